"""Named arrays as plain bytes, for state that is written and read again and again.

The bytes are the header's length (8 bytes, little-endian), a JSON header, and the arrays in C order, each padded to a
multiple of 8 bytes. The header lists each array's name, type, shape and checksum. Unlike .npz, this copies nothing.
"""

import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

Packed = list[Any]  # buffers, to be written end to end


def _checksum(raw: np.ndarray) -> int:
    """The sum of the 64-bit words: enough to find what a power cut leaves, and many times as fast as a CRC."""
    whole = len(raw) // 8 * 8
    return int(raw[:whole].view("<u8").sum()) ^ int(raw[whole:].sum())


def pack(arrays: Mapping[str, np.ndarray]) -> Packed:
    entries, buffers = [], []
    for name, array in arrays.items():
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        entries.append((name, dtype_to_descr(array.dtype), array.shape, _checksum(raw)))
        buffers += [raw, bytes(-len(raw) % 8)]
    header = json.dumps(entries).encode()
    header += b" " * (-len(header) % 8)
    return [len(header).to_bytes(8, "little"), header, *buffers]


def unpack(data: np.ndarray) -> dict[str, np.ndarray]:
    """Views into bytes (uint8). Raises ValueError if they are damaged."""
    start = 8 + int.from_bytes(data[:8].tobytes(), "little")
    arrays = {}
    try:
        for name, described, shape, checksum in json.loads(data[8:start].tobytes()):
            dtype = descr_to_dtype(described)
            raw = data[start : start + math.prod(shape) * dtype.itemsize]
            if _checksum(raw) != checksum:
                raise ValueError(f"the checksum of '{name}' is wrong")
            arrays[name] = raw.view(dtype).reshape(shape)
            start += len(raw) + -len(raw) % 8
    except TypeError as error:
        raise ValueError(error) from None
    return arrays


def deflate(arrays: Mapping[str, np.ndarray]) -> bytes:
    packer = zlib.compressobj(1)
    return b"".join([*map(packer.compress, pack(arrays)), packer.flush()])


def inflate(data: bytes) -> dict[str, np.ndarray]:
    """Raises ValueError if the bytes are damaged."""
    try:
        return unpack(np.frombuffer(bytearray(zlib.decompress(data)), np.uint8))
    except zlib.error as error:
        raise ValueError(error) from None


def json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)
