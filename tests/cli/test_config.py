import click
import pytest
from hydrogrid_cli.main import main

from hydrogrid import InputError

CLEAN = """[fit]
neighbourhood = "5x5"
column = "雨量"
min-depth = 0.5
return-periods = [2, 100]
keep-discordant = true
"""
EXPECTED = {
    "neighbourhood": "5x5",
    "column": "雨量",
    "min_depth": 0.5,
    "return_periods": "2,100",
    "keep_discordant": True,
}


@pytest.fixture
def options(tmp_path):
    def parse(content, *flags, encoding="utf-8"):
        (tmp_path / "c.toml").write_bytes(content.encode(encoding))
        root = click.Context(main)
        arguments = ["in.nc", "-o", "out.nc", "--config", str(tmp_path / "c.toml"), *flags]
        return main.get_command(root, "fit").make_context("fit", arguments, parent=root).params

    return parse


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("[fit]", "[Fit]").replace("min-depth", "MIN_DEPTH").replace("neighbourhood", "neighborhood"),
        CLEAN.replace(" = ", "　=　"),
    ],
)
def test_as_people_save_it(options, content, encoding):
    assert options(content, encoding=encoding).items() >= EXPECTED.items()


def test_a_flag_beats_the_file(options):
    assert options(CLEAN, "--min-depth", "2")["min_depth"] == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("min-depth = 0,5", "line 2 .* decimal point"),
        ("neighbourhood = 5x5", 'line 2 .* "quotes"'),
        ("method = “local”", "curly"),
        ("dependence = True", "lower case"),
        ('zones = "C:\\data\\zones.nc"', "single quotes"),
        ('zones = "C:\\temp\\new.nc"', "single quotes"),
        ("seed = 1\nseed = 2", "line 3 .* Keep one"),
        ("seed = 1\nSeed = 2", "twice"),
        ("seed = 2.5", "seed: '2.5' is not a valid integer"),
        ("column = true", "column: give a number"),
        ("simulation = 5", "Did you mean 'simulations'"),
        ("[fits]", r"Did you mean 'fit'"),
    ],
)
def test_slips_are_named(options, line, message):
    with pytest.raises(InputError, match=f"c.toml: .*{message}"):
        options(f"[fit]\n{line}\n")
