"""Adaptive random-walk Metropolis-Hastings samples the posterior of any likelihood model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from app.errors import InputError
from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.metropolis import Prior, walk
from app.quant.estimation.multistart import Optimum
from app.quant.estimation.problem import Problem
from app.quant.models.sample import Sample

_BATCH = 100
_TARGET_ACCEPTANCE = 0.25
# Skew alone does not put a posterior mean this many times above the mode.
_SWEPT = 2.0


@dataclass(frozen=True)
class Sampling:
    chains: int = 4
    # Of each chain.
    draws: int = 5000
    burn_in: int = 2000
    # The mean and deviation of a normal prior, by parameter; any other parameter has a flat one.
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Posterior:
    # Both by chain and draw: the kernels' arguments, and the parameters that they stand for.
    arguments: Floats
    values: Floats
    acceptance_rate: float
    # The likelihood levels off as these grow, so that their flat prior outweighed it: the mode of each.
    swept_by_prior: dict[str, float]


class _Sampler:
    def __init__(self, sample: Sample, mode: Optimum, priors: Mapping[str, tuple[float, float]]) -> None:
        space, program = coordinates_of(sample.spec), sample.program
        if not space.estimated:
            raise InputError(
                "nothing_to_sample", "Every parameter is fixed. Free one, or leave `method` out."
            )
        self.sampled = sampled = np.array([space.names.index(name) for name in space.estimated])
        self.in_logs = space.reciprocal[sampled]
        lower, upper = space.limits[sampled].T.copy()
        first_value, count = 1 + len(program.constraints), len(space.names)
        out = np.empty((first_value + 2 * count, 1))
        self._problem = Problem(
            program.value_kernel.address,
            sample.table,
            sample.window,
            sampled,
            lower,
            upper,
            space.rows,
            0,
            out,
        )
        mean, deviation = np.array([priors.get(name, (0.0, np.inf)) for name in space.estimated]).T.copy()
        value_rows = first_value + sampled
        self._prior = Prior(mean, deviation**-2.0, self.in_logs, value_rows, value_rows + count)
        self._arguments = mode.arguments.copy()

        centre = mode.arguments[sampled]
        self.mode = np.where(self.in_logs, -np.log(np.where(self.in_logs, centre, 1.0)), centre)
        # The Hessian at the mode, plus enough to keep steps short in directions that the data leave open.
        precision = np.zeros((len(space.names),) * 2)
        precision[np.ix_(space.free, space.free)] = mode.hessian
        slope = np.where(self.in_logs, -centre, 1.0)
        unit = np.where(
            self.in_logs, space.values(mode.arguments)[sampled], space.units(mode.arguments)[sampled]
        )
        of_prior = (unit / deviation) ** 2
        self.covariance = np.linalg.inv(
            precision[np.ix_(sampled, sampled)] * np.outer(slope, slope) + np.diag(4 + of_prior)
        )

    def run(
        self, rng: np.random.Generator, start: Floats, root: Floats, draws: int, temperature: float = 1.0
    ) -> tuple[Floats, int]:
        """With `temperature` large, any admissible move is taken."""
        path = rng.standard_normal((draws, len(start))) @ root.T
        thresholds = -temperature * rng.standard_exponential(draws)
        return path, walk(self._problem, self._prior, self._arguments, start, path, thresholds)


def sample_posterior(
    sample: Sample, mode: Optimum, sampling: Sampling, seed: int, checkpoint: Checkpoint = no_checkpoint
) -> Posterior:
    sampler = _Sampler(sample, mode, sampling.priors)
    size, total = len(sampler.mode), sampling.burn_in + sampling.draws
    rngs = np.random.default_rng(seed).spawn(sampling.chains)
    root: np.ndarray = np.linalg.cholesky(sampler.covariance)
    scale = 2.38 / math.sqrt(size)
    # Chains start apart, or R-hat could not tell that they have not mixed.
    positions = [sampler.run(rng, sampler.mode, root / 2, 20, temperature=20)[0][-1] for rng in rngs]
    paths, accepted = np.empty((sampling.chains, total, size)), 0

    edges = [*range(0, sampling.burn_in, _BATCH), *range(sampling.burn_in, total, 5 * _BATCH), total]
    for batch, (first, last) in enumerate(pairwise(edges), 1):
        hits = 0
        for chain, rng in enumerate(rngs):
            paths[chain, first:last], count = sampler.run(rng, positions[chain], scale * root, last - first)
            positions[chain], hits = paths[chain, last - 1], hits + count
            checkpoint(last / total)
        if last > sampling.burn_in:
            accepted += hits
            continue
        scale *= math.exp(
            3 * (hits / (sampling.chains * (last - first)) - _TARGET_ACCEPTANCE) / math.sqrt(batch)
        )
        recent = paths[:, last // 3 : last].reshape(-1, size)
        trust = len(recent) / (len(recent) + 50 * size)
        root = np.linalg.cholesky(
            trust * np.atleast_2d(np.cov(recent.T)) + (1 - trust) ** 2 * sampler.covariance
        )

    kept = paths[:, sampling.burn_in :]
    arguments = np.tile(mode.arguments, (sampling.chains, sampling.draws, 1))
    arguments[..., sampler.sampled] = np.exp(-kept, out=kept, where=sampler.in_logs)
    space = coordinates_of(sample.spec)
    values, at_mode = space.values(arguments), space.named(mode.arguments)
    means = space.names, values.mean(axis=(0, 1)), space.reciprocal
    swept = {
        name: at_mode[name]
        for name, mean, levels_off in zip(*means, strict=True)
        if levels_off and name not in sampling.priors and mean > _SWEPT * at_mode[name]
    }
    return Posterior(arguments, values, accepted / (sampling.chains * sampling.draws), swept)
