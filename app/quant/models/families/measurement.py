"""What the models with a measurement equation share."""

import math
from dataclasses import replace

import numpy as np

from app.quant.compiler.expression import Node, log
from app.quant.distributions import StudentT
from app.quant.models.day import Symbols
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.models.spec import Options
from app.quant.parameter import Kind, Parameter, unbounded

# Where returns show no clustering, the likelihood rises for ever along a ridge of ever larger phi.
PHI = Parameter("phi", -20, 20)


def leverage(p: Symbols, z: Node) -> Node:
    """Returns the leverage function τ(z)."""
    return p.get("tau1") * z + p.get("tau2") * (z**2 - 1)


def noise_shape(options: Options) -> list[Parameter]:
    (shape,) = StudentT.parameters
    return [replace(shape, name="shape_u", kind=Kind.NOISE_DEGREES)] if options.noise == "t" else []


def noise_parameters(options: Options, power: float = 0) -> list[Parameter]:
    return [Parameter("sigma_u", 1e-6, power=power, kind=Kind.NOISE), *noise_shape(options)]


def log_noise_guess(window: Window) -> Guess:
    # Most of the change in ln x from one day to the next is the noise of those two days.
    change = np.diff(np.log(window.columns["measure"]))
    return {"sigma_u": max(0.8 * math.sqrt(change @ change / len(change)), 0.01), "shape_u": 10.0}


class LogMeasured(Recursive):
    """These models recur in f = ln h, with ln x = xi + phi f + τ(z) + u."""

    family = "realized"
    accepts: tuple[str, ...] = ("measure", "noise")
    forecast_method = ForecastMethod.LOG_LINEAR

    def measurement_parameters(self) -> list[Parameter]:
        taus = ("tau1", "tau2") if self.options.leverage else ()
        return [Parameter("xi"), PHI, *unbounded(*taus), *noise_parameters(self.options)]

    @staticmethod
    def measurement_guess(window: Window) -> tuple[Guess, float]:
        """Also gives the typical f."""
        x = window.columns["measure"]
        level = math.log(window.variance / x.mean()) + np.log(x).mean() + 0.1
        guess = {"xi": np.log(x).mean() - level, "phi": 1.0, "tau1": -0.07, "tau2": 0.05}
        return guess | log_noise_guess(window), level

    @staticmethod
    def expected_log_measure(p: Symbols, f: Node, z: Node) -> Node:
        return p.xi + p.phi * f + leverage(p, z)

    def start(self, p: Symbols) -> State:
        return [log(self.start_variance(p))]

    def observed_quantity(self) -> str:
        return f"ln {self.options.measure}"
