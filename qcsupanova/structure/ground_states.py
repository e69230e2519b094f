"""The multiplicities of the ground states of atoms, atomic ions and diatomic molecules.

No Lewis structure tells them: B2 is a triplet and C2 a singlet, and Fe+ is a sextet where Fe2+ is a quintet.
A state that is disputed or little known is left out, so that the user is asked.
"""

from collections.abc import Sequence

from qcsupanova.structure.elements import (
    ION_CHARGE,
    NOBLE_GASES,
    NUMBER_OF,
    SYMBOLS,
    TRANSITION_METALS,
    VALENCE_ELECTRONS,
    ground_state_multiplicity,
)

# The sizes of the subshells as cations fill them, with d and f before the next s:
# 1s 2s 2p 3s 3p 3d 4s 4p 4d 5s 5p 4f 5d 6s 6p 5f.
_CATION_SUBSHELLS = (2, 2, 6, 2, 6, 10, 2, 6, 10, 2, 6, 14, 10, 2, 6, 14)
_HIGHEST_CHARGE, _XENON = 7, 54  # in heavier ions of a higher charge, 4f sinks and spin-orbit coupling takes over
# The ions that keep an s or d electron outside that order (NIST's Atomic Spectra Database), and the bound anions of
# the d block that are unlike the next element's atom.
_IRREGULAR_IONS = {
    1: "Mn 7 Fe 6 Y 1 Tc 7 Pr 5 Nd 6 Pm 7 Sm 8 Eu 9 Gd 10 Tb 7 Dy 6 Ho 5 Er 4 Tm 3 Yb 2 Lu 1 Hf 2 Re 7 Os 6 Ir 5 "
    "Ac 1 Th 2 Pa 3 U 4 Am 9 Cm 8",
    2: "Gd 9",
    -1: "Sc 1 V 5 Y 1 Zr 4 Nb 5 Rh 3 La 3",
}

# Main-group diatomics by the valence electrons of their atoms: the cation, the neutral molecule and the anion.
_BY_GROUPS = """
    11 212   12 121   13 212   14 .4.   15 .3.   16 32.   17 212
    22 212   23 .2.   24 .3.   25 .4.   26 212   27 121
    33 234   34 .4.   35 432   36 .21   37 212
    44 432   45 .21   46 212   47 123
    55 212   56 123   57 232
    66 232   67 321
    77 212
"""
_HYDRIDES = "1 212   2 121   3 212   4 123   5 232   6 321   7 212"
_IRREGULAR_MOLECULES = {
    ("C", "C", 0): 1,
    ("B", "Li", 0): 3,
    ("B", "Na", 0): 3,
    ("B", "K", 0): 3,
    ("B", "C", -1): 1,
    ("B", "O", 1): 1,
    ("C", "N", 1): 1,
    ("C", "P", 1): 3,
    ("N", "Si", 1): 3,
    ("N", "N", 2): 1,
    ("O", "O", 2): 1,
    ("O", "O", -2): 1,
    ("S", "S", -2): 1,
    ("C", "C", -2): 1,
}
# A transition metal's diatomics, by partner and charge. The columns are Sc to Zn, Y to Cd, and La with Hf to Hg.
_D_BLOCK = (*range(21, 31), *range(39, 49), 57, *range(72, 81))
_WITH_METAL = {
    ("H", 0):         "1456743212 1256.43212 1236..3212",
    ("H", 1):         "2345654321 2345..2121 2.......21",
    ("F", 0):         "1456763212 1256.43212 1236..3212",
    ("Cl Br I", 0):   "1456763212 1256.43212 1236...212",
    ("F Cl Br I", 1): "2345654321 2.......21 2.......21",
    ("O", 0):         "2345654321 2145.54321 2123...32.",
    ("S", 0):         "2345654321 2145.54321 21.....32.",
    ("O S", 1):       "1234565432 1234.....2 12.....4..",
    ("O", -1):        "123....212 12.....21. 12.....21.",
    ("N", 0):         "1234521234 1234.21... 12143212..",
    ("C", 0):         ".323432123 4.23.121.. ...3.321..",
    ("itself", 0):    "53311.5.11 .331...311 ...1...311",
    ("itself", 1):    "........22 ........22 ........22",
    ("itself", -1):   "........2. ........2. ........2.",
}  # fmt: skip
_COINAGE_METALS = frozenset({29, 47, 79})


def ground_state(numbers: Sequence[int], charge: int) -> int | None:
    """2S+1 for one or two atoms with this total charge, or None if it is not known here.

    >>> ground_state([26], 2), ground_state([5, 5], 0), ground_state([8, 1], 1), ground_state([26, 26], 0)
    (5, 3, 3, None)
    """
    if len(numbers) == 1:
        return _of_atom(int(numbers[0]), charge)
    return _of_diatomic(int(min(numbers)), int(max(numbers)), charge) if len(numbers) == 2 else None


def _of_atom(number: int, charge: int) -> int | None:
    electrons, words = number - charge, _IRREGULAR_IONS.get(charge, "").split()
    if SYMBOLS[number] in words:
        return int(words[words.index(SYMBOLS[number]) + 1])
    if charge == 0:
        return ground_state_multiplicity(number)
    if charge < 0:
        is_main_group = number not in TRANSITION_METALS and VALENCE_ELECTRONS[number] - charge <= 8
        return ground_state_multiplicity(electrons) if is_main_group or (charge == -1 and number in _D_BLOCK) else None
    if electrons < 0 or (charge > _HIGHEST_CHARGE and number > _XENON):
        return None
    for size in _CATION_SUBSHELLS:
        if electrons <= size:
            break
        electrons -= size
    return 1 + min(electrons, size - electrons)  # Hund's rule


def _of_diatomic(light: int, heavy: int, charge: int) -> int | None:
    first, second = sorted((SYMBOLS[light], SYMBOLS[heavy]))
    if irregular := _IRREGULAR_MOLECULES.get((first, second, charge)):
        return irregular
    if abs(charge) > 1:
        return None
    if {light, heavy} <= NOBLE_GASES | {1}:
        return 1 + (light + heavy - charge) % 2
    if {light, heavy} & NOBLE_GASES:
        return None
    if {light, heavy} & TRANSITION_METALS:
        return _with_metal(light, heavy, charge)
    groups = sorted(VALENCE_ELECTRONS[number] for number in (light, heavy) if number > 1)
    words = (_HYDRIDES if light == 1 else _BY_GROUPS).split()
    states = dict(zip(words[::2], words[1::2], strict=True))["".join(map(str, groups))]
    # The order of the lowest states of a metal's boride, carbide or nitride is known only for the light metals.
    if light > 1 and groups[0] < 3 <= groups[1] <= 5 and {light, heavy} & (ION_CHARGE.keys() - {3, 4, 11, 12}):
        return None
    return _entry(states[1 - charge])


def _with_metal(light: int, heavy: int, charge: int) -> int | None:
    if {light, heavy} <= _COINAGE_METALS:
        light = heavy
    for (partners, own_charge), row in _WITH_METAL.items():
        for metal, other in ((light, heavy), (heavy, light)):
            is_partner = other == metal if partners == "itself" else other in map(NUMBER_OF.get, partners.split())
            if own_charge == charge and is_partner and metal in _D_BLOCK:
                return _entry(row.replace(" ", "")[_D_BLOCK.index(metal)])
    return None


def _entry(character: str) -> int | None:
    return None if character == "." else int(character)
