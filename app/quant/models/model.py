"""What a model declares. Everything else (likelihood, gradient, filter, forecasts, simulation) is derived."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar

from app.quant.compiler.expression import Node, Value, window_mean
from app.quant.compiler.memory import Memory
from app.quant.daily import DailySeries, Floats
from app.quant.distributions import DISTRIBUTIONS
from app.quant.models.day import Day, Symbols
from app.quant.models.spec import Mean, Options, Spec
from app.quant.parameter import Parameter

State = Sequence[Value]
Guess = dict[str, float]


class ForecastMethod(Enum):
    """How a model looks more than a day ahead; the value names the method to users."""

    EXACT = "exact-recursion"
    LOG_LINEAR = "expectation-over-own-shocks"
    RESAMPLED = "resampled-paths"
    DIRECT = "direct-regression"
    COMBINED = "weighted-members"


# Models written against an earlier release use this name, and set `outlook`.
Outlook = ForecastMethod


class Model:
    """A model is an entry of the catalogue, made for one `Spec`. Its `Forecaster` does the arithmetic."""

    family: ClassVar[str]
    accepts: tuple[str, ...] = ()
    distributions: ClassVar[tuple[str, ...]] = ()
    means: ClassVar[tuple[Mean, ...]] = ("zero", "constant")
    needs_returns: ClassVar[bool] = True
    reads_events: ClassVar[bool] = False
    # The model whose columns this one needs on a series that has no returns.
    without_returns: ClassVar[Spec | None] = None
    has_likelihood: ClassVar[bool] = False
    # Whether persistence is 1 by design, so that the variance has no level to settle at.
    integrated: ClassVar[bool] = False
    # Whether the variance rests on the shocks' fourth moment.
    needs_fourth_moment: ClassVar[bool] = False
    # A cold fit costs this many passes over the window, and a refit this many of GARCH's.
    fit_passes: ClassVar[int] = 60
    refit_cost: ClassVar[int] = 1
    # Whether each day's variance sums over hundreds of earlier days, which makes paths and draws slower.
    has_long_memory: ClassVar[bool] = False
    # The first and last year of the data behind coefficients that ship with the model.
    pooled_years: ClassVar[tuple[int, int] | None] = None
    # The forecaster's class as "module:Class". Only workers import it, so the API loads no numba.
    forecaster: ClassVar[str]
    summary: str
    formula: str
    forecast_method: ForecastMethod

    def __init_subclass__(cls) -> None:
        if "outlook" in vars(cls):
            cls.forecast_method = vars(cls)["outlook"]

    def __init__(self, spec: Spec) -> None:
        self.name = spec.name
        self.options: Options = spec.options

    def parameters(self) -> list[Parameter]:
        """Returns those of the variance and the measure; the mean and the distribution add their own."""
        return []

    def held_by_default(self) -> Guess:
        return {}

    def observed_quantity(self) -> str | None:
        """What the measurement part of the likelihood is a density of."""
        return None

    def columns(self) -> dict[str, str]:
        """The series' column for each role that the model reads."""
        return {"measure": self.options.measure} if "measure" in self.accepts else {}

    def columns_in(self, series: DailySeries) -> dict[str, str]:
        """The same, for a model that takes a better column where the series has it."""
        return self.columns()

    def adapt(self, parameter: Parameter, distribution: str) -> Parameter:
        """Gives a parameter of the distribution the bounds that this model needs."""
        return parameter

    def real_time_parameters(self) -> tuple[str, ...]:
        """These parameters let today's shock move today's variance, and are tested against zero."""
        return ()

    def resampled_roles(self) -> list[str]:
        """Returns the inputs that have no distribution, which a simulation must take from a series."""
        return [role for role in self.columns() if role != "measure" or self.observed_quantity() is None]


@dataclass(frozen=True)
class Window:
    """The estimation window, for starting values: each role's numbers, and the variance of returns."""

    columns: Mapping[str, Floats]
    variance: float
    # ln of a variance in decimal units, minus ln of the same variance in the data's units.
    log_to_decimal: float


class Recursive(Model, ABC):
    """A model with a likelihood, given by one step from today's state to tomorrow's."""

    distributions: ClassVar[tuple[str, ...]] = tuple(DISTRIBUTIONS)
    means = ("zero", "constant", "in-mean")
    has_likelihood = True
    forecaster = "app.quant.forecasting.recursive:RecursiveForecaster"
    # Even a long and clear window is searched from this many guesses.
    fewest_starts: ClassVar[int] = 1
    # Whether the step has a corner or a jump where the shock changes sign.
    kinked: bool = False
    # The parameters that are a power of |e|; below 1 the corner becomes a cusp.
    powers: ClassVar[tuple[str, ...]] = ()
    # Whether the day's shock depends on the state and feeds back into it.
    has_feedback: ClassVar[bool] = False
    # Whether negative coefficients can take the variance below zero after the window.
    floors_variance: ClassVar[bool] = False
    # Whether, given a day's shocks, the step is linear in h, so that resampled paths have an exact mean.
    linear_given_shocks: ClassVar[bool] = False
    # Whether the first intercept is simply added to the next first state, as regressors are.
    has_plain_intercept: ClassVar[bool] = True

    @abstractmethod
    def guesses(self, window: Window) -> list[Guess]:
        """Starting values, the likeliest first. A parameter that a guess leaves out starts at zero."""

    @abstractmethod
    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State: ...

    def start(self, p: Symbols) -> State:
        return [self.start_variance(p)]

    @staticmethod
    def start_variance(p: Symbols) -> Node:
        """s², the mean squared residual of the window."""
        return window_mean(p.residual**2)

    def persistence(self, p: Symbols) -> Value | None:
        """Estimation keeps the persistence below 1; None leaves the coefficients unlimited."""
        return None

    def reported_persistence(self, p: Symbols, mean_variance: Node) -> Value | None:
        """What a result shows; it may depend on the window's mean of h."""
        return self.persistence(p)

    def memory(self, p: Symbols) -> Memory | None:
        """Makes one state a weighted sum over hundreds of days, which no step could carry."""
        return None

    def needs_invertibility(self) -> bool:
        """Whether some admissible parameters would give a filter that never forgets its first state."""
        return self.has_feedback

    def constraints(self, p: Symbols) -> dict[str, Node]:
        """Further expressions that may not be negative, by description."""
        return {}

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        """For `ForecastMethod.EXACT`: the mean of `step`, which is linear in the state."""
        raise TypeError(f"{self.name} has no exact recursion")

    def centred_shocks(self, window: Callable[[str], Floats]) -> dict[str, Floats]:
        """The window's shocks to the measure, moved to the means that `expected_step` takes them to have."""
        return {}

    def searched_on_grid(self) -> dict[str, Floats]:
        """At most one parameter in which the likelihood jumps, with the values to try."""
        return {}
