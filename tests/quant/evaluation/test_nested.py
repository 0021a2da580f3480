import math

import numpy as np
import pytest

from app.quant.evaluation.nested import nested_p_value, wald_statistic
from app.quant.models.nesting import Restriction
from tests.support.evaluation import rejection_rate


@pytest.mark.parametrize(("inside", "on_boundary"), [(2, 0), (0, 1), (1, 1), (0, 2)])
def test_likelihood_ratios_of_normal_means_hold_their_size(inside, on_boundary):
    means = np.random.default_rng(0).normal(size=(20_000, inside + on_boundary))
    means[:, inside:] = np.maximum(means[:, inside:], 0)
    restrictions = [Restriction({f"m{i}": 1.0}, 0.0, i >= inside) for i in range(inside + on_boundary)]

    rejected = rejection_rate([nested_p_value(ratio, restrictions) for ratio in (means**2).sum(axis=1)])

    # With two on the boundary the p-value is an upper bound: the true size is then 0.03.
    assert rejected == pytest.approx(0.05 if on_boundary < 2 else 0.031, abs=0.005)


def test_wald_statistic_of_an_equality_by_hand():
    values, covariance = {"a": 3.0, "b": 1.0, "held": 0.0}, np.array([[2.0, 0.5], [0.5, 1.0]])

    assert wald_statistic(
        [Restriction({"a": 1, "b": -1}, 0)], values, ["a", "b"], covariance
    ) == pytest.approx(2)
    assert math.isnan(wald_statistic([Restriction({"held": 1}, 0)], values, ["a", "b"], covariance))
