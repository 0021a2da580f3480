"""Reading the tables of backtests and comparisons, and the size of a statistical test."""

import numpy as np


def rows_of(service, job, table, **equal):
    """The rows with these values; a date may be given as text."""
    rows = service.table(job, table).to_pylist()
    return [row for row in rows if all(value in (row[name], str(row[name])) for name, value in equal.items())]


def column(rows, name):
    assert rows, "every comparison would hold for no rows"
    return np.array([row[name] for row in rows])


def rejection_rate(p_values, level=0.05):
    """The share of each column below the level. A NaN must not count as a test that did not reject."""
    assert np.isfinite(p_values).all()
    return np.mean(np.less(p_values, level), axis=0)
