import math

import pytest

from app.reports import formats
from app.reports.tables.forecasts import average_volatility, period


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (formats.number(0.0123456), "0.01235"),
        (formats.number(-12345.6), "-12,346"),
        (formats.number(2.5e-6), "2.500e-06"),
        (formats.number(math.nan), "–"),
        (formats.fixed(-0.001), "0.00"),
        (formats.percent(0.0123), "1.23%"),
        (formats.percent(1.23, "percent"), "1.23%"),
        (formats.percent(0.0000123), "0.0012%"),
        (formats.percent(None), "–"),
        (formats.p_value(0.0004), "<0.001"),
        (formats.confidence(0.025), "97.5%"),
    ],
)
def test_numbers(shown, expected):
    assert shown == expected


@pytest.mark.parametrize(
    ("a_year", "name"), [(252, "day"), (365, "day"), (52, "week"), (12, "month"), (4, "step")]
)
def test_a_step_is_named_and_averaged_by_its_annualising_factor(a_year, name):
    # The second step after a first with variance 1.
    step = {
        "step": 2,
        "variance": 4,
        "volatility": 2,
        "annualized_volatility": 2 * a_year**0.5,
        "cumulative_variance": 5,
    }
    assert period({"steps": [step]}) == name
    assert average_volatility(step) == pytest.approx(math.sqrt(a_year * 2.5))
