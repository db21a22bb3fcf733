"""Writes annual maxima that were read from other people's files as one file of ours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.formats.grid_outputs import writing_grid
from hydrogrid.grid.checked_maxima import Maxima, as_dataset


def write_as_read(maxima: Maxima, target: Path, attributes: Mapping[str, Any]) -> None:
    """Annual maxima in one file, with the years, units and durations that they were read with."""
    dataset = as_dataset(maxima).assign_attrs(Conventions="CF-1.11", title="Annual maxima", **attributes)
    values = dataset["annual_maximum"].variable
    values.attrs["long_name"] = f"annual maximum {maxima.quantity.replace('_', ' ')}"
    for name in {"year", "duration", "area", "rank"} & set(dataset.coords):
        dataset.coords[name] = dataset[name].astype(float if name == "area" else np.int32).assign_attrs(long_name=name)
    with writing_grid(target) as writer:
        writer.define(dataset, ("annual_maximum",))
        for position in np.ndindex(values.shape[:-2]):
            one = tuple(slice(at, at + 1) for at in position)
            writer.put("annual_maximum", (*one, slice(None), slice(None)), values[one].values)
