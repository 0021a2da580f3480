import math

import numpy as np
import pytest
from scipy import integrate, stats

from app.quant.compiler.expression import column, lift
from app.quant.compiler.interpreter import evaluate
from app.quant.distributions import DISTRIBUTIONS

CASES = [
    ("normal",),
    ("laplace",),
    ("t", 4.5),
    ("t", 500.0),
    ("ged", 0.7),
    ("ged", 6.0),
    ("skew-t", 5.0, 0.6),
    ("skew-t", 12.0, 1.8),
    ("sged", 1.3, -0.5),
    ("sged", 2.5, 0.8),
    ("nig", 0.3, 0.4),
    ("nig", 2.0, -0.69),
    ("nig", 200.0, -0.95),
    ("jsu", 2.1, -0.4),
    ("jsu", 0.8, 1.0),
    ("jsu", 60.0, -15.0),
]
LEVELS = np.array([1e-4, 0.01, 0.05, 0.4, 0.9])


@pytest.fixture(params=CASES, ids=str)
def law(request):
    name, *parameters = request.param
    return DISTRIBUTIONS[name](*parameters)


def number(formula):
    return float(evaluate([lift(formula)], {})[0])


def expectation(law, function, upper=np.inf):
    corners = [-np.inf, *sorted(point for point in {0.0, number(law.mode())} if point < upper), upper]
    formula = law.log_density(column("z"))

    def integrand(z):
        return np.nan_to_num(function(z) * np.exp(evaluate([formula], {column("z"): z})[0]))

    return integrate.tanhsinh(
        integrand, corners[:-1], corners[1:], atol=1e-13, rtol=1e-10, minlevel=6
    ).integral.sum()


def test_integrates_to_one_with_mean_zero_and_variance_one(law):
    assert [expectation(law, lambda z, k=k: z**k) for k in range(3)] == pytest.approx([1, 0, 1], abs=1e-8)


def test_quantiles_and_shortfall_match_the_density(law):
    quantiles = law.quantile(LEVELS)
    assert law.cdf(quantiles) == pytest.approx(LEVELS, rel=1e-9)
    assert [expectation(law, np.ones_like, q) for q in quantiles] == pytest.approx(LEVELS, rel=1e-6)
    shortfalls = [-expectation(law, lambda z: z, q) for q in quantiles] / LEVELS
    assert law.expected_shortfall(LEVELS) == pytest.approx(shortfalls, rel=1e-6)


@pytest.mark.parametrize("power", [1, 1.4, 2])
def test_half_moments(law, power):
    for sign in (-1, 1):
        known = expectation(law, lambda z, sign=sign: np.maximum(sign * z, 0) ** power)
        assert number(law.half_moment(power, sign)) == pytest.approx(known, rel=1e-6)


def test_the_score_is_the_slope_in_the_log_variance(law):
    e = np.array([-3.0, -0.4, 0.2, 2.5])
    slope = [np.log(law.pdf(e * math.exp(-f / 2))) - f / 2 for f in (1e-6, -1e-6)]
    (score,) = evaluate([law.score(column("e"))], {column("e"): e})
    assert score == pytest.approx((slope[0] - slope[1]) / 2e-6, rel=1e-5, abs=1e-6)


def test_samples_follow_the_law(law):
    assert stats.kstest(law.sample(np.random.default_rng(0), 20_000), law.cdf).pvalue > 0.001


def test_densities_match_scipy():
    z = np.linspace(-6, 6, 25)
    peers = {
        ("t", 5.0): stats.t(5),
        ("ged", 1.3): stats.gennorm(1.3),
        ("laplace",): stats.laplace(),
        ("nig", 2.0, -0.6): stats.norminvgauss(2.5, -1.5),
        ("jsu", 1.7, -0.6): stats.johnsonsu(0.6, 1.7),
    }
    for (name, *parameters), peer in peers.items():
        assert DISTRIBUTIONS[name](*parameters).pdf(z) == pytest.approx(
            peer.std() * peer.pdf(peer.mean() + peer.std() * z)
        )
