"""A model's step, traced for each use and compiled on first need."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import (
    WINDOW_ROWS,
    ZERO,
    Node,
    argument,
    column,
    exp,
    lift,
    state,
    substitute,
    where,
)
from app.quant.compiler.gradient import compile_gradient
from app.quant.compiler.machine import Kernel
from app.quant.compiler.recursion import Recursion
from app.quant.compiler.scan import compile_scan, compile_totals
from app.quant.distributions import DISTRIBUTIONS, Distribution, Normal, StudentT
from app.quant.models.arma import Arma
from app.quant.models.catalogue import model_of, parameters_of
from app.quant.models.day import LINKED, LOG_SCALE, SETTINGS, Day, Mode, Symbols
from app.quant.models.families.invertibility import with_error_growth
from app.quant.models.mean import mean_of
from app.quant.models.model import Recursive
from app.quant.models.regressors import POSITIVE, Regressors
from app.quant.models.spec import Options, Spec
from app.quant.parameter import PERSISTENCE_LIMIT, Kind, Parameter

PERSISTENCE_BELOW_ONE = "persistence < 1"
INVERTIBLE = "the filter forgets its first state (invertibility)"
# The filter must shrink an error in its state by at least this share a day, on geometric average.
_LEAST_FORGETTING = 0.002


class Trace:
    """A trace is one run of the step on symbols.

    The model's own states come first. Those of an ARMA mean follow on observed days, and on generated days
    those of the regressors, then the remembered ones.
    """

    def __init__(self, program: "Program", mode: Mode) -> None:
        model, values, regressors = program.model, program.values, program.regressors
        self.first_state = [lift(value) for value in model.start(program.typical)]
        own, is_observed = len(self.first_state), mode in (Mode.FIT, Mode.FILTER)
        self.own_states = [state(i) for i in range(own)]
        added = [state(own + i) for i in range(program.arma.order if is_observed else len(regressors.each))]
        owed_mean = added[0] if is_observed and added else ZERO
        self.day = day = Day(program.symbols, mode, own + len(added), owed_mean)
        first, *others = map(lift, model.step(program.symbols, self.own_states, day))
        if is_observed:
            first = regressors.observed(values, first, floored=mode is Mode.FILTER)
            following = program.arma.step(
                values, added, column("return") - day.reported["mean"], day.residual
            )
            self.first_state += [ZERO] * len(added)
        else:
            first, following, made = regressors.generated(values, first, added)
            for x, value in zip(regressors.each, made, strict=True):
                day.data[x.role], day.innovations[x.surprise] = value, column(x.surprise)
        self.next_state = [first, *others, *following, *day.remembered]
        self.states = [state(i) for i in range(len(self.next_state))]


class Program:
    """Kernels take a coordinate for each parameter, then the `settings`.

    A coordinate is the parameter with the scale of the returns divided out, so that the optimiser meets the
    same problem in decimal and in percent.
    """

    def __init__(self, spec: Spec) -> None:
        model = model_of(spec)
        assert isinstance(model, Recursive)
        self.model = model
        self.mean, self.arma, self.regressors = mean_of(spec), Arma(spec), Regressors(spec, model)
        self.distribution = DISTRIBUTIONS[spec.distribution]
        self.parameters = parameters_of(spec)
        self.names = [parameter.name for parameter in self.parameters]
        self.coordinates = [argument(name) for name in self.names]
        self.settings = [*SETTINGS, *self.regressors.settings]
        self.arguments = [*self.coordinates, *self.settings]
        self.values = values = {parameter.name: _value(parameter) for parameter in self.parameters}
        for x in self.regressors.each:
            values[x.coefficient] /= x.deviation
        laws = self.distribution.given(values), self.noise(values)
        self.symbols = Symbols(values, self.mean, *laws)
        # Start values and constraints take the regressors at their means.
        self.typical = Symbols(self.regressors.at_means(values), self.mean, *laws)
        self.memory = model.memory(self.symbols)
        self.fitting = Trace(self, Mode.FIT)
        self.filtering = Trace(self, Mode.FILTER)
        self.kinked = self.distribution.kinked or model.kinked
        # The parameters that are a power of |e|.
        self.powers = [*model.powers, *self._names_of(Kind.EXPONENT)]

    def _names_of(self, *kinds: Kind) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.kind in kinds]

    def noise(self, values: Mapping[str, Any]) -> Distribution:
        """Returns the distribution of the measurement noise, at these values or formulas."""
        degrees = self._names_of(Kind.NOISE_DEGREES)
        return StudentT(values[degrees[0]]) if degrees else Normal()

    @cached_property
    def _likelihood(self) -> tuple[Recursion, dict[str, Node]]:
        """The recursion that fitting runs, and the constraints that are sums over its days."""
        recursion = self._recursion(self.fitting)
        sums = self.regressors.daily_constraints(recursion.first_state[0], state(0), recursion.next_state[0])
        if not self.model.needs_invertibility():
            return recursion, sums
        recursion, growth = with_error_growth(recursion, len(self.fitting.own_states))
        return recursion, sums | {INVERTIBLE: (-growth - _LEAST_FORGETTING) / WINDOW_ROWS}

    @cached_property
    def _parameter_constraints(self) -> dict[str, Node]:
        persistence = self.model.persistence(self.symbols)
        bounded = persistence is None or any(persistence is coordinate for coordinate in self.coordinates)
        limit = (
            {}
            if persistence is None or bounded
            else {PERSISTENCE_BELOW_ONE: PERSISTENCE_LIMIT - lift(persistence)}
        )
        added = self.arma.constraints(self.values) | self.regressors.constraints()
        return limit | self.model.constraints(self.typical) | added

    @cached_property
    def constraints(self) -> dict[str, frozenset[str]]:
        """Each constraint, in the kernels' order, maps to the parameters that can mend a breach of it."""
        of_variance = {parameter.name for parameter in self.model.parameters()}
        movers = of_variance | {p.name for p in (*self.arma.parameters, *self.regressors.parameters)}
        stated = {
            text: frozenset(name for name in movers if derivatives([node], argument(name))[0] is not ZERO)
            for text, node in self._parameter_constraints.items()
        }
        feeding_back = of_variance.intersection(self._names_of(Kind.COEFFICIENT, Kind.EXPONENT))
        daily = {INVERTIBLE: feeding_back, POSITIVE: {x.coefficient for x in self.regressors.each}}
        return {text: frozenset(daily[text]) for text in self._likelihood[1]} | stated

    def _recursion(self, trace: Trace) -> Recursion:
        return Recursion(self.arguments, self.roles, trace.first_state, trace.next_state, self.memory)

    @cached_property
    def roles(self) -> list[str]:
        """The columns that kernels read, in order."""
        return ["return", *self.model.columns(), *self.fitting.day.trailing, *self.regressors.roles]

    def _sums(self) -> tuple[list[Node], list[Node]]:
        day = self.fitting.day
        terms = [day.returns_term + day.measurement_term, *self._likelihood[1].values()]
        return terms, list(self._parameter_constraints.values())

    @cached_property
    def gradient_kernel(self) -> Kernel:
        """It gives the log-likelihood, then the constraints, each with its gradient."""
        return compile_gradient(self._likelihood[0], self.coordinates, *self._sums())

    @cached_property
    def value_kernel(self) -> Kernel:
        """It gives the log-likelihood, the constraints, the parameters, then each one's slope."""
        terms, constraints = self._sums()
        values = [self.symbols[name] for name in self.names]
        slopes = [derivatives([value], own)[0] for value, own in zip(values, self.coordinates, strict=True)]
        return compile_totals(self._likelihood[0], terms, [*constraints, *values, *slopes])

    @cached_property
    def filter_outputs(self) -> dict[str, Node]:
        day = self.filtering.day
        terms = {"returns_term": day.returns_term, "measurement_term": day.measurement_term}
        states = {f"state_{i}": node for i, node in enumerate(self.filtering.states)}
        if memory := self.memory:
            terms |= {"memorised": self.filtering.next_state[memory.index], "presample": memory.presample}
        return day.reported | day.innovations | terms | states

    @cached_property
    def filter_rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.filter_outputs)}

    @cached_property
    def filter_kernel(self) -> Kernel:
        return compile_scan(self._recursion(self.filtering), list(self.filter_outputs.values()))

    @cached_property
    def weights_kernel(self) -> Kernel:
        """It gives the memory's weights, one on each row."""
        assert self.memory is not None
        lags = Recursion(self.arguments, [], self.memory.first_weight, self.memory.next_weight)
        return compile_scan(lags, [state(0)], restarts=True)

    @cached_property
    def replaying(self) -> Trace:
        return Trace(self, Mode.REPLAY)

    @cached_property
    def replay_kernel(self) -> Kernel:
        """Each row is a day of a path, from innovations and states to variance, return and next states."""
        trace = self.replaying
        states = [f"state_{i}" for i in range(len(trace.states))]
        outputs = [trace.day.reported["variance"], trace.day.data["return"], *trace.next_state]
        as_columns = dict(zip(trace.states, map(column, states), strict=True))
        stateless = Recursion(self.arguments, [*trace.day.innovations, *states], [], [])
        return compile_scan(stateless, [substitute(output, as_columns) for output in outputs])

    @cached_property
    def expected_step(self) -> list[Node]:
        """The expectation of the next states, for a model that has an exact one."""
        own = self.fitting.own_states
        first, *others = map(lift, self.model.expected_step(self.symbols, own))
        deviations = [state(len(own) + i) for i in range(len(self.regressors.each))]
        first, following, _ = self.regressors.generated(self.values, first, deviations, expected=True)
        return [first, *others, *following]

    @cached_property
    def drawing(self) -> Trace:
        return Trace(self, Mode.DRAW)

    @cached_property
    def draw_kernel(self) -> Kernel:
        return self._path_kernel(self.drawing)

    @cached_property
    def replayed_path_kernel(self) -> Kernel:
        return self._path_kernel(self.replaying)

    def _path_kernel(self, trace: Trace) -> Kernel:
        """It turns innovations into variance and data, path by path. First states follow the arguments.

        One more column follows the innovations, and is taken off the first state after each day. A memory
        holds the path's own days alone, and there that column is what earlier days add to it.
        """
        first = [argument(f"first_state_{i}") for i in range(len(trace.states))]
        if memory := self.memory and replace(self.memory, presample=ZERO):
            whole = {state(memory.index): state(memory.index) + column("excess")}
            following = [substitute(node, whole) for node in trace.next_state]
        else:
            following = [trace.next_state[0] - column("excess"), *trace.next_state[1:]]
        columns = [*trace.day.innovations, "excess"]
        recursion = Recursion([*self.arguments, *first], columns, first, following, memory)
        return compile_scan(
            recursion, [trace.day.reported["variance"], *trace.day.data.values()], restarts=True
        )


def _value(parameter: Parameter) -> Node:
    coordinate = argument(parameter.name)
    if parameter.reciprocal:
        return 1 / coordinate
    if link := parameter.link:
        return coordinate * where(LINKED > 0, link.unit(argument(link.other), LOG_SCALE), 1.0)
    return coordinate * exp(parameter.power * LOG_SCALE)


# Every cache that holds programs is this small: each takes about 1 MB, and its code stays on disk.
MOST_PROGRAMS = 64
_shared = lru_cache(maxsize=MOST_PROGRAMS)(Program)


@lru_cache(maxsize=MOST_PROGRAMS)
def program_of(spec: Spec) -> Program:
    """Specs that differ only in values or column names share their kernels."""
    plain = Options()
    options = replace(spec.options, measure=plain.measure, quarticity=plain.quarticity, decay=plain.decay)
    options = replace(options, jump_measure=options.jump_measure and "jump")
    return _shared(replace(spec, options=options, fixed=()))
