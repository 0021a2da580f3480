"""Series and model specifications for tests and benchmarks of the engine."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

from app.features.models.schemas import ModelSpec
from app.quant.daily import DailySeries
from app.quant.models.catalogue import CATALOGUE
from app.quant.models.model import Recursive
from tests.support.data import SHARED_DATA, data_object

REAL_UNITS = {
    "sp500_daily": "percent",
    "spx_open_to_close": "decimal",
    "ftse_daily": "decimal",
    "eurusd_daily": "decimal",
    "spy_daily": "percent",
    "nikkei": "percent",
    "dem_gbp": "percent",
}
LIKELIHOOD_MODELS = [name for name, model in CATALOGUE.items() if issubclass(model, Recursive)]


def spec_of(name, distribution=None, **options):
    return ModelSpec(name=name, distribution=distribution, **options).to_spec()


@cache
def real_series(name):
    data = data_object(SHARED_DATA / f"{name}.csv")
    return DailySeries(
        np.array(data["returns"]) if "returns" in data else None,
        {column: np.array(values) for column, values in data["measures"].items()},
        np.array(data["dates"], "datetime64[D]") if "dates" in data else None,
        REAL_UNITS.get(name, "percent"),
    )


def with_regressors(series):
    """A real series gets a dummy, a signed column and a positive one, none of which looks ahead."""
    week = np.convolve(series.returns, np.ones(5))[: len(series)]
    level = series.measures["rv"] if "rv" in series.measures else np.abs(week)
    dummy = 1.0 * (np.arange(len(series)) % 5 == 0)
    return replace(series, regressors={"dummy": dummy, "signed": week, "level": level})


def reference_fits():
    """The specifications with known answers on sp500_daily; none where the real data is absent."""
    path = SHARED_DATA / "sp500_daily.reference.json"
    return json.loads(path.read_text()) if path.exists() else []


@cache
def made_up_series(days=1500, seed=1):
    """Percent returns with stochastic volatility, leverage and fat tails, and every measure."""
    random = np.random.default_rng(seed)
    z = random.standard_t(9, days) * np.sqrt(7 / 9)
    f = np.zeros(days)
    for day in range(1, days):
        f[day] = 0.97 * f[day - 1] - 0.1 * z[day - 1] + 0.14 * random.standard_normal()
    roughness = np.exp(0.3 * random.standard_normal(days))
    rv = 0.8 * np.exp(
        f
        - 0.06 * z
        + 0.04 * (z**2 - 1)
        + 0.35 * np.sqrt(roughness * np.exp(0.4 * f)) * random.standard_normal(days)
    )
    rising = np.clip(0.5 + 0.08 * z + 0.08 * random.standard_normal(days), 0.05, 0.95)
    measures = {
        "rv": rv,
        "bv": rv * np.exp(-0.05 + 0.1 * random.standard_normal(days)),
        "rv_pos": rising * rv,
        "rv_neg": (1 - rising) * rv,
        "rq": 1.5 * roughness * rv**2,
    }
    regressors = {
        "vix": 16 * np.exp(f / 2 + 0.2 * random.standard_normal(days)),
        "dummy": 1.0 * (random.random(days) < 0.1),
        "signed": f + 0.5 * random.standard_normal(days),
    }
    dates = np.busday_offset("2001-01-01", np.arange(days))
    return DailySeries(0.03 + np.exp(f / 2) * z, measures, dates, "percent", regressors=regressors)


def in_decimal(series):
    measures = {
        name: values * (1e-8 if name.endswith("rq") else 1e-4) for name, values in series.measures.items()
    }
    return DailySeries(series.returns / 100, measures, series.dates, "decimal", regressors=series.regressors)


def variants():
    """Every likelihood model, with the laws and means spread over them, and then every option."""
    specs = []
    for i, name in enumerate(LIKELIHOOD_MODELS):
        laws = CATALOGUE[name].distributions[:7]
        specs.append(spec_of(name, laws[i % len(laws)], mean=("constant", "zero", "in-mean")[i % 3]))
    options = [
        spec_of("ewma", "t", decay="estimated"),
        spec_of("garch", p=2, q=0),
        spec_of("gjr", "sged", p=2, q=2),
        spec_of("egarch", "nig", p=2, q=2),
        spec_of("aparch", "skew-t", p=5, q=5),
        spec_of("gas", "nig"),
        spec_of("gjr", "jsu"),
        spec_of("figarch", mean="in-mean", ar=1, regressors=["dummy"]),
        spec_of("rt-garch-lf", "t"),
        spec_of("realized-garch", p=2, q=2, noise="t", jump_measure="bv"),
        spec_of("realized-gas", "skew-t", noise="t", leverage=False),
        spec_of("realized-gas-gamma", intercept=True),
        spec_of("tv-hrgarch", jump_measure="bv"),
        spec_of("garch-sharq", "t", mean="in-mean", news="logistic", intercept=True, noise="t"),
        spec_of("gjr", "t", ar=2, regressors=["dummy"]),
        spec_of("egarch", mean="in-mean", ma=2, regressors=["vix", "signed"]),
    ]
    return list(dict.fromkeys(specs + options))


def label(spec):
    return spec.default_label()
