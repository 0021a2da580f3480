"""How often each test rejects at 5% when its null is true, over 1,000 days: a table of docs/evaluation.md."""

from collections import defaultdict
from collections.abc import Iterator
from typing import get_args

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from app.quant.evaluation.comparison import compare_losses
from app.quant.evaluation.mincer_zarnowitz import mincer_zarnowitz
from app.quant.evaluation.options import ComparisonOptions, Statistic
from app.quant.evaluation.risk import backtest_risk

TRIALS, DAYS, DRAWS, MODELS = 2000, 1000, 500, 5
RISK_TESTS = ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "mcneil_frey")


def p_values(seed: int) -> Iterator[tuple[str, str, float]]:
    random = np.random.default_rng(seed)
    for rho in (0, 0.3):
        null = f"{MODELS} equal models, autocorrelation {rho}"
        losses = lfilter([1], [1, -rho], random.normal(size=(MODELS, DAYS)))
        for statistic in get_args(Statistic):
            tests = compare_losses(losses, 1, 0, ComparisonOptions(statistic, draws=DRAWS, seed=seed))
            assert tests and tests.diebold_mariano and tests.superior_ability
            yield null, f"MCS {statistic}", tests.confidence_set.p_value.min()
        yield null, "Diebold-Mariano", tests.diebold_mariano.p_value[0, 1]
        yield null, "Reality Check", tests.superior_ability.reality_check[0]
        yield null, "SPA", tests.superior_ability.consistent[0]

    sigma = np.exp(lfilter([0.1], [1, -0.95], random.normal(size=DAYS)))
    for level in (0.05, 0.01):
        quantile, returns = -norm.ppf(level), sigma * random.normal(size=DAYS)
        shortfall = sigma * norm.pdf(quantile) / level
        found = backtest_risk(returns, sigma * quantile, level, shortfall, sigma, DRAWS, seed)
        for test in RISK_TESTS:
            yield f"true VaR and ES at {level:.0%}", f"`{test}`", getattr(found, f"{test}_p_value")
    regression = mincer_zarnowitz(sigma**2 * random.gamma(5, 0.2, DAYS), sigma[None] ** 2)
    yield "true variance", "Mincer-Zarnowitz", regression.p_value[0]
    yield "true variance", "weighted", regression.weighted_p_value[0]


def main() -> None:
    rejections: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for seed in range(TRIALS):
        for null, test, p_value in p_values(seed):
            assert 0 <= p_value <= 1, f"{test} gave {p_value} on seed {seed}"
            rejections[null][test] += bool(p_value < 0.05)
    print("| null | rejected at 5% |\n| --- | --- |")
    for null, counts in rejections.items():
        print(f"| {null} | {', '.join(f'{test} {count / TRIALS:.1%}' for test, count in counts.items())} |")


if __name__ == "__main__":
    main()
