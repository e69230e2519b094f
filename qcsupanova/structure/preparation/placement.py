"""Where new hydrogens go: RDKit places them, and groups that can turn are turned away from clashes. Lengths in Å."""

from functools import cache

import numpy as np

from qcsupanova.structure.elements import METALS
from qcsupanova.structure.preparation.protonation import Protonation

_REACH = 4.2
_TURNS = np.radians(np.arange(0, 360, 15))
_SWEEPS = 2
_WATER_ORIENTATIONS = 96
_BOND_LENGTH = {5: 1.19, 6: 1.09, 7: 1.01, 8: 0.96, 9: 0.92, 14: 1.48, 15: 1.42, 16: 1.34, 17: 1.27, 34: 1.46}
_BOND_LENGTH |= {35: 1.41, 53: 1.61}


def place_hydrogens(protonation: Protonation) -> tuple[np.ndarray, np.ndarray]:
    """The new hydrogens' parents, in ascending order, and their positions."""
    from scipy.spatial import KDTree

    skeleton, lacking = protonation.skeleton, protonation.lacking
    count = len(lacking)
    parents = np.repeat(np.arange(count), lacking)
    old = np.array(skeleton.positions)
    positions = np.vstack([old, *(_ideal(protonation, atom) for atom in np.flatnonzero(lacking).tolist())])
    numbers = np.concatenate([skeleton.elements, np.ones_like(parents)])
    metal = np.isin(numbers, list(METALS))
    has_lone_pair = np.array([len(around) for around in skeleton.neighbours]) + lacking < 3
    acceptor = np.isin(numbers, (8, 9, 17)) | ((numbers == 7) & np.pad(has_lone_pair, (0, len(parents))))
    contact = np.select([metal, numbers == 1, numbers > 10], [3.0, 2.1, 2.8], 2.5)
    tree, first = KDTree(np.vstack([old, old[parents]])), count + np.cumsum(lacking) - lacking
    movable = []
    for atom in np.flatnonzero(lacking).tolist():
        own = np.arange(first[atom], first[atom] + lacking[atom])
        if (poses := _poses(protonation, atom, positions[own] - old[atom])) is not None:
            skip = {atom, *own.tolist(), *skeleton.neighbours[atom]}
            near = np.array([n for n in tree.query_ball_point(old[atom], _REACH) if n not in skip], dtype=int)
            movable.append((own, poses[0] + old[atom], poses[1], near, acceptor[near] & (numbers[atom] in (7, 8))))
    for own, *_ in movable:  # a group that is not yet turned must not steer the others
        positions[own] += 100 * _REACH
    for _ in range(_SWEEPS):
        for own, options, strain, near, bonding in movable:
            distances = np.linalg.norm(options[:, :, None] - positions[near], axis=3)
            overlap = np.maximum(np.where(bonding, 1.8, contact[near]) - distances, 0)
            score = 8 * overlap**2 + 20 * overlap**4 - bonding * np.exp(-5 * (distances - 1.9) ** 2)
            positions[own] = options[(score.sum(axis=(1, 2)) + strain).round(6).argmin()]
    return parents, positions[count:]


def _is_trigonal(protonation: Protonation, atom: int) -> bool:
    skeleton, multiple = protonation.skeleton, protonation.multiple
    around = skeleton.neighbours[atom]
    if len(around) + protonation.lacking[atom] > 3:
        return False
    conjugated = skeleton.elements[atom] == 7 and any(multiple[n] and skeleton.elements[n] < 8 for n in around)
    return bool(multiple[atom]) or conjugated or skeleton.elements[atom] in (5, 6)


def _ideal(protonation: Protonation, atom: int) -> np.ndarray:
    """RDKit's positions for one atom's hydrogens, from the directions of its bonds."""
    from rdkit import Chem

    skeleton, count = protonation.skeleton, int(protonation.lacking[atom])
    around = skeleton.neighbours[atom]
    molecule = Chem.MolFromSmiles(f"[CH{count}]" + "([C])" * len(around), sanitize=False)
    centre, kinds = molecule.GetAtomWithIdx(0), Chem.HybridizationType
    trigonal = kinds.SP if protonation.multiple[atom] > 1 else kinds.SP2
    centre.SetHybridization(trigonal if _is_trigonal(protonation, atom) else kinds.SP3)
    origin = np.array(skeleton.positions[atom])
    conformer = Chem.Conformer(len(around) + 1)
    conformer.SetPositions(np.array([skeleton.positions[n] for n in (atom, *around)]) - origin)
    molecule.AddConformer(conformer)
    molecule.UpdatePropertyCache(strict=False)
    arms = Chem.AddHs(molecule, addCoords=True).GetConformer().GetPositions()[-count:]
    if skeleton.elements[atom] == 8 and count == 2 and not around:
        arms = _unit(arms) + 0.055 * _unit(arms.sum(axis=0))  # from 109.5° to water's 104.5°
    return np.asarray(origin + _BOND_LENGTH[skeleton.elements[atom]] * _unit(arms))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.sqrt((vectors**2).sum(axis=-1, keepdims=True)), 1e-12))


def _poses(protonation: Protonation, atom: int, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The ways to arrange an atom's new hydrogens about it, each with its strain, if there is a choice."""
    skeleton = protonation.skeleton
    around, points = skeleton.neighbours[atom], skeleton.positions
    if not around:
        return arms @ _orientations(), np.zeros(_WATER_ORIENTATIONS)
    bonds = _unit(np.array([points[n] for n in around]) - points[atom])
    trigonal = _is_trigonal(protonation, atom)
    if len(around) == 2 and len(arms) == 1 and not trigonal:  # an amine can invert
        normal = _unit(np.cross(*bonds))
        return np.array([arms, arms - 2 * (arms @ normal)[:, None] * normal]), np.zeros(2)
    if len(around) > 1:
        return None
    axis, angles, strain = bonds[0], _TURNS, np.zeros(len(_TURNS))
    along = (arms @ axis)[:, None] * axis
    across, sideways = arms - along, np.cross(axis, arms)
    if beyond := [n for n in skeleton.neighbours[around[0]] if n != atom]:
        reference = np.subtract(points[beyond[0]], points[around[0]])
        angles = _TURNS + np.arctan2(sideways[0] @ reference, across[0] @ reference)  # the first one eclipses
        if trigonal:
            angles, strain = angles[:: len(_TURNS) // 2], strain[:2]
        elif protonation.multiple[around[0]] and skeleton.elements[atom] == 8:
            strain = 2 * np.sin(_TURNS) ** 2
        else:
            strain = 0.4 * np.cos(3 * _TURNS)
    return along + np.cos(angles)[:, None, None] * across + np.sin(angles)[:, None, None] * sideways, strain


@cache
def _orientations() -> np.ndarray:
    from scipy.spatial.transform import Rotation

    quaternions = np.random.RandomState(0).normal(size=(_WATER_ORIENTATIONS, 4))
    return np.asarray(Rotation.from_quat(quaternions).as_matrix())
