"""These functions write the result, tables and warnings of a ticks job."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.features.ticks.path_tables import covariance_tables, pattern_tables
from app.features.ticks.schemas import RowsRemoved, SeriesFromTicks, TicksRequest, TicksResult
from app.ingest.intraday.day_flags import DayFlag
from app.ingest.intraday.file import LARGE_SHARE, TickFile
from app.ingest.intraday.measuring import MeasuredSession, SymbolDays
from app.ingest.intraday.merge import Merge
from app.jobs.context import Outcome
from app.messages import counted, listed
from app.quant.daily import units_factor
from app.quant.ticks.measures import FEWEST_INTERVALS
from app.quant.ticks.quote_band import MOST_OUTSIDE
from app.quant.ticks.rules import Rule
from app.series.data import FLAG_BITS

MOST_WARNINGS = 100
# The rules that should take few rows. The others keep one market, one exchange and one row of a stamp.
_LOSSES: dict[Rule, str] = {
    "p2": "have no positive price. Check the columns under `reading`",
    "t1": "are marked as corrected. If that column means something else, give `correction_column=none`",
    "t2": "have an irregular sale condition. List the regular ones in `conditions`, or give `skip_rules=t2`",
    "q2": "have a bid above the ask. Check the columns under `reading`, or give `skip_rules=q2`",
    "q3": "have a spread far wider than usual. To keep them, give `skip_rules=q3`",
    "outliers": "lie far from their neighbours. To keep them, give `outliers=none`",
}


@dataclass(frozen=True)
class Stored:
    name: str | None
    days: SymbolDays
    merge: Merge | None  # None if no day could be measured
    version: int | None
    changed: bool
    growing: list[date]  # too little of these days has come to measure them

    def merged_rows(self) -> np.ndarray:
        """Where the file's days stand in the merged series."""
        assert self.merge is not None and self.merge.data.dates is not None
        return np.searchsorted(self.merge.data.dates, self.merge.given)


def too_little_data(read: TickFile) -> InputError:
    kept = sum(_kept(day) for symbol in read.symbols for day in symbol.days)
    removed = [f"{rule} {count:,}" for rule, count in read.symbols[0].removed().items() if count]
    return InputError(
        "too_little_data",
        f"No day can be measured: that takes prices that move, in at least {FEWEST_INTERVALS} intervals of "
        f"{read.reading.interval}. Of {counted(read.reading.rows, 'row')}, cleaning kept {kept:,}"
        f"{' (removed by ' + ', '.join(removed) + ')' if removed else ''}. Send whole days, or give a "
        "shorter `interval`; `dry_run=true` shows how the file was read."
        + "".join(f" {warning}" for warning in loss_warnings(read.symbols[0])),
    )


def tick_outcome(request: TicksRequest, read: TickFile, stored: list[Stored]) -> Outcome:
    warnings = list(read.notes)
    for one in stored:
        prefix = f"{one.days.symbol}: " if len(stored) > 1 else ""
        warnings += [
            prefix + text
            for text in day_warnings(one.days, one.growing) + (one.merge.warnings if one.merge else [])
        ]
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [
            f"{len(warnings) - MOST_WARNINGS:,} more; see the `measures` table's flags."
        ]
    tables = {"cleaning": pa.concat_tables(map(_cleaning_table, stored))}
    if merged := [one for one in stored if one.merge]:
        tables["measures"] = pa.concat_tables(map(_measures_table, merged), promote_options="default")
        tables["signature"] = pa.concat_tables(map(_signature_table, merged))
        tables |= _pattern_tables(merged)
        names = [one.name or "" for one in merged]
        tables |= covariance_tables(names, [one.days for one in merged], read.reading.units)
    result = TicksResult(dry_run=request.dry_run, reading=read.reading, series=list(map(_summary, stored)))
    return Outcome(result, tables, warnings)


def _kept(day: MeasuredSession) -> int:
    return day.rows - sum(day.removed.values())


def _dates(days: list[MeasuredSession]) -> np.ndarray:
    return np.array([day.number for day in days], dtype=np.int64).astype("datetime64[D]")


def _skipped(days: SymbolDays) -> list[MeasuredSession]:
    return [day for day in days.days if day.measured is None and day.rows > day.removed["p1"]]


def day_warnings(days: SymbolDays, growing: Sequence[date] = ()) -> list[str]:
    warnings = []
    if closed := [day for day in days.days if not day.is_open]:
        warnings.append(
            f"The market is closed on {counted(len(closed), 'day')} that the file has rows for "
            f"({listed(_dates(closed))}), and those were dropped. If it was open, give its `calendar`."
        )
    if growing:
        warnings.append(
            f"Too few prices have come to measure {listed(growing)} yet: that takes some that move, in "
            f"{FEWEST_INTERVALS} intervals. The rows wait for later parts."
        )
    if skipped := [day for day in _skipped(days) if _dates([day]).item() not in growing]:
        warnings.append(
            f"Too few prices, or none that move, are left to measure {counted(len(skipped), 'day')} "
            f"({listed(_dates(skipped))})."
        )
    unchecked = [day for day, _ in days.measured() if day.off_quotes is None]
    if unchecked and days.removed().get("t4") is not None:
        warnings.append(
            f"Rule t4 was not applied on {counted(len(unchecked), 'day')} ({listed(_dates(unchecked))}): "
            f"there are no quotes, or at least {MOST_OUTSIDE:.0%} of the trades lie outside them. Check that "
            "both have the same symbol, clock and scale, or give `skip_rules=t4`."
        )
    return warnings + loss_warnings(days)


def loss_warnings(days: SymbolDays) -> list[str]:
    """Of each rule that took a large share of the rows that reached it."""
    warnings = []
    left = sum(day.rows for day in days.days)
    for rule, count in days.removed().items():
        if count and count > LARGE_SHARE * left and rule in _LOSSES:
            warnings.append(f"{count:,} of {left:,} rows were dropped because they {_LOSSES[rule]}.")
        left -= count or 0
    return warnings


def _summary(one: Stored) -> SeriesFromTicks:
    days, merge = one.days, one.merge
    removed = days.removed()
    bits = (
        merge.data.floats(FLAG_BITS)[one.merged_rows()].astype(np.int64) if merge else np.empty(0, np.int64)
    )
    found = DayFlag(int(np.bitwise_or.reduce(bits)))
    flags = {flag.words()[0]: int(np.count_nonzero(bits & flag.value)) for flag in DayFlag if flag in found}
    return SeriesFromTicks(
        name=one.name,
        version=one.version,
        changed=one.changed,
        symbol=days.symbol,
        exchange=days.exchange,
        rows=sum(day.rows for day in days.days),
        rows_kept=sum(map(_kept, days.days)),
        removed=RowsRemoved.model_validate(removed),
        skipped_rules=[rule for rule, count in removed.items() if count is None],
        days=len(merge.given) if merge else 0,
        first_date=merge.given[0].item() if merge else None,
        last_date=merge.given[-1].item() if merge else None,
        days_added=len(merge.added) if merge else 0,
        days_replaced=len(merge.replaced) if merge else 0,
        days_unchanged=len(merge.unchanged) if merge else 0,
        days_withheld=len(merge.withheld) if merge else 0,
        days_skipped=len(_skipped(days)),
        flags=flags,
        splits=merge.splits if merge else [],
    )


def _labelled(one: Stored, table: pa.Table) -> pa.Table:
    for name, value in (("symbol", one.days.symbol), ("series", one.name)):
        table = table.add_column(0, name, pa.repeat(pa.scalar(value, pa.string()), len(table)))
    return table


def _cleaning_table(one: Stored) -> pa.Table:
    days, cleaning = one.days.days, one.days.plan.cleaning
    counts: dict[str, list[int | None]] = {"rows": [day.rows for day in days]}
    for rule in cleaning.rules:
        counts[rule] = [None if rule in cleaning.skipped else day.removed.get(rule, 0) for day in days]
    counts["kept"] = [_kept(day) for day in days]
    columns = {name: pa.array(values, pa.int64()) for name, values in counts.items()}
    return _labelled(one, pa.table({"date": _dates(days), **columns}))


def _measures_table(one: Stored) -> pa.Table:
    """The file's days as the series holds them after the merge."""
    assert one.merge is not None
    return _labelled(one, one.merge.data.visible_table().take(one.merged_rows()))


def _pattern_tables(merged: list[Stored]) -> dict[str, pa.Table]:
    parts = defaultdict(list)
    for one in merged:
        assert one.merge is not None
        for name, table in pattern_tables(one.days, one.merge).items():
            parts[name].append(_labelled(one, table))
    return {name: pa.concat_tables(tables) for name, tables in parts.items()}


def _signature_table(one: Stored) -> pa.Table:
    assert one.merge is not None
    variances = np.mean([measured.signature for _, measured in one.days.measured()], axis=0)
    columns = {
        "interval_seconds": np.array(one.days.plan.signature_intervals),
        "rv": variances * units_factor(one.merge.data.units) ** 2,
    }
    return _labelled(one, pa.table(columns))
