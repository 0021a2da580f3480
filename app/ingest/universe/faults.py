"""A fault in a file of many instruments names the one that it was found in."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import VoldeskError


@contextmanager
def naming(symbol: str) -> Iterator[None]:
    """An error that is raised within begins with the symbol."""
    try:
        yield
    except VoldeskError as error:
        remedy = "Nothing was stored. `exclude` leaves a symbol out, and `symbols` takes it alone."
        raise type(error)(error.code, f"{symbol[:128]}: {error.detail} {remedy}") from None
