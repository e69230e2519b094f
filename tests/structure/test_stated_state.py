"""A stated charge and spin are believed, and what no Lewis structure fits stays in one fragment."""

import numpy as np
import pytest

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.elements import hill_formula

SINGLET = {"charge": 0, "multiplicity": 1}


def line(*places):
    return [[0, 0, z] for z in places]


def ring(count, radius, z=0.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return [[radius * np.cos(angle), radius * np.sin(angle), z] for angle in angles]


def pieces(system):
    numbers = system.structure.numbers
    return [(hill_formula(numbers[list(f.atoms)].tolist()), f.charge, f.multiplicity) for f in system.fragments]


def said(system):
    return " ".join(system.notices)


def pulled(source, first, second, length):
    """The source with all that lies beyond a bond moved along it, to give it this length in Å."""
    structure = load_system(source).structure
    side, bonds = {second}, [set(bond) for bond in structure.bonds.tolist() if set(bond) != {first, second}]
    for _ in bonds:
        side = side.union(*(bond for bond in bonds if bond & side))
    geometry = structure.coordinates.copy()
    axis = geometry[second] - geometry[first]
    geometry[list(side)] += axis * (length * BOHR_PER_ANGSTROM / np.linalg.norm(axis) - 1)
    return {"symbols": list(structure.symbols), "geometry": geometry}


DIBORANE = (
    "B B H H H H H H",
    [*line(0.88, -0.88), [0.98, 0, 0], [-0.98, 0, 0], *([0, y, z] for y in (1.04, -1.04) for z in (1.46, -1.46))],
)
ALUMINIUM_FLUORIDE = (
    "Al Al F F F F F F",
    [*line(1.38, -1.38), [1.17, 0, 0], [-1.17, 0, 0], *([0, y, z] for y in (1.43, -1.43) for z in (2.16, -2.16))],
)
SUBSTITUTION = ("C Br Br H H H", [*line(0, 2.47, -2.47), *ring(3, 1.07)])
ONE_REGION = {
    "H2+": ("H H", line(0, 1.06), 1, 2),
    "H2+, far apart": ("H H", line(0, 3), 1, 2),
    "He2+": ("He He", line(0, 1.1), 1, 2),
    "HeH+": ("He H", line(0, 0.78), 1, 1),
    "Br2+": ("Br Br", line(0, 2.2), 1, 2),
    "Li2": ("Li Li", line(0, 2.67), 0, 1),
    "K4": ("K K K K", ring(4, 2.9), 0, 1),
    "O2, pulled apart": ("O O", line(0, 2.8), 0, 3),
    "water, pulled apart": ("O H H", [[0, 0, 0], [2.9, 0, 0], [-0.7, 2.8, 0]], 0, 1),
    "N3, pulled apart": ("N N N", line(0, 4, 8), 0, 2),
    "BeH2": ("H Be H", line(-1.33, 0, 1.33), 0, 1),
    "MgF": ("Mg F", line(0, 1.75), 0, 2),
    "H + H2": ("H H H", line(-0.93, 0, 0.93), 0, 2),
    "F + H2": ("F H H", line(-1.5, 0, 0.77), 0, 2),
    "a proton far from HF": ("F H H", line(0, 0.92, -3), 1, 1),
    "protons going round (HF)4": ("F F F F H H H H", ring(4, 1.61) + ring(4, 1.25, turn=0.5), 0, 1),
    "SN2": (*SUBSTITUTION, -1, 1),
    "early SN2": ("C Cl F H H H", [*line(0, 2.08, -2.1), *ring(3, 1.06, -0.12)], -1, 1),
    "B2H6": (*DIBORANE, 0, 1),
    "Al2F6": (*ALUMINIUM_FLUORIDE, 0, 1),
    "T-shaped SeF2Cl-": ("Se Cl F F", [*line(0, 2.55, -1.88), [1.76, 0, 0]], -1, 1),
    "a planar 1,3-shift": ("C O O H H", [[0, 0, 0], [1.05, 0, -0.7], [-1.05, 0, -0.7], *line(1.09, -1.5)], 0, 1),
}


@pytest.mark.parametrize("case", ONE_REGION)
@pytest.mark.parametrize("rule", ["auto", "molecules"])
def test_what_no_lewis_structure_fits_is_one_named_fragment(case, rule, molecule):
    symbols, positions, charge, multiplicity = ONE_REGION[case]
    system = load_system(molecule(symbols, positions), charge=charge, multiplicity=multiplicity, fragments=rule)
    assert pieces(system) == [(system.structure.formula, charge, multiplicity)]
    assert "No Lewis structure" in said(system)


@pytest.mark.parametrize(
    ("symbols", "positions"),
    [DIBORANE, ALUMINIUM_FLUORIDE, SUBSTITUTION, ("S H", line(0, 1.34)), ("Ca O H", line(0, 1.98, 2.93))],
)
def test_a_doubtful_ion_is_not_guessed(symbols, positions, molecule):
    with pytest.raises(InputError, match=r"ambiguous.*radical.*--charge and --multiplicity"):
        load_system(molecule(symbols, positions))


def test_hydroxide_is_guessed_and_the_radical_is_named(molecule):
    hydroxyl = molecule("O H", line(0, 0.97))
    assert "neutral radical (charge 0, multiplicity 2)" in said(load_system(hydroxyl))
    assert pieces(load_system(hydroxyl, charge=0)) == [("HO", 0, 2)]


def test_two_bridged_molecules_stay_apart(molecule):
    symbols, positions = DIBORANE
    dimer = molecule(f"{symbols} {symbols}", np.vstack([positions, np.add(positions, [5, 0, 0])]))
    assert pieces(load_system(dimer, **SINGLET)) == [("B2H6", 0, 1)] * 2


@pytest.mark.parametrize("options", [{}, {"charge": 0}, SINGLET])
def test_a_halogen_bond_is_no_covalent_bond(options, molecule):
    system = load_system(molecule("Cl I N C H", line(2.35, 0, -2.48, -3.63, -4.7)), **options)
    assert pieces(system) == [("ClI", 0, 1), ("CHN", 0, 1)]
    assert "atom 1 (I) and atom 2 (N), 2.48 Å apart" in said(system)


def test_a_pnictogen_bond_is_no_covalent_bond(molecule):
    half = np.array([[0, 0, 1.25], [0, 0, 2.87], [0.95, 1.03, 1.05], [0.95, -1.03, 1.05]])
    system = load_system(molecule("P F H H P F H H", np.vstack([half, -half])))
    assert pieces(system) == [("FH2P", 0, 1)] * 2


@pytest.mark.parametrize("gap", [1.4, 1.6, 1.72])
def test_clashing_carbonyls_are_neutral_and_named(gap, molecule):
    half = np.array([[0, 0, 0], [0, 0, 1.21], [0.94, 0, 1.79], [-0.94, 0, 1.79]]) + np.array([0, 0, gap / 2])
    system = load_system(molecule("O C H H O C H H", np.vstack([half, -half])))
    assert pieces(system) == [("CH2O", 0, 1)] * 2
    assert "clash" in said(system)


def test_a_bond_between_two_cations_needs_the_stated_charge(bare):
    hydrazinium = bare("[NH3+][NH3+]")
    assert load_system(hydrazinium, charge=2).structure.bonds.tolist()[0] == [0, 1]
    with pytest.raises(InputError, match="ambiguous"):
        load_system(hydrazinium)


@pytest.mark.parametrize("length", [1.75, 1.9, 2.3])
@pytest.mark.parametrize(("charge", "multiplicity"), [(0, 1), (1, 2)])
def test_a_stretched_bond_is_uncut_and_the_rest_is_fragmented(length, charge, multiplicity):
    system = load_system(pulled("CCCCCCCC", 3, 4, length), charge=charge, multiplicity=multiplicity)
    arm = [("CH3", 0, 1), ("CH2", 0, 1), ("CH2", 0, 1)]
    assert pieces(system) == [*arm, ("C2H4", charge, multiplicity), *arm[::-1]]
    assert "atom 3 (C), atom 4 (C)" in said(system)


def test_a_stretched_bond_cannot_be_cut_on_request():
    with pytest.raises(InputError, match="is stretched and cannot be cut"):
        load_system(pulled("CCCl", 1, 2, 2.1), cut=["CCl"])


def test_a_leaving_group_keeps_its_carbon_beside_an_ion_of_the_same_molecule():
    system = load_system(pulled("ClCCCCCCC[NH3+]", 1, 0, 2.4), charge=1, multiplicity=1)
    assert pieces(system) == [("CH2Cl", 0, 1), *[("CH2", 0, 1)] * 6, ("H3N", 1, 1)]


def test_a_cycloaddition_keeps_both_partners_and_no_more(bare, molecule):
    butene = bare("C=CCC")
    geometry = butene["geometry"] / BOHR_PER_ANGSTROM
    normal = np.cross(geometry[0] - geometry[1], geometry[2] - geometry[1])
    normal *= -np.sign(normal @ (geometry[3] - geometry[2])) / np.linalg.norm(normal)
    axis = (geometry[1] - geometry[0]) / np.linalg.norm(geometry[1] - geometry[0])
    ethyne = (geometry[0] + geometry[1]) / 2 + 2.2 * normal + np.outer([-0.61, 0.61, -1.6, 1.6], axis)
    ethyne[2:] += 0.4 * normal
    source = molecule(" ".join([*butene["symbols"], "C C H H"]), np.vstack([geometry, ethyne]))
    assert pieces(load_system(source, **SINGLET)) == [("C4H5", 0, 1), ("CH2", 0, 1), ("CH3", 0, 1)]


@pytest.mark.parametrize(("charge", "multiplicity"), [(1, 2), (-1, 2), (0, 3), (2, 1)])
def test_a_state_that_sits_nowhere_makes_one_fragment(charge, multiplicity, structures):
    system = load_system(structures / "butane.xyz", charge=charge, multiplicity=multiplicity)
    assert pieces(system) == [("C4H10", charge, multiplicity)]
    assert "all atoms stay uncut" in said(system)


def test_a_state_given_by_fragment_keeps_the_fragments(structures):
    system = load_system(structures / "water3.xyz", charge=1, multiplicity=2, fragment_charges={1: 1})
    assert pieces(system) == [("H2O", 0, 1), ("H2O", 1, 2), ("H2O", 0, 1)]


def test_a_ring_of_arynes_passes_and_benzene_without_hydrogens_does_not(molecule):
    alternating = np.array([ring(3, 1.34, turn=0), ring(3, 1.34, turn=0.46)]).reshape(-1, 3)
    assert "no hydrogen is missing" in said(load_system(molecule("C " * 6, alternating), **SINGLET))
    with pytest.raises(InputError, match="missing hydrogens"):
        load_system(molecule("C " * 6, ring(6, 1.39)), **SINGLET)


@pytest.mark.parametrize("smiles", ["CCO", "C=CC=C", "CC(=O)NC", "c1ccc2ccccc2c1", "C[Si](C)(C)C", "O.O.O"])
def test_a_stated_state_does_not_excuse_missing_hydrogens(smiles):
    structure = load_system(smiles).structure
    heavy = structure.numbers > 1
    source = {"symbols": list(np.array(structure.symbols)[heavy]), "geometry": structure.coordinates[heavy]}
    with pytest.raises(InputError, match="missing hydrogens"):
        load_system(source, charge=0, multiplicity=1 + int(structure.numbers[heavy].sum()) % 2)


def test_a_stated_state_does_not_excuse_residues_without_hydrogens(structures):
    with pytest.raises(InputError, match="missing hydrogens, first at"):
        load_system(structures / "disulfide_peptide.pdb", **SINGLET)


@pytest.mark.parametrize("smiles", ["O", "C", "c1ccccc1", "ClC(Cl)(Cl)Cl"])
def test_a_stated_state_does_not_excuse_the_wrong_unit(smiles, bare):
    source = bare(smiles)
    with pytest.raises(InputError, match="bohr"):
        load_system(source | {"geometry": source["geometry"] * BOHR_PER_ANGSTROM}, **SINGLET)


def test_a_carbon_cage_passes_and_dodecahedrane_without_hydrogens_does_not(molecule):
    golden, signs = (1 + 5**0.5) / 2, (1, -1)
    corners = [np.roll((0, a / golden, b * golden), k) for a in signs for b in signs for k in range(3)]
    cage = np.array([*corners, *((a, b, c) for a in signs for b in signs for c in signs)]) * golden / 2
    assert pieces(load_system(molecule("C " * 20, 1.49 * cage), **SINGLET)) == [("C20", 0, 1)]
    with pytest.raises(InputError, match="missing hydrogens"):
        load_system(molecule("C " * 20, 1.55 * cage), **SINGLET)


def test_a_stated_state_does_not_excuse_a_transition_state_in_the_wrong_unit(molecule):
    symbols, positions, *_ = ONE_REGION["protons going round (HF)4"]
    with pytest.raises(InputError, match="bohr"):
        load_system(molecule(symbols, np.multiply(positions, BOHR_PER_ANGSTROM)), **SINGLET)


def test_two_lone_oxygens_pass_with_a_word_on_hydrogens(molecule):
    assert "hydrogens" in said(load_system(molecule("O O", line(0, 2.9)), **SINGLET))


@pytest.mark.parametrize("smiles", ["NN", "N=N", "NO", "OO", "OC=O", "C#N", "ClC(Cl)Cl", "[NH3+][BH3-]", "SS"])
def test_a_small_molecule_without_its_hydrogens_gets_a_notice(smiles):
    structure = load_system(smiles).structure
    heavy = structure.numbers > 1
    source = {"symbols": list(np.array(structure.symbols)[heavy]), "geometry": structure.coordinates[heavy]}
    assert "hydrogen" in said(load_system(source, charge=0, multiplicity=1 + int(structure.numbers[heavy].sum()) % 2))


@pytest.mark.parametrize(
    ("symbols", "places", "multiplicity"),
    [("N N", (0, 1.1), 1), ("O O", (0, 1.21), 3), ("N O", (0, 1.15), 2), ("O C O", (-1.16, 0, 1.16), 1)],
)
def test_a_whole_molecule_without_hydrogen_gets_none(symbols, places, multiplicity, molecule):
    assert "hydrogen" not in said(load_system(molecule(symbols, line(*places)), charge=0, multiplicity=multiplicity))


@pytest.mark.parametrize("length", [1.8, 2.2])
def test_a_breaking_peroxide_is_no_pair_of_anions(length):
    source = pulled("CCCOOCCC", 3, 4, length)
    with pytest.raises(InputError, match="ambiguous"):
        load_system(source)
    arm = [("CH3", 0, 1), ("CH2", 0, 1), ("CH2", 0, 1)]
    assert pieces(load_system(source, **SINGLET)) == [*arm, ("O2", 0, 1), *arm[::-1]]


@pytest.mark.parametrize("length", [1.9, 3.0])
def test_a_halogen_pulled_apart_is_no_dianion(length, molecule):
    with pytest.raises(InputError, match="ambiguous"):
        load_system(molecule("F F", line(0, length)))


def test_a_proton_half_way_to_an_anion_makes_no_ion_pair(molecule):
    source = molecule("N H H H H F", [[0, 0, 0], *ring(3, 0.95, -0.36), *line(1.1, 2.38)])
    assert pieces(load_system(source, **SINGLET)) == [("FH4N", 0, 1)]


def test_a_metal_atom_with_a_ligand_is_not_given_a_charge(molecule):
    source = molecule("Al O H H", [*line(-1.95, 0), [0.77, 0, 0.58], [-0.77, 0, 0.58]])
    with pytest.raises(InputError, match="ambiguous"):
        load_system(source)
    for charge, multiplicity in ((0, 2), (1, 1), (3, 1)):
        assert pieces(load_system(source, charge=charge, multiplicity=multiplicity)) == [
            ("AlH2O", charge, multiplicity)
        ]
