import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.products.jma_grib2 import decode, grid_of, read_header
from hydrogrid.formats.archives.runs import cut_runs
from hydrogrid.grid.places.mesh import mesh_axes
from tests.archives import grib2_message, showers

TIME = datetime(2020, 7, 7)
ANALYSES = {
    "20161121000000": (6_296_565, 518_940, 52, (1979, 857), 1_014_299.6),
    "20161121010000": (6_296_565, 546_121, 115, (1988, 861), 1_078_816.6),
    "20200707000000": (6_309_841, 546_222, 71, (1813, 1047), 1_561_429.0),
}


@pytest.mark.parametrize("time", ANALYSES)
def test_real_analyses_decode_as_nakametpy_reads_them(shared, time):
    from nakametpy.util import load_jmara_grib2

    (path,) = (shared / "data/jma-grib2").glob(f"*{time}*")
    field = decode(path.read_bytes())
    depths = field.spelled_out()
    missing, wet, largest, place, total = ANALYSES[time]
    assert depths.shape == (3360, 2560)
    assert (np.isnan(depths).sum(), (depths > 0).sum(), np.nanmax(depths), depths[place]) == (
        missing,
        wet,
        largest,
        largest,
    )
    assert np.nansum(depths) == pytest.approx(total, abs=1e-3)
    assert np.array_equal(depths, load_jmara_grib2(str(path)).filled(np.nan)[::-1], equal_nan=True)
    assert (
        read_header(path.read_bytes()).stamp == datetime.strptime(time, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    )
    rows, columns = mesh_axes(grid_of(read_header(path.read_bytes()).frame))
    assert (rows[0], rows[-1], columns[0], columns[-1]) == (48 * 120 - 1, 20 * 120, 18 * 80, 50 * 80 - 1)


def test_nakametpy_reads_the_synthetic_files_too(tmp_path):
    from nakametpy.util import load_jmara_grib2

    tenths = showers(30, 40, 50)[20]
    (tmp_path / "a.bin").write_bytes(grib2_message(tenths, TIME))
    assert np.array_equal(load_jmara_grib2(str(tmp_path / "a.bin")).filled(-0.1)[::-1], tenths / 10)


@given(
    runs=st.lists(st.tuples(st.sampled_from([-1, 0, 4, 10, 2550]), st.integers(1, 400)), min_size=1, max_size=12),
    bits=st.integers(3, 16),
    columns=st.integers(1, 30),
)
def test_any_width_of_symbol_round_trips(runs, bits, columns):
    tenths = np.repeat(*np.transpose(runs))
    tenths = np.resize(tenths, (-(-len(tenths) // columns), columns))
    depths = decode(grib2_message(tenths, TIME, bits=bits)).spelled_out()
    assert np.array_equal(depths, np.where(tenths < 0, np.nan, tenths / 10), equal_nan=True)


def with_octets(message, section, octet, value):
    start = {0: 0, 1: 16, 3: 37, 4: 109, 5: 191}[section] + octet - 1
    return message[:start] + value + message[start + len(value) :]


@pytest.mark.parametrize(
    ("section", "octet", "value", "cause"),
    [
        (0, 8, b"\x01", "not GRIB2"),
        (0, 9, b"\x01", "past the limit"),
        (1, 15, b"\x0d", "no date"),
        (1, 13, (9999).to_bytes(2), "year is 9999"),
        (1, 18, b"\x07", "not one of JMA's"),
        (1, 20, b"\x01", "not an operational"),
        (3, 31, (60_000).to_bytes(4) * 2, "past the limit"),
        (3, 31, (9_000).to_bytes(4) * 2, "number of cells"),
        (3, 72, b"\x40", "north-west"),
        (4, 8, (50009).to_bytes(2), "forecast"),
        (4, 11, b"\xce", "soil water"),
        (4, 22, b"\x0a", "60-minute"),
        (5, 12, b"\x00", "table of levels"),
        (5, 13, b"\x00\xfe", "table of levels"),
    ],
)
def test_a_false_header_is_refused(section, octet, value, cause):
    with pytest.raises(InputError, match=cause):
        decode(with_octets(grib2_message(showers(30, 4, 5)[20], TIME), section, octet, value))


def fuzz(count):
    """Decode cut, flipped and oversized messages, and take those that pass on into strips. Prints how many did."""
    from hydrogrid.formats.archives.tile_rain import TileRain
    from hydrogrid.maxima.strips import strips_of

    rng, passed = np.random.default_rng(0), 0
    fields = np.repeat(showers(40, 9, 6), 5, axis=2)
    messages = [grib2_message(field, TIME, bits=bits) for field in fields for bits in (6, 8, 12)]
    for number in range(count):
        message = bytearray(messages[number % len(messages)])
        place = rng.integers(rng.choice([0, 191]), len(message))
        kind = rng.integers(5)
        if kind == 0:
            del message[place:]
        elif kind == 1:
            message[place] ^= 1 << rng.integers(8)
        elif kind == 2:
            message[place : place + 4] = b"\xff" * 4
        elif kind == 3:
            message[place : place + 8] = rng.bytes(8)
        else:  # more or fewer values, with the lengths mended, so that the run-length decoder sees them
            start = 191 + int.from_bytes(message[191:195]) + 6
            place = rng.integers(start + 5, len(message) - 3)
            message[place : min(place + rng.integers(3), len(message) - 4)] = rng.bytes(1) * rng.choice([0, 1, 90])
            message[start : start + 4], message[8:16] = (len(message) - 4 - start).to_bytes(4), len(message).to_bytes(8)
        try:
            field = decode(bytes(message))
        except InputError:
            continue
        passed += 1
        words, starts = cut_runs(
            field.values, field.stops, field.scale, field.shape[1], np.array([1, 9]), np.array([2, 30])
        )
        strips = strips_of(TileRain(words, np.array([0 if starts[1] else -1])), slice(0, 1), (8, 28))
        rows = np.array([rain[index[0], :28].copy() for rain, index, _ in strips])
        np.testing.assert_allclose(np.where(rows < 0, np.nan, rows / 1e9), field.spelled_out()[1:, 2:])
    print(passed)


@pytest.mark.parametrize("count", [5_000, pytest.param(500_000, marks=pytest.mark.stress)])
def test_fuzzing_finds_no_crash_hang_or_read_out_of_bounds(count):
    done = subprocess.run(
        [sys.executable, "-c", f"from tests.formats.archives.test_jma_decoder import fuzz; fuzz({count})"],
        cwd=Path(__file__).parents[3], env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        capture_output=True, text=True, timeout=900,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    assert count / 20 < int(done.stdout) < count * 0.8
