"""The terms that several systems have in common, and how far their geometries differ."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np

from qcsupanova.expansion.expansion import Expansion
from qcsupanova.posets import Element, Subset
from qcsupanova.structure import System
from qcsupanova.structure.correspondence import AtomMap, Correspondence

_SAME_DISTANCE = 3e-4  # bohr: what rounding the coordinates in a file can do
_BONDS_AND_ANGLES = 5.0  # bohr
_FORCE = 0.03  # hartree/bohr: the most that a bond or an angle of a sensible geometry feels


def shared_by_isomers(systems: Sequence[System]) -> list[np.ndarray]:
    """A name for each atom of each system. Conformers share theirs, and other isomers some of the first's."""
    names, models = _own_names(systems), [0]
    for index, system in enumerate(systems[1:], 1):
        maps = {model: Correspondence(system.structure, systems[model].structure).common_atoms() for model in models}
        model = next((model for model in models if len(maps[model]) == len(system.fragment_of)), 0)
        if len(maps[model]) < len(system.fragment_of):
            models.append(index)
        names[index][list(maps[model])] = names[model][list(maps[model].values())]
    return names


def skeletons(systems: Sequence[System], weights: Sequence[float]) -> Iterator[tuple[int, int, AtomMap]]:
    """Yield a product, a reactant with the same coefficient, and the atoms that they share. The largest come first."""
    free = [set(range(len(system.fragment_of))) for system in systems]
    pairs = [(p, r) for p, r in product(range(len(systems)), repeat=2) if weights[p] == -weights[r] > 0]
    matchers = {pair: Correspondence(*(systems[index].structure for index in pair)) for pair in pairs}
    while matchers:
        pieces = {(p, r): list(matcher.pieces(free[p], free[r])) for (p, r), matcher in matchers.items()}
        made, used = max(pieces, key=lambda pair: max(map(len, pieces[pair]), default=0))
        del matchers[made, used]
        for piece in sorted(pieces[made, used], key=len, reverse=True):
            if sum(systems[made].structure.numbers[list(piece)] > 1) > 1:  # a lone group is like any other of its sort
                free[made] -= piece.keys()
                free[used] -= set(piece.values())
                yield made, used, piece


def shared_in_a_reaction(systems: Sequence[System], weights: Sequence[float]) -> list[np.ndarray]:
    names = _own_names(systems)
    for made, used, piece in skeletons(systems, weights):
        names[made][list(piece)] = names[used][list(piece.values())]
    return names


def _own_names(systems: Sequence[System]) -> list[np.ndarray]:
    sizes = [len(system.fragment_of) for system in systems]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


class Matching:
    """Fragments are the same where their atoms have the same `names`, and so are the sets of them."""

    def __init__(self, expansions: Sequence[Expansion], names: Sequence[np.ndarray]) -> None:
        self._expansions = expansions
        self._labels: list[list[Hashable]] = []
        self._points: list[list[np.ndarray]] = []
        self._places: dict[Hashable, dict[int, int]] = defaultdict(dict)
        uses = Counter(np.concatenate(names).tolist())
        for index, (expansion, own) in enumerate(zip(expansions, (each.tolist() for each in names), strict=True)):
            self._labels.append([])
            self._points.append([])
            for place, fragment in enumerate(expansion.system.fragments):
                sites = expansion.cutter.capped(frozenset((place,)))
                ends = zip(sites.first.tolist(), sites.second.tolist(), strict=True)
                keys = [(own[a], a != b, own[b] if uses[own[b]] > 1 else np.inf) for a, b in ends]
                order = sorted(range(len(keys)), key=keys.__getitem__)
                self._points[-1].append(sites.positions(expansion.system.structure.coordinates)[order])
                label = tuple(keys[at][:2] for at in order), fragment.charge, fragment.multiplicity
                self._labels[-1].append(label)
                self._places[label][index] = place
        self._sets = cache(self._matched_sets)

    def matched(self, element: Element) -> list[Element]:
        """The same set at the same level in each system that has it, this one included."""
        return [
            Element(own, element.level, system) for system, own in self._sets(element.system, element.fragments).items()
        ]

    def change(self, first: Element, second: Element, reach: int = 0) -> float:
        """The largest change in bohr of a distance in a matched set, with the fragments up to `reach` bonds away.

        Infinite if those are not all matched.
        """
        neighbours, labels = self._expansions[first.system].axis.graph.neighbours, self._labels[first.system]
        fragments = set(first.fragments)
        for _ in range(reach):
            fragments.update(*[neighbours[each] for each in fragments])
        if any(second.system not in self._places[labels[each]] for each in fragments):
            return np.inf
        shapes = (
            self._shape([labels[each] for each in sorted(fragments)], system)
            for system in (first.system, second.system)
        )
        return float(np.abs(np.subtract(*(_distances(each, each) for each in shapes))).max(initial=0))

    def congruent(self, weights: Sequence[Sequence[float]], most_error: float) -> list[Element]:
        """Large sets that cancel in each value, to `most_error` in all, since every system has them in one shape."""
        groups = defaultdict(list)
        for label, places in self._places.items():
            if len(places) > 1 and not any(sum(row[system] for system in places) for row in weights):
                groups[tuple(places)].append(label)
        found: list[Element] = []
        for systems, labels in groups.items():
            while labels:
                rigid = self._rigid_piece(labels, systems)
                labels = [label for label in labels if label not in rigid]
                error = self._error(rigid, systems) * max(abs(row[systems[0]]) for row in weights)
                if error <= most_error and (closed := self._closed(rigid, systems)):
                    found, most_error = found + closed, most_error - error
        return found

    def _matched_sets(self, system: int, fragments: Subset) -> dict[int, Subset]:
        places = [self._places[self._labels[system][each]] for each in fragments]
        holders = sorted(set(places[0]).intersection(*places)) if places else [system]
        sets = {holder: frozenset(place[holder] for place in places) for holder in holders}
        return {
            holder: own
            for holder, own in sets.items()
            if holder == system or own in self._expansions[holder].axis.poset
        }

    def _shape(self, labels: Iterable[Hashable], system: int) -> np.ndarray:
        """The atoms and link atoms of these fragments, in an order that all systems share."""
        return np.vstack([np.empty((0, 3)), *(self._points[system][self._places[label][system]] for label in labels)])

    def _rigid_piece(self, labels: Sequence[Hashable], systems: Sequence[int]) -> list[Hashable]:
        """The fragments that lie alike in all systems, from the first on that has one shape. Else the first alone."""
        rigid: list[Hashable] = []
        for label in labels:
            first, *others = (
                _distances(self._shape([label], each), self._shape([*rigid, label], each)) for each in systems
            )
            if all(np.abs(first - other).max() <= _SAME_DISTANCE for other in others):
                rigid.append(label)
            elif not rigid:
                return [label]
        return rigid

    def _error(self, labels: Sequence[Hashable], systems: Sequence[int]) -> float:
        first, *others = (_distances(shape, shape) for shape in (self._shape(labels, each) for each in systems))
        changes = [(first - other)[np.triu(first < _BONDS_AND_ANGLES)] for other in others]
        return _FORCE * max(float(np.linalg.norm(each) + abs(each.sum())) for each in changes)

    def _closed(self, labels: Sequence[Hashable], systems: Sequence[int]) -> list[Element]:
        """A subset of these fragments that is an element in each system, and the whole of none."""
        lead = self._expansions[systems[0]]
        fragments = frozenset(self._places[label][systems[0]] for label in labels)
        while len(fragments) > 1:
            sets = self._sets(systems[0], fragments)
            whole = any(own == self._expansions[system].axis.poset.top for system, own in sets.items())
            if tuple(sets) == systems and fragments in lead.axis.poset and not whole:
                return [Element(own, lead.levels.top, system) for system, own in sets.items()]
            inner = frozenset(each for each in fragments if fragments.issuperset(lead.axis.graph.neighbours[each]))
            fragments = inner if inner != fragments else frozenset()
        return []


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first[:, None] - second, axis=2)
