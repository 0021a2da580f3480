"""Papantonis, Rompolis, Tzavalis and Agapitos's (2022) GARCH-HAR-X is one recursion with fourteen names."""

import math
from collections.abc import Sequence

import numpy as np

from app.quant.compiler.expression import ZERO, Node, exp, log, sqrt, where
from app.quant.daily import Floats
from app.quant.models.day import SOFTNESS, Day, Shock, Symbols
from app.quant.models.families.measurement import log_noise_guess, noise_parameters
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter, intercept, stable, unbounded

_DAY, _SIGNED, _LONG, _RQ = ("c_day",), ("c_pos", "c_neg"), ("c_week", "c_month"), ("c_rq",)
_NEWS, _GARCH = ("alpha1", "gamma1"), ("beta1", "alpha1", "gamma1")
_HAR = {
    "har": _DAY + _LONG,
    "shar": _SIGNED + _LONG,
    "harq": _DAY + _LONG + _RQ,
    "sharq": _SIGNED + _LONG + _RQ,
}

MEMBERS: dict[str, tuple[str, ...]] = {
    **_HAR,
    **{f"{name}z": _NEWS + terms for name, terms in _HAR.items()},
    **{f"garch-{name}": _GARCH + terms for name, terms in _HAR.items()},
    "garch-r": _GARCH + _DAY,
    "garch-s": _GARCH + _SIGNED,
}
WEEK, MONTH = 5, 20
_REGRESSORS = {
    "beta1": "beta1 h",
    "alpha1": "(alpha1 + gamma1·1[z<0]) e²",
    "c_day": "c_day RV",
    "c_pos": "c_pos RV⁺",
    "c_neg": "c_neg RV⁻",
    "c_week": "c_week RV⁽⁵⁾",
    "c_month": "c_month RV⁽²⁰⁾",
    "c_rq": "c_rq √RQ",
}
_FEATURES = {
    "c_week": "HAR means",
    "c_pos": "semivariances",
    "c_rq": "quarticity",
    "alpha1": "returns",
    "beta1": "memory",
}


class GarchHarX(Recursive):
    family = "garch-har-x"
    forecast_method = ForecastMethod.DIRECT
    floors_variance = True

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.terms = terms = MEMBERS[spec.name]
        self.accepts = ("measure", "noise", "intercept")
        self.accepts += (("news",) if "gamma1" in terms else ()) + (
            ("quarticity",) if "c_rq" in terms else ()
        )
        self.kinked = self.options.news == "threshold"
        self.summary = "GARCH-HAR-X with " + ", ".join(
            text for name, text in _FEATURES.items() if name in terms
        )
        self.formula = " + ".join(
            ["h′ = omega", *(text for name, text in _REGRESSORS.items() if name in terms)]
        )
        self.formula += ";  ln RV = f + u"

    def parameters(self) -> list[Parameter]:
        news = {
            "logistic": [Parameter("speed", 0.05, 100, reciprocal=True)],
            "threshold": [Parameter("threshold", -5, 5)],
        }
        return [
            intercept("omega", power=2),
            *(stable(name) if name == "beta1" else Parameter(name) for name in self.terms),
            *news.get(self.options.news, []),
            *noise_parameters(self.options),
            *(unbounded("xi") if self.options.intercept else ()),
        ]

    def searched_on_grid(self) -> dict[str, Floats]:
        return {"threshold": np.arange(-20, 21) / 10} if self.options.news == "threshold" else {}

    def columns(self) -> dict[str, str]:
        signed = {"rv_pos": "rv_pos", "rv_neg": "rv_neg"} if "c_pos" in self.terms else {}
        return (
            super().columns()
            | signed
            | ({"quarticity": self.options.quarticity} if "c_rq" in self.terms else {})
        )

    def guesses(self, window: Window) -> list[Guess]:
        x = window.columns["measure"]
        noise = log_noise_guess(window)
        # Without an intercept h follows the median of RV, which is below its mean.
        median_share = math.exp(-0.5 * noise["sigma_u"] ** 2)
        scale = window.variance / x.mean() if self.options.intercept else median_share
        common = noise | {
            "omega": 0.03 * scale * float(np.median(x)),
            "xi": math.log(median_share / scale),
            "speed": 2.0,
        }
        shapes = [(0.5, 0.6), (0.85, 1.0), (0.0, 0.4)] if "beta1" in self.terms else [(0.0, 0.4), (0.0, 0.1)]
        guesses = []
        for beta, share_of_day in shapes:
            weight = (0.97 - beta) * scale
            day = weight * share_of_day if "c_week" in self.terms else weight
            longer = {"c_week": 0.6 * (weight - day), "c_month": 0.4 * (weight - day)}
            guesses.append(common | longer | {"beta1": beta, "c_day": day, "c_pos": day, "c_neg": day})
        if {"beta1", "c_week"} <= set(self.terms):
            # Nearly integrated, with the week's mean taking back most of what the day adds.
            daily = dict.fromkeys(("c_day", "c_pos", "c_neg"), 0.1 * scale)
            guesses.append(
                common | daily | {"omega": 0.1 * common["omega"], "beta1": 0.98, "c_week": -0.083 * scale}
            )
        if self.options.news == "logistic":
            guesses += [guesses[0] | {"speed": speed, "gamma1": 0.05 * scale} for speed in (0.4, 30.0)]
        return guesses

    def _bad_news(self, p: Symbols, shock: Shock) -> Node:
        if self.options.news == "logistic":
            return _logistic(p.speed * shock.z)
        if self.options.news == "threshold":
            return where(
                SOFTNESS > 0, _logistic((shock.z - p.threshold) / (SOFTNESS + 1e-9)), shock.z < p.threshold
            )
        return shock.e < 0

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        h = day.floored(state[0])
        shock = day.shock(h)
        rv, _ = day.log_measure(p.get("xi") + log(h), p.sigma_u)
        realized = p.get("c_day") * rv
        if "c_pos" in self.terms:
            realized += p.c_pos * day.unmodelled("rv_pos", rv) + p.c_neg * day.unmodelled("rv_neg", rv)
        if "c_week" in self.terms:
            realized += p.c_week * day.trailing_mean("measure", WEEK) + p.c_month * day.trailing_mean(
                "measure", MONTH
            )
        if "c_rq" in self.terms:
            realized += p.c_rq * sqrt(day.unmodelled("quarticity", rv**2))
        news = (
            (p.alpha1 + p.gamma1 * self._bad_news(p, shock)) * shock.e**2 if "gamma1" in self.terms else ZERO
        )
        return [p.omega + realized + news + p.get("beta1") * h]

    def reported_persistence(self, p: Symbols, mean_variance: Node) -> Node:
        # The coefficients, each times its regressor's mean over the mean of h, sum to this.
        return 1 - p.omega / mean_variance

    def observed_quantity(self) -> str:
        return f"ln {self.options.measure}"


def _logistic(x: Node) -> Node:
    """Returns 1/(1 + eˣ), in a form that cannot overflow."""
    small = exp(-abs(x))
    return where(x < 0, 1.0, small) / (1 + small)
