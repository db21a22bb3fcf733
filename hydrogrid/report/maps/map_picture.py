"""One map as a picture, north up and in its true shape."""

import os
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.geometry import METRES_IN
from hydrogrid.grid.map_layers import Layer
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.basemap import CREDIT
from hydrogrid.grid.places.georeference import Axis, Layout
from hydrogrid.notation import format_duration
from hydrogrid.report.figures import INK, drawing
from hydrogrid.report.maps.landmarks import Landmarks, landmarks_on
from hydrogrid.report.maps.scales import Scale, scale_for
from hydrogrid.report.text_tables import display_units

BACKGROUND = "#f1f3f5"
MOST_NAMES = 18
LINE_STYLES: dict[str, dict[str, Any]] = {
    "border": {"color": INK, "lw": 0.5, "dashes": (5, 3)},
    "coast": {"color": INK, "lw": 0.6},
    "outline": {"color": "#d55e00", "lw": 1.2},
}
_AXIS_TITLES = {
    "latitude": "Latitude (°N)",
    "longitude": "Longitude (°E)",
    "grid_latitude": "Rotated latitude (°)",
    "grid_longitude": "Rotated longitude (°)",
    "projection_y_coordinate": "Northing",
    "projection_x_coordinate": "Easting",
}


class MapAxis(NamedTuple):
    title: str
    edges: np.ndarray  # of the cells, from the top or from the left
    scale: float  # from the grid's own units to those of the edges


def map_axes(stored: StoredGrid, layout: Layout) -> tuple[MapAxis, MapAxis]:
    """The y and x axes of a north-up map, with metres as kilometres."""

    def along(axis: Axis, dim: str, is_forward: bool) -> MapAxis:
        edges = axis.edges if np.isfinite(axis.edges).all() else axis.centres[0] + np.array([-0.5, 0.5])
        title = _AXIS_TITLES.get(str(axis.kind), dim)
        scale, units = (1e-3, "km") if METRES_IN.get(axis.units.lower()) == 1 else (1, axis.units)
        title = f"{title} ({units})" if units and "(" not in title else title
        return MapAxis(title, scale * (edges if is_forward else edges[::-1]), scale)

    grid = stored.grid
    return along(layout.y, grid.y, grid.rows_run_south), along(layout.x, grid.x, grid.columns_run_east)


def write_map(target: Path, stored: StoredGrid, layer: Layer, outline: str | os.PathLike[str] | None = None) -> None:
    layout = Layout.of(stored)
    values = stored.grid.north_up(layer.read())
    y, x = map_axes(stored, layout)
    shape = layout.aspect * layout.shape[0] / layout.shape[1]
    width = 6.0 / max(shape / 1.2, 1)
    with drawing(target, max(width, 4) + 2, max(width * shape, 2) + 1.3) as figure:
        from matplotlib.colors import ListedColormap

        landmarks, scale = landmarks_on(layout, outline), scale_for(layer, values)
        colours = ListedColormap([colour or BACKGROUND for colour in scale.colours])
        figure.set_layout_engine("compressed")
        axes = figure.subplots()
        style: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}
        classes, extent = scale.classes(values), (x.edges[0], x.edges[-1], y.edges[-1], y.edges[0])
        if layout.y.is_even and layout.x.is_even:
            image: Any = axes.imshow(
                classes, extent=extent, interpolation="nearest", interpolation_stage="data", **style
            )
        else:
            image = axes.pcolormesh(x.edges, y.edges, classes, rasterized=True, **style)
        axes.set(xlim=extent[:2], ylim=extent[2:], aspect=shape * np.ptp(x.edges) / np.ptp(y.edges))
        axes.set(title=layer.title, xlabel=x.title, ylabel=y.title, facecolor=BACKGROUND)
        axes.grid(False)
        axes.spines[:].set_visible(True)
        _add_key(figure, axes, image, scale, layer.units)
        _add_landmarks(axes, landmarks, y, x, (width, width * shape))
        lines = [caption(stored, layer), CREDIT if landmarks.lines else ""]
        figure.supxlabel("\n".join(filter(None, lines)), fontsize=7.5, wrap=True)


def caption(stored: StoredGrid, layer: Layer) -> str:
    """What a map rests on, for a picture that travels without its file."""
    facts = {
        "Duration": layer.minutes and format_duration(layer.minutes),
        "Return period": layer.return_period and f"{layer.return_period:.10g} years",
        "Method": "by zone" if "zone" in stored else stored.attributes.get("method"),
        "Years": stored.attributes.get("years"),
        "Against": PurePath(str(stored.attributes.get("against", ""))).name,
        "Area": isinstance(stored, Levels) and stored.area and f"{stored.area:g} km²",
        "Corrections": ", ".join(str(stored.attributes.get("corrections", "")).split()).replace("_", " "),
    }
    return " ".join(f"{name}: {value}." for name, value in facts.items() if value)


def _add_landmarks(axes: Any, landmarks: Landmarks, y: MapAxis, x: MapAxis, inches: tuple[float, float]) -> None:
    from matplotlib.patheffects import withStroke

    def halo(width: float) -> dict[str, Any]:
        return {"path_effects": [withStroke(linewidth=width, foreground="white")]}

    for kind, points in landmarks.lines.items():
        style = LINE_STYLES[kind]
        axes.plot(points[:, 1] * x.scale, points[:, 0] * y.scale, **style, **halo(style["lw"] + 0.7))
    taken = [np.array([0.35, 0.15]), np.array([1.0, 0.15])]  # the middles of the names [inches], and of the scale bar
    for town, north, east in landmarks.towns[: 15 * MOST_NAMES]:
        spot = east * x.scale, north * y.scale
        shares = axes.transLimits.transform(spot)
        side = 1 if shares[0] < 0.8 else -1
        middle = shares * inches + (side * 0.035 * len(town.name), 0)
        if 0.02 < shares[1] < 0.98 and (abs(middle - taken) > (1.1, 0.3)).any(axis=1).all():
            taken.append(middle)
            axes.plot(*spot, "o", ms=3.5, color=INK, mec="white", mew=0.6)
            place = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "va": "center"}
            axes.annotate(town.name, spot, (4 * side, 0), fontsize=7.5, **place, **halo(2)).set_in_layout(False)
            if len(taken) > MOST_NAMES:
                break
    if landmarks.km_per_column:
        across = landmarks.km_per_column * (len(x.edges) - 1)
        power = 10 ** np.floor(np.log10(across / 5))
        length = power * max(step for step in (1, 2, 5) if step * power <= across / 5)
        ends, height = (0.03, 0.03 + length / across), 0.12 / inches[1]
        axes.plot(ends, (height, height), color=INK, lw=2.5, solid_capstyle="butt", transform=axes.transAxes, **halo(4))
        axes.text(ends[0], 1.5 * height, f"{length:g} km", fontsize=8, transform=axes.transAxes, **halo(2))


def _add_key(figure: Any, axes: Any, image: Any, scale: Scale, units: str) -> None:
    from matplotlib.patches import Patch

    if scale.labels is None:
        bar = figure.colorbar(image, ax=axes, label=display_units(units), shrink=0.8, aspect=25)
        bar.set_ticks(np.arange(len(scale.breaks)) + 0.5, labels=[f"{value:g}" for value in scale.breaks])
        return
    named = [
        Patch(color=colour, label=label) for colour, label in zip(scale.colours, scale.labels, strict=True) if colour
    ]
    figure.set_figwidth(figure.get_figwidth() + 1.5)
    axes.legend(handles=named, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
