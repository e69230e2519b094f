from collections import Counter
from itertools import combinations

import networkx
from hypothesis import given

from qcsupanova.posets import AllSubsets, Element, Grid
from qcsupanova.posets.connected import ConnectedSets
from qcsupanova.posets.convex import ConvexSets
from tests.brute_force import Listed, adjacency, connected_graphs, powerset, subset_axes
from tests.posets.consistency import is_combination_consistent, miscounted

RING = adjacency(networkx.cycle_graph(6))


def times_counted(coefficients, term):
    return sum(value for subset, value in coefficients.items() if term <= subset)


def test_connected_subsets_of_a_six_cycle_miscount():
    axis = ConnectedSets(RING)
    ideal = list(axis.up_to_size(4))
    assert times_counted(axis.coefficients(ideal), {0, 3}) == 2
    assert miscounted(axis, ideal)
    assert not is_combination_consistent(axis)


def test_convex_subsets_of_a_six_cycle_do_not():
    axis = ConvexSets(RING)
    assert Counter(map(len, axis.up_to_size(6))) == {0: 1, 1: 6, 2: 6, 3: 6, 6: 1}
    assert is_combination_consistent(axis)
    listed = Listed(axis.up_to_size(6))
    for generators in combinations(listed.elements, 3):
        coefficients = listed.coefficients(listed.ideal(generators))
        assert coefficients == axis.coefficients(generators)
        for term in powerset(6):
            assert times_counted(coefficients, term) == any(term <= g for g in generators)


@given(subset_axes(max_vertices=5))
def test_an_axis_is_consistent_exactly_when_it_is_closed_under_intersection(pair):
    axis, listed = pair
    boolean = Listed(powerset(axis.n_vertices))
    agree = all(
        listed.coefficients(listed.ideal(two)) == boolean.coefficients(boolean.ideal(two))
        for two in combinations(listed.elements, 2)
    )
    assert is_combination_consistent(axis) == agree


@given(connected_graphs())
def test_the_graph_alone_tells_whether_connected_subsets_miscount(graph):
    axis = ConnectedSets(adjacency(graph))
    assert axis.is_intersection_closed() == is_combination_consistent(axis)


def test_huge_posets_are_never_listed():
    grid = Grid(AllSubsets(5000), (3,))
    whole, core = Element(grid.top.fragments, (1,)), Element(frozenset(range(100)), (3,))
    assert grid.coefficients([whole, core]) == {whole: 1, core: 1, core._replace(level=(1,)): -1}
    assert grid.minimal_outside([whole]) == [Element(frozenset(), (2,))]
    path = ConvexSets(adjacency(networkx.path_graph(20000)))
    assert set(path.upper_covers(frozenset({7, 8}))) == {frozenset({6, 7, 8}), frozenset({7, 8, 9})}
