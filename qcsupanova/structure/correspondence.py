"""Which atoms of two structures are the same atoms: all of them for conformers, and the shared skeleton otherwise."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from qcsupanova.structure.model import Structure

AtomMap = dict[int, int]

_MOST_ROUNDS = 100
_MOST_STARTS = 8
_LANDMARKS = 8  # the nearest matched atoms, by whose distances like neighbours are told apart


class Correspondence:
    """Matches atoms of `first` with atoms of `second` that have the same element, bonds and hydrogens.

    Two matched atoms are bonded in one structure exactly when they are in the other. Where the bonds leave a choice,
    the geometry makes it, so the order of the atoms does not matter.
    """

    def __init__(self, first: Structure, second: Structure) -> None:
        self._structures = first, second
        self._colours = self._refined_colours()

    def pieces(self, first_free: Collection[int], second_free: Collection[int]) -> Iterator[AtomMap]:
        """Yield connected pieces among the free atoms, those with the most alike surroundings first."""
        free, found = (set(first_free), set(second_free)), AtomMap()
        while starts := self._starts(free):
            grown = [self._grow(start, free, found) for start in starts]
            piece = min(grown, key=lambda each: (-len(each), round(self.mismatch(found | each), 6)))
            free[0].difference_update(piece or [starts[0][0]])
            free[1].difference_update(piece.values())
            found |= piece
            if piece:
                yield piece

    def common_atoms(self) -> AtomMap:
        """All that the two have in common."""
        first, second = self._structures
        every = (range(len(each.numbers)) for each in self._structures)
        maps = [{atom: other for piece in self.pieces(*every) for atom, other in piece.items()}]
        if np.array_equal(first.numbers, second.numbers) and np.array_equal(first.bonds, second.bonds):
            maps.append({atom: atom for atom in range(len(first.numbers))})
        return min(maps, key=lambda each: (-len(each), self.mismatch(each)))

    def mismatch(self, atoms: AtomMap) -> float:
        """How far the inverse distances among these atoms differ, so that near pairs count most."""
        from scipy.spatial.distance import pdist

        first, second = self._structures
        lengths = pdist(first.coordinates[list(atoms)]), pdist(second.coordinates[list(atoms.values())])
        return float(np.abs(1 / lengths[0] - 1 / lengths[1]).sum())

    def _refined_colours(self) -> list[np.ndarray]:
        """For each structure and atom, a colour for each radius in bonds (Weisfeiler and Leman's)."""
        # As one graph, so that the two have the same colours.
        first, second = self._structures
        count, numbers = len(first.numbers), [*first.numbers.tolist(), *second.numbers.tolist()]
        neighbours = first.neighbours + [[count + other for other in near] for near in second.neighbours]
        keys = [(numbers[a], len(near), sum(numbers[n] == 1 for n in near)) for a, near in enumerate(neighbours)]
        rounds = [_ranks(keys)]
        while len(rounds) < _MOST_ROUNDS and (len(rounds) < 2 or rounds[-1] != rounds[-2]):
            last = rounds[-1]
            rounds.append(_ranks([(last[a], *sorted(last[n] for n in near)) for a, near in enumerate(neighbours)]))
        return np.split(np.array(rounds).T, [count])

    def _starts(self, free: tuple[set[int], set[int]]) -> list[tuple[int, int]]:
        """Pairs from the rarest class of heavy atoms that both structures have, at the largest radius that has one."""
        for radius in reversed(range(self._colours[0].shape[1])):
            classes: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
            for side, structure in enumerate(self._structures):
                for atom in sorted(free[side]):
                    if structure.numbers[atom] > 1:
                        classes[self._colours[side][atom, radius]][side].append(atom)
            if common := [(len(b), colour, a, b) for colour, (a, b) in classes.items() if a and b]:
                *_, ours, theirs = min(common)
                return [(ours[0], other) for other in theirs[:_MOST_STARTS]]
        return []

    def _grow(self, start: tuple[int, int], free: tuple[set[int], set[int]], found: AtomMap) -> AtomMap:
        (ours, first), (theirs, second) = ((each.neighbours, each.coordinates) for each in self._structures)
        matched, images, order = dict(found), set(found.values()), []

        def join(atom: int, other: int) -> None:
            is_free = atom in free[0] and other in free[1] and atom not in matched and other not in images
            if is_free and {matched[n] for n in ours[atom] if n in matched} == images.intersection(theirs[other]):
                matched[atom] = other
                images.add(other)
                order.append(atom)

        def rank(pair: tuple[int, int]) -> tuple[int, float]:
            known = np.array(list(matched))
            lengths = np.linalg.norm(first[known] - first[pair[0]], axis=1)
            near = np.argsort(lengths, kind="stable")[:_LANDMARKS]
            others = np.linalg.norm(second[[matched[atom] for atom in known[near]]] - second[pair[1]], axis=1)
            alike = int(np.sum(self._colours[0][pair[0]] == self._colours[1][pair[1]]))
            return -alike, round(float(np.abs(lengths[near] - others).sum()), 4)

        join(*start)
        numbers = self._structures[0].numbers
        for atom in order:
            pairs = [(a, b) for a in ours[atom] for b in theirs[matched[atom]] if a not in matched and b not in images]
            pairs = [(a, b) for a, b in pairs if self._colours[0][a, 0] == self._colours[1][b, 0]]
            for is_hydrogen in (False, True):
                for pair in sorted((p for p in pairs if (numbers[p[0]] == 1) == is_hydrogen), key=rank):
                    join(*pair)
        return {atom: matched[atom] for atom in order}


def _ranks(keys: Sequence[tuple[int, ...]]) -> list[int]:
    places = {key: index for index, key in enumerate(sorted(set(keys)))}
    return [places[key] for key in keys]
