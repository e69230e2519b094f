"""Adding the hydrogens that a structure lacks."""

from dataclasses import replace

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, atom_label, hill_formula
from qcsupanova.structure.fragmentation import fragment_by_lists
from qcsupanova.structure.geometry import close_pairs, groups_of, pair_lengths
from qcsupanova.structure.preparation.placement import place_hydrogens
from qcsupanova.structure.preparation.protonation import choose_protonation
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import residue_indices

_CLASH, _CLOSE = 0.9, 1.4  # Å


def with_hydrogens(raw: RawStructure) -> RawStructure:
    """New hydrogens follow their residue's atoms, or without residues all the input's atoms."""
    protonation = choose_protonation(raw)
    if not protonation.lacking.any():
        return replace(raw, notices=(*raw.notices, "No further hydrogens were needed."))
    parents, positions = place_hydrogens(protonation)
    count, zeros = len(raw.numbers), np.zeros_like(parents)
    numbers = np.concatenate([raw.numbers, zeros + 1])
    coordinates = np.vstack([raw.coordinates, positions * BOHR_PER_ANGSTROM])
    owners = np.concatenate([np.arange(count), parents])
    order, names, residues, where = np.arange(len(numbers)), None, None, "after the input's atoms"
    if raw.residues and raw.atom_names:
        residue_of = residue_indices(raw.residues, raw.atom_names)
        order, where = np.argsort(residue_of[owners], kind="stable"), "each after its residue's atoms"
        every_name = _names(raw.atom_names, residue_of.tolist(), parents.tolist())
        names, residues = tuple(every_name[a] for a in order), tuple(raw.residues[a] for a in owners[order])
    moved_to = np.argsort(order)
    new_bonds = np.column_stack([parents, np.arange(count, len(numbers))])
    notices = [f"{len(parents)} hydrogens were added {where}, unrelaxed, which gives {hill_formula(numbers.tolist())}."]
    notices += protonation.notices + _check_contacts(raw, coordinates, owners)
    if (fragments := raw.fragments) is not None:
        fragments = groups_of(fragment_by_lists(fragments, count, f"the fragments of {raw.name}")[owners])

    def extended(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else np.concatenate([values, zeros])[order]

    return replace(
        raw,
        numbers=numbers[order],
        coordinates=coordinates[order],
        bonds=None if raw.bonds is None else moved_to[np.vstack([raw.bonds, new_bonds])],
        bond_orders=None if raw.bond_orders is None else np.concatenate([raw.bond_orders, zeros + 1]),
        formal_charges=extended(raw.formal_charges),
        unpaired=extended(raw.unpaired),
        wedges=None,
        atom_names=names,
        residues=residues,
        fragments=fragments,
        fragment_multiplicities=None,
        notices=(*raw.notices, *notices),
    )


def _names(given: tuple[str, ...], residue_of: list[int], parents: list[int]) -> list[str]:
    """Names after the parents', such as HB1 on CB, that are unique within a residue."""
    names, taken = list(given), set(zip(residue_of, given, strict=True))
    for parent in parents:
        stem = "H" + given[parent][1:3]
        options = (f"{stem}{k}" if k < 10 else f"H{k}" for k in range(1, 1000))
        names.append(next((name for name in options if (residue_of[parent], name) not in taken), "H"))
        taken.add((residue_of[parent], names[-1]))
    return names


def _check_contacts(raw: RawStructure, coordinates: np.ndarray, owners: np.ndarray) -> list[str]:
    pairs = close_pairs(coordinates, _CLOSE * BOHR_PER_ANGSTROM)
    pairs = pairs[(pairs[:, 1] >= len(raw.numbers)) & (owners[pairs[:, 0]] != owners[pairs[:, 1]])]
    if not len(pairs):
        return []
    lengths = pair_lengths(coordinates, pairs) / BOHR_PER_ANGSTROM
    first, second = (atom_label(raw.numbers, atom) for atom in owners[pairs[lengths.argmin()]])
    worst = f"{lengths.min():.2f} Å, between the input's {first} and {second}"
    if lengths.min() < _CLASH:
        raise InputError(f"{raw.name}: --add-hydrogens finds no room, with a contact of {worst}: relax the structure")
    return [f"{len(pairs)} contacts of new hydrogens are under {_CLOSE} Å, down to {worst}; consider relaxing them."]
