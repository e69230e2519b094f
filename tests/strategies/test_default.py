"""The default strategy on model potentials."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcsupanova.adaptive.growth import Growth, Limits
from qcsupanova.posets import AllSubsets, Grid
from qcsupanova.strategies.default import Default, Offer, cheapest
from qcsupanova.strategies.priors import Prior
from qcsupanova.strategies.ways import Fragments, Whole
from tests.brute_force import element_grids
from tests.models import Chains, Table


class FromBelow:
    """Takes the cost for the time, and knows nothing but what lies below and any modelled `sizes`.

    Only the levels in `wholes` may be computed whole, and only sets up to the `largest` size otherwise.
    """

    only_held = by_atom = False
    tolerance = 0.0

    def __init__(self, potential, largest=math.inf, sizes=None, wholes=()):
        self.potential, self.largest, self.sizes, self.wholes = potential, largest, sizes or {}, wholes
        self.priors = self.prices = self

    def of_element(self, element):
        return self.potential.cost(element) if len(element.fragments) <= self.largest else math.inf

    def of_whole(self, level, known):
        tops = [grid.top._replace(level=level) for grid in self.potential.grids]
        return sum(map(self.potential.cost, tops)) if level in self.wholes else math.inf

    def first_guess(self, level, others):
        return 0.0

    def drift(self, ideal, row, level):
        return None

    def takes_either_sign(self, element, *, is_matched):
        return False

    def matched(self, element):
        return [element]

    def stratum(self, element):
        return len(element.fragments), element.level

    def prior(self, element, from_below, lower_norms):
        return Prior(self.sizes.get(element.fragments, from_below), 0.0, 3.0)


def grow(potential, tolerance, budgets=None, **model):
    limits = Limits(tolerance, **budgets or {})
    strategy = Default([Fragments, Whole], lambda each: FromBelow(each, **model), limits)
    return Growth(potential, strategy, limits).run()


def errors(growth, potential):
    return [abs(value - exact) for value, exact in zip(growth.ideal.values, potential.exact, strict=True)]


@given(element_grids(), st.integers(0, 99))
def test_with_no_tolerance_and_no_other_way_it_grows_an_ideal_to_the_top(pair, seed):
    (grid, listed), generator = pair, random.Random(seed)
    table = {element: generator.uniform(-1, 1) * bool(element.fragments) for element in listed.elements}
    growth = grow(Table([grid], [(1,)], table), 0)
    order = list(growth.ideal.contributions)
    assert all(listed.below[element] <= set(order[:place]) for place, element in enumerate(order))
    assert growth.stop == "top" and growth.ideal.values == pytest.approx([table[grid.top]])


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-5])
@pytest.mark.parametrize("decay", [3.0, 10.0])
def test_the_estimate_covers_the_error_well_below_the_top(tolerance, decay):
    potential = Chains([40], levels=2, decay=decay)
    growth = grow(potential, tolerance)
    assert growth.stop == "tolerance" and errors(growth, potential)[0] < growth.estimates[0] < tolerance
    assert max(len(element.fragments) for element in potential.evaluated) < 20


def test_a_small_system_is_computed_whole_after_a_brief_try_and_a_large_one_is_not():
    small, large = Chains([7]), Chains([200])
    assert grow(small, 1e-4, wholes=[(0,)]).stop == "top"
    assert sum(map(small.cost, small.evaluated)) < 1.7 * small.cost(small.grids[0].top)
    assert grow(large, 1e-4, wholes=[(0,)]).stop == "tolerance"


def test_a_layer_turns_to_the_whole_once_that_promises_to_be_quicker():
    potential = Chains([14], levels=2)
    low = potential.grids[0].top._replace(level=(0,))
    growth = grow(potential, 1e-3, wholes=[(0,)])
    assert growth.ideal.coefficients[low] == 1 and errors(growth, potential)[0] < 1e-3
    assert [step.index for step in growth.history] == list(range(len(growth.history)))


def test_what_may_not_be_computed_still_counts():
    potential = Chains([10])
    growth = grow(potential, 1e-3, largest=3)
    assert (growth.stop, max(len(element.fragments) for element in potential.evaluated)) == ("blocked", 3)
    assert growth.estimates[0] > errors(growth, potential)[0] > 1e-3


def cluster(count, pair):
    """Separate pieces whose pairs, and nothing larger, interact."""
    potential = Table([Grid(AllSubsets(count), (0,))], [(1,)], {})
    potential.number = lambda each: sum(pair(a, b) for a in each.fragments for b in each.fragments if a < b)
    return potential, {frozenset((a, b)): pair(a, b) for a in range(count) for b in range(a)}


def test_pairs_that_are_predicted_to_be_small_are_never_computed():
    potential, sizes = cluster(12, lambda a, b: 1e-2 if abs(a - b) == 1 else 1e-7)
    growth = grow(potential, 1e-3, sizes=sizes)
    pairs = {each.fragments for each in potential.evaluated if len(each.fragments) == 2}
    assert growth.converged and pairs == {pair for pair, size in sizes.items() if size > 1e-3}


def test_samples_mend_a_model_that_is_far_too_low():
    potential, sizes = cluster(10, lambda a, b: 1e-3 / abs(a - b) ** 3)
    low = {pair: size / 10 for pair, size in sizes.items()}
    growth = grow(potential, 1e-3, sizes=low)
    assert growth.converged and growth.ideal.values == pytest.approx([sum(sizes.values())], abs=1e-3)


def test_work_goes_to_the_system_that_weighs_most_and_every_value_converges():
    potential = Chains([20, 20, 20], weights=[(-1, 100, 0), (-1, 0, 1)])
    growth = grow(potential, 1e-2)
    assert all(
        error < estimate < 1e-2 for error, estimate in zip(errors(growth, potential), growth.estimates, strict=True)
    )
    counts = [sum(element.system == system for element in potential.evaluated) for system in range(3)]
    assert counts[1] > 1.3 * counts[2]


def test_solver_noise_does_not_change_the_path():
    def path(seed):
        potential, noise = Chains([12], levels=2), random.Random(seed)
        potential.number = lambda element: Chains.number(potential, element) + noise.uniform(-1e-12, 1e-12)
        grow(potential, 1e-3)
        return potential.evaluated

    assert path(1) == path(2)


def test_a_wide_offer_is_held_against_the_narrow_ones_within_it():
    low, high = Offer("a", frozenset([0]), 3.0), Offer("a", frozenset([1]), 4.0)
    assert cheapest([Offer("b", frozenset([0, 1]), 8.0), low, high]) == [low, high]
    assert cheapest([both := Offer("b", frozenset([0, 1]), 6.0), low, high]) == [both]
    assert cheapest([low, high, other := Offer("b", frozenset([0]), 2.0)]) == [high, other]


def test_a_batch_under_a_time_limit_follows_its_seconds_however_few_its_sets():
    class Timed(Table):
        def evaluate(self, elements, deadline):
            batches.append(sum(self.cost(each) for each in elements if len(each.fragments) == 2))
            return super().evaluate(elements, deadline)

    (potential, sizes), batches = cluster(12, lambda a, b: 1e-2), []
    potential.__class__ = Timed
    grow(potential, 1e-3, {"seconds": 200}, sizes=sizes, largest=2)
    assert batches[2:6] == [48] * 4 and 48 < max(batches) < 0.25 * sum(batches)  # six pairs, and later a few more
