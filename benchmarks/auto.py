"""`auto` out of sample on every real series, as a Markdown table: `python -m benchmarks.auto`."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from scipy import stats

from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.catalogue import model_of, usable_models
from tests.support.models import REAL_UNITS, real_series, spec_of

WINDOW = Window("rolling", 1000, 5)


def row(name: str) -> str:
    series = real_series(name)
    if "rv" not in series.measures and "rk" in series.measures:
        series = replace(series, measures={"rv": series.measures["rk"]})
    specs = {model: spec_of(model) for model in usable_models(series)}
    specs |= {
        f"{model} with intercept": spec_of(model, intercept=True)
        for model, spec in specs.items()
        if "intercept" in model_of(spec).accepts
    }
    origins = range(WINDOW.size - 1, len(series) - 1)
    made = {
        label: rolling_forecasts(spec, series, WINDOW, origins, [1], [0.01], 0)
        for label, spec in specs.items()
    }
    variances = {label: forecasts.variance[:, 0] for label, forecasts in made.items()}

    squares = (series.returns - series.returns[: WINDOW.size].mean()) ** 2
    measure = series.measures.get("rv", squares)
    proxy = measure[WINDOW.size :] * squares[: WINDOW.size].sum() / measure[: WINDOW.size].sum()

    def qlike(variance: np.ndarray) -> float:
        assert (variance > 0).all()
        return float(np.mean(proxy / variance - np.log(proxy / variance) - 1))

    ours = qlike(variances.pop("auto"))
    best = min(variances, key=lambda label: qlike(variances[label]))
    har = plain = "–"
    if "rv" in series.measures:
        richest = "garch-shar" if "rv_pos" in series.measures else "garch-har"
        three = [
            variances[label] for label in ("realized-egarch-hh", f"{richest} with intercept", "log-har-ols")
        ]
        har, plain = (f"{ours / qlike(peer):.3f}" for peer in (variances["har-ols"], np.mean(three, axis=0)))
    hits, days = int(np.sum(series.returns[WINDOW.size :] < -made["auto"].var[:, 0])), len(proxy)
    kupiec = 2 * (stats.binom.logpmf(hits, days, hits / days) - stats.binom.logpmf(hits, days, 0.01))
    cells = [name, f"{days:,}", f"{ours / qlike(variances['garch']):.3f}", har, plain]
    cells += [
        f"{ours / qlike(variances[best]):.3f} ({best})",
        f"{hits / days:.2%}",
        f"{stats.chi2.sf(kupiec, 1):.2f}",
    ]
    return "| " + " | ".join(cells) + " |"


if __name__ == "__main__":
    print(
        "| series | days | over garch | over har-ols | over a plain average | over the best in "
        "hindsight | 1% VaR hits | Kupiec p |"
    )
    print("| --- " * 8 + "|")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        print(*pool.map(row, REAL_UNITS), sep="\n")
