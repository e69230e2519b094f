"""What was understood of a structure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qcsupanova.display import inspection_text
from qcsupanova.structure import Fragment, System
from qcsupanova.subset_axis import SubsetAxis

if TYPE_CHECKING:
    from qcelemental.models.v2 import Molecule

_MOST_ATOMS_TO_VALIDATE = 2000  # qcelemental's checks are quadratic, and ours have been made already


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """The answer of `inspect`. `coordinates` are in bohr; indices count from 0, in the input's atom order.

    `edges` are pairs of fragments, and `cut_bonds` pairs of atoms.
    """

    name: str
    formula: str
    symbols: tuple[str, ...]
    coordinates: np.ndarray
    charge: int
    multiplicity: int
    fragments: tuple[Fragment, ...]
    edges: tuple[tuple[int, int], ...]
    cut_bonds: tuple[tuple[int, int], ...]
    notices: tuple[str, ...]

    @property
    def atoms(self) -> int:
        return len(self.symbols)

    def to_dict(self) -> dict[str, Any]:
        """The document of `qcsupanova inspect --json`."""
        return {
            "name": self.name,
            "formula": self.formula,
            "atoms": self.atoms,
            "charge": self.charge,
            "multiplicity": self.multiplicity,
            "fragments": [vars(fragment) | {"atoms": list(fragment.atoms)} for fragment in self.fragments],
            "edges": [list(edge) for edge in self.edges],
            "cut_bonds": [list(bond) for bond in self.cut_bonds],
            "notices": list(self.notices),
        }

    def to_qcschema(self) -> Molecule:
        """The whole molecule in QCSchema v2. It has no fragments, as QCSchema's must be contiguous."""
        from qcelemental.models.v2 import Molecule

        return Molecule(
            name=self.name,
            symbols=list(self.symbols),
            geometry=self.coordinates,
            molecular_charge=self.charge,
            molecular_multiplicity=self.multiplicity,
            fix_com=True,
            fix_orientation=True,
            validate=self.atoms <= _MOST_ATOMS_TO_VALIDATE,
        )

    def __str__(self) -> str:
        return inspection_text(self)

    def __repr__(self) -> str:
        return f"Inspection({self.formula}, charge={self.charge}, {len(self.fragments)} fragments)"


def describe(system: System, axis: SubsetAxis) -> Inspection:
    structure = system.structure
    return Inspection(
        name=structure.name,
        formula=structure.formula,
        symbols=structure.symbols,
        coordinates=structure.coordinates,
        charge=structure.charge,
        multiplicity=structure.multiplicity,
        fragments=system.fragments,
        edges=tuple(axis.graph.edges),
        cut_bonds=tuple(map(tuple, system.cut_bonds.tolist())),
        notices=(*system.notices, *axis.notices),
    )
