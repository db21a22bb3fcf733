"""`point`, `fit --zones`, the trend test and the report, on synthetic grids: python -m benchmarks.answers"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial import KDTree

from benchmarks import make_twin
from benchmarks.harness import measure, show, twin
from hydrogrid.answers.summary import summary

ZONES = 142
SEEDS = 100
DIAGONAL = [(step / 15, step / 15) for step in range(1, 12)]  # short of the zoom buttons


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work, maxima = Path(folder), twin("--duration", "60min")
        levels = work / "levels.nc"
        local = measure("fit", maxima, "-o", levels)
        show("fit, 3x3, Japan-sized", local.wall, "s")
        for name, zones in write_zones(maxima, work).items():
            cost = measure("fit", maxima, "-o", work / "zonal.nc", "--zones", zones)
            show(f"fit with {ZONES} zones as {name}, over the 3x3 fit", cost.wall / local.wall, "x", at_most=3)
        for option, place in (("--mesh", "53394630"), ("--at", "35.68,139.77")):
            show(f"point {option}, Japan-sized", measure("point", levels, option, place).wall, "s", at_most=1.5)
        show("random meshes on which point agrees with jismesh", meshes_that_agree(levels, work), at_least=1000)
        show("rarity of the records, Japan-sized", measure("rarity", levels, "record", "-o", work / "r.nc").wall, "s")
        for suffix in ("tif", "csv"):
            show(f"export to .{suffix}", measure("export", levels, "-o", work / f"a.{suffix}", repeats=1).wall, "s")
        page = work / "report.html"
        show("report, Japan-sized", measure("report", levels, "-o", page, repeats=2).wall, "s")
        show("  its size", page.stat().st_size / 1e6, "MB", at_most=10)
        page_of_eight_durations(maxima, work)
    show(f"trend found in {SEEDS} twins of 60 x 60 that have none", trends_found(0.0), at_most=10)
    show(f"trend found in {SEEDS} twins with 2% a year", trends_found(0.02), at_least=90)


def page_of_eight_durations(maxima: Path, work: Path) -> None:
    """One pooled fit with limits, scaled to each duration; then its page in Chromium, with the network off."""
    measure("fit", maxima, "-o", work / "pooled.nc", "--method", "pooled", "--interval", 0.9, repeats=1)
    fit, minutes = xr.open_dataset(work / "pooled.nc", chunks={}), [60, 120, 180, 360, 720, 1440, 2880, 4320]
    depths = [name for name in fit.data_vars if fit[name].attrs.get("units") == "mm"]
    parts = [fit.assign({name: fit[name] * (each / 60) ** 0.35 for name in depths}) for each in minutes]
    eight = xr.concat(parts, "duration", data_vars=[name for name in fit.data_vars if name != "crs"])
    eight.assign_coords(duration=minutes).to_netcdf(work / "eight.nc")
    seen = xr.load_dataset(maxima)["rainfall"].drop_vars("duration", errors="ignore").drop_attrs(deep=False)
    scales = xr.DataArray(np.float32(minutes) / 60, {"duration": minutes}) ** 0.35
    (scales * seen).rename("rainfall").assign_attrs(units="mm").to_netcdf(work / "eight_maxima.nc")
    page = work / "index.html"
    cost = measure("report", work / "eight.nc", "--maxima", work / "eight_maxima.nc", "-o", page, repeats=1)
    show("report, Japan-sized, with eight durations and limits", cost.cpu, "s CPU")
    show("  its memory", cost.memory, "MB")
    show("  the page", page.stat().st_size / 1e6, "MB", at_most=10)
    show("  the folder beside it", sum(file.stat().st_size for file in work.glob("index_files/*")) / 1e6, "MB")
    if shutil.which("chromium"):
        ready, clicks = time_page(page)
        show("  until the page is usable", ready, "s", at_most=2)
        show(f"  from a click to its table, median of {len(clicks)} new tiles", np.median(clicks), "s", at_most=0.2)
        show("  the slowest of them", max(clicks), "s", at_most=0.2)


_TIME_CLICKS = """() => {
    window.clicks = [];
    let start;
    addEventListener("pointerup", (event) => (start = event.timeStamp), true);
    const painted = () => requestAnimationFrame(() => setTimeout(() => clicks.push(performance.now() - start)));
    new MutationObserver(painted).observe(byId("depths"), { childList: true });
}"""


def time_page(page: Path, spots: Sequence[tuple[float, float]] = DIAGONAL) -> tuple[float, list[float]]:
    """Seconds until the map is drawn, and from each click to the painted table. Spots are shares down and across."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--no-sandbox"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        tab = browser.new_context(viewport={"width": 1400, "height": 1000}, offline=True, has_touch=True).new_page()
        tab.goto(page.absolute().as_uri())
        ready = tab.wait_for_function("() => document.body.dataset.ready && performance.now()").json_value()
        tab.evaluate(_TIME_CLICKS)
        for count, (down, across) in enumerate(spots, 1):  # taps, as a mouse would load the tile on its way
            position = tab.evaluate(f"({{x: map.xOf({across} * data.columns), y: map.yOf({down} * data.rows)}})")
            tab.tap("#map", position=position)
            tab.wait_for_function(f"() => clicks.length == {count}")
        return ready / 1000, [each / 1000 for each in tab.evaluate("clicks")]


def write_zones(maxima: Path, work: Path) -> dict[str, Path]:
    """The same irregular zones, as an integer grid and as polygons."""
    import shapely

    grid = xr.open_dataset(maxima)["rainfall"].isel(year=0, drop=True)
    cells = np.stack(np.meshgrid(grid["lon"], grid["lat"]), axis=-1)
    seeds = np.random.default_rng(0).uniform(cells[0, 0], cells[-1, -1], (ZONES, 2))
    numbers = KDTree(seeds).query(cells)[1].astype(np.int32) + 1
    xr.DataArray(numbers, grid.coords, name="zone").to_netcdf(work / "zones.nc")
    shapes = shapely.segmentize(shapely.voronoi_polygons(shapely.MultiPoint(seeds)).geoms, 0.01)
    features = [
        {"type": "Feature", "properties": {"name": f"zone {number}"}, "geometry": shape.__geo_interface__}
        for number, shape in enumerate(shapes, 1)
    ]
    (work / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return {"a grid": work / "zones.nc", "polygons": work / "zones.geojson"}


def meshes_that_agree(levels: Path, work: Path) -> int:
    """Whether each mesh gets jismesh's centre, and the level that is stored there."""
    import jismesh.utils as jismesh

    stored = xr.open_dataset(levels)["return_level"].sel(return_period=100).load()
    rng = np.random.default_rng(0)
    codes = jismesh.to_meshcode(*(rng.uniform(stored[dim][0], stored[dim][-1], 1000) for dim in ("lat", "lon")), 3)
    (work / "places.csv").write_text("\n".join(["mesh", *map(str, codes)]))
    command = [sys.executable, "-m", "hydrogrid_cli", "point", levels, "--places", work / "places.csv", "--json"]
    answers = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return sum(
        answer["mesh"] == code
        and np.allclose((answer["lat"], answer["lon"]), (lat, lon), rtol=0, atol=1e-9)
        and answer["return_levels"]["100"] == stored.sel(lat=lat, lon=lon, method="nearest").item()
        for answer, code, lat, lon in zip(answers, codes, *jismesh.to_meshpoint(codes, 0.5, 0.5), strict=True)
    )


def trends_found(rate: float, seeds: range = range(SEEDS)) -> int:
    """In how many twins the whole-grid test fires at 5%, when the maxima grow by `rate` of the first year's a year."""
    found = 0
    for seed in seeds:
        values = small_twin(seed) * (1 + rate * np.arange(16))[:, None, None]
        maxima = xr.DataArray(values, {"year": range(2006, 2022)}, ("year", "y", "x"), attrs={"units": "mm"})
        found += summary(maxima=maxima)["trend"][0]["significant"]
    return found


def small_twin(seed: int) -> np.ndarray:
    """What `make_twin.py --size 60 60 --seed SEED` writes, without a process for each."""
    rng, size = np.random.default_rng(seed), (60, 60)
    depth, l_cv, l_skewness, reach = make_twin.CLIMATES["60min"]
    terrain, coast, climate, tail = (make_twin.gaussian_fields(rng, 1, size, r, 1.9)[0] for r in (12, 150, 60, 120))
    weather = special.ndtr(make_twin.gaussian_fields(rng, 16, size, reach, 1.2))
    mean = depth * np.exp(0.10 * terrain + 0.27 * coast - 0.04)
    depths = make_twin.gev_quantile(weather, mean, l_cv * np.exp(0.10 * climate), l_skewness + 0.03 * tail)
    return np.maximum(np.round(depths), 1)


if __name__ == "__main__":
    main()
