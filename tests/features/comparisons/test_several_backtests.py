import numpy as np
import pytest

from app.features.scoring.table_builder import TableBuilder, Words
from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.service import problem

DATA = simulated_data(400, seed=2)
MODELS = [{"name": "garch"}, {"name": "har-ols"}]


def run_backtest(service, **changes):
    usual = {"data": DATA, "models": MODELS, "window": {"kind": "fixed", "size": 250}, "horizons": [3, 1]}
    return service.succeed("/v1/backtests", json=usual | {"bootstrap": {"draws": 100}} | changes)


@pytest.fixture(scope="module")
def fixed(embedded):
    return run_backtest(embedded)


@pytest.mark.parametrize("is_fixed_first", [True, False])
def test_a_fixed_window_against_a_rolling_one_is_scored_on_their_common_days(embedded, fixed, is_fixed_first):
    days = {"start": DATA["dates"][20], "end": DATA["dates"][379]}
    window = {"size": 260, "refit_every": 50}
    rolling = run_backtest(embedded, window=window, horizons=[1, 2, 3], var_levels=[0.05], **days)
    ids = [fixed["id"], rolling["id"]][:: 1 if is_fixed_first else -1]

    request = {"backtests": ids, "models": ["garch"], "losses": ["mse"], "proxy": "squared-return"}
    job = embedded.succeed("/v1/comparisons", json=request)

    assert sorted(job["request"]["horizons"]) == [1, 3]
    assert job["request"]["benchmark"] == ("garch (fixed)" if is_fixed_first else "garch (rolling)")
    assert any("the 100 days that the backtests have in common" in text for text in job["warnings"])
    for label, source in ("garch (fixed)", fixed), ("garch (rolling)", rolling):

        def common(table, first, source=source, **where):
            rows = rows_of(embedded, source, table, model="garch", **where)
            return [row for row in rows if str(row["target"]) in DATA["dates"][first:380]]

        errors = column(common("forecasts", 282, horizon=3), "variance") - np.square(DATA["returns"][282:380])
        (loss,) = rows_of(embedded, job, "losses", model=label, horizon=3)
        assert (loss["n"], loss["value"]) == (98, pytest.approx(np.mean(errors**2), rel=1e-12))
        risk = rows_of(embedded, job, "risk", model=label, level=0.05)
        assert risk == [row | {"model": label} for row in common("risk", 280, level=0.05)]
    assert "garch (rolling)" in embedded.client.get(f"/v1/jobs/{job['id']}/report").text


def changed(values, row):
    return [value * (1.01 if at == row else 1) for at, value in enumerate(values)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"data": DATA | {"returns": changed(DATA["returns"], 300)}}, f"return of day {DATA['dates'][300]}"),
        ({"data": DATA | {"measures": {"rv": changed(DATA["measures"]["rv"], 9)}}}, "the proxy rv of day"),
        ({"proxy": "squared-return"}, "different proxies: rv and squared-return"),
        ({"proxy_scale": "none"}, "differently: local and none"),
        ({"horizon_kind": "sum", "var_levels": []}, "`horizon_kind`: day against sum"),
        ({"end": DATA["dates"][240], "window": {"kind": "fixed", "size": 200}}, "no day in common"),
    ],
)
def test_backtests_of_other_outcomes_are_refused(embedded, fixed, changes, cause):
    other = run_backtest(embedded, models=MODELS[:1], **changes)

    reply = embedded.client.post("/v1/comparisons", json={"backtests": [fixed["id"], other["id"]]})

    assert problem(reply, 422)["code"] == "not_comparable"
    assert cause in reply.json()["detail"]


def test_a_backtest_of_several_chunks_is_read_back_by_model_and_horizon(embedded):
    horizons = list(range(1, 101))
    models = [{"name": "ewma", "decay": decay, "label": str(decay)} for decay in (0.8, 0.9, 0.97)]
    options = {"window": {"kind": "fixed", "size": 100}, "losses": ["mse"], "horizon_kind": "sum"}
    large = run_backtest(embedded, models=models, horizons=horizons, var_levels=[], **options)

    request = {"backtest": large["id"], "models": ["0.97", "0.8", "0.9"], "horizons": horizons[:79:-1]}
    job = embedded.succeed("/v1/comparisons", json=request)

    def last_horizons(job):
        table = embedded.table(job, "forecasts").select(["horizon", "model", "target", "variance", "proxy"])
        order = [(name, "ascending") for name in table.column_names[:3]]
        return table.filter(table["horizon"].to_numpy() > 80).sort_by(order)

    assert len(embedded.table(large, "forecasts")) > 65_536
    assert last_horizons(job).equals(last_horizons(large))


def test_slices_of_a_table_that_is_never_built_hold_its_rows():
    table = TableBuilder({"model": "text", "day": "int", "value": "float"})
    for shift in (0, 10):
        values = shift + np.arange(10.0).reshape(5, 2).T
        table.add((2, 5), model=Words(["a", "b"], np.arange(2)[:, None]), day=np.arange(5), value=values)

    rows = [tuple(row.values()) for first in range(0, 20, 7) for row in table.slice(first, 7).to_pylist()]

    assert rows == [("ab"[m], day, s + 2 * day + m) for s in (0, 10) for m in (0, 1) for day in range(5)]
