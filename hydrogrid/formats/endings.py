"""An output's ending must be of its format, or other programs misread it. This module imports nothing heavy."""

from collections.abc import Sequence
from pathlib import Path

from hydrogrid.errors import InputError

GRID = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr")
TABLE = (".csv", ".txt", ".dat")
_EXPORTED = (".csv", ".xlsx", ".tif", ".tiff", ".png")
_KNOWN = {
    *GRID, *TABLE, *_EXPORTED, ".tsv", ".xls", ".ods", ".json", ".geojson", ".gpkg", ".shp", ".kml", ".asc", ".grib",
    ".grib2", ".grb", ".jpg", ".jpeg", ".svg", ".pdf", ".html", ".htm", ".md", ".docx", ".parquet", ".gz", ".zip",
}  # fmt: skip


def check_ending(target: Path, endings: Sequence[str], subject: str = "this output is") -> None:
    """Refuse the ending of another format than these. One that means nothing, such as a Makefile's .tmp, passes."""
    ending = Path(target).suffix.lower()
    if endings and ending in _KNOWN and ending not in endings:
        way = f" `hydrogrid export` makes a {ending} file from it." if ".nc" in endings and ending in _EXPORTED else ""
        raise InputError(f"{target}: {subject} written as a {endings[0]} file. Give it that ending.{way}")
