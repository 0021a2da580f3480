"""How a client command ends."""

from enum import IntEnum

from app.errors import VoldeskError


class Exit(IntEnum):
    JOB_FAILED = 1
    USAGE = 2
    REFUSED = 3
    # The same command may work later.
    UNAVAILABLE = 4
    DENIED = 5
    # The numbers are printed, but the fit has not converged or the forecast is stale.
    DOUBTFUL = 6


class Failure(VoldeskError):
    def __init__(self, code: str, detail: str, exit: Exit) -> None:
        super().__init__(code, detail)
        self.exit = exit
