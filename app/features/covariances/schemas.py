"""The request and the result of a covariance forecast."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from app.features.models.schemas import ModelSpec
from app.quant.multivariate.spec import CovarianceName, CovarianceSpec, Likelihood
from app.schemas import Request


class CovarianceModel(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "dcc", "margins": {"name": "gjr"}}]})

    name: CovarianceName = "auto"
    margins: ModelSpec | None = Field(
        default=None, description="The model of each series' own variance; `garch` by default."
    )
    likelihood: Likelihood | None = Field(
        default=None,
        description="`pairs`, the default, sums over neighbours in order of name and suits any number of "
        "series. `full` is the joint likelihood. The two can give quite different parameters.",
    )

    def to_spec(self) -> CovarianceSpec:
        usual = CovarianceSpec(self.name)
        margins = self.margins.to_spec() if self.margins else usual.margins
        return CovarianceSpec(self.name, margins, self.likelihood or usual.likelihood)

    @classmethod
    def resolved(cls, spec: CovarianceSpec) -> "CovarianceModel":
        """With every default that applies written out."""
        return CovarianceModel(
            name=spec.name,
            margins=None if spec.is_baseline else ModelSpec.resolved(spec.margins),
            likelihood=spec.likelihood if spec.has_likelihood else None,
        )

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        spec = CovarianceSpec(self.name)
        if self.margins is not None and spec.is_baseline:
            raise ValueError(f"{self.name} takes no `margins`; leave them out, or use ccc or dcc")
        if self.likelihood is not None and not spec.has_likelihood:
            raise ValueError(f"{self.name} takes no `likelihood`; leave it out, or use dcc")
        return self
