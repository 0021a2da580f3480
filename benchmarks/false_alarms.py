"""How often each test rejects at 5% over 1,000 days, under its null and not: tables of docs/evaluation.md."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import get_args

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from app.quant.daily import Floats
from app.quant.evaluation.comparison import compare_losses
from app.quant.evaluation.mincer_zarnowitz import mincer_zarnowitz, textbook_mincer_zarnowitz
from app.quant.evaluation.options import ComparisonOptions, Inference, Statistic
from app.quant.evaluation.risk import backtest_risk
from app.quant.forecasting.forecaster import tail_risk

DAYS, DRAWS, MODELS = 1000, 300, 5
PERSISTENCE, SHOCK = 0.97, 0.14  # of each of two factors of ln variance
FACTOR_VARIANCE = SHOCK**2 / (1 - PERSISTENCE**2)
HANDICAP = 3  # the first model's extra loss, in standard errors of a pair's difference
BIAS = 1.25  # the factor by which a biased forecast is too high
# Overlapping errors at horizon 1 are independent ones.
CASES = [(kind, k) for kind in ("independent", "overlapping", "persistent") for k in (1, 10, 22)]
CASES.remove(("overlapping", 1))
SIZED_TESTS = ("Diebold-Mariano", "confidence set", "SPA", "Mincer-Zarnowitz", "weighted")  # held to 3% to 8%
RISK_TESTS = ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "mcneil_frey")
RISK_CASES = [(horizon, level) for horizon in (1, 10, 22) for level in (0.05, 0.01)]

PValues = dict[str, float]


def factor_market(random: Generator, factors: int, horizon: int) -> tuple[Floats, Floats, Floats]:
    """The variance, each factor's best forecast of it, and the best forecast from all the factors."""
    shocks = SHOCK * math.sqrt(2 / factors) * random.normal(size=(factors, DAYS + 200))
    states = lfilter([1], [1, -PERSISTENCE], shocks)
    decay = PERSISTENCE**horizon
    expected = decay * states[:, -DAYS - horizon : -horizon]
    return (
        np.exp(states[:, -DAYS:].sum(axis=0)),
        np.exp(expected + FACTOR_VARIANCE * (1 - decay**2 / factors)),
        np.exp(expected.sum(axis=0) + FACTOR_VARIANCE * (1 - decay**2)),
    )


def proxy_of(random: Generator, variance: Floats) -> Floats:
    return variance * random.gamma(5, 0.2, DAYS)


def equal_losses(random: Generator, kind: str, horizon: int, models: int) -> Floats:
    """Persistent losses are the QLIKE of forecasters who each see one factor of the variance."""
    if kind == "persistent":
        variance, forecasts, _ = factor_market(random, models, horizon)
        return np.log(forecasts) + proxy_of(random, variance) / forecasts
    span = horizon if kind == "overlapping" else 1
    return lfilter(np.ones(span), [1], random.normal(size=(models, DAYS + span)))[:, span:]


def unbiased_forecast(random: Generator, kind: str, horizon: int) -> tuple[Floats, Floats]:
    """A proxy and its forecast, which knows the variance, or both factors at the origin, or only one."""
    variance, from_one, from_both = factor_market(random, 2, horizon)
    forecast = {"independent": variance, "overlapping": from_both, "persistent": from_one[0]}[kind]
    return proxy_of(random, variance), forecast


def handicap(kind: str, horizon: int, models: int) -> float:
    random = np.random.default_rng(0)
    means = np.array([equal_losses(random, kind, horizon, models).mean(axis=1) for _ in range(400)])
    return HANDICAP * float(np.std(means[:, 0] - means[:, 1]))


def comparison_p_values(
    kind: str,
    horizon: int,
    options: ComparisonOptions,
    handicaps: tuple[float, float],
    bias: float,
    seed: int,
) -> PValues:
    """`handicaps` are added to the first loss of the pair that Diebold-Mariano tests, and of the set."""
    random = np.random.default_rng(seed)
    pair, several = (equal_losses(random, kind, horizon, models) for models in (2, MODELS))
    pair[0] += handicaps[0]
    several[0] += handicaps[1]
    of_pair = compare_losses(pair, horizon, 0, replace(options, draws=1, block_length=1))
    of_set = compare_losses(several, horizon, 0, replace(options, draws=DRAWS, seed=seed))
    assert of_pair and of_pair.diebold_mariano and of_set and of_set.superior_ability
    proxy, forecast = unbiased_forecast(random, kind, horizon)
    regress = mincer_zarnowitz if options.inference == "robust" else textbook_mincer_zarnowitz
    regression = regress(proxy, bias * forecast[None], horizon)
    return {
        "Diebold-Mariano": of_pair.diebold_mariano.p_value[0, 1],
        "confidence set": of_set.confidence_set.p_value.min(),
        "SPA": of_set.superior_ability.consistent[0],
        "Reality Check": of_set.superior_ability.reality_check[0],
        "Mincer-Zarnowitz": regression.p_value[0],
        "weighted": regression.weighted_p_value[0],
    }


def standardised_totals(random: Generator, days: int, horizon: int) -> Floats:
    """Overlapping totals of GJR-t returns, over the first day's volatility.

    The variance is integrated and has no intercept, so that these totals have one law at every origin.
    """
    z = random.standard_t(6, days + horizon) / math.sqrt(1.5)
    growth = 0.9 + (0.03 + 0.14 * (z < 0)) * z**2
    total, variance = np.zeros(days), np.ones(days)
    for step in range(horizon):
        total += np.sqrt(variance) * z[step : step + days]
        variance *= growth[step : step + days]
    return total


@cache
def true_risk(horizon: int, level: float) -> tuple[Floats, Floats]:
    return tail_risk(standardised_totals(np.random.default_rng(2**32), 1_000_000, horizon), np.array([level]))


def risk_p_values(horizon: int, level: float, share: float, seed: int) -> PValues:
    """The VaR and ES that are tested are this share of the true ones."""
    random = np.random.default_rng(seed)
    sigma = np.exp(lfilter([0.1], [1, -0.95], random.normal(size=DAYS)))
    var, es = share * sigma * np.array(true_risk(horizon, level))
    returns = sigma * standardised_totals(random, DAYS, horizon)
    found = backtest_risk(returns, var, level, es, sigma, DRAWS, seed, horizon)
    return {f"`{test}`": getattr(found, f"{test}_p_value") for test in RISK_TESTS}


def rejected(p_values: Callable[[int], PValues], trials: int) -> dict[str, float]:
    """Each test's share of p-values under 5%."""
    found = [p_values(seed) for seed in range(trials)]
    return {test: float(np.mean([trial[test] < 0.05 for trial in found])) for test in found[0]}


def false_alarms(kind: str, horizon: int, options: ComparisonOptions, trials: int) -> dict[str, float]:
    return rejected(partial(comparison_p_values, kind, horizon, options, (0.0, 0.0), 1.0), trials)


def power(kind: str, horizon: int, options: ComparisonOptions, trials: int) -> dict[str, float]:
    handicaps = handicap(kind, horizon, 2), handicap(kind, horizon, MODELS)
    return rejected(partial(comparison_p_values, kind, horizon, options, handicaps, BIAS), trials)


def _print_table(corner: str, rows: dict[str, dict[str, str]]) -> None:
    tests = list(next(iter(rows.values())))
    lines = [
        [corner, *tests],
        ["---"] * (1 + len(tests)),
        *([name, *row.values()] for name, row in rows.items()),
    ]
    print(*(f"| {' | '.join(line)} |" for line in lines), sep="\n", end="\n\n")


def print_risk_table(trials: int) -> None:
    rows = {}
    for horizon, level in RISK_CASES:
        sizes = rejected(partial(risk_p_values, horizon, level, 1.0), trials)
        powers = rejected(partial(risk_p_values, horizon, level, 1 / BIAS), trials // 5)
        row = {test: f"{size:.1%}" for test, size in sizes.items()}
        row["`kupiec`"] += f" ({powers['`kupiec`']:.0%})"
        rows[f"{horizon}, {level:.0%}"] = row
    _print_table("horizon, level", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1200, help="under the null; the power takes a fifth")
    parser.add_argument("--inference", choices=get_args(Inference), default="robust")
    parser.add_argument("--statistic", choices=get_args(Statistic), default="range")
    asked = parser.parse_args()
    options = ComparisonOptions(asked.statistic, inference=asked.inference)

    rows, missed = {}, []
    for kind, horizon in CASES:
        case = f"{kind}, {horizon}"
        sizes = false_alarms(kind, horizon, options, asked.trials)
        powers = power(kind, horizon, options, asked.trials // 5)
        rows[case] = {test: f"{size:.1%} ({powers[test]:.0%})" for test, size in sizes.items()}
        missed += [f"{test} ({case})" for test in SIZED_TESTS if not 0.03 <= sizes[test] <= 0.08]
    _print_table("errors, horizon", rows)
    print_risk_table(asked.trials)
    if missed:
        raise SystemExit(f"False alarms outside 3% to 8%: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
