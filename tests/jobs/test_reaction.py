import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdDetermineBonds

import qcsupanova
from qcsupanova.jobs.equation import read_equation
from tests.oracles import plain_energy

MINIMAL = {"method": "hf", "basis": "sto-3g"}
UNRELAXED = MINIMAL | {"relax": False}
KCAL = 1 / 627.5094740631


def plain_reaction(found):
    total = 0.0
    for coefficient, each in zip(found.question.coefficients, found._sums, strict=True):
        system = each.system
        state = {"charge": system.charge, "spin": system.multiplicity - 1}
        atoms = list(zip(system.symbols, system.coordinates, strict=True))
        total += coefficient * plain_energy(atoms, "hf", "sto-3g", unit="B", **state)
    return total


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.xyz + 6 b.xyz -> c.xyz", [(-1, "a.xyz"), (-6, "b.xyz"), (1, "c.xyz")]),
        ("a.xyz->2*b.xyz", [(-1, "a.xyz"), (2, "b.xyz")]),
        ("[H][H] + 1/2 O=O = O", [(-1, "[H][H]"), (-0.5, "O=O"), (1, "O")]),
        ("N + [H+] → [NH4+]", [(-1, "N"), (-1, "[H+]"), (1, "[NH4+]")]),
        ("1abc.pdb + 2O => my files/2.xyz", [(-1, "1abc.pdb"), (-2, "O"), (1, "my files/2.xyz")]),
        ("O + O + C -> C + 0.5 b.xyz", [(-2, "O"), (0.5, "b.xyz")]),
    ],
)
def test_equations_as_people_write_them(text, expected):
    assert [each[:2] for each in read_equation(text)] == expected


def test_each_species_has_its_own_charge_and_spin_and_a_record(tmp_path, here):
    (tmp_path / "oh.xyz").write_text("2\n\nO 0 0 0\nH 0 0 0.97\n")
    path = tmp_path / "oh.xyz"
    found = qcsupanova.reaction(f"2 {path}{{-1}} -> 2 {path}{{0,2}}", **MINIMAL, **here)
    anion, radical = (plain_energy(str(path), **MINIMAL, charge=q, spin=1 + q) for q in (-1, 0))
    assert found.value == pytest.approx(2 * (radical - anion), abs=1e-7)
    assert [each.return_result for each in found.to_qcschema()] == pytest.approx([anion, radical], abs=1e-7)
    assert any("charge changes by +2" in notice for notice in found.notices)
    pairs = [(-2, path, {"charge": -1}), (2, path, {"charge": 0, "multiplicity": 2})]
    assert qcsupanova.reaction(pairs, **MINIMAL, **here).value == found.value


@pytest.mark.stored
def test_a_shared_skeleton_cancels_uncomputed(here):
    chain = "C" * 12
    found = qcsupanova.reaction(f"{chain}O -> {chain}=O + [H][H]", max_atoms=28, **UNRELAXED, **here)
    assert found.stop == "tolerance" and found.value == pytest.approx(plain_reaction(found), abs=KCAL)
    assert [bool(total) for total in found.totals] == [False, False, True]
    assert any("cancel uncomputed" in notice for notice in found.notices)


@pytest.mark.stored
def test_the_full_calculation_brings_back_what_was_to_cancel(here):
    found = qcsupanova.reaction("CCCCCCCCCCO -> CCCCCCCCCC=O + [H][H]", tol=1e-4, **UNRELAXED, **here)
    assert any("cancel uncomputed" in notice for notice in found.notices) and found.stop == "top" and all(found.totals)
    assert found.value == pytest.approx(plain_reaction(found), abs=1e-7)


@pytest.mark.parametrize("centre", ["[C@H]", "[C@@H]"])
@pytest.mark.stored
def test_a_borrowed_skeleton_never_changes_a_stereocentre(here, centre):
    product = f"C{centre}(F)CCCCCCC=O"
    found = qcsupanova.reaction(f"C[C@H](F)CCCCCCCO -> {product} + [H][H]", order=1, **UNRELAXED, **here)
    system = found._sums[1].system
    rows = [
        f"{symbol} {x} {y} {z}"
        for symbol, (x, y, z) in zip(system.symbols, np.round(system.coordinates * 0.529177, 5), strict=True)
    ]
    molecule = Chem.MolFromXYZBlock("\n".join([str(len(rows)), "", *rows]))
    rdDetermineBonds.DetermineBonds(molecule)
    assert Chem.MolToSmiles(Chem.RemoveHs(molecule)) == Chem.CanonSmiles(product)
    assert any("was rebuilt" in notice for notice in found.notices) == (centre == "[C@H]")


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        ("CCO -> C=C", {}, "the products lack 2 H, 1 O .*CCO is C2H6O"),
        ("C + O -> N", {}, "reactants lack 1 N and the products lack 3 H, 1 C, 1 O"),
        ("CCO", {}, "needs one arrow"),
        ("C -> C -> C", {}, "needs one arrow"),
        ("C -> ", {}, "lacks a species"),
        ("C -> C", {}, "other products"),
        ("2 H2 + O2 -> 2 H2O", {}, "no formula"),
        ("CCO -> COC", {"order": 2, "max_atoms": 8}, "would leave some out"),
        ("CCO -> none.xyz", {}, "no such file"),
        ([(1, "CCO"), (1, "COC")], {}, "coefficient is negative"),
        ([("CCO", 1)], {}, "no pair"),
        ([(-1, "CCO", {"tol": 1}), (1, "COC")], {}, "no option of one species"),
        ("CCO -> COC", {"charge": 0}, r"no use for --charge.*\{0,3\}"),
        ("CCO -> COC", {"bsse": "cp"}, "no use for --bsse"),
    ],
)
def test_what_cannot_be_answered_is_refused(equation, options, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.reaction(equation, **MINIMAL | options)


@pytest.mark.parametrize("equation", ["OC(=O)CCCCCCCCO -> O=C1CCCCCCCCO1 + O", "BrCCCCCCCCBr -> C1CCCCCCC1 + BrBr"])
@pytest.mark.stored
def test_a_ring_is_not_closed_on_the_conformer_of_an_open_chain(equation, here):
    found = qcsupanova.reaction(equation, order=1, **UNRELAXED, **here)
    ring = qcsupanova.inspect(found.question.names[1], quiet=True)
    assert np.array_equal(found._sums[1].system.coordinates, ring.coordinates)


def test_molecules_and_text_mix_in_pairs(here):
    pair = qcsupanova.inspect("[He].[He]", quiet=True).to_qcschema()
    assert abs(qcsupanova.reaction([(-1, pair), (2, "[He]")], **MINIMAL, **here).value) < 1e-5


def test_two_states_of_one_species_are_named_by_their_states_and_need_no_note(here):
    found = qcsupanova.reaction("[C]{0,3} -> [C]{0,1}", **MINIMAL, **here)
    assert found.question.names == ("[C]{0,3}", "[C]{0,1}") and found.value > 0
    assert not any("hydrogen is missing" in notice for notice in found.notices)
