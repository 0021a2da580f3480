"""A portfolio's record. Its report, which waits for no worker, reads this too."""

from app.features.portfolios.history import score_history
from app.features.records.schemas import RECENT_DAYS, PortfolioRecord
from app.jobs.runtime import Workspace
from app.store.portfolios import PORTFOLIOS


def portfolio_record(workspace: Workspace, name: str) -> PortfolioRecord:
    with workspace.connect() as connection:
        recent = PORTFOLIOS.standing_ids(connection, workspace.name, name)[-RECENT_DAYS:]
    scored, breaches = score_history(workspace, name, recent)
    outcomes = sorted(
        (entry.outcome for entry in scored.values() if entry.outcome), key=lambda one: one.target
    )
    return PortfolioRecord(recent=outcomes, breaches=breaches)
