import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from scipy.signal import lfilter

from app.quant.evaluation.block_length import common_block_length, optimal_block_lengths
from app.quant.evaluation.bootstrap import bootstrap_errors


def autoregressions(rho, models, days, seed=0):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=(models, days)))


@pytest.mark.parametrize("length", [1, 2, 3, 4, 10, 50])
@pytest.mark.parametrize("kind", ["stationary", "circular"])
def test_variance_of_the_mean_is_the_one_that_theory_gives(kind, length):
    days = 300
    losses = autoregressions(0.6, 3, days)
    centred = losses - losses.mean(axis=1, keepdims=True)
    lags = np.arange(1, days)
    circular_covariances = np.array([(centred * np.roll(centred, lag, axis=1)).mean(axis=1) for lag in lags])
    # The chance that two days of a draw, `lag` apart, lie in one block.
    together = (1 - lags / days) * (1 - 1 / length) ** lags
    if kind == "circular":
        together = np.maximum(1 - lags / length, 0)
    exact = (centred.var(axis=1) + 2 * together @ circular_covariances) / days

    errors = bootstrap_errors(losses, kind, length, 40_000, seed=1)

    assert errors.var(axis=1) == pytest.approx(exact, rel=0.03)
    assert np.abs(errors.mean(axis=1) / np.sqrt(exact)).max() < 0.02


def test_draws_follow_the_seed_and_not_the_other_models():
    losses = autoregressions(0.3, 4, 200)
    errors = bootstrap_errors(losses, "stationary", 6, 100, seed=5)

    assert np.array_equal(errors[:2], bootstrap_errors(losses[:2], "stationary", 6, 100, seed=5))
    assert np.abs(errors - bootstrap_errors(losses, "stationary", 6, 100, seed=6)).max() > 0


def test_a_checkpoint_can_stop_the_draws():
    def stop(share):
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bootstrap_errors(autoregressions(0, 2, 1000), "circular", 5, 5000, 0, stop)


@pytest.mark.parametrize("rho", [0, 0.3, 0.8, 0.98])
@pytest.mark.parametrize("kind", ["stationary", "circular"])
def test_block_length_agrees_with_arch(kind, rho):
    rows = autoregressions(rho, 5, 1500)
    assert optimal_block_lengths(rows, kind) == pytest.approx(optimal_block_length(rows.T)[kind].values)


def test_common_block_length_covers_the_horizon_and_survives_constant_losses():
    assert common_block_length(autoregressions(0, 3, 500), "stationary", horizon=22) == 22
    assert common_block_length(np.ones((3, 20)), "circular", horizon=1) == 1
