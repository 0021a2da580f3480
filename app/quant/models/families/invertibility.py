"""How fast a filter forgets an error in its state.

Where it does not, the likelihood is chaotic in the parameters: its highest peaks are artefacts of the
sample, and the filter can diverge on the next days.
"""

from dataclasses import replace

from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import ONE, ZERO, Node, log, sqrt, state
from app.quant.compiler.recursion import Recursion

# Keeps the logarithm smooth on a day that wipes the error out.
_LEAST_SQUARED_GROWTH = 1e-4


def with_error_growth(recursion: Recursion, count: int) -> tuple[Recursion, Node]:
    """Also gives ln of the factor by which each day multiplies a small error in the first `count` states.

    With several states, the error's direction is carried along in further ones.
    """
    direction = [ONE] if count == 1 else [state(len(recursion.first_state) + i) for i in range(count)]
    slopes = zip(*(derivatives(recursion.next_state[:count], state(i)) for i in range(count)), strict=True)
    grown = [
        sum((slope * part for slope, part in zip(row, direction, strict=True)), start=ZERO) for row in slopes
    ]
    squared = sum((part**2 for part in grown), start=ZERO) + _LEAST_SQUARED_GROWTH
    if count > 1:
        recursion = replace(
            recursion,
            first_state=[*recursion.first_state, ONE, *[ZERO] * (count - 1)],
            next_state=[*recursion.next_state, *(part / sqrt(squared) for part in grown)],
        )
    return recursion, 0.5 * log(squared)
