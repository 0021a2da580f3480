"""Seeded bootstraps resample losses in blocks (Politis and Romano, 1994), or values one by one."""

import math

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.evaluation.options import BootstrapKind
from app.quant.kernels import kernel

# The table of block lengths, their mean, the random state, and room for one draw's starts and ends.
Sampler = tuple[NDArray[np.int64], int, NDArray[np.uint64], NDArray[np.uint64]]

_LENGTH_BITS = 12
_SHORT_BLOCK = 4  # below this length there are so many blocks that a matrix product adds them faster
_DAYS_PER_CHUNK = 250_000


def bootstrap_errors(
    losses: Floats,
    kind: BootstrapKind,
    block_length: int,
    draws: int,
    seed: int,
    checkpoint: Checkpoint = no_checkpoint,
) -> Floats:
    """Each model's resampled mean loss less its actual mean, as (models, draws).

    A block's sum is a difference of two running sums, and those of centred losses wrap around by
    themselves, so a draw costs two look-ups a block however long the blocks are.
    """
    models, days = losses.shape
    running = np.ascontiguousarray(np.cumsum(losses - losses.mean(axis=1, keepdims=True), axis=1).T / days)
    lengths = (
        _length_table(block_length) if kind == "stationary" else np.full(1 << _LENGTH_BITS, block_length)
    )
    sampler = (lengths, block_length, _random_state(seed), np.empty((2, days + 3), np.uint64))
    errors = np.zeros((draws, models))
    chunk_size = max(1, _DAYS_PER_CHUNK // days)
    for first in range(0, draws, chunk_size):
        checkpoint(first / draws)
        chunk = errors[first : first + chunk_size]
        if block_length < _SHORT_BLOCK:
            weights = np.zeros((len(chunk), days))
            _mark_block_edges(sampler, weights)
            np.matmul(weights, running, out=chunk)
        else:
            _add_block_sums(sampler, running, chunk)
    return np.ascontiguousarray(errors.T)


def share_of_larger_t(values: Floats, statistic: float, draws: int, seed: int) -> float:
    """How often the t statistic of the centred values, resampled one by one, reaches `statistic`."""
    centred = values - values.mean()
    return _count_larger_t(centred, float(statistic), draws, _random_state(seed)) / draws


def _random_state(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


def _length_table(mean_length: int) -> NDArray[np.int64]:
    """The geometric length for each equal slice of (0, 1), or 0 where a slice holds several."""
    slices = 1 << _LENGTH_BITS
    if mean_length == 1:
        return np.ones(slices, np.int64)
    edges = np.maximum(np.arange(slices + 1) / slices, 1e-300)
    lengths = 1 + (np.log(edges) / math.log1p(-1 / mean_length)).astype(np.int64)
    return np.where(lengths[:-1] == lengths[1:], lengths[1:], 0)


@kernel
def _next_random(counter: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64 (Steele, Lea and Flood, 2014) gives the next counter, and 64 random bits."""
    counter += np.uint64(0x9E3779B97F4A7C15)
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return counter, bits ^ (bits >> np.uint64(31))


@kernel
def _draw_blocks(sampler: Sampler, days: int) -> int:
    """Write the starts and ends of one draw's blocks, padded with empty ones to a multiple of four."""
    lengths, mean_length, state, edges = sampler
    half, low_half = np.uint64(32), np.uint64(0xFFFFFFFF)
    log_survival = math.log1p(-1 / mean_length)
    counter, left, blocks = state[0], days, 0
    while left > 0:
        counter, bits = _next_random(counter)
        start = ((bits >> half) * np.uint64(days)) >> half
        length = lengths[(bits & low_half) >> np.uint64(32 - _LENGTH_BITS)]
        if length == 0:
            length = 1 + int(math.log(((bits & low_half) + 0.5) / 2.0**32) / log_survival)
        end = start + np.uint64(min(length, left))
        edges[0, blocks] = start
        edges[1, blocks] = min(end, end - np.uint64(days))  # unsigned, so this is end modulo days
        left -= length
        blocks += 1
    state[0] = counter
    while blocks % 4:
        edges[0, blocks] = edges[1, blocks] = 0
        blocks += 1
    return blocks


@kernel
def _mark_block_edges(sampler: Sampler, weights: Floats) -> None:
    starts, ends = sampler[3][0], sampler[3][1]
    for draw in range(len(weights)):
        for block in range(_draw_blocks(sampler, weights.shape[1])):
            weights[draw, starts[block]] -= 1.0
            weights[draw, ends[block]] += 1.0


@kernel
def _add_block_sums(sampler: Sampler, running: Floats, errors: Floats) -> None:
    starts, ends = sampler[3][0], sampler[3][1]
    days, models = running.shape
    for draw in range(len(errors)):
        total = errors[draw]
        for block in range(0, _draw_blocks(sampler, days), 4):
            s0, s1, s2, s3 = starts[block], starts[block + 1], starts[block + 2], starts[block + 3]
            e0, e1, e2, e3 = ends[block], ends[block + 1], ends[block + 2], ends[block + 3]
            for m in range(models):
                total[m] += (running[e0, m] - running[s0, m] + running[e1, m] - running[s1, m]) + (
                    running[e2, m] - running[s2, m] + running[e3, m] - running[s3, m]
                )


@kernel
def _count_larger_t(centred: Floats, statistic: float, draws: int, state: NDArray[np.uint64]) -> int:
    n = len(centred)
    half = np.uint64(32)
    counter = state[0]
    count = 0
    for _ in range(draws):
        total, squares = 0.0, 0.0
        for _ in range(n):
            counter, bits = _next_random(counter)
            value = centred[((bits >> half) * np.uint64(n)) >> half]
            total += value
            squares += value * value
        variance = max(squares - total * total / n, 0.0) / (n - 1)
        count += total >= statistic * math.sqrt(n * variance)
    return count
