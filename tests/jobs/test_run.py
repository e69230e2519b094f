"""Whole runs on real PySCF."""

import json
import subprocess
import sys

import numpy as np
import pytest
from qcelemental.models import v2
from rdkit import Chem
from rdkit.Chem import AllChem

import qcsupanova
from tests import oracles

MINIMAL = {"method": "hf", "basis": "sto-3g"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("butane", {"method": "hf,mp2", "basis": "sto-3g,3-21g", "strategy": "threshold"}),
        ("cyclohexane", {"method": "hf", "basis": "sto-3g", "strategy": "all", "subsets": "convex"}),
        ("water3", {"method": "hf,mp2,ccsd", "basis": "sto-3g", "strategy": "best"}),
    ],
)
def test_growth_to_the_top_is_plain_pyscf(fixtures, name, options):
    path = fixtures / "structures" / f"{name}.xyz"
    result = qcsupanova.run(path, tol=0, **options)
    expected = oracles.plain_energy(str(path), result.method, result.basis)
    assert (result.stop, result.converged, result.error_estimate) == ("top", True, 0)
    assert result.energy == pytest.approx(expected, abs=1e-7)
    assert sum(each.value for each in result.contributions) == pytest.approx(expected, abs=1e-7)
    again = qcsupanova.run(path, tol=0, **options)
    assert (again.computed, again.energy) == (0, result.energy)
    assert again.reused >= result.computed > 0


@pytest.mark.parametrize(
    ("molecule", "method", "basis", "expected"),
    [
        (oracles.HE4, "mp2", "aug-cc-pvdz", oracles.HE4_MP2_AUG_CC_PVDZ["nocp"]),
        (oracles.MIXED, "hf", "cc-pvdz", oracles.MIXED_HF_CC_PVDZ),
    ],
)
def test_many_body_energies_are_qcmanybodys(molecule, method, basis, expected):
    options = {"method": method, "basis": basis, "keyword": oracles.TIGHT}
    energies = [qcsupanova.run(molecule, order=order, **options).energy for order in (1, 2, 3, 4)]
    assert energies == pytest.approx(expected, abs=1e-8)


def test_a_radical_keeps_its_spin_in_the_subproblems_that_hold_it():
    molecule = Chem.AddHs(Chem.MolFromSmiles("[CH2]CC"))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    result = qcsupanova.run(molecule, tol=0, **MINIMAL)
    atoms = list(zip(result.system.symbols, result.system.coordinates, strict=True))
    assert result.energy == pytest.approx(oracles.plain_energy(atoms, *MINIMAL.values(), unit="B", spin=1))
    plan = qcsupanova.plan(molecule, order=2, **MINIMAL)
    for term, calculation in zip(plan.terms, plan.inputs(), strict=True):
        assert calculation.molecule.molecular_multiplicity == 1 + (0 in term.fragments)


def test_the_result_is_a_qcschema_record_of_the_whole_molecule(fixtures):
    path = fixtures / "structures" / "butane.xyz"
    result = qcsupanova.run(path, tol="20 kcal/mol", strategy="threshold", **MINIMAL)
    record = v2.AtomicResult(**json.loads(json.dumps(result.to_dict(), allow_nan=False)))
    ours = record.extras["qcsupanova"]
    assert record.return_result == record.properties.return_energy == result.energy
    assert record.molecule.geometry == pytest.approx(v2.Molecule.from_file(path).geometry, abs=1e-7)
    assert sum(t["coefficient"] * t["energy"] for t in ours["terms"]) == pytest.approx(result.energy, abs=1e-10)
    assert ours["history"][-1]["value"] == pytest.approx(result.energy, abs=1e-10)
    assert ours["converged"] and 0 < ours["error_estimate"] < 20 / 627.5
    assert ours["uncertainty"] == pytest.approx(1e-8 * np.linalg.norm([t["coefficient"] for t in ours["terms"]]))


@pytest.mark.parametrize(
    ("limit", "stop"),
    [
        ({"max_atoms": 10}, "blocked"),
        ({"max_cost": 1}, "cost"),
        ({"max_time": "0s"}, "time"),
        ({"max_elements": 6}, "elements"),
    ],
)
@pytest.mark.parametrize("strategy", ["auto", "threshold"])
@pytest.mark.stored
def test_a_limit_gives_the_best_result_so_far(fixtures, limit, stop, strategy):
    path = fixtures / "structures" / "butane.xyz"
    result = qcsupanova.run(path, strategy=strategy, **MINIMAL, **limit)
    assert (result.stop, result.converged) == (stop, False)
    assert max(term.atoms for term in result.terms) <= 10
    assert abs(result.energy - oracles.plain_energy(str(path), "hf", "sto-3g")) < result.error_estimate
    assert "short of the tolerance" in result.notices[-1]


def test_a_limit_on_a_run_with_no_tolerance_names_what_was_missed(fixtures):
    result = qcsupanova.run(fixtures / "structures" / "butane.xyz", tol=0, max_elements=6, **MINIMAL)
    assert "short of the whole system; raise --max-elements" in result.notices[-1]


@pytest.mark.parametrize("options", [{"subsets": "convex", "max_atoms": 9}, {"cutoff": 1.5}])
@pytest.mark.stored
def test_pairs_that_were_left_out_count_in_the_estimate(fixtures, options):
    path = fixtures / "structures" / "water6.xyz"
    result = qcsupanova.run(path, **MINIMAL, **options)
    assert not result.converged
    assert abs(result.energy - oracles.plain_energy(str(path), "hf", "sto-3g")) < result.error_estimate < 1


def test_an_ion_between_two_distant_ligands_does_not_pass_for_converged(tmp_path):
    path = tmp_path / "fluoride.xyz"
    waters = [f"O 0 0 {2.5 * z}\nH 0 0 {1.5 * z}\nH {0.93 * z} 0 {2.75 * z}" for z in (1, -1)]
    path.write_text("\n".join(["7", "-1 1", "F 0 0 0", *waters]))
    expected = oracles.plain_energy(str(path), "hf", "sto-3g", charge=-1)
    assert qcsupanova.run(path, strategy="threshold", **MINIMAL).energy == pytest.approx(expected, abs=1.6e-3)


def test_a_step_of_the_basis_chain_that_adds_nothing_does_not_end_the_run():
    result = qcsupanova.run("[H][H]", method="mp2", basis="6-31g,6-31g*,6-31g**", strategy="threshold")
    assert [term.basis for term in result.terms] == ["6-31g**"]


def test_three_lines_work_in_a_script_without_a_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import qcsupanova\n"
        "result = qcsupanova.run('CCO', method='hf', basis='sto-3g', order=2)\n"
        "print(result.computed)\n"
    )
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert finished.stdout == "3\n"
    assert "note:" in finished.stderr
