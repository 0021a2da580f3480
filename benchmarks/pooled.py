"""Estimates the coefficients that `pooled` and `auto` ship with: `python -m benchmarks.pooled`."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from app.quant.daily import DailySeries, Floats
from app.quant.forecasting.auto_members import usable_columns
from app.quant.forecasting.pooled.coefficients import FILE, fading
from app.quant.forecasting.pooled.forecaster import table_and_features
from app.quant.forecasting.pooled.implied import implied_features, implied_table
from app.quant.forecasting.weekdays import WeekdayEffect
from benchmarks.skill import CHOSEN_ON, Market, markets

STEPS = [1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 40, 60, 90, 150, 250]
FIRST_ORIGIN = 100
# Beyond this many times its forecast, a day has no further say.
LARGEST_RATIO = 50
# Pulls each coefficient towards zero, with the weight of this share of the days.
PENALTY = 0.003

# A market's features by origin, and its outcomes over what is forecast without them, by origin and step.
Examples = tuple[Floats, Floats]


def without_weekdays(source: Market) -> tuple[DailySeries, Floats]:
    days = len(source.series)
    effect = WeekdayEffect(usable_columns(source.series, days)[0], slice(days), source.outcomes)
    return effect.removed(), source.outcomes / effect.one_day()[:-1]


def later(outcomes: Floats) -> Floats:
    padded = np.append(outcomes, np.full(max(STEPS), np.nan))
    return padded[np.arange(len(outcomes))[:, None] + STEPS]


def examples(source: Market) -> tuple[str, Examples]:
    """With the name of the table that they are for."""
    series, outcomes = without_weekdays(source)
    table, (level, values) = table_and_features(series, len(series))
    return table, (values.T, later(outcomes) / level[:, None])


def implied_examples(source: Market, tables: dict[str, Floats]) -> tuple[str, Examples]:
    series, outcomes = without_weekdays(source.with_implied())
    table, (level, values) = table_and_features(series, len(series))
    forecasts = level[:, None] * np.exp(values.T @ tables[table] @ fading(STEPS))
    features = implied_features(series.implied_volatility, forecasts[:, 0])
    return implied_table(table), (features.T, later(outcomes) / forecasts)


def least_qlike(pool: list[Examples]) -> Floats:
    """A Gamma regression with a log link over all steps at once, by Fisher's scoring."""
    features, outcomes = (
        np.concatenate([x[FIRST_ORIGIN:] for x in part]) for part in zip(*pool, strict=True)
    )
    parts, penalty = fading(STEPS), PENALTY * len(features)
    information = np.kron(features.T @ features, parts @ parts.T)
    inverse = np.linalg.inv(information + penalty * np.eye(len(information)))
    table = np.zeros((features.shape[1], len(parts)))
    for _ in range(40):
        ratios = np.minimum(outcomes * np.exp(-features @ table @ parts), LARGEST_RATIO)
        slope = features.T @ np.nan_to_num(ratios - 1) @ parts.T - penalty * table
        table += 0.5 * (inverse @ slope.ravel()).reshape(table.shape)
    return table


def pooled(named: Iterable[tuple[str, Examples]]) -> dict[str, Floats]:
    pools = defaultdict(list)
    for table, found in named:
        pools[table].append(found)
    return {table: least_qlike(pool) for table, pool in pools.items()}


def estimated_tables() -> dict[str, Floats]:
    indices, bars, stocks = (markets(CHOSEN_ON, name) for name in ("indices", "bars", "stocks"))
    sources = [*indices, *bars, *(source.on_returns_alone() for source in indices + bars), *stocks]
    sources += [Market(m.symbol, replace(m.series, returns=None), m.series.measures["rv"]) for m in indices]
    tables = pooled(map(examples, sources))
    quoted = [source for source in indices + bars if source.symbol in ("AAPL", "DJI", "GSPTSE", "JNJ", "QQQ")]
    quoted += [*(source.on_returns_alone() for source in quoted), *stocks]
    return tables | pooled(implied_examples(source, tables) for source in quoted)


def as_json(tables: dict[str, Floats]) -> str:
    """A line for each feature."""
    rows = {name: ",\n    ".join(map(json.dumps, x.round(4).tolist())) for name, x in tables.items()}
    return "{\n" + ",\n".join(f'  "{name}": [\n    {text}\n  ]' for name, text in rows.items()) + "\n}\n"


if __name__ == "__main__":
    FILE.write_text(as_json(estimated_tables()))
