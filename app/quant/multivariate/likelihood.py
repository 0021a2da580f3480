"""The correlations' part of the normal log-likelihood, for each day.

Both kernels follow only the entries of Q that they need. `news` and `downside` hold those entries of each
kind of news less its mean; `downside` has no rows in a symmetric model. A name counts on a day only where
`traded` is true, and its `z` is 0 elsewhere.
"""

import numpy as np

from app.quant.daily import Flags, Floats
from app.quant.kernels import kernel

# Days are factored side by side, so that the innermost loops run in vector registers.
_LANES = 56
# This many determinants share one logarithm.
_FACTORS = 16
_LEAST_PIVOT = 1e-10


@kernel
def _advance(q: Floats, target: Floats, news: Floats, downside: Floats, day: int, abg: Floats) -> None:
    a, b, g = abg[0], abg[1], abg[2]
    for entry in range(len(q)):
        q[entry] = (1 - b) * target[entry] + b * q[entry] + a * news[day, entry]
    if len(downside):
        for entry in range(len(q)):
            q[entry] += g * downside[day, entry]


@kernel
def pairs_loglik(
    abg: Floats, target: Floats, news: Floats, downside: Floats, z: Floats, traded: Flags
) -> Floats:
    """The sum over neighbouring pairs (Pakel, Shephard, Sheppard and Engle 2021).

    The entries are the diagonal, then those beside it.
    """
    days, size = z.shape
    q, logliks = target.copy(), np.empty(days)
    padded = -(-(size - 1) // _FACTORS) * _FACTORS
    determinants, excesses = np.ones(padded), np.zeros(padded)
    beside, right = q[size:], q[1:]
    for day in range(days):
        x, y, has_x, has_y = z[day], z[day, 1:], traded[day], traded[day, 1:]
        for i in range(size - 1):
            rho = (has_x[i] & has_y[i]) * beside[i] / np.sqrt(q[i] * right[i])
            determinants[i] = determinant = max(1 - rho * rho, _LEAST_PIVOT)
            excesses[i] = rho * (rho * (x[i] * x[i] + y[i] * y[i]) - 2 * x[i] * y[i]) / determinant
        total = 0.0
        for start in range(0, padded, _FACTORS):
            product, excess = 1.0, 0.0
            for i in range(_FACTORS):
                product *= determinants[start + i]
                excess += excesses[start + i]
            total += np.log(product) + excess
        logliks[day] = -total / 2
        _advance(q, target, news, downside, day, abg)
    return logliks


@kernel
def _eliminate(lower: Floats, y: Floats, determinant: Floats, form: Floats) -> None:
    """Gaussian elimination of each lane's packed matrix gives its determinant and y′Q⁻¹y."""
    inverse, ratio = np.empty(_LANES), np.empty(_LANES)
    for j in range(len(y)):
        pivot, y_j = lower[j * (j + 3) // 2], y[j]
        for lane in range(_LANES):
            kept = max(pivot[lane], _LEAST_PIVOT)
            inverse[lane] = 1 / kept
            determinant[lane] *= kept
            form[lane] += y_j[lane] * y_j[lane] * inverse[lane]
        for i in range(j + 1, len(y)):
            row = i * (i + 1) // 2
            for lane in range(_LANES):
                ratio[lane] = lower[row + j, lane] * inverse[lane]
            y_i = y[i]
            for lane in range(_LANES):
                y_i[lane] -= ratio[lane] * y_j[lane]
            for k in range(j + 1, i + 1):
                changed, source = lower[row + k], lower[k * (k + 1) // 2 + j]
                for lane in range(_LANES):
                    changed[lane] -= ratio[lane] * source[lane]


@kernel
def full_loglik(
    abg: Floats, target: Floats, news: Floats, downside: Floats, z: Floats, traded: Flags
) -> Floats:
    """The entries are the lower triangle, row by row."""
    days, size = z.shape
    q, logliks = target.copy(), np.empty(days)
    lower, y, scales = np.ones((len(q), _LANES)), np.zeros((size, _LANES)), np.zeros((size, _LANES))
    determinant, form = np.empty(_LANES), np.empty(_LANES)
    for start in range(0, days, _LANES):
        count = min(_LANES, days - start)
        determinant[:], form[:] = 1.0, 0.0
        for lane in range(count):
            for entry in range(len(q)):
                lower[entry, lane] = q[entry]
            for i in range(size):
                scales[i, lane] = traded[start + lane, i]
                y[i, lane] = z[start + lane, i]
            _advance(q, target, news, downside, start + lane, abg)
        # A name that did not trade becomes independent of the others, and so drops out.
        for i in range(size):
            diagonal, scale, y_i = lower[i * (i + 3) // 2], scales[i], y[i]
            for lane in range(_LANES):
                scale[lane] /= np.sqrt(diagonal[lane])
                form[lane] -= y_i[lane] * y_i[lane]
            diagonal[:] = 1.0
            for j in range(i):
                changed, other = lower[i * (i + 1) // 2 + j], scales[j]
                for lane in range(_LANES):
                    changed[lane] *= scale[lane] * other[lane]
        _eliminate(lower, y, determinant, form)
        for lane in range(count):
            logliks[start + lane] = -(np.log(max(determinant[lane], 1e-300)) + form[lane]) / 2
    return logliks
