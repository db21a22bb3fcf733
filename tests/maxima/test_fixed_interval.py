"""The fixed-interval correction goes with a gauge's maxima, and is applied once."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hydrogrid import InputError, annual_maxima, design_sheet
from tests.gauge_tables import showers


def test_maxima_record_the_fixed_interval_correction(save, cli, tmp_path):
    days = pd.date_range("2001", "2012-12-31")
    rain = pd.Series(showers(len(days)), days)
    gauge, output = save({"date": days, "rain_mm": rain.values}), tmp_path / "m.csv"
    for update in ([], ["--update"]):
        cli("maxima", gauge, "--durations", "1d,2d,3d", "--fixed-interval", *update, "-o", output)
    table = pd.read_csv(output, index_col="year")
    assert_allclose(table["1440"], 1.14 * rain.groupby(days.year).max(), rtol=1e-6)
    assert set(table["fixed_interval"]) == {"applied"}
    in_memory = annual_maxima(rain, durations="1d,2d,3d", fixed_interval=True)
    assert_allclose(in_memory[1440], table["1440"], rtol=1e-6)
    said = cli("idf", output).stderr
    assert "fixed-interval correction is in them" in said
    assert "Warning" not in said
    for source in (output, in_memory):
        assert "applied to" in design_sheet(source).corrections["Fixed-interval correction"]
    with pytest.raises(InputError, match="has it already"):
        design_sheet(output, fixed_interval=True)
