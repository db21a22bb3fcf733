import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import hydrogrid
from hydrogrid.report.page.ratio_diagram import candidate_kurtosis
from tests.answers.inputs import NAMES, island, other_grid, two_durations

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("there is no Chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS + ["--no-sandbox"] * is_root)


@contextmanager
def opened(browser, path, width=1300, address=""):
    """The page, once it is drawn, with the network off. It must make no complaint, and ask only for its own files."""
    context = browser.new_context(viewport={"width": width, "height": 1400}, offline=True, has_touch=width < 500)
    tab, troubles = context.new_page(), []
    tab.on("console", lambda note: note.type == "error" and "NOT_FOUND" not in note.text and troubles.append(note.text))
    tab.on("pageerror", lambda error: troubles.append(error))
    tab.on("request", lambda asked: asked.url.startswith((path.parent.as_uri(), "blob:")) or troubles.append(asked.url))
    tab.goto(path.as_uri() + address)
    tab.wait_for_selector("body[data-ready]")
    yield tab
    context.close()
    assert not troubles


def spot(tab, row, column):
    """Where a position, in cells from the north-west, is on the canvas."""
    return tab.evaluate(f"({{x: map.xOf({column}), y: map.yOf({row})}})")


def look_up(tab, text):
    tab.fill("#search", text)
    tab.press("#search", "Enter")


def numbers_in(tab, selector):
    return [float(text) for text in re.findall(r"\d+\.\d", " ".join(tab.locator(f"{selector} td").all_text_contents()))]


def printed(*tables):
    return [float(f"{value:.1f}") for value in np.stack(tables, axis=-1).flat]


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    """A pooled fit near Kameoka with limits and an odd cell, and its page. Its durations cross in one cell."""
    maxima = two_durations().assign_coords(duration=[10, 1440])
    maxima[:, :, 6, 6] *= 3
    maxima = maxima.assign_coords(lon=maxima["lon"] + 0.5)
    fit = hydrogrid.fit(maxima, method="pooled", interval=0.9, windows=(1, 5, 9))
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        fit[name][1, :, 1, 6] *= 0.3
    path = tmp_path_factory.mktemp("page") / "a.html"
    hydrogrid.write_report(fit, path, maxima=maxima, against=fit["index_rainfall"].rename("design") * 2)
    return fit, path


@pytest.mark.parametrize("width", [1300, 380])
def test_a_town_or_a_click_gives_the_sheets_table_and_its_csv(pooled, browser, width):
    fit, path = pooled
    with opened(browser, path, width) as tab:
        look_up(tab, "亀岡")
        expect(tab.locator("#place")).to_have_text("Kameoka")
        expect(tab.locator("#where")).to_contain_text("mesh 52354406")  # 35.0 N 135.583 E, on the grid's very edge
        (tab.tap if width < 500 else tab.click)("#map", position=spot(tab, 10.5, 6.5))
        expect(tab.locator("#where")).to_contain_text("mesh 52354416")
        sheet = hydrogrid.design_sheet(fit, mesh=52354416)
        assert numbers_in(tab, "#depths") == printed(sheet.depth, sheet.lower, sheet.upper)
        assert numbers_in(tab, "#intensities") == pytest.approx((sheet.depth * [[6], [1 / 24]]).ravel(), abs=0.1)
        assert tab.locator("#charts circle").count() == 16
        with tab.expect_download() as download:
            tab.click("#csv")
        table = pd.read_csv(download.value.path())
        assert table[["depth_mm", "lower_mm", "upper_mm"]].values.ravel().tolist() == numbers_in(tab, "#depths")
        assert table.iloc[-1, :2].tolist() == [1440, 200]
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        address = tab.evaluate("location.hash")
    with opened(browser, path, width, address) as tab:
        assert "mesh 52354416" in tab.inner_text("#where")


def test_in_print_the_map_keeps_its_shape_and_the_mark_its_cell(pooled, browser):
    def proportions(tab):
        canvas, mark = (tab.locator(name).bounding_box() for name in ("#map", "#marker"))
        return np.array([canvas["height"], mark["x"] - canvas["x"], mark["y"] - canvas["y"]]) / canvas["width"]

    with opened(browser, pooled[1], address="#52354416") as tab:
        on_screen = proportions(tab)
        tab.emulate_media(media="print")
        np.testing.assert_allclose(proportions(tab), on_screen, atol=0.01)


def test_what_the_page_says_of_other_cells_and_maps(pooled, browser):
    with opened(browser, pooled[1]) as tab:
        for text, where, answer in (
            ("5235-44-66", "#doubts", "flagged for 10min, 24h"),
            ("35°1′30″N 135°32′15″E", "#where", "mesh 52354433"),
            ("52354400", "#message", "no data"),
            ("52354402", "#message", "too few years"),
            ("135.55, 35.05", "#message", "Latitude comes first"),
            ("<b>Atlantis", "#message", "called “<b>Atlantis”"),
        ):
            look_up(tab, text)
            expect(tab.locator(where)).to_contain_text(answer)
        assert not tab.is_visible("#depths")
        views = tab.locator("#view option").all_text_contents()
        assert "Cells flagged in the pooling" in views
        assert not re.search("Heterogeneity|Discordancy", tab.inner_text("main"))
        assert "L-skewness (km)" in tab.inner_text("main")
        tab.select_option("#view", "Where the level is above the other grid")
        expect(tab.locator("#key")).to_have_text("above the other grid")
        middle, side = spot(tab, 6, 7.5), tab.evaluate("map.cellWidth")
        tab.dblclick("#map", position=middle)
        assert tab.evaluate("map.cellWidth") > 1.5 * side
        assert tab.evaluate("map.cellHeight / map.cellWidth") == pytest.approx(2 / 3 / np.cos(np.radians(35.05)), 1e-3)


@pytest.mark.parametrize("kind", ["geographic", "kilometres", "rotated", "curvilinear"])
def test_coordinates_find_their_cell_up_to_its_corners(browser, tmp_path, kind, monkeypatch):
    monkeypatch.setattr("hydrogrid.report.page.map_views.LATTICE_SIDE", 4)
    maxima, position = other_grid(kind)
    fit = hydrogrid.fit(maxima, method="site", distribution="gum")
    hydrogrid.write_report(fit, tmp_path / "a.html")
    rows, columns = np.mgrid[-1:9, -1:10].reshape(2, -1)
    expected = [[r, c] if 0 <= r < 8 and 0 <= c < 9 else None for r, c in zip(rows, columns, strict=True)]
    finding = """places => places.map(place => {
        try { return Object.values(inFile(cellOf(find(place.join())))) } catch { return null } })"""
    with opened(browser, tmp_path / "a.html") as tab:
        for down, across in ((0.495, 0.495), (-0.495, -0.495)):
            assert tab.evaluate(finding, np.transpose(position(rows + down, columns + across)).tolist()) == expected
        look_up(tab, "{} {}".format(*position(2, 5)))
        expect(tab.locator("#where")).to_contain_text(f"{position(2, 5)[0]:.4f}°N")
        assert numbers_in(tab, "#depths") == printed(fit["return_level"][:, 2, 5])


def test_users_text_stays_text(files, cli, browser, tmp_path):
    title = "</title></script><img src=x>{{ 1 + 1 }}"
    inputs = "--places", files.places, "--maxima", files.maxima, "--title", title
    cli("report", files.zonal, "-o", tmp_path / "a.html", *inputs)
    with opened(browser, tmp_path / "a.html", address="#%3Cscript%3E") as tab:
        assert tab.title() == tab.inner_text("h1") == title
        assert tab.inner_text("#place") == "<script>"
        for heading in ("Return levels (mm), by return period", "Trend"):
            assert set(NAMES) <= set(tab.locator(f"details:has(h3:has-text('{heading}')) th").all_inner_texts())
        tab.click("#map", position=spot(tab, 9.5, 4.5))
        expect(tab.locator("#where")).to_contain_text("in the zone <script>")
        assert tab.locator("script").count() == 2


def test_large_data_go_beside_the_page_and_older_ones_are_cleared(files, browser, tmp_path, monkeypatch):
    page, folder = tmp_path / "a #1.html", tmp_path / "a #1_files"
    monkeypatch.setattr("hydrogrid.report.page.html_page.MOST_BYTES", 0)
    monkeypatch.setattr("hydrogrid.report.page.cell_tiles.TILE_SIDE", 4)
    monkeypatch.setattr("hydrogrid.report.page.cell_tiles.BLOCK_SIDE", 8)
    hydrogrid.write_report(files.fit, page)
    with opened(browser, page, address="#52354199") as tab:
        assert "off the grid" in tab.inner_text("#message")
        look_up(tab, "52354193")
        expect(tab.locator("#where")).to_contain_text("52354193")
        assert numbers_in(tab, "#depths") == printed(files.fit["return_level"][:, 9, 13])
        older = folder.rename(tmp_path / "moved")
        look_up(tab, "52354034")
        expect(tab.locator("#message")).to_contain_text("Keep the whole folder a #1_files")
    (older.rename(folder) / "mine.js").touch()
    monkeypatch.undo()
    hydrogrid.write_report(files.fit, page)
    assert [file.name for file in folder.iterdir()] == ["mine.js"]


def test_a_fit_without_results_or_coordinates_still_has_a_page(browser, tmp_path):
    hydrogrid.write_report(hydrogrid.fit(island().drop_vars(["lat", "lon"]), min_depth=1000), tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as tab:
        assert "No cell has a result" in tab.inner_text(".trust")
        assert "does not know its duration" in tab.inner_text("main")


def test_the_diagrams_curves():
    """Closed forms, and the exponential and normal distributions' points (Hosking and Wallis, 1997)."""
    t3 = np.array([0, 0.169925, 1 / 3])
    t4 = candidate_kurtosis(t3)
    np.testing.assert_allclose(t4["glo"], (1 + 5 * t3**2) / 6, atol=1e-6)
    np.testing.assert_allclose(t4["gpa"], t3 * (1 + 5 * t3) / (5 + t3), atol=1e-6)
    np.testing.assert_allclose([t4["gev"][1], t4["gno"][0], t4["pe3"][2]], [0.150375, 0.1226, 1 / 6], atol=1e-4)
