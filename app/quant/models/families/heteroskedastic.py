"""Gerlach, Naimoli and Storti (2020) let Realized GARCH's measurement noise grow with the quarticity."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.quant.compiler.expression import ZERO, Node, exp, log
from app.quant.models.day import LOG_TO_DECIMAL, Day, Symbols
from app.quant.models.families.measurement import PHI, noise_shape
from app.quant.models.families.realized_garch import RealizedGarch
from app.quant.models.model import ForecastMethod, Guess, State, Window
from app.quant.parameter import Parameter, unbounded


class Hrgarch(RealizedGarch):
    family = "heteroskedastic"
    summary = "Realized GARCH with heteroskedastic measurement noise"
    formula = "as realized-garch, with the variance of u σ² = exp(delta0 + delta1 ln √RQ)"
    accepts = ("measure", "noise", "jump_measure", "quarticity")

    def measurement_parameters(self) -> list[Parameter]:
        return [
            Parameter("xi"),
            PHI,
            *unbounded("tau1", "tau2", "delta0", "delta1"),
            *noise_shape(self.options),
        ]

    def columns(self) -> dict[str, str]:
        return super().columns() | {"quarticity": self.options.quarticity}

    def guesses(self, window: Window) -> list[Guess]:
        root = 0.5 * np.log(window.columns["quarticity"]).mean()
        return [
            guess | {"delta0": 2 * math.log(guess["sigma_u"]) - 0.2 * root, "delta1": 0.2}
            for guess in super().guesses(window)
        ]

    @staticmethod
    def noise_variance(p: Symbols, f: Node, day: Day, shift: Node = ZERO) -> Node:
        quarticity = day.unmodelled("quarticity", relative_to=exp(2 * (f - shift)))
        variance = exp(p.delta0 + p.delta1 * (0.5 * log(quarticity) + shift))
        day.report(noise_variance=variance)
        return variance

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        log_x = self.log_measure(p, f, day, exp(0.5 * log(self.noise_variance(p, f, day))))
        return [p.omega + p.gamma1 * log_x + p.beta1 * f]


class TimeVaryingHrgarch(Hrgarch):
    """Its fit changes with the units, so f and the parameters are always those of decimal returns."""

    summary = "hrgarch in which the weight of the measure follows its noise; parameters in decimal units"
    formula = "f′ = omega + beta1 f + (gamma0 + gamma1 σ²) ln x;  measurement as hrgarch"
    forecast_method = ForecastMethod.RESAMPLED

    def parameters(self) -> list[Parameter]:
        omega, beta1, *others = super().parameters()
        return [omega, beta1, Parameter("gamma0"), *others]

    def guesses(self, window: Window) -> list[Guess]:
        scale = math.exp(window.log_to_decimal)
        columns = {
            "measure": window.columns["measure"] * scale,
            "quarticity": window.columns["quarticity"] * scale**2,
        }
        decimal = replace(window, columns=columns, variance=window.variance * scale)
        return [guess | {"gamma0": guess["gamma1"], "gamma1": 0.0} for guess in super().guesses(decimal)]

    def start(self, p: Symbols) -> State:
        return [log(self.start_variance(p)) + LOG_TO_DECIMAL]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        variance = self.noise_variance(p, f, day, LOG_TO_DECIMAL)
        log_x = self.log_measure(p, f, day, exp(0.5 * log(variance)), LOG_TO_DECIMAL)
        gamma = p.gamma0 + p.gamma1 * variance
        day.report(gamma=gamma)
        # The weights can sum past 1, so a generated path that strays far would never come back.
        return [day.confined(p.omega + gamma * log_x + p.beta1 * f, f)]

    def persistence(self, p: Symbols) -> None:
        return None
