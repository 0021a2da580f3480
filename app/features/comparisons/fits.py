"""The comparison of fits: information criteria, and tests between each nested pair."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from app.features.comparisons.fit_checks import FinishedFit
from app.features.comparisons.schemas import ComparisonResult, FitCriteria, NestedTest, UntestedPair
from app.jobs.context import Outcome
from app.quant.daily import Checkpoint
from app.quant.diagnostics.fit_warnings import of_measurements
from app.quant.evaluation.nested import nested_p_value, wald_statistic
from app.quant.models.nesting import Restriction, restrictions

# A larger model may fall this far short of the smaller by the optimiser's tolerance alone.
_LOGLIK_SLACK = 0.01


def compare_fits(fits: Sequence[FinishedFit], checkpoint: Checkpoint) -> Outcome:
    nested, untested = [], []
    warnings = [
        f"{fit.label} did not converge, so its figures are unsure."
        for fit in fits
        if not fit.result.converged
    ]
    warnings += of_measurements(fit.result.measurement for fit in fits)
    pairs = list(combinations(fits, 2))
    for done, pair in enumerate(pairs):
        checkpoint(done / len(pairs))
        smaller, larger = sorted(pair, key=lambda fit: fit.result.k)
        found = restrictions(smaller.result.model.to_spec(), larger.result.model.to_spec())
        if smaller.result.measurement != larger.result.measurement:
            reason = "Their likelihoods are of different quantities; compare `loglik_returns`."
        elif found is None:
            reason = "Neither is the other with some parameters restricted; compare `aic` and `bic`."
        else:
            nested.append(_test_pair(smaller, larger, found, warnings))
            continue
        untested.append(UntestedPair(first=pair[0].label, second=pair[1].label, reason=reason))

    criteria = [
        _criteria(fit, fits) for fit in sorted(fits, key=lambda fit: -_number(fit.result.loglik_returns))
    ]
    result = ComparisonResult(
        ranking=[],
        ranked_by=None,
        units=fits[0].result.units,
        changes=fits[0].result.changes,
        criteria=criteria,
        nested=nested,
        untested=untested,
    )
    return Outcome(result, warnings=warnings)


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _criteria(fit: FinishedFit, fits: Sequence[FinishedFit]) -> FitCriteria:
    result = fit.result
    peers = [other.result for other in fits if other.result.measurement == result.measurement]
    return FitCriteria(
        model=fit.label,
        fit=fit.id,
        **result.model_dump(include=set(FitCriteria.model_fields) - {"model"}),
        aic_rank=1 + sum(_number(peer.aic) < _number(result.aic) for peer in peers),
        bic_rank=1 + sum(_number(peer.bic) < _number(result.bic) for peer in peers),
    )


def _test_pair(
    smaller: FinishedFit, larger: FinishedFit, found: list[Restriction], warnings: list[str]
) -> NestedTest:
    gain = _number(larger.result.loglik) - _number(smaller.result.loglik)
    # A t stops short of the normal, at a shape of 500, and so may fit a little worse.
    if gain < -_LOGLIK_SLACK and all(math.isfinite(restriction.value) for restriction in found):
        warnings.append(
            f"{larger.label} contains {smaller.label}, yet its likelihood is {-gain:.3g} lower, so `lr` is "
            "given as 0."
        )
    ratio, wald = max(2 * gain, 0.0), math.nan
    # A Bayesian fit reports posterior moments, which are not what a Wald test is made of.
    if (covariance := larger.result.covariance) and larger.result.method == "mle":
        values = {name: estimate.value for name, estimate in larger.result.parameters.items()}
        wald = wald_statistic(found, values, covariance.parameters, np.array(covariance.matrix))
    return NestedTest(
        smaller=smaller.label,
        larger=larger.label,
        restrictions=[str(restriction) for restriction in found],
        df=len(found),
        on_boundary=sum(restriction.on_boundary for restriction in found),
        lr=ratio,
        lr_p_value=nested_p_value(ratio, found),
        wald=wald,
        wald_p_value=nested_p_value(wald, found),
    )
