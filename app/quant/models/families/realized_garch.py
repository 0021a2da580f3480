"""Hansen, Huang and Shek (2012) model the variance and the measure jointly, in logs and in levels."""

from collections.abc import Callable, Sequence

from app.quant.compiler.expression import ZERO, Node, column, exp, log, window_mean
from app.quant.daily import Floats
from app.quant.models.day import Day, Symbols
from app.quant.models.families.lags import Lagged
from app.quant.models.families.measurement import PHI, LogMeasured, leverage, noise_parameters
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Parameter, intercept, stable, unbounded

# Weights of the measure and of the old variance.
DYNAMICS = ((0.38, 0.59), (0.12, 0.86), (0.55, 0.2))


class RealizedGarch(LogMeasured, Lagged):
    summary = "Hansen, Huang and Shek's Realized GARCH"
    formula = "f′ = omega + beta1 f + gamma1 ln x;  ln x = xi + phi f + τ(z) + u"
    accepts: tuple[str, ...] = ("p", "q", "measure", "noise", "jump_measure")

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega"),
            *self.signed_betas(),
            *unbounded(*self.shock_names("gamma")),
            *self.measurement_parameters(),
            *(unbounded("eta") if self.options.jump_measure else ()),
        ]

    def columns(self) -> dict[str, str]:
        return super().columns() | (
            {"jump_measure": self.options.jump_measure} if self.options.jump_measure else {}
        )

    def guesses(self, window: Window) -> list[Guess]:
        guess, level = self.measurement_guess(window)
        dynamics = [
            {"omega": (1 - g - b) * level - g * guess["xi"], "gamma1": g, "beta1": b} for g, b in DYNAMICS
        ]
        return self.lag_guesses([guess | weights for weights in dynamics])

    def log_measure(self, p: Symbols, f: Node, day: Day, deviation: Node, shift: Node = ZERO) -> Node:
        """Returns ln x less its jump part. `shift` takes a log variance from the data's units to f's."""
        z = day.shock(exp(f - shift)).z
        jump = p.eta * day.log_jump_ratio() if self.options.jump_measure else ZERO
        x, _ = day.log_measure(self.expected_log_measure(p, f, z) + jump - shift, deviation)
        return log(x) - jump + shift

    def start(self, p: Symbols) -> State:
        f, log_x = log(self.start_variance(p)), window_mean(log(column("measure")))
        return [f, *self.owed_by_presample(p, f, [gamma * log_x for gamma in self.by_lag(p, "gamma")])[1:]]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        log_x = self.log_measure(p, state[0], day, p.sigma_u)
        return self.advance(p, state, [gamma * log_x for gamma in self.by_lag(p, "gamma")])

    def persistence(self, p: Symbols) -> Node | None:
        return self.beta_sum(p) + p.phi * sum(self.by_lag(p, "gamma"), start=ZERO)

    def needs_invertibility(self) -> bool:
        return self.options.q > 1


class LinearRealizedGarch(Recursive):
    family = "realized"
    summary = "Realized GARCH in levels"
    formula = "h′ = omega + beta1 h + gamma1 x;  x = xi + phi h + τ(z) + u"
    accepts = ("measure", "noise")
    forecast_method = ForecastMethod.EXACT

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            stable("beta1", 0),
            Parameter("gamma1", 0),
            Parameter("xi", power=2),
            PHI,
            *unbounded("tau1", "tau2", power=2),
            *noise_parameters(self.options, power=2),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        x = window.columns["measure"]
        phi = x.mean() / window.variance
        measurement = {"phi": phi, "sigma_u": 0.7 * x.std() + 0.01 * x.mean(), "shape_u": 3.0}
        # With outliers in x, a variance that hardly moves and a steep phi can fit the measure better.
        steep = {
            "phi": 10 * phi,
            "xi": -9 * x.mean(),
            "omega": 0.66 * window.variance,
            "gamma1": 0.04 / phi,
            "beta1": 0.3,
        }
        return [
            measurement | {"omega": (1 - g - b) * window.variance, "gamma1": g / phi, "beta1": b}
            for g, b in DYNAMICS
        ] + [measurement | steep]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        # Only a generated day, whose x may be negative, can take h below zero.
        h = day.floored(state[0])
        x = day.proportional_measure(h, p.xi + p.phi * h, leverage(p, day.shock(h).z), p.sigma_u)
        return [p.omega + p.gamma1 * x + p.beta1 * h]

    def centred_shocks(self, window: Callable[[str], Floats]) -> dict[str, Floats]:
        return {"u": window("u") - window("own_variance") * window("surprise").mean()}

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return [p.omega + p.gamma1 * p.xi + self.persistence(p) * state[0]]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1 + p.phi * p.gamma1

    def constraints(self, p: Symbols) -> dict[str, Node]:
        # Otherwise forecasts would tend to a negative variance.
        return {"omega + gamma1·xi ≥ 0": (p.omega + p.gamma1 * p.xi) / self.start_variance(p)}

    def observed_quantity(self) -> str:
        return self.options.measure
