"""What `inspect` says of a gauge's table."""

import subprocess
import sys

from hydrogrid.formats.gauges.description import describe_table
from tests.gauge_tables import days_of


def test_description(save):
    found = describe_table([save(days_of("date,rain_in", 1, "", "", 999.9, 2))])
    assert (found["first"], found["last"], found["step"], found["units"]) == ("2006-01-01", "2006-01-05", "24h", "in")
    assert found["gaps"] == [{"first": "2006-01-02", "last": "2006-01-04", "steps": 3}]
    assert found["largest"] == [{"value": 50.8, "time": "2006-01-05"}, {"value": 25.4, "time": "2006-01-01"}]
    found = describe_table([save("year,1h,24h\n2001,10,30\n2003,12,50\n")])
    assert (found["missing_years"], found["largest"][0]) == ("2002", {"value": 50, "time": 2003, "place": "24h"})


def test_a_gauge_is_inspected_without_heavy_libraries(save):
    code = (
        "import sys, hydrogrid; hydrogrid.inspect(sys.argv[1]); print({'xarray', 'numba', 'dask'} & set(sys.modules))"
    )
    path = save(days_of("date,rain_mm", 0, 2, 5))
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "set()"
