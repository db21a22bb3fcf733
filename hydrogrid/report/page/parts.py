"""The page's data, in parts that it unpacks only when they are looked at. `parts.js` reads them."""

import hashlib
import re
import zlib
from base64 import b64encode
from contextlib import suppress
from pathlib import Path

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.runtime.atomic import replacing

ZERO = 2**30  # the code of 0; the code 0 is a missing value
_OWN_FILE = re.compile(r"[0-9a-f]{20}\.js")


class Parts:
    """Parts travel inside the page while they fit its room. Past that, they go in a folder beside it.

    A part's file is a script, since a page opened from disk may load nothing else. It is named by its content, so
    that a page can never show another fit's numbers.
    """

    def __init__(self, page: Path, room: int) -> None:
        self.folder = page.with_name(f"{page.stem}_files")
        self.inside: dict[str, str] = {}
        self.beside: set[str] = set()
        self._room, self._movable = room, set[str]()

    def add(self, content: bytes, stays_inside: bool = False) -> str:
        """Returns the part's name."""
        name = hashlib.sha256(content).hexdigest()[:20]
        if name not in self.inside:
            self.inside[name] = b64encode(content).decode()
            self._room -= len(self.inside[name])
            self._movable.add(name)
        if stays_inside:
            self._movable.discard(name)
        while self._room < 0 and self._movable:
            self._move_out(self._movable.pop())
        return name

    def _move_out(self, name: str) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: the page's data cannot go there ({error.strerror}). Rename it.") from None
        with replacing(self.folder / f"{name}.js") as part:
            part.write_text(f'partArrived("{name}", "{self.inside.pop(name)}");\n', "ascii")
        self.beside.add(name)

    def remove_older(self) -> None:
        """Once the page is written: the parts of the page that it replaced."""
        with suppress(OSError):
            older = [file for file in self.folder.iterdir() if _OWN_FILE.fullmatch(file.name)]
            for file in older:
                if file.stem not in self.beside:
                    file.unlink()
            if older and not self.beside:
                self.folder.rmdir()


def pack(rows: np.ndarray) -> bytes:
    """A table of numbers, rounded to whole ones: as steps along both axes, with their bytes in planes, deflated."""
    codes = np.nan_to_num(np.rint(rows).clip(1 - ZERO, ZERO - 1) + ZERO).astype(np.int32)
    steps = np.diff(np.diff(codes, axis=1, prepend=np.int32(0)), axis=0, prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").ravel().view(np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # on noisy steps, a search for repeats gains nothing
    return packer.compress(planes.tobytes()) + packer.flush()
