"""Each scheme's coefficients against its working equation, which is written out here with plain sets."""

import math
import random
from collections import Counter
from functools import cache
from itertools import combinations, product

import networkx
import numpy as np
import pytest

import qcsupanova

LOW, MIDDLE, HIGH, HIGHEST = LEVELS = [f"{method}/sto-3g" for method in ("hf", "mp2", "ccsd", "ccsd(t)")]
COUNT, CUTOFF = 6, 4.0
WHOLE = frozenset(range(COUNT))
ONE = {"method": "hf", "basis": "sto-3g"}
TWO = {"method": "hf,mp2", "basis": "sto-3g"}


def subsets(of, most=COUNT):
    return [frozenset(each) for size in range(1, most + 1) for each in combinations(sorted(of), size)]


class Cluster:
    """Helium atoms at random, whose graph within the cutoff is connected."""

    def __init__(self, seed, folder):
        self.random = random.Random(seed)
        points = [np.zeros(3)]
        while len(points) < COUNT:
            point = np.array([self.random.uniform(-6, 6), self.random.uniform(-6, 6), self.random.uniform(-1, 1)])
            if 2.8 < min(math.dist(point, other) for other in points) < CUTOFF - 0.4:
                points.append(point)
        self.place(points, folder)

    def place(self, points, folder):
        pairs = combinations(range(COUNT), 2)
        self.graph = networkx.Graph([(i, j) for i, j in pairs if math.dist(points[i], points[j]) < CUTOFF])
        self.path = folder / "helium.xyz"
        self.path.write_text(f"{COUNT}\n\n" + "".join(f"He {x:.8f} {y:.8f} {z:.8f}\n" for x, y, z in points))

    def plan(self, scheme, **options):
        return qcsupanova.plan(self.path, scheme=scheme, quiet=True, **({"fragments": "atoms"} | options))

    def ours(self, scheme, **options):
        return {key: value for key, value in self.plan(scheme, **options).coefficients.items() if key[0]}

    def covering_sets(self):
        return [frozenset({first, *self.random.sample(range(COUNT), self.random.randint(1, 2))}) for first in WHOLE]

    def cliques(self, most):
        return [u for u in subsets(WHOLE, most) if all(self.graph.has_edge(*pair) for pair in combinations(u, 2))]

    def connected(self):
        return [u for u in subsets(WHOLE) if networkx.is_connected(self.graph.subgraph(u))]

    def convex(self):
        def paths(u):
            return (path for pair in combinations(u, 2) for path in networkx.all_shortest_paths(self.graph, *pair))

        return [u for u in subsets(WHOLE) if all(u.issuperset(path) for path in paths(u))]


@pytest.fixture(params=range(8))
def cluster(request, tmp_path):
    """The first is a ring of six and the second has a ring of four, since chance gives mostly trees and triangles."""
    made = Cluster(request.param, tmp_path)
    if request.param == 0:
        made.place([(3 * math.cos(k * math.pi / 3), 3 * math.sin(k * math.pi / 3), 0) for k in range(6)], tmp_path)
    if request.param == 1:
        made.place([(3 * x, 3 * y, 0) for x, y in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (3, 0)]], tmp_path)
    return made


def add(*weighted):
    """A linear combination of linear combinations."""
    total = Counter()
    for weight, terms in weighted:
        for key, value in terms.items():
            total[key] += weight * value
    return {key: value for key, value in total.items() if value}


def at(level, terms):
    return {(subset, level): value for subset, value in terms.items()}


def recursion(family):
    """A contribution is the set's energy less the contributions of the family's sets inside it."""

    @cache
    def contribution(u):
        return add((1, {u: 1}), *((-1, contribution(v)) for v in family if v < u))

    return contribution


def recursive_sum(family, most=COUNT):
    contribution = recursion(family)
    return add(*((1, contribution(u)) for u in family if len(u) <= most))


def inclusion_exclusion(sets, order):
    n_mers = [frozenset().union(*chosen) for chosen in combinations(set(sets), order)]
    total = Counter()
    for size in range(1, len(n_mers) + 1):
        for chosen in combinations(n_mers, size):
            total[frozenset.intersection(*chosen)] += (-1) ** (size + 1)
    return {subset: value for subset, value in total.items() if subset and value}


def fcr(sets):
    closed = {u for each in sets for u in subsets(each)}
    return add((1, {u: sum((-1) ** len(v - u) for v in closed if v >= u) for u in closed}))


def on_whole_system(terms):
    return add((1, {(WHOLE, LOW): 1}), (1, at(MIDDLE, terms)), (-1, at(LOW, terms)))


def lists(sets):
    return [sorted(each) for each in sets]


def text(sets):
    return ";".join(",".join(map(str, each)) for each in sets)


@pytest.mark.parametrize("order", range(1, COUNT))
def test_mbe(tmp_path, order):
    closed = {
        u: (-1) ** (order - len(u)) * math.comb(COUNT - len(u) - 1, order - len(u)) for u in subsets(WHOLE, order)
    }
    ours = Cluster(0, tmp_path).ours("mbe", order=order, **ONE)
    assert ours == at(LOW, closed) == at(LOW, recursive_sum(subsets(WHOLE), order))


def test_screened_mbe(cluster):
    assert cluster.ours("mbe", order=3, cutoff=CUTOFF, **ONE) == at(LOW, recursive_sum(cluster.cliques(3)))
    assert cluster.ours("mbe", order=3, cutoff=0, **ONE) == at(LOW, dict.fromkeys(subsets(WHOLE, 1), 1))


@pytest.mark.parametrize("order", [1, 2])
def test_gmbe_and_mim(cluster, order):
    sets = cluster.covering_sets()
    expected = inclusion_exclusion(sets, order)
    assert cluster.ours("gmbe", sets=lists(sets), order=order, **ONE) == at(LOW, expected)
    assert cluster.ours("mim", sets=lists(sets), order=order, **TWO) == on_whole_system(expected)


def test_gmbe_of_neighbours(cluster):
    sets = [frozenset({vertex, *cluster.graph[vertex]}) for vertex in WHOLE]
    assert cluster.ours("gmbe", cutoff=CUTOFF, **ONE) == at(LOW, inclusion_exclusion(sets, 1))


def test_overlapping_lists_of_atoms(cluster):
    def by_atoms(scheme, **options):
        planned = cluster.plan(scheme, fragments=text(sets), **options)
        assert any("disjoint pieces" in notice for notice in planned.notices)
        pieces = qcsupanova.inspect(cluster.path, scheme=scheme, fragments=text(sets), quiet=True).fragments
        terms = planned.coefficients.items()
        return {(frozenset(a for k in u for a in pieces[k].atoms), level): value for (u, level), value in terms if u}

    sets = [first | second for first, second in zip(*[iter(cluster.covering_sets())] * 2, strict=True)]
    pairs = inclusion_exclusion(sets, min(2, len(set(sets))))
    assert by_atoms("gmbe", order=2, **ONE) == at(LOW, pairs)
    assert by_atoms("fcr", **ONE) == at(LOW, fcr(sets))
    assert by_atoms("mim", **TWO) == on_whole_system(inclusion_exclusion(sets, 1))
    assert by_atoms("mim", layer=[LOW, f"{MIDDLE} order=2"]) == on_whole_system(pairs)


def test_fcr(cluster):
    sets = cluster.covering_sets()
    assert cluster.ours("fcr", sets=text(sets), **ONE) == at(LOW, fcr(sets))


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("axis", ["auto", "convex"])
def test_ml_fcr(cluster, count, axis):
    """The coefficients of a layer and of all above it add up to those of the union of their ranges."""
    ranges = [cluster.covering_sets()[: COUNT - index] for index in range(count)]
    joint = [fcr([each for sets in ranges[index:] for each in sets]) for index in range(count + 1)]
    expected = add(*((1, at(LEVELS[i], add((1, joint[i]), (-1, joint[i + 1])))) for i in range(count)))
    layers = [f"{level} sets={text(sets)}" for level, sets in zip(LEVELS, ranges, strict=False)]
    assert cluster.ours("ml-fcr", layer=layers, subsets=axis) == expected


def test_the_extents_of_layers(cluster):
    near = [frozenset({vertex, *cluster.graph[vertex]}) for vertex in WHOLE]
    assert cluster.ours("auto", layer=[LOW, f"{MIDDLE} neighbours={CUTOFF}"]) == on_whole_system(fcr(near))
    triples, close = fcr(subsets(WHOLE, 3)), fcr(cluster.cliques(2))
    expected = add((1, at(LOW, triples)), (1, at(MIDDLE, close)), (-1, at(LOW, close)))
    assert cluster.ours("auto", layer=[f"{LOW} order=3", f"{MIDDLE} order=2 cutoff={CUTOFF}"]) == expected


def test_three_layer_mim(cluster):
    small = cluster.covering_sets()
    large = [each | {cluster.random.randrange(COUNT)} for each in small]
    inner, outer = inclusion_exclusion(small, 1), inclusion_exclusion(large, 1)
    expected = add((1, at(HIGH, inner)), (-1, at(MIDDLE, inner)), (1, on_whole_system(outer)))
    assert cluster.ours("mim", layer=[LOW, f"{MIDDLE} sets={text(large)}", f"{HIGH} sets={text(small)}"]) == expected


def pair_energies(pairs):
    return add(*((1, {pair: 1, **dict.fromkeys(subsets(pair, 1), -1)}) for pair in pairs if len(pair) == 2))


def test_two_level_pair_schemes(cluster):
    monomers = dict.fromkeys(subsets(WHOLE, 1), 1)
    close, every = pair_energies(cluster.cliques(2)), pair_energies(subsets(WHOLE, 2))
    mfba = add((1, at(MIDDLE, monomers)), (1, at(MIDDLE, close)), (1, at(LOW, every)), (-1, at(LOW, close)))
    many_body = add((1, {WHOLE: 1}), (-1, monomers), (-1, every))
    assert cluster.ours("mfba", cutoff=CUTOFF, **TWO) == mfba
    assert cluster.ours("hmbi", cutoff=CUTOFF, **TWO) == add((1, mfba), (1, at(LOW, many_body)))
    assert cluster.ours("mc-qmqm", **TWO) == on_whole_system(add((1, monomers), (1, every)))
    assert cluster.ours("ee-mb", order=3, **TWO) == on_whole_system(recursive_sum(subsets(WHOLE), 3))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_oniom(cluster, count):
    atoms = cluster.random.sample(range(COUNT), COUNT)
    regions = [frozenset(atoms[:size]) for size in (COUNT, 4, 3, 1)[:count]]
    expected = {(WHOLE, LOW): 1}
    for index in range(1, count):
        expected |= {(regions[index], LEVELS[index]): 1, (regions[index], LEVELS[index - 1]): -1}
    layers = [LOW, *(f"{LEVELS[index]} atoms={text([regions[index]])}" for index in range(1, count))]
    assert cluster.ours("oniom", layer=layers) == expected


def simplex_equation(simplices, rank):
    def holding(u, m):
        return sum(len(v) == m + 1 and v >= u for v in simplices)

    terms = {
        u: (-1) ** (len(u) - 1) * sum((-1) ** m * holding(u, m) for m in range(len(u) - 1, rank + 1)) for u in simplices
    }
    return add((1, terms))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_simplex(cluster, rank):
    expected = simplex_equation(cluster.cliques(rank + 1), rank)
    assert cluster.ours("simplex", order=rank + 1, cutoff=CUTOFF, **ONE) == at(LOW, expected)
    assert cluster.ours("simplex", order=rank + 1, cutoff=CUTOFF, **TWO) == on_whole_system(expected)


@pytest.mark.parametrize("order", [3, 7])
def test_a_chain_has_no_simplex_above_a_pair(fixtures, order):
    planned = qcsupanova.plan(fixtures / "structures/heptane.xyz", scheme="simplex", order=order, quiet=True, **ONE)
    simplices = [*subsets(range(7), 1), *(frozenset({k, k + 1}) for k in range(6))]
    assert {key: c for key, c in planned.coefficients.items() if key[0]} == at(LOW, simplex_equation(simplices, 2))


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_bossanova_and_supanova(cluster, order):
    for scheme, family in (("bossanova", cluster.connected()), ("supanova", cluster.convex())):
        assert cluster.ours(scheme, order=order, cutoff=CUTOFF, **ONE) == at(LOW, recursive_sum(family, order))


def test_bossanova_warns_where_it_miscounts(cluster):
    """It miscounts if some contribution is not a plain sum of the MBE's, each taken once."""
    family = cluster.connected()
    contribution = recursion(family)
    counts = {sum(c for v, c in contribution(u).items() if v >= term) for u in family for term in subsets(u)}
    for scheme in ("bossanova", "ml-bossanova", "supanova"):
        notices = cluster.plan(scheme, order=2, cutoff=CUTOFF, **ONE).notices
        assert any("miscount" in each for each in notices) == (scheme != "supanova" and not counts <= {0, 1})


METHODS, BASES = ["hf", "mp2", "ccsd"], ["sto-3g", "6-31g", "cc-pvdz"]


def surplus(terms, m, p):
    """The difference along the methods of the difference along the basis sets."""
    steps = [(i, j) for i, j in product((0, 1), repeat=2) if i <= m and j <= p]
    return add(*(((-1) ** (i + j), at(f"{METHODS[m - i]}/{BASES[p - j]}", terms)) for i, j in steps))


@pytest.mark.parametrize(("scheme", "methods", "bases"), [("ml-bossanova", 1, 3), ("ml-supanova", 2, 2)])
@pytest.mark.parametrize("order", [1, 2])
def test_multilevel_recursions(cluster, scheme, methods, bases, order):
    family = cluster.connected() if scheme == "ml-bossanova" else cluster.convex()
    contribution = recursion(family)
    ideal = [(u, m, p) for u, m, p in product(family, range(methods), range(bases)) if len(u) + m + p <= order + 2]
    ours = cluster.ours(scheme, order=order, cutoff=CUTOFF, method=METHODS[:methods], basis=BASES[:bases])
    assert ours == add(*((1, surplus(contribution(u), m, p)) for u, m, p in ideal))


def test_composite(tmp_path):
    def ours(**options):
        planned = Cluster(0, tmp_path).plan("composite", fragments="whole", **options)
        return {level: value for (_, level), value in planned.coefficients.items()}, planned.notices

    additive, notices = ours(method="mp2,ccsd", basis="6-31g,cc-pvdz")
    assert additive == {"mp2/cc-pvdz": 1, "ccsd/6-31g": 1, "mp2/6-31g": -1}
    assert any("No term is computed at ccsd/cc-pvdz" in each for each in notices)
    for order in (3, 4, 5):
        ideal = [(m, p) for m, p in product(range(3), repeat=2) if m + p < order]
        expected = add(*((1, surplus({WHOLE: 1}, m, p)) for m, p in ideal))
        assert ours(method=METHODS, basis=BASES, order=order)[0] == {level: c for (_, level), c in expected.items()}
