import csv
import shutil
import subprocess

import jismesh.utils as jismesh
import matplotlib.image
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import rasterio.warp

import hydrogrid
from hydrogrid.answers.point import point
from hydrogrid.answers.rarity import rarity
from hydrogrid.formats.tables.sheet_writer import write_sheets
from hydrogrid.report.export import export
from hydrogrid.report.maps.scales import HETEROGENEITY
from tests.answers.inputs import NAMES, island, other_grid

KINDS = ["geographic", "projected", "kilometres", "rotated", "curvilinear"]


def sampled(path, latitudes, longitudes):
    with rasterio.open(path) as image:
        return np.array(
            list(
                image.sample(zip(*rasterio.warp.transform("EPSG:4326", image.crs, longitudes, latitudes), strict=True))
            )
        )


def levels_at(fit, latitudes, longitudes):
    answers = point(fit, places=pd.DataFrame({"lat": latitudes, "lon": longitudes}))
    return np.reshape([list(answer["return_levels"].values()) for answer in answers], (len(latitudes), -1))


@pytest.mark.parametrize("kind", KINDS)
def test_gdal_reads_what_point_gives(tmp_path, kind):
    maxima, position = other_grid(kind)
    fit = hydrogrid.fit(maxima)
    export(fit, tmp_path / "a.tif")
    reach = 0.3 if kind == "curvilinear" else 0.49  # that one is resampled, which moves edges a little
    offsets = np.random.default_rng(0).uniform(-reach, reach, (2, 72))
    places = position(*(np.mgrid[:8, :9].reshape(2, -1) + offsets))
    expected = levels_at(fit, *places)
    np.testing.assert_array_equal(sampled(tmp_path / "a.tif", *places), expected)
    assert (tmp_path / "a.tif.aux.xml").exists() == (kind == "rotated")
    if shutil.which("gdallocationinfo"):
        lines = "".join(f"{lon} {lat}\n" for lat, lon in zip(*places, strict=True))
        command = ["gdallocationinfo", "-valonly", "-wgs84", tmp_path / "a.tif"]
        printed = subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout
        np.testing.assert_allclose(np.array(printed.split(), float), expected.ravel(), rtol=1e-7)


def test_a_grid_round_the_earth_is_read_in_both_hemispheres(tmp_path):
    fit = hydrogrid.fit(island().assign_coords(lat=np.linspace(-82.5, 82.5, 12), lon=24.0 * np.arange(15)))
    export(fit, tmp_path / "a.tif")
    places = [10, -40, 50, 5], [-50, 100, -170, -1]
    np.testing.assert_array_equal(sampled(tmp_path / "a.tif", *places), levels_at(fit, *places))


def test_bands_are_named_and_sea_is_no_data(files, cli, tmp_path):
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:3857</SRS></PAMDataset>")
    cli("export", files.levels2, "-o", tmp_path / "a.tif", "--return-periods", "50,75")
    with rasterio.open(tmp_path / "a.tif") as image:
        assert image.descriptions == tuple(f"return_level_{d}_{t}yr" for d in ("60min", "24h") for t in (50, 75))
        assert (image.units, image.crs.to_epsg()) == (("mm",) * 4, 4326)
        np.testing.assert_allclose(image.bounds, (135, 35, 135 + 15 / 80, 35.1), rtol=0, atol=1e-12)
        assert image.read(1, masked=True).mask[-1].tolist() == [True] * 3 + [False] * 12
    answers = point(files.fit2, at=(35.03, 135.06), return_periods=[50, 75])
    expected = [level for answer in answers for level in answer["return_levels"].values()]
    assert sampled(tmp_path / "a.tif", [35.03], [135.06])[0].tolist() == expected


def test_csv_has_mesh_codes_and_suits_excel(files, cli, tmp_path):
    cli("export", files.levels2, "-o", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfmesh,lat,lon,")
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) == 178
    np.testing.assert_array_equal(table["mesh"], jismesh.to_meshcode(table["lat"].values, table["lon"].values, 3))
    np.testing.assert_allclose(
        table["return_level_24h_100yr"], files.fit2["return_level"][1, 7].values.flat[2:], rtol=1e-6
    )
    assert table["status_60min"][:2].tolist() == ["too_few_years", "ok"]
    assert table["record_year_60min"].dtype.kind == "i"


def test_zone_names_stay_text(files, cli, tmp_path):
    cli("export", files.zonal, "-o", tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["D"][1:]
    assert {(cell.value, cell.data_type) for cell in cells if cell.value} == {(name, "s") for name in NAMES}
    cli("export", files.zonal, "-o", tmp_path / "a.csv")
    assert set(pd.read_csv(tmp_path / "a.csv")["zone_name"].dropna()) == {"<script>", "'=1+1", "広島市"}


def test_no_text_in_a_csv_can_be_a_formula(tmp_path):
    texts = ["=A1", "+1", "-1+2", "@SUM(A1)", " =1", "\t=1", "＝1"]
    write_sheets(tmp_path / "a.csv", {"a": (texts, [[-1.5, 'a,"b"\n=1', np.nan]])})
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [[f"'{text}" for text in texts], ["-1.5", 'a,"b"\n=1', ""]]


def test_a_rarity_grid_is_exported_too(files, tmp_path):
    result = rarity(files.fit, 60)
    export(result, tmp_path / "a.tif")
    assert sampled(tmp_path / "a.tif", [35.03], [135.06])[0, 0] == result["return_period"][3, 4]
    export(result, tmp_path / "a.csv")
    assert "far_beyond_record" in set(pd.read_csv(tmp_path / "a.csv")["extrapolation"])


@pytest.mark.parametrize("step", [1, -1])
def test_a_map_has_north_up_and_its_true_shape(tmp_path, step):
    fit = hydrogrid.fit(island()[:, ::step, ::step])
    fit["heterogeneity"][:] = np.where((fit["lat"] > 35.05) & (fit["lon"] < 135.0625), 3, -3)
    export(fit, tmp_path / "a.png", variable="heterogeneity")
    picture = matplotlib.image.imread(tmp_path / "a.png")[..., :3]

    def extent(colour):
        found = np.abs(picture - matplotlib.colors.to_rgb(colour)).max(axis=-1) < 0.01
        rows, columns = (np.flatnonzero(found.sum(axis=axis) > 100) for axis in (1, 0))
        return np.array([rows[0], rows[-1], columns[0], columns[-1]])

    top, bottom, left, right = extent(HETEROGENEITY.colours[0])
    corner = top, (top + bottom) / 2, left, left + (right - left) / 3
    np.testing.assert_allclose(extent(HETEROGENEITY.colours[3]), corner, atol=2)
    assert (bottom - top) / (right - left) == pytest.approx(0.1 / (15 / 80 * np.cos(np.radians(35.05))), rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["a.txt"], ".tif"),
        (["a.tif", "--variable", "distributon"], "Did you mean 'distribution'"),
        (["a.csv", "--duration", "3h"], "only 60min"),
    ],
)
def test_bad_requests(files, cli, tmp_path, arguments, reason):
    assert reason in cli("export", files.levels, "-o", tmp_path / arguments[0], *arguments[1:], code=2).stderr
    assert not list(tmp_path.iterdir())
