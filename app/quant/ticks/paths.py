"""A day's path is its prices about five minutes apart, each with the time at which it was traded.

A series keeps its recent paths for what takes more than one day or one instrument: the intraday pattern,
jumps and covariances.
"""

import struct
from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats

# When trading opens, pauses, resumes and closes, in seconds since 1970.
Session = tuple[int, ...]

SHORTEST_STEP = 300
# Trades at random times are this uneven at ten an interval. Past it, tests for jumps reject too often.
MOST_UNEVEN = 0.1
_HEADER = struct.Struct("<5q")


@dataclass(frozen=True)
class Path:
    session: Session
    step: int  # seconds between the points of the grid
    seconds: Floats  # of trading time; a price that stands at several points repeats its time
    returns: Floats

    @classmethod
    def sample(cls, seconds: Floats, prices: Floats, session: Session, interval: int) -> "Path":
        opens, pauses, resumes, closes = session
        length, step = closes - opens - (resumes - pauses), -(-SHORTEST_STEP // interval) * interval
        ticks = np.maximum(seconds.searchsorted(np.arange(0, length + step, step), side="right") - 1, 0)
        # Rounded as when stored, so that a day gives the same from its file and from its series.
        values = np.concatenate([seconds[ticks], np.diff(np.log(prices[ticks]))]).astype("<f4")
        return cls.from_bytes(_HEADER.pack(*session, step) + values.tobytes())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Path":
        *session, step = _HEADER.unpack_from(data)
        values = np.frombuffer(data, "<f4", offset=_HEADER.size).astype(float)
        points = len(values) // 2 + 1
        return cls(tuple(session), step, values[:points], values[points:])

    def to_bytes(self) -> bytes:
        """Series store this layout."""
        values = np.concatenate([self.seconds, self.returns]).astype("<f4")
        return _HEADER.pack(*self.session, self.step) + values.tobytes()

    def clock_time(self, point: int) -> int:
        """In seconds since 1970, of the price at this point of the grid."""
        opens, pauses, resumes, _ = self.session
        time = opens + float(self.seconds[point])
        return round(time + (resumes - pauses) * (time > pauses))


def is_uneven(seconds: Floats, interval: int) -> bool:
    """Whether the times between sampled prices differ so much that the longer returns pass for jumps."""
    points = np.arange(np.ceil(seconds[0] / interval) * interval, seconds[-1], interval)
    spans = np.diff(seconds[seconds.searchsorted(points, side="right") - 1])
    return bool(np.abs(spans - interval).sum() > MOST_UNEVEN * interval * len(spans))
