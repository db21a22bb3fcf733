"""The index of an archive's files. A million of them take a few megabytes, as they are kept deflated in blocks."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import File, Hop, Opener, Version, plain_name
from hydrogrid.formats.archives.interface import ArchiveFormat, Form
from hydrogrid.formats.archives.packed_lists import BLOCK, packed_blocks, unpacked_block
from hydrogrid.formats.archives.products import cf_netcdf, jma_grib2
from hydrogrid.formats.archives.registry import format_named
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.notation import label_of

CHANGED = "the file changed while it was being read. Run again."
_COLUMNS = np.dtype([("block", "<i4"), ("place", "<i2"), ("form", "<i4"), ("length", "<i8")])


class Source(NamedTuple):
    """A file, or a member of a bundle."""

    path: str  # absolute
    version: Version
    form: Form
    length: int  # of its data [bytes]
    checksum: int  # of its first bytes, and of what its bundle notes of it
    member: str = ""
    route: tuple[Hop, ...] = ()

    @property
    def label(self) -> str:
        return label_of(self.path, self.member)

    @property
    def name(self) -> str:
        return plain_name(self.member or self.path)

    @property
    def format(self) -> ArchiveFormat:
        return format_named(self.form.format)

    @contextmanager
    def opened(self) -> Iterator[File]:
        with naming(self.label), Opener(self.path) as opener, self.file_in(opener) as file:
            yield file

    def file_in(self, opener: Opener) -> File:
        if opener.version != self.version:
            raise InputError(CHANGED)
        return opener.at(self.member, self.route)

    def may_differ_from(self, twin: "Source") -> bool:
        """Whether a file of the same name may hold other values. Moving it changes nothing."""
        is_touched = (
            not (self.format.header_tells_change or self.member or twin.member) and self.version != twin.version
        )
        return is_touched or (self.length, self.checksum) != (twin.length, twin.checksum)


@dataclass(frozen=True, eq=False)
class Sources:
    forms: list[Form]
    blocks: list[bytes]
    columns: np.ndarray  # of _COLUMNS, a row for each source

    @classmethod
    def of(cls, sources: Iterable[Source]) -> "Sources":
        forms: dict[Form, int] = {}
        rows: list[tuple[int, ...]] = []

        def split(source: Source) -> tuple[Any, ...]:
            rows.append((*divmod(len(rows), BLOCK), forms.setdefault(source.form, len(forms)), source.length))
            return *source[:2], *source[4:]

        blocks = list(packed_blocks(map(split, sources)))
        return cls(list(forms), blocks, np.array(rows, _COLUMNS))

    @classmethod
    def joined(cls, parts: Sequence["Sources"]) -> "Sources":
        forms = {form: n for n, form in enumerate(dict.fromkeys(form for part in parts for form in part.forms))}
        columns, blocks = [np.empty(0, _COLUMNS)], []  # type: ignore[var-annotated]
        for part in parts:
            columns.append(part.columns.copy())
            columns[-1]["block"] += len(blocks)
            columns[-1]["form"] = np.array([forms[form] for form in part.forms], int)[part.columns["form"]]
            blocks += part.blocks
        return cls(list(forms), blocks, np.concatenate(columns))

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, number: int | np.integer) -> Source:
        block, place, form, length = self.columns[number].item()
        path, version, checksum, member, route = unpacked_block(self.blocks[block])[place]
        return Source(path, tuple(version), self.forms[form], length, checksum, member, tuple(map(Hop._make, route)))

    def __iter__(self) -> Iterator[Source]:
        return map(self.__getitem__, range(len(self)))

    def take(self, which: np.ndarray) -> "Sources":
        """Some of them, with only their forms and blocks."""
        columns = self.columns[which]
        forms, columns["form"] = np.unique(columns["form"], return_inverse=True)
        blocks, columns["block"] = np.unique(columns["block"], return_inverse=True)
        return Sources([self.forms[n] for n in forms], [self.blocks[n] for n in blocks], columns)

    def examples(self) -> list[Source]:
        """The first source of each form."""
        return [self[n] for n in np.sort(np.unique(self.columns["form"], return_index=True)[1])]

    def arrays(self) -> dict[str, np.ndarray]:
        """All of it, to be stored."""
        return {
            "forms": np.frombuffer(json.dumps(self.forms).encode(), np.uint8),
            "blocks": np.frombuffer(b"".join(self.blocks), np.uint8),
            "block_sizes": np.array([len(block) for block in self.blocks], "<i8"),
            "sources": self.columns,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Sources":
        forms = [Form(*form) for form in _tuples(json.loads(arrays["forms"].tobytes()))]
        blocks = [block.tobytes() for block in np.split(arrays["blocks"], np.cumsum(arrays["block_sizes"])[:-1])]
        return cls([form._replace(declared=Declared(*form.declared)) for form in forms], blocks, arrays["sources"])

    @classmethod
    def from_format_1(cls, index: Mapping[str, Any]) -> "Sources":
        """From the first release's state, which listed its files plainly and knew two formats."""
        forms = [_form_from_format_1(*form) for form in _tuples(index["forms"])]
        return cls.of(
            Source(path, tuple(version), forms[form], length, checksum, member, (Hop(*place),) if member else ())
            for path, version, form, length, checksum, member, *place in index["sources"]
        )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _form_from_format_1(kind: str, shape: Any, marks: Any, period: Any, spacing: Any, *others: Any) -> Form:
    if kind == "GRIB2":
        return jma_grib2.form_of(jma_grib2.Frame(*shape, *marks), bool(spacing))
    calendar, timezone, variable, units, *layout, block = others
    declared, product = Declared(variable, units, period, "end" if period else None), cf_netcdf.product_of(variable)
    return Form(kind, shape, marks, declared, product, spacing, calendar, timezone, tuple(layout), block)
