"""The table of archive formats. A new format needs its module in products/, and a row here."""

import re

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import PACKED_ENDINGS, File
from hydrogrid.formats.archives.interface import ArchiveFormat
from hydrogrid.formats.archives.products.any_grib import AnyGrib
from hydrogrid.formats.archives.products.ascii_grid import AsciiGrid
from hydrogrid.formats.archives.products.cf_netcdf import CfNetcdf
from hydrogrid.formats.archives.products.cf_zarr import CfZarr
from hydrogrid.formats.archives.products.geotiff_stack import GeotiffStack
from hydrogrid.formats.archives.products.imerg import Imerg
from hydrogrid.formats.archives.products.jma_grib2 import JmaGrib2
from hydrogrid.formats.archives.products.knmi_hdf5 import KnmiHdf5
from hydrogrid.formats.archives.products.mrms import Mrms
from hydrogrid.formats.archives.products.odim import Odim
from hydrogrid.formats.archives.products.radolan import Radolan
from hydrogrid.formats.archives.products.rainfields import Rainfields
from hydrogrid.formats.archives.products.wrf import Wrf

# The first that owns a file reads it, so a special format stands before the general one that it is built on.
FORMATS: list[ArchiveFormat] = [
    CfZarr(),  # first, as a store has no bytes for the others to read
    Radolan(),
    JmaGrib2(),
    Mrms(),
    AnyGrib(),
    KnmiHdf5(),
    Odim(),
    Imerg(),
    Rainfields(),
    Wrf(),
    CfNetcdf(),
    GeotiffStack(),
    AsciiGrid(),
]


def format_of(file: File) -> ArchiveFormat | None:
    return next((candidate for candidate in FORMATS if candidate.owns(file)), None)


def format_named(name: str) -> ArchiveFormat:
    for candidate in FORMATS:
        if candidate.name == name:
            return candidate
    raise InputError(f"this hydrogrid does not know the format {name}. Use the version that made the output.")


def usual_name() -> re.Pattern[str]:
    """Finds the names of files that are meant as grids, or as tar files of them."""
    endings = "|".join([r"\.(?:tar|tgz|tbz2?)", *[candidate.usual_names for candidate in FORMATS]])
    return re.compile(f"(?:{endings}){PACKED_ENDINGS}$", re.IGNORECASE)
