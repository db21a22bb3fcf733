"""The page's maps as small pictures, and the geography under them. `map.js` and `places.js` read them."""

import json
import math
import zlib
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any

import numpy as np

from hydrogrid.answers.ratio import RATIO_FIELDS, ratio_maps
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.map_layers import Layer, select_layers
from hydrogrid.grid.places.georeference import ON_EDGE, Layout
from hydrogrid.grid.rain_field import Rain
from hydrogrid.report.maps.landmarks import Landmarks
from hydrogrid.report.maps.map_picture import map_axes
from hydrogrid.report.maps.scales import scale_for
from hydrogrid.report.page.parts import Parts, pack
from hydrogrid.report.text_tables import display_units
from hydrogrid.stats.status import OK

MOST_PIXELS = 16_000_000  # the largest picture that phones draw
MOST_PERIODS = 12
LATTICE_SIDE = 49  # cubics through these points place a continent's cells to within a metre
LABELS = {
    "return_level": "Return level",
    "ratio": "Level over the other grid",
    "exceeds": "Where the level is above the other grid",
    "areal_reduction_factor": "Areal reduction factor",
    "gauge_factor": "Correction by gauges",
    "artefact": "Cells flagged in the pooling",
    "contradicted": "Cells whose records contradict the pooled mean",
    "dry_share": "Share of dry years",
    "distribution": "Distribution",
    "heterogeneity": "Heterogeneity H",
    "heterogeneity_adjusted": "Heterogeneity H, allowing for correlation",
}


def mapped_periods(fit: Levels) -> list[float]:
    if len(fit.return_periods) <= MOST_PERIODS:
        return list(fit.return_periods)
    usual = (2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
    return sorted({min(fit.return_periods, key=lambda period: abs(np.log(period / to))) for to in usual})


def map_views(fit: Levels, durations: Sequence[int], other: Rain | None, parts: Parts) -> dict[str, Any]:
    """For each kind of map, its pictures by 'duration/period', which are positions; the period may be blank."""
    periods, stride = mapped_periods(fit), math.ceil(math.sqrt(math.prod(fit.shape) / MOST_PIXELS))
    views: dict[str, dict[str, Any]] = {}
    for number, at in enumerate(durations):
        cells = np.flatnonzero(fit.read("status", at) == OK)
        for layer in _layers(fit, at, periods, other):
            values = layer.read().ravel()[cells]
            scale = scale_for(layer, values)
            classes = np.zeros(fit.shape, np.uint8)
            classes.ravel()[cells] = np.ma.filled(scale.classes(values) + 1, 0)
            picture = _picture(fit.grid.north_up(classes)[::stride, ::stride], [None, *scale.colours])
            is_first = (layer.variable, number, layer.return_period) == ("return_level", 0, fit.main_period())
            key = f"{number}/{periods.index(layer.return_period) if layer.return_period else ''}"
            views.setdefault(layer.variable, {})[key] = {
                "part": parts.add(picture, stays_inside=is_first),
                "units": display_units(layer.units),
                **scale._asdict(),
            }
    listed = [{"label": label, "maps": views[name]} for name, label in LABELS.items() if name in views]
    return {"views": listed, "stride": stride, "mappedPeriods": periods, "mainPeriod": periods.index(fit.main_period())}


def _layers(fit: Levels, at: int, periods: Sequence[float], other: Rain | None) -> Iterator[Layer]:
    unused = {"distribution", "heterogeneity"} if fit.method == "pooled" else set()
    unused |= set() if fit.area else {"areal_reduction_factor"}
    yield from select_layers(
        fit, [name for name in LABELS if name in set(fit.fields) - unused], periods, fit.minutes[at]
    )
    for _, period, ratio in ratio_maps(fit, other, periods, fit.minutes[at]) if other else ():
        for name, values in zip(RATIO_FIELDS, (ratio, (ratio > 1).view(np.int8)), strict=True):
            yield Layer(name, name, LABELS[name], "", fit.minutes[at], period, values.view)


def _picture(classes: np.ndarray, colours: Sequence[str | None]) -> bytes:
    from PIL import Image

    image, png = Image.fromarray(np.ascontiguousarray(classes)), BytesIO()
    image.putpalette(b"".join(bytes.fromhex((colour or "#000000")[1:]) for colour in colours))
    image.save(png, "png", transparency=bytes(255 if colour else 0 for colour in colours), compress_type=zlib.Z_RLE)
    return png.getvalue()


def geography(fit: Levels, landmarks: Landmarks, parts: Parts) -> dict[str, Any]:
    """Positions on the page's map are counted in cells from its north-west corner."""
    layout, grid = Layout.of(fit), fit.grid
    y, x = map_axes(fit, layout)

    def on_map(north: np.ndarray, east: np.ndarray) -> np.ndarray:
        rows, columns = layout.y.position_of(north), layout.x.position_of(east)
        rows = rows if grid.rows_run_south else fit.shape[0] - rows
        return np.stack([rows - ON_EDGE, (columns if grid.columns_run_east else fit.shape[1] - columns) + ON_EDGE])

    steps = max(4, 30_000 // max(fit.shape))
    places = on_map(*np.array([town[1:] for town in landmarks.towns]).reshape(-1, 2).T)
    towns = [
        {"name": town.name, "otherNames": town.other_names, "row": row, "column": column}
        for (town, _, _), (row, column) in zip(
            landmarks.towns, (np.floor(places.T * 1000) / 1000).tolist(), strict=True
        )
    ]
    lines = {kind: pack(on_map(*points.T) * steps) for kind, points in landmarks.lines.items() if len(points)}
    return {
        "rows": fit.shape[0],
        "columns": fit.shape[1],
        "rowsRunSouth": bool(grid.rows_run_south),
        "columnsRunEast": bool(grid.columns_run_east),
        "aspect": layout.aspect,
        "isMesh": layout.is_mesh,
        "isGeographic": layout.is_geographic,
        "edges": {"y": (y.edges / y.scale).round(12).tolist(), "x": (x.edges / x.scale).round(12).tolist()},
        "lattice": _lattice(layout) if landmarks.lines and not layout.is_geographic else None,
        "hasScale": landmarks.km_per_column is not None,
        "lineSteps": steps,
        "lines": {kind: parts.add(packed, stays_inside=True) for kind, packed in lines.items()},
        "towns": parts.add(zlib.compress(json.dumps(towns, ensure_ascii=False).encode()), stays_inside=True),
    }


def _lattice(layout: Layout) -> dict[str, Any]:
    """Some cells' latitudes and longitudes, from which the page finds any place without knowing the projection."""
    rows, columns = (np.unique(np.linspace(0, size - 1, LATTICE_SIDE).round().astype(int)) for size in layout.shape)
    degrees = np.stack(layout.from_axes(*np.meshgrid(rows, columns, indexing="ij")), axis=-1).round(7)
    return {
        "y": layout.y.centres[rows].tolist(),
        "x": layout.x.centres[columns].tolist(),
        "degrees": np.where(np.isfinite(degrees), degrees, None).tolist(),  # type: ignore[call-overload]
    }
