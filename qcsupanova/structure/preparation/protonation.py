"""How many hydrogens each atom lacks. Groups are completed to their neutral form, and no hydrogen is removed."""

from dataclasses import dataclass

import numpy as np

from qcsupanova.structure.bonding import find_lewis
from qcsupanova.structure.connectivity import bond_candidates, choose_bonds
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ION_CHARGE, TRANSITION_METALS
from qcsupanova.structure.geometry import close_pairs, component_labels, sorted_pairs
from qcsupanova.structure.preparation.unsaturation import Bond, Unsaturation, find_unsaturation
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import residue_indices
from qcsupanova.structure.skeleton import CHALCOGENS, Skeleton

_VALENCE = {5: 3, 6: 4, 7: 3, 8: 2, 14: 4, 15: 3, 16: 2, 34: 2}
_METAL_REACH = 2.7  # Å
_IMINIUM_LENGTH = 1.39  # Å


@dataclass(frozen=True)
class Protonation:
    """`lacking` hydrogens and `multiple`, the bond orders beyond 1, for each atom of the `skeleton`."""

    skeleton: Skeleton
    lacking: np.ndarray
    multiple: np.ndarray
    notices: list[str]


def choose_protonation(raw: RawStructure) -> Protonation:
    return _from_geometry(raw) if raw.bond_orders is None else _from_stated_bonds(raw)


def _valences(numbers: np.ndarray, charges: np.ndarray) -> np.ndarray:
    usual = np.array([_VALENCE.get(number, 0) for number in numbers.tolist()])
    change = np.select([numbers == 5, usual == 4], [-charges, -np.abs(charges)], charges)
    return np.where(usual > 0, usual + change, 0)


def lacking_by_valence(raw: RawStructure) -> np.ndarray:
    """The hydrogens that stated bond orders, charges and radicals leave room for."""
    assert raw.bonds is not None and raw.bond_orders is not None
    zeros = np.zeros(len(raw.numbers), dtype=int)
    used = zeros + (0 if raw.unpaired is None else raw.unpaired)
    np.add.at(used, raw.bonds, raw.bond_orders[:, None])
    charges = zeros if raw.formal_charges is None else raw.formal_charges
    lacking = _valences(raw.numbers, charges) - used
    lacking = np.where((lacking < 0) & np.isin(raw.numbers, (15, 16, 34)), lacking % 2, np.maximum(lacking, 0))
    lacking[np.isin(raw.numbers, (9, 17, 35, 53)) & (used == 0) & (charges == 0)] = 1
    return lacking


def _from_stated_bonds(raw: RawStructure) -> Protonation:
    assert raw.bonds is not None and raw.bond_orders is not None
    multiple = np.zeros_like(raw.numbers)
    np.add.at(multiple, raw.bonds, np.maximum(raw.bond_orders - 1, 0)[:, None])
    notice = "The protonation is that of the input's bond orders and formal charges."
    return Protonation(find_lewis(raw).skeleton, lacking_by_valence(raw), multiple, [notice])


def _from_geometry(raw: RawStructure) -> Protonation:
    numbers = raw.numbers
    metal = np.isin(numbers, [*TRANSITION_METALS, *ION_CHARGE])
    if raw.bonds is None:
        bonds, orders = choose_bonds(numbers, raw.coordinates, bond_candidates(numbers, raw.coordinates))
    else:
        bonds = sorted_pairs(raw.bonds)
        orders = np.where(metal[bonds].any(axis=1), 0, 1)
    skeleton = Skeleton(numbers, raw.coordinates, bonds[orders > 0])
    charges = np.zeros_like(numbers) if raw.formal_charges is None else raw.formal_charges
    room = _valences(numbers, charges) - np.bincount(bonds[orders > 0].ravel(), minlength=len(numbers))
    ligands = set(bonds[orders == 0].ravel().tolist())
    found = find_unsaturation(raw, skeleton)
    multiple = np.zeros_like(room)
    _close_oxo_groups(skeleton, room, multiple)
    for bond, extra in found.fixed.items():
        multiple[list(bond)] += extra
    for bond in _double_bonds(found, skeleton, room - multiple, ligands):
        multiple[list(bond)] += 1
    _close_iminium_ions(found, skeleton, room, multiple)
    lacking = np.maximum(room - multiple, 0)

    keeps_state = _has_hydrogens(raw, bonds[orders > 0])
    if metal.any():
        contacts = close_pairs(raw.coordinates, _METAL_REACH * BOHR_PER_ANGSTROM)
        keeps_state[contacts[metal[contacts].any(axis=1)]] = True
    for atom in np.flatnonzero(lacking).tolist():
        element, degree = skeleton.elements[atom], skeleton.degree(atom)
        anionic_ligand = element == 16 or (degree > 0 and multiple[skeleton.neighbours[atom]].any() and element != 6)
        if atom in ligands and anionic_ligand and (element != 7 or degree == 2):
            lacking[atom] = 0
        elif atom in ligands and element == 6 and not multiple[atom]:
            lacking[atom] -= 1
        elif keeps_state[atom] and _is_acid_site(atom, skeleton):
            lacking[atom] = 0
    return Protonation(skeleton, lacking, multiple, _notices(found))


def _close_oxo_groups(skeleton: Skeleton, room: np.ndarray, multiple: np.ndarray) -> None:
    """The oxygens of nitro groups, N-oxides, phosphates, sulfoxides and the like that take no hydrogen."""
    for centre, element in enumerate(skeleton.elements):
        degree = skeleton.degree(centre)
        if element not in (7, 15, 16, 17, 33, 34, 35, 53) or not (ends := skeleton.terminal_chalcogens(centre)):
            continue
        ends.sort(key=lambda end: (room[end] < 1, skeleton.length(centre, end)))  # stated anions come last
        if element == 7:
            oxide = degree == 4 or (degree == 3 and skeleton.length(centre, ends[0]) < 1.34)
            count = 2 * oxide
        elif element in CHALCOGENS:
            count = len(ends) if degree == len(ends) == 2 or skeleton.is_planar(centre) else degree - 2
        else:
            count = degree - 3 if element in (15, 33) else len(ends)
        for end in ends[: max(count, 0)]:
            multiple[end] += 1
            multiple[centre] += 1


def _double_bonds(found: Unsaturation, skeleton: Skeleton, room: np.ndarray, ligands: set[int]) -> list[Bond]:
    """The best matching of the bonds that can be double, serving carbons first and then a metal's nitrogens."""
    import networkx as nx

    def need(atom: int) -> float:
        element = skeleton.elements[atom]
        return 4 if element == 6 else (1 if element == 7 else -1) * (atom in ligands)

    graph, chosen = nx.Graph(), []
    for (i, j), weight in found.weights.items():
        if room[i] > 0 and room[j] > 0:
            # The middle atom of a cumulene has a double bond on either side.
            ends = [(a, b if room[a] > 1 and skeleton.is_linear(a) else -1) for a, b in ((i, j), (j, i))]
            graph.add_edge(*ends, weight=round(1000 * (weight + need(i) + need(j) + 2)))
    for component in nx.connected_components(graph):
        if len(component) == 2:
            matching = [tuple(component)]
        else:
            matching = nx.max_weight_matching(nx.Graph(graph.edges(sorted(component), True)))
        chosen += [(first[0], second[0]) for first, second in matching]
    return chosen


def _close_iminium_ions(found: Unsaturation, skeleton: Skeleton, room: np.ndarray, multiple: np.ndarray) -> None:
    """A flat carbon left without a partner takes the lone pair of a nitrogen that has all its bonds."""
    for bond in found.weights:
        carbon, nitrogen = sorted(bond, key=skeleton.elements.__getitem__)
        if (
            (skeleton.elements[carbon], skeleton.elements[nitrogen]) == (6, 7)
            and room[carbon] > 0
            and not multiple[[carbon, nitrogen]].any()
            and skeleton.degree(nitrogen) == 3
            and skeleton.length(*bond) < _IMINIUM_LENGTH
        ):
            multiple[[carbon, nitrogen]] += 1


def _has_hydrogens(raw: RawStructure, bonds: np.ndarray) -> np.ndarray:
    """For each atom, whether its residue, or without residues its molecule, came with any hydrogen."""
    if raw.residues and raw.atom_names:
        unit = residue_indices(raw.residues, raw.atom_names)
    else:
        unit = component_labels(len(raw.numbers), bonds)
    return np.isin(unit, unit[bonds[(raw.numbers[bonds] == 1).any(axis=1)]])


def _is_acid_site(atom: int, skeleton: Skeleton) -> bool:
    """An end of a carboxylate, a phosphate, a sulfonate or the like."""
    around = skeleton.neighbours[atom]
    return skeleton.elements[atom] in CHALCOGENS and len(around) == 1 and len(skeleton.terminal_chalcogens(*around)) > 1


def _notices(found: Unsaturation) -> list[str]:
    notices = [
        "The protonation is neutral, not that of any pH: COOH, NH2, neutral Arg, His and phosphate, and an amine and "
        "an aldehyde at a chain break. Hydrogens and charges in the input were kept, and acids stayed anions beside "
        "a metal or in a residue or molecule that already had hydrogens."
    ]
    if found.by_shape:
        notices.append(
            f"Multiple bonds among {found.by_shape} atoms were judged from lengths and angles; check the formula."
        )
    if found.incomplete:
        notices.append(f"{found.incomplete} residues lack heavy atoms, which were not rebuilt: hydrogens cap them.")
    return notices
