"""The equations for the mean of the return, which compose with any variance model and distribution."""

from app.quant.compiler.expression import ZERO, Node, column, sqrt
from app.quant.daily import Floats
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter


class MeanEquation:
    """The mean is zero, unless a subclass says otherwise. Its parameters come first in every kernel."""

    parameters: tuple[Parameter, ...] = ()
    # The first parameter's name, if every residual is the day's return less that parameter.
    location: str | None = None
    depends_on_variance = False
    # Whether it is the mean of the return less the risk-free rate.
    of_excess_return = False

    def sample_location(self, returns: Floats) -> float:
        """Returns the estimate of the location that needs no variance model."""
        return 0.0

    def guess(self, returns: Floats, variance: float) -> dict[str, float]:
        return {}

    def conditional(self, p: dict[str, Node], variance: Node) -> Node:
        return ZERO

    def residual(self, p: dict[str, Node]) -> Node:
        """Returns the residual before any variance is known, for start values."""
        return column("return") - (p[self.location] if self.location else ZERO)


class ConstantMean(MeanEquation):
    """The return is mu + e."""

    parameters = (Parameter("mu", power=1),)
    location = "mu"

    def sample_location(self, returns: Floats) -> float:
        return returns.sum() / len(returns)

    def guess(self, returns: Floats, variance: float) -> dict[str, float]:
        return {"mu": self.sample_location(returns)}

    def conditional(self, p: dict[str, Node], variance: Node) -> Node:
        return p["mu"]


class InMean(MeanEquation):
    """The excess return is risk_premium √h + e, after Engle, Lilien and Robins (1987)."""

    parameters = (Parameter("risk_premium"),)
    depends_on_variance = of_excess_return = True

    def guess(self, returns: Floats, variance: float) -> dict[str, float]:
        return {"risk_premium": returns.sum() / len(returns) / variance**0.5}

    def conditional(self, p: dict[str, Node], variance: Node) -> Node:
        return p["risk_premium"] * sqrt(variance)


_MEANS = {"zero": MeanEquation(), "constant": ConstantMean(), "in-mean": InMean()}


def mean_of(spec: Spec) -> MeanEquation:
    return _MEANS[spec.mean]
