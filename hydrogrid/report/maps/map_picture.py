"""One map as a picture, north up and in its true shape."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.grid.map_layers import Layer
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.georeference import Axis, Layout
from hydrogrid.report.figures import drawing
from hydrogrid.report.maps.scales import Scale, scale_for
from hydrogrid.report.text_tables import display_units

BACKGROUND = "#f1f3f5"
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


def map_axes(stored: StoredGrid, layout: Layout) -> tuple[MapAxis, MapAxis]:
    """The y and x axes of a north-up map, with metres as kilometres."""

    def along(axis: Axis, dim: str, is_forward: bool) -> MapAxis:
        edges = axis.edges if np.isfinite(axis.edges).all() else axis.centres[0] + np.array([-0.5, 0.5])
        title, units = _AXIS_TITLES.get(str(axis.kind), dim), axis.units
        if units.lower() in ("m", "metre", "metres", "meter", "meters"):
            edges, units = edges / 1000, "km"
        return MapAxis(
            f"{title} ({units})" if units and "(" not in title else title, edges if is_forward else edges[::-1]
        )

    grid = stored.grid
    return along(layout.y, grid.y, grid.rows_run_south), along(layout.x, grid.x, grid.columns_run_east)


def write_map(target: Path, stored: StoredGrid, layer: Layer) -> None:
    layout = Layout.of(stored)
    values = stored.grid.north_up(layer.read())
    y, x = map_axes(stored, layout)
    shape = layout.aspect * layout.shape[0] / layout.shape[1]
    width = 6.0 / max(shape / 1.2, 1)
    with drawing(target, max(width, 3) + 2, max(width * shape, 2) + 1) as figure:
        from matplotlib.colors import ListedColormap

        scale = scale_for(layer, values)
        colours = ListedColormap([colour or BACKGROUND for colour in scale.colours])
        figure.set_layout_engine("compressed")
        axes = figure.subplots()
        style: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}
        classes = scale.classes(values)
        if layout.y.is_even and layout.x.is_even:
            extent = x.edges[0], x.edges[-1], y.edges[-1], y.edges[0]
            image: Any = axes.imshow(
                classes, extent=extent, interpolation="nearest", interpolation_stage="data", **style
            )
        else:
            image = axes.pcolormesh(x.edges, y.edges, classes, rasterized=True, **style)
        axes.set_aspect(shape * np.ptp(x.edges) / np.ptp(y.edges))
        axes.set(title=layer.title, xlabel=x.title, ylabel=y.title, facecolor=BACKGROUND)
        axes.grid(False)
        axes.spines[:].set_visible(True)
        _add_key(figure, axes, image, scale, layer.units)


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
