"""Atoms, atomic ions and diatomics with no stated spin, against their published ground terms."""

import re

import pytest

from qcsupanova.errors import InputError
from qcsupanova.structure import ground_state_multiplicity, load_system, symbol
from qcsupanova.structure.ground_states import ground_state

# NIST's Atomic Spectra Database for the atoms and cations, and photodetachment for the anions.
ATOMS = """
F+ 3P  O+ 4S  N+ 3P  C+ 2P  B+ 1S  Cl+ 3P  S+ 4S  P+ 3P  Al+ 1S  Ne+2 3P  Br+ 3P  I+ 3P  Xe+2 3P  Ca+ 2S  Pb+2 1S
B- 3P  C- 4S  N- 3P  O- 2P  Si- 4S  P- 3P  Al- 3P  Na- 1S  O-2 1S  Fe- 4F  V- 5D  Co- 3F  Cu- 1S
Fe 5D  Cr 7S  Ni 3F  Cu 2S  Pd 1S  W 5D  Pt 3D  Sc+ 3D  Ti+ 4F  V+ 5D  Cr+ 6S  Mn+ 7S  Fe+ 6D  Co+ 3F  Ni+ 2D  Cu+ 1S
Ti+2 3F  Cr+2 5D  Mn+2 6S  Fe+2 5D  Co+2 4F  Ni+2 3F  Cu+2 2D  Zn+2 1S  Cr+3 4F  Fe+3 6S  Co+3 5D  Mn+7 1S
Y+ 1S  Zr+ 4F  Mo+ 6S  Ru+ 4F  Ru+3 6S  Pd+2 3F  Hf+ 2D  W+ 6D  Ir+ 5F  Pt+ 2D  Au+3 3F  La+ 3F  Eu+3 7F  Gd+3 8S
"""
# Symbols, charge, length in Å and multiplicity.
DIATOMICS = """
B B 0 1.59 3   C C 0 1.243 1   O O 0 1.208 3   S S 0 1.889 3   S O 0 1.481 3   N H 0 1.036 3   P H 0 1.422 3
N F 0 1.317 3   Si Si 0 2.246 3   Al Al 0 2.70 3   B N 0 1.325 3   Si C 0 1.72 3   B C 0 1.49 4   C H 0 1.12 2
B H 0 1.232 1   B F 0 1.263 1   Si O 0 1.51 1   Al Cl 0 2.13 1   Li Li 0 2.673 1   Be H 0 1.343 2   Ca F 0 1.967 2
Li O 0 1.69 2   Cl O 0 1.57 2   Se Se 0 2.166 3   N Cl 0 1.61 3   O H 1 1.029 3   N H -1 1.05 2   C H -1 1.14 3
O O 1 1.116 2   O O -1 1.35 2   N O -1 1.26 3   N O 1 1.063 1   C C 1 1.40 4   N N 1 1.116 2   Cl Cl 1 1.89 2
S H 1 1.36 3   H H 1 1.06 2   He He 1 1.08 2   Ti O 0 1.62 3   V O 0 1.589 4   Cr O 0 1.615 5   Mn O 0 1.646 6
Fe O 0 1.616 5   Fe O 1 1.64 6   Cu O 0 1.724 2   Fe H 0 1.61 4   Cr H 0 1.655 6   Mn H 0 1.73 7   Cu H 0 1.463 1
Fe Cl 0 2.18 6   Ni F 0 1.74 2   Ag Cl 0 2.28 1   Zr O 0 1.71 1   Au Au 0 2.47 1   V V 0 1.77 3   Cr N 0 1.56 4
"""


def state(source, **options):
    structure = load_system(source, **options).structure
    return structure.charge, structure.multiplicity


def test_atoms_and_their_ions(molecule):
    for element, sign, size, multiplicity in re.findall(r"([A-Z][a-z]?)([+-]?)(\d?) (\d)[SPDF]", ATOMS):
        charge = int(sign + (size or "1")) if sign else None
        expected = (charge or 0, int(multiplicity))
        assert state(molecule(element, [[0, 0, 0]]), charge=charge) == expected, (element, charge)
        assert state(f"[{element}{sign}{size}]") == expected, (element, charge)


def test_every_atom_is_the_one_that_an_atomization_energy_leads_to(molecule):
    for number in range(1, 97):
        assert state(molecule(symbol(number), [[0, 0, 0]])) == (0, ground_state_multiplicity(number))


def test_every_entry_fits_its_number_of_electrons():
    species = [[number] for number in range(1, 97)] + [[a, b] for a in range(1, 97) for b in range(a, 97)]
    for numbers in species:
        for charge in range(-2, 9 if len(numbers) == 1 else 3):
            multiplicity, electrons = ground_state(numbers, charge), sum(numbers) - charge
            assert multiplicity is None or (multiplicity <= electrons + 1 and (electrons + multiplicity) % 2), numbers


def test_diatomics(molecule):
    for first, second, charge, length, multiplicity in re.findall(r"(\w+) (\w+) (-?\d) ([\d.]+) (\d)", DIATOMICS):
        source = molecule(f"{first} {second}", [[0, 0, 0], [0, 0, float(length)]])
        for given in {int(charge) or None, int(charge)}:
            system = load_system(source, charge=given)
            found = system.structure.charge, system.structure.multiplicity
            assert found == (int(charge), int(multiplicity)), (first, second)
            assert sum("ground state" in notice for notice in system.notices) == 1 or found[1] == 1


@pytest.mark.parametrize(
    ("smiles", "expected"),
    [("B#B", (0, 3)), ("[B]=[B]", (0, 3)), ("[C]=[C]", (0, 1)), ("[O][O]", (0, 3)), ("S=O", (0, 3)), ("[NH]", (0, 3)),
     ("[N]F", (0, 3)), ("[OH+]", (1, 3)), ("[CH]", (0, 2)), ("[C]=O", (0, 1)), ("[N-]=O", (-1, 3)), ("B#N", (0, 3)),
     ("[Fe]=O", (0, 5)), ("[CuH]", (0, 1)), ("[H].[H]", None)],
)  # fmt: skip
def test_diatomics_from_smiles(smiles, expected):
    if expected is None:
        with pytest.raises(InputError, match="ambiguous"):
            load_system(smiles)
    else:
        assert state(smiles) == expected


def test_a_stated_spin_wins_and_needs_no_note_on_the_ground_state(molecule):
    for source, charge, multiplicity in (("[F+]", 1, 1), ("B#B", 0, 1), ("[Fe+2]", 2, 1), ("[C]=[C]", 0, 3)):
        system = load_system(source, multiplicity=multiplicity)
        assert (system.structure.charge, system.structure.multiplicity) == (charge, multiplicity)
        assert not any("ground state" in notice for notice in system.notices)


def test_a_disputed_ground_state_is_asked_for(molecule):
    with pytest.raises(InputError, match="--charge and --multiplicity"):
        load_system(molecule("Fe Fe", [[0, 0, 0], [0, 0, 2.02]]))


def test_an_ion_that_is_a_fragment_is_in_its_ground_state(molecule):
    pair = molecule("O He", [[0, 0, 0], [0, 0, 4]])
    system = load_system(pair, fragments="atoms", fragment_charges=[1, 0])
    assert [fragment.multiplicity for fragment in system.fragments] == [4, 1]


def test_an_ion_beside_a_closed_shell_is_in_its_ground_state(molecule):
    assert state("[F+].F") == (1, 3)
    assert state("[O+].[He]") == (1, 4)
    assert state(molecule("O He", [[0, 0, 0], [0, 0, 4]]), charge=1, fragments="whole") == (1, 4)
