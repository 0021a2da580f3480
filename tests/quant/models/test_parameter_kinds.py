"""The engine goes by what a parameter is, and by its name only in a model that sets `outlook`."""

import numpy as np
import pytest

from app.quant.compiler.expression import exp
from app.quant.forecasting.estimate import estimate
from app.quant.models.catalogue import CATALOGUE
from app.quant.models.families.measurement import LogMeasured
from app.quant.models.model import Outlook
from app.quant.models.program import INVERTIBLE, program_of
from app.quant.models.spec import Spec
from app.quant.parameter import Kind, Parameter, intercept, stable, unbounded
from app.quant.simulation.paths import Simulator
from tests.support.models import made_up_series


class Declared(LogMeasured):
    """Each name is one that would mislead."""

    has_feedback = True
    names = ("level", "omega", "sigma_weight", "mu", "degrees")

    def parameters(self):
        return [
            intercept("level"),
            stable("omega"),
            Parameter("sigma_weight"),
            Parameter("mu", 1e-6, kind=Kind.NOISE),
            Parameter("degrees", 2.05, 500, reciprocal=True, kind=Kind.NOISE_DEGREES),
        ]

    def guesses(self, window):
        return [dict(zip(self.names, (0.0, 0.95, 0.3, 0.5, 10.0), strict=True))]

    def step(self, p, state, day):
        (f,), (level, beta, gamma, deviation, _) = state, (p[name] for name in self.names)
        day.shock(exp(f))
        return [level + beta * f + gamma * day.log_measure(f, deviation)[1]]


class Undeclared(Declared):
    outlook = Outlook.LOG_LINEAR
    names = ("omega", "beta1", "gamma1", "sigma_u", "shape_u")

    def parameters(self):
        return [
            *unbounded("omega"),
            stable("beta1"),
            Parameter("gamma1"),
            Parameter("sigma_u", 1e-6),
            Parameter("shape_u", 2.05, 500, reciprocal=True),
        ]


@pytest.fixture
def specs(monkeypatch):
    for model in (Declared, Undeclared):
        monkeypatch.setitem(CATALOGUE, model.__name__, model)
    return Spec("Declared", mean="zero"), Spec("Undeclared", mean="zero")


def test_only_coefficients_can_make_a_filter_invertible(specs):
    movers = [program_of(spec).constraints[INVERTIBLE] for spec in specs]
    assert movers == [{"omega", "sigma_weight"}, {"beta1", "gamma1"}]


def test_renaming_parameters_changes_no_fit_and_no_path(specs):
    series = made_up_series()
    declared, undeclared = (estimate(spec, series, len(series)) for spec in specs)
    assert declared.converged
    assert declared.parameters["degrees"] != 10.0
    assert list(declared.parameters.values()) == pytest.approx(list(undeclared.parameters.values()))
    paths = [Simulator.continuing(spec, series).paths(np.random.default_rng(0), 2, 20) for spec in specs]
    assert paths[0]["rv"] == pytest.approx(paths[1]["rv"])
