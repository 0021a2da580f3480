"""What backtests and comparisons share: how forecasts are scored, and the ranking that comes of it."""

from datetime import date
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, Field, StringConstraints

from app.features.fits.schemas import Seed, VarLevel
from app.quant.daily import Changes, Units
from app.quant.evaluation.losses import LossName
from app.quant.evaluation.options import (
    BootstrapKind,
    ComparisonOptions,
    HorizonKind,
    Inference,
    Statistic,
    Verdict,
)
from app.schemas import Added, Reply, Request

Item = TypeVar("Item")

MAX_LABEL_LENGTH = 200


def _each_once(items: list[Item]) -> list[Item]:
    return list(dict.fromkeys(items))


Label = Annotated[
    str, StringConstraints(min_length=1, max_length=MAX_LABEL_LENGTH, pattern=r"^[^\x00-\x1f\x7f]+$")
]
Levels = Annotated[list[VarLevel], Field(max_length=20), AfterValidator(_each_once)]
Horizons = Annotated[
    list[Annotated[int, Field(ge=1, strict=True)]],
    Field(min_length=1, max_length=100),
    AfterValidator(_each_once),
]
LossNames = Annotated[list[LossName], Field(min_length=1, max_length=50), AfterValidator(_each_once)]
ProxyName = Annotated[str, StringConstraints(min_length=1, max_length=64)]
ProxyScale = Annotated[
    Literal["auto", "local", "first-window", "none"],
    Field(
        description="To add the night that a measure misses, `local` multiplies it by Σe²/Σx of the 501 days "
        "around it, and `first-window` by that of the first window. `auto` is `local`, or `none` if "
        "`returns` is `open-to-close`."
    ),
]
# A date, or a row number from 1 in a series without dates.
Day = date | int


class McsOptions(Request):
    statistic: Statistic = "range"
    confidence: float = Field(
        default=0.9, gt=0, lt=1, description="A model is `included` if its p-value is at least 1 less this."
    )


class BootstrapOptions(Request):
    kind: BootstrapKind = "stationary"
    block_length: int | None = Field(
        default=None,
        ge=1,
        lt=2**31,
        description="In days; giving it selects the textbook bootstrap tests. Default: by Politis and White.",
    )
    draws: int = Field(default=5000, ge=100)


class ScoringOptions(Request):
    horizon_kind: HorizonKind = Field(
        default="day",
        description="With `day`, a horizon forecasts that one day, and VaR is tested one day ahead. With "
        "`sum`, variances, proxies and returns are totals over it, and VaR and ES are tested at each.",
    )
    benchmark: Label | None = Field(
        default=None, description="The label that SPA and StepM test against. Default: the first model."
    )
    mcs: McsOptions = McsOptions()
    bootstrap: BootstrapOptions = BootstrapOptions()
    inference: Inference = Field(
        default="robust",
        description="`robust` tests hold their size on persistent losses. `textbook` gives the published "
        "forms, which reject too often there.",
    )
    dm_correction: bool = Field(
        default=False,
        description="Use the textbook Diebold-Mariano test with Harvey, Leybourne and Newbold's correction.",
    )
    seed: Seed = 0

    def comparison_options(self) -> ComparisonOptions:
        drawing = self.bootstrap
        return ComparisonOptions(
            self.mcs.statistic,
            drawing.kind,
            drawing.block_length,
            drawing.draws,
            self.seed,
            self.dm_correction,
            self.inference,
        )


class RankedModel(Reply):
    rank: int | None = Field(description="Equal losses share a rank. Null if the model lacks this loss.")
    model: str
    loss: float | None
    in_mcs: bool | None = Field(description="Null if there are too few days to test.")
    mcs_p_value: float | None
    var_verdict: Verdict | None = Field(description="By Kupiec's and Christoffersen's tests, each at 5%.")
    var_hits: int | None
    var_expected_hits: float | None


class RankedBy(Reply):
    """The first loss, horizon and VaR level asked for. The tables have the others."""

    loss: str
    horizon: int
    horizon_kind: Added[HorizonKind] = "day"
    level: float | None = Field(description="Of a `quantile` or `fz0` loss.")
    measurement: str | None = Field(description="Of a `joint-log-score`.")
    var_level: float | None
    var_horizon: Added[int] = Field(
        default=1, description="The days whose total loss the VaR verdicts are about."
    )
    n: int = Field(description="The days scored.")
    first_target: Day
    last_target: Day


class ProxyUsed(Reply):
    name: str
    scale: float = Field(description="A `local` scale is given as its mean after the first window.")


class Ranking(Reply):
    ranking: list[RankedModel] = Field(description="Lowest loss first.")
    ranked_by: RankedBy | None
    units: Units | None = None
    changes: Added[Changes] = "log"
    proxy: ProxyUsed | None = None
