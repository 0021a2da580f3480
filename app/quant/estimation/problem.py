"""A likelihood on one window, in the form that compiled optimisers and samplers call."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from app.quant.compiler.gradient import lanes_for
from app.quant.daily import Floats
from app.quant.estimation.coordinates import coordinates_of
from app.quant.kernels import kernel
from app.quant.models.sample import Sample


class Problem(NamedTuple):
    address: int
    table: Floats
    days: int
    free: NDArray[np.int64]
    lower: Floats
    upper: Floats
    rows: NDArray[np.int64]
    first_outer_row: int
    out: Floats


def problem_of(sample: Sample) -> Problem:
    program, space = sample.program, coordinates_of(sample.spec)
    results, count = 1 + len(program.constraints), len(program.names)
    out = np.empty((results + count, 1 + lanes_for(count)))
    address = program.gradient_kernel.address
    return Problem(
        address, sample.table, sample.window, space.free, space.lower, space.upper, space.rows, results, out
    )


@intrinsic
def _call(
    _: Any, address: Any, arguments: Any, table: Any, stride: Any, days: Any, option: Any, out: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def data(i: int) -> Any:
            return context.make_array(signature.args[i])(context, builder, values[i]).data

        passed = [data(1), data(2), values[3], values[4], values[4], values[5], data(6)]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.none(types.int64, arguments, table, types.int64, types.int64, types.int64, out), generate


@kernel
def run_kernel(problem: Problem, arguments: Floats, outer_rows: int) -> None:
    option = min(outer_rows, 1)
    _call(
        problem.address, arguments, problem.table, problem.table.shape[1], problem.days, option, problem.out
    )


@kernel
def evaluate(problem: Problem, arguments: Floats, results: Floats, outer: Floats) -> bool:
    """Tells whether all is finite. Each row of `results` gets a value and its free gradient.

    `outer` gets the outer product of the daily scores, unless it is empty.
    """
    run_kernel(problem, arguments, len(outer))
    check = 0.0
    for i in range(len(problem.rows)):
        results[i, 0] = problem.out[problem.rows[i], 0]
        check += results[i, 0]
        for j in range(len(problem.free)):
            results[i, 1 + j] = problem.out[problem.rows[i], 1 + problem.free[j]]
            check += results[i, 1 + j]
    for i in range(len(outer)):
        for j in range(len(outer)):
            outer[i, j] = problem.out[problem.first_outer_row + problem.free[i], 1 + problem.free[j]]
            check += outer[i, j]
    return abs(check) < 1e200


@kernel
def evaluate_many(problem: Problem, points: Floats) -> Floats:
    """Returns the results at each row of arguments; NaN where any is not finite."""
    results = np.empty((len(points), len(problem.rows), 1 + len(problem.free)))
    no_outer = np.empty((0, 0))
    for i in range(len(points)):
        if not evaluate(problem, points[i], results[i], no_outer):
            for j in range(results.shape[2]):
                results[i, 0, j] = np.nan
    return results
