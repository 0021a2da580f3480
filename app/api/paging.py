"""Cursors: the key of a page's last item, in a form that is safe in any URL."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable, Sequence
from typing import TypeVar

from app.errors import InputError

Item = TypeVar("Item")


def encode_cursor(key: object) -> str:
    return urlsafe_b64encode(str(key).encode()).decode().rstrip("=")


def _invalid_cursor() -> InputError:
    return InputError(
        "invalid_cursor", "The cursor is not one that this route gave. Pass `next_cursor` as it is."
    )


def decode_cursor(cursor: str | None) -> str | None:
    if cursor is None:
        return None
    try:
        key = urlsafe_b64decode(cursor + "==").decode()
    except ValueError:
        raise _invalid_cursor() from None
    if "\0" in key:
        raise _invalid_cursor()
    return key


def decode_number(cursor: str | None) -> int:
    """A cursor that holds a row number or a serial id; 0 if there is none."""
    key = decode_cursor(cursor) or "0"
    if not key.isdecimal() or len(key) > 15:
        raise _invalid_cursor()
    return int(key)


def cut_page(
    items: Sequence[Item], limit: int, key: Callable[[Item], object]
) -> tuple[Sequence[Item], str | None]:
    """A page and its `next_cursor`, from a query for `limit + 1` items."""
    return items[:limit], encode_cursor(key(items[limit - 1])) if len(items) > limit else None
