"""Synthetic gauge files, and a way to read a command's JSON."""

import json

import numpy as np
import pandas as pd


def as_json(cli, *arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(cli(*arguments, "--json").stdout, parse_constant=refuse)


def write_table(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def gumbel_record(years=30, seed=0):
    return np.random.default_rng(seed).gumbel(80, 25, years).round(1)


def rain_series(years=12, step="h", seed=0):
    """Showers of a few steps each, from 2001 on."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2001-01-01", f"{2001 + years}-01-01", freq=step, inclusive="left")
    showers = rng.exponential(4, len(times)) * (rng.random(len(times)) < (0.01 if step == "h" else 0.1))
    rain = np.convolve(showers, [0.4, 1, 0.7, 0.3], "same") * rng.exponential(1, len(times))
    return pd.Series(rain.round(1), pd.Index(times, name="time"), name="rain_mm")
