import numpy as np
import pytest
from scipy import signal
from scipy.special import gammaln

from app.features.fits.estimates import bayesian_estimates
from app.features.fits.schemas import BayesSettings
from app.quant.daily import DailySeries, no_checkpoint
from app.quant.estimation.bayes import Sampling, sample_posterior
from app.quant.estimation.mcmc_diagnostics import effective_sample_size, split_r_hat
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.predictive import PredictiveForecaster
from tests.support.models import LIKELIHOOD_MODELS, in_decimal, made_up_series, spec_of


@pytest.mark.parametrize(
    ("model", "grids", "priors"),
    [
        (("garch", "t"), {"shape": (2.05, 40), "alpha1": (0.02, 0.2)}, {"shape": (10, 5)}),
        (("ngarch",), {"alpha1": (0, 0.2), "gamma1": (-1.5, 3)}, {"gamma1": (0.7, 0.5)}),
    ],
)
def test_the_posterior_equals_an_integral_over_a_grid(model, grids, priors):
    series = in_decimal(made_up_series())[:300]
    held = {"mu": 0.0, "omega": 8e-6, "beta1": 0.8}
    spec = spec_of(*model).holding(**held)
    mode = estimate(spec, series, 300)
    posterior = sample_posterior(mode.sample, mode.optimum, Sampling(draws=20_000, priors=priors), seed=0)

    points = dict(zip(grids, np.meshgrid(*(np.linspace(*ends, 300) for ends in grids.values())), strict=True))
    alpha, gamma, shape = points["alpha1"], points.get("gamma1", 0), points.get("shape")
    s2 = np.mean(series.returns**2)
    h, log_density = np.full_like(alpha, s2) if shape is None else 8e-6 + (alpha + 0.8) * s2, 0
    for r in series.returns:
        log_density -= 0.5 * np.log(h) + (
            r**2 / h / 2 if shape is None else (shape + 1) / 2 * np.log1p(r**2 / h / (shape - 2))
        )
        h = 8e-6 + alpha * (r - gamma * np.sqrt(h)) ** 2 + 0.8 * h
    if shape is not None:
        log_density += 300 * (gammaln((shape + 1) / 2) - gammaln(shape / 2) - 0.5 * np.log(shape - 2))
    for name, (mean, deviation) in priors.items():
        log_density -= 0.5 * ((points[name] - mean) / deviation) ** 2
    log_density[alpha * (1 + gamma**2) + 0.8 >= 1] = -np.inf
    weights = np.exp(log_density - log_density.max())

    for name, values in points.items():
        draws = posterior.values[..., list(mode.parameters).index(name)]
        mean = np.average(values, weights=weights)
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(mean, abs=0.06 * deviation)
        assert draws.std() == pytest.approx(deviation, rel=0.06)
    predictive = PredictiveForecaster(mode, posterior, no_checkpoint)
    assert predictive.variance[-1] == pytest.approx(np.average(h, weights=weights), rel=0.02)


@pytest.mark.parametrize("name", LIKELIHOOD_MODELS[1:])
def test_every_model_samples_around_its_mode(name):
    mode = estimate(spec_of(name), made_up_series(), 1500)
    posterior = sample_posterior(mode.sample, mode.optimum, Sampling(2, 1000, 1000), seed=0)
    predictive = PredictiveForecaster(mode, posterior, no_checkpoint)
    assert 0.1 < posterior.acceptance_rate < 0.45
    origin, levels = np.array([1499]), np.array([0.05])
    means = dict(zip(mode.parameters, posterior.values.mean(axis=(0, 1)), strict=True))
    at_mean = estimate(mode.spec.holding(**means), made_up_series(), 1500)
    assert at_mean.optimum.loglik > mode.optimum.loglik - len(means)
    assert np.array(predictive.risk(origin, levels)) == pytest.approx(
        np.array(at_mean.risk(origin, levels)), rel=0.03
    )
    if name == "gjr":
        assert predictive.simple_risk(1499, levels) == pytest.approx(
            at_mean.simple_risk(1499, levels), rel=0.03
        )


def test_mixing_of_an_autoregression():
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 20_000)))
    assert effective_sample_size(chains) == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)
    assert split_r_hat(chains) < 1.005
    assert split_r_hat(chains + np.linspace(0, 5, 20_000)) > 1.1


@pytest.mark.parametrize(
    ("days", "priors", "warns"),
    [(200, {}, True), (200, {"shape": {"mean": 8, "sd": 4}}, False), (3000, {}, False)],
)
def test_a_flat_prior_that_outweighs_the_data_is_named(days, priors, warns):
    returns = np.random.default_rng(6).standard_t(7, days)
    spec = spec_of("garch", "t").holding(mu=0.0, alpha1=0.0, beta1=0.0)
    mode = estimate(spec, DailySeries(returns, units="percent"), days)
    found = bayesian_estimates(mode, BayesSettings(draws=1000, burn_in=500, priors=priors), 0, no_checkpoint)
    assert (found.fields["parameters"]["shape"].value > 30) == warns
    assert any("flat prior" in warning for warning in found.warnings) == warns
