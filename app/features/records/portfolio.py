"""A portfolio's record. Its report, which waits for no worker, reads this too."""

from app.features.portfolios.history import describe_history
from app.features.records.schemas import RECENT_DAYS, PortfolioRecord
from app.jobs.runtime import Workspace
from app.store.portfolios import PORTFOLIOS


def portfolio_record(workspace: Workspace, name: str) -> PortfolioRecord:
    with workspace.connect() as connection:
        rows = PORTFOLIOS.history_summaries(connection, workspace.name, name)
    standing = list({row.origin_date: row for row in rows}.values())
    entries, breaches = describe_history(workspace, rows, standing[-RECENT_DAYS:])
    outcomes = sorted((entry.outcome for entry in entries if entry.outcome), key=lambda one: one.target)
    return PortfolioRecord(recent=outcomes, breaches=breaches)
