"""Properties that every model of the catalogue must have."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest

from app.quant.compiler.expression import WINDOW_ROWS, column
from app.quant.compiler.interpreter import evaluate
from app.quant.estimation.covariance import covariance
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.mle import maximize_likelihood
from app.quant.estimation.multistart import Multistart
from app.quant.estimation.problem import evaluate_many, problem_of
from app.quant.estimation.recall import weights_of
from app.quant.forecasting.estimate import estimate
from app.quant.models.catalogue import CATALOGUE, model_of, parameters_of
from app.quant.models.model import ForecastMethod
from app.quant.models.nesting import restrictions
from app.quant.models.sample import Sample
from app.quant.simulation.paths import Simulator
from tests.support.models import LIKELIHOOD_MODELS, in_decimal, label, made_up_series, spec_of, variants

every_variant = pytest.mark.parametrize("spec", variants(), ids=label)
ESTIMABLE = [
    spec for spec in variants() if spec.options.p < 5 and (spec.name != "ewma" or spec.options.changed())
]


@cache
def fitted(spec):
    return estimate(spec, made_up_series(), 1500)


def simulator_of(spec):
    """The model as fitted to the made-up series, less the terms that could take its variance below zero."""
    safe = (
        {"omega": 0.05, "sigma_u": 0.2, "xi": 0.2, "phi": 0.8, "gamma1": 0.25, "beta1": 0.7}
        if spec.name == "realized-garch-linear"
        else {}
    )
    if spec.name == "component-garch":  # The series has one component, and a second could not be recovered.
        safe = {"alpha1": 0.1, "beta1": 0.7, "phi": 0.04}
    if model_of(spec).family == "garch-har-x":
        safe = {
            "omega": 0.1,
            "alpha1": 0.01,
            "c_pos": 0.1,
            "c_week": 0.1,
            "c_month": 0.05,
            "c_rq": 0.03,
            "speed": 2,
        }
    held = {
        parameter.name: safe[parameter.name] for parameter in parameters_of(spec) if parameter.name in safe
    }
    return Simulator.continuing(spec.holding(**held), made_up_series(), as_forecast=False)


@every_variant
def test_the_gradient_is_exact(spec):
    search = Multistart(Sample(spec, made_up_series()[:333]), 0)
    start, free = search.starts()[0], search.space.free
    start[free] += np.random.default_rng(0).uniform(0.001, 0.004, len(free))
    moves = 1e-7 * np.eye(len(start))[free]
    exact = evaluate_many(search.problem, start[None])[0, :, 1:]
    ahead, behind = (evaluate_many(search.problem, start + sign * moves)[:, :, 0] for sign in (1, -1))
    assert exact == pytest.approx((ahead - behind).T / 2e-7, rel=2e-5, abs=2e-5)


@every_variant
def test_compiled_code_equals_plain_numpy(spec):
    sample = Sample(spec, made_up_series()[:70])
    arguments, trace = Multistart(sample, 0).starts()[0], sample.program.fitting
    fixed = dict(zip(sample.program.arguments, arguments, strict=True)) | {WINDOW_ROWS: 70}
    columns = {column(role): values for role, values in sample.columns.items()}
    states, total = evaluate(trace.first_state, fixed | columns), 0.0
    if memory := sample.program.memory:
        weights = weights_of(Filtered(sample, arguments))
        past = np.full(memory.lags, evaluate([memory.presample], fixed | columns)[0])
    for day in range(70):
        today = {node: values[day] for node, values in columns.items()} | dict(
            zip(trace.states, states, strict=True)
        )
        term, *states = evaluate(
            [trace.day.returns_term + trace.day.measurement_term, *trace.next_state], fixed | today
        )
        total += term
        if memory:
            past = np.append(states[memory.index], past[:-1])
            states[memory.index] = weights @ past
    assert evaluate_many(problem_of(sample), arguments[None])[0, 0, 0] == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize("spec", ESTIMABLE, ids=label)
def test_parameters_are_recovered_from_simulated_days(spec):
    simulator = simulator_of(spec)
    days = 1000 if spec.name == "ewma" else 20_000
    series = simulator.series(np.random.default_rng(3), days, 0)
    sample = Sample(spec, series)
    optimum = maximize_likelihood(sample)
    assert optimum.converged
    covariances = covariance(sample, optimum)
    errors, inside = np.sqrt(covariances.sandwich.diagonal()), ~covariances.at_bound
    found = Multistart(sample, 0).space.values(optimum.arguments)
    truth = np.array(list(simulator.parameters.values()))
    # A parameter on a bound has no standard error; the likelihood ratio below covers it.
    assert inside.any()
    assert (np.abs(found - truth) <= 4 * errors)[inside].all(), errors
    at_truth = maximize_likelihood(Sample(spec.holding(**simulator.parameters), series))
    assert -1e-6 < 2 * (optimum.loglik - at_truth.loglik) < 15 + 2 * len(truth)


@pytest.mark.parametrize("name", LIKELIHOOD_MODELS)
def test_forecasts_are_the_mean_of_simulated_paths(name):
    """On a long history from the model itself, so that its shocks follow the law that paths draw from."""
    direct = model_of(spec_of(name)).forecast_method is ForecastMethod.DIRECT
    simulator = simulator_of(spec_of(name, **({"intercept": True} if direct else {})))
    spec = simulator.spec.holding(**simulator.parameters)
    history = simulator.series(np.random.default_rng(1), 500 if name == "ewma" else 40_000, 0)
    forecast = estimate(spec, history, len(history)).ahead(
        np.array([len(history) - 1]), [1, 2, 5, 15], seed=0
    )[0]
    paths = Simulator.continuing(spec, history, as_forecast=False).paths(np.random.default_rng(2), 60_000, 15)
    squares = (paths["return"] - simulator.parameters["mu"]) ** 2
    # A direct regression is log-linear where the model is not, so it comes only close.
    assert forecast == pytest.approx(squares.mean(axis=0)[[0, 1, 4, 14]], rel=0.08 if direct else 0.03)


def test_a_nested_model_never_beats_the_one_that_contains_it():
    specs = [
        *map(spec_of, LIKELIHOOD_MODELS),
        *(spec_of("gjr", law) for law in CATALOGUE["gjr"].distributions),
    ]
    specs += [spec_of(name, p=2, q=2) for name in ("garch", "gjr", "egarch", "aparch", "realized-garch")]
    specs += [
        spec_of("ewma", decay="estimated"),
        spec_of("garch", mean="zero"),
        spec_of("realized-gas", leverage=False),
    ]
    specs += [
        spec_of("hrgarch", jump_measure="bv"),
        spec_of("har", intercept=True),
        spec_of("har", noise="t"),
        spec_of("gjr", "t", ar=2, regressors=["dummy"]),
    ]
    pairs = [pair for pair in permutations(set(specs), 2) if restrictions(*pair)]
    assert len(pairs) > 80
    for smaller, larger in pairs:
        # garch, gjr and aparch take one step from s² before the first day, where other models start at s².
        starts_differ = len({spec.name in ("garch", "gjr", "aparch") for spec in (smaller, larger)}) == 2
        slack = 0.05 if starts_differ else 1e-6
        assert fitted(smaller).optimum.loglik < fitted(larger).optimum.loglik + slack, (
            label(smaller),
            label(larger),
        )


def test_restrictions():
    def words(smaller, larger):
        found = restrictions(smaller, larger)
        return found and {(str(restriction), restriction.on_boundary) for restriction in found}

    assert words(spec_of("garch"), spec_of("gjr", "t")) == {("gamma1 = 0", False), ("shape = inf", True)}
    assert words(spec_of("har"), spec_of("sharq")) == {("c_pos = c_neg", False), ("c_rq = 0", False)}
    assert words(spec_of("garch"), spec_of("rt-garch")) == {("phi = 0", True)}
    assert words(spec_of("garch"), spec_of("garch", ar=1, regressors=["vix"])) == {
        ("ar1 = 0", False),
        ("c_vix = 0", False),
    }
    assert words(spec_of("garch"), spec_of("garch", ar=1, ma=1)) is None
    assert words(spec_of("garch"), spec_of("egarch")) is None
    assert words(spec_of("gjr"), spec_of("garch")) is None
    assert words(spec_of("garch"), spec_of("aparch", p=2)) is None
    assert words(spec_of("har"), spec_of("harq", measure="bv")) is None


@pytest.mark.parametrize(
    "spec", [*ESTIMABLE, *(spec_of(n) for n in CATALOGUE if n not in LIKELIHOOD_MODELS)], ids=label
)
def test_units_do_not_matter(spec):
    percent, decimal = fitted(spec), estimate(spec, in_decimal(made_up_series()), 1500)
    origin, levels = np.array([1499]), np.array([0.01])
    assert 1e4 * decimal.ahead(origin, [1, 10], 0) == pytest.approx(
        percent.ahead(origin, [1, 10], 0), rel=1e-4
    )
    assert 100 * np.array(decimal.risk(origin, levels)) == pytest.approx(
        np.array(percent.risk(origin, levels)), rel=1e-4
    )


def test_in_mean_takes_the_risk_free_rate_off():
    series, spec = made_up_series(), spec_of("garch", mean="in-mean")
    rate = np.linspace(0.01, 0.03, 1500)
    gross = estimate(spec, replace(series, returns=series.returns + rate, measures={"risk_free": rate}), 1500)
    assert gross.parameters == pytest.approx(fitted(spec).parameters, rel=1e-5)
    assert gross.mean[-1] == pytest.approx(fitted(spec).mean[-1] + 0.03)
