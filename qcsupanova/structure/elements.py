"""Facts about the elements, kept here so that reading a structure imports nothing heavy."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qcsupanova.errors import InputError

BOHR_PER_ANGSTROM = 1 / 0.52917721067  # CODATA 2014, as in qcelemental

_SYMBOLS_AND_RADII = """
H .31 He .28 Li 1.28 Be .96 B .84 C .76 N .71 O .66 F .57 Ne .58 Na 1.66 Mg 1.41 Al 1.21 Si 1.11 P 1.07
S 1.05 Cl 1.02 Ar 1.06 K 2.03 Ca 1.76 Sc 1.70 Ti 1.60 V 1.53 Cr 1.39 Mn 1.61 Fe 1.52 Co 1.50 Ni 1.24 Cu 1.32
Zn 1.22 Ga 1.22 Ge 1.20 As 1.19 Se 1.20 Br 1.20 Kr 1.16 Rb 2.20 Sr 1.95 Y 1.90 Zr 1.75 Nb 1.64 Mo 1.54
Tc 1.47 Ru 1.46 Rh 1.42 Pd 1.39 Ag 1.45 Cd 1.44 In 1.42 Sn 1.39 Sb 1.39 Te 1.38 I 1.39 Xe 1.40 Cs 2.44
Ba 2.15 La 2.07 Ce 2.04 Pr 2.03 Nd 2.01 Pm 1.99 Sm 1.98 Eu 1.98 Gd 1.96 Tb 1.94 Dy 1.92 Ho 1.92 Er 1.89
Tm 1.90 Yb 1.87 Lu 1.87 Hf 1.75 Ta 1.70 W 1.62 Re 1.51 Os 1.44 Ir 1.41 Pt 1.36 Au 1.36 Hg 1.32 Tl 1.45
Pb 1.46 Bi 1.48 Po 1.40 At 1.50 Rn 1.50 Fr 2.60 Ra 2.21 Ac 2.15 Th 2.06 Pa 2.00 U 1.96 Np 1.90 Pu 1.87
Am 1.80 Cm 1.69
"""
SYMBOLS = ("X", *_SYMBOLS_AND_RADII.split()[::2])
NUMBER_OF = {name: number for number, name in enumerate(SYMBOLS) if number}
RADII_ANGSTROM = np.array([np.nan, *map(float, _SYMBOLS_AND_RADII.split()[1::2])])

# 2S+1 of the ground term, one period to a line.
_MULTIPLICITIES = (
    *(2, 1),
    *(2, 1, 2, 3, 4, 3, 2, 1),
    *(2, 1, 2, 3, 4, 3, 2, 1),
    *(2, 1, 2, 3, 4, 7, 6, 5, 4, 3, 2, 1, 2, 3, 4, 3, 2, 1),
    *(2, 1, 2, 3, 6, 7, 6, 5, 4, 1, 2, 1, 2, 3, 4, 3, 2, 1),
    *(2, 1, 2, 1, 4, 5, 6, 7, 8, 9, 6, 5, 4, 3, 2, 1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1, 2, 3, 4, 3, 2, 1),
    *(2, 1, 2, 3, 4, 5, 6, 7, 8, 9),
)

NOBLE_GASES = frozenset({2, 10, 18, 36, 54, 86})
HALOGENS = frozenset({9, 17, 35, 53, 85})
ION_CHARGE = dict.fromkeys((3, 11, 19, 37, 55, 87), 1) | dict.fromkeys((4, 12, 20, 38, 56, 88), 2)
# The d and f blocks, whose charge and spin no geometry tells.
TRANSITION_METALS = frozenset([*range(21, 31), *range(39, 49), *range(57, 81), *range(89, 97)])
METALS = TRANSITION_METALS.union(ION_CHARGE)
VALENCE_ELECTRONS = (
    {1: 1, 2: 8} | {gas - missing: 8 - missing for gas in NOBLE_GASES - {2} for missing in range(6)} | ION_CHARGE
)

# Pauling's, as far as a rough geometry needs them.
_ELECTRONEGATIVITIES = """
H 2.20 B 2.04 C 2.55 N 3.04 O 3.44 F 3.98 Si 1.90 P 2.19 S 2.58 Cl 3.16
Ge 2.01 As 2.18 Se 2.55 Br 2.96 Kr 3.00 Sb 2.05 Te 2.10 I 2.66 Xe 2.60
""".split()  # noqa: SIM905
_S_BLOCK, _OTHER_METALS = 1.0, 1.7
ELECTRONEGATIVITY = np.where(np.isin(range(len(SYMBOLS)), list(ION_CHARGE)), _S_BLOCK, _OTHER_METALS)
ELECTRONEGATIVITY[[NUMBER_OF[name] for name in _ELECTRONEGATIVITIES[::2]]] = [*map(float, _ELECTRONEGATIVITIES[1::2])]


def symbol(number: int) -> str:
    """The symbol of the element with this atomic number."""
    if not 0 < number < len(SYMBOLS):
        raise InputError(f"atomic number {number} is not supported: elements run from H (1) to Cm (96)")
    return SYMBOLS[number]


def covalent_radii(numbers: ArrayLike) -> np.ndarray:
    """Cordero's radii in bohr: sp3 for carbon, high spin for Mn, Fe and Co."""
    return RADII_ANGSTROM[np.asarray(numbers, dtype=int)] * BOHR_PER_ANGSTROM


def ground_state_multiplicity(number: int) -> int:
    """2S+1 of the free neutral atom."""
    symbol(number)
    return _MULTIPLICITIES[number - 1]


def atomic_masses(numbers: ArrayLike) -> np.ndarray:
    """Masses of the most abundant isotopes, in dalton."""
    from qcelemental import periodictable

    return np.array([periodictable.to_mass(number) for number in np.asarray(numbers, dtype=int).tolist()])


def hill_formula(numbers: Iterable[int]) -> str:
    """The formula with carbon and hydrogen first if there is carbon, and otherwise alphabetical."""
    counts = Counter(SYMBOLS[number] for number in numbers)
    first = ("C", "H") if "C" in counts else ()
    ordered = sorted(counts, key=lambda name: (name not in first, name))
    return "".join(name + (str(counts[name]) if counts[name] > 1 else "") for name in ordered)


def atom_label(numbers: np.ndarray, atom: int) -> str:
    """How messages name an atom. Indices count from 0."""
    return f"atom {atom} ({SYMBOLS[numbers[atom]]})"


def atom_listing(numbers: np.ndarray, atoms: list[int], limit: int = 4) -> str:
    """How messages name the first few of several atoms."""
    more = f" and {len(atoms) - limit} more" if len(atoms) > limit else ""
    return ", ".join(atom_label(numbers, atom) for atom in atoms[:limit]) + more
