"""A structure, and its division into fragments. Lengths are in bohr and indices count from 0."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import SYMBOLS, hill_formula
from qcsupanova.structure.geometry import neighbour_lists


@dataclass(frozen=True, eq=False)
class Structure:
    """Atoms in the input's order and frame, with one Lewis structure.

    `bonds` holds sorted pairs (i, j) with i < j. `bond_orders` are those of one Kekulé structure; order 0
    marks a bond that is no electron pair of its own (to a metal, or a bridging hydrogen) and is never cut.
    `formal_charges` add up to `charge`.
    """

    numbers: np.ndarray
    coordinates: np.ndarray
    bonds: np.ndarray
    bond_orders: np.ndarray
    formal_charges: np.ndarray
    unpaired: np.ndarray
    charge: int
    multiplicity: int
    name: str

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return tuple(SYMBOLS[number] for number in self.numbers.tolist())

    @cached_property
    def neighbours(self) -> list[list[int]]:
        return neighbour_lists(len(self.numbers), self.bonds)

    @cached_property
    def formula(self) -> str:
        return hill_formula(self.numbers.tolist())


@dataclass(frozen=True, kw_only=True)
class Fragment:
    """Sorted atoms, and their charge and multiplicity with a hydrogen link atom on each cut bond."""

    atoms: tuple[int, ...]
    charge: int
    multiplicity: int


@dataclass(frozen=True, eq=False)
class System:
    """A fragmented structure. Over any set of fragments, charges add and so do unpaired electrons.

    `cut_bonds` are the atom pairs bonded across fragments. `notices` say all that was assumed.
    """

    structure: Structure
    fragments: tuple[Fragment, ...]
    fragment_of: np.ndarray
    cut_bonds: np.ndarray
    notices: tuple[str, ...] = ()
    atom_names: tuple[str, ...] | None = None
    residues: tuple[tuple[str, str, str], ...] | None = None  # each atom's chain, number and name
    embedded: Any = None  # the RDKit molecule, if the input had no geometry and this one was made for it

    def with_coordinates(self, coordinates: ArrayLike) -> "System":
        """The same bonds and fragments at another geometry, in bohr."""
        moved = np.array(coordinates, dtype=float)
        shape = self.structure.coordinates.shape
        if moved.shape not in (shape, (3 * shape[0],)):
            raise InputError(f"the new coordinates have shape {moved.shape}: give an array of shape {shape}")
        if not np.isfinite(moved).all():
            raise InputError("the new coordinates hold NaN or infinity: give finite numbers")
        return replace(self, structure=replace(self.structure, coordinates=moved.reshape(shape)))
