"""Damaged files and bombs are refused: no crash, no hang, and no memory or disk past the limits."""

import gzip
import os
import subprocess
import sys
import tarfile
import tracemalloc
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import streams
from hydrogrid.formats.archives.bundles import refuse_bomb
from hydrogrid.formats.archives.products import radolan
from tests.formats.archives import writers
from tests.formats.archives.reading import steps_of
from tests.formats.archives.sources import FIRST, SHAPE, SOURCES, rain, saved
from tests.maxima.test_seam import tar, zipped

DEPTHS, NAME = rain()[0], "rain_201907011200"
OUR_PARSERS = "RADOLAN", "ASCII grid", "MRMS", "JMA", "LZW", "tar", "zip"
THROUGH_LIBRARIES = "GeoTIFF", "KNMI", "ODIM", "IMERG", "Rainfields", "WRF", "GRIB 2", "Stage IV"


def bomb(start, is_tar, gigabytes=16):
    """Gzip of a file that goes on with zeros."""
    member = tarfile.TarInfo(NAME)
    member.size = gigabytes * 2**30
    return gzip.compress(member.tobuf() * is_tar + start) + gzip.compress(bytes(2**24)) * (64 * gigabytes + 1)


@pytest.mark.parametrize("is_tar", [False, True])
@pytest.mark.parametrize("name", ["zeros", "RADOLAN", "KNMI", "MRMS", "GRIB 2", "GeoTIFF", "ASCII grid"])
def test_a_bomb_is_refused_before_much_of_it_is_unpacked(name, is_tar, monkeypatch):
    unpacked, plain = [], streams.Unpacked._next

    def counted(self, most):
        unpacked.append(len(piece := plain(self, most)))
        assert sum(unpacked) < 2**29
        return piece

    if name == "GeoTIFF":  # whose tags are then known, so that GDAL is not asked
        steps_of(f"{saved({NAME: SOURCES[name].write(DEPTHS, FIRST)})}/{NAME}")
    monkeypatch.setattr(streams.Unpacked, "_next", counted)
    folder = saved({f"{NAME}.gz": bomb(b"" if name == "zeros" else SOURCES[name].write(DEPTHS, FIRST), is_tar, 2)})
    with pytest.raises(InputError, match=NAME):
        steps_of(f"{folder}/{NAME}.gz")


def test_a_tar_bomb_is_known_by_its_start_but_dry_steps_pass():
    Path("bomb.tgz").write_bytes(bomb(b"", True, 1))
    with pytest.raises(InputError, match="packs so well"):
        refuse_bomb("bomb.tgz")
    Path("dry.tgz").write_bytes(gzip.compress(tar({"a": bytes(2**21)})[:-8192]) * 150)
    refuse_bomb("dry.tgz")


def test_a_grib_message_with_a_false_unit_of_time():
    data = bytearray(SOURCES["Stage IV"].write(DEPTHS, FIRST))
    data[25] = 152
    with pytest.raises(InputError, match="unit of time"):
        steps_of(f"{saved({NAME: data})}/{NAME}")


def with_checksums(message):
    """An MRMS file whose PNG's checksums are right again, so that the damage reaches the decoder."""
    start = message.find(b"IHDR") - 4
    while start > 0 and (stop := start + 8 + int.from_bytes(message[start : start + 4])) + 4 <= len(message):
        message[stop : stop + 4], start = zlib.crc32(message[start + 4 : stop]).to_bytes(4), stop + 4
    return message


def examples():
    radolan.GRIDS[SHAPE] = radolan.GRIDS[900, 900]  # so that the header is a good part of the file
    words, wide = writers.radolan(DEPTHS, FIRST), np.repeat(np.nan_to_num(DEPTHS), 20, axis=1)
    pixels = writers.whole(wide, 10, 0, ">u2").view(np.uint8).reshape(*wide.shape, 2)
    return {
        "RADOLAN": words,
        "ASCII grid": writers.ascii_grid(DEPTHS),
        "MRMS": writers.mrms(wide, FIRST, image=writers.png(pixels, np.arange(6) % 5, level=0)),
        "tar": tar({"a.gz": gzip.compress(words, mtime=0)})[:2048],
        "zip": zipped({"a": words, "b.tgz": gzip.compress(tar({"c": words}), mtime=0)}),
        "LZW": writers.geotiff(np.tile(wide, (3, 1)).astype("u2"), units="mm", compress="lzw"),
        "JMA": writers.jma_composite(DEPTHS, FIRST),
        **{name: SOURCES[name].write(DEPTHS, FIRST) for name in THROUGH_LIBRARIES},
    }


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 3)):
        at = random.integers(len(data) or 1)
        changes = [
            (len(data), b""),
            (1, random.bytes(1)),
            (1, b"%d" % random.integers(10)),
            (4, b"\xff" * 4),
            (4, bytes(4)),
            (random.integers(3), b"9" * random.integers(12)),
            (8, random.bytes(8)),
        ]
        length, new = changes[random.integers(len(changes))]
        data[at : at + length] = new
    return with_checksums(data)


def fuzz(count, *names):
    """Prints, for each example, how many of its damaged copies were read, and the most bytes that were allocated."""
    for name, data in examples().items():
        if name in names:
            random, passed, path = np.random.default_rng(0), 0, Path(NAME)
            path.write_bytes(data)
            steps_of(path)
            tracemalloc.start()
            for number in range(count):
                path.write_bytes(damaged(data, random))
                os.utime(path, ns=(number, number))
                with suppress(InputError):
                    passed += bool(steps_of(path))
            print(f"{name},{passed},{tracemalloc.get_traced_memory()[1]}", flush=True)
            tracemalloc.stop()


@pytest.mark.parametrize(
    ("count", "names"),
    [(100, OUR_PARSERS), pytest.param(5_000, OUR_PARSERS + THROUGH_LIBRARIES[:4], marks=pytest.mark.stress)],
)
def test_fuzzing_with_bounds_checks(count, names):
    done = subprocess.run(
        [sys.executable, "-c", f"from tests.formats.archives.test_damage import fuzz; fuzz({count}, *{names})"],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": str(Path(__file__).parents[3])},
        capture_output=True, text=True, timeout=300 + count / 3,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    for name, line in zip(names, done.stdout.splitlines(), strict=True):
        passed, allocated = map(int, line.split(",")[1:])
        assert 0 < passed < count, name
        assert allocated < 2**30, name
