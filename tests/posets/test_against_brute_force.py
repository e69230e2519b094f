from hypothesis import given, settings
from hypothesis import strategies as st

from qcsupanova.posets import AllSubsets, chains
from qcsupanova.posets.inclusion_exclusion import _by_intersections, _by_listing
from qcsupanova.posets.subsets import Screen
from tests.brute_force import Listed, adjacency, connected_graphs, element_grids, powerset, subset_axes

any_poset = st.one_of(element_grids(max_vertices=7, max_chains=0), element_grids())


def by_size(subset):
    return len(subset), sorted(subset)


def some_elements(data, listed):
    return data.draw(st.lists(st.sampled_from(listed.elements), max_size=5))


@given(any_poset)
def test_covers(pair):
    poset, listed = pair
    for element in listed.elements:
        lowers = poset.lower_covers(element)
        assert len(lowers) == len(set(lowers)) and set(lowers) == listed.lower_covers(element)
        assert all(poset.sort_key(lower) < poset.sort_key(element) for lower in lowers)


@given(any_poset, st.data())
def test_moebius_function(pair, data):
    poset, listed = pair
    for upper in [poset.top, *some_elements(data, listed)]:
        expected = {a: listed.moebius(a, upper) for a in listed.elements if listed.moebius(a, upper)}
        assert poset.moebius_vector(upper) == expected
        assert poset.moebius_vector(upper).get(poset.bottom, 0) == listed.moebius(poset.bottom, upper)


@settings(max_examples=200)
@given(any_poset, st.data())
def test_coefficients_from_generators(pair, data):
    poset, listed = pair
    generators = some_elements(data, listed)
    coefficients = poset.coefficients(generators)
    assert coefficients == listed.coefficients(listed.ideal(generators))
    assert all(type(value) is int for value in coefficients.values())


@settings(max_examples=200)
@given(any_poset, st.data())
def test_admissibility(pair, data):
    poset, listed = pair
    generators = some_elements(data, listed)
    ideal = listed.ideal(generators)
    outside = listed.minimal_outside(ideal)
    assert set(poset.minimal_outside(generators)) == outside
    for element in ideal:
        found = {cover: set(lowers) for cover, lowers in poset.admissible_covers(element, ideal.__contains__)}
        assert found == {c: listed.lower_covers(c) for c in outside if element in listed.lower_covers(c)}


@given(subset_axes())
def test_upper_covers(pair):
    axis, listed = pair
    for element in listed.elements:
        uppers = axis.upper_covers(element)
        assert len(uppers) == len(set(uppers)) and set(uppers) == listed.upper_covers(element)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), max_size=4))
def test_coefficients_of_levels_alone(generators):
    listed = Listed(range(3)).times_chains(4)
    assert set(chains.order_ideal(generators)) == listed.ideal(generators)
    assert chains.coefficients(generators) == listed.coefficients(listed.ideal(generators))


@given(subset_axes(), st.integers(0, 8))
def test_listing_by_size(pair, size):
    axis, listed = pair
    assert sorted(axis.up_to_size(size), key=by_size) == [s for s in listed.elements if len(s) <= size]
    assert [s for s in powerset(axis.n_vertices) if s in axis] == listed.elements


@given(st.lists(st.frozensets(st.integers(0, 5)), max_size=8))
def test_both_ways_to_boolean_coefficients(generators):
    listed = Listed(powerset(6))
    expected = listed.coefficients(listed.ideal(generators))
    assert _by_listing(generators, budget=64) == expected
    assert _by_intersections(generators) == expected


@given(connected_graphs(), st.integers(0, 5))
def test_a_screen_lists_the_cliques(graph, size):
    near = [frozenset(row) for row in adjacency(graph)]
    axis = AllSubsets(len(graph), Screen(near, [()] * len(graph)))
    cliques = [
        s for s in powerset(len(graph)) if len(s) <= size and all(graph.has_edge(a, b) for a in s for b in s if a < b)
    ]
    assert sorted(axis.up_to_size(size), key=by_size) == cliques
