"""Checks and defaults that backtests and comparisons share."""

from collections.abc import Iterable, Sequence

from app.errors import InputError
from app.features import work
from app.features.scoring.schemas import MAX_LABEL_LENGTH, ScoringOptions
from app.jobs.limits import check_limits
from app.quant.daily import DailySeries, Floats
from app.quant.evaluation.losses import RISK_LOSSES, LossName
from app.quant.evaluation.proxy import Proxy, default_proxy, local_proxy, make_proxy
from app.settings import Settings


def unique_labels(given: Sequence[str | None], defaults: Iterable[str]) -> list[str]:
    """The given labels, and for each that is missing its default, numbered if that is taken."""
    taken = {label for label in given if label is not None}
    labels: list[str] = []
    for label, default in zip(given, defaults, strict=True):
        if label in labels:
            raise InputError("duplicate_label", f"Two models have the label {label!r}. Give each its own.")
        if label is None:
            label = stem = default[: MAX_LABEL_LENGTH - 10]
            number = 1
            while label in taken:
                number += 1
                label = f"{stem} #{number}"
            taken.add(label)
        labels.append(label)
    return labels


def check_label(label: str, labels: Sequence[str], field: str) -> str:
    if label not in labels:
        raise InputError(
            "unknown_label", f"`{field}` names {label!r}, but the labels are: {', '.join(labels)}."
        )
    return label


def scaled_proxy(series: DailySeries, name: str | None, scale: str, returns: str, window_size: int) -> Proxy:
    """`scale` and `returns` are a request's `proxy_scale` and `returns`."""
    name = name or default_proxy(series[:window_size])
    if scale == "local" or (scale == "auto" and returns == "close-to-close"):
        return local_proxy(series, name, window_size)
    return make_proxy(series, name, window_size if scale == "first-window" else None)


def default_losses(proxy: Floats) -> list[LossName]:
    return ["qlike-raw" if (proxy == 0).any() else "qlike", "mse"]


def check_scoring_size(
    settings: Settings,
    options: ScoringOptions,
    models: int,
    days: int,
    horizons: Sequence[int],
    losses: Sequence[str],
    levels: int,
) -> float:
    """Refuse tables and draws past the limits. Gives a rough estimate of the seconds that scoring takes."""
    draws = options.bootstrap.draws
    risks = levels * (len(horizons) if options.horizon_kind == "sum" else 1)
    matrices = sum(risks if name in RISK_LOSSES else len(horizons) for name in losses)
    rows = models * (days * (len(horizons) + risks) + matrices * models // 2)
    check_limits(settings, models=models, horizon=max(horizons), draws=draws)
    check_limits(settings, scored_values=max(rows, draws * models))
    return work.scoring_seconds(rows, draws, models, matrices, days, risks)
