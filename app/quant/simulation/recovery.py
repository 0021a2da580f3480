"""The Monte Carlo study: simulate, refit, and compare with the truth."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from app.errors import InputError
from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.covariance import covariance
from app.quant.estimation.mle import maximize_likelihood
from app.quant.models.sample import Sample
from app.quant.simulation.paths import Simulator

COVERAGE_LEVEL = 0.95


@dataclass(frozen=True)
class Recovery:
    """Each parameter has a column, and each replication whose fit converged has a row."""

    names: list[str]
    truth: Floats
    replications: np.ndarray
    estimates: Floats
    # NaN where the estimate is on a bound.
    errors: Floats

    def bias(self) -> Floats:
        return self.estimates.mean(axis=0) - self.truth

    def rmse(self) -> Floats:
        return np.sqrt(((self.estimates - self.truth) ** 2).mean(axis=0))

    def coverage(self) -> Floats:
        """Only the replications with a standard error count."""
        covered = np.abs(self.estimates - self.truth) <= special.ndtri((1 + COVERAGE_LEVEL) / 2) * self.errors
        counted = np.isfinite(self.errors).sum(axis=0)
        return np.where(counted > 0, covered.sum(axis=0) / np.maximum(counted, 1), np.nan)


def recover(
    simulator: Simulator,
    replications: int,
    days: int,
    burn_in: int,
    seed: int,
    checkpoint: Checkpoint = no_checkpoint,
) -> Recovery:
    spec = replace(simulator.spec, fixed=())
    space = coordinates_of(spec)
    if not space.estimated:
        raise InputError(
            "nothing_to_recover", f"{spec.name} has no parameter to estimate with these options."
        )
    columns = [space.names.index(name) for name in space.estimated]
    kept, estimates, errors = [], [], []
    for replication in range(replications):
        checkpoint(replication / replications)
        sample = Sample(spec, simulator.series(np.random.default_rng([seed, replication]), days, burn_in))
        with contextlib.suppress(InputError):
            if (optimum := maximize_likelihood(sample)).converged:
                kept.append(replication)
                estimates.append(space.values(optimum.arguments)[columns])
                errors.append(np.sqrt(covariance(sample, optimum).sandwich.diagonal())[columns])
    if not kept:
        raise InputError(
            "estimation_failed", "No replication converged. Simulate more days, or check the parameters."
        )
    truth = np.array([simulator.parameters[name] for name in space.estimated])
    return Recovery(space.estimated, truth, np.array(kept), np.array(estimates), np.array(errors))
