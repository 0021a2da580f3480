"""The tick loss and the hits of each model's one-day 1% VaR, over long and long-short books.

`python -m benchmarks.book_risk 1` draws other books. The method of `auto` was chosen on those of seed 1.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections.abc import Iterator, Mapping

import numpy as np

from app.features.portfolios.schemas import BookModel
from app.quant.daily import DailySeries, Floats
from app.quant.evaluation.losses import quantile_loss
from app.quant.forecasting.rolling import Window
from app.quant.multivariate.book import Book
from app.quant.multivariate.book_backtest import book_forecasts, refit, runs_between_refits
from app.quant.multivariate.panel import Panel, align
from app.quant.multivariate.spec import CovarianceSpec
from benchmarks.figures import Figure, Target, report
from benchmarks.panels import panel
from tests.support.data import SHARED_DATA

LEVEL, WINDOW = 0.01, Window("rolling", 1000, 250)
MODELS = {name: BookModel(name=name).to_spec() for name in ("ewma", "historical", "dcc", "auto")}
# The numbers of names in each set of stocks, and the books of each kind that are drawn on a set.
SETS, BOOKS = {"dow": (10, 5), "stocks": (10, 20, 30, 60)}, 3


def draw_panel(source: str, size: int, seed: int, rng: np.random.Generator) -> Panel:
    """The names have every day. Odd and even seeds share none of the 501 stocks."""
    longest = max(map(len, panel(source).values()))
    names = [name for name, asset in panel(source).items() if len(asset) == longest]
    drawn = rng.choice(names[seed % 2 :: 2] if source == "stocks" else names, size, replace=False)
    assets = [panel(source)[name] for name in drawn]
    return align({a.symbol: DailySeries(a.columns["return"], {}, a.dates, "percent") for a in assets})


def draw_books(stocks: Panel, rng: np.random.Generator) -> list[dict[str, float]]:
    """The long books come first. The others are short of half of their names."""
    size = len(stocks.names)
    sides = [np.ones(size)] * BOOKS + [rng.permutation(np.resize([1, -1], size)) for _ in range(BOOKS)]
    return [dict(zip(stocks.names, 1e6 * side * rng.uniform(0.2, 1.8, size), strict=True)) for side in sides]


def loss_and_hit_rate(spec: CovarianceSpec, stocks: Panel, books: list[Mapping[str, float]]) -> Floats:
    """The two figures of each book. The books share the fits of the covariance model."""
    runs = runs_between_refits(WINDOW, range(WINDOW.size - 1, len(stocks) - 1))
    fits = (refit(spec, stocks, WINDOW, run) for run in runs)
    var = np.hstack([[book_forecasts(fit, book, [1], [LEVEL]).var.ravel() for book in books] for fit in fits])
    pnl = np.array([Book.of(stocks, book).pnl()[WINDOW.size :] for book in books])
    return np.column_stack([quantile_loss(pnl, var, LEVEL).mean(axis=1), (pnl < -var).mean(axis=1)])


def scores(source: str, seed: int) -> Floats:
    """By model, kind of book and book, the tick loss over EWMA's and the hit rate."""
    rng, found = np.random.default_rng(seed), []
    for size in SETS[source]:
        stocks = draw_panel(source, size, seed, rng)
        books = draw_books(stocks, rng)
        by_model = np.array([loss_and_hit_rate(spec, stocks, list(books)) for spec in MODELS.values()])
        by_model[..., 0] /= by_model[0, :, 0]
        found.append(by_model.reshape(len(MODELS), 2, BOOKS, 2))
    return np.concatenate(found, axis=2)


def figures(books: str, by_model: Floats, has_targets: bool = False) -> Iterator[Figure]:
    for model, (loss, hits) in zip(MODELS, by_model.mean(axis=1), strict=True):
        judged = has_targets and model == "auto"
        work = f"{model}, {by_model.shape[1]} {books}"
        yield Figure(
            f"tick loss of {work}", loss, "of ewma's", target=Target.at_most(0.97) if judged else None
        )
        yield Figure(f"hits of {work}", 100 * hits, "%", target=Target(0.7, 1.4) if judged else None)


def measure(seed: int = 0) -> Iterator[Figure]:
    groups = {
        f"{kind} books of {source}": by_model
        for source in SETS
        for kind, by_model in zip(("long", "long-short"), scores(source, seed).swapaxes(0, 1), strict=True)
    }
    for books, by_model in groups.items():
        yield from figures(books, by_model)
    yield from figures("books in all", np.concatenate(list(groups.values()), axis=1), has_targets=True)


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        sys.exit(f"This benchmark needs the outside data in {SHARED_DATA}; see docs/testing.md.")
    report(measure(*map(int, sys.argv[1:2])))
