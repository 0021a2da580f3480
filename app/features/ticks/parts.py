"""A file's days are added to the parts that came before, and kept for those to come."""

from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from app.ingest.intraday.file import TickFile
from app.ingest.intraday.measuring import MeasuredSession, SymbolDays
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.store import day_parts


@dataclass(frozen=True)
class AddedUp:
    days: SymbolDays
    continued: list[date]  # these had earlier parts that still count
    growing: list[date]  # these cannot be measured yet
    spent: dict[date, list[int]]  # for each day that is kept, the ids of the parts that it supplants


def _date(day: MeasuredSession) -> date:
    found: date = np.datetime64(day.number, "D").item()
    return found


def add_up(
    connection: Connection, workspace: Workspace, name: str, read: TickFile, days: SymbolDays, afresh: bool
) -> AddedUp:
    """This only reads. With `afresh`, the earlier parts no longer count."""
    added = AddedUp(replace(days, days=list(days.days)), [], [], {})
    for at, day in enumerate(days.days):
        if (rows := read.parts.rows.get((days.symbol or "", day.number))) is None:
            continue
        earlier = day_parts.find_parts(connection, workspace.name, name, _date(day), read.parts.form)
        found = read.parts.add(days, day, [] if afresh else [part.data for part in earlier])
        spent = {part.id for part in earlier} if afresh else {earlier[place].id for place in found.spent}
        kept_bytes = sum(len(part.data) for part in earlier if part.id not in spent)
        check_limits(workspace.settings, day_rows=len(rows) + kept_bytes // rows.itemsize)
        added.days.days[at], added.spent[_date(day)] = found.day, sorted(spent)
        if kept_bytes:
            added.continued.append(_date(day))
        if found.is_growing:
            added.growing.append(_date(day))
    return added


def keep_parts(
    connection: Connection,
    workspace: Workspace,
    name: str,
    read: TickFile,
    added: AddedUp,
    written: list[date],
) -> None:
    """A day that was `written` without being kept came whole, which ends the use of its earlier parts."""
    for day in added.days.days:
        if _date(day) in added.spent:
            day_parts.add_part(
                connection,
                added.spent[_date(day)],
                workspace=workspace.name,
                series=name,
                date=_date(day),
                form=read.parts.form,
                bars=read.bars and asdict(read.bars),
                data=read.parts.rows[added.days.symbol or "", day.number].tobytes(),
            )
    kept = day_parts.kept_days(connection, workspace.name, name)
    whole = set(written) - set(added.spent)
    wanted = [day for day in kept if day not in whole][: workspace.settings.part_days]
    day_parts.forget_days(connection, workspace.name, name, set(kept) - set(wanted))
