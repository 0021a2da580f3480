"""The user's own regressors add Σ c x to a model's next first state, as in Engle (2002).

Generated days carry each regressor as a further state, in deviations from the window's mean, which fade at
the window's first-order autocorrelation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from app.quant.columns import REGRESSOR_PREFIX
from app.quant.compiler.expression import WINDOW_ROWS, ZERO, Node, argument, column, maximum, where
from app.quant.daily import Floats
from app.quant.models.model import Guess, Model, Recursive, Window
from app.quant.models.spec import Spec
from app.quant.parameter import PERSISTENCE_LIMIT, Kind, Parameter

# Outside the window, the first state stays above this. Zero switches that off.
STATE_FLOOR = argument("state_floor")
# This column is 1 on the rows whose step leads to a day after the window, and 0 before.
AFTER_WINDOW = "after_window"
POSITIVE = "the regressors keep the variance well above zero"
# In the window, a state may not fall below this share of both the day before's and the first day's.
_DEEPEST_FALL = 0.03
# A regressor adds nothing if the constant and the others leave less than this share of its deviation.
_LEAST_OWN_SHARE = 1e-6


class Regressor:
    def __init__(self, name: str) -> None:
        self.name = name
        self.role = REGRESSOR_PREFIX + name
        self.coefficient = f"c_{name}"
        # The innovation: the part of a day's standardised deviation that the day before did not foretell.
        self.surprise = f"surprise in {name}"
        self.deviation, self.mean, self.persistence = (
            argument(f"{statistic} of {name}") for statistic in ("deviation", "mean", "persistence")
        )


def statistics_of(x: Floats) -> tuple[float, float, float]:
    """Returns the deviation, or 1 if there is none; the mean; and the first-order autocorrelation."""
    mean = float(x.mean())
    centred = x - mean
    if not (squares := float(centred @ centred)):
        return 1.0, mean, 0.0
    persistence = float(centred[1:] @ centred[:-1]) / squares
    return math.sqrt(squares / len(x)), mean, min(persistence, PERSISTENCE_LIMIT)


def redundant(columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Maps each column that a constant and earlier ones make up to those earlier ones."""
    found: dict[str, list[str]] = {}
    kept: dict[str, Floats] = {}
    for name, x in columns.items():
        centred = x - x.mean()
        if (size := np.linalg.norm(centred)) <= _LEAST_OWN_SHARE * np.linalg.norm(x):
            found[name] = []
            continue
        if kept:
            others = np.array(list(kept.values()))
            weights = np.linalg.lstsq(others @ others.T, others @ centred / size)[0]
            if np.linalg.norm(centred / size - weights @ others) <= _LEAST_OWN_SHARE:
                found[name] = [other for other, w in zip(kept, weights, strict=True) if abs(w) > 1e-4]
                continue
        kept[name] = centred / size
    return found


class Regressors:
    def __init__(self, spec: Spec, model: Model) -> None:
        self.each = [Regressor(name) for name in spec.regressors]
        intercepts = (parameter for parameter in model.parameters() if parameter.kind is Kind.INTERCEPT)
        # A coefficient has the units of the first intercept, and so of the first state.
        like = next(intercepts, Parameter("", power=2))
        self.parameters = [Parameter(x.coefficient, power=like.power, link=like.link) for x in self.each]
        # Whether the state must stay positive, as a variance must and its logarithm need not.
        self.in_levels = bool(self.each and (like.power or like.link))
        is_plain = bool(self.each) and isinstance(model, Recursive) and model.has_plain_intercept
        # The parameter whose part the regressors' means share.
        self.intercept = like.name if is_plain else ""
        self._frees_intercept = bool(self.intercept) and like.lower == 0
        self.has_floor = self.in_levels and isinstance(model, Recursive) and not model.floors_variance
        self.roles = [x.role for x in self.each] + [AFTER_WINDOW] * self.has_floor
        self.settings = [node for x in self.each for node in (x.deviation, x.mean, x.persistence)]
        self.settings += [STATE_FLOOR] * self.has_floor

    def adapt(self, parameter: Parameter) -> Parameter:
        """The intercept's bound passes to its sum with the regressors' means, so x may have any origin."""
        is_freed = self._frees_intercept and parameter.name == self.intercept
        return replace(parameter, lower=-math.inf) if is_freed else parameter

    def constraints(self) -> dict[str, Node]:
        if not self._frees_intercept:
            return {}
        # In coordinates, which are free of units.
        terms = (argument(x.coefficient) * (x.mean / x.deviation) for x in self.each)
        return {f"{self.intercept} + Σ c·mean(x) ≥ 0": sum(terms, start=argument(self.intercept))}

    def daily_constraints(self, start: Node, today: Node, tomorrow: Node) -> dict[str, Node]:
        """They are sums over days. A zero variance on a day without a residual has infinite likelihood."""
        if not self.has_floor:
            return {}
        lowest = _DEEPEST_FALL * today * start / (today + start)
        # Real-time GARCH has a finite likelihood at a negative state, which must count as a breach too.
        fall = lowest / maximum(tomorrow, 1e-3 * lowest) * (1 - column(AFTER_WINDOW))
        # A sum of high powers stands for the largest of them, and is smooth.
        return {POSITIVE: 1 / WINDOW_ROWS - (fall**2) ** 2}

    def at_means(self, p: Mapping[str, Node]) -> dict[str, Node]:
        """Returns the parameters of the model without regressors that this one is while x is at its mean."""
        if not self.intercept:
            return dict(p)
        return {**p, self.intercept: p[self.intercept] + self._effect(p, [x.mean for x in self.each])}

    def allowing_for(self, held: Mapping[str, float], guesses: list[Guess], window: Window) -> list[Guess]:
        """The intercept makes room for held coefficients, so that no start has a variance below zero."""
        effects = [held[x.coefficient] * window.columns[x.role] for x in self.each if x.coefficient in held]
        if not (effects and self.intercept):
            return guesses
        effect = np.sum(effects, axis=0)
        shift = float(effect.min() if self.in_levels else effect.mean())
        return [guess | {self.intercept: guess.get(self.intercept, 0.0) - shift} for guess in guesses]

    def _effect(self, p: Mapping[str, Node], values: Sequence[Node]) -> Node:
        return sum((p[x.coefficient] * value for x, value in zip(self.each, values, strict=True)), start=ZERO)

    def observed(self, p: Mapping[str, Node], first_state: Node, floored: bool) -> Node:
        """Returns the next first state on a day whose regressors are known."""
        first_state += self._effect(p, [column(x.role) for x in self.each])
        if not (floored and self.has_floor):
            return first_state
        return where(column(AFTER_WINDOW) > 0, maximum(first_state, STATE_FLOOR), first_state)

    def generated(
        self, p: Mapping[str, Node], first_state: Node, deviations: Sequence[Node], expected: bool = False
    ) -> tuple[Node, list[Node], list[Node]]:
        """Returns the next first state, then each regressor's standardised deviation and value on the day."""
        today = [
            x.persistence * deviation + (ZERO if expected else column(x.surprise))
            for x, deviation in zip(self.each, deviations, strict=True)
        ]
        values = [x.mean + x.deviation * deviation for x, deviation in zip(self.each, today, strict=True)]
        first_state += self._effect(p, values)
        is_floored = self.has_floor and not expected
        return maximum(first_state, STATE_FLOOR) if is_floored else first_state, today, values
