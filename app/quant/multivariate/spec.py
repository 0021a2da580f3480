"""Which covariance model to fit, and how."""

from dataclasses import dataclass
from typing import Literal

from app.quant.models.spec import Spec

CovarianceName = Literal["auto", "dcc", "adcc", "ccc", "ewma", "historical", "realized-dcc"]
Likelihood = Literal["full", "pairs"]

HISTORICAL_DAYS = 500
RISKMETRICS = Spec("ewma", mean="zero")
_USUAL_MARGINS = Spec("garch")


@dataclass(frozen=True)
class CovarianceSpec:
    """As a covariance, `auto` is `dcc`. `ewma` and `historical` read neither `margins` nor `likelihood`."""

    name: CovarianceName
    margins: Spec = _USUAL_MARGINS
    likelihood: Likelihood = "pairs"

    @property
    def is_baseline(self) -> bool:
        return self.name in ("ewma", "historical")

    @property
    def has_likelihood(self) -> bool:
        return not self.is_baseline and self.name != "ccc"

    @property
    def holds_daily_matrices(self) -> bool:
        return self.name == "realized-dcc" or (self.has_likelihood and self.likelihood == "full")

    @property
    def margin_spec(self) -> Spec:
        return RISKMETRICS if self.is_baseline else self.margins
