"""A measure means the same under each of its spellings, and keeps the name that it was sent under."""

import numpy as np
import pytest

from app.errors import InputError
from app.ingest.intraday.merge import merge_days
from app.quant.daily import DailySeries
from app.quant.evaluation.proxy import default_proxy, make_proxy
from app.quant.forecasting.auto_members import main_measure
from app.quant.models.catalogue import check_series
from app.quant.models.spec import Options, Spec
from app.series.build import build_series
from app.series.merge import merge_rows
from tests.ingest.reading import read_daily, read_ticks
from tests.support.data import simulated_data

DATA = simulated_data(400)
RETURNS, RV = np.array(DATA["returns"]), np.array(DATA["measures"]["rv"])
DATES = np.array(DATA["dates"], "datetime64[D]")
QUARTICITIES = [
    "rq",
    "RQ",
    "rq5",
    "RQ_5min",
    "MedRQ",
    "medrq5",
    "Quarticity",
    "quarticity_10",
    "minRQ",
    "TPQ",
]


def series(rows=slice(None), **measures):
    columns = {name: values[rows] for name, values in {"return": RETURNS, **measures}.items()}
    return build_series(columns, DATES[rows], units=DATA["units"]).data


def fit(service, model, **measures):
    data = DATA | {"measures": {name: values.tolist() for name, values in measures.items()}}
    return service.succeed("/v1/fits", json={"data": data, "model": model})["result"]


@pytest.mark.parametrize("spelling", ["RV", "rv5", "Realized_Variance"])
def test_json_and_a_file_give_models_the_same_measure(spelling):
    lines = [f"date,return,{spelling}", *(f"{d},{r},{x}" for d, r, x in zip(DATES, RETURNS, RV, strict=True))]
    from_file, sent = read_daily("\n".join(lines), units=DATA["units"]).data, series(**{spelling: RV})
    assert sent.table.column_names == ["date", "return", spelling]
    for days in (from_file.daily(), sent.daily()):
        assert main_measure(days) == "rv"
        assert np.array_equal(days[5:].measures["rv"], RV[5:])
        for proxy in (default_proxy(days), "rv", spelling):
            assert np.array_equal(make_proxy(days, proxy, None).values, RV)


def test_auto_and_a_realized_model_fit_alike_under_other_spellings(embedded):
    usual = {"rv": RV, "rv_pos": RV * 0.4, "rv_neg": RV * 0.6, "rq": 2 * RV**2}
    other = dict(zip(["RV", "RSp", "rsv", "RQ5"], usual.values(), strict=True))
    for model in ({"name": "auto"}, {"name": "realized-garch"}):
        expected = fit(embedded, model, **usual)["parameters"]
        assert fit(embedded, model, **other)["parameters"] == expected
    assert fit(embedded, model | {"measure": "RV"}, **other)["parameters"] == expected


def test_two_spellings_with_different_values_stay_two_measures():
    stored = series(slice(399), rv5=3 * RV, RV=2 * RV, rv=RV)
    measures = merge_rows(stored, series(slice(399, None), RV=2 * RV, rv=RV)).data.daily().measures
    assert np.array_equal(measures["rv"], RV)
    assert np.array_equal(measures["RV"], 2 * RV)
    assert np.isnan(measures["rv5"][-1])
    assert np.array_equal(series(rv5=3 * RV, RV=2 * RV).daily().measures["rv"], 2 * RV)


@pytest.mark.parametrize(("stored", "sent"), [("rv", "RV"), ("RV", "rv"), ("rv5", "rv"), ("RV", "rv5")])
def test_rows_under_another_spelling_add_to_and_correct_the_stored_column(stored, sent):
    corrected = np.where(np.arange(400) < 388, RV, 1.1 * RV)
    merged = merge_rows(series(slice(390), **{stored: RV}), series(slice(388, None), **{sent: corrected}))
    assert merged.data.table.column_names == ["date", "return", stored]
    assert np.array_equal(merged.data.floats(stored), corrected)
    assert f"column {stored}" in merged.warnings[0]


def test_other_values_for_most_days_are_a_second_measure_and_replace_nothing():
    merged = merge_rows(series(rv=RV), series(rv5=1.1 * RV)).data
    assert np.array_equal(merged.floats("rv"), RV)
    assert np.array_equal(merged.floats("rv5"), 1.1 * RV)


def test_a_measure_stored_half_under_each_spelling_is_read_whole():
    early = np.arange(400) < 300
    days = series(rv5=np.where(early, RV, np.nan), rv=np.where(early, np.nan, RV)).daily()
    assert np.array_equal(days.measures["rv"], RV)
    assert np.array_equal(days.measures["rv5"], RV)


def test_a_day_of_ticks_continues_a_measure_stored_under_another_spelling():
    day = np.busday_offset(DATES[-1], 1, roll="backward")
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 3e-4, 1440)))
    lines = [
        f"{day} {minute // 60:02}:{minute % 60:02}:00,{price:.4f}" for minute, price in enumerate(prices)
    ]
    days = read_ticks("\n".join(["time,price", *lines]), calendar="24/7").symbols[0]
    merged = merge_days(series(RV=RV), days, "24/7", DATA["units"], None, overwrite=False).data
    assert np.array_equal(merged.floats("RV")[:-1], RV)
    assert np.array_equal(merged.floats("RV"), merged.floats("rv"))
    corrected = merge_rows(merged, series(slice(1), RV=2 * RV)).data
    assert corrected.floats("rv")[0] == corrected.floats("RV")[0] == 2 * RV[0]


def test_a_name_of_the_users_own_in_another_case_is_refused():
    with pytest.raises(InputError, match="spells 'Mine' as 'mine'"):
        merge_rows(series(slice(390), mine=RV), series(slice(390, None), Mine=RV))


@pytest.mark.parametrize("name", QUARTICITIES)
def test_a_quarticity_is_no_proxy_and_scales_with_the_fourth_power(name):
    data = series(**{name: RV**2})
    with pytest.raises(InputError, match="no variance measure"):
        make_proxy(data.daily(), name, None)
    assert default_proxy(DailySeries(None, {name: RV**2, "mine": RV})) == "mine"
    ratio = data.in_units("percent").floats(name) / data.in_units("decimal").floats(name)
    assert ratio == pytest.approx(1e8)


def test_auto_and_the_proxy_prefer_the_same_measure():
    names = ["rv", "rk", "rv_ss", "bv", "medrv", "minrv", "parkinson", "garman_klass"]
    for first, best in enumerate(names):
        days = DailySeries(RETURNS, dict.fromkeys(["rogers_satchell", *reversed(names[first:])], RV))
        assert main_measure(days) == default_proxy(days) == best


def test_another_spelling_of_the_measure_is_no_jump_measure():
    spec = Spec("realized-garch", options=Options(jump_measure="RV"))
    with pytest.raises(InputError, match="the measure itself"):
        check_series(spec, series(rv=RV).daily())


def test_a_stored_spelling_that_looks_like_a_volatility_still_takes_rows():
    data = simulated_data(3000)
    columns = {"return": np.array(data["returns"]), "RV": np.sqrt(data["measures"]["rv"])}
    stored, warnings = build_series(columns, units="percent")
    assert "looks like a volatility" in warnings[0]
    day = build_series({"return": [0.5], "RV": [1.0]}, units="percent", partial=True).data
    assert len(merge_rows(stored, day).data) == 3001
