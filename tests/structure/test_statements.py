"""A charge or a spin is never dropped, wherever an input states it."""

import json

import pytest
from rdkit import Chem
from rdkit.Chem import rdDistGeom

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system

WATER = "O 0.0 0.0 0.12\nH 0.0 0.76 -0.47\nH 0.0 -0.76 -0.47\n"
COORD = "$coord\n0.0 0.0 0.23 o\n0.0 1.44 -0.89 h\n0.0 -1.44 -0.89 h\n"


@pytest.fixture
def load(tmp_path):
    """Write the files into one folder, and load the first."""

    def write_and_load(files, **options):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return load_system(tmp_path / next(iter(files)), **options)

    return write_and_load


def state(system):
    return system.structure.charge, system.structure.multiplicity


def water(comment=""):
    return {"w.xyz": f"3\n{comment}\n{WATER}"}


def embedded(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=3)
    return molecule


def record(smiles, fields, title=""):
    data = "".join(f">  <{name}>  (1)\n{value}\n\n" for name, value in fields.items())
    return f"{title}{Chem.MolToMolBlock(embedded(smiles))}{data}$$$$\n"


CATIONS = """
chrg=1 -5.07 | -75.6 charge=+1 mult=2 0.0003 | charge 1 -75.61 | Charge = 1 Multiplicity = 2 E = -75.6
1 2 -75.63 | -75.63 1 2 | 1 2 E=-75.6 | 1,2 | (1, 2) | +1/2 | 1 2 # water | 1 2 water cation | +1 2 water | water +1 2
* xyz 1 2 | --chrg 1 --uhf 1 | charge=1;mult=2 | charge=1_mult=2 | water_charge_1 | chrg1 mult2 | total charge of +1
q=1 S=1/2 | c=1 m=2 | q=+1 | charge/spin: 1 1 | mult,charge=2,1 | Charge and multiplicity: 1 2 | netcharge=1.0 -75.6
charge=1.000000e+00 | charge="1" spin="2" | ICHARG=1 MULT=2 | charge: 1+ | +1 | energy: -5.07 gnorm: 0.0004 chrg: 1
water cation | water radical cation, optimised | H2O+ | charge=1 2S+1=2 | charge=1 spin=0.5 | TotalCharge: 1
1 2 -75 | q1 m2 | water_q1_m2 | water (+1) | water 1+ | H2O+. | H2O +1
ligand charge=1 | fragment charge=1 mult=2 | monomer charge 1 mult 2 | ligand charge=-1 total charge=1 | charge=1 c=9
water cation B3LYP | water cation minimum | cationic water | cation of water | cation at the neutral geometry
Coordinates from ORCA-job water_cation E -75.6 | water cation energy: -75.6 | name=water_cation | water_c+1_m2
"""
TRIPLETS = """
charge=0 mult=3 -7.0512 | mult=3 -76.1 | 0 3 -76.1 | water 0 3 | E = -76.1 0 3 | 0 3 0 3 0 1 | uhf=2 -5.0 | spin=2
spin=3 | S=1 | 2S=2 | 2S+1=3 | triplet water | water_triplet | multiplicity: triplet | Spin multiplicity (2S+1): 3
unpaired electrons: 2 | magmom=2.0 | nopen=2 | q = 0 ; S = 1 | spin_multiplicity=3 energy=-76.1
0 3 17 | water triplet/UB3LYP | triplet/UB3LYP/6-31G* | state=triplet | magmom=1.97 | Spin (S) = 1 | spin (2S): 2
mult=3 total_spin=1.0 | UHF 6-31G* mult=3 | mult 3 6-31G | T1 minimum | with triplet spin
water in the triplet state | triplet from the S0 minimum
"""
REMARKS = """
frame 1 2 | step 0 3 | 1 2 3 | 1 3 -76.0 | 10 10 10 | 1 | -76.0 | i = 1, time = 2.0, E = -76.0 | charge transfer
Mulliken charge -0.7 on O | point charge 1 | charges=0 1 2 | dipole="0 3 0" | <S**2>=2.0 | anion receptor
G-quartet water | /home/me/triplet/opt | g+ | cation anion pair | C=0 H=2 S=1 | multi-step 2 | T=300 P=1 | 2024-01-02
n=2 m=3 | step -1 | energy -1 | 1s2 2s2 2p4 | dock 2 1 | traj 0 5 | window 0 3 | 1/2 | 2/3 | path 2/3 | water (2/3)
conf c2_m1 | ligand_c2m1 | disp +1 | mode7 -1 | scan_point -1 | Compound 1- | water at the cation geometry
water from the anion | triplet sensitizer | ground state, for triplet energy calculation | config_type=triplet
IRC point 3 S = 1.0 | UHF_6-31G | UHF 6-31G* | magmom=0.03 | E_UHF = -75.99 | singlet-triplet gap | triplet/opt.xyz
singlet/triplet crossing | cation-pi | at neutral pH
"""
SINGLETS = "charge 0 mult 1 a=9 b=9 c=9 | mult=1 a=9 b=9 c=9 | charge=0 M=18 | mult=1 S=1 | neutral water | S0 minimum"
UNCLEAR = """
water 2 1 | system 2 1 | water 0 5 | 0/3 | water +1 | water_c1_m2 | total spin = 1 | total_spin=1.0 | metal charge=2
monomer charge=1 monomer charge=1 | input for the triplet | scan 3 S=1
"""


def cases(text):
    return [case.strip() for case in text.strip().replace("\n", "|").split("|")]


@pytest.mark.parametrize(
    ("comments", "expected"),
    [(CATIONS, (1, 2)), (TRIPLETS, (0, 3)), (SINGLETS, (0, 1)), (REMARKS, (0, 1))],
    ids=["cation", "triplet", "singlet", "none"],
)
def test_the_comment_line(comments, expected, load):
    systems = {comment: load(water(comment)) for comment in cases(comments)}
    assert {comment: state(system) for comment, system in systems.items() if state(system) != expected} == {}
    for comment, system in systems.items():
        assert any("comment line" in each and "was read as" in each for each in system.notices) != (
            comments == REMARKS
        ), comment


@pytest.mark.parametrize("comment", cases(UNCLEAR))
def test_what_only_might_be_a_state_is_refused(comment, load):
    with pytest.raises(InputError, match=r"comment line.*give --(charge|multiplicity)"):
        load(water(comment))
    assert state(load(water(comment), charge=0, multiplicity=1)) == (0, 1)


@pytest.mark.parametrize(
    ("symbol", "comments", "expected"),
    [
        ("Fe", "Fe(III) | ion Fe3+ | Fe+++ | Fe +3 | iron (III) ion | Fe^3+ | [Fe]3+ | Fe(3+) | atom charge=3", (3, 6)),
        (
            "Fe",
            "Fe++ | iron(II) | Fe+2 | ferrous ion charge=2 | iron dication | job_Fe2+ | iron 2+ | FE2+ | Fe²⁺",
            (2, 5),
        ),
        ("Fe", "Fe(0) | Fe -1262.4 | Fe atom from Fe2+ | Fe-S cluster's atom", (0, 5)),
        ("Fe", "ferrous ion | ferric | iron ion | Fe III | Fe2+ or Fe3+", None),
        ("Zn", "Zn(II)", (2, 1)),
        ("Zn", "zinc ion", None),
        ("Cu", "Cu(I) cation from x", (1, 1)),
        ("Mg", "Mg++", (2, 1)),
        ("Na", "sodium ion | sodium +1", None),
        ("Na", "sodium cation | Na+", (1, 1)),
        ("F", "F atom, ion: F+", (1, 3)),
        ("Cl", "chloride | chloride ion | Cl-", (-1, 1)),
        ("Cl", "Cl from hydrogen chloride | frame (I)", (0, 2)),
        ("C", "written by C++ code", (0, 3)),
        ("Be", "Be 1s2 2s2", (0, 1)),
        ("Ne", "Ne 2s2 2p6 | Ne 2S2 2P6", (0, 1)),
    ],
)
def test_a_lone_atom_or_ion(symbol, comments, expected, load):
    for comment in cases(comments):
        files = {"a.xyz": f"1\n{comment}\n{symbol} 0 0 0\n"}
        if expected is None:
            with pytest.raises(InputError, match="give --charge"):
                load(files)
        else:
            assert state(load(files)) == expected, comment


@pytest.mark.parametrize(
    ("smiles", "comment", "charge"), [("[NH4+]", "ammonium 1 1", 1), ("[O-]S(=O)(=O)[O-]", "sulfate -2", -2)]
)
def test_a_number_after_a_name_is_the_charge_if_the_bonds_agree(smiles, comment, charge, load):
    count, _, atoms = Chem.MolToXYZBlock(embedded(smiles)).split("\n", 2)
    assert state(load({"a.xyz": f"{count}\n{comment}\n{atoms}"})) == (charge, 1)


@pytest.mark.parametrize(
    "files",
    [
        *({"a.sdf": record("CCO", {}, title=title)} for title in ("ligand_c2m1", "Compound 1-")),
        {"a.sdf": record("CCO", {}).replace("3D\n\n", "3D\ndock 2 1\n")},
        {"a.sdf": record("CCO", {"State": "liquid", "M": 46, "Charge (pH 7)": 1, "Charge": 0, "UHF": -154.1})},
        *(
            {"a.pdb": f"{remark}\n{Chem.MolToPDBBlock(embedded('CCO'))}"}
            for remark in (
                "REMARK charge 0 mult 1 a=9 b=9 c=9",
                "REMARK 200  MULTIPLICITY : 4.6",
                "REMARK 200  MULTIPLICITY : 3",
                "COMPND   2 MOLECULE: CATIONIC TRYPSIN;",
            )
        ),
    ],
)
def test_labels_in_other_formats_change_nothing(files, load):
    assert state(load(files)) == (0, 1)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("charge=1 mult=2", "neutral water", (0, 1)),
        ("mult=3", "S0 minimum", (0, 1)),
        ("charge=2 mult=1", "triplet", (2, 3)),
        ("charge=1 mult=4", "water cation", (1, 4)),
        ("charge=1 mult=4", "anion", (-1, 2)),
        ("0 3", "charge=0", (0, 3)),
        ("neutral singlet", "-75.6", (0, 1)),
        ("water cation", "water cation", (1, 2)),
        ("water cation", "-75.6", None),
    ],
)
def test_a_frame_inherits_only_what_it_leaves_open(first, second, expected, load):
    files = {"w.xyz": f"3\n{first}\n{WATER}3\n{second}\n{WATER}"}
    if expected is None:
        with pytest.raises(InputError, match=r"first frame.*give --charge"):
            load(files, frame=1)
    else:
        assert state(load(files, frame=1)) == expected


@pytest.mark.parametrize(
    ("files", "cause", "options", "expected"),
    [
        (water("water 1 2"), "'1 2', seems to state the charge", {"charge": 1, "multiplicity": 2}, (1, 2)),
        (water("charge=0.5"), "0.5, seems to state the charge", {"charge": 0}, (0, 1)),
        (water("0 3 mult=1"), "more than one multiplicity", {"multiplicity": 3}, (0, 3)),
        (water("singlet or triplet"), "'singlet'.*gives 1.*'triplet'.*gives 3", {"multiplicity": 1}, (0, 1)),
        (water("0 1") | {".CHRG": "1"}, "comment line gives 0, and the file .CHRG.*gives 1", {"charge": 1}, (1, 2)),
        (water() | {".CHRG": "one"}, r"\.CHRG.*seems to state", {"charge": 0}, (0, 1)),
        (water() | {".CHRG": "1", ".UHF": "0"}, r"impossible.*\.UHF", {"multiplicity": 2}, (1, 2)),
        ({"a.sdf": record("[OH-]", {"Charge": 0})}, "gives -1.*'Charge' gives 0", {"charge": -1}, (-1, 1)),
        (
            {"a.xyz": "2\nin neutral water\nO 0 0 0\nH 0 0 0.97\n"},
            "'neutral'.*may be a charge",
            {"charge": -1},
            (-1, 1),
        ),
        (
            {"a.sdf": record("CCO", {}, title="ethanol cation")},
            "not how much",
            {"charge": 1, "multiplicity": 2},
            (1, 2),
        ),
        ({"a.sdf": record("CCO", {"State": "anion"})}, "not how much", {"charge": -1, "multiplicity": 2}, (-1, 2)),
        ({"a.xyz": "1\niron cation\nFe 0 0 0\n"}, "not how much", {"charge": 3}, (3, 6)),
        (
            {"control": f"{COORD}$closed shells\n a 1-5 ( 2 )\n$charge from dscf\n 1.000\n$end\n"},
            r"\$charge gives 1, and the occupation.*gives 0",
            {"charge": 0},
            (0, 1),
        ),
        (
            {"control": f"{COORD}$closed shells\n a 1-4 (2)\n$open shells\n a 5-6 (1)\n$rohf\n5a-6a a=1 b=-2\n$end\n"},
            "seems to state the multiplicity",
            {"multiplicity": 3},
            (0, 3),
        ),
    ],
)
def test_what_is_unclear_or_contradictory_is_refused_until_an_option_settles_it(files, cause, options, expected, load):
    with pytest.raises(InputError, match=cause):
        load(files)
    assert state(load(files, **options)) == expected


@pytest.mark.parametrize(
    ("files", "expected", "source"),
    [
        (water() | {".CHRG": "1\n", ".UHF": "3\n"}, (1, 4), ".UHF"),
        (water() | {".CHRG": " -1\r\n"}, (-1, 2), ".CHRG"),
        (water() | {".UHF": "2"}, (0, 3), ".UHF"),
        ({"coord": f"{COORD}$end\n", ".CHRG": "+1"}, (1, 2), ".CHRG"),
        ({"w.xyz": f"3 charge=1\n\n{WATER}"}, (1, 2), "first line"),
        ({"w.xyz": f"3\n\n{WATER}$chrg 1\n$spin 3\n"}, (1, 4), "after the atoms"),
        (
            {"w.xyz": "2\nProperties=species:S:1:pos:R:3:initial_charges:R:1:initial_magmoms:R:1\n"
                      "N 0 0 0 1.0 1.5\nN 0 0 1.1 0.0 1.5\n"},
            (1, 4),
            "initial_magmoms",
        ),
        ({"a.sdf": record("CC=C", {"Mult": 3, "MaxPartialCharge": 1})}, (0, 3), "'Mult'"),
        ({"a.sdf": record("CCO", {"PUBCHEM_TOTAL_CHARGE": 1})}, (1, 2), "PUBCHEM"),
        ({"a.sdf": record("CCO", {"i_m_Molecular_charge": -1, "i_m_Spin_multiplicity": 4})}, (-1, 4), "i_m_Spin"),
        ({"a.sdf": record("C=O", {"unpairedElectrons": 2, "Physiological charge": 1})}, (0, 3), "unpaired"),
        ({"a.sdf": record("C=O", {"Spin State": "Triplet", "Net Charge": ""})}, (0, 3), "Spin State"),
        ({"a.sdf": record("C=O", {"Multiplicity (2S+1)": 3})}, (0, 3), "Multiplicity"),
        ({"a.sdf": record("C=O", {"Spin Multiplicity (2S+1)": 3})}, (0, 3), "Multiplicity"),
        ({"a.sdf": record("C=O", {"Charge (e)": 1})}, (1, 2), "Charge"),
        ({"a.sdf": record("C=O", {"Spin (S)": 1})}, (0, 3), "Spin"),
        ({"a.sdf": record("C=O", {"Spin (2S)": 2})}, (0, 3), "Spin"),
        ({"a.sdf": record("C=O", {"State": "triplet"})}, (0, 3), "State"),
        ({"a.sdf": record("C=O", {"Q": 1, "M": 4})}, (1, 4), "Q with M"),
        ({"a.pdb": "COMPND    triplet ethanol\n" + Chem.MolToPDBBlock(embedded("CCO"))}, (0, 3), "remark"),
        ({"a.pdb": "REMARK   2 mult=3\n" + Chem.MolToPDBBlock(embedded("CCO"))}, (0, 3), "remark"),
        ({"w.xyz": f"3\nmonomer charge=-1\n{WATER}"}, (-1, 2), "comment"),
        ({"a.sdf": record("O=O", {}, title="singlet oxygen")}, (0, 1), "title"),
        ({"a.sdf": record("C=C", {}, title="0 3")}, (0, 3), "title"),
        ({"a.smi": "CC=O charge=1 mult=2\n"}, (1, 2), "title"),
        ({"a.pdb": "REMARK charge=0 mult=3\n" + Chem.MolToPDBBlock(embedded("C=O"))}, (0, 3), "remark"),
        ({"a.pdb": Chem.MolToPDBBlock(embedded("[Fe+3]"))}, (3, 6), "formal charges"),
        ({"a.mol2": "@<TRIPOS>MOLECULE\ncharge=1\n1\n@<TRIPOS>ATOM\n1 NE 0 0 0 Ne\n"}, (1, 2), "header"),
        ({"a.gro": "charge=1\n1\n    1NE      NE    1   0.000   0.000   0.000\n0 0 0\n"}, (1, 2), "title"),
        ({"a.json": json.dumps({"symbols": ["Ne"], "geometry": [0, 0, 0], "charge": 1})}, (1, 2), "'charge'"),
    ],
)  # fmt: skip
def test_other_places_are_read_and_named(files, expected, source, load):
    system = load(files)
    assert state(system) == expected
    assert any(source in notice and "was read as" in notice for notice in system.notices)


def test_each_record_and_frame_has_its_own_state(load):
    records = {"a.sdf": record("C=C", {"Mult": 3}) + record("C=C", {}) + record("C=C", {"charge": 1})}
    assert [state(load(records, frame=frame)) for frame in range(3)] == [(0, 3), (0, 1), (1, 2)]
    frames = {"w.xyz": "".join(f"3\n{comment}\n{WATER}" for comment in ("charge=1", "-75.6", "0 3"))}
    assert [state(load(frames, frame=frame)) for frame in range(3)] == [(1, 2), (1, 2), (0, 3)]


def test_a_drawing_and_an_rdkit_molecule_keep_their_fields(load):
    drawing = Chem.MolToMolBlock(Chem.MolFromSmiles("CCC=O")) + "> <multiplicity>\n3\n\n$$$$\n"
    assert state(load({"a.sdf": drawing}, make_3d=True)) == (0, 3)
    titled = "acetate anion" + Chem.MolToMolBlock(Chem.MolFromSmiles("CC(=O)O"))
    assert state(load({"a.sdf": titled}, make_3d=True, add_hydrogens=True)) == (0, 1)
    molecule = embedded("CCC=O")
    molecule.SetIntProp("multiplicity", 3)
    assert state(load_system(molecule)) == (0, 3)


def test_half_a_state_is_completed_on_a_molecule_of_several_fragments(load):
    atoms = Chem.MolToXYZBlock(embedded("CCCO")).split("\n", 2)[2]
    for comment, expected in (("charge=1", (1, 2)), ("mult=3", (0, 3))):
        assert state(load({"a.xyz": f"12\n{comment}\n{atoms}"})) == expected
    acetate = Chem.MolToXYZBlock(embedded("CC(=O)[O-]")).split("\n", 2)[2]
    assert state(load({"a.xyz": f"7\nacetate anion spin=1\n{acetate}"})) == (-1, 1)


def test_the_spins_of_fragments_outlive_the_fragments():
    pair = {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4], "fragments": [[0], [1]]}
    assert state(load_system(pair | {"fragment_multiplicities": [2, 2]}, fragments="whole")) == (0, 3)
    pair |= {"symbols": ["He", "Ne"], "geometry": [0, 0, 0, 0, 0, 6], "fragment_charges": [None, 1]}
    assert state(load_system(pair)) == (1, 2)


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("$alpha shells\n a1 1-3 ( 1 )\n b1 1 ( 1 )\n b2 1 ( 1 )\n$beta shells\n a1 1-3 ( 1 )\n b2 1 ( 1 )", (1, 2)),
        ("$closed shells\n a 1-3,5 ( 2 )\n$open shells type=1\n a 4,6 ( 1 )\n$roothaan 1\n a = 1 b = 2", (0, 3)),
        ("$closed shells\n a1 1-2 ( 2 )\n e 1 ( 2 )", (2, 1)),
        ("$alpha shells\n a1g 1-3 ( 1 )\n t1u 1 ( 1 )\n$beta shells\n a1g 1-2 ( 1 )\n t1u 1 ( 1/3 )", (1, 4)),
        ("$eht charge=-1 unpaired=1", (-1, 2)),
        ("$charge from ridft\n          1.000 (not to be modified here)\n$spin constraint 0.1", (1, 2)),
        ("$closed shells\n a 1-5 ( 2 )\n$charge from dscf\n -0.000 (not to be modified here)", (0, 1)),
    ],
)  # fmt: skip
def test_turbomoles_control_counts_whichever_file_is_named(groups, expected, load):
    assert state(load({"control": f"$title\n{COORD}{groups}\n$end\n"})) == expected
    apart = {"control": f"$title\n$coord    file=coord\n{groups}\n$end\n", "coord": f"{COORD}$end\n"}
    assert state(load(apart)) == expected
    assert state(load(dict(reversed(apart.items())))) == expected
    assert state(load({"other.coord": apart["coord"]})) == (0, 1)


def test_shells_do_not_count_the_electrons_of_a_core_potential(load):
    atoms = "$atoms\ni  1  \\\n   basis =i def2-SVP  \\\n   ecp   =i def2-ecp\nh  2  \\\n   basis =h def2-SVP\n"
    shells = "$ecp file=basis\n$alpha shells\n a 1-13 ( 1 )\n$beta shells\n a 1-12 ( 1 )\n$end\n"
    files = {"control": f"$coord\n0 0 0 i\n0 0 3.05 h\n{atoms}{shells}"}
    with pytest.raises(InputError, match="seems to state the charge"):
        load(files)
    assert state(load(files | {"basis": "$ecp\n*\ni def2-ecp\n*\n  ncore = 28  lmax = 3\n$end\n"})) == (1, 2)


def test_a_spin_alone_does_not_strip_a_metal_cluster_of_its_electrons(load):
    square = "4\n{}\nLi 0 0 0\nLi 3 0 0\nLi 0 3 0\nLi 3 3 0\n"
    assert state(load({"a.xyz": square.format("mult=1")})) == (0, 1)
    assert state(load({"a.xyz": square.format("")}, multiplicity=1)) == (0, 1)
