"""Random combinations of options give a whole result."""

import json

import numpy as np
import pytest

from app.features.fits.handler import fit
from app.features.fits.schemas import FitRequest, FitResult
from app.features.models.schemas import ModelInfo
from app.quant.models.catalogue import CATALOGUE
from tests.support.models import made_up_series

CHOICES = {
    "p": [1, 2, 3],
    "q": [0, 1, 2],
    "measure": ["rv", "rv_neg"],
    "jump_measure": [None, "bv"],
    "quarticity": ["rq"],
    "noise": ["normal", "t"],
    "leverage": [True, False],
    "intercept": [True, False],
    "news": ["indicator", "logistic", "threshold"],
    "predictor": ["mean", "median"],
    "decay": [0.97, "estimated"],
    "weekdays": [True, False],
    "ar": [0, 0, 1, 2],
    "ma": [0, 0, 1],
    "regressors": [None, ["vix"], ["dummy", "signed"]],
}


def result_of(model):
    result = fit(FitRequest(model=model, horizon=3), made_up_series()[:800], None).result
    return FitResult.model_validate(json.loads(result.model_dump_json()))


@pytest.mark.parametrize("name", CATALOGUE)
def test_random_options_then_one_estimate_held(name):
    rng, info = np.random.default_rng(list(name.encode())), ModelInfo.of(name)
    choices = {option: CHOICES[option] for option in info.options}
    choices |= {"mean": info.means, "distribution": info.distributions or [None]}
    model = {"name": name} | {option: values[rng.integers(len(values))] for option, values in choices.items()}
    free = result_of(model)
    assert free.forecast.risk[0].var > 0
    if name not in ("auto", "pooled"):
        held = str(rng.choice(list(free.parameters)))
        again = result_of(
            model
            | {"parameters": {held: free.parameters[held].value}}
            | ({"decay": None} if held == "decay" else {})
        )
        assert again.parameters[held].fixed
        assert again.forecast.steps[0].variance == pytest.approx(free.forecast.steps[0].variance, rel=0.02)


def test_the_measurement_names_its_column():
    assert result_of({"name": "realized-garch", "measure": "bv"}).measurement == "ln bv"
