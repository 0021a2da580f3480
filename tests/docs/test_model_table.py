"""The docs' model table is the catalogue's. Run this module to rewrite it."""

import re

import pytest

from app.features.models.schemas import LIKELIHOOD_OPTIONS, ModelInfo
from app.quant.forecasting.estimate import estimate
from app.quant.models.catalogue import CATALOGUE
from app.quant.models.spec import Spec
from tests.support.data import PROJECT_ROOT
from tests.support.models import made_up_series

PAGE = PROJECT_ROOT / "docs" / "models.md"


def page_with_current_table():
    lines = ["| name | model | formula | columns | options |", "| --- " * 5 + "|"]
    for model in map(ModelInfo.of, CATALOGUE):
        cells = [
            f"`{model.name}`",
            model.summary,
            model.formula,
            ", ".join(model.columns),
            ", ".join(option for option in model.options if option not in LIKELIHOOD_OPTIONS),
        ]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    before, _, after = re.split(
        r"(?<=<!-- catalogue -->\n)(.*)(?=<!-- /catalogue -->)", PAGE.read_text(), flags=re.DOTALL
    )
    return before + "\n".join(lines) + "\n" + after


def test_the_table_is_current():
    assert PAGE.read_text() == page_with_current_table(), "run python -m tests.docs.test_model_table"


def test_the_example_model_works(monkeypatch):
    """It is APARCH with a power of 1 and no asymmetry, but for the first day's variance."""
    example = {}
    exec(re.search(r"```python\n(.*?)```", (PAGE.parent / "engine.md").read_text(), re.DOTALL)[1], example)
    monkeypatch.setitem(CATALOGUE, "absolute-garch", example["AbsoluteGarch"])
    added = estimate(Spec("absolute-garch", "t"), made_up_series(), 1500)
    known = estimate(Spec("aparch", "t").holding(delta=1, gamma1=0), made_up_series(), 1500)
    assert added.converged
    assert added.variance[-1] == pytest.approx(known.variance[-1], rel=0.005)


if __name__ == "__main__":
    PAGE.write_text(page_with_current_table())
