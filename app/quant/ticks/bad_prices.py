"""A misplaced decimal point shows as a price far from those on both sides of it."""

from itertools import pairwise

import numpy as np

from app.quant.daily import Floats

# Prices do fall fivefold, but they do not come straight back to where they were.
FAR = np.log(5)
LONGEST_RUN = 5
# A penny stock does bounce between ticks that are far apart, so a jump must be rare for the series too.
TYPICAL_MOVES = 20.0


def sound_closes(closes: Floats) -> Floats:
    """Each short run of closes that jumps away and back is scaled to start from the close before it."""
    moves = np.nan_to_num(np.diff(np.log(closes), prepend=np.nan))
    jumps = np.flatnonzero(np.abs(moves) > FAR)
    if len(jumps) < 2:
        return closes
    sizes = np.abs(moves[moves != 0])
    if len(sizes) > 2 * LONGEST_RUN:
        jumps = jumps[np.abs(moves[jumps]) > TYPICAL_MOVES * np.median(sizes)]
    sound, last_end = closes.copy(), 0
    for start, end in pairwise(jumps.tolist()):
        comes_back = abs(moves[start] + moves[end]) < 0.2 * abs(moves[start])
        if comes_back and end - start <= LONGEST_RUN and start > last_end:
            sound[start:end] = closes[start - 1] * (closes[start:end] / closes[start])
            last_end = end
    return sound


def sound_closes_near(closes: Floats, is_new: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Mends only the runs that bear on the returns in `is_new`, and gives all the returns to take anew.

    It takes the next price to show that one was wrong, so a run can lie before the new days.
    """
    sound = sound_closes(closes)
    is_bad = np.abs(sound - closes) > 0
    is_affected = is_bad | np.append(False, is_bad[:-1])
    runs = np.cumsum(np.diff(is_affected, prepend=False))
    is_mended = is_affected & np.isin(runs, runs[is_new])
    return np.where(is_mended, sound, closes), is_new | is_mended


def sound_bars(bars: Floats) -> Floats:
    """Of rows of opens, highs, lows and closes. A bad open, high or low moves to the rest of its bar."""
    closes = sound_closes(bars[3])
    # Where the close was wrong, the whole bar may be wrong by the same factor.
    shares_error = np.abs(np.log(bars / bars[3])) < np.abs(np.log(bars / closes))
    opens, highs, lows, _ = np.where(shares_error, bars * (closes / bars[3]), bars)
    before = np.concatenate([opens[:1], closes[:-1]])
    opens = np.where(_is_far(opens, before) & _is_far(opens, closes), before, opens)
    return np.array([opens, *sound_extremes(np.array([opens, highs, lows, closes])), closes])


def sound_extremes(bars: Floats) -> tuple[Floats, Floats]:
    """The highs and lows. One that is far from the span between open and close moves to its edge."""
    opens, highs, lows, closes = bars
    return (
        np.where(_is_far(highs, top := np.fmax(opens, closes)), top, highs),
        np.where(_is_far(lows, bottom := np.fmin(opens, closes)), bottom, lows),
    )


def _is_far(prices: Floats, others: Floats) -> np.ndarray:
    return np.abs(np.log(prices / others)) > FAR
