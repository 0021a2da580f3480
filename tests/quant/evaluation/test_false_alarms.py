"""A seeded sample of benchmarks/false_alarms.py."""

import numpy as np

from app.quant.evaluation.options import ComparisonOptions
from benchmarks.false_alarms import SIZED_TESTS, false_alarms, power


def test_the_tests_hold_their_size_on_dependent_errors():
    cases = [("overlapping", 22), ("persistent", 1), ("persistent", 10)]
    sizes = [false_alarms(kind, horizon, ComparisonOptions(), 200) for kind, horizon in cases]
    for test in SIZED_TESTS:
        assert 0.03 <= np.mean([size[test] for size in sizes]) <= 0.08, test


def test_the_textbook_forms_do_not():
    sizes = false_alarms("persistent", 1, ComparisonOptions(inference="textbook"), 100)
    assert min(sizes["Diebold-Mariano"], sizes["Mincer-Zarnowitz"]) > 0.15


def test_a_worse_model_and_a_biased_forecast_are_found():
    assert min(power("overlapping", 10, ComparisonOptions(), 50).values()) > 0.6
