import json
import math
import random

import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

import qcsupanova
from qcsupanova.cli import main
from tests.oracles import plain_energy

MINIMAL = {"method": "hf", "basis": "sto-3g"}
KCAL = 1 / 627.5094740631


def octane(*torsions):
    """Rigid rotamers: anti but for the torsions given, from one end on."""
    molecule = Chem.AddHs(Chem.MolFromSmiles("CCCCCCCC"))
    AllChem.EmbedMolecule(molecule, randomSeed=3)
    for relaxed in (False, True):
        for first, angle in enumerate([*torsions * relaxed, *[180.0] * 5][:5]):
            rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *range(first, first + 4), angle)
        relaxed or AllChem.MMFFOptimizeMolecule(molecule)
    return molecule


def plain(molecule):
    atoms = zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
    return plain_energy([(atom.GetSymbol(), at) for atom, at in atoms], **MINIMAL)


def shuffled(molecule):
    return Chem.RenumberAtoms(molecule, random.Random(0).sample(range(molecule.GetNumAtoms()), molecule.GetNumAtoms()))


@pytest.mark.stored
def test_rotamers_meet_the_tolerance_whatever_their_atoms_order(here):
    molecules = [octane(), octane(65.0), octane(180.0, 180.0, 65.0)]
    options = {"max_atoms": 20, "tol": "0.25 kcal/mol", **MINIMAL, **here}
    found = qcsupanova.rank(molecules, **options)
    assert found.stop == "tolerance"
    assert found.value == pytest.approx([plain(each) - plain(molecules[0]) for each in molecules], abs=0.25 * KCAL)
    assert len({frozenset(each.coefficients.items()) for each in found._sums}) == 1
    mixed = qcsupanova.rank(molecules[0], *map(shuffled, molecules[1:]), **options)
    assert mixed.value == pytest.approx(found.value, abs=1e-7)
    assert mixed.error_estimates == pytest.approx(found.error_estimates, rel=1e-2)


@pytest.mark.stored
def test_frames_and_records_are_all_taken_and_near_neighbours_are_named(tmp_path, here, capsys):
    molecules = [octane(), octane(65.0), octane(-65.0)]
    (tmp_path / "frames.xyz").write_text("".join(map(Chem.MolToXYZBlock, molecules[:2])))
    (tmp_path / "records.sdf").write_text("".join(Chem.MolToMolBlock(each) + "$$$$\n" for each in molecules[1:]))
    files = [str(tmp_path / name) for name in ("frames.xyz", "records.sdf")]
    words = ["rank", *files, "--method", "hf", "--basis", "sto-3g", "--max-atoms", "20", "--cache", str(here["cache"])]
    assert main([*words, "--tol", "1kJ/mol", "--temperature", "500", "--save", str(tmp_path / "ranking.json")]) == 0
    text, document = capsys.readouterr().out, json.loads((tmp_path / "ranking.json").read_text())
    assert len(document["value"]) == 4 and document["value"][0] == 0
    assert "cannot tell these neighbours apart" in text and "Tolerance:      1 kJ/mol" in text and "kcal" not in text
    assert all(0 not in pair for pair in document["unresolved"]) and len(document["unresolved"]) == 1
    gauche = min(1, 2, key=document["value"].__getitem__)  # the two files hold the same one
    ratio = document["populations"][gauche] / document["populations"][0]
    assert ratio == pytest.approx(math.exp(-document["value"][gauche] / KCAL / (1.98720e-3 * 500)), rel=1e-4)


@pytest.mark.parametrize("strategy", ["auto", "threshold"])
@pytest.mark.stored
def test_nothing_more_is_spent_on_a_structure_above_the_window(here, strategy):
    molecules = [octane(), octane(65.0), octane(0.0, 0.0)]
    options = {"max_atoms": 23, "tol": "0.1 kcal/mol", "strategy": strategy, **MINIMAL, **here}
    found, every = (qcsupanova.rank(molecules, window=window, **options) for window in ("3 kcal/mol", None))
    assert found.above_window == (2,) and found.converged == every.converged
    assert found.value[1] == pytest.approx(every.value[1], abs=0.1 * KCAL)
    assert abs(found.value[2] - every.value[2]) < found.error_estimates[2] < found.value[2]
    assert found.computed + found.reused < every.computed + every.reused


def test_isomers_get_their_totals(here, tmp_path):
    page = tmp_path / "page.html"
    found = qcsupanova.rank("CCCO", "CC(C)O", "CCOC", window="1 kcal/mol", report=page, relax=False, **MINIMAL, **here)
    assert all(each in page.read_text() for each in ("--window", "--temperature", "top of the window"))
    assert found.above_window == tuple(i for i, each in enumerate(found.value) if each > min(found.value) + KCAL) != ()
    totals = [qcsupanova.run(each, tol=0, **MINIMAL, **here).energy for each in ("CCCO", "CC(C)O", "CCOC")]
    assert [each.energy for each in found.totals] == pytest.approx(totals, abs=1e-9)
    assert found.value == pytest.approx([each - totals[0] for each in totals], abs=1e-9)


@pytest.mark.stored
def test_twins_give_no_total_that_lacks_its_bonds(here):
    found = qcsupanova.rank(octane(), shuffled(octane()), max_atoms=20, **MINIMAL, **here)
    assert found.converged and abs(found.value[1]) < 1e-7 and found.repeat_of == {1: 0}
    assert all(each is None or abs(each.energy - plain(octane())) < each.error_estimate for each in found.totals)


@pytest.mark.parametrize(
    ("structures", "options", "message"),
    [
        (["CCO"], {}, "two structures or more"),
        (["CCO", "CCN"], {}, "CCN is C2H7N .* rank isomers alone"),
        (["CCO", "COC"], {"window": "wide"}, "--window cannot be"),
        (["CCO", "COC"], {"temperature": 0}, "--temperature cannot be"),
        (["CCO", "COC"], {"frame": 1}, "no use for --frame"),
    ],
)
def test_what_cannot_be_answered_is_refused(structures, options, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.rank(*structures, **MINIMAL | options)
