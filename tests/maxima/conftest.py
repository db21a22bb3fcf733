from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from hydrogrid.maxima.archive import rounds
from tests.archives import HALF_HOUR, showers, write_grib2

FIRST = datetime(2019, 12, 30, 9, 30)  # UTC; Japan's year turns with file 59, at 15:00 on the 31st
STEPS = 130
ABSENT = {7, 20, 21, 22, 58, 60, 61, 95}


@pytest.fixture
def jma(tmp_path):
    """A half-hourly archive that crosses a new year, and has absent files, missing values, sea and a dry cell."""
    tenths = showers(STEPS, 5, 7, seed=3)
    tenths[:, :3, :3], tenths[:, 4, 6], tenths[:70, 3, 0] = -1, 0, -1
    paths = write_grib2(tmp_path / "jma", tenths, FIRST, absent=ABSENT)
    tenths[list(ABSENT)] = -1
    first_minute = FIRST.replace(tzinfo=UTC).timestamp() / 60
    years = [2019 if FIRST + n * HALF_HOUR <= datetime(2019, 12, 31, 15) else 2020 for n in range(STEPS)]
    return SimpleNamespace(
        folder=tmp_path / "jma", paths=paths, tenths=tenths, years=np.array(years), first_minute=first_minute
    )


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(rounds, "ROUND_FILES", 17)
