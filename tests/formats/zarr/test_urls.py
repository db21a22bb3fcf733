"""Zarr at a URL, from servers on 127.0.0.1. The S3 tests skip where SeaweedFS (`weed`) is not installed."""

import glob
import itertools
import os
import shutil

import pytest
import s3fs

from tests.formats.zarr import test_archives
from tests.formats.zarr.servers import dropping_line, s3_environment, s3_server, web_server
from tests.formats.zarr.test_stores import chunk_of, to_store
from tests.grids import COMMAND, gumbel_grid
from tests.runtime.processes import PATIENCE, assert_same_bits, running, wait_until
from tests.runtime.test_cluster import dask_cluster

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def s3_port(tmp_path_factory):
    if not shutil.which("weed"):
        pytest.skip("SeaweedFS is not installed")
    with s3_server(tmp_path_factory.mktemp("s3")) as port:
        yield port


class Bucket:
    def __init__(self, port, monkeypatch, name):
        self.port, self._monkeypatch, self._name = port, monkeypatch, name
        for variable in [one for one in os.environ if one.startswith("AWS_")]:
            monkeypatch.delenv(variable)
        self.url(port, "")
        self.files = s3fs.S3FileSystem(use_listings_cache=False)
        if not self.files.exists("rain"):
            self.files.mkdir("rain")

    def url(self, port, name):
        for variable, value in s3_environment(port).items():
            self._monkeypatch.setenv(variable, value)
        s3fs.S3FileSystem.clear_instance_cache()
        return f"s3://rain/{self._name}/{name}"

    def publish(self, store):
        url = self.url(self.port, store.name)
        self.files.pipe(
            {f"{url}/{path.relative_to(store)}": path.read_bytes() for path in store.rglob("*") if path.is_file()}
        )
        return url


class Site:
    def __init__(self, port):
        self.port = port

    def url(self, port, name):
        return f"http://127.0.0.1:{port}/{name}"

    def publish(self, store):
        return self.url(self.port, store.name)


@pytest.fixture
def bucket(s3_port, tmp_path, monkeypatch):
    return Bucket(s3_port, monkeypatch, tmp_path.name)


@pytest.fixture(params=["s3", "http"])
def server(request, tmp_path):
    if request.param == "s3":
        yield request.getfixturevalue("bucket")
    else:
        with web_server(tmp_path) as port:
            yield Site(port)


def test_a_url_gives_the_same_bits_and_answers(cli, server, files, tmp_path):
    gumbel_grid(6, 8).to_netcdf(tmp_path / "maxima.nc")
    cli("fit", tmp_path / "maxima.nc", "-o", tmp_path / "levels.nc")
    said = cli("fit", server.publish(to_store(tmp_path / "maxima.zarr")), "-o", tmp_path / "levels.zarr").stderr
    assert "absent" not in said
    assert_same_bits(tmp_path / "levels.nc", tmp_path / "levels.zarr")
    fits = tmp_path / "levels.nc", server.publish(tmp_path / "levels.zarr")
    here, there = (cli("point", fit, "--at", "35.02,135.05").stdout.replace(str(fit), "") for fit in fits)
    assert here == there


def test_an_absent_chunk_or_store_is_reported(cli, server, tmp_path):
    chunk_of(store := to_store(tmp_path / "maxima.zarr")).unlink()
    url = server.publish(store)
    assert f"{url}: absent from the store: 1 of 4 chunks" in cli("fit", url, "-o", tmp_path / "levels.nc").stderr
    assert "there is no Zarr store here" in cli("fit", url + "2", "-o", tmp_path / "levels.nc", code=2).stderr


@pytest.mark.parametrize("asked", ["rainfall/c/0/1/0", "maxima.zarr/zarr.json"])
def test_a_dropped_connection_is_an_error(cli, server, tmp_path, monkeypatch, asked):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr("hydrogrid.formats.zarr.store_access.PAUSES", (0,))
    server.publish(to_store(tmp_path / "maxima.zarr"))
    with dropping_line(server.port, lambda request: asked in request and "bytes=" not in request) as port:
        said = cli("fit", server.url(port, "maxima.zarr"), "-o", tmp_path / "levels.zarr", code=1).stderr
    assert "the transfer failed" in said
    assert os.listdir(tmp_path) == ["maxima.zarr"]


def test_a_connection_that_drops_once_is_made_again(cli, server, tmp_path):
    server.publish(to_store(tmp_path / "maxima.zarr"))
    cli("fit", tmp_path / "maxima.zarr", "-o", tmp_path / "here.nc")
    count = itertools.count()

    def first_time(request):
        return "rainfall/c/0/1/0" in request and "bytes=" not in request and next(count) == 0

    with dropping_line(server.port, first_time) as port:
        cli("fit", server.url(port, "maxima.zarr"), "-o", tmp_path / "there.nc")
    assert next(count) == 2
    assert_same_bits(tmp_path / "here.nc", tmp_path / "there.nc")


def test_an_archive_is_never_dry_for_a_dropped_connection(cli, server, tmp_path, monkeypatch):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr("hydrogrid.formats.zarr.store_access.PAUSES", ())
    url = server.publish(test_archives.to_store(test_archives.daily_rain(), tmp_path / "rain.zarr"))
    options = *test_archives.SETTINGS, "--skip-bad", "--update", "-o"
    with dropping_line(server.port, lambda request: "rain/c/1/0/0" in request and "bytes=" not in request) as port:
        said = cli("maxima", server.url(port, "rain.zarr"), *options, tmp_path / "there.zarr", code=1).stderr
    assert "the transfer failed" in said
    assert not (tmp_path / "there.zarr").exists()
    cli("maxima", server.url(server.port, "rain.zarr"), *options, tmp_path / "there.zarr")
    assert "Nothing is new" in cli("maxima", url, *options, tmp_path / "there.zarr").stderr
    cli("maxima", tmp_path / "rain.zarr", *options, tmp_path / "here.nc")
    assert_same_bits(tmp_path / "here.nc", tmp_path / "there.zarr")


def test_a_store_without_credentials_is_asked_for_anonymously(cli, bucket, tmp_path, monkeypatch):
    url = bucket.publish(to_store(tmp_path / "maxima.zarr"))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    said = cli("fit", url, "-o", tmp_path / "levels.nc", code=2).stderr
    assert "access is refused (Access Denied" in said  # by the server, since this bucket is private


@pytest.mark.stress
@pytest.mark.parametrize("source", ["disk", "s3"])
@pytest.mark.parametrize("job", ["fit", "maxima"])
def test_two_workers_give_the_same_bits_also_with_one_killed(cli, request, tmp_path, job, source):
    data = gumbel_grid(40, 40).to_dataset(name="rain") if job == "fit" else test_archives.daily_rain(30, 30)
    data.rain[:, :10, :10] = float("nan")
    data.to_netcdf(tmp_path / "input.nc")
    data.to_zarr(store := tmp_path / "input.zarr", encoding={"rain": {"chunks": (400, 10, 10)}})
    url = request.getfixturevalue("bucket").publish(store) if source == "s3" else store
    options = ["--chunks", 4] + ["--durations", "1d,3d"] * (job == "maxima")
    cli(job, tmp_path / "input.nc", *options, "-o", tmp_path / "here.nc")
    with dask_cluster(tmp_path) as (file, _, processes):
        command = job, url, *options, "--scheduler", file, "-o"
        assert "absent from the store" in cli(*command, tmp_path / "two.zarr").stderr
        with running(*COMMAND, *command, tmp_path / "one.zarr") as process:
            wait_until(lambda: glob.glob(f"{tmp_path}/.one*.part/*/0.0.*"))
            processes[-1].kill()
            assert process.poll() is None
            assert process.wait(PATIENCE) == 0
    for name in ("two.zarr", "one.zarr"):
        assert_same_bits(tmp_path / "here.nc", tmp_path / name)
    assert not list(tmp_path.rglob("*.part"))
