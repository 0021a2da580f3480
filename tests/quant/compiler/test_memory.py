import gc
import weakref
from itertools import islice, product

from app.quant.estimation.coordinates import coordinates_of
from app.quant.models.program import MOST_PROGRAMS, program_of
from app.quant.models.spec import Options, Spec


def test_a_process_lets_go_of_the_code_that_it_used_longest_ago():
    # A spec that an earlier test left in an outer cache would not reach the inner ones.
    coordinates_of.cache_clear()
    program_of.cache_clear()
    first = Spec("gjr", "laplace", "zero", Options(p=2, q=0))
    kernel = weakref.ref(coordinates_of(first).program.value_kernel)
    assert kernel() is program_of(first).value_kernel

    others = product(("normal", "t"), ("zero", "constant"), range(1, 6), range(4))
    for law, mean, p, q in islice(others, MOST_PROGRAMS):
        coordinates_of(Spec("garch", law, mean, Options(p=p, q=q)))
    gc.collect()

    assert kernel() is None
