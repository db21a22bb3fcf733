"""A new format of archive needs one class and one row of the table, and gets bundles, --update and `inspect` free."""

import bz2
import gzip
import io
import json
import re
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hydrogrid
from hydrogrid.formats.archives import registry, streams
from hydrogrid.formats.archives.interface import ArchiveFormat, Contents, Form
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.grid.geometry import geographic_grid
from hydrogrid.maxima.archive import sampling
from hydrogrid.maxima.archive.event import event_rain
from tests.archives import rain_dataset
from tests.maxima.plain import load

FIRST = 1_600_000_000 // 3600 * 3600  # 2020-09-13 12:00
TENTHS = np.random.default_rng(0).integers(0, 90, (40, 3, 4)).astype("<u2")
OPTIONS = ("--durations", "3h", "--min-coverage", 0)


class Toy(ArchiveFormat):
    """'TOY!', the start of the hour in seconds, and 3 x 4 tenths of a millimetre."""

    name, usual_names = "toy", r"\.toy"

    def owns(self, file):
        return file.start.startswith(b"TOY!")

    def scan(self, file, options):
        form = Form(self.name, (3, 4), (), Declared("toy rain", "0.1 mm", 60, "start"))
        return Contents(form, struct.unpack_from("<q", file.start, 4))

    def grid(self, file, form, options):
        return geographic_grid(np.arange(3.0), np.arange(4.0))

    def read(self, file, form, positions, window):
        return np.frombuffer(file.whole(36), "<u2", offset=12).reshape(1, 3, 4)[:, *window]


@pytest.fixture(autouse=True)
def _toy(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "FORMATS", [*registry.FORMATS, Toy()])
    monkeypatch.chdir(tmp_path)


def hours(numbers=range(40)):
    return {f"{n:02}.toy": b"TOY!" + struct.pack("<q", FIRST + 3600 * n) + TENTHS[n].tobytes() for n in numbers}


def saved(files, folder="archive"):
    Path(folder).mkdir(exist_ok=True)
    for name, data in files.items():
        Path(folder, name).write_bytes(data)
    return folder


def assert_right(path, steps=40):
    totals = np.lib.stride_tricks.sliding_window_view(TENTHS[:steps] / 10, 3, axis=0).sum(axis=-1)
    found = load(path).squeeze()
    np.testing.assert_allclose(found.annual_maximum, totals.max(axis=0), rtol=1e-6)
    return found, totals


def test_a_toy_format_is_read_and_updated(cli):
    said = cli("maxima", saved(hours(range(25))), *OPTIONS, "--update", "-o", "a.nc").stderr
    assert "toy rain: 0.1 mm, each the total of the 60min after its stamp, UTC." in said
    found, totals = assert_right("a.nc", 25)
    assert found.time_of_maximum[0, 0] == FIRST / 60 + 60 * (totals[:, 0, 0].argmax() + 3)
    assert "Took in 15 steps" in cli("maxima", saved(hours(range(25, 40))), *OPTIONS, "--update", "-o", "a.nc").stderr
    assert_right("a.nc")


def test_the_engine_names_no_format():
    names = "GRIB|RADOLAN|RADKLIM|KNMI|ODIM|MRMS|IMERG|WRF|Rainfields|GeoTIFF|archives.products"
    for path in (Path(hydrogrid.__file__).parent / "maxima").rglob("*.py"):
        assert not re.search(names, path.read_text("utf-8"), re.IGNORECASE), path


def tar(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as bundle:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            bundle.addfile(member, io.BytesIO(content))
    return data.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as bundle:
        for name, content in files.items():
            bundle.writestr(name, content)
    return data.getvalue()


def each(pack, ending, files):
    return {name + ending: pack(data) for name, data in files.items()}


def days(bundle, ending):
    return {f"day{n}{ending}": bundle(hours(range(20 * n, 20 * n + 20)) | {"README": b"notes"}) for n in (1, 0)}


BUNDLES = {
    "bzip2 files": lambda: each(lambda data: bz2.compress(data, 1), ".bz2", hours()),
    "zip": lambda: {"all.zip": zipped(hours() | {"__MACOSX/._00.toy": b"x"})},
    "stored zip of gzip": lambda: {"all.zip": zipped(each(gzip.compress, ".gz", hours()), zipfile.ZIP_STORED)},
    "tar.bz2": lambda: {"all.tar.bz2": bz2.compress(tar(hours(range(39, -1, -1))), 3)},
    "tar of tar.gz": lambda: {"month.tar": tar(days(lambda files: gzip.compress(tar(files)), ".tar.gz"))},
    "tar.gz of tars of gzip": lambda: {
        "m.tgz": gzip.compress(tar(days(lambda f: tar(each(gzip.compress, ".gz", f)), ".tar")))
    },
    "zip of zips, with no ending": lambda: {"download": zipped(days(zipped, ".zip"))},
    "tar.bz2 of zips": lambda: {"m.tbz": bz2.compress(tar(days(lambda f: zipped(f, zipfile.ZIP_BZIP2), ".zip")))},
}


@pytest.mark.parametrize("way", BUNDLES)
def test_every_way_of_bundling_is_the_same(cli, way, monkeypatch):
    monkeypatch.setattr(streams, "_MARK_EVERY", 3000)
    monkeypatch.setattr(streams, "_LOOK_BACK", 600)
    cli("maxima", saved(BUNDLES[way]()), *OPTIONS, "-o", "a.nc")
    assert_right("a.nc")


def test_netcdf_is_read_from_inside_bundles(cli):
    rain_dataset(TENTHS / 10, "2020-09-13").to_netcdf("rain.nc")
    data = Path("rain.nc").read_bytes()
    for name, packed in (("rain.nc.gz", gzip.compress(data)), ("cds.zip", zipped({"data_0.nc": data}))):
        Path(name).write_bytes(packed)
        cli("maxima", name, *OPTIONS, "-o", "a.nc")
        assert_right("a.nc")
    Path("cut.zip").write_bytes(zipped({"data_0.nc": data[:3000]}))
    assert (
        "Error: cut.zip, member data_0.nc: the HDF5 or NetCDF file is cut off"
        in cli("maxima", "cut.zip", *OPTIONS, "-o", "a.nc", code=2).stderr
    )


def test_damage_inside_a_zip_file_is_found(cli):
    whole = bytearray(zipped(hours(), zipfile.ZIP_STORED))
    whole[whole.index(TENTHS[7].tobytes())] ^= 1
    Path("all.zip").write_bytes(whole)
    assert "member 07.toy: its checksum" in cli("maxima", "all.zip", *OPTIONS, "-o", "a.nc", code=2).stderr
    Path("all.zip").write_bytes(whole[:-30])
    assert "all.zip: the zip file is cut off" in cli("maxima", "all.zip", *OPTIONS, "-o", "a.nc", code=2).stderr


def test_inspect_tells_the_reading_the_gaps_and_the_largest_values(cli):
    kept = [n for n in range(40) if n not in (5, 6, 30)]
    found = json.loads(cli("inspect", saved(hours(kept)), "--missing", 89, "--json").stdout)
    assert (found["format"], found["step"], found["units"], found["sampled"]) == ("toy", "60min", "0.1 mm", None)
    assert (found["first"], found["steps"], found["missing_steps"]) == ("2020-09-13 13:00", 37, 3)
    assert found["gaps"][0] == {"first": "2020-09-13 18:00", "last": "2020-09-13 19:00", "steps": 2}
    values = np.sort(TENTHS[kept][TENTHS[kept] != 89])[::-1][:10] / 10
    assert [one["value"] for one in found["largest"]] == pytest.approx(values)
    cli(*found["next"].split()[1:])
    assert "values of 89 are missing" in load("maxima.nc").input_reading
    assert "Longest gaps, of 2" in cli("inspect", "archive").stdout


def test_inspect_says_where_it_samples(monkeypatch):
    monkeypatch.setattr(sampling, "SECONDS", 0)
    monkeypatch.setattr(sampling, "_LEAST_FILES", 12)
    found = hydrogrid.inspect(saved(hours()))
    assert (found["last"], found["steps"], found["step"]) == ("2020-09-15 04:00", 40, "60min")
    assert found["sampled"].startswith("the headers of 12 files")


def test_an_events_largest_totals_lie_between_its_times():
    rain = event_rain(saved(hours()), (30, 60, 180), "2020-09-13 16:00+02:00", "2020-09-13T20:00")
    assert rain.durations == (60, 180)
    np.testing.assert_allclose(rain.values[0, 0, 0], TENTHS[2:8].max(axis=0) / 10, rtol=1e-6)
    totals = [TENTHS[n : n + 3].sum(axis=0) / 10 for n in range(2, 6)]
    np.testing.assert_allclose(rain.values[1, 0, 0], np.max(totals, axis=0), rtol=1e-6)
