"""What a book stands to lose from the last day on, and where that comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.quant.daily import Floats
from app.quant.multivariate.book import Book
from app.quant.multivariate.book_models import book_model, risk_by_horizon, shared_out
from app.quant.multivariate.covariance import CovarianceForecaster
from app.quant.multivariate.panel import Panel, named

WORST_DAYS = 10
# Series with less than a year of days draw a warning once they carry this share of a book's risk.
_YEAR, _LARGE_SHARE = 250, 0.25


class BookRisk(NamedTuple):
    level: float
    horizon: int
    var: float
    es: float


class WorstDay(NamedTuple):
    date: date
    pnl: float
    # The series that lost most, and how many had no return that day and add nothing to `pnl`.
    worst_series: str
    missing_series: int


@dataclass(frozen=True)
class BookForecast:
    """Every figure is in money, and the contributions follow the panel's names."""

    volatility: float
    # One day at each level, then the horizon at each.
    risk: list[BookRisk]
    # They add up to `volatility`, and to the `es` of the first `risk`.
    volatility_contributions: Floats
    es_contributions: Floats
    worst_days: list[WorstDay]
    # These add to those of the panel and of the covariance model.
    warnings: Sequence[str]


def worst_days(book: Book) -> list[WorstDay]:
    """The days of the panel on which today's positions would have lost most, the worst first."""
    # The copy takes its table of returns with it when this ends.
    panel = replace(book.panel)
    by_position = book.pnl_by_position(panel.returns)
    pnl = by_position.sum(axis=1)
    return [
        WorstDay(
            panel.dates[day].item(),
            float(pnl[day]),
            panel.names[by_position[day].argmin()],
            int(np.isnan(panel.returns[day, book.values != 0]).sum()),
        )
        for day in pnl.argsort(kind="stable")[:WORST_DAYS]
        if pnl[day] < 0
    ]


def _short_histories(panel: Panel, contributions: Floats) -> list[str]:
    """Inferred days replay a series' own shocks, so they make its history look longer than it is."""
    days, parts = np.array([len(rows) for rows in panel.rows]), np.abs(contributions)
    short = np.flatnonzero((days < _YEAR) & (parts > 0))
    if parts[short].sum() <= _LARGE_SHARE * parts.sum():
        return []
    names = named([f"{panel.names[at]} ({days[at]})" for at in short])
    return [
        f"These series carry {parts[short].sum() / parts.sum():.0%} of the risk and have fewer than {_YEAR} "
        f"days: {names}. So few days say little about rare losses, and VaR and ES may be far too low."
    ]


@np.errstate(all="ignore")
def forecast_book(
    covariance: CovarianceForecaster,
    positions: Mapping[str, float],
    levels: Sequence[float],
    history: Panel | None = None,
) -> BookForecast:
    """The horizon is the covariance model's, and `levels` has at least one.

    The worst days are sought in `history`, which may reach further back than the model's panel.
    """
    worst = worst_days(Book.of(history or covariance.panel, positions))
    model = book_model(covariance, Book.of(covariance.panel, positions))
    origin, horizons = len(covariance.panel) - 1, sorted({1, model.horizon})
    var, es = losses = risk_by_horizon(model, origin, np.array(levels), horizons)
    volatility = float(np.sqrt(model.variances[-1, 0]))
    if not np.isfinite(np.append(losses, volatility)).all():
        raise InputError(
            "forecast_diverges",
            "The book's risk is not a finite amount. Shorten the horizon, check the series' units, or choose "
            "other `margins`.",
        )
    contributions = shared_out(volatility, model.variance_parts(origin))
    return BookForecast(
        volatility,
        [
            BookRisk(level, horizon, float(var[row, column]), float(es[row, column]))
            for row, horizon in enumerate(horizons)
            for column, level in enumerate(levels)
        ],
        contributions,
        shared_out(es[0, 0], model.shortfall_parts(origin, levels[0])),
        worst,
        [*model.warnings, *_short_histories(covariance.panel, contributions)],
    )
