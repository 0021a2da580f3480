import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import argument, column, exp, log, state, window_mean
from app.quant.compiler.gradient import compile_gradient
from app.quant.compiler.interpreter import evaluate
from app.quant.compiler.machine import padded
from app.quant.compiler.recursion import Recursion
from app.quant.compiler.scan import compile_scan
from app.quant.compiler.special import log_bessel_k1, log_gamma
from app.quant.models.program import program_of
from app.quant.models.spec import Spec
from tests.support.data import PROJECT_ROOT

X = column("x")


def compiled(formula, values):
    table, out = padded(1, len(values)), padded(1, len(values))
    table[0, : len(values)] = values
    compile_scan(Recursion([], ["x"], [], []), [formula])(
        np.zeros(1), table, len(values), len(values), 0, out
    )
    return out[0, : len(values)]


def test_exp_and_log_agree_with_the_c_library():
    x = np.random.default_rng(0).uniform(-700, 700, 20_000) * np.logspace(-12, 0, 20_000)
    # The last bit of x itself moves exp(x) by |x| × 1e-16.
    assert (np.abs(compiled(exp(X), x) / np.exp(x) - 1) < 1e-15 + 2e-16 * np.abs(x)).all()
    np.testing.assert_allclose(compiled(log(X), np.exp(x)), np.log(np.exp(x)), rtol=1e-15, equal_nan=False)


def test_what_has_no_value_is_never_a_number():
    assert np.isnan(compiled(log(X), [0.0, -1.0, np.inf, np.nan])).all()
    assert np.isnan(compiled(exp(X), [710.0, 1e300, np.nan])).all()
    assert compiled(exp(X), [-800.0, -1e300]).tolist() == [0, 0]


def test_special_functions_and_their_derivatives():
    x = np.logspace(-1, 4, 500)
    gamma, bessel = log_gamma(X), log_bessel_k1(X)
    slopes = derivatives([gamma, bessel], X)
    np.testing.assert_allclose(
        compiled(gamma, x), special.gammaln(x), rtol=1e-14, atol=1e-13, equal_nan=False
    )
    np.testing.assert_allclose(compiled(slopes[0], x), special.digamma(x), atol=1e-13, equal_nan=False)
    np.testing.assert_allclose(compiled(bessel, x) + x, np.log(special.k1e(x)), atol=1e-11, equal_nan=False)
    np.testing.assert_allclose(
        compiled(slopes[1], x), -special.k0e(x) / special.k1e(x) - 1 / x, rtol=1e-9, equal_nan=False
    )


@pytest.mark.parametrize("rows", [1, 7, 8, 9, 31, 32, 33, 200])
def test_sums_and_scores_at_every_remainder_of_a_vector(rows):
    a, y = argument("a"), state(0)
    kernel = compile_gradient(Recursion([a], ["x"], [window_mean(a * X)], [a * y + X]), [a], [y**2], [])
    x = np.random.default_rng(rows).standard_normal(rows)
    table, out = padded(1, rows), np.empty((2, 3))
    table[0], table[0, :rows] = np.nan, x
    kernel(np.array([0.5]), table, rows, rows, 1, out)

    level, slope, terms = 0.5 * x.mean(), x.mean(), []
    for value in x:
        terms.append((level**2, 2 * level * slope, (2 * level * slope) ** 2))
        level, slope = 0.5 * level + value, level + 0.5 * slope
    assert [out[0, 0], out[0, 1], out[1, 1]] == pytest.approx(np.sum(terms, axis=0))


@pytest.mark.parametrize("memory", [0.5, 0.97, 1.0])
@pytest.mark.parametrize(
    ("window", "rows"), [(3, 20), (1003, 1100), (4096, 4097), (9001, 9001), (4090, 9000)]
)
def test_segments_side_by_side_equal_a_serial_loop(memory, window, rows):
    y, share = state(0), argument("share")
    recursion = Recursion([share], ["x"], [share], [share * y + 0.01 * X * exp(-(y**2))])
    x = np.random.default_rng(rows).standard_normal(rows)
    table, out = padded(1, rows), padded(1, rows)
    table[0, :rows] = x
    compile_scan(recursion, [y])(np.array([memory]), table, window, rows, 0, out)
    expected = [memory]
    for value in x[:-1]:
        expected.append(memory * expected[-1] + 0.01 * value * np.exp(-(expected[-1] ** 2)))
    np.testing.assert_allclose(out[0, :rows], expected, atol=1e-10, equal_nan=False)


def test_a_formula_cannot_branch_on_its_values():
    with pytest.raises(TypeError, match="where"):
        bool(X < 0)
    with pytest.raises(KeyError, match="column x"):
        evaluate([X], {})


def test_the_likelihood_runs_on_vector_instructions_without_calls():
    code = program_of(Spec("egarch", "t")).gradient_kernel.instructions()
    packed = r"mulpd|madd\d+pd" if platform.machine() in ("x86_64", "AMD64") else r"fm(?:ul|la).*\.2d"
    assert len(re.findall(packed, code)) > 50
    assert not re.search(r"^\s*(callq?|bl)\s", code, re.MULTILINE)


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    script = "from tests.quant.compiler.test_compiler import *; print(compiled(exp(X), [1.0])[0])"

    def run(cache):
        environment = os.environ | {"VOLDESK_CACHE_DIR": str(cache)}
        return float(
            subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=PROJECT_ROOT)
        )

    assert run(tmp_path) == pytest.approx(np.e)
    (stored,) = (tmp_path / "kernels").iterdir()
    stored.write_bytes(stored.read_bytes()[:200])
    assert run(tmp_path) == pytest.approx(np.e)
    assert run(stored / "not-a-folder") == pytest.approx(np.e)
