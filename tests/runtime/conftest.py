import pytest

from tests.archives import write_archive
from tests.grids import gumbel_grid
from tests.runtime.processes import run


@pytest.fixture(scope="session")
def maxima(tmp_path_factory):
    """A small grid, fitted once so that the compile cache is warm."""
    path = tmp_path_factory.mktemp("grid") / "maxima.nc"
    gumbel_grid(40, 40).to_netcdf(path)
    run("fit", path, "-o", path.with_name("expected.nc"))
    return path


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_archive(folder, range(2006, 2017), 4, 5)
    return folder
