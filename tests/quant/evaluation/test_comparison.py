import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS, SPA, StepM
from scipy import stats
from scipy.signal import lfilter

from app.quant.evaluation.bootstrap import bootstrap_errors
from app.quant.evaluation.comparison import compare_losses
from app.quant.evaluation.confidence_set import model_confidence_set
from app.quant.evaluation.diebold_mariano import textbook_diebold_mariano
from app.quant.evaluation.options import ComparisonOptions
from app.quant.evaluation.superior_ability import superior_ability
from tests.support.evaluation import rejection_rate

STATISTICS = ["range", "max", "semi-quadratic"]
# Three standard errors of the difference between p-values near ½ from 2,000 and 20,000 draws.
BOOTSTRAP_NOISE = 0.035


def noisy_losses(handicaps, days=500, seed=0, rho=0.3):
    noise = np.random.default_rng(seed).normal(size=(len(handicaps), days))
    scales = np.linspace(0.7, 1.5, len(handicaps))[:, None]
    return 5 + np.array(handicaps)[:, None] + scales * lfilter([1], [1, -rho], noise)


def qlike_of_smoothers(days=600):
    """Skewed, heavy-tailed and highly correlated, as real losses are."""
    rng = np.random.default_rng(3)
    proxy = np.exp(lfilter([0.25], [1, -0.96], rng.normal(size=days + 100))) * rng.gamma(3, 1 / 3, days + 100)
    forecasts = [lfilter([0, weight], [1, weight - 1], proxy) for weight in (0.15, 0.2, 0.25, 0.3, 0.4, 0.6)]
    ratios = proxy[100:] / np.array(forecasts)[:, 100:]
    return ratios - np.log(ratios) - 1


@pytest.mark.parametrize(("statistic", "method"), [("range", "r"), ("max", "max")])
@pytest.mark.parametrize("kind", ["stationary", "circular"])
@pytest.mark.parametrize("losses", [noisy_losses([0, 0.02, 0.1, 0.15, 0.25, 0.6]), qlike_of_smoothers()])
def test_confidence_set_agrees_with_arch(losses, kind, statistic, method):
    peer = MCS(losses.T, 0.1, reps=2000, block_size=8, method=method, bootstrap=kind, seed=1)
    peer.compute()

    ours = model_confidence_set(losses, bootstrap_errors(losses, kind, 8, 20_000, 0), statistic)

    assert ours.p_value == pytest.approx(peer.pvalues.sort_index().Pvalue.values, abs=BOOTSTRAP_NOISE)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_confidence_set_equals_the_procedure_as_published(statistic):
    losses = noisy_losses([0.2, 0, 0.1, 0.05, 0.3, 0.12, 0.02])
    errors = bootstrap_errors(losses, "stationary", 5, 1000, 0)
    left, expected, running = list(range(7)), np.ones(7), 0.0
    while len(left) > 1:
        means, drawn = losses[left].mean(axis=1), errors[left]
        pairs = drawn[:, None] - drawn
        pair_error = np.sqrt((pairs**2).mean(axis=2)) + np.eye(len(left))
        pair_t, drawn_pair_t = (means[:, None] - means) / pair_error, pairs / pair_error[:, :, None]
        centred = drawn - drawn.mean(axis=0)
        error = np.sqrt((centred**2).mean(axis=1))
        t = (means - means.mean()) / error
        observed, null, worst = {
            "range": (pair_t.max(), drawn_pair_t.max(axis=(0, 1)), pair_t.max(axis=1).argmax()),
            "max": (t.max(), (centred / error[:, None]).max(axis=0), t.argmax()),
            "semi-quadratic": ((pair_t**2).sum(), (drawn_pair_t**2).sum(axis=(0, 1)), t.argmax()),
        }[statistic]
        running = max(running, (null >= observed).mean())
        expected[left.pop(worst)] = running

    assert model_confidence_set(losses, errors, statistic).p_value == pytest.approx(expected)


def arch_spa(benchmark, rivals, studentize):
    peer = SPA(benchmark, rivals.T, block_size=8, reps=4000, studentize=studentize, seed=1)
    peer.compute()
    return peer.pvalues[["lower", "consistent", "upper"]].values


def test_spa_agrees_with_arch_jointly_and_pairwise():
    losses = noisy_losses([0.08, 0.02, 0.1, 0.15, 0.25, 0.9], days=1000)
    ours = superior_ability(losses, bootstrap_errors(losses, "stationary", 8, 20_000, 0), benchmark=0)
    p_values = np.array([ours.lower, ours.consistent, ours.upper])

    assert p_values[:, 0] == pytest.approx(arch_spa(losses[0], losses[1:], True), abs=BOOTSTRAP_NOISE)
    assert p_values[:, 3] == pytest.approx(arch_spa(losses[0], losses[3:4], True), abs=BOOTSTRAP_NOISE)


def test_step_m_finds_the_models_that_arch_does_and_more_than_one_step_would():
    losses = noisy_losses([0.2, -0.1, -0.05, 0.06, 0.145, 0.0, 0.0, 0.2, 0.9], days=600)
    errors = bootstrap_errors(losses, "stationary", 8, 20_000, 0)
    ours = superior_ability(losses, errors, benchmark=0)
    p_values = ours.step_m[1:]
    assert p_values.min() == ours.consistent[0]

    found = set()
    for size in (0.01, 0.15, 0.6):
        peer = StepM(losses[0], losses[1:].T, size=size, block_size=8, reps=1500, seed=1)
        peer.compute()
        assert peer.superior_models == np.flatnonzero(p_values < size).tolist(), size
        found.add(len(peer.superior_models))
    assert len(found) >= 3

    drawn = errors[0] - errors[1:-1]
    one_step = np.mean((drawn / drawn.std(axis=1)[:, None]).max(axis=0) >= ours.statistic[1:, None], axis=1)
    assert (p_values <= one_step + 1e-3).all() and (p_values[:-1] < 0.7 * one_step[:-1]).any()


def test_step_m_seldom_names_any_of_several_equal_models_beside_a_better_one():
    options, least = ComparisonOptions(draws=200), []
    for seed in range(200):
        losses = noisy_losses([0, -1, 0, 0, 0, 0], days=300, seed=seed)
        p_values = compare_losses(np.vstack([losses, losses[:1]]), 1, 0, options).superior_ability.step_m
        assert p_values[1] < 0.05 and p_values[-1] == 1
        least.append(p_values[2:].min())
    assert 0.02 < rejection_rate(least) < 0.09


def test_reality_check_and_spa_agree_with_arch_on_heavy_tails():
    losses = qlike_of_smoothers()
    errors = bootstrap_errors(losses, "stationary", 8, 20_000, 0)
    ours = superior_ability(losses, errors, benchmark=1)
    rivals = ours.rivals
    # Hansen divides by one standard error for all draws; arch would estimate it again in each.
    studentized = (losses[rivals] - losses[1]) / (errors[rivals] - errors[1]).std(axis=1)[:, None]

    reality_check = arch_spa(losses[1], losses[rivals], False)[2]
    assert ours.reality_check[0] == pytest.approx(reality_check, abs=BOOTSTRAP_NOISE)
    assert [ours.lower[0], ours.consistent[0], ours.upper[0]] == pytest.approx(
        arch_spa(np.zeros(losses.shape[1]), studentized, False), abs=BOOTSTRAP_NOISE
    )


@pytest.mark.parametrize(("horizon", "bandwidth"), [(1, 6), (10, 10)])
def test_textbook_diebold_mariano_is_the_newey_west_t_of_the_mean_difference(horizon, bandwidth):
    losses = noisy_losses([0.2, 0, 0.1])
    peer = sm.OLS(losses[0] - losses[2], np.ones(500)).fit(
        cov_type="HAC", cov_kwds={"maxlags": bandwidth - 1}
    )

    plain, corrected = (textbook_diebold_mariano(losses, horizon, small) for small in (False, True))

    assert plain.bandwidth[0, 2] == bandwidth
    assert plain.statistic[0, 2] == pytest.approx(peer.tvalues[0]) == -plain.statistic[2, 0]
    assert plain.p_value[0, 2] == pytest.approx(peer.pvalues[0])
    factor = np.sqrt((500 - horizon) * (500 - horizon + 1)) / 500
    assert corrected.p_value[0, 2] == pytest.approx(2 * stats.t.sf(abs(peer.tvalues[0]) * factor, 499))


@pytest.mark.parametrize(("rho", "terms"), [(-0.5, 40), (0.98, 8)])
def test_diebold_mariano_is_the_t_of_the_slow_cosine_coefficients(rho, terms):
    losses = noisy_losses([0.1, 0], days=1000, rho=rho, seed=1)
    difference = losses[0] - losses[1]
    waves = np.sqrt(2 / 1000) * np.cos(np.pi * np.outer(np.arange(1, terms + 1), np.arange(0.5, 1000)) / 1000)
    t = difference.mean() / np.sqrt(np.mean((waves @ difference) ** 2) / 1000)

    found = compare_losses(losses, 1, 0, ComparisonOptions(draws=100)).diebold_mariano

    assert (found.statistic[0, 1], found.degrees_of_freedom[0, 1]) == pytest.approx((t, terms))
    assert found.p_value[0, 1] == pytest.approx(2 * stats.t.sf(abs(t), terms))


@pytest.mark.parametrize("statistic", STATISTICS)
def test_with_two_models_the_bootstrap_tests_agree_with_diebold_mariano(statistic):
    losses = noisy_losses([0, 0], days=1000, rho=0.97)
    losses[0] += 2 - (losses[0] - losses[1]).mean()
    tests = compare_losses(losses, 1, 0, ComparisonOptions(statistic))

    two_sided = tests.diebold_mariano.p_value[0, 1]
    assert 0.1 < two_sided < 0.5
    assert tests.confidence_set.p_value[0] == pytest.approx(two_sided, abs=BOOTSTRAP_NOISE)
    assert tests.superior_ability.consistent[0] == pytest.approx(two_sided / 2, abs=BOOTSTRAP_NOISE)


def test_a_block_length_or_the_correction_selects_the_textbook_form_that_it_belongs_to():
    def p_values(**options):
        tests = compare_losses(qlike_of_smoothers(), 1, 0, ComparisonOptions(draws=200, **options))
        return tests.diebold_mariano.p_value[0, 1], tests.confidence_set.p_value.tolist()

    robust, textbook = p_values(), p_values(inference="textbook", block_length=5, small_sample=True)
    assert robust[0] != textbook[0] and robust[1] != textbook[1]
    assert p_values(block_length=5) == (robust[0], textbook[1])
    assert p_values(small_sample=True) == (textbook[0], robust[1])


def test_the_textbook_forms_hold_their_size_on_nearly_independent_losses():
    p_values = []
    for seed in range(600):
        losses = noisy_losses([0] * 4, days=600, seed=seed, rho=0.1)
        tests = compare_losses(losses, 1, 0, ComparisonOptions(draws=200, seed=seed, inference="textbook"))
        errors = bootstrap_errors(losses, "circular", tests.block_length, 200, seed)
        sets = [tests.confidence_set] + [
            model_confidence_set(losses, errors, name) for name in STATISTICS[1:]
        ]
        spa = tests.superior_ability
        p_values.append(
            [found.p_value.min() for found in sets]
            + [tests.diebold_mariano.p_value[0, 1], spa.reality_check[0], spa.consistent[0], spa.upper[1]]
        )

    # Three standard errors of a share of 10% in 600 trials.
    assert rejection_rate(p_values, 0.1) == pytest.approx(0.1, abs=0.037)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_duplicate_shares_its_verdict_with_the_default_block_length(statistic):
    losses = noisy_losses([0, 0.1, 0.3])[[0, 0, 1, 2, 1]]
    p_values = compare_losses(losses, 1, 0, ComparisonOptions(statistic)).confidence_set.p_value
    assert p_values[0] == p_values[1] > p_values[2] == p_values[4] > p_values[3]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_duplicates_share_a_verdict_and_change_no_other(statistic):
    losses = noisy_losses([0, 0.1, 0.3])
    options = ComparisonOptions(statistic, block_length=5)
    alone = compare_losses(losses, 1, 0, options)

    doubled = compare_losses(np.vstack([losses, losses[0], losses[2] * (1 + 1e-15)]), 1, 0, options)

    assert doubled.confidence_set.p_value == pytest.approx(alone.confidence_set.p_value[[0, 1, 2, 0, 2]])
    assert doubled.diebold_mariano.statistic[0, 3] == doubled.diebold_mariano.statistic[2, 4] == 0
    assert doubled.superior_ability.consistent[0] == alone.superior_ability.consistent[0]
    assert doubled.superior_ability.consistent[3] == 1


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_constant_equal_losses_reject_nothing(statistic, value):
    tests = compare_losses(np.full((3, 50), value), 1, 0, ComparisonOptions(statistic))

    assert (tests.confidence_set.p_value == 1).all()
    assert (tests.diebold_mariano.p_value == 1).all()
    assert (tests.superior_ability.consistent == 1).all()


@pytest.mark.parametrize("statistic", STATISTICS)
def test_tied_means_keep_both_models(statistic):
    losses = noisy_losses([0])[0]
    tests = compare_losses(np.array([losses, losses[::-1]]), 1, 0, ComparisonOptions(statistic))
    assert tests.confidence_set.p_value == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_model_worse_by_the_same_amount_every_day_is_rejected(statistic):
    losses = noisy_losses([0])[0]
    tests = compare_losses(np.array([losses + 0.01, losses]), 1, 0, ComparisonOptions(statistic))

    assert list(tests.confidence_set.p_value) == [0, 1]
    assert tests.diebold_mariano.p_value[0, 1] == tests.superior_ability.consistent[0] == 0


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("factor", [1e-16, 1e12])
def test_units_do_not_matter(statistic, factor):
    losses, options = qlike_of_smoothers(), ComparisonOptions(statistic, draws=500)
    plain, scaled = compare_losses(losses, 1, 0, options), compare_losses(losses * factor, 1, 0, options)

    assert scaled.confidence_set.p_value == pytest.approx(plain.confidence_set.p_value)
    assert scaled.diebold_mariano.statistic == pytest.approx(plain.diebold_mariano.statistic)
    assert scaled.superior_ability.consistent == pytest.approx(plain.superior_ability.consistent)


def test_one_model_is_its_own_set_and_too_few_days_get_no_test():
    assert list(
        compare_losses(noisy_losses([0], days=3), 1, 0, ComparisonOptions()).confidence_set.p_value
    ) == [1]
    assert compare_losses(noisy_losses([0, 1], days=19), 1, 0, ComparisonOptions()) is None
    assert compare_losses(noisy_losses([0, 1], days=60), 22, 0, ComparisonOptions()) is None
    assert (
        compare_losses(noisy_losses([0, 9], days=20), 1, 0, ComparisonOptions()).confidence_set.p_value[1]
        < 0.001
    )
