"""A Zarr store with a grid of rain along a time axis, on disk or at a URL. It means what its NetCDF twin would."""

from dataclasses import replace
from typing import Any

import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import STORE_START, File
from hydrogrid.formats.archives.interface import Contents, Form
from hydrogrid.formats.archives.products.cf_netcdf import CfNetcdf
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.zarr.store_reader import StoreVariable, absence_note, as_dataset, store_variables


class CfZarr(CfNetcdf):
    """A form's layout ends with the chunks that were absent at the scan. Any other that is absent later is an error."""

    name = "Zarr"
    usual_names = r"\.zarr"

    def owns(self, file: File) -> bool:
        return file.start == STORE_START

    def dataset(self, file: File) -> xr.Dataset:
        """The fields' chunks are not listed yet: a store may have hundreds of fields, with a million each."""
        file.notes["variables"], attributes = store_variables(file.stream, with_fields=False)
        return as_dataset(file.notes["variables"], attributes)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        contents = super().scan(file, options)
        form, variables = contents.form, file.notes["variables"]
        rain = StoreVariable.of(file.stream, file.stream.array(form.declared.name))
        file.changed = rain.stored.digest
        warning = absence_note(variables | {form.declared.name: rain})
        return contents._replace(form=form._replace(layout=(*form.layout, rain.stored.absent.text)), warning=warning)

    def stored(self, file: File, form: Form) -> Any:
        _, shape, _, absent = form.layout
        array = file.stream.array(form.declared.name)
        if array.shape != shape:
            raise InputError(
                "the store has changed, or its consolidated metadata is out of date. Run again, or renew that."
            )
        return replace(StoreVariable.of(file.stream, array, absent), keeps_invalid=bool(form.declared.valid))
