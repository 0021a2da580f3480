"""One day as a model's step sees it.

The step says how the day's data relate to the state. Fitting and filtering read the data and solve for the
shocks; forecasting and simulation read the shocks and solve for the data. So one step serves them all.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from app.quant.compiler.expression import (
    ONE,
    ZERO,
    Node,
    Value,
    argument,
    column,
    exp,
    lift,
    log,
    maximum,
    sqrt,
    state,
)
from app.quant.compiler.special import log_gamma
from app.quant.distributions import Distribution
from app.quant.models.mean import MeanEquation

# Numbers that accompany the parameters into every kernel.
LOG_SCALE = argument("log_scale")
LOG_TO_DECIMAL = argument("log_to_decimal")
VARIANCE_FLOOR = argument("variance_floor")
# Above zero, jumps in the step are smoothed over this width in z, for the optimiser's sake.
SOFTNESS = argument("softness")
LOWEST_STATE, HIGHEST_STATE = argument("lowest_state"), argument("highest_state")
# Zero switches off the links between parameters.
LINKED = argument("linked")
SETTINGS = (LOG_SCALE, LINKED, LOG_TO_DECIMAL, VARIANCE_FLOOR, SOFTNESS, LOWEST_STATE, HIGHEST_STATE)


class Symbols:
    """A model reads its parameters here (`p.omega`, `p["beta2"]`), and the distributions of z and of u."""

    def __init__(self, values: dict[str, Node], mean: MeanEquation, z: Distribution, u: Distribution) -> None:
        self._values = values
        self.distribution = z
        self.law = self.distribution  # The name in models written against an earlier release.
        self.noise = u
        self.conditional_mean = partial(mean.conditional, values)
        # The residual before any variance is known, for start values.
        self.residual = mean.residual(values)

    def __getitem__(self, name: str) -> Node:
        return self._values[name]

    def __getattr__(self, name: str) -> Node:
        return self._values[name]

    def get(self, name: str) -> Node:
        """Returns zero for a term that this variant of the model lacks."""
        return self._values.get(name, ZERO)


class Mode(Enum):
    FIT = auto()
    FILTER = auto()
    # Shocks are whole days taken from a filtered window.
    REPLAY = auto()
    # Shocks are drawn from the model's own distributions, where it has them.
    DRAW = auto()


class Shock(NamedTuple):
    e: Node
    z: Node


class Scaling:
    """A scaling says how the residual e follows from the standardised shock z."""

    def __init__(self, variance: Node) -> None:
        self.variance = variance

    def restore(self, z: Node) -> Node:
        return z * sqrt(self.variance)

    def standardise(self, e: Node) -> Node:
        return e / sqrt(self.variance)

    def log_slope(self, e: Node) -> Node:
        """Returns ln dz/de."""
        return -0.5 * log(self.variance)


class Day:
    def __init__(self, p: Symbols, mode: Mode, states: int, owed_mean: Node = ZERO) -> None:
        """`owed_mean` is the ARMA part of an observed day's mean. A generated day leaves that out."""
        self._p = p
        self._owed_mean = owed_mean
        self._mode = mode
        self._states = states
        self._observed = mode in (Mode.FIT, Mode.FILTER)
        self.data: dict[str, Node] = {}
        self.innovations: dict[str, Node] = {}
        self.reported: dict[str, Node] = {}
        self.returns_term = self.measurement_term = self.residual = ZERO
        # Whether e = z √variance, so that the return's quantiles are the distribution's, rescaled.
        self.proportional = True
        # Observed days read trailing means from further columns: each one's role and span, by name.
        self.trailing: dict[str, tuple[str, int]] = {}
        # Generated days remember their own past in further states: the role, then each state's next value.
        self.remembered_role: str | None = None
        self.remembered: list[Node] = []
        # The shape of the measure's distribution, where that is Gamma.
        self.gamma_shape = ONE

    def floored(self, h: Node) -> Node:
        """Floors a variance that a rare day can push below zero. The likelihood sees it unfloored."""
        return h if self._mode is Mode.FIT else maximum(h, VARIANCE_FLOOR)

    def confined(self, tomorrow: Node, today: Node) -> Node:
        """On generated days the first state may not leave its limits, or stray further if it is outside."""
        if self._observed:
            return tomorrow
        lowest, highest = -maximum(-LOWEST_STATE, -today), maximum(HIGHEST_STATE, today)
        return -maximum(-maximum(tomorrow, lowest), -highest)

    def shock(self, variance: Node | Scaling) -> Shock:
        """Declares the variance of the day's return, and gives its residual and standardised shock."""
        p = self._p
        scaling = variance if isinstance(variance, Scaling) else Scaling(variance)
        self.proportional = type(scaling) is Scaling
        mean = p.conditional_mean(scaling.variance)
        if self._observed:
            e = column("return") - mean - self._owed_mean
            z = scaling.standardise(e)
        else:
            z = column("z")
            e = scaling.restore(z)
        self.data["return"] = column("return") if self._observed else mean + e
        self.innovations["z"], self.residual = z, e
        self.reported |= {"variance": scaling.variance, "mean": mean}
        self.returns_term = p.distribution.log_density(z) + scaling.log_slope(e)
        return Shock(e, z)

    def _exchange(
        self, role: str, name: str, to_innovation: Callable[[Node], Node], to_data: Callable[[Node], Node]
    ) -> tuple[Node, Node]:
        innovation = to_innovation(column(role)) if self._observed else column(name)
        value = column(role) if self._observed else to_data(innovation)
        self.data[role], self.innovations[name] = value, innovation
        return value, innovation

    def unmodelled(self, role: str, relative_to: Node = ONE) -> Node:
        """Returns data that has no distribution; generated days resample its ratio to `relative_to`."""
        return self._exchange(role, f"{role}_ratio", lambda x: x / relative_to, lambda r: r * relative_to)[0]

    def _noisy(
        self, to_error: Callable[[Node], Node], to_measure: Callable[[Node], Node], deviation: Node
    ) -> tuple[Node, Node]:
        if self._mode is Mode.DRAW:
            x, noise = self._exchange(
                "measure", "noise", to_error, lambda noise: to_measure(deviation * noise)
            )
            return x, deviation * noise
        x, u = self._exchange("measure", "u", to_error, to_measure)
        self.measurement_term = self._p.noise.log_density(u / deviation) - log(deviation)
        return x, u

    def measure(self, expected: Node, deviation: Node) -> tuple[Node, Node]:
        """Returns x and u in x = expected + u."""
        return self._noisy(lambda x: x - expected, lambda u: expected + u, deviation)

    def proportional_measure(self, h: Node, expected: Node, leverage: Node, deviation: Node) -> Node:
        """Returns x = expected + leverage + u. A replayed day's surprise is rescaled from its own h to this.

        Otherwise a wild day's surprise would take x below zero on a calm one.
        """
        x, _ = self.measure(expected + leverage, deviation)
        if self._observed:
            self.innovations["own_variance"] = h
            self.report(surprise=(x - expected) / h)
        elif self._mode is Mode.REPLAY:
            own = self.innovations["own_variance"] = column("own_variance")
            x = self.data["measure"] = expected + (x - expected) * h / own
        return x

    def log_measure(self, expected: Node, deviation: Node) -> tuple[Node, Node]:
        """Returns x and u in ln x = expected + u."""
        return self._noisy(lambda x: log(x) - expected, lambda u: exp(expected + u), deviation)

    def gamma_measure(self, mean: Node, shape: Node) -> Node:
        """Returns x / mean, where x is Gamma with this mean and shape."""
        x, ratio = self._exchange("measure", "gamma", lambda x: x / mean, lambda ratio: ratio * mean)
        self.gamma_shape = lift(shape)
        self.measurement_term = shape * (log(shape * ratio) - ratio) - log(x) - log_gamma(shape)
        return ratio

    def log_jump_ratio(self) -> Node:
        """Returns ln(x / x_jump); ask for it before the measure."""
        ratio = column("measure") / column("jump_measure") if self._observed else column("jump_ratio")
        self.innovations["jump_ratio"] = ratio
        return log(ratio)

    def trailing_mean(self, role: str, days: int) -> Node:
        """Returns the mean of the last `days` values of a role, today's included."""
        if self._observed:
            self.trailing[f"{role}_{days}"] = role, days
            return column(f"{role}_{days}")
        past = [state(self._states + i) for i in range(days - 1)]
        if len(past) > len(self.remembered):
            self.remembered_role, self.remembered = role, [self.data[role], *past[:-1]]
        return sum(past, start=self.data[role]) / days

    def report(self, **values: Value) -> None:
        """Adds columns to the table of filtered values."""
        self.reported |= {name: lift(value) for name, value in values.items()}
