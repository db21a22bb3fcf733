from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from hydrogrid_cli.main import main
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.answers.inputs import NAMES, island, two_durations, write_geojson

SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# Hypothesis also draws the constants of whichever of our modules are imported, which depends on the tests that ran
# before. It has no setting for that.
providers.is_local_module_file = lambda path: False


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout. A test that needs it skips where it is absent."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is absent")
    return SHARED


@pytest.fixture(scope="session")
def cli():
    """Runs a command in this process, checks its exit code, and gives click's result (.stdout, .stderr)."""

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture(scope="session")
def files(tmp_path_factory, cli):
    """Maxima and fits: of one duration, of two, and by zone. Each fit is also there as a Dataset."""
    folder = tmp_path_factory.mktemp("answers")
    found = SimpleNamespace(
        **{name: folder / f"{name}.nc" for name in ("maxima", "levels", "maxima2", "levels2", "zonal")}
    )
    island().to_netcdf(found.maxima)
    two_durations().to_netcdf(found.maxima2)
    found.zones = write_geojson(folder / "zones.geojson")
    found.places = folder / "places.csv"
    found.places.write_text(
        "name,lat,lon\n" + "".join(f"{name},35.05,135.0{i}1\n" for i, name in enumerate(NAMES, 3)), "utf-8"
    )
    cli("fit", found.maxima, "-o", found.levels, "--duration", "60min")
    cli("fit", found.maxima2, "-o", found.levels2)
    cli("fit", found.maxima, "-o", found.zonal, "--zones", found.zones)
    found.fit, found.fit2, found.zonal_fit = map(xr.load_dataset, (found.levels, found.levels2, found.zonal))
    return found


@pytest.fixture
def save(tmp_path, caplog):
    """Writes text, bytes or a dict of columns to a file, and gives its path."""
    caplog.set_level("INFO", "hydrogrid")

    def write(content, name="g.csv"):
        content = pd.DataFrame(content).to_csv(index=False) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
