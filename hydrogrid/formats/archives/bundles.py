"""Opens gzip, bzip2, tar and zip, also inside one another, for every format. It unpacks no more than is asked for."""

import os
import stat
import struct
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from zlib_ng.zlib_ng import crc32

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.streams import BZIP2, DEFLATE, GZIP, Stretch, Unpacked, packing_of
from hydrogrid.limits import check_limit
from hydrogrid.runtime.locations import is_url, is_zarr

START_BYTES = 4096
STORE_START = b"\0Zarr"  # stands for the first bytes of a store, whose `stream` is the open store
MAX_MEMBERS = 2_000_000  # in one bundle; 16 years of ten-minute files are 840,000
MAX_DEPTH = 6  # bundles inside one another
MAX_RATIO = 500  # of unpacked to packed bytes, once a copy on disk has passed SUSPECT_BYTES
SUSPECT_BYTES = 2**27
PACKED_ENDINGS = r"(?:\.(?:gz|bz2))*"
_ZIP_METHODS = {zipfile.ZIP_STORED: "", zipfile.ZIP_DEFLATED: DEFLATE, zipfile.ZIP_BZIP2: BZIP2}

Version = tuple[int, int]


def refuse_bomb(path: str) -> None:
    """Judge a gzip file by its start, before the formats are imported. Any other fault is left to its reader."""
    if not os.path.isfile(path) or os.path.getsize(path) < SUSPECT_BYTES / 1032:  # deflate's best
        return
    with naming(path), suppress(OSError, EOFError), open(path, "rb") as file:
        if packing_of(file.read(4)) == GZIP:
            stream = Unpacked(file, GZIP, (path, version_of(path)))
            stream.read(START_BYTES)
            # A tar file of many dry steps packs as well as a bomb, so its next member's header ends the doubt.
            while (piece := stream.read(2**22)) and b"ustar" not in piece and stream.tell() > MAX_RATIO * stream.packed:
                _check_ratio(stream.tell(), stream.packed)


def _check_ratio(size: int, packed: int) -> None:
    limit = max(SUSPECT_BYTES, MAX_RATIO * packed)
    check_limit(size, limit, "unpacked bytes", "No rainfall packs so well; if it does, unpack it.")


def version_of(path: str | os.PathLike) -> Version | None:
    """A file's size and time of change, or the like of a Zarr store's metadata. None if it is not there."""
    try:
        if not is_url(path) and not stat.S_ISDIR((status := os.stat(path)).st_mode):
            return status.st_size, status.st_mtime_ns
        return _open_store(path).version
    except (OSError, InputError):
        return None


def _open_store(path: str | os.PathLike) -> Any:
    from hydrogrid.formats.zarr.store_reader import open_store

    return open_store(path)


class Hop(NamedTuple):
    """Where a member lies in its bundle."""

    offset: int
    size: int
    packing: str = ""  # by a zip file
    checksum: int | None = None  # a zip file's CRC of it


def plain_name(name: str) -> str:
    """What stays the same when a file is moved, packed or bundled."""
    return os.path.basename(name).removesuffix(".gz").removesuffix(".bz2")


@dataclass(eq=False)
class File:
    """A file of an archive, seen through its packing and bundles. Use it in a `with`, while its `Opener` is open."""

    path: str  # on disk: of the file itself, or of its outermost bundle
    version: Version
    member: str  # its name in the bundles, or ''
    route: tuple[Hop, ...]
    stream: Any
    start: bytes  # its first START_BYTES
    size: int | None  # where that is known without unpacking it
    checksum: int | None = None  # that its bytes must have
    outermost: Any = None  # the open file at `path`, whose position tells how many packed bytes have been used
    lies_packed: bool = False  # inside a packed stream, so that there is no way past it but to unpack it
    changed: int = 0  # what a bundle notes of a member that tells a change: its time or its checksum
    notes: dict[str, Any] = field(default_factory=dict)  # for what formats find out, so that they need not ask twice
    _copies: ExitStack = field(default_factory=ExitStack)

    @property
    def name(self) -> str:
        return plain_name(self.member or self.path)

    @property
    def is_plain(self) -> bool:
        """Whether it is the very file at `path`."""
        return not self.route and self.size is not None

    def read(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes. Nothing verifies them: take values from `whole`."""
        with _reporting():
            self.stream.seek(offset)
            return self.stream.read(size)

    def whole(self, most: int) -> bytes:
        """All its bytes, verified by the packing's checksum. A file of more than `most` is refused."""
        data = self.read(0, most + 1 if self.size is None else min(self.size, most + 1))
        if len(data) > most:
            raise InputError(f"the file goes on far past the end of its data, at {most:,} bytes. Copy it again.")
        self._verify(crc32(data) if self.checksum is not None else 0)
        return data

    def on_disk(self) -> str:
        """A path with these bytes, for a library that takes nothing else: if need be, that of a temporary copy."""
        if self.is_plain:
            return self.path
        if "copy" not in self.notes:
            path = os.path.join(self._copies.enter_context(tempfile.TemporaryDirectory(prefix="hydrogrid-")), "member")
            size = checksum = first = 0
            with open(path, "wb") as copy:
                while piece := self.read(size, 2**22):
                    first = first if size else self.outermost.tell()
                    size, checksum = size + copy.write(piece), crc32(piece, checksum)
                    _check_ratio(size, self.outermost.tell() - first)
            self._verify(checksum)
            self.notes["copy"] = path
        return self.notes["copy"]

    def __enter__(self) -> "File":
        return self

    def __exit__(self, _: object, error: BaseException | None, *__: object) -> None:
        """Removes the temporary copy, and its name from an error."""
        copy = self.notes.get("copy")
        self.notes.clear()
        self._copies.close()
        if copy and isinstance(error, InputError):
            error.args = (str(error).removeprefix(f"{copy}: "),)

    def _verify(self, checksum: int) -> None:
        if self.checksum not in (None, checksum):
            raise InputError("its checksum in the zip file is wrong, so it is damaged. Copy it again.")


class Spoilt(NamedTuple):
    """A member that cannot be opened."""

    member: str
    error: InputError


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file. Check the name; on a cluster, every worker must see it at this path.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Give a readable file.") from None
    except (EOFError, tarfile.TarError, RecursionError):
        raise InputError("the gzip or tar file is cut off or damaged. Copy it again.") from None
    except (zipfile.BadZipFile, struct.error, UnicodeDecodeError, NotImplementedError):
        raise InputError("the zip file is cut off or damaged. Copy it again.") from None


class Opener(ExitStack):
    """One file on disk, and the files inside it. Ask for those in their order, and nothing is unpacked twice."""

    def __init__(self, path: str) -> None:
        super().__init__()
        if is_zarr(path):
            store = _open_store(path)
            self.path, self.version = path, store.version
            self._chain = [File(path, store.version, "", (), store, STORE_START, 0)]
            return
        with _reporting():
            self._handle = handle = self.enter_context(open(path, "rb"))  # noqa: SIM115
            status = os.fstat(handle.fileno())
            self.path, self.version = path, (status.st_size, status.st_mtime_ns)
            try:
                self._chain = [self._file(handle, status.st_size, "", ())]
            except BaseException:
                handle.close()
                raise
        self.callback(self._cut_chain, 0)

    def at(self, member: str, route: Sequence[Hop]) -> File:
        """The file that `walk` has found there. It stays open until another is asked for."""
        route = tuple(route)
        self._cut_chain(sum(file.route == route[: len(file.route)] for file in self._chain))
        with _reporting():
            for hop in route[len(self._chain) - 1 :]:
                outer = self._chain[-1]
                self._chain.append(self._file(Stretch(outer.stream, *hop[:2]), hop.size, member, (*outer.route, hop)))
                self._chain[-1].lies_packed = outer.lies_packed or outer.size is None
        return self._chain[-1]

    def walk(self, bundle: File | None = None) -> Iterator[File | Spoilt]:
        """The file itself or, if it is a bundle, each file in it."""
        bundle = bundle or self._chain[0]
        is_zip = bundle.start.startswith((b"PK\3\4", b"PK\5\6"))
        if not is_zip and bundle.start[257:262] != b"ustar":
            yield bundle
            return
        check_limit(len(bundle.route), MAX_DEPTH, "bundles inside one another", "Unpack the outer ones.")
        for count, (name, hop, changed) in enumerate((_zip_members if is_zip else _tar_members)(bundle), 1):
            check_limit(count, MAX_MEMBERS, "files in one bundle", "Split it.")
            member = f"{bundle.member}/{name}" if bundle.member else name
            if not (os.path.basename(name).startswith(".") or name.startswith("__MACOSX/")):
                try:
                    inner = self.at(member, (*bundle.route, hop))
                    inner.changed = changed
                    yield from self.walk(inner)
                except InputError as error:
                    if bundle.lies_packed or bundle.size is None:  # a bomb, perhaps
                        check_limit(hop.size, SUSPECT_BYTES, f"bytes in its damaged member {name}", "Unpack it first.")
                    yield Spoilt(member, error)

    def _file(self, stream: Any, size: int | None, member: str, route: tuple[Hop, ...]) -> File:
        packing, checksum = route[-1][2:] if route else ("", None)
        start = b"" if packing else stream.read(START_BYTES)
        for layer in range(3):
            if not packing and (packing := packing_of(start) or ""):
                checksum = None  # gzip and bzip2 have their own
            if packing:
                stream, size, packing = Unpacked(stream, packing, (self.path, self.version, route, layer)), None, ""
                start = stream.read(START_BYTES)
        return File(self.path, self.version, member, route, stream, start, size, checksum, self._handle)

    def _cut_chain(self, length: int) -> None:
        while len(self._chain) > length:
            file = self._chain.pop()
            if isinstance(file.stream, Unpacked):
                file.stream.park()


class _Bounded:
    """Stops tarfile from reading a false header's gigabytes of 'name' into memory."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2**20:
            raise tarfile.ReadError
        return self._stream.read(size)


def _tar_members(bundle: File) -> Iterator[tuple[str, Hop, int]]:
    stream: Any = _Bounded(bundle.stream)
    with _reporting():
        stream.seek(0)
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            while member := tar.next():
                tar.members.clear()  # type: ignore[attr-defined]
                if member.isfile():
                    yield member.name, Hop(member.offset_data, member.size), int(member.mtime)
            # tarfile takes a cut or a damaged header for the end.
            stream.seek(tar.offset)
            if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError
            stream.read(2**20)  # to gzip's checksum, past the padding


def _zip_members(bundle: File) -> Iterator[tuple[str, Hop, int]]:
    with bundle, _reporting(), zipfile.ZipFile(bundle.stream if bundle.size else bundle.on_disk()) as zipped:
        for member in sorted(zipped.infolist(), key=lambda member: member.header_offset):
            if member.flag_bits & 1 or member.compress_type not in _ZIP_METHODS:
                raise InputError("the zip file has a password, or a rare kind of packing. Unpack it first.")
            if not member.filename.endswith("/"):
                lengths = struct.unpack("<26xHH", bundle.read(max(member.header_offset, 0), 30))
                offset, packing = member.header_offset + 30 + sum(lengths), _ZIP_METHODS[member.compress_type]
                yield member.filename, Hop(offset, member.compress_size, packing, member.CRC), member.CRC
