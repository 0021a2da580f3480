from datetime import date

import numpy as np
import pytest

from app.errors import InputError
from app.markets import calendars


@pytest.mark.parametrize(
    ("calendar", "after", "expected"),
    [
        ("XNYS", "2013-08-30", ["2013-09-03", "2013-09-04"]),
        ("XNYS", "1985-07-03", ["1985-07-05", "1985-07-08"]),
        ("XLON", "2024-12-24", ["2024-12-27", "2024-12-30"]),
        ("XNYS", "2100-01-08", ["2100-01-11", "2100-01-12"]),
        (None, "2013-08-30", ["2013-09-02", "2013-09-03"]),
        ("24/7", "2013-08-30", ["2013-08-31", "2013-09-01"]),
        ("weekly", "2025-03-16", ["2025-03-23", "2025-03-30"]),
        ("monthly", "2023-12-29", ["2024-01-31", "2024-02-29"]),
        ("quarterly", "2024-01-01", ["2024-04-01", "2024-07-01"]),
    ],
)
def test_next_trading_days(calendar, after, expected):
    assert list(map(str, calendars.next_trading_days(calendar, date.fromisoformat(after), 2))) == expected


def test_periods_per_year():
    assert [calendars.periods_per_year(name) for name in (None, "XNYS", "24/7", "weekly")] == [
        252,
        252,
        365,
        52,
    ]


def test_names_are_made_canonical_and_unknown_ones_get_a_hint():
    assert [calendars.canonical_name(name) for name in ("nyse", "LSE", "crypto")] == ["XNYS", "XLON", "24/7"]
    with pytest.raises(InputError, match="XLON"):
        calendars.canonical_name("XLOND")


def test_holidays_are_not_missing_days():
    days = np.array(["2024-07-03", "2024-07-05", "2024-07-10"], dtype="datetime64[D]")
    assert calendars.days_missing_before("XNYS", days).tolist() == [0, 0, 2]


def test_a_schedule_is_the_same_from_disk_and_survives_a_damaged_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(calendars, "cache_root", lambda: tmp_path)
    load = calendars.schedule.__wrapped__
    built, saved = load("XSHG"), load("XSHG")
    (copy,) = tmp_path.iterdir()
    copy.write_bytes(copy.read_bytes()[:500])
    for other in (saved, load("XSHG")):
        np.testing.assert_equal(vars(other), vars(built))
