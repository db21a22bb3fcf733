"""What the tests of gauges' tables share."""

import numpy as np


def showers(count, share=0.1, scale=6):
    rng = np.random.default_rng(count)
    return np.where(rng.random(count) < share, rng.gamma(0.7, scale, count), 0).round(1)


def days_of(header, *rows):
    return header + "\n" + "".join(f"2006-01-{day:02},{row}\n" for day, row in enumerate(rows, 1))


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
