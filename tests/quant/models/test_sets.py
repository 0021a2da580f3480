"""Named sets hold their studies' models, and take a distribution and a mean."""

import pytest

from app.errors import InputError
from app.features.models.schemas import ModelSpec
from app.quant.models.sets import SET_NAMES, model_set
from tests.support.models import made_up_series


def labels(name, distribution=None, mean=None):
    return [spec.default_label() for spec in model_set(name, made_up_series(), distribution, mean)]


def test_a_full_set_adds_the_rest_of_its_study_to_the_released_one():
    sizes = {"garch-gas-realized": (20, 80), "real-time": (8, 20)}
    for name, (released, full) in sizes.items():
        assert (len(labels(name)), len(labels(f"{name}-full"))) == (released, full)
        assert set(labels(name)) < set(labels(f"{name}-full"))
    assert {"rt-garch-lf-t", "garch-t(p=2)", "garch(q=2)", "aparch-t(p=2, q=2)"} < {*labels("real-time-full")}
    rest = {"ngarch-ged", "gas-laplace", "realized-garch-linear-skew-t", "realized-gas-t(noise=t)"}
    assert rest < set(labels("garch-gas-realized-full"))


@pytest.mark.parametrize("name", SET_NAMES)
@pytest.mark.parametrize(("distribution", "mean"), [(None, None), ("ged", "in-mean"), (None, "zero")])
def test_every_member_is_a_model_that_a_request_could_name(name, distribution, mean):
    for spec in model_set(name, made_up_series(), distribution, mean):
        assert ModelSpec.resolved(spec).to_spec() == spec


def test_a_distribution_and_a_mean_reach_every_member_with_a_likelihood():
    published = labels("garch-har-x", "nig", "in-mean")
    assert published == [f"{name}-nig(mean=in-mean)" for name in labels("garch-har-x")]
    assert len(labels("garch-gas-realized", "ged")) == 10
    assert labels("real-time", "t", "in-mean")[-3:-1] == ["rt-garch-lf-t(mean=in-mean)", "novas-simple"]
    assert labels("real-time", mean="zero")[-1] == "novas-exp(mean=zero)"


def test_a_study_is_whole_or_refused_and_all_is_what_is_allowed():
    with pytest.raises(InputError, match="rt-garch, which takes only the distributions normal, t, ged"):
        labels("real-time", "nig")
    assert len(labels("all", "nig")) == len(labels("all")) - 3


def test_an_intercept_goes_to_the_members_that_take_one():
    members = model_set("garch-gas-realized", made_up_series(), intercept=True)
    assert {spec.name for spec in members if spec.options.intercept} == {"realized-gas-gamma"}
