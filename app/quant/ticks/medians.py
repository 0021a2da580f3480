"""Medians of short runs of prices."""

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats
from app.quant.kernels import kernel


@kernel
def sort_in_place(values: Floats, count: int) -> None:
    """Shell sort of the first `count` values: numba takes seconds to compile numpy's sort."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            value = values[i]
            j = i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@kernel
def median_in_place(values: Floats, count: int) -> float:
    sort_in_place(values, count)
    return 0.5 * (values[(count - 1) // 2] + values[count // 2])


@kernel
def _run_medians(prices: Floats, run_ends: NDArray[np.int64], scratch: Floats, medians: Floats) -> None:
    start = 0
    for run in range(len(run_ends)):
        count = run_ends[run] - start
        if count == 1:
            medians[run] = prices[start]
        else:
            for i in range(count):
                scratch[i] = prices[start + i]
            medians[run] = median_in_place(scratch, count)
        start += count


def median_per_stamp(seconds: Floats, *columns: Floats) -> tuple[Floats, ...]:
    """The distinct values of the ascending `seconds`, and each column's median at each of them."""
    ends_run = np.ones(len(seconds), dtype=bool)
    np.not_equal(seconds[1:], seconds[:-1], out=ends_run[:-1])
    if ends_run.all():
        return seconds, *columns
    run_ends = np.flatnonzero(ends_run) + 1
    medians = np.empty((len(columns), len(run_ends)))
    for column, out in zip(columns, medians, strict=True):
        _run_medians(column, run_ends, np.empty(len(column)), out)
    return seconds[run_ends - 1], *medians
