"""Which job a worker takes next, so that workspaces share the workers."""

from collections.abc import Sequence
from itertools import count

from sqlalchemy import Connection

from app.store import leases
from app.store.leases import Claim
from app.store.queues import Queue


def _is_shut_out(line: leases.Line) -> bool:
    """Long workers take a short job only for a workspace that others keep from the short workers."""
    return line.queue == "short" and line.is_crowded and not line.running


class Turns:
    """The workspace that holds the fewest workers goes first, then the one that was served here longest ago.

    Within a workspace, jobs go in the order of `queues`, and then by age.
    """

    def __init__(self, worker: str, queues: Sequence[Queue], lease_seconds: float) -> None:
        self._worker, self._queues, self._lease_seconds = worker, queues, lease_seconds
        self._turns = count(1)
        self._last_turn: dict[str, int] = {}

    def claim_next(self, connection: Connection) -> Claim | None:
        for line in self._in_order(leases.waiting_lines(connection)):
            if claim := leases.claim_first(connection, line, self._worker, self._lease_seconds):
                self._last_turn[claim.workspace] = next(self._turns)
                return claim
        return None

    def _in_order(self, lines: Sequence[leases.Line]) -> list[leases.Line]:
        ours = [line for line in lines if line.queue not in self._queues and _is_shut_out(line)]
        ours += [line for queue in self._queues for line in lines if line.queue == queue]
        # Only the workers on a workspace's most urgent queue count, so its backtests cost its fits no turn.
        held = {line.workspace: line.running for line in reversed(ours)}
        return sorted(ours, key=lambda line: (held[line.workspace], self._last_turn.get(line.workspace, 0)))
