"""Whatever parts a day comes in, the rows that count are the day's."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from app.quant.ticks.overlaps import NewPart, lay_over, row_layout


def as_rows(seconds, prices, exchanges):
    rows = np.zeros(len(seconds), row_layout(1))
    rows["seconds"], rows["prices"][:, 0], rows["exchange"] = seconds, prices, exchanges
    return rows


def simulated_day(random):
    """From one to six rows a stamp, at prices in cents, so that many trades look alike."""
    seconds = np.sort(random.choice(np.linspace(0, 23_400, random.choice([200, 1000, 10**6])), 1200))
    prices = (100 + random.normal(0, 0.01, len(seconds)).cumsum()).round(2)
    return as_rows(seconds, prices, random.choice(3, len(seconds), p=[0.7, 0.2, 0.1]))


def joined(parts, overlap=None):
    """Also gives the number of rows that were warned of."""
    held, doubts = [], 0
    for new in parts:
        if held:
            old, sizes = np.concatenate(held), np.array(list(map(len, held)))
            found = lay_over(old, sizes, NewPart(new, overlap, False, np.ptp(new["seconds"]) > 22_000, 300))
            old["superseded"] |= found.superseded
            held = [part for part in np.split(old, sizes.cumsum()[:-1]) if not part["superseded"].all()]
            doubts += found.replaced + found.kept
        held.append(new)
    rows = np.concatenate(held)
    return listed(rows[~rows["superseded"]]), doubts


def listed(rows):
    return sorted(
        zip(rows["seconds"].tolist(), rows["prices"][:, 0].tolist(), rows["exchange"].tolist(), strict=True)
    )


def shuffled(parts, random):
    return [parts[at] for at in random.permutation(len(parts))]


def stretches(rows, random, count):
    return [
        rows[a:b] for a, b in pairwise(np.unique([0, *random.integers(len(rows), size=count), len(rows)]))
    ]


def test_stretches_and_exchanges_add_up():
    for random in map(np.random.default_rng, range(40)):
        day = simulated_day(random)
        sources = [day] if random.random() < 0.5 else [day[day["exchange"] == code] for code in range(3)]
        parts = [part for rows in sources for part in stretches(rows, random, 4)]
        first, last = np.sort(random.choice(day["seconds"], 2))
        cuts = [second for part in parts for second in part["seconds"][[0, -1]]]
        if first not in cuts and last not in cuts:
            parts.append(day[(day["seconds"] >= first) & (day["seconds"] <= last)])
        rows, doubts = joined(shuffled([*parts, parts[0]], random))
        assert rows == listed(day)
        # One exchange's file, after a stretch of all, may be a correction that drops the others.
        assert not doubts or len(sources) > 1


def test_every_nth_row_adds_up_with_a_warning():
    for random in map(np.random.default_rng, range(40)):
        day, step = simulated_day(random), random.integers(2, 5)
        parts = [day[start::step] for start in range(step)]
        rows, doubts = joined(shuffled([*parts, parts[0]], random))
        assert rows == listed(day)
        assert doubts


def test_any_split_adds_up_with_the_option_and_is_never_silently_wrong_without():
    for random in map(np.random.default_rng, range(40)):
        day = simulated_day(random)
        owners = random.choice(4, len(day), p=random.dirichlet([2] * 4))
        parts = [part for owner in np.unique(owners) for part in stretches(day[owners == owner], random, 2)]
        parts = shuffled([*parts, parts[0]], random)
        assert joined(parts, "add") == (listed(day), 0)
        rows, doubts = joined(parts)
        assert rows == listed(day) or doubts


@pytest.mark.parametrize("change", ["a few rows", "every price", "the clock and the level"])
def test_a_corrected_day_replaces_parts_of_any_kind(change):
    for random in map(np.random.default_rng, range(15)):
        day = simulated_day(random)
        corrected = np.delete(day, random.integers(1, len(day) - 1, 10))
        corrected["prices"][random.integers(len(corrected), size=10) if change == "a few rows" else ...] += (
            0.5
        )
        corrected["seconds"][1:-1] += 0.001 * (change == "the clock and the level")
        corrected = corrected[corrected["seconds"].argsort(kind="stable")]
        for parts in ([day], stretches(day, random, 9), [day[::2], day[1::2]]):
            rows, doubts = joined([*parts, corrected])
            assert rows == listed(corrected)
            assert doubts


def test_real_trades_add_up_from_their_odd_and_even_rows(shared_data):
    trades = pd.read_csv(shared_data / "taq2018_trades_raw.csv.gz", parse_dates=["DT"])
    trades = trades[trades.DT.dt.day == 2]
    for stamps in (trades.DT, trades.DT.dt.floor("s")):
        day = as_rows((stamps - stamps.min()).dt.total_seconds(), trades.PRICE, trades.EX.factorize()[0])
        assert joined([day[::2], day[1::2]])[0] == listed(day)
