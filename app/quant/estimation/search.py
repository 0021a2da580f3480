"""Climbs on one window, and the optima that they found."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.quant.daily import Floats
from app.quant.estimation.ascent import ALREADY_KNOWN, CONVERGED, UNFINISHED, UNUSABLE, ascend
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.problem import Problem, evaluate_many, problem_of
from app.quant.models.sample import Sample

# Twice the log-likelihood that may be left ungained.
# A refit's is still under a thousandth of a standard error.
FIT_TOLERANCE, REFIT_TOLERANCE = 1e-11, 1e-7
# A local optimum this far behind the best may overtake it as a window rolls on.
_RIVAL_MARGIN = 15.0
_MOST_RIVALS = 3


@dataclass(frozen=True)
class Optimum:
    arguments: Floats
    loglik: float
    converged: bool
    curvature: Floats
    passes: int = 0
    # Lower local optima, kept for the next window.
    rivals: tuple["Optimum", ...] = ()
    # Which of the model's starts the next window should try as well; None where other optima are unlikely.
    next_start: int | None = None


class Search:
    def __init__(self, sample: Sample, tolerance: float) -> None:
        self.sample = sample
        self.space = coordinates_of(sample.spec)
        self.problem: Problem = problem_of(sample)
        self.tolerance = tolerance
        self.found: list[Optimum] = []
        self.passes = 0

    def _ascend(
        self, problem: Problem, arguments: Floats, curvature: Floats, budget: int
    ) -> tuple[int, float, float]:
        known = [optimum.arguments for optimum in self.found if optimum.converged]
        points = np.array(known) if known else np.empty((0, len(arguments)))
        status, first, loglik, passes = ascend(problem, arguments, curvature, points, self.tolerance, budget)
        self.passes += passes
        return status, first, loglik

    def climb(self, start: Floats, curvature: Floats | None = None) -> float:
        """Returns the log-likelihood gained."""
        free, arguments = self.space.free, start.copy()
        curvature = np.zeros((len(free),) * 2) if curvature is None else curvature.copy()
        may_have_cusps = self.sample.program.kinked and self.sample.spec.mean == "constant" and 0 in free[:1]
        budget = 600 + 40 * len(free)
        status, first, loglik = self._ascend(
            self.problem, arguments, curvature, budget // 8 if may_have_cusps else budget
        )
        if status == UNFINISHED and may_have_cusps:
            if peak := self._cusp_near(arguments, budget):
                self._keep(peak)
                if peak.loglik > loglik - 1e-6:
                    return peak.loglik - first
            status, _, loglik = self._ascend(self.problem, arguments, curvature, budget)
        if status not in (UNUSABLE, ALREADY_KNOWN):
            self._keep(Optimum(arguments, loglik, status == CONVERGED, curvature))
        return loglik - first if status != UNUSABLE else np.inf

    def _keep(self, optimum: Optimum) -> None:
        self.found.append(optimum)
        # A failed climb counts as the higher only if it is clearly so.
        self.found.sort(key=lambda found: -found.loglik - 0.005 * found.converged)

    def _cusp_near(self, start: Floats, budget: int) -> Optimum | None:
        """A power of |e| below 1 gives infinitely sharp peaks where mu equals a day's return.

        There the other parameters are climbed with mu held, and the likelihood must fall on both sides of it.
        """
        problem, arguments = self.problem, start.copy()
        returns = self.sample.columns["return"][: problem.days] / self.space.units(arguments)[0]
        arguments[0] = returns[np.argmin(np.abs(returns - arguments[0]))]
        held = problem._replace(free=problem.free[1:], lower=problem.lower[1:], upper=problem.upper[1:])
        others, size = np.zeros((len(held.free),) * 2), len(problem.free)
        status, _, loglik, passes = ascend(
            held, arguments, others, np.empty((0, len(start))), self.tolerance, budget
        )
        self.passes += passes
        beside = np.tile(arguments, (2, 1))
        beside[:, 0] += (-1e-8, 1e-8)
        if status != CONVERGED or not evaluate_many(problem, beside)[:, 0, 0].max() < loglik:
            return None
        whole = np.eye(size) * problem.days
        whole[1:, 1:] = others
        return Optimum(arguments, loglik, True, whole)

    def starts(self, values: Sequence[Mapping[str, float]] | None = None) -> Floats:
        sample, program = self.sample, self.sample.program
        window = sample.estimation_window()
        if not window.variance > 0:
            raise InputError("constant_series", "The returns are constant: there is nothing to model.")
        mean = float(window.columns["return"].sum()) / sample.window
        common = {"mu": mean, "risk_premium": mean / window.variance**0.5, **program.law.guess}
        guesses = [common | dict(guess) for guess in values or program.model.guesses(window)]
        return self.space.arguments([*guesses], 0.5 * math.log(window.variance), sample.log_to_decimal)

    @property
    def settled(self) -> bool:
        return bool(self.found) and self.found[0].converged

    def by_scipy(self, start: Floats) -> Floats:
        """Where another optimiser gets to, as a start for a climb that then checks it."""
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
        if not self.found:
            held = " Check the fixed parameters." if self.sample.spec.fixed else ""
            raise InputError(
                "estimation_failed",
                f"No admissible parameters of {self.sample.spec.name} give a finite likelihood on "
                f"these days.{held}",
            )
        best, *others = self.found
        rivals = [
            other for other in others if other.converged and 1e-4 < best.loglik - other.loglik < _RIVAL_MARGIN
        ]
        return replace(best, passes=self.passes, rivals=tuple(rivals[:_MOST_RIVALS]), next_start=next_start)
