"""Reading the tables of backtests and comparisons."""

import numpy as np


def rows_of(service, job, table, **equal):
    """The rows with these values; a date may be given as text."""
    rows = service.table(job, table).to_pylist()
    return [row for row in rows if all(value in (row[name], str(row[name])) for name, value in equal.items())]


def column(rows, name):
    return np.array([row[name] for row in rows])
