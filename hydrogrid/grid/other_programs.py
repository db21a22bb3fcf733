"""What CDO and GDAL need of an output, beyond CF."""

import warnings
from typing import Any

import xarray as xr

from hydrogrid.grid.geometry import Grid, standard_name_of


def record_dim(dataset: xr.Dataset) -> str | None:
    """The dimension to store as unlimited. CDO reads a field of four dimensions only if the first is that one."""
    fields = (field for field in dataset.data_vars.variables.values() if field.ndim == 4)
    return next((str(field.dims[0]) for field in fields), None)


def for_other_programs(dataset: xr.Dataset, grid: Grid) -> xr.Dataset:
    """The same output, such that they read it rightly, also if xarray writes it."""
    dataset = dataset.copy()
    if record := record_dim(dataset):
        dataset.encoding["unlimited_dims"] = {record}
    for name, axis in dataset.coords.variables.items():
        if axis.dtype.kind == "U":
            axis.encoding["dtype"] = "S1"  # CDO stops at a coordinate of strings
        # GDAL takes an `axis` in any units but "m" for degrees, and so moves an x above 180 by 360.
        if str(standard_name_of(name, axis.attrs)).startswith("projection") and axis.attrs.get("units") != "m":
            axis.attrs.pop("axis", None)
    x = grid.coordinate("projection_x_coordinate")
    if grid.mapping and x is not None and (x.attrs.get("units", "m") != "m" or grid.coordinate("latitude") is None):
        mapping = dataset.variables[grid.mapping].attrs
        mapping.update(_projection(grid, mapping))
    return dataset


def _projection(grid: Grid, mapping: dict[str, Any]) -> dict[str, Any]:
    """GDAL takes the axes to be in the unit of the WKT. CDO remaps only with a PROJ string, and makes "km" metres."""
    import pyproj

    from hydrogrid.grid.places.georeference import Layout

    layout = Layout.of(grid)
    if (crs := layout.crs) is None:
        return {}

    def in_unit(name: str, metres: float) -> pyproj.CRS:
        described = pyproj.CRS(crs).to_2d().to_json_dict()
        projected = described.get("source_crs", described)
        for label in ("id", "ids"):
            projected.pop(label, None)
        for axis in projected["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
        return pyproj.CRS.from_json_dict(described)

    metres = layout.scale(crs) * crs.axis_info[0].unit_conversion_factor
    of_axes = in_unit("kilometre" if metres == 1000 else layout.x.units, metres)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a PROJ string says less than WKT
        try:
            text = (in_unit("metre", 1) if layout.x.units == "km" else of_axes).to_proj4()
        except pyproj.exceptions.CRSError:
            text = None
    found: dict[str, Any] = {"proj_params": text.replace(" +type=crs", "")} if text else {}
    if layout.scale(crs) != 1:
        found |= {name: of_axes.to_wkt() for name in ("crs_wkt", "spatial_ref") if name in {"crs_wkt", *mapping}}
        for parameter in (crs.source_crs if crs.is_bound else crs).coordinate_operation.params:  # type: ignore[union-attr]
            for name in {"false_easting", "false_northing"} & mapping.keys():
                if name.removeprefix("false_") in parameter.name.lower():
                    found[name] = float(parameter.value) * parameter.unit_conversion_factor / metres
    return found
