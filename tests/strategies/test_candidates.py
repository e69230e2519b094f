"""The ranking and the lottery of sets, against lists of all sets."""

import math
from collections import Counter
from itertools import combinations, islice, pairwise

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcsupanova.fitted import FITTED
from qcsupanova.strategies.candidates import Lottery, Ranking

SCALE = FITTED.coupling.bonded / FITTED.errors.polarisation


def couplings(count, seed):
    upper = np.triu(np.random.default_rng(seed).random((count, count)) ** 4 + 1e-6, 1)
    return upper + upper.T


def best_tree(matrix, members):
    graph = networkx.Graph((a, b, {"weight": matrix[a, b]}) for a, b in combinations(members, 2))
    return SCALE * math.prod(w / SCALE for *_, w in networkx.maximum_spanning_tree(graph).edges(data="weight"))


@settings(max_examples=25)
@given(st.integers(2, 7), st.integers(2, 5), st.integers(0, 99))
def test_the_ranking_has_every_set_once_by_its_best_tree(count, order, seed):
    matrix = couplings(count, seed)
    ranking, total = Ranking(matrix.__getitem__, count), math.comb(count, order)
    found = [ranking.at(order, place) for place in range(total)]
    assert ranking.at(order, total) is None and len({subset for _, subset in found}) == total
    assert [size for size, _ in found] == pytest.approx([best_tree(matrix, subset) for _, subset in found])
    assert all(first[0] >= second[0] * (1 - 1e-12) for first, second in pairwise(found))


def test_a_fragment_with_many_partners_reaches_the_last():
    matrix = couplings(40, 0)
    ranking = Ranking(matrix.__getitem__, 40)
    assert [ranking.at(2, place)[0] for place in range(780)] == pytest.approx(sorted(matrix.ravel())[:39:-2])


@pytest.mark.parametrize("order", [2, 3, 4])
def test_each_set_is_drawn_as_often_as_its_chance_says(order):
    lottery, draws = Lottery(couplings(6, 1).__getitem__, 6, 0.75), 20_000
    seen = Counter(islice(lottery.draws(order), draws))
    for subset in map(frozenset, combinations(range(6), order)):
        expected = draws * lottery.chance(subset)
        assert abs(seen[subset] - expected) < 4 * math.sqrt(expected) + 1


def test_the_draws_are_the_same_every_time():
    first, second = (Lottery(couplings(9, 2).__getitem__, 9, 0.75) for _ in range(2))
    next(second.draws(2))
    assert [*islice(first.draws(3), 50)] == [*islice(second.draws(3), 50)] == [*islice(first.draws(3), 50)]
