import json
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import hydrogrid
from hydrogrid.answers.point import point
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.report.page import html_page as page
from hydrogrid.report.page.page_data import page_data
from hydrogrid.report.page.ratio_diagram import candidate_kurtosis
from tests.answers.inputs import NAMES, island, other_grid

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
def opened(browser, path, width=1300):
    """The page, once it is drawn. It must make no complaint and no request."""
    tab, troubles = browser.new_page(viewport={"width": width, "height": 1400}), []
    tab.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    tab.on("pageerror", lambda error: troubles.append(error))
    tab.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-ready]")
    yield tab
    tab.close()
    assert not troubles


def frame_of(tab):
    return tab.evaluate("maps[0].frame")


def pointing(tab, down, across):
    """The tooltip at these shares of the map's height and width."""
    frame = frame_of(tab)
    tab.hover(
        "#levels canvas", position={"x": frame["x"] + across * frame["width"], "y": frame["y"] + down * frame["height"]}
    )
    return " ".join(tab.inner_text("#tooltip").split())


@pytest.mark.parametrize("width", [1300, 380])
def test_pointing_reads_a_cells_values(files, cli, browser, tmp_path, width):
    cli("report", files.levels2, "-o", tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html", width) as tab:
        for label, answer in zip(("60min", "24h"), point(files.fit2, mesh=52354034), strict=True):
            tab.click(f"#durations button:text-is('{label}')")
            expect(tab.locator("#levels-title")).to_have_text(f"100-year level, {label} (mm)")
            text = pointing(tab, 8.5 / 12, 4.5 / 15)
            assert "Mesh 52354034" in text
            assert all(f"{period} years {level:.1f} mm" in text for period, level in answer["return_levels"].items())
            assert f"H {answer['heterogeneity']:.2f}" in text
        assert pointing(tab, 11.5 / 12, 0.5 / 15) == "No data"
        assert "too few years" in pointing(tab, 11.5 / 12, 2.5 / 15)
        frame = frame_of(tab)
        assert frame["height"] / frame["width"] == pytest.approx(0.1 / (15 / 80 * np.cos(np.radians(35.05))), rel=1e-3)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        tab.click("#levels [data-zoom='2']")
        assert "Mesh 52354084" in pointing(tab, 0.15, 0.15)  # the middle is now twice as large


def test_users_text_stays_text(files, cli, browser, tmp_path):
    title = "</title></script><img src=x>{{ 1 + 1 }}"
    inputs = "--places", files.places, "--maxima", files.maxima, "--title", title
    cli("report", files.zonal, "-o", tmp_path / "a.html", *inputs)
    with opened(browser, tmp_path / "a.html") as tab:
        assert tab.title() == tab.inner_text("h1") == title
        assert tab.locator("script").count() == 2
        for heading in ("Return levels (mm), by return period", "Trend"):
            assert set(NAMES) <= set(tab.locator(f"details:has(h3:has-text('{heading}')) th").all_inner_texts())
        assert "Zone <script>" in pointing(tab, 0.8, 0.3)
        assert pointing(tab, 5.5 / 12, 3.5 / 15).startswith("=1+1 Mesh")


def test_a_thinned_map_of_single_cells_on_a_projected_grid(browser, tmp_path, monkeypatch):
    maxima, _ = other_grid("projected")
    fit = hydrogrid.fit(maxima, method="site")
    fit = fit.assign(return_level_lower=0.8 * fit["return_level"], return_level_upper=1.3 * fit["return_level"])
    page.write_report(fit.assign_attrs(interval=0.9), tmp_path / "full.html")
    level = fit["return_level"].sel(return_period=100)[2, 4].item()
    with opened(browser, tmp_path / "full.html") as tab:
        assert f"100 years {level:.1f} mm ({0.8 * level:.1f} to {1.3 * level:.1f})" in pointing(tab, 2.5 / 8, 4.5 / 9)
        assert "from 20% below it to 30% above" in tab.inner_text(".trust")
    monkeypatch.setattr("hydrogrid.report.page.page_data.MOST_PIXELS", 20)
    page.write_report(fit, tmp_path / "thin.html")
    with opened(browser, tmp_path / "thin.html") as tab:
        text = pointing(tab, 1.5 / 4, 2.5 / 5)
        assert f"100 years {level:.1f} mm" in text
        assert f"{fit['lat'][2, 4].item():.4f}°N {-fit['lon'][2, 4].item():.4f}°W" in text
        assert "one cell in 2 along each side" in tab.inner_text("main")


def test_a_fit_without_results_or_coordinates_still_has_a_page(browser, tmp_path):
    page.write_report(hydrogrid.fit(island().drop_vars(["lat", "lon"]), min_depth=1000), tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as tab:
        assert "No cell has a result" in tab.inner_text(".trust")


def test_detail_gives_way_to_the_room():
    fit = Levels.of(hydrogrid.fit(island(60, 60)))
    details = []
    for room in (100_000, 42_000, 35_000, 15_000):
        data, detail = page_data(fit, [0], None, room)
        assert len(json.dumps(data)) <= room
        details.append((len(detail.periods), detail.stride))
    assert details == [(9, 1), (3, 1), (1, 1), (3, 2)]


def test_the_diagrams_curves():
    """Closed forms, and the exponential and normal distributions' points (Hosking and Wallis, 1997)."""
    t3 = np.array([0, 0.169925, 1 / 3])
    t4 = candidate_kurtosis(t3)
    np.testing.assert_allclose(t4["glo"], (1 + 5 * t3**2) / 6, atol=1e-6)
    np.testing.assert_allclose(t4["gpa"], t3 * (1 + 5 * t3) / (5 + t3), atol=1e-6)
    np.testing.assert_allclose([t4["gev"][1], t4["gno"][0], t4["pe3"][2]], [0.150375, 0.1226, 1 / 6], atol=1e-4)
