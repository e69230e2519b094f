"""The charges of an embedding: read from the user, or computed from the fragments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qcsupanova.compute.assembled import converged
from qcsupanova.compute.engine import Engine
from qcsupanova.compute.level import Level, scf_below
from qcsupanova.errors import InputError
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.structure import System
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from qcsupanova.subproblems.through_space import partial_charges
from qcsupanova.text_files import read_text

_TOTAL_TOLERANCE = 0.05

# These shape the keys of embedded records.
SETTLED = 0.005  # elementary charges
_MOST_SWEEPS = 12
_START_SHIFT = 0.3
_FLAT = 0.1  # bohr²
_LEAST_TAKERS = 5  # fewer atoms cannot stand in for the others of their fragment
_BLUR = 4.0  # bohr, below which a moved charge's potential need not be kept
_TOTAL_WEIGHT, _DIPOLE_WEIGHT, _RIDGE = 1e3, 0.3, 0.005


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


def with_found_charges(expansion: Expansion, engine: Engine) -> tuple[Expansion, list[str]]:
    """The expansion with the charges that its embedding names, unless it has them already, and what to say of them."""
    kind, system = expansion.energy.embedding, expansion.system
    if kind not in FOUND_CHARGES:
        return expansion, []
    level = scf_below(expansion.levels[expansion.levels.bottom].lead)
    charges, change = expansion.cutter.embedding.charges, 0.0
    if kind == "computed":
        notice = f"The point charges are meta-Löwdin charges of the lone fragments at {level}."
        found = charges if np.any(charges) else _charges_of_fragments(expansion.cutter, level, engine, in_vacuum=True)
    else:
        notice = f"The point charges are those of the fragments in each other's field at {level}."
        found, change = (charges, 0.0) if np.any(charges) else self_consistent_charges(system, converged(level), engine)
    unsettled = f"The point charges still moved by {change:.2g}, which can slow the expansion but not falsify it."
    notices = [notice, unsettled] if change > SETTLED else [notice]
    return expansion if found is charges else replace(expansion, charges=found), notices


def self_consistent_charges(system: System, level: Level, engine: Engine) -> tuple[np.ndarray, float]:
    """Those of each fragment in the field of the others, and their largest change in the last sweep.

    They start from a model of the bonds, so that a charged group never lies in vacuum. Any charges give an exact
    expansion in the end, and better ones a shorter one.
    """
    charges, change = partial_charges(system.structure, _START_SHIFT), np.inf
    for _ in range(_MOST_SWEEPS):
        step = _charges_of_fragments(Cutter(system, charges), level, engine, in_vacuum=False) - charges
        before, change = change, float(np.abs(step).max())
        charges = charges + (step if change < before else step / 2)  # ions in contact can overshoot
        if change < SETTLED:
            break
    return charges, change


def _charges_of_fragments(cutter: Cutter, level: Level, engine: Engine, *, in_vacuum: bool) -> np.ndarray:
    """The atomic charges of each capped fragment. A link atom's goes to the atom that it caps."""
    system, properties = cutter.system, ("charges",) if in_vacuum else ("charges", "dipole")
    monomers = [Subproblem(frozenset((index,)), level, in_vacuum=in_vacuum) for index in range(len(system.fragments))]
    calculations = [cutter.calculation(each, properties=properties) for each in monomers]
    charges = np.zeros(len(system.fragment_of))
    at_a_cut = np.isin(np.arange(len(charges)), system.cut_bonds)
    for monomer, calculation, record in zip(monomers, calculations, engine.records(calculations), strict=True):
        assert record.charges is not None
        own, atoms = record.charges, cutter.capped(monomer.fragments).first
        if not in_vacuum:
            own = _with_dipole(own, calculation.geometry, record.dipole)
            own = _moved_off(at_a_cut[atoms], own, calculation.geometry)
        np.add.at(charges, atoms, own)
    return charges


def _with_dipole(charges: np.ndarray, positions: np.ndarray, dipole: np.ndarray | None) -> np.ndarray:
    """The nearest charges of the same total that have the dipole, except across a flat or straight group."""
    arms = positions - positions.mean(axis=0)
    moments, missing = arms.T @ arms, dipole - charges @ positions
    return charges + arms @ np.linalg.solve(moments @ moments + _FLAT**2 * np.eye(3), moments @ missing)


def _moved_off(at_a_cut: np.ndarray, charges: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Charges of nearly the same potential, with none at a cut bond.

    A charge there has to make way for a neighbour's link atom, and the dipole of that shift would enter every distant
    term.
    """
    takers = ~at_a_cut
    if takers.all() or np.count_nonzero(takers) < _LEAST_TAKERS:
        return charges
    arms = positions - positions[at_a_cut].mean(axis=0)
    blurred = 1 / np.hypot(np.linalg.norm(arms[takers, None] - arms, axis=2), _BLUR)
    likeness = _TOTAL_WEIGHT + _DIPOLE_WEIGHT * arms[takers] @ arms.T + blurred
    ridge = _RIDGE * np.eye(len(likeness))
    taken = np.linalg.solve(likeness[:, takers] + ridge, likeness[:, at_a_cut] @ charges[at_a_cut])
    moved = np.where(takers, charges, 0.0)
    moved[takers] += taken + (charges[at_a_cut].sum() - taken.sum()) / len(taken)
    return moved
