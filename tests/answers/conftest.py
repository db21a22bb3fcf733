from types import SimpleNamespace

import pytest
import xarray as xr

from tests.answers.inputs import NAMES, island, two_durations, write_geojson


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
