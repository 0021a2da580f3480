"""How a client command ends."""

from enum import IntEnum

from voldesk.errors import Denied, Error, Refused, Unavailable


class Exit(IntEnum):
    JOB_FAILED = 1
    USAGE = 2
    REFUSED = 3
    # The same command may work later.
    UNAVAILABLE = 4
    DENIED = 5
    # The numbers are printed, but the fit has not converged or the forecast is stale.
    DOUBTFUL = 6


class Failure(Error):
    """A command finds this itself, without the service."""

    def __init__(self, code: str, detail: str, exit: Exit) -> None:
        super().__init__(code, detail)
        self.exit = exit


_EXITS = {Refused: Exit.REFUSED, Unavailable: Exit.UNAVAILABLE, Denied: Exit.DENIED}


def exit_of(error: Error) -> Exit:
    if isinstance(error, Failure):
        return error.exit
    return next((exit for kind, exit in _EXITS.items() if isinstance(error, kind)), Exit.USAGE)
