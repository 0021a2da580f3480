"""The part of a fit's result that depends on how the model was estimated."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from app.features.fits.schemas import (
    BayesSettings,
    Covariance,
    Estimate,
    PosteriorParameter,
    PosteriorSummary,
)
from app.quant.daily import Checkpoint, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.diagnostics.boundary import real_time_test
from app.quant.estimation.bayes import Sampling, sample_posterior
from app.quant.estimation.mcmc_diagnostics import effective_sample_size, split_r_hat
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.predictive import PredictiveForecaster
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.models.catalogue import held_parameters
from app.quant.models.day import LOG_SCALE
from app.series.data import float_array, integer_array


@dataclass(frozen=True)
class Estimates:
    # Fields of the result.
    fields: dict[str, Any]
    # The model that diagnostics and tables describe, and the one that forecasts.
    described: Forecaster
    forecaster: Forecaster
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)


def _parameter_fields(fitted: Forecaster, covariance: Floats, **columns: Any) -> dict[str, Any]:
    names, held = list(fitted.parameters), held_parameters(fitted.spec)
    columns["se"] = np.sqrt(covariance.diagonal())
    known = np.flatnonzero(np.isfinite(columns["se"]))
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    matrix = covariance[np.ix_(known, known)].tolist()
    return {
        "k": len(names) - len(held),
        "parameters": {
            name: Estimate(value=value, fixed=name in held, **dict(zip(columns, row, strict=True)))
            for (name, value), row in zip(fitted.parameters.items(), rows, strict=True)
        },
        "covariance": Covariance(parameters=[names[i] for i in known], matrix=matrix) if len(known) else None,
    }


def _likelihood_fields(fitted: Forecaster) -> dict[str, Any]:
    if (logliks := fitted.logliks()) is None:
        return {}
    (loglik, of_returns), k = logliks, len(fitted.parameters) - len(held_parameters(fitted.spec))
    boundary = real_time_test(fitted)
    return {
        "loglik": loglik,
        "loglik_returns": of_returns,
        "aic": 2 * k - 2 * loglik,
        "bic": k * math.log(fitted.window) - 2 * loglik,
        "measurement": fitted.model.observed_quantity(),
        "real_time_test": boundary and asdict(boundary),
    }


def point_estimates(fitted: Forecaster, seed: int = 0) -> Estimates:
    warnings: list[str] = []
    if (errors := fitted.likelihood_covariances()) is None:
        fields = _parameter_fields(fitted, fitted.covariance())
    else:
        others = {
            "se_hessian": np.sqrt(errors.hessian.diagonal()),
            "se_opg": np.sqrt(errors.outer_product.diagonal()),
        }
        fields = _parameter_fields(fitted, errors.sandwich, at_bound=errors.at_bound, **others)
        warnings += fit_warnings.of_maximum(fitted, errors)
    for name, error in fitted.bootstrap_errors(seed).items():
        fields["parameters"][name].se = error
    fields |= _likelihood_fields(fitted) | {"r_squared": fitted.r_squared()}
    fields |= {"method": fitted.estimation_method, "converged": fitted.converged}
    return Estimates(fields, fitted, fitted, warnings)


def _summarise(chains: Floats, level: float) -> PosteriorParameter:
    lower, median, upper = np.quantile(chains, [(1 - level) / 2, 0.5, (1 + level) / 2])
    return PosteriorParameter(
        mean=chains.mean(),
        sd=chains.std(ddof=1),
        median=median,
        lower=lower,
        upper=upper,
        r_hat=split_r_hat(chains),
        ess=effective_sample_size(chains),
    )


def bayesian_estimates(
    mode: RecursiveForecaster, settings: BayesSettings, seed: int, checkpoint: Checkpoint
) -> Estimates:
    sampling = Sampling(settings.chains, settings.draws, settings.burn_in, settings.normal_priors())
    posterior = sample_posterior(
        mode.sample, mode.optimum, sampling, seed, lambda done: checkpoint(0.9 * done)
    )
    space = mode.filtered.space
    sampled = [space.names.index(name) for name in space.estimated]
    draws = {space.names[i]: posterior.values[..., i] for i in sampled}
    summaries = {name: _summarise(chains, settings.credible_level) for name, chains in draws.items()}

    means = {name: summary.mean for name, summary in summaries.items()}
    (arguments,) = space.arguments([means], mode.optimum.arguments[space.setting[LOG_SCALE]], mode.sample)
    at_mean = RecursiveForecaster(mode.sample, mode.series, mode.optimum._replace(arguments=arguments))
    covariance = np.full((len(space.names),) * 2, np.nan)
    covariance[np.ix_(sampled, sampled)] = np.cov([chains.ravel() for chains in draws.values()])
    r_hat = max(summary.r_hat or math.inf for summary in summaries.values())
    ess = min(summary.ess for summary in summaries.values())
    fields = _parameter_fields(at_mean, covariance) | _likelihood_fields(mode)
    fields |= {"method": "bayes", "converged": r_hat < fit_warnings.MIXED}
    fields["posterior"] = PosteriorSummary(
        chains=settings.chains,
        draws=settings.draws,
        credible_level=settings.credible_level,
        acceptance_rate=posterior.acceptance_rate,
        parameters=summaries,
    )
    warnings = [
        *fit_warnings.of_chains(r_hat, ess),
        *fit_warnings.of_flat_priors(posterior.swept_by_prior, means),
    ]
    chain, draw = np.indices((settings.chains, settings.draws)).reshape(2, -1) + 1
    columns = {name: float_array(chains.ravel()) for name, chains in draws.items()}
    table = pa.table({"chain": integer_array(chain), "draw": integer_array(draw), **columns})
    # The admissible region need not be convex, so the mean may lie outside it.
    described = at_mean if np.isfinite(at_mean.standardised()).all() else mode
    return Estimates(
        fields, described, PredictiveForecaster(mode, posterior, checkpoint), warnings, {"posterior": table}
    )
