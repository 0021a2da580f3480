"""Progress goes to standard error, as a bar on a terminal and as a line in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

# It takes the share that is done, or None while that is unknown.
Show = Callable[[float | None], None]
_NOTEBOOK_SECONDS = 0.4


def printable(text: str) -> str:
    """A file's text could otherwise move the cursor or change the window."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def progress_bar(text: str, is_wanted: bool = True) -> AbstractContextManager[Show]:
    if is_wanted and "ipykernel" in sys.modules:
        return _line(printable(text))
    return _bar(printable(text)) if is_wanted and sys.stderr.isatty() else nullcontext(lambda _: None)


@contextmanager
def _line(text: str) -> Iterator[Show]:
    started = shown = time.monotonic()

    def show(done: float | None) -> None:
        nonlocal shown
        if time.monotonic() - shown > _NOTEBOOK_SECONDS:
            shown = time.monotonic()
            print(f"\r{text}: {done or 0:.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown > started:
            print(f"\r{text}: {time.monotonic() - started:.1f} s", file=sys.stderr)


@contextmanager
def _bar(text: str) -> Iterator[Show]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(text, total=None)
        yield lambda done: bar.update(task, total=None if done is None else 1, completed=done or 0)
