"""Annual maxima of a gridded rainfall record: the output's form, and the way to it from xarray."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cftime
import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.meaning.depths import in_millimetres, screened
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.running_totals import differences
from hydrogrid.formats.meaning.settle import Meaning, period_of, settle, warn_of_doubts
from hydrogrid.formats.meaning.verdict import Locate, conclude, describe_cell
from hydrogrid.formats.netcdf.rain_variable import find_rain, merged_versions
from hydrogrid.grid.checked_maxima import arranged
from hydrogrid.grid.clock import EPOCH, format_stamp
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.metadata import INPUT_UNITS, Field, build_template
from hydrogrid.grid.places.cropping import boxed, masked
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, cut_tiles
from hydrogrid.grid.time_axis import StrayStep, find_clock, usual_spacing
from hydrogrid.grid.units import DEPTH
from hydrogrid.maxima.accumulator import Accumulator, YearResult
from hydrogrid.maxima.left_out_years import LostRecords, above_the_median, report_coverage
from hydrogrid.maxima.maxima_settings import SOIL_WATER_INDEX, STORM_TOTAL, WINDOW_TOTAL, MaximaSettings
from hydrogrid.maxima.timeline import Timeline, without_overlap
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

NAMES = ("annual_maximum", "time_of_maximum", "coverage")
LEFT_OUT = "left_out"
TILE_SIDE = 256
_BLOCK_VALUES = 2**24  # read at a time for one tile
_LONG_NAMES = {
    WINDOW_TOTAL: "annual maximum rainfall",
    STORM_TOTAL: "largest storm total of the year",
    SOIL_WATER_INDEX: "annual maximum of the soil water index",
}


def grid_maxima(
    rain: xr.DataArray | xr.Dataset,
    settings: MaximaSettings,
    options: ReadingOptions,
    mask: xr.DataArray | None,
    workers: int | None,
) -> xr.Dataset:
    """`hydrogrid.annual_maxima` for a grid in xarray."""
    dataset = rain.to_dataset(name=rain.name or "rainfall") if isinstance(rain, xr.DataArray) else rain
    declared, axis, _, grid, versions = find_rain(dataset, options)
    stamps, positions = np.unique(axis.stamps, return_index=True)
    if len(stamps) < len(axis.stamps):
        repeated = np.delete(axis.stamps, positions)[0]
        raise InputError(f"the time {format_stamp(repeated, axis.calendar)} is repeated. Keep one of its steps.")
    spacing = usual_spacing(stamps)
    period = period_of(declared, options, spacing and spacing // 60)
    stamps += (60 * (period or 0) or spacing or 0) * (options.stamps == "start")
    try:
        clock = find_clock(stamps, period, axis.calendar, settings.timezone or axis.timezone)
    except StrayStep as error:
        raise InputError(f"the time {format_stamp(stamps[error.position], axis.calendar)} {error}") from None
    meaning = settle(declared, options, clock.period)
    clock, taken = without_overlap(replace(clock, stamps_end_step=meaning.stamps is not None), stamps, settings)
    stamps, positions = stamps[taken], positions[taken]
    timeline = Timeline(settings, clock, int(stamps[0]))
    reported = timeline.years(stamps)
    stamps, positions = (array[timeline.needed(stamps)] for array in (stamps, positions))
    timeline = Timeline(settings, clock, int(stamps[0]))
    timeline.warn()
    warn_of_doubts(declared, meaning, "The grid")

    area = boxed(grid, settings.bbox)
    if mask is not None:
        mask_grid = find_grid(mask.to_dataset(name="mask"), "mask")
        area = masked(area, arranged(mask.variable, "mask", mask_grid.dims), mask_grid)
    tiles = [tile for tile in cut_tiles(area.grid.shape, TILE_SIDE) if area.wants(tile)]
    cropped = dataset.variables[declared.name].isel(dict(zip(grid.dims, area.window, strict=True)))
    dims = versions or "version", axis.dim, *grid.dims
    record = _Record(arranged(cropped, declared.name, dims), meaning, timeline, stamps, positions, reported)
    tasks = [task(record.maxima_of, tile, area.kept_in(tile)) for tile in tiles]
    evidence, lost = Evidence(), LostRecords()

    def note(tile: TileResult) -> None:
        evidence.add(tile["evidence"])
        lost.add(0, tile["annual_maximum"], tile[LEFT_OUT])
        lost.close(0)

    plan = TiledDataset(maxima_template(area.grid, timeline, reported), NAMES, tiles, tasks)
    result = plan.computed(LocalEngine(workers), note)
    result["time_of_maximum"] = result["time_of_maximum"].fillna(no_time(timeline, reported))
    result.attrs["input_reading"] = conclude(evidence, meaning, locator(area.grid, clock.calendar), clock.timezone)
    lost.warn()
    report_coverage(dict(zip(reported, result["coverage"].max(grid.dims).values, strict=True)), settings)
    return result


@dataclass(frozen=True, eq=False)
class _Record:
    values: xr.Variable  # (version, time, y, x)
    meaning: Meaning
    timeline: Timeline
    stamps: np.ndarray
    positions: np.ndarray  # of the stamps in `values`
    years: list[int]

    def maxima_of(self, tile: Tile, kept: np.ndarray | None) -> TileResult:
        accumulator, evidence, meaning, totals = Accumulator(self.timeline, tile.shape), Evidence(), self.meaning, None
        results: dict[int, YearResult] = {}
        count = max(_BLOCK_VALUES // (tile.shape[0] * tile.shape[1]), 1)
        for start in range(0, len(self.stamps), count):
            stamps = self.stamps[start : start + count]
            block = self.values[(slice(None), self.positions[start : start + count], *tile)].compute(scheduler="sync")
            values = merged_versions(block.values) if len(block) > 1 else block.values[0]
            depths = in_millimetres(values.reshape(len(stamps), -1), stamps, meaning, evidence)
            if meaning.is_total:
                depths, totals = differences(
                    depths, stamps, self.timeline.seconds, meaning.accumulated == "daily", totals
                )
                depths = screened(depths, stamps, meaning, evidence)
            steps, places = self.timeline.steps(stamps, int(self.stamps[start - 1]) if start else None)
            rain = TileRain(depths.reshape(values.shape), np.arange(len(stamps)))
            results |= accumulator.advance(steps, rain.spread(places, len(steps)))
        results |= accumulator.open_years(int(self.stamps[-1]))
        full_counts = {year: self.timeline.full_count(year) for year in self.years}
        fields = stacked_years(results, full_counts, self.timeline.settings, tile.shape, kept)
        return {**fields, "evidence": evidence.moved(tile, self.values.shape[-1])}


def locator(grid: Grid, calendar: str) -> Locate:
    """Puts a value's time and place into words."""
    return lambda spot: f"{format_stamp(spot.stamp, calendar)} UTC, {describe_cell(grid, spot.cell)}"


def stacked_years(
    results: Mapping[int, YearResult],
    full_counts: Mapping[int, float],
    settings: MaximaSettings,
    shape: tuple[int, int],
    kept: np.ndarray | None,
) -> dict[str, np.ndarray]:
    """A tile's fields for the years of `full_counts`, as (duration, rank, year, y, x) and (year, y, x).

    LEFT_OUT (duration, y, x) is the largest maximum of the years that have too few steps.
    """
    layers = len(settings.durations) or 1, settings.ranks, len(full_counts), *shape
    maxima, ends = np.full(layers, np.nan, np.float32), np.full(layers, np.nan)
    coverage, is_complete = np.zeros(layers[2:], np.float32), np.zeros(layers[2:], bool)
    for n, (year, count) in enumerate(full_counts.items()):
        if year in results:
            maxima[:, :, n], ends[:, :, n], share = results[year].screened(count, 0)
            coverage[n], is_complete[n] = share, share >= settings.min_coverage
    is_left_out = np.broadcast_to(~is_complete, maxima[:, 0].shape)
    if settings.keep_large:
        is_left_out = is_left_out & ~above_the_median(maxima[:, 0], is_complete)
    left_out = np.fmax.reduce(maxima[:, 0], axis=1, where=is_left_out, initial=np.nan)
    for values in (maxima, ends):
        np.copyto(values, np.nan, where=is_left_out[:, None])
    fields = dict(zip((*NAMES, LEFT_OUT), (maxima, ends, coverage, left_out), strict=True))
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
    dims: tuple[str, ...] = ("rank", "year") if settings.ranks > 1 else ("year",)
    over = ("area",) * bool(settings.areas)
    dims = (*over, *dims)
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
    coordinates |= {
        dim: {"area": settings.areas, "rank": range(1, settings.ranks + 1), "year": years}[dim] for dim in dims
    }
    attributes = settings.attributes() | {"timezone": clock.timezone}
    template = build_template("Annual maxima", grid, fields, coordinates, DEPTH, attributes)
    # Built apart, since it is the same for every duration.
    coverage = {"coverage": Field("share of the year's steps that have a value", dims=(*over, "year"))}
    template["coverage"] = build_template(
        "", grid, coverage, {dim: coordinates[dim] for dim in (*over, "year")}, DEPTH, {}
    ).variables["coverage"]
    return template
