"""Whether a place without forces is a minimum, from a few gradients around it.

Forces vanish at a saddle point too, and nearly so on a flat stretch. Lanczos's method finds the softest direction
without the Hessian. It works in the modes of a model Hessian, scaled so that an ordinary curvature is about 1, and a
missing or negative one stands out after a few steps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qcsupanova.jobs.optimization.descent import DECIMALS, Evaluate
from qcsupanova.structure import BOHR_PER_ANGSTROM, Structure
from qcsupanova.structure.connectivity import stretches

_MOST_PROBES = 6
_UNEXPLAINED = 0.1  # the share of the first direction in which a soft mode may still hide
_PROBE = 0.01  # bohr
_STRIDES = (0.1, 0.2, 0.4, 0.8, 1.6)  # bohr, of the atom that moves most
_SWEEPS = 30  # of pulling each bond halfway to its length
_LINEAR = 0.02  # bohr from an axis

# The model's force constants, in atomic units.
_BETWEEN_MOLECULES = 1e-3
_CONSTANTS = {"Distance": 0.35, "Angle": 0.12, "LinearAngle": 0.1, "OutOfPlane": 0.02, "Dihedral": 0.003}
_ABOUT_A_DOUBLE_BOND, _DOUBLE = 0.015, -0.08  # Å: such a bond is this much shorter than a single one


def lower_place(
    structure: Structure, frozen: Sequence[int], evaluate: Evaluate, least_gain: float
) -> np.ndarray | None:
    """Coordinates near those of `structure` that lie more than `least_gain` hartree lower, or None at a minimum."""
    here = structure.coordinates
    energy, gradient = evaluate(here)
    if not (modes := _soft_modes(structure, frozen)).size:
        return None

    def moved(shift: np.ndarray) -> np.ndarray:
        places = here + np.round(shift.reshape(-1, 3), DECIMALS)
        places[list(frozen)] = here[list(frozen)]
        return places

    def times_hessian(vector: np.ndarray) -> np.ndarray:
        scale = _PROBE / np.linalg.norm(modes @ vector)
        return modes.T @ (evaluate(moved(scale * modes @ vector))[1] - gradient).ravel() / scale

    slope = modes.T @ gradient.ravel()
    curvatures, directions = _softest(times_hessian, _first_direction(modes, slope))
    slopes = directions.T @ slope
    if curvatures[0] <= 0:
        downhill = modes @ directions[:, 0] * (-1 if slopes[0] > 0 else 1)
    elif np.sum(slopes**2 / curvatures) / 2 > least_gain:
        downhill = -modes @ directions @ (slopes / curvatures)
    else:
        return None
    longest = np.linalg.norm(downhill.reshape(-1, 3), axis=1).max()
    downhill /= longest

    def along(stride: float) -> tuple[float, float]:
        height, forces = evaluate(moved(_on_arcs(structure, stride * downhill)))
        return height, float(downhill @ forces.ravel())

    strides = [longest] if curvatures[0] > 0 and longest < _STRIDES[0] else _STRIDES
    height, stride = _lowest_on_a_line(along, strides)
    return moved(_on_arcs(structure, stride * downhill)) if height < energy - least_gain else None


def _on_arcs(structure: Structure, shift: np.ndarray) -> np.ndarray:
    """A straight shift stretches the bonds that it turns, which can cost more than the turn gains. This undoes that."""
    here, (first, second) = structure.coordinates, structure.bonds.T
    places = here + shift.reshape(-1, 3)
    old = here[first] - here[second]
    wanted = np.sum(old * (places[first] - places[second]), axis=1) / np.linalg.norm(old, axis=1)
    for _ in range(_SWEEPS):
        new = places[first] - places[second]
        pull = new * (1 - wanted / np.linalg.norm(new, axis=1))[:, None] / 4
        np.subtract.at(places, first, pull)
        np.add.at(places, second, pull)
    return (places - here).ravel()


def _lowest_on_a_line(along: Callable[[float], tuple[float, float]], strides: Sequence[float]) -> tuple[float, float]:
    """The lowest height found and its stride. `along` gives the height and the slope at a stride."""
    seen, before = {0.0: along(0.0)}, 0.0
    for stride in strides:
        seen[stride] = along(stride)
        (old_height, old_slope), (height, slope) = seen[before], seen[stride]
        if before and old_slope < 0 < slope:
            flat = before + (stride - before) * old_slope / (old_slope - slope)
            seen[flat] = along(flat)
        if slope > 0 or height >= old_height:
            break
        before = stride
    return min((height, stride) for stride, (height, _) in seen.items())


def _first_direction(modes: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Some of every mode, so that no symmetry hides one; most of the soft ones, and of those that feel a force."""
    softness = np.linalg.norm(modes, axis=0)
    shares = softness / np.linalg.norm(softness) + np.abs(slope) / (2 * np.linalg.norm(slope) + 1e-6)
    return shares / np.linalg.norm(shares)


def _softest(times_hessian: Callable[[np.ndarray], np.ndarray], first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curvatures, ascending, and their directions as columns, within the space that a few probes span."""
    probed, images = first[:, None], times_hessian(first)[:, None]
    while probed.shape[1] < min(_MOST_PROBES, len(first)):
        # A mode without curvature is in no image, so its share of the first direction is at most what these leave.
        unexplained = first - images @ np.linalg.lstsq(images, first, rcond=None)[0]
        new = images[:, -1] - probed @ (probed.T @ images[:, -1])
        if np.linalg.norm(unexplained) < _UNEXPLAINED or np.linalg.norm(new) < 1e-9:
            break
        new /= np.linalg.norm(new)
        probed, images = np.column_stack([probed, new]), np.column_stack([images, times_hessian(new)])
    curvatures, mixes = np.linalg.eigh((probed.T @ images + images.T @ probed) / 2)
    return curvatures, probed @ (mixes * np.copysign(1, mixes[0]))


def _soft_modes(structure: Structure, frozen: Sequence[int]) -> np.ndarray:
    """The model's modes as columns, each as long as gives it a curvature of 1."""
    free, random = _free_motions(structure.coordinates, frozen), np.random.default_rng(0)
    # Chance splits the modes that symmetry makes equal, and gives each its sign, so that all machines take the same.
    floor, signs = _BETWEEN_MOLECULES * random.uniform(1, 2, len(free)), random.normal(size=len(free))
    constants, mixes = np.linalg.eigh(free.T @ (_model_hessian(structure) + np.diag(floor)) @ free)
    modes = free @ mixes / np.sqrt(constants)
    return modes * np.sign(signs @ modes)


def _free_motions(coordinates: np.ndarray, frozen: Sequence[int]) -> np.ndarray:
    """An orthonormal basis of the shifts that move no frozen atom, and that are no rigid motion."""
    from scipy.linalg import null_space

    centred, held = coordinates - coordinates.mean(axis=0), np.repeat(np.isin(range(len(coordinates)), frozen), 3)
    shifts = [np.tile(axis, len(centred)) for axis in np.eye(3)]
    turns = [np.cross(axis, centred).ravel() for axis in np.eye(3)]
    motions, sizes, _ = np.linalg.svd(np.transpose(shifts + turns), full_matrices=False)
    motions = motions[:, sizes > _LINEAR]
    if held.any():
        motions = motions @ null_space(motions[held], rcond=1e-4)
    return np.eye(len(held))[:, ~held] @ null_space(motions[~held].T)


def _model_hessian(structure: Structure) -> np.ndarray:
    from geometric.internal import PrimitiveInternalCoordinates
    from geometric.molecule import Molecule

    molecule, flat = Molecule(), structure.coordinates.ravel().copy()
    molecule.elem, molecule.xyzs = list(structure.symbols), [structure.coordinates / BOHR_PER_ANGSTROM]
    molecule.build_topology()
    hessian = np.zeros((len(flat), len(flat)))
    for each in PrimitiveInternalCoordinates(molecule, connect=False, addcart=True).Internals:
        if constant := _CONSTANTS.get(kind := type(each).__name__):
            if kind == "Dihedral":
                (stretch,) = stretches(structure.numbers, structure.coordinates, np.array([[each.b, each.c]]))
                constant = _ABOUT_A_DOUBLE_BOND if stretch < _DOUBLE else constant
            change = each.derivative(flat).ravel()
            moving = np.flatnonzero(change)
            hessian[np.ix_(moving, moving)] += constant * np.outer(change[moving], change[moving])
    return hessian
