"""Where a structure that lacks hydrogens has multiple bonds: from residue names, or else from its shape."""

import sys
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from qcsupanova.structure.elements import RADII_ANGSTROM, SYMBOLS
from qcsupanova.structure.geometry import groups_of
from qcsupanova.structure.protection import Bond
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES, WATERS, residue_indices
from qcsupanova.structure.skeleton import Skeleton

_ALIASES = {"OT1": "O", "OT2": "OXT", "OC1": "O", "OC2": "OXT", "O1": "O", "O2": "OXT", "CD": "CD1"}
_ALIASES |= {"O1P": "OP1", "O2P": "OP2", "O3P": "OP3", "C5M": "C7"}
# Below these lengths in Å, a bond from carbon can be double, or is triple.
_DOUBLE = {6: 1.42, 7: 1.37, 8: 1.29, 16: 1.72}
_TRIPLE = {6: 1.26, 7: 1.21}
_FLAT_RING_DOUBLE = 1.46
_FLAT_RING = 0.06  # Å from the best plane


@dataclass
class Unsaturation:
    """`weights` rank the bonds that can be double. `fixed` holds orders beyond 1 that need no choice."""

    weights: dict[Bond, float] = field(default_factory=dict)
    fixed: dict[Bond, int] = field(default_factory=dict)
    by_shape: int = 0  # atoms with no template
    incomplete: int = 0  # polymer residues that lack side-chain or backbone atoms


def find_unsaturation(raw: RawStructure, skeleton: Skeleton) -> Unsaturation:
    found = Unsaturation()
    heavy = [[n for n in around if skeleton.elements[n] > 1] for around in skeleton.neighbours]
    unknown = {atom for atom in np.flatnonzero(raw.numbers > 1).tolist() if heavy[atom]}
    if raw.residues and raw.atom_names:
        for group in groups_of(residue_indices(raw.residues, raw.atom_names)):
            names = {atom: raw.atom_names[atom] for atom in group if atom in unknown}
            kind = raw.residues[group[0]].name
            if names and kind not in WATERS and _apply_template(found, kind, names, heavy, skeleton):
                unknown -= names.keys()
        _release_dictionary()
    found.by_shape = len(unknown)
    flat = {atom for atom in unknown if _is_in_flat_ring(atom, heavy, skeleton)}
    for i in sorted(unknown):
        for j in heavy[i]:
            if i < j and j in unknown:
                _judge_bond(found, i, j, skeleton, flat)
    return found


def _release_dictionary() -> None:
    """Biotite keeps its entire dictionary of components decoded, in 0.7 GB. We keep the few templates that we used."""
    if (dictionary := sys.modules.get("biotite.structure.info.ccd")) is not None:
        for function in vars(dictionary).values():
            if hasattr(function, "cache_clear"):
                function.cache_clear()


@cache
def _template(kind: str) -> tuple[dict[str, str], dict[frozenset[str], int]]:
    """A component's heavy atoms with their elements, and the Kekulé orders of the bonds between them."""
    from biotite.structure import info

    table = info.get_from_ccd("chem_comp_atom", kind)
    if table is None:
        return {}, {}
    atoms = zip(table["atom_id"].as_array().tolist(), table["type_symbol"].as_array().tolist(), strict=True)
    elements = {name: element for name, element in atoms if element not in ("H", "D")}
    return elements, {
        frozenset(map(str, pair)): int(order.without_aromaticity())
        for pair, order in info.bonds_in_residue(kind).items()
        if set(pair) <= elements.keys()
    }


def _apply_template(
    found: Unsaturation, kind: str, given: dict[int, str], heavy: list[list[int]], skeleton: Skeleton
) -> bool:
    """Use the PDB's dictionary, if names, elements and bonds all agree with it: a ligand's name may be made up."""
    elements, orders = _template(POLYMER_RESIDUES.get(kind, kind))
    names = {atom: name.replace("*", "'") for atom, name in given.items()}
    if kind in POLYMER_RESIDUES:
        names = {atom: name if name in elements else _ALIASES.get(name, name) for atom, name in names.items()}
    present = set(names.values())
    if len(present) < len(names) or any(
        elements.get(name) != SYMBOLS[skeleton.elements[atom]].upper() for atom, name in names.items()
    ):
        return False
    bonds = {frozenset((names[i], names[j])): (i, j) for i in names for j in heavy[i] if i < j and j in names}
    if bonds.keys() != {pair for pair in orders if pair <= present}:
        return False
    if kind not in POLYMER_RESIDUES and 2 * len(present) <= len(elements):
        return False
    found.incomplete += kind in POLYMER_RESIDUES and bool(
        elements.keys() - present - {"OXT", "P", "OP1", "OP2", "OP3", "O2'"}
    )
    unsaturated = {name for pair in bonds if orders[pair] == 2 for name in pair}
    for pair, bond in bonds.items():
        carbons = {name for name in pair if elements[name] == "C"}
        if orders[pair] == 3:
            found.fixed[bond] = 2
        elif orders[pair] == 2:
            found.weights[bond] = 1.0
        elif carbons and carbons <= unsaturated:  # another tautomer or Kekulé structure
            found.weights[bond] = 0.5
    return True


def _is_in_flat_ring(start: int, heavy: list[list[int]], skeleton: Skeleton) -> bool:
    paths = [[start]] if 1 < len(heavy[start]) < 4 else []
    for size in range(2, 7):
        paths = [[*path, n] for path in paths for n in heavy[path[-1]] if n not in path and len(heavy[n]) < 4]
        for ring in paths if size > 4 else ():
            if start in heavy[ring[-1]]:
                points = np.array([skeleton.positions[atom] for atom in ring])
                if np.linalg.svd(points - points.mean(axis=0))[1][2] < _FLAT_RING * size**0.5:
                    return True
    return False


def _judge_bond(found: Unsaturation, i: int, j: int, skeleton: Skeleton, flat: set[int]) -> None:
    first, second = sorted((skeleton.elements[i], skeleton.elements[j]))
    length, single = skeleton.length(i, j), RADII_ANGSTROM[[first, second]].sum()
    straight = all(skeleton.degree(atom) == 1 or skeleton.is_linear(atom) for atom in (i, j))
    if straight and length < (_TRIPLE.get(second, 0) if first == 6 else 1.15 if first == second == 7 else 0):
        found.fixed[i, j] = 2
        return
    if any(skeleton.elements[a] == 6 and skeleton.degree(a) == 3 and not skeleton.is_planar(a) for a in (i, j)):
        return
    limit = _DOUBLE.get(second, 0) if first == 6 else 1.33 if (first, second) == (7, 7) else single - 0.08
    if i in flat and j in flat and second <= 7:
        limit = _FLAT_RING_DOUBLE if second == 6 else 1.41
    if length < limit:
        # A carbonyl group outranks the ring bonds that its carbon could have instead.
        found.weights[i, j] = 0.5 + limit - length + (2.5 if (first, second) == (6, 8) and length < 1.265 else 0)
