"""Long lists, kept deflated in blocks: as plain objects, a million files' names would take 200 MB."""

import json
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any

BLOCK = 256


def packed_blocks(items: Iterable[Any]) -> Iterator[bytes]:
    """Anything that JSON can store, BLOCK items to each."""
    waiting = iter(items)
    while block := list(islice(waiting, BLOCK)):
        yield zlib.compress(json.dumps(block).encode(), 1)


@lru_cache(maxsize=16)
def unpacked_block(block: bytes) -> list[Any]:
    return json.loads(zlib.decompress(block))


class Paths:
    def __init__(self, paths: Iterable[str]) -> None:
        self._blocks = list(packed_blocks(paths))

    def __len__(self) -> int:
        return sum(BLOCK for _ in self._blocks[1:]) + sum(len(unpacked_block(last)) for last in self._blocks[-1:])

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(unpacked_block, self._blocks))

    def __getitem__(self, number: int) -> str:
        block, place = divmod(number % len(self), BLOCK)
        return unpacked_block(self._blocks[block])[place]
