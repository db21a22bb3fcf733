"""How long rain keeps its intensity, from a gauge's series."""

import numpy as np

from hydrogrid.design.storm_pattern import k_for
from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.notation import format_duration
from hydrogrid.site.events import LEFT_OUT, Years
from hydrogrid.site.gauge_source import GaugeSource

FEWEST_WET_PAIRS = 30


def persistence(source: GaugeSource, step: int) -> tuple[float, float] | None:
    """Hashino's k and sigma [mm/h] at this step: from the correlation of successive wet steps, and their deviation.

    None if too few wet steps follow one another.
    """
    with naming(source.paths[0]):
        if not source.is_series:
            raise InputError("k and sigma need a series of hourly or shorter steps. Give one, or --k and --sigma.")
        return _persistence(source.series, source.years_of(source.series), step)


def _persistence(series: GaugeSeries, years: Years, step: int) -> tuple[float, float] | None:
    if step % series.step:
        raise InputError(
            f"the record has no data for steps of {format_duration(step)}. "
            f"--step can be {format_duration(series.step)} or a multiple of it."
        )
    count = step // series.step
    depths = np.where(years.of_step == LEFT_OUT, np.nan, series.depths[0])
    intensities = depths[: len(depths) // count * count].reshape(-1, count).sum(axis=1) * 60 / step
    both = (intensities[:-1] > 0) & (intensities[1:] > 0)
    pairs = np.stack([intensities[:-1][both], intensities[1:][both]])
    if both.sum() < FEWEST_WET_PAIRS or not np.ptp(pairs, axis=1).all():
        return None
    return k_for(float(np.corrcoef(pairs)[0, 1])), float(intensities[intensities > 0].std(ddof=1))
