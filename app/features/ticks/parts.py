"""A file's days are added to the parts that came before, and kept for those to come."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from app.ingest.intraday.file import TickFile
from app.ingest.intraday.measuring import MeasuredSession, SymbolDays
from app.ingest.intraday.parts import Sum
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.messages import counted, listed
from app.store import day_parts


@dataclass(frozen=True)
class AddedUp:
    days: SymbolDays
    continued: list[date]  # these had earlier parts that still count
    growing: list[date]  # these cannot be measured yet
    spent: dict[date, list[int]]  # for each day that is kept, the ids of the parts that it supplants
    marked: dict[int, bytes]  # by id, the parts of which it supplants some rows
    warnings: list[str]


def _date(day: MeasuredSession) -> date:
    found: date = np.datetime64(day.number, "D").item()
    return found


def add_up(
    connection: Connection,
    workspace: Workspace,
    name: str,
    read: TickFile,
    days: SymbolDays,
    afresh: bool,
    choosing_on: Collection[date] | None,
) -> AddedUp:
    """This only reads. With `afresh`, the earlier parts no longer count.

    If the file continues all the days `choosing_on`, the busiest exchange is found anew.
    """
    parts, sums, spent = read.parts, {}, {}
    marked: dict[int, bytes] = {}
    for day in days.days:
        if (rows := parts.rows.get((days.symbol or "", day.number))) is None:
            continue
        earlier = day_parts.find_parts(connection, workspace.name, name, _date(day), parts.form)
        sums[_date(day)] = found = parts.add(days, day, [] if afresh else [part.data for part in earlier])
        check_limits(workspace.settings, day_rows=len(rows) + found.rows_held)
        spent[_date(day)] = [
            part.id for part in (earlier if afresh else map(earlier.__getitem__, found.spent))
        ]
        marked |= {earlier[at].id: data for at, data in found.marked.items()}
    continued = [day for day, found in sums.items() if found.rows_held]

    exchange = days.exchange
    if exchange and choosing_on is not None and set(choosing_on) <= sums.keys():
        is_all_kept = all(_date(day) in sums for day in days.days if day.rows > day.removed["p1"])
        exchange = parts.busiest(list(sums.values()), exchange) if sums and is_all_kept else exchange
    summed = replace(days, exchange=exchange, days=list(days.days))
    growing = []
    for at, day in enumerate(days.days):
        if (joined := sums.get(_date(day))) is None:
            continue
        if exchange != days.exchange:
            own = parts.measure(summed, day, parts.rows[days.symbol or "", day.number])
            day = replace(own, rows=day.rows, removed=own.removed | {"p1": day.removed["p1"]})
        whole = parts.measure(summed, day, joined.rows) if joined.rows_held else day
        # The counts of rows stay those of the file.
        summed.days[at] = replace(day, measured=whole.measured, flags=whole.flags)
        if parts.is_growing(whole, joined.rows):
            growing.append(_date(day))
    return AddedUp(summed, continued, growing, spent, marked, _overlap_notes(sums))


def _overlap_notes(sums: Mapping[date, Sum]) -> list[str]:
    notes = []
    if replaced := {day: found.replaced for day, found in sums.items() if found.replaced}:
        notes.append(
            f"The file was taken for a correction, so it displaces {counted(sum(replaced.values()), 'row')} "
            f"of earlier files ({listed(replaced)}). If it holds further rows of the same hours, send all "
            "these files again with `overlap=add`, the first with `overwrite=true` too."
        )
    if kept := {day: found.kept for day, found in sums.items() if found.kept}:
        notes.append(
            f"The file lacks {counted(sum(kept.values()), 'row')} that earlier files brought of its hours "
            f"({listed(kept)}), and those still count. If it is a correction, send it again with "
            "`overlap=replace`; if not, `overlap=add` spares you this warning."
        )
    return notes


def keep_parts(
    connection: Connection,
    workspace: Workspace,
    name: str,
    read: TickFile,
    added: AddedUp,
    written: list[date],
) -> None:
    """A day that was `written` without being kept came whole, which ends the use of its earlier parts."""
    symbol, most = added.days.symbol or "", workspace.settings.part_days
    whole = set(written) - set(added.spent)
    before = day_parts.kept_days(connection, workspace.name, name)
    has_room = len({*before, *added.spent} - whole) <= most
    # Spare days go in first, so that they are the first to make room.
    days = sorted(added.days.days, key=lambda day: (symbol, day.number) not in read.parts.spare)
    newest: list[date] = []
    for day in days:
        is_wanted = has_room or _date(day) in before or (symbol, day.number) not in read.parts.spare
        if _date(day) in added.spent and is_wanted:
            newest.insert(0, _date(day))
            day_parts.add_part(
                connection,
                added.spent[_date(day)],
                workspace=workspace.name,
                series=name,
                date=_date(day),
                form=read.parts.form,
                bars=read.bars and asdict(read.bars),
                data=read.parts.rows[symbol, day.number].tobytes(),
            )
    for part_id, data in added.marked.items():
        day_parts.rewrite_part(connection, part_id, data)
    kept = list(dict.fromkeys(newest + before))
    wanted = [day for day in kept if day not in whole][:most]
    day_parts.forget_days(connection, workspace.name, name, set(kept) - set(wanted))
