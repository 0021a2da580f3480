"""Returns are adjusted for the splits that the `splits` option names or finds."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel, Field

from app.errors import InputError
from app.markets.calendars import Days
from app.messages import quoted
from app.quant.daily import Floats
from app.quant.ticks.splits import could_be_real, likely_split_ratios

AUTO, NONE = "auto", "none"
_SPLIT = re.compile(r"\s*(\d{4}-\d\d-\d\d):(\d{1,6}(?:\.\d{1,20})?)(?:[/:](\d{1,6}))?\s*", re.A)


class Split(BaseModel):
    date: date
    ratio: float = Field(description="New shares for each old one.")
    adjusted: bool = Field(description="False for a likely split that is still in the returns.")


@dataclass(frozen=True)
class Adjustment:
    log_ratios: Floats  # to add to each day's decimal return
    splits: list[Split]
    is_guessed: bool = False

    def notes(self) -> list[str]:
        taken_out = [
            f"`splits=auto` took a {_in_words(split.ratio)} split out of the return of {split.date}. If the "
            "price really moved so, name the true splits in `splits`, or give `splits=none`."
            for split in self.splits
            if split.adjusted and self.is_guessed
        ]
        return taken_out + [
            (
                f"The price changes overnight on {split.date} as in a {_in_words(split.ratio)} split, and "
                f"the return includes it. If it is one, give `splits={split.date}:{_as_option(split.ratio)}`."
            )
            for split in self.splits[:20]
            if not split.adjusted
        ]


def read_splits(option: str | None) -> dict[date, float]:
    if option in (None, AUTO, NONE):
        return {}
    splits = {}
    for text in str(option).split(","):
        try:
            found = _SPLIT.fullmatch(text)
            if not found or not float(found[2]):
                raise ValueError(text)
            splits[date.fromisoformat(found[1])] = float(found[2]) / int(found[3] or 1)
        except (ValueError, ZeroDivisionError):
            raise InputError(
                "invalid_splits",
                f"`splits` are like 2020-08-31:4 or 2021-08-02:1/8, or `auto` or `none`, not {quoted(text)}.",
            ) from None
    return splits


def adjust_for_splits(dates: Days, night_returns: Floats, option: str | None, may_split: bool) -> Adjustment:
    """`night_returns` are decimal and unadjusted; close-to-close returns serve where there are no opens."""
    ratios = np.ones(len(dates))
    for day, ratio in read_splits(option).items():
        row = np.searchsorted(dates, np.datetime64(day))
        if 0 < row < len(dates):
            ratios[row] *= ratio
    likely = np.ones(len(dates))
    if option == AUTO or (may_split and option != NONE):
        likely = np.where(ratios == 1, likely_split_ratios(night_returns), 1.0)
    if option == AUTO:
        ratios = np.where(could_be_real(night_returns, likely), 1.0, likely)
    splits = [
        Split(
            date=dates[row].item(),
            ratio=ratios[row] if ratios[row] != 1 else likely[row],
            adjusted=ratios[row] != 1,
        )
        for row in np.flatnonzero((ratios != 1) | (likely != 1))
    ]
    return Adjustment(np.log(ratios), splits, is_guessed=option == AUTO)


def _as_option(ratio: float) -> str:
    return f"{ratio:g}" if ratio > 1 else "2/3" if ratio > 0.6 else f"1/{1 / ratio:g}"


def _in_words(ratio: float) -> str:
    return f"{ratio:g}-for-1" if ratio > 1 else f"1-for-{1 / ratio:g}"
