from datetime import date, datetime

import pytest

from app.markets.closes import days_closed


@pytest.mark.parametrize(
    ("calendar", "first", "now", "expected"),
    [
        # New York closed at 13:00 on 3 July 2024, and stayed closed on the 4th.
        ("XNYS", "2024-07-03", "2024-07-03T12:59:59-04:00", 0),
        ("XNYS", "2024-07-03", "2024-07-03T13:00:00-04:00", 1),
        ("XNYS", "2024-07-03", "2024-07-05T15:59:00-04:00", 1),
        ("XNYS", "2024-07-03", "2024-07-08T09:00:00-04:00", 2),
        ("XNYS", "2023-01-01", "2024-01-01T12:00:00Z", 250),
        ("XNYS", "2030-01-02", "2024-01-01T12:00:00Z", 0),
        ("XTKS", "2024-07-03", "2024-07-03T15:01:00+09:00", 1),
        ("24/5", "2024-07-05", "2024-07-05T16:59:00-04:00", 0),
        ("24/5", "2024-07-05", "2024-07-08T17:00:00-04:00", 2),
        ("24/7", "2024-07-05", "2024-07-08T00:00:00Z", 3),
        (None, "2024-07-04", "2024-07-08T23:59:00Z", 2),
        ("weekly", "2024-07-05", "2024-07-19T12:00:00Z", 2),
        ("monthly", "2024-01-31", "2024-05-01T00:00:00Z", 4),
        ("quarterly", "2024-03-31", "2024-03-30T00:00:00Z", 0),
    ],
)
def test_a_day_counts_from_its_market_s_close(calendar, first, now, expected):
    moment = datetime.fromisoformat(now).timestamp()
    assert days_closed(calendar, date.fromisoformat(first), moment) == expected
