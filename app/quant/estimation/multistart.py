"""The optimiser runs from several starts on one window, and the optima that it finds are ranked."""

import math
import warnings
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.quant.daily import Floats
from app.quant.estimation.arma import ridge_peaks
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.cusps import highest_near_cusps, optimize_on_cusp
from app.quant.estimation.problem import Problem, evaluate_many, problem_of
from app.quant.estimation.sqp import ALREADY_KNOWN, CONVERGED, UNFINISHED, UNUSABLE, maximize
from app.quant.models.sample import Sample

# Twice the log-likelihood that the last step may predict: a refit ends within about 0.001 standard errors.
FIT_TOLERANCE, REFIT_TOLERANCE = 1e-10, 5e-5
# A local optimum this far behind the best may overtake it as a window rolls on.
_MARGIN = 15.0
_MOST_KEPT = 3
# A peak of an ARMA ridge that promises this much less than the best is tried only in a thorough search.
_RIDGE_MARGIN = 2.0
_RIDGE_ROOTS = (0.0, 0.8, -0.8, 0.98, -0.98)
_SAME_LOGLIK = 1e-4


class Optimum(NamedTuple):
    arguments: Floats
    loglik: float
    converged: bool
    hessian: Floats
    passes: int = 0
    # Lower local optima, kept for the next window.
    local_optima: tuple["Optimum", ...] = ()
    # The refits since a cold search, which set the next fresh start; None where other optima are unlikely.
    next_start: int | None = None
    # After a search on a grid, the best arguments at each of its values.
    profile: tuple[Floats, ...] = ()


class Multistart:
    def __init__(self, sample: Sample, tolerance: float) -> None:
        self.sample = sample
        self.space = coordinates_of(sample.spec)
        self.problem: Problem = problem_of(sample)
        self.tolerance = tolerance
        self.found: list[Optimum] = []
        self.passes = 0
        self.has_ridge = "ar1" in self.space.estimated and "ma1" in self.space.estimated
        self._budget = 600 + 40 * len(self.space.free)
        self._may_have_cusps = bool(sample.program.powers) and self.space.estimates_location

    def _run(self, arguments: Floats, hessian: Floats, budget: int) -> tuple[int, float, float]:
        known = [optimum.arguments for optimum in self.found if optimum.converged]
        points = np.array(known) if known else np.empty((0, len(arguments)))
        status, first, loglik, passes = maximize(
            self.problem, arguments, hessian, points, self.tolerance, budget
        )
        self.passes += passes
        return status, first, loglik

    def optimize_from(self, start: Floats, hessian: Floats | None = None) -> float:
        """Returns the log-likelihood gained."""
        free, arguments = self.space.free, self.space.moved_to(start, self.sample)
        hessian = np.zeros((len(free),) * 2) if hessian is None else hessian.copy()
        # A run that is slow to end is more likely circling a cusp than still on its way.
        first_budget = self._budget // 8 if self._may_have_cusps else self._budget
        status, first, loglik = self._run(arguments, hessian, first_budget)
        if status == UNFINISHED and self._may_have_cusps:
            if peak := self._cusp_near(arguments):
                self._keep(peak)
                if peak.loglik > loglik - 1e-6:
                    return peak.loglik - first
            status, _, loglik = self._run(arguments, hessian, self._budget)
        if status not in (UNUSABLE, ALREADY_KNOWN):
            self._keep(Optimum(arguments, loglik, status == CONVERGED, hessian))
        return loglik - first if status != UNUSABLE else np.inf

    def merge(self, other: Optimum) -> None:
        """Takes in what another search of this window found."""
        self.passes += other.passes
        for optimum in (other._replace(local_optima=()), *other.local_optima):
            self._keep(optimum)

    def _keep(self, optimum: Optimum) -> None:
        self.found.append(optimum)
        # A failed run counts as the higher only if it is clearly so.
        if len(self.found) > 1:
            self.found.sort(key=lambda found: -found.loglik - 0.005 * found.converged)

    def _cusp_near(self, start: Floats) -> Optimum | None:
        found = optimize_on_cusp(self.problem, start, self._cusps(start), self.tolerance, self._budget)
        return found and Optimum(found[0], found[1], True, found[2])

    def _cusps(self, arguments: Floats) -> Floats:
        """Returns the values of the location's coordinate at which a day's residual is zero."""
        return self.sample.columns["return"][: self.problem.days] / self.space.units(arguments)[0]

    def _try_other_cusps(self) -> None:
        """Where the best optimum so far has cusps around it, starts from the highest of them too."""
        if self._may_have_cusps and self.found:
            best = self.found[0]
            if any(self.space.named(best.arguments).get(name, 1) < 1 for name in self.sample.program.powers):
                for start in highest_near_cusps(self.problem, best.arguments, self._cusps(best.arguments)):
                    if peak := self._cusp_near(start):
                        self._keep(peak)
                    else:
                        self.optimize_from(start)

    @cached_property
    def _ridge_peaks(self) -> list[tuple[float, dict[str, float]]]:
        window = self.sample.estimation_window()
        returns = window.columns["return"]
        level = returns.mean() if self.sample.program.mean.parameters else 0.0
        return ridge_peaks(returns - level, window.variance)

    def try_other_roots(self, thoroughly: bool) -> None:
        """Starts from the best optimum so far, moved to other places on the ridge of an ARMA mean."""
        if not (self.has_ridge and self.found):
            return
        (highest, _), *others = self._ridge_peaks
        guesses = [guess for gain, guess in others if gain > highest - _RIDGE_MARGIN]
        if thoroughly:
            guesses += [{"ar1": root, "ma1": -root} for root in _RIDGE_ROOTS]
        elif self.sample.program.model.has_feedback:
            # Here a slow mean can gain through the variance, which least squares does not see.
            guesses.append({"ar1": 0.985, "ma1": -0.97})
        lags = [parameter.name for parameter in self.sample.program.arma.parameters]
        for guess in guesses:
            start = self.found[0].arguments.copy()
            for name in set(lags).intersection(self.space.estimated):
                start[self.space.names.index(name)] = guess.get(name, 0.0)
            self.optimize_from(start)

    def starts(self) -> Floats:
        sample, program = self.sample, self.sample.program
        window = sample.estimation_window()
        if not window.variance > 0:
            raise InputError("constant_series", "The returns are constant: there is nothing to model.")
        common = program.mean.guess(window.columns["return"], window.variance) | program.distribution.guess
        guesses = [common | guess for guess in program.model.guesses(window)]
        if self.has_ridge:
            best, *others = (guess for _, guess in self._ridge_peaks)
            guesses = [*(guess | best for guess in guesses), *(guesses[0] | other for other in others)]
        guesses = program.regressors.allowing_for(self.space.held, guesses, window)
        return self.space.arguments(guesses, 0.5 * math.log(window.variance), sample)

    @property
    def converged(self) -> bool:
        return bool(self.found) and self.found[0].converged

    def slsqp_from(self, start: Floats) -> Floats:
        """Returns where scipy's SLSQP ends, as a start for a run that then checks it."""
        from scipy.optimize import minimize

        space, days = self.space, self.problem.days
        point = start.copy()

        def results(free: Floats) -> Floats:
            point[space.free] = free
            self.passes += 1
            return evaluate_many(self.problem, point[None])[0]

        def objective(free: Floats) -> tuple[float, Floats]:
            row = -results(free)[0] / days
            return (row[0], row[1:]) if np.isfinite(row[0]) else (1e6, np.zeros(len(free)))

        if len(space.free):
            limits = {"type": "ineq", "fun": lambda x: results(x)[1:, 0], "jac": lambda x: results(x)[1:, 1:]}
            with warnings.catch_warnings(action="ignore"):
                answer = minimize(
                    objective,
                    np.clip(start[space.free], space.lower, space.upper),
                    jac=True,
                    method="SLSQP",
                    bounds=list(zip(space.lower, space.upper, strict=True)),
                    constraints=[limits] if len(space.rows) > 1 else [],
                    options={"maxiter": 200, "ftol": 1e-10},
                )
            point[space.free] = answer.x
        return point

    def best(self, next_start: int | None) -> Optimum:
        self._try_other_cusps()
        if not self.found:
            held = " Check the fixed parameters." if self.sample.spec.fixed else ""
            raise InputError(
                "estimation_failed",
                f"No admissible parameters of {self.sample.spec.name} give a finite likelihood on "
                f"these days.{held}",
            )
        best = self.found[0]
        lower = [
            other
            for above, other in pairwise(self.found)
            if other.converged and above.loglik - _SAME_LOGLIK > other.loglik > best.loglik - _MARGIN
        ]
        return Optimum(*best[:4], self.passes, tuple(lower[:_MOST_KEPT]), next_start, best.profile)
