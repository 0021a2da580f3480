"""The days that a moving estimate reads. The API uses this, so it imports no compiler."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Window:
    kind: Literal["fixed", "rolling", "expanding"]
    size: int
    refit_every: int = 1
    # A row after this one is a day in progress, which is filtered but never estimated on.
    last_finished: int | None = None

    def last_refit(self, origin: int) -> int:
        first = self.size - 1
        origin = origin if self.last_finished is None else min(origin, self.last_finished)
        return first if self.kind == "fixed" else origin - (origin - first) % self.refit_every

    def first_row(self, refit: int) -> int:
        return max(refit + 1 - self.size, 0) if self.kind == "rolling" else 0
