"""What was understood of a structure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qcsupanova.expansion.subset_axis import SubsetAxis
from qcsupanova.printable import printable
from qcsupanova.results.blocks import Block, Shown
from qcsupanova.results.data import InspectionData
from qcsupanova.results.display import fragments_table, headline
from qcsupanova.structure import Structure, System
from qcsupanova.structure.elements import NUMBER_OF

if TYPE_CHECKING:
    from qcelemental.models.v2 import Molecule

_MOST_ATOMS_TO_VALIDATE = 2000  # qcelemental's checks are quadratic, and ours have been made already


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inspection(InspectionData, Shown):
    """The answer of `inspect`. `coordinates` are in bohr; indices count from 0, in the input's atom order.

    `edges` are pairs of fragments, and `bonds` and `cut_bonds` pairs of atoms. `bond_orders`, and each atom's
    `formal_charges` and `unpaired` electrons, are those of one Lewis structure.
    """

    _most_rows_in_text = 40

    def to_dict(self) -> dict[str, Any]:
        """The document of `qcsupanova inspect --json`."""
        return {
            "format_version": 1,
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

    def _blocks(self) -> list[Block]:
        return [headline(self), fragments_table(self)]

    def __repr__(self) -> str:
        return f"Inspection({printable(self.formula)}, charge={self.charge}, {len(self.fragments)} fragments)"


def describe(system: System, axis: SubsetAxis) -> Inspection:
    structure = system.structure
    return Inspection(
        name=structure.name,
        formula=structure.formula,
        symbols=structure.symbols,
        coordinates=structure.coordinates,
        charge=structure.charge,
        multiplicity=structure.multiplicity,
        bonds=tuple(map(tuple, structure.bonds.tolist())),
        bond_orders=tuple(structure.bond_orders.tolist()),
        formal_charges=tuple(structure.formal_charges.tolist()),
        unpaired=tuple(structure.unpaired.tolist()),
        fragments=system.fragments,
        edges=tuple(axis.graph.edges),
        cut_bonds=tuple(map(tuple, system.cut_bonds.tolist())),
        notices=tuple(dict.fromkeys((*system.notices, *axis.notices))),
    )


def system_of(found: InspectionData) -> System:
    """The system that was described, with nothing perceived anew."""
    structure = Structure(
        numbers=np.array([NUMBER_OF[symbol] for symbol in found.symbols]),
        coordinates=found.coordinates.copy(),
        bonds=np.array(found.bonds, dtype=int).reshape(-1, 2),
        bond_orders=np.array(found.bond_orders, dtype=int),
        formal_charges=np.array(found.formal_charges),
        unpaired=np.array(found.unpaired),
        charge=found.charge,
        multiplicity=found.multiplicity,
        name=found.name,
    )
    fragment_of = np.empty(found.atoms, dtype=int)
    for index, fragment in enumerate(found.fragments):
        fragment_of[list(fragment.atoms)] = index
    cut_bonds = np.array(found.cut_bonds, dtype=int).reshape(-1, 2)
    return System(structure, found.fragments, fragment_of, cut_bonds, found.notices)
