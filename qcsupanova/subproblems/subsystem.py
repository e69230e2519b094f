"""Cutting a set of fragments out of the whole system, with link atoms, ghost atoms and point charges."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.assembled import Subsystem, converged, is_assembled, with_subsystems
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level, keyed_level
from qcsupanova.compute.regions import for_its_size
from qcsupanova.compute.sampled import asked_error, for_a_part
from qcsupanova.posets import EMPTY, Subset
from qcsupanova.structure import System, covalent_radii, ground_state_multiplicity, symbol
from qcsupanova.subproblems.density_sets import density_coefficients
from qcsupanova.subproblems.embedding import Change, Embedding
from qcsupanova.subproblems.sites import Sites

_ASSEMBLED_SHARE = 0.6  # of the fragments


class Formula(NamedTuple):
    """An energy that needs no calculation, and the species that it belongs to."""

    energy: float
    species: Subproblem


class Subproblem(NamedTuple):
    """Some fragments at one level, in the basis of `ghosts` too; or else one free atom, or a `formula`.

    It lies among its system's point charges, if there are any, unless it is `in_vacuum`.
    """

    fragments: Subset
    level: Level
    ghosts: Subset = EMPTY
    in_vacuum: bool = False
    free_atom: int = 0
    formula: Formula | None = None

    @property
    def is_calculated(self) -> bool:
        """False for the embedded empty set, whose value is classical, and for a formula."""
        return bool(self.fragments or self.free_atom)


Weights = dict[Subproblem, float]


class _Link(NamedTuple):
    kept: int
    removed: int
    fraction: float
    removed_fragment: int


class Cutter:
    """Makes the calculation of any subproblem of one system, in time that follows the subproblem's size.

    A subsystem's atoms, real or ghost, keep the input's order and frame, and its link atoms follow them. A link
    atom is a hydrogen on the cut bond, at the fraction (r_kept + r_H) / (r_kept + r_removed) of its length.
    """

    def __init__(self, system: System, charges: np.ndarray | None = None) -> None:
        self.system, self.charges = system, charges
        self._links: list[list[_Link]] = [[] for _ in system.fragments]
        radii = covalent_radii(system.structure.numbers).tolist()
        hydrogen = float(covalent_radii(np.array([1]))[0])
        owner = system.fragment_of.tolist()
        for bond in system.cut_bonds.tolist():
            for kept, removed in (bond, bond[::-1]):
                fraction = (radii[kept] + hydrogen) / (radii[kept] + radii[removed])
                self._links[owner[kept]].append(_Link(kept, removed, fraction, owner[removed]))

    @cached_property
    def embedding(self) -> Embedding:
        assert self.charges is not None
        return Embedding(self.system, self.charges)

    def embeds(self, subproblem: Subproblem) -> bool:
        return self.charges is not None and not subproblem.in_vacuum and not subproblem.free_atom

    def count_atoms(self, fragments: Subset) -> int:
        """The atoms in a calculation of these fragments, link atoms counted."""
        return sum(len(self.system.fragments[index].atoms) for index in fragments) + len(self._cuts(fragments))

    def fits(self, fragments: Subset, max_atoms: int | None) -> bool:
        return max_atoms is None or self.count_atoms(fragments) <= max_atoms

    def numbers(self, fragments: Subset) -> list[int]:
        """The atomic numbers in a calculation of these fragments."""
        return self.system.structure.numbers[self._atoms(fragments)].tolist() + [1] * len(self._cuts(fragments))

    def composition(self, subproblem: Subproblem) -> tuple[list[int], int, int]:
        """The atomic numbers of the real atoms, the charge and the multiplicity."""
        if number := subproblem.free_atom:
            return [number], 0, ground_state_multiplicity(number)
        return self.numbers(subproblem.fragments), *self._state(subproblem.fragments)

    def bridge(self, fragments: Subset) -> Subset:
        """The outside fragments with two bonded atoms that link atoms both replace, as between a 1,4 pair."""
        owners = {link.removed: link.removed_fragment for link in self._cuts(fragments)}
        bonded = self.system.structure.neighbours
        return frozenset(owner for atom, owner in owners.items() if not owners.keys().isdisjoint(bonded[atom]))

    def change(self, fragments: Subset) -> Change:
        """How the point charges around these fragments differ from the whole system's."""
        return self.embedding.change(self._atoms(fragments), [link.removed for link in self._cuts(fragments)])

    def capped(self, fragments: Subset) -> Sites:
        """Where the atoms and the link atoms of these fragments lie."""
        return _sites(self._atoms(fragments), self._cuts(fragments), [])

    def sites(self, subproblem: Subproblem) -> Sites:
        """Where the rows of the calculation's derivatives lie: its atoms, and then its point charges."""
        charged = self.embedding.field(self.change(subproblem.fragments))[0].tolist() if self.embeds(subproblem) else []
        present = subproblem.fragments | subproblem.ghosts
        return _sites(self._atoms(present), self._cuts(present), charged)

    def calculation(
        self, subproblem: Subproblem, driver: str = "energy", properties: tuple[str, ...] = ()
    ) -> Calculation:
        fragments, level, ghosts, _, number, _ = subproblem
        if number:
            label = f"a free {symbol(number)} atom"
            return Calculation([number], [[0, 0, 0]], 0, ground_state_multiplicity(number), level, label=label)
        structure = self.system.structure
        atoms, links = self._atoms(fragments | ghosts), self._cuts(fragments | ghosts)
        if links:
            numbers = np.concatenate([structure.numbers[atoms], np.ones(len(links), dtype=int)])
            geometry = _sites(atoms, links, []).positions(structure.coordinates)
        else:
            numbers, geometry = structure.numbers.take(atoms), structure.coordinates.take(atoms, axis=0)
        point_charges = None
        if self.embeds(subproblem):
            charged, charges = self.embedding.field(self.change(fragments))
            point_charges = np.column_stack([structure.coordinates[charged], charges])
        if is_assembled(level):
            level = self._assembled(level, fragments, atoms) if self.assembles(subproblem) else converged(level)
        owners = atoms + [link.kept for link in links]  # a ghost's link atoms are ghosts too
        return Calculation(
            numbers,
            geometry,
            *self._state(fragments),
            level=keyed_level(self.level_for(level, fragments), numbers, bool(ghosts), driver),
            driver=driver,
            real=[owner in fragments for owner in self.system.fragment_of[owners].tolist()] if ghosts else None,
            point_charges=point_charges,
            properties=properties,
            label=_Label(fragments, ghosts, atoms),
        )

    def level_for(self, level: Level, fragments: Subset) -> Level:
        """With the standard error that these fragments may have, and with regions only if they need them."""
        if "region_size" in level.keywords:
            level = for_its_size(level, self.numbers(fragments))
        if not asked_error(level):
            return level
        return for_a_part(level, sum(self.numbers(fragments)) / int(self.system.structure.numbers.sum()))

    def assembles(self, subproblem: Subproblem) -> bool:
        """Whether an assembled level is taken at its word. Small sets are converged, so that their terms are sharp."""
        count, total = len(subproblem.fragments), len(self.system.fragments)
        is_a_side = self.charges is None and _ASSEMBLED_SHARE * total <= count  # as of an interaction
        is_large = count > 1 and (is_a_side or count + len(subproblem.ghosts) == total)
        return is_assembled(subproblem.level) and is_large and not self._cuts(subproblem.fragments)

    def _assembled(self, level: Level, fragments: Subset, atoms: list[int]) -> Level:
        place = {atom: index for index, atom in enumerate(atoms)}
        lone = {frozenset((index,)): 0 for index in fragments}
        sets = lone | density_coefficients(self.system, fragments, lambda own: [c.removed for c in self._cuts(own)])
        subsystems = (
            Subsystem(
                sets[own],
                len(own) == 1,
                self._state(own)[0],
                [place[atom] for atom in self._atoms(own)],
                [(place[link.kept], place[link.removed], round(link.fraction, 6)) for link in self._cuts(own)],
            )
            for own in sorted(sets, key=sorted)
        )
        return with_subsystems(level, subsystems)

    def _state(self, fragments: Subset) -> tuple[int, int]:
        chosen = [self.system.fragments[index] for index in fragments]
        return sum(each.charge for each in chosen), 1 + sum(each.multiplicity - 1 for each in chosen)

    def _atoms(self, fragments: Subset) -> list[int]:
        return sorted([atom for index in fragments for atom in self.system.fragments[index].atoms])

    def _cuts(self, fragments: Subset) -> list[_Link]:
        links = [link for index in fragments for link in self._links[index]]
        return sorted([link for link in links if link.removed_fragment not in fragments])


def _sites(atoms: list[int], links: list[_Link], charged: list[int]) -> Sites:
    return Sites(
        np.array(atoms + [link.kept for link in links] + charged, dtype=int),
        np.array(atoms + [link.removed for link in links] + charged, dtype=int),
        np.array([0.0] * len(atoms) + [link.fraction for link in links] + [0.0] * len(charged)),
    )


class _Label(NamedTuple):
    """Names a calculation's atoms, but only if an error asks."""

    fragments: Subset
    ghosts: Subset
    atoms: list[int]

    def __str__(self) -> str:
        noun = "fragment" if len(self.fragments) == 1 else "fragments"
        ghosts = f" with the ghosts of {as_ranges(self.ghosts)}" if self.ghosts else ""
        return f"{noun} {as_ranges(self.fragments)}{ghosts} (atoms {as_ranges(self.atoms)}, counted from 0)"


def as_ranges(indices: Iterable[int]) -> str:
    """Write indices briefly.

    >>> as_ranges([4, 0, 1, 2])
    '0-2,4'
    """
    runs: list[list[int]] = []
    for index in sorted(indices):
        if runs and index == runs[-1][1] + 1:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
