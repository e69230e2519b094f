"""The survey, on polarisable dipoles whose whole energy one linear solve gives."""

import math
from functools import cache
from itertools import product

import numpy as np

from qcsupanova.adaptive.growth import Growth, Limits, Restart, Strategy
from qcsupanova.adaptive.potential import Potential
from qcsupanova.posets import AllSubsets, Grid
from qcsupanova.strategies.survey import Survey


class Dipoles(Potential):
    """Each further level adds a pairwise attraction of one sign."""

    def __init__(self, side, seed, levels=1):
        generator, self.count = np.random.default_rng(seed), side**3
        places = 5.5 * np.array([*product(range(side), repeat=3)]) + generator.normal(0, 0.3, (self.count, 3))
        apart = places[:, None] - places
        self.lengths = np.linalg.norm(apart, axis=2) + np.diag([np.inf] * self.count)
        unit = apart / self.lengths[..., None]
        self.field = (np.eye(3) - 3 * unit[..., None] * unit[..., None, :]) / self.lengths[..., None, None] ** 3
        self.moments = generator.normal(0, 0.4, (self.count, 3))
        self.grids, self.evaluated = [Grid(AllSubsets(self.count), (levels - 1,))], []

    def number(self, element):
        own = sorted(element.fragments)
        coupling = self.field[np.ix_(own, own)].swapaxes(1, 2).reshape(3 * len(own), 3 * len(own))
        fixed = self.moments[own].ravel()
        induced = np.linalg.solve(np.eye(len(fixed)) / 8 + coupling, -coupling @ fixed)
        attraction = 10 * (self.lengths[np.ix_(own, own)] ** -6).sum()
        return (fixed + induced) @ coupling @ fixed / 2 - len(own) - element.level[0] * attraction

    def evaluate(self, elements, deadline):
        self.evaluated += elements
        return [*map(self.number, elements)]

    def cost(self, element):
        return len(element.fragments) ** 3

    def row(self, fragment):
        return 0.3 * self.lengths[fragment] ** -3


class SurveyAlone(Strategy):
    def __init__(self, survey, start):
        self.survey, self.start = survey, [start]

    def observe(self, ideal, added, bordering):
        self.survey.observe(ideal, added)

    def next_step(self):
        return self.start.pop() if self.start else self.survey.next_batch() or []

    def estimates(self):
        return [sum(self.survey.errors().values())]


def surveyed(potential, tolerance, largest=99, base=(), drafted=False):
    def seconds(element):
        return potential.cost(element) if len(element.fragments) <= largest else math.inf

    limits, grid = Limits(tolerance), potential.grids[0]
    levels = [(step,) for step in range(len(base), grid.top.level[0] + 1)]
    survey = Survey(potential.row, levels, seconds, limits, drafted=drafted)
    growth = Growth(potential, SurveyAlone(survey, Restart(potential, base, lists_border=False)), limits).run()
    return growth, growth.ideal.values[0] - potential.number(grid.top)


def sizes_of_the_triples_left(ideal):
    grid, number = ideal.potential.grids[0], cache(ideal.potential.number)
    triples = (grid.top._replace(fragments=each) for each in grid.subsets.up_to_size(3))
    left = [each for each in triples if each not in ideal.contributions]
    return sum(abs(sum(w * number(e) for e, w in grid.moebius_vector(each).items())) for each in left)


def test_the_estimate_holds_and_lets_terms_cancel():
    runs = [surveyed(Dipoles(3, seed), 3e-3) for seed in range(8)]
    assert all(growth.stop == "tolerance" and abs(error) < 3e-3 for growth, error in runs)
    gains = [sizes_of_the_triples_left(growth.ideal) / growth.estimates[0] for growth, _ in runs]
    assert min(gains) > 1 and np.mean(gains) > 2


def test_the_sum_is_that_of_an_ideal_and_the_probes_are_not_in_it():
    growth, _ = surveyed(potential := Dipoles(3, 0), 3e-3)
    ideal, grid = growth.ideal, potential.grids[0]
    assert all(lower in ideal.contributions for each in ideal.contributions for lower in grid.lower_covers(each))
    assert not ideal.border
    assert ideal.coefficients == grid.coefficients(ideal.contributions)
    assert ideal.probed.keys() - ideal.contributions.keys() and len(set(potential.evaluated)) == len(
        potential.evaluated
    )
    assert surveyed(Dipoles(3, 0), 3e-3)[0].ideal.values == ideal.values


def test_a_correction_of_one_sign_on_a_base_is_not_taken_to_cancel():
    potential = Dipoles(3, 1, levels=2)
    growth, error = surveyed(potential, 1e-3, base=[potential.grids[0].top._replace(level=(0,))])
    assert growth.stop == "tolerance" and 0.3 * growth.estimates[0] < error < growth.estimates[0]


def test_the_estimate_holds_where_a_correction_to_a_draft_is_only_sampled():
    runs = [surveyed(Dipoles(3, seed, 2), 0.05, drafted=True) for seed in range(6)]
    assert all(growth.stop == "tolerance" and abs(error) < growth.estimates[0] for growth, error in runs)
    assert max(abs(error) / growth.estimates[0] for growth, error in runs) > 0.2
    surveyed(loose := Dipoles(3, 0, 2), 1.0, drafted=True)
    assert max(len(each.fragments) for each in loose.evaluated if each.level == (1,)) == 2


def test_what_a_size_limit_bars_stays_in_the_estimate():
    growth, error = surveyed(potential := Dipoles(2, 2), 1e-7, largest=3)
    assert growth.stop == "blocked" and 1e-7 < abs(error) < growth.estimates[0]
    assert max(len(each.fragments) for each in potential.evaluated) == 3
