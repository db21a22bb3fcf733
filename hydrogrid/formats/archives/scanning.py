"""What each file of an archive holds, from its header alone."""

import math
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import SUSPECT_BYTES, File, Opener, Spoilt
from hydrogrid.formats.archives.interface import CompanionFile
from hydrogrid.formats.archives.registry import FORMATS, format_of, usual_name
from hydrogrid.formats.archives.sources import Source, Sources
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.limits import check_limit
from hydrogrid.notation import label_of

_LEAST_MEMBER_BYTES = 2**15  # that take as long to unpack as an empty member takes to look at


class Fault(NamedTuple):
    """A file that cannot be used."""

    path: str
    member: str
    cause: str

    def __str__(self) -> str:
        return f"{label_of(self.path, self.member)}: {self.cause}"


class Scanned(NamedTuple):
    sources: Sources
    counts: np.ndarray  # of each source's steps
    stamps: np.ndarray  # of all the steps, in the files' own order
    faults: list[Fault]
    companions: list[Fault]  # the first of those that were passed over, if any
    warnings: list[Fault]  # of files that are used all the same
    is_cut: bool = False  # whether the time ran out inside a bundle

    @classmethod
    def joined(cls, parts: Sequence["Scanned"]) -> "Scanned":
        counts, stamps = (np.concatenate([np.empty(0, np.int64), *(part[n] for part in parts)]) for n in (1, 2))
        faults = [fault for part in parts for fault in part.faults]
        companions = [fault for part in parts for fault in part.companions][:1]
        warnings = [warning for part in parts for warning in part.warnings]
        sources, is_cut = Sources.joined([part.sources for part in parts]), any(part.is_cut for part in parts)
        return cls(sources, counts, stamps, faults, companions, warnings, is_cut)


def fault_of(path: str, member: str, error: InputError) -> Fault:
    return Fault(path, member, str(error).removeprefix(f"{path}: "))


def scan_files(paths: Iterable[str], options: ReadingOptions, until: float = math.inf) -> Scanned:
    """Read the headers of some files, and of all that is bundled in them: of that, only `until` a monotonic time."""
    counts: list[int] = []
    stamps: list[int] = []
    faults: list[Fault] = []
    companions: list[Fault] = []
    warnings: list[Fault] = []
    cut: list[str] = []

    def sources_in(path: str) -> Iterator[Source]:
        before, useless = (len(counts), len(faults), len(companions)), 0
        with Opener(path) as opener:
            for file in opener.walk():
                if isinstance(file, Spoilt):
                    faults.append(Fault(path, file.member, str(file.error)))
                    continue
                if file.member and len(counts) > before[0] + 3 and time.monotonic() > until:
                    cut.append(path)
                    return
                try:
                    with file:
                        source, own, warning = _scan(file, options)
                except CompanionFile as error:
                    companions.append(fault_of(path, file.member, error))
                except InputError as error:
                    if not (isinstance(error, _Foreign) and file.member) or usual_name().search(file.member):
                        faults.append(fault_of(path, file.member, error))
                    if file.lies_packed:  # a bomb, perhaps: the next member lies beyond all of this one
                        size = max(file.route[-1].size, _LEAST_MEMBER_BYTES)
                        useless += size if isinstance(error, _Foreign) or size > SUSPECT_BYTES else 0
                        check_limit(useless, SUSPECT_BYTES, "packed bytes on end without rain", "Unpack it first.")
                else:
                    useless = 0
                    if warning:
                        warnings.append(Fault(path, file.member, warning))
                    counts.append(len(own))
                    stamps.extend(np.asarray(own).tolist())
                    yield source
        if before == (len(counts), len(faults), len(companions)):
            raise InputError("the tar or zip file holds no grid of rain. Leave it out.")

    def all_sources() -> Iterator[Source]:
        for path in paths:
            try:
                yield from sources_in(path)
            except InputError as error:
                faults.append(fault_of(path, "", error))

    sources = Sources.of(all_sources())
    steps = np.array(counts, np.int64), np.array(stamps, np.int64)
    return Scanned(sources, *steps, faults, companions[:1], warnings, bool(cut))


class _Foreign(InputError):
    """A file of no format that is known."""


def _scan(file: File, options: ReadingOptions) -> tuple[Source, Sequence[int] | np.ndarray, str]:
    if not file.start:
        raise _Foreign("the file is empty. Copy it again.")
    owner = format_of(file)
    if owner is None:
        known = ", ".join(candidate.name for candidate in FORMATS)
        raise _Foreign(f"this is not a grid of any format that is read ({known}). Copy it again, or leave it out.")
    form, stamps, length, warning = owner.scan(file, options)
    checksum = zlib.crc32(file.start, 0 if owner.header_tells_change else file.changed & 0xFFFFFFFF)
    if length and (file.size or 0) > length + SUSPECT_BYTES:
        raise InputError(f"the file goes on far past the end of its data, at {length:,} bytes. Copy it again.")
    length = length or file.size or 0
    return Source(file.path, file.version, form, length, checksum, file.member, file.route), stamps, warning
