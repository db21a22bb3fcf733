"""Runs the tutorial's commands. `python -m tests.tutorial` renews the output and the pictures that it shows."""

import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner
from hydrogrid_cli.main import main

DOCS = Path(__file__).parents[1] / "docs"
TUTORIAL = DOCS / "tutorial.md"
_STEP = re.compile(r"(?<=```console\n)\$ hydrogrid (.*)\n((?s:.*?))(?=```)")


def as_it_runs(text):
    """The page with today's output. Around a line `...` it keeps as many lines as it had."""

    def run(step):
        result = CliRunner().invoke(main, shlex.split(step[1]), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        lines, shown = [line.rstrip() for line in result.output.rstrip().splitlines()], step[2].splitlines()
        if "..." in shown:
            cut = shown.index("...")
            lines[cut : len(lines) - len(shown[cut + 1 :])] = ["..."]
        return "\n".join([f"$ hydrogrid {step[1]}", *lines, ""])

    return _STEP.sub(run, text)


def _take_pictures(folder):
    from PIL import Image
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-sandbox"])
        page = browser.new_page(viewport={"width": 1300, "height": 860})
        page.goto(f"{Path('atlas/index.html').absolute().as_uri()}#33.56,133.53")
        page.wait_for_function("() => document.body.dataset.ready")
        page.wait_for_timeout(1000)
        page.screenshot(path="atlas.png")
        page.goto(Path("sheet.html").absolute().as_uri())
        page.locator("article").screenshot(path="sheet.png")
    for name in ("atlas.png", "sheet.png", "storm.png"):
        Image.open(name).convert("RGB").quantize(dither=Image.Dither.NONE).save(folder / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        TUTORIAL.write_text(as_it_runs(TUTORIAL.read_text("utf-8")), "utf-8")
        _take_pictures(DOCS / "pictures")
