import math
import random
from collections import namedtuple

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcsupanova.adaptive.growth import Growth, Limits
from qcsupanova.adaptive.potential import Potential
from qcsupanova.errors import OutOfTime
from qcsupanova.posets import AllSubsets, Element, Grid
from qcsupanova.posets.convex import ConvexSets
from qcsupanova.posets.subsets import Screen
from qcsupanova.strategies.paper import QueueStrategy
from tests.brute_force import adjacency, element_grids

Strategy = namedtuple("Strategy", "name alpha", defaults=("threshold", 0.1))
strategies = st.builds(Strategy, st.sampled_from(["all", "best", "threshold"]), st.sampled_from([0, 0.3, 1]))


def grow(grid, model, strategy, limits, base=()):
    model.grids = [grid]
    return Growth(model, QueueStrategy(strategy.name, strategy.alpha), limits, base).run()


class Model(Potential):
    def __init__(self, value, allows=lambda element: True):
        self.value, self.allows, self.batches = value, allows, []

    def evaluate(self, elements, deadline):
        self.batches.append(set(elements))
        return [self.value(element) if element.fragments else 0.0 for element in elements]

    def cost(self, element):
        return len(element.fragments) ** 2 * (1 + sum(element.level))


def random_model(listed, seed):
    generator = random.Random(seed)
    return Model({element: generator.uniform(-1, 1) for element in listed.elements}.get)


def contribution(listed, model, element):
    return math.fsum(listed.moebius(a, element) * model.value(a) for a in listed.elements if a.fragments)


def algorithm_one(grid, listed, model, strategy):
    """The ideals of the paper's algorithm, with every element scanned in every iteration."""
    ideal = {listed.elements[0]}
    yield set(ideal)
    while admissible := listed.minimal_outside(ideal):
        expandable = {p for r in admissible for p in listed.lower_covers(r)}
        ratio = {
            p: float(f"{round(abs(contribution(listed, model, p)), 8) / model.cost(p):.3e}")
            for p in expandable
            if model.cost(p)
        }
        queue = sorted(ratio, key=lambda p: (-ratio[p], grid.sort_key(p)))
        if strategy.name == "best":
            queue = queue[:1]
        elif strategy.name == "threshold":
            queue = [p for p in queue if ratio[p] >= strategy.alpha * ratio[queue[0]]]
        chosen = set(queue) | (expandable - set(ratio))
        ideal |= {r for r in admissible if chosen & listed.lower_covers(r)}
        yield set(ideal)


@given(element_grids(), strategies, st.integers(0, 99))
def test_growth_follows_the_papers_algorithm_to_the_top(pair, strategy, seed):
    grid, listed = pair
    model = random_model(listed, seed)
    model.noise = 1e-6
    growth = grow(grid, model, strategy, Limits())
    ideals = list(algorithm_one(grid, listed, model, strategy))
    assert model.batches == [after - before for before, after in zip([set(), *ideals], ideals, strict=False)]
    contributions = {element: contribution(listed, model, element) for element in listed.elements}
    for step, ideal in list(zip(growth.history, ideals, strict=True))[::3]:
        maximal = ideal.difference(*(listed.below[element] for element in ideal))
        assert step.value == pytest.approx(sum(map(contributions.get, ideal)), abs=1e-12)
        assert step.indicator == pytest.approx(sum(map(contributions.get, maximal)), abs=1e-12)
        assert step.cost == sum(map(model.cost, ideal))
        computed = [value for element, value in listed.coefficients(ideal).items() if element.fragments]
        assert step.uncertainty == pytest.approx(1e-6 * math.hypot(*computed))
    assert (growth.stop, growth.ideal.coefficients, growth.history[-1].estimate) == ("top", {grid.top: 1}, 0)


@given(element_grids(), strategies, st.data())
def test_growth_from_a_base(pair, strategy, data):
    grid, listed = pair
    base = data.draw(st.lists(st.sampled_from(listed.elements), min_size=1, max_size=3))
    model = random_model(listed, 0)
    growth = grow(grid, model, strategy, Limits(elements=data.draw(st.integers(0, 20))), base=base)
    given = listed.ideal(base)
    ideal = given | set(growth.ideal.contributions)
    assert ideal == listed.ideal(ideal) and not given & set(growth.ideal.contributions)
    assert growth.ideal.coefficients == listed.coefficients(ideal)
    expected = sum(c * model.value(element) for element, c in growth.ideal.coefficients.items() if element.fragments)
    assert growth.history[-1].value == pytest.approx(expected, abs=1e-12)
    needed = {a for b in growth.ideal.contributions for a in ideal if listed.moebius(a, b)}
    assert set().union(*model.batches) == needed | set(listed.coefficients(given))


def chain_grid(n, *lengths):
    return Grid(ConvexSets(adjacency(networkx.path_graph(n))), tuple(length - 1 for length in lengths))


def decaying(element):
    subset, levels, _ = element
    pairs = sum(5.0 ** -(b - a) for a in subset for b in subset if a <= b)
    return pairs * sum(0.1**level for level in range(sum(levels) + 1))


@pytest.mark.parametrize("name", ["all", "best", "threshold"])
def test_a_tolerance_is_met_well_below_the_top(name):
    grid = chain_grid(30, 3)
    growth = grow(grid, Model(decaying), Strategy(name), Limits(tolerance=1e-3))
    assert growth.stop == "tolerance"
    assert abs(growth.history[-1].value - decaying(grid.top)) < growth.history[-1].estimate < 1e-3
    assert max(len(element.fragments) for element in growth.ideal.contributions) < 12


def test_contributions_that_cancel_in_the_indicator_do_not_stop_the_run():
    def alternating(element):
        return sum((-1) ** v for v in element.fragments) + (len(element.fragments) == 4)

    growth = grow(chain_grid(4), Model(alternating), Strategy("all"), Limits(elements=5))
    assert growth.history[-1].indicator == 0
    assert growth.history[-1].estimate == 2 * 3
    assert growth.history[0].estimate == math.inf


def test_an_element_covered_along_one_axis_still_counts_along_the_other():
    model = Model(decaying, allows=lambda element: element.level[0] == 0)
    growth = grow(chain_grid(12, 2), model, Strategy("all"), Limits(tolerance=1e-2))
    assert abs(growth.history[-1].indicator) < 1e-2
    assert (growth.stop, growth.converged) == ("blocked", False)
    assert growth.history[-1].estimate > abs(growth.history[-1].value - decaying(chain_grid(12, 2).top))


def test_a_size_limit_is_kept_and_counted():
    model = Model(decaying, allows=lambda element: len(element.fragments) <= 3)
    growth = grow(chain_grid(10), model, Strategy(), Limits(tolerance=1e-3))
    assert growth.stop == "blocked"
    assert max(len(element.fragments) for batch in model.batches for element in batch) == 3
    assert growth.history[-1].estimate == pytest.approx(2 * 7 * 5.0**-2)


def test_sets_that_a_screen_rejects_are_counted():
    path = adjacency(networkx.path_graph(5))
    screen = Screen([frozenset(row) for row in path], path)
    model = Model(decaying, allows=lambda element: screen.passes(element.fragments))
    growth = grow(Grid(AllSubsets(5, screen)), model, Strategy(), Limits(tolerance=1e-3))
    assert (growth.stop, len(growth.ideal.contributions)) == ("blocked", 1 + 5 + 4)
    assert growth.history[-1].estimate == pytest.approx(2 * 3 * 5.0**-1)


def test_the_cost_limit_stops_at_the_first_iteration_past_it():
    growth = grow(chain_grid(10), Model(decaying), Strategy("best"), Limits(cost=50))
    assert growth.stop == "cost"
    assert growth.history[-2].cost < 50 <= growth.history[-1].cost


def test_running_out_of_time_keeps_the_last_whole_iteration():
    class Slow(Model):
        def evaluate(self, elements, deadline):
            if deadline is not None:
                raise OutOfTime
            return super().evaluate(elements, deadline)

    growth = grow(chain_grid(5), Slow(decaying), Strategy(), Limits(seconds=1e6))
    assert (growth.stop, growth.history[-1].value) == ("time", 5)
    assert growth.ideal.coefficients == {Element(frozenset()): -4, **{Element(frozenset({v})): 1 for v in range(5)}}


def test_a_huge_cover_in_a_large_graph_is_found_when_nothing_else_is_left(monkeypatch):
    monkeypatch.setattr("qcsupanova.posets.closure._SMALL_GRAPH", 10)
    grid = Grid(ConvexSets(adjacency(networkx.complete_bipartite_graph(3, 14))))
    assert grow(grid, Model(decaying), Strategy(), Limits()).stop == "top"


def test_solver_noise_does_not_change_the_path():
    def path(seed):
        noise = random.Random(seed)
        model = Model(lambda element: decaying(element) + noise.uniform(-1e-11, 1e-11))
        grow(chain_grid(8, 2), model, Strategy("best"), Limits(tolerance=1e-3))
        return model.batches

    assert path(1) == path(2)
