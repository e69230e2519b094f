import math

from hypothesis import given
from hypothesis import strategies as st

from qcsupanova.adaptive.exact_sum import ExactSum


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-15)))
def test_the_running_sum_is_exact(terms):
    total = ExactSum()
    for term in [1e12, math.inf, *terms]:
        total.add(term)
    assert float(total) == math.inf
    total.add(math.inf, -1)
    total.add(1e12, -1)
    assert float(total) == math.fsum(terms)
