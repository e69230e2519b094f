"""The parts between which an interaction is taken, and the atoms or residues that a user names."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.options.values import as_lists, index_lists
from qcsupanova.structure import System
from qcsupanova.structure.geometry import component_labels, groups_of
from qcsupanova.subproblems.subsystem import as_ranges

Atoms = tuple[int, ...]
Label = tuple[str, str, str, str]


def parts_of(system: System, between: Any) -> tuple[tuple[Atoms, ...], str]:
    """The atoms of each part, and a notice that names them."""
    if between is None:
        parts = tuple(map(tuple, groups_of(_molecule_of(system))))
        if len(parts) == 1 and len(system.cut_bonds):
            first, second = system.cut_bonds[0]
            raise InputError(
                f"{system.structure.name:.60} is one molecule, whose fragments are bonded, as at atoms {first} and "
                f"{second}; for the energy of a bond, use `qcsupanova reaction`"
            )
        if len(parts) == 1:
            raise InputError(
                f"{system.structure.name:.60} is one molecule, which has no interaction energy; if it is a complex, "
                "list the atoms of its molecules with --fragments"
            )
        return parts, f"The interaction is that of the {len(parts):,} molecules, as they lie."
    side = named_atoms(system, between, "--between")
    inside = np.isin(np.arange(len(system.fragment_of)), side)
    if inside.all():
        raise InputError(f"--between {between} names every atom; name one side alone")
    crossing = [bond for bond in system.structure.bonds.tolist() if inside[bond[0]] != inside[bond[1]]]
    split = set(system.fragment_of[inside].tolist()) & set(system.fragment_of[~inside].tolist())
    if split or (inside[system.cut_bonds[:, 0]] != inside[system.cut_bonds[:, 1]]).any():
        what = f"the bond between atoms {crossing[0][0]} and {crossing[0][1]}" if crossing else f"fragment {min(split)}"
        raise InputError(
            f"--between {between} would cut {what}; name entire molecules, with atoms counted from 0, or split a "
            "complex with --fragments and --fragment-charges"
        )
    charge = sum(system.fragments[index].charge for index in set(system.fragment_of[inside].tolist()))
    rest = system.structure.charge - charge
    notice = f"The interaction is that of atoms {as_ranges(side)} (charge {charge}) with the rest (charge {rest})."
    return (side, tuple(np.flatnonzero(~inside).tolist())), notice


def labels_of(system: System) -> tuple[Label, ...]:
    """Each atom's name, chain, residue number and residue name. Without residues, each molecule is one."""
    molecules = _molecule_of(system).tolist()
    residues = system.residues or [("", str(molecule), "MOL") for molecule in molecules]
    names = system.atom_names or system.structure.symbols
    return tuple((name, *residue) for name, residue in zip(names, residues, strict=True))


def _molecule_of(system: System) -> np.ndarray:
    return component_labels(len(system.fragments), system.fragment_of[system.cut_bonds])[system.fragment_of]


def named_atoms(system: System, given: Any, flag: str) -> Atoms:
    """A residue's name comes first, since some are numbers."""
    count = len(system.fragment_of)
    if isinstance(given, str):
        spellings = [{n, n + i, f"{c}:{n}", f"{c}:{i}", f"{c}:{n}{i}"} for c, i, n in system.residues or ()]
        words = [word.replace(" ", "").upper() for word in given.split(",")]
        named = [[atom for atom, each in enumerate(spellings) if word in map(str.upper, each)] for word in words]
        if all(named):
            return tuple(sorted(set().union(*named)))
        if re.search(r"[^-\d\s,[\]]", given):
            known = ", ".join(dict.fromkeys(name for _, _, name in system.residues or ()))
            there = f"its residues are {known:.300}" if known else "it names no residues"
            raise InputError(
                f"{flag} {given}: {system.structure.name:.60} has no such residue; {there}. Atoms are given as 39-46"
            )
    listed = given.strip("[] ") if isinstance(given, str) else as_lists(given)
    atoms = sorted({atom for group in index_lists(listed, flag) for atom in group})
    if not atoms or atoms[-1] >= count:
        raise InputError(f"{flag} {given}: give some atoms from 0 to {count - 1}")
    return tuple(atoms)
