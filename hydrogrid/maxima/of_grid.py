"""Annual maxima of a gridded rainfall record: the output's form, and the way to it from xarray."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.tile_rain import TileRain, count_fill_values
from hydrogrid.grid.checked_maxima import arranged, pick_variable
from hydrogrid.grid.clock import EPOCH, format_stamp
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.metadata import INPUT_UNITS, Field, build_template
from hydrogrid.grid.places.cropping import boxed, masked
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, cut_tiles
from hydrogrid.grid.time_axis import StrayStep, find_clock, read_time_axis
from hydrogrid.grid.units import DEPTH, conversion
from hydrogrid.maxima.accumulator import Accumulator, YearResult
from hydrogrid.maxima.maxima_settings import SOIL_WATER_INDEX, STORM_TOTAL, WINDOW_TOTAL, MaximaSettings
from hydrogrid.maxima.of_series import report_coverage, report_fill_values
from hydrogrid.maxima.timeline import Timeline, without_overlap
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

NAMES = ("annual_maximum", "time_of_maximum", "coverage")
TILE_SIDE = 256
_BLOCK_VALUES = 2**24  # read at a time for one tile
_LONG_NAMES = {
    WINDOW_TOTAL: "annual maximum rainfall",
    STORM_TOTAL: "largest storm total of the year",
    SOIL_WATER_INDEX: "annual maximum of the soil water index",
}


def annual_maxima(
    rain: xr.DataArray | xr.Dataset,
    *,
    durations: Sequence[str | int] | str | int | None = None,
    storm_gap: str | int | None = None,
    soil_water_index: bool = False,
    ranks: int = 1,
    min_coverage: float = 0.9,
    year_start: int = 1,
    months: Iterable[int] | str | None = None,
    timezone: str | None = None,
    years: Iterable[int] | str | None = None,
    bbox: Sequence[float] | str | None = None,
    mask: xr.DataArray | None = None,
    variable: str | None = None,
    units: str | None = None,
    workers: int | None = None,
    keep_large: bool = False,
) -> xr.Dataset:
    """Annual maxima of a gridded rainfall record: the dataset that ``hydrogrid maxima`` writes, in memory.

    Parameters
    ----------
    rain
        Depths or rates on a grid, at regular times in any calendar. A Dataset brings its time bounds and grid mapping
        along. Values that are lazy are read a block at a time.
    durations
        Lengths of the sliding windows, such as '60min,24h'. A bare number is minutes.
    storm_gap
        In place of durations: take storm totals, where a storm ends after this long without rain.
    soil_water_index
        In place of durations: take JMA's soil water index.
    ranks
        How many of each year's largest values to keep. Their windows do not overlap.
    min_coverage
        A cell's year is missing if a smaller share of its steps has a value.
    year_start, months
        The month in which years start, and the months that count. A year is named by the one in which it ends.
    timezone
        The zone in which years and months turn. By default, the data's own.
    years
        Which to take, such as '1981-2000'.
    bbox
        West, south, east, north [degrees].
    mask
        A grid that is neither zero nor missing at the cells to keep.
    variable, units
        Which variable to take, and its units if it does not say.
    workers
        Threads to use. They change no result.

    Returns
    -------
    xarray.Dataset
        ``annual_maximum`` [mm] and ``time_of_maximum`` [minutes since 1970 UTC; ``xarray.decode_cf`` makes it dates]
        on ([duration,] [rank,] year, y, x), and ``coverage`` on (year, y, x).

    Raises
    ------
    InputError
        For a bad setting or input.
    """
    given: dict[str, Any] = dict(locals())
    settings = MaximaSettings(**{name: given[name] for name in MaximaSettings.__dataclass_fields__})
    dataset = rain.to_dataset(name=rain.name or "rainfall") if isinstance(rain, xr.DataArray) else rain
    name = pick_variable(dataset, variable)
    axis = read_time_axis(dataset, name)
    stamps, positions = np.unique(axis.stamps, return_index=True)
    if len(stamps) < len(axis.stamps):
        repeated = np.delete(axis.stamps, positions)[0]
        raise InputError(f"the time {format_stamp(repeated, axis.calendar)} is repeated. Keep one of its steps.")
    try:
        clock = find_clock(stamps, axis.period, axis.calendar, timezone or axis.timezone)
    except StrayStep as error:
        raise InputError(f"the time {format_stamp(stamps[error.position], axis.calendar)} {error}") from None
    clock, taken = without_overlap(clock, stamps, settings)
    stamps, positions = stamps[taken], positions[taken]
    timeline = Timeline(settings, clock, int(stamps[0]))
    reported = timeline.years(stamps)
    stamps, positions = (array[timeline.needed(stamps)] for array in (stamps, positions))
    timeline = Timeline(settings, clock, int(stamps[0]))
    timeline.warn()

    grid = find_grid(dataset, name, (axis.dim,))
    area = boxed(grid, settings.bbox)
    if mask is not None:
        mask_grid = find_grid(mask.to_dataset(name="mask"), "mask")
        area = masked(area, arranged(mask.variable, "mask", mask_grid.dims), mask_grid)
    stated = units or str(dataset[name].attrs.get("units", "")).strip() or None
    if not stated:
        log.warning("'%s' has no units, so mm is assumed. `units` gives others.", name)
    factor = conversion(stated, clock.period)[0]

    source = dataset.variables[name]
    tiles = [tile for tile in cut_tiles(area.grid.shape, TILE_SIDE) if area.wants(tile)]
    cropped = source.isel(dict(zip(grid.dims, area.window, strict=True)))
    record = _Record(cropped, (axis.dim, *grid.dims), factor, timeline, stamps, positions, reported)
    tasks = [task(record.maxima_of, tile, area.kept_in(tile)) for tile in tiles]
    fill_values: list[int] = []
    plan = TiledDataset(maxima_template(area.grid, timeline, reported), NAMES, tiles, tasks)
    result = plan.computed(LocalEngine(workers), lambda tile: fill_values.append(tile["fill_values"]))
    result["time_of_maximum"] = result["time_of_maximum"].fillna(no_time(timeline, reported))
    report_fill_values(sum(fill_values), f"'{name}'")
    report_coverage(dict(zip(reported, result["coverage"].max(grid.dims).values, strict=True)), settings)
    return result


@dataclass(frozen=True, eq=False)
class _Record:
    values: xr.Variable
    dims: tuple[str, str, str]
    factor: float
    timeline: Timeline
    stamps: np.ndarray
    positions: np.ndarray  # of the stamps in `values`
    years: list[int]

    def maxima_of(self, tile: Tile, kept: np.ndarray | None) -> TileResult:
        accumulator, fill_values = Accumulator(self.timeline, tile.shape), 0
        results: dict[int, YearResult] = {}
        count = max(_BLOCK_VALUES // (tile.shape[0] * tile.shape[1]), 1)
        for start in range(0, len(self.stamps), count):
            block = self.values.isel(dict(zip(self.dims, (self.positions[start : start + count], *tile), strict=True)))
            depths = in_millimetres(arranged(block, "rain", self.dims).compute(scheduler="sync").values, self.factor)
            fill_values += count_fill_values(depths)
            after = int(self.stamps[start - 1]) if start else None
            steps, places = self.timeline.steps(self.stamps[start : start + count], after)
            results |= accumulator.advance(steps, TileRain(depths, np.arange(len(depths))).spread(places, len(steps)))
        results |= accumulator.open_years(int(self.stamps[-1]))
        full_counts = {year: self.timeline.full_count(year) for year in self.years}
        fields = stacked_years(results, full_counts, self.timeline.settings, tile.shape, kept)
        return {**fields, "fill_values": fill_values}


def in_millimetres(values: np.ndarray, factor: float) -> np.ndarray:
    """Values times the factor of their units, in float32 unless they were more precise."""
    depths = np.ascontiguousarray(values, np.result_type(values.dtype, np.float32))
    with np.errstate(over="ignore"):
        return depths if factor == 1 else np.multiply(depths, factor, np.empty_like(depths), dtype=float)


def stacked_years(
    results: Mapping[int, YearResult],
    full_counts: Mapping[int, float],
    settings: MaximaSettings,
    shape: tuple[int, int],
    kept: np.ndarray | None,
) -> dict[str, np.ndarray]:
    """A tile's fields for the years of `full_counts`, as (duration, rank, year, y, x) and (year, y, x)."""
    layers = len(settings.durations) or 1, settings.ranks, len(full_counts), *shape
    maxima, ends = np.full(layers, np.nan, np.float32), np.full(layers, np.nan)
    coverage = np.zeros(layers[2:], np.float32)
    for n, (year, count) in enumerate(full_counts.items()):
        if year in results:
            maxima[:, :, n], ends[:, :, n], coverage[n] = results[year].screened(count, settings.min_coverage)
    fields = dict(zip(NAMES, (maxima, ends, coverage), strict=True))
    if kept is not None:
        for values in fields.values():
            np.copyto(values, np.nan, where=~kept)
    return fields


def no_time(timeline: Timeline, years: Sequence[int]) -> float:
    """What `time_of_maximum` holds where there is none: NaN, or for dates that xarray leaves to cftime, the year 1.

    With a NaN among such dates, xarray refuses the whole file or shows 1970.
    """
    if timeline.clock.calendar in ("standard", "proleptic_gregorian") and years[0] > 1680 and years[-1] < 2260:
        return np.nan
    year_one = cftime.date2num(cftime.datetime(1, 1, 1, calendar=timeline.clock.calendar), f"minutes {EPOCH}")
    return float(min(year_one, timeline.first // 60 - 2 * timeline.clock.period))


def maxima_template(grid: Grid, timeline: Timeline, years: Sequence[int]) -> xr.Dataset:
    """The whole output, with blank fields."""
    settings, clock = timeline.settings, timeline.clock
    dims = ("rank", "year") if settings.ranks > 1 else ("year",)
    quantity = {} if settings.durations else {"quantity": settings.quantity}
    moment = "end" if clock.stamps_end_step else "time stamp"
    time: dict[str, Any] = {"calendar": clock.calendar}
    if not np.isnan(blank := no_time(timeline, years)):
        time |= {"valid_min": blank + 1, "comment": "A time below valid_min means that there is none."}
    if clock.calendar in ("standard", "proleptic_gregorian", "julian"):
        time["units_metadata"] = "leap_seconds: none"
    fields = {
        "annual_maximum": Field(_LONG_NAMES[settings.quantity], INPUT_UNITS, dims, attributes=quantity),
        "time_of_maximum": Field(
            f"{moment} of the maximum's last step, in UTC", f"minutes {EPOCH}", dims, "float64", attributes=time
        ),
    }
    coordinates: dict[str, Any] = {"duration": settings.durations} if settings.durations else {}
    coordinates |= {dim: years if dim == "year" else range(1, settings.ranks + 1) for dim in dims}
    attributes = settings.attributes() | {"timezone": clock.timezone}
    template = build_template("Annual maxima", grid, fields, coordinates, DEPTH, attributes)
    # Built apart, since it is the same for every duration.
    coverage = {"coverage": Field("share of the year's steps that have a value", dims=("year",))}
    template["coverage"] = build_template("", grid, coverage, {"year": years}, DEPTH, {}).variables["coverage"]
    return template
