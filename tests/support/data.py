"""The outside data that docs/testing.md lists, and made-up data for when any will do."""

import csv
import os
from pathlib import Path

import numpy as np

PROJECT_ROOT = Path(__file__).resolve().parents[2]
SHARED_DATA = Path(os.environ.get("TEST_DATA_DIR") or PROJECT_ROOT.parent / "shared" / "data").resolve()


def data_object(path, units="decimal"):
    """A plain daily CSV file as the API's data object."""
    with Path(path).open(newline="") as file:
        rows = list(csv.DictReader(file))
    columns = {name.lower(): [row[name] for row in rows] for name in rows[0]}
    data = {"units": units}
    if "date" in columns:
        data["dates"] = columns.pop("date")
    if "return" in columns:
        data["returns"] = [float(value) for value in columns.pop("return")]
    return data | {"measures": {name: [float(value) for value in column] for name, column in columns.items()}}


def simulated_data(days=500, seed=0):
    """A data object of weekday returns in percent, with a persistent variance and its noisy measure."""
    random = np.random.default_rng(seed)
    log_variance = np.zeros(days)
    for day in range(1, days):
        log_variance[day] = 0.97 * log_variance[day - 1] + 0.2 * random.standard_normal()
    return {
        "units": "percent",
        "dates": np.busday_offset("2001-01-01", np.arange(days)).astype(str).tolist(),
        "returns": (np.exp(log_variance / 2) * random.standard_normal(days)).tolist(),
        "measures": {"rv": np.exp(log_variance + 0.3 * random.standard_normal(days)).tolist()},
    }
