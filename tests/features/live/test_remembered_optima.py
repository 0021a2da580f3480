from dataclasses import replace

import numpy as np

from app.quant.daily import DailySeries
from app.quant.estimation.remembered import remembering_optima
from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec


def test_an_optimum_is_reused_only_while_its_window_stays_the_same():
    series = DailySeries(np.random.default_rng(0).standard_t(5, 301) / 100)

    def optimum(changed_row):
        returns = series.returns.copy()
        returns[changed_row] = 0.05
        return estimate(Spec("garch"), replace(series, returns=returns), 300).optimum

    with remembering_optima():
        first, again, corrected = optimum([]), optimum([300]), optimum([299])
    assert again is first
    assert not np.array_equal(corrected.arguments, first.arguments)
    afresh = optimum([300])
    assert afresh is not first
    np.testing.assert_array_equal(afresh.arguments, first.arguments)
