"""Small molecules as the tests of the SCF's state and of the diagnostics need them. Lengths are in Å."""

import numpy as np
from scipy.spatial.transform import Rotation

BOHR = 0.529177210903


def molecule(atoms, charge=0, multiplicity=1, seed=None):
    """A QCSchema dictionary. With a `seed` it is turned and renumbered."""
    rows = [line.split() for line in atoms.split(";")]
    symbols, positions = np.array([row[0] for row in rows]), np.array([row[1:] for row in rows], dtype=float) / BOHR
    if seed is not None:
        order = np.random.default_rng(seed).permutation(len(rows))
        symbols, positions = symbols[order], Rotation.random(random_state=seed).apply(positions[order])
    state = {"molecular_charge": charge, "molecular_multiplicity": multiplicity}
    return {"symbols": symbols.tolist(), "geometry": positions.ravel().tolist(), **state}


def diatomic(first, second, length):
    return f"{first} 0 0 0; {second} 0 0 {length}"


def ethene(twist, about_its_axis=0):
    turns = np.radians([0, 180, twist, twist + 180]) + np.radians(about_its_axis)
    heights = [-0.56, -0.56, 1.9, 1.9]
    hydrogens = [f"H {0.92 * np.cos(a)} {0.92 * np.sin(a)} {z}" for a, z in zip(turns, heights, strict=True)]
    return "; ".join([diatomic("C", "C", 1.34), *hydrogens])


def hydrogen_square(about_its_axis=0):
    turns = np.radians([0, 90, 180, 270]) + np.radians(about_its_axis)
    return "; ".join(f"H {0.75 * np.cos(each)} {0.75 * np.sin(each)} 0" for each in turns)


WATER = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
METHYL = "C 0 0 0; H 1.08 0 0; H -0.54 0.935 0; H -0.54 -0.935 0"
ALLYL = (
    "C 0 0 0.44; C 0 1.23 -0.2; C 0 -1.23 -0.2; H 0 0 1.53; "
    "H 0 2.15 0.36; H 0 -2.15 0.36; H 0 1.29 -1.28; H 0 -1.29 -1.28"
)
