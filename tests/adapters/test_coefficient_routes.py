"""The closed form and the bit masks behind the benchmark's coefficients, against the definition."""

from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st

from qcsupanova.posets.inclusion_exclusion import boolean_coefficients


def by_definition(generators):
    ideal = {frozenset(part) for each in generators for n in range(len(each) + 1) for part in combinations(each, n)}
    sums = {low: sum((-1) ** len(high - low) for high in ideal if low <= high) for low in ideal}
    return {subset: value for subset, value in sums.items() if value}


@given(st.lists(st.frozensets(st.integers(0, 8), min_size=5), max_size=5), st.frozensets(st.integers(7, 11)))
def test_large_overlapping_sets(large, other):
    assert boolean_coefficients([*large, other]) == by_definition([*large, other])


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 1), st.integers(1, 2))
def test_n_body_sets_complete_or_not(count, order, dropped, copies):
    generators = [frozenset(each) for each in combinations(range(count), order)][dropped:] * copies
    assert boolean_coefficients(generators) == by_definition(generators)
