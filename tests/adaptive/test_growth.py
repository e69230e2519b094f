"""The loop itself: stepping it from outside, and potentials of several systems and values."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcsupanova.adaptive.growth import Growth, Limits, Restart, Strategy, Widen
from qcsupanova.strategies.paper import QueueStrategy
from tests.brute_force import element_grids
from tests.models import Chains, Table


@given(element_grids(0), element_grids(1), st.sampled_from(["all", "best", "threshold"]), st.integers(0, 99))
def test_each_value_is_its_weighted_sum_over_the_systems_at_every_step(first, second, strategy, seed):
    (grids, listed), generator = zip(first, second, strict=True), random.Random(seed)
    table = {
        element: generator.uniform(-1, 1) * bool(element.fragments) for each in listed for element in each.elements
    }
    weights = [(1, 0), (-2, 1), (0.5, 3)]
    growth = Growth(Table(grids, weights, table), QueueStrategy(strategy), Limits())
    while not growth.stop:
        growth.step()
        sums = []
        for system, poset in enumerate(listed):
            ideal = {element for element in growth.ideal.contributions if element.system == system}
            assert ideal == poset.ideal(ideal)
            sums.append(math.fsum(value * table[element] for element, value in poset.coefficients(ideal).items()))
        assert growth.ideal.values == pytest.approx([a * sums[0] + b * sums[1] for a, b in weights], abs=1e-11)
    assert (growth.stop, growth.estimates) == ("top", [0, 0, 0])
    assert growth.ideal.coefficients == {grid.top: 1 for grid in grids}


def test_stepping_by_hand_is_running():
    def growth():
        return Growth(Chains([12]), QueueStrategy("threshold"), Limits(tolerance=1e-3))

    stepped = growth()
    values = [stepped.step().value for _ in range(3)]
    assert stepped.stop is None
    later = stepped.run().history[3:]
    assert [*values, *(each.value for each in later)] == [each.value for each in growth().run().history]


def test_a_run_stops_only_when_its_worst_value_meets_the_tolerance():
    potential = Chains([12, 14], weights=[(1, 0), (0, 100)])
    growth = Growth(potential, QueueStrategy("threshold"), Limits(tolerance=1e-2)).run()
    errors = [abs(value - exact) for value, exact in zip(growth.ideal.values, potential.exact, strict=True)]
    assert growth.stop == "tolerance"
    assert all(error < estimate < 1e-2 for error, estimate in zip(errors, growth.estimates, strict=True))
    assert (growth.history[-1].value, growth.history[-1].estimate) == (growth.ideal.values[1], growth.estimates[1])


class Scripted(Strategy):
    """Takes the whole border, except where its script says otherwise."""

    def __init__(self, script):
        self.script = iter(script)

    def observe(self, ideal, added, bordering):
        self.ideal = ideal

    def next_step(self):
        return next(self.script) or list(self.ideal.border)

    def estimates(self):
        return [1.0]


def test_a_restart_keeps_the_history_and_the_cost_and_a_base_at_the_top_is_exact():
    potential = Chains([6], levels=2)
    top = potential.grids[0].top
    script = [None, None, Restart(potential, [top._replace(level=(0,))]), None, None, Widen([top])]
    growth = Growth(potential, Scripted(script), Limits()).run()
    costs = [step.cost for step in growth.history]
    assert (growth.stop, growth.ideal.coefficients, len(costs)) == ("top", {top: 1}, 6) and costs == sorted(costs)
    parts = [*growth.ideal.base_values.values(), *(each.value for each in growth.ideal.contributions.values())]
    assert math.fsum(parts) == pytest.approx(potential.exact[0]) == growth.history[-1].value


def test_what_cancels_is_never_evaluated_alone_and_the_difference_is_still_exact():
    potential = Chains([6, 8], weights=[(-1, 1)])
    potential.omitted = [grid.top._replace(fragments=frozenset(range(5))) for grid in potential.grids]
    growth = Growth(potential, QueueStrategy("all"), Limits()).run()
    assert growth.ideal.values == pytest.approx(potential.exact) and growth.stop == "top"
    assert all(max(element.fragments) >= 5 for element in growth.ideal.contributions)
    assert not any(element.fragments == {0, 1} for element in potential.evaluated)


def test_the_clock_still_runs_when_the_estimate_becomes_infinite_again():
    deadlines = []

    class Timed(Chains):
        def evaluate(self, elements, deadline):
            deadlines.append(deadline)
            return super().evaluate(elements, deadline)

    class Relapsing(Strategy):
        def observe(self, ideal, added, bordering):
            self.ideal = ideal

        def next_step(self):
            return list(self.ideal.border)

        def estimates(self):
            return [1.0 if len(deadlines) == 2 else math.inf]

    Growth(Timed([6]), Relapsing(), Limits(seconds=3600)).run()
    assert deadlines[0] is None and len(deadlines) > 3 and None not in deadlines[2:]
