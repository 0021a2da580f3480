"""The models of a job that runs several: those listed and those of a named set, each with a label."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from app.features.models.schemas import DistributionName, ModelSpec
from app.features.scoring.checks import unique_labels
from app.features.scoring.schemas import Label
from app.quant.daily import DailySeries
from app.quant.models.sets import SetName, model_set
from app.quant.models.spec import Mean, Spec
from app.schemas import Request


class LabelledModel(ModelSpec):
    label: Label | None = Field(default=None, description="Its name in results. Default: such as `gjr-t`.")

    def variant(self) -> str:
        """What sets it apart from the same spec in a named set, as the end of its default label."""
        return ""


class ModelSet(Request):
    """A named set, with choices for all of its members."""

    name: SetName
    distribution: DistributionName | None = Field(default=None, description="Default: each member's own.")
    mean: Mean | None = Field(default=None, description="Default: `constant`.")
    intercept: bool = Field(default=False, description="True adds `xi` to every member that takes it.")


# The tags keep a mistake in one form from being reported against the other too.
AnyModelSet = Annotated[
    Annotated[SetName, Tag("name")] | Annotated[ModelSet, Tag("options")],
    Discriminator(lambda given: "options" if isinstance(given, dict | ModelSet) else "name"),
]


def labelled_models(
    listed: Sequence[LabelledModel], named: AnyModelSet | None, series: DailySeries
) -> tuple[list[LabelledModel], list[Spec]]:
    """The listed models come first, then the set's other members, with every default written out."""
    specs = [model.to_spec() for model in listed]
    chosen = ModelSet(name=named) if isinstance(named, str) else named
    whole_set = (
        model_set(chosen.name, series, chosen.distribution, chosen.mean, chosen.intercept) if chosen else []
    )
    plain = [spec for model, spec in zip(listed, specs, strict=True) if not model.variant()]
    members = [spec for spec in whole_set if spec not in plain]
    specs += members
    given = [model.label for model in listed] + [None] * len(members)
    endings = [model.variant() for model in listed] + [""] * len(members)
    defaults = (spec.default_label() + ending for spec, ending in zip(specs, endings, strict=True))
    labels = unique_labels(given, defaults)
    models = [
        LabelledModel.model_construct(**dict(ModelSpec.resolved(spec)), label=label)
        for spec, label in zip(specs, labels, strict=True)
    ]
    return models, specs
