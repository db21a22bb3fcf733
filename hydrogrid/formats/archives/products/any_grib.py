"""Any other GRIB 1 or 2 file, through ecCodes: Stage IV, ERA5 and other reanalyses. It may hold many messages."""

import mmap
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, require_extra, suggestion
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import ArchiveFormat, CompanionFile, Contents, Form
from hydrogrid.formats.archives.map_grids import checked_shape, with_crs
from hydrogrid.formats.archives.name_times import stamp_of
from hydrogrid.formats.archives.products.grib2_sections import SIGNATURE
from hydrogrid.formats.archives.products.grib_grids import grid_of, in_rows, marks_of
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.limits import MAX_CELLS, check_limit

Keys = Callable[[str], Any]

_RAIN = ("tp", "tprate", "avg_tprate", "mtpr", "prate", "avg_prate", "tpratsfc")  # ecCodes' names, the best first
# By GRIB 2's three numbers, or GRIB 1's one, for a centre whose tables ecCodes lacks.
_WMO_RAIN = {"0.1.8": "tp", "0.1.52": "tprate", "0.1.7": "prate", "61": "tp", "59": "prate"}
_REANALYSES = {"ea", "e5", "e6", "l5", "l6", "ei", "e4", "er", "e2", "ep", "em", "el", "rr", "ur"}  # ECMWF's classes
_MONTHLY_STREAMS, _MONTHLY_KINDS = {"moda", "mnth", "edmo", "edmm"}, {"avgad", "avgas", "avgfc", "avgid", "avgua"}
_NCEP, _NCEP_ANALYSES = 7, {109, 118, 140, 141, 152, 180, 182, 195, 197}  # RTMA, URMA, NARR, Stage IV, CFSR...
# With another unit, ecCodes may divide by zero and end the process.
_TIME_UNITS = {None, 0, 1, 2, 3, 4, 10, 11, 12, 13, 14, 254}
_TIME_UNIT_KEYS = ("unitOfTimeRange", "indicatorOfUnitOfTimeRange", "indicatorOfUnitForTimeRange")
_NO_NUMBER = 1e30
_lock = threading.RLock()  # not every build of ecCodes is thread-safe


class Message(NamedTuple):
    offset: int
    length: int
    start: int  # of what it covers [seconds since 1970 UTC]
    end: int


class AnyGrib(ArchiveFormat):
    name = "GRIB"
    usual_names = r"\.(?:gri?b[12]?|gb2)|\.\d\dh"

    def __init__(self) -> None:
        self._indexes: dict[Any, list[Message]] = {}  # of the files that were read last

    def owns(self, file: File) -> bool:
        """A bulletin has a few lines of text before its message."""
        at = file.start.find(SIGNATURE, 0, 128)
        return at == 0 or (at > 0 and file.start[at + 7 : at + 8] in (b"\1", b"\2") and b"\r\r\n" in file.start[:at])

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        found = _index(file)
        name = options.variable or next((name for name in _RAIN if name in found), None)
        if name is None:
            raise CompanionFile(
                f"it holds {', '.join(list(found)[:12])}, not rain. If one is, name it with --variable."
            )
        if name not in found:
            raise InputError(f"it has no variable '{name}'. {suggestion(name, found)}")
        messages = found[name]
        with _message(file.read(*messages[0][:2])) as key:
            if _is_forecast(key) and not options.variable:
                raise InputError(f"this is a forecast. Give analyses, or --variable {name} if a model's rain is meant.")
            if key("marsStream") in _MONTHLY_STREAMS or key("stepType") in _MONTHLY_KINDS:
                raise InputError("it holds monthly means, which have no extremes. Give the hourly data.")
            shape, marks = marks_of(key)
            units, kind, description = key("units"), key("stepType"), key("name")
        if units == "unknown" and name in _WMO_RAIN.values():
            units, description = "kg m**-2" if name == "tp" else "kg m**-2 s**-1", "precipitation"
        if kind == "accum" and (units or "").endswith(" s**-1"):  # a rate that has been added up
            units = units.removesuffix(" s**-1")
        period, accumulated = _meaning(messages, kind, options)
        method = kind if kind in ("max", "min") else ""
        declared = Declared(name, None if units == "unknown" else units, period, "end", accumulated, method=method)
        declared = declared._replace(description=description)
        form = Form(self.name, checked_shape(*shape), marks, declared, f"the variable '{name}'")
        form = form._replace(block=1 if file.is_plain else len(messages))
        return Contents(form, [message.end for message in _steps(messages, form.declared)])

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        with _message(file.read(*self._messages(file, form)[0][:2])) as key:
            return with_crs(grid_of(key), options.crs)

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> np.ndarray:
        messages, steps = self._messages(file, form), np.empty((len(positions), *window.shape), np.float32)
        with open(file.on_disk(), "rb") as stream:
            for step, position in zip(steps, positions, strict=True):
                stream.seek(messages[position].offset)
                with _message(stream.read(messages[position].length)) as key:
                    step[:] = in_rows(key, key("values"))[window]
        steps[steps >= 0.99 * _NO_NUMBER] = np.nan
        return steps

    def has_same_grid(self, form: Form, other: Form) -> bool:
        """GRIB 1 has only thousandths of a degree."""
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=0.011))

    def _messages(self, file: File, form: Form) -> list[Message]:
        identity = file.path, file.version, file.route, form.declared
        with _lock:
            if identity not in self._indexes:
                self._indexes[identity] = _steps(_index(file)[form.declared.name], form.declared)
                for old in list(self._indexes)[:-16]:
                    del self._indexes[old]
            return self._indexes[identity]


def values_of(message: bytes) -> np.ndarray:
    """A message's values in their stored order, NaN where missing."""
    with _message(message) as key:
        values = key("values")
    values[values >= 0.99 * _NO_NUMBER] = np.nan
    return values


@contextmanager
def _library() -> Iterator[Any]:
    require_extra("grib", "eccodes")
    import pyproj  # noqa: F401, I001 - ecCodes' wheel has a PROJ of its own, which crashes pyproj if it loads first
    import eccodes

    try:
        with _lock:
            yield eccodes
    except (eccodes.CodesInternalError, UnicodeError) as error:
        raise InputError(f"the GRIB file is cut off or damaged ({error}). Copy it again.") from None
    except TypeError:  # of a key that gave None
        raise InputError("the GRIB file is damaged: a message lacks its time or its grid. Copy it again.") from None


@contextmanager
def _keys(eccodes: Any, handle: Any) -> Iterator[Keys]:
    """Gives a key's value, or None. A name that ends in ':i' gives a code as its number."""

    def key(name: str) -> Any:
        name, _, is_code = name.partition(":")
        if name in ("values", "latitudes", "longitudes", "distinctLatitudes"):
            points = max(key("numberOfDataPoints"), eccodes.codes_get_size(handle, "values"))
            check_limit(points, MAX_CELLS, "cells", "Is the file's header right?")
            eccodes.codes_set(handle, "missingValue", _NO_NUMBER)
            return eccodes.codes_get_double_array(handle, name)
        try:
            return eccodes.codes_get(handle, name, int if is_code else None)
        except eccodes.KeyValueNotFoundError:
            return None

    try:
        yield key
    finally:
        eccodes.codes_release(handle)


@contextmanager
def _message(data: bytes) -> Iterator[Keys]:
    with _library() as eccodes, _keys(eccodes, eccodes.codes_new_from_message(data)) as key:
        yield key


def _index(file: File) -> dict[str, list[Message]]:
    """Each variable's messages."""
    found: dict[str, list[Message]] = {}
    grids: dict[str, tuple[Any, ...]] = {}
    members: dict[str, int] = {}
    with open(file.on_disk(), "rb") as stream, _library() as eccodes:
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            _check_sections(data)
        stop = 0
        while handle := eccodes.codes_grib_new_from_file(stream):
            with _keys(eccodes, handle) as key:
                if any(key(f"{name}:i") not in _TIME_UNITS for name in _TIME_UNIT_KEYS):
                    raise InputError("the GRIB file is damaged: its unit of time is not known. Copy it again.")
                name, offset = _name(key), key("offset:i")
                grid = key("gridType"), key("Ni"), key("Nj"), key("latitudeOfFirstGridPoint"), key("scanningMode")
                if grids.setdefault(name, grid) != grid:
                    raise InputError(f"'{name}' is on several grids in it. Keep one, as grib_copy can.")
                if members.setdefault(name, member := key("number:i") or 0) != member and name in _RAIN:
                    raise InputError(f"'{name}' has several members of an ensemble in it. Keep one, as grib_copy can.")
                stop = offset + eccodes.codes_get_message_size(handle)
                found.setdefault(name, []).append(Message(offset, stop - offset, *_covered(eccodes, handle, key)))
    if not found or SIGNATURE.startswith(file.read(stop, 4) or b"-"):
        raise InputError("the GRIB file is cut off or damaged. Copy it again.")
    return found


def _covered(eccodes: Any, handle: Any, key: Keys) -> tuple[int, int]:
    """The start and the end of what a message covers."""
    if (key("lengthOfTimeRange:i") or 0) > 2**32 - 2**16 and key("indicatorOfUnitForTimeRange:i") == 1:
        # Canada's analyses count their hours backwards, which ecCodes takes for half a million years.
        end = stamp_of(*(key(f"{part}OfEndOfOverallTimeInterval") for part in ("year", "month", "day", "hour")))
        return end - 3600 * (2**32 - key("lengthOfTimeRange:i")), end
    (year, month), day = divmod(key("validityDate") // 100, 100), key("validityDate") % 100
    end = stamp_of(year, month, day, *divmod(key("validityTime"), 100))
    eccodes.codes_set(handle, "stepUnits", "m")
    first, last = key("startStep:i"), key("endStep:i")
    # ECMWF's totals run on from the start of their run, also where a message names only their end or, as ERA5-Land's
    # do, their last hour. Only ERA5's are of that hour alone.
    if key("marsClass") and key("units") in ("m", "m of water equivalent"):
        is_era5 = key("marsClass") in ("ea", "e5", "e6") and key("dataTime") in (600, 1800)
        if key("marsClass") in ("l5", "l6") or (first == last and not is_era5):
            first = 0
    return end - 60 * (last - first), end


def _check_sections(data: mmap.mmap) -> None:
    """ecCodes may end the process where the sections' lengths do not add up to their message's."""
    stop = 0
    while (start := data.find(SIGNATURE, stop)) >= 0:
        head = data[start : start + 16].ljust(16)
        if head[7] == 2:
            at, stop = start + 16, start + int.from_bytes(head[8:])
            while at < stop - 4 and (length := int.from_bytes(data[at : at + 4])) >= 5:
                at += length
        elif head[7] == 1 and head[4] < 128:  # longer ones state their lengths in another way
            at, stop = start + 8, start + int.from_bytes(head[4:7])
            for _ in range(2 + (head[15] >> 6).bit_count()):  # the grid and the bitmap are optional
                at += int.from_bytes(data[at : at + 3])
        elif head[7] == 1:
            return
        else:
            stop = start + 4
            continue
        if at != stop - 4 or data[at:stop] != b"7777":
            raise InputError("the GRIB file is cut off or damaged. Copy it again.")


def _name(key: Keys) -> str:
    if (name := key("shortName")) != "unknown":
        return name
    if key("edition") == 2:
        numbers = key("discipline:i"), key("parameterCategory:i"), key("parameterNumber:i")
    else:  # the tables from 128 on are the centres' own
        numbers = (key("table2Version:i"), key("indicatorOfParameter:i"))[key("table2Version:i") < 128 :]
    return _WMO_RAIN.get(name := ".".join(map(str, numbers)), name)


def _is_forecast(key: Keys) -> bool:
    """A reanalysis also has its rain from short forecasts."""
    if key("marsClass") in _REANALYSES or key("productionStatusOfProcessedData:i") in (3, 8, 9, 10, 11):
        return False
    if key("centre:i") == _NCEP and key("generatingProcessIdentifier") in _NCEP_ANALYSES:
        return False
    is_said = key("typeOfGeneratingProcess:i") in (2, 3, 4, 5) or key("marsType") in ("fc", "cf", "pf")
    return is_said or (key("edition") == 1 and not key("marsType") and key("startStep:i") > 0)


def _meaning(messages: list[Message], kind: str, options: ReadingOptions) -> tuple[int | None, str | None]:
    """The minutes that each value covers, or how the totals run on. ERA5-Land's run on without saying so."""
    spans = Counter((message.end - message.start) // 60 for message in messages if message.end > message.start)
    if options.accumulated in ("daily", "running") or not spans:
        return None, None
    if options.period in spans:
        return options.period, None
    if len(spans) == 1:
        return next(iter(spans)), None
    ends, starts = np.array(sorted((message.end, message.start) for message in messages)).T
    runs_on = np.diff(ends).all() and np.diff(starts).min() == 0  # each starts with the one before it, or later
    if kind in ("accum", "instant") and runs_on:
        is_daily = max(spans) == 1440 and len({message.start % 86400 for message in messages}) == 1
        return None, "daily" if is_daily else "running"
    lengths = " and ".join(f"{minutes / 60:g}h" for minutes in sorted(spans)[:4])
    raise InputError(f"its messages cover different times, such as {lengths}. Pick one with --period.")


def _steps(messages: list[Message], declared: Declared) -> list[Message]:
    """Those of the declared period. A total of no time is left out where another ends at its time."""
    if declared.period:
        return [message for message in messages if message.end - message.start == 60 * declared.period]
    ends = {message.end for message in messages if message.end > message.start}
    return [message for message in messages if message.end > message.start or message.end not in ends]
