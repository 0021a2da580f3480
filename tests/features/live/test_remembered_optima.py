import json
from dataclasses import replace
from unittest.mock import Mock

import numpy as np

from app.quant.daily import DailySeries
from app.quant.estimation import remembered
from app.quant.estimation.remembered import remembering_optima
from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec


def test_an_optimum_is_reused_only_while_its_window_stays_the_same(monkeypatch):
    series = DailySeries(np.random.default_rng(0).standard_t(5, 301) / 100)

    def optimum(changed_row):
        returns = series.returns.copy()
        returns[changed_row] = 0.05
        return estimate(Spec("garch"), replace(series, returns=returns), 300).optimum

    afresh = optimum([])
    searches = Mock(wraps=remembered.maximize_likelihood)
    monkeypatch.setattr(remembered, "maximize_likelihood", searches)
    with remembering_optima() as known:
        first, again, corrected = optimum([]), optimum([300]), optimum([299])
    assert not np.array_equal(corrected.arguments, first.arguments)
    # Another process has only the text.
    monkeypatch.setattr(remembered, "_of_process", {})
    with remembering_optima(json.loads(json.dumps(known))):
        elsewhere = optimum([300])
    assert searches.call_count == 2
    for found in (first, again, elsewhere):
        np.testing.assert_equal(found[:3], afresh[:3])
