"""The charges of an embedding: read from the user, or computed from the fragments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qcsupanova.compute.engine import Engine
from qcsupanova.compute.level import Level, lower_levels
from qcsupanova.errors import InputError
from qcsupanova.structure import System
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from qcsupanova.text_files import read_text

_TOTAL_TOLERANCE = 0.05


def given_charges(system: System, given: str | Sequence[float]) -> tuple[np.ndarray, list[str]]:
    """One charge for each atom, from a list or from a text file of numbers, and any notice about them."""
    if isinstance(given, str):
        lines = read_text(given, "--embedding").split("\n")
        try:
            given = [float(word) for line in lines for word in line.partition("#")[0].replace(",", " ").split()]
        except ValueError as error:
            raise InputError(f"--embedding {given}: {error}; give a file with one charge for each atom") from None
    charges, structure = np.array(given, dtype=float), system.structure
    if len(charges) != len(structure.numbers) or not np.isfinite(charges).all():
        raise InputError(
            f"--embedding has {len(charges)} charges; give a finite one for each of the {len(structure.numbers)} atoms"
        )
    if abs(charges.sum() - structure.charge) > _TOTAL_TOLERANCE:
        return charges, [f"The point charges add up to {charges.sum():.2f}, not to the charge of {structure.charge}."]
    return charges, []


def charge_level(lowest: Level) -> Level:
    """The SCF level under the grid's lowest one."""
    return [*lower_levels(lowest), lowest][0]


def computed_charges(cutter: Cutter, level: Level, engine: Engine) -> np.ndarray:
    """The atomic charges of each capped fragment in vacuum. A link atom's goes to the atom that it caps."""
    system = cutter.system
    monomers = [Subproblem(frozenset((index,)), level, in_vacuum=True) for index in range(len(system.fragments))]
    records = engine.records([cutter.calculation(each, properties=("charges",)) for each in monomers])
    charges = np.zeros(len(system.fragment_of))
    for monomer, record in zip(monomers, records, strict=True):
        assert record.charges is not None
        np.add.at(charges, cutter.sites(monomer).first, record.charges)
    return charges
