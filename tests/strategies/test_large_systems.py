"""The ways of large systems, on small ones that lower thresholds let in, against plain PySCF."""

import json
import math

import numpy as np
import pytest
from pyscf import dft, gto, qmmm, scf
from pyscf.gto.basis.parse_nwchem import convert_basis_to_nwchem

import qcsupanova
from qcsupanova.compute.harness import few_builds
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.level import make_level
from qcsupanova.fitted import FITTED
from qcsupanova.posets.closure import ClosureSystem
from qcsupanova.reporting.methods import methods_section
from qcsupanova.strategies.ways import Whole, assembled
from qcsupanova.structure import load_system
from qcsupanova.structure.coarsening import coarsened
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from tests.oracles import plain_energy

MINIMAL = {"method": "hf", "basis": "sto-3g", "quiet": True}
ZWITTERION = "[NH3+]CCCC(=O)[O-]"


@pytest.fixture
def as_if_crowded(monkeypatch):
    monkeypatch.setattr(FITTED.survey, "least_polar_atoms", 0)


def whole_problem(source, method, basis, **keywords):
    system = load_system(source)
    level = make_level(method, basis, keywords=keywords)
    asked = Cutter(system).calculation(Subproblem(frozenset(range(len(system.fragments))), level))
    numbers = tuple(asked.numbers.tolist())
    return Problem(asked.level, numbers, (True,) * len(numbers), asked.geometry, np.zeros(0), asked.charge, 0, 2000)


@pytest.mark.parametrize(
    ("method", "basis", "fitted"),
    [
        ("hf", "6-31g", False),
        ("hf", "sto-3g", True),
        ("pbe", "sto-3g", False),
        ("pbe", "sto-3g", True),
        ("cam-b3lyp", "sto-3g", False),
        ("cam-b3lyp", "sto-3g", True),
    ],
)
def test_the_residual_tells_how_far_an_assembled_energy_lies_above_the_converged_one(method, basis, fitted):
    keywords = {"density_fit": fitted, "single_precision": fitted, "dft_grid": 0}
    problem = whole_problem("OCCO", method, basis, scf_residual=1e-4, **keywords)
    found = solve(problem)
    molecule = gto.M(atom=[*zip(problem.numbers, problem.positions, strict=True)], unit="bohr", basis=basis, verbose=0)
    plain = scf.RHF(molecule) if method == "hf" else dft.RKS(molecule, xc=method).set(small_rho_cutoff=0)
    if method != "hf":
        plain.grids.level = 0
    error = found.energy - (plain.density_fit() if fitted else plain).kernel()
    assert 1e-7 < found.residual < 1e-4 and 0.2 * found.residual - 5e-6 < error < 2 * found.residual + 5e-6


def test_the_assembled_density_of_a_zwitterion_is_right_before_any_correction(monkeypatch):
    energies = []
    residual = few_builds._residual
    monkeypatch.setattr(few_builds, "_residual", lambda *a: energies.append(residual(*a)) or energies[-1])
    solve(whole_problem(ZWITTERION, "hf", "sto-3g", scf_residual=1e-4))
    assert energies[0] < 0.02 and len(energies) <= 4


def test_a_density_that_does_not_settle_is_left_to_the_ordinary_scf(monkeypatch, fixtures):
    monkeypatch.setattr(few_builds, "_MOST_BUILDS", 1)
    path = fixtures / "structures/water3.xyz"
    found = solve(whole_problem(path, "hf", "sto-3g", scf_residual=1e-9))
    assert found.residual is None and found.energy == pytest.approx(plain_energy(str(path), "hf", "sto-3g"), abs=1e-8)


def test_an_assembled_run_has_a_computed_estimate_and_is_stored_like_any_other(as_if_large, fixtures, tmp_path):
    path, where = fixtures / "structures/water6.xyz", {"cache": tmp_path / "cache", "quiet": True}
    result, exact = qcsupanova.run(path, **MINIMAL | where), plain_energy(str(path), "hf", "sto-3g")
    assert (result.stop, len(result.terms)) == ("tolerance", 1) and "assembled" in result.notices[-1]
    assert 0 < result.energy - exact < result.error_estimate < result.tolerance
    assert qcsupanova.run(path, backend="replay", **MINIMAL | where).energy == result.energy
    result.save(tmp_path / "result.json")
    assert qcsupanova.Result.load(tmp_path / "result.json") == result
    qcsupanova.export(result, xyz=tmp_path / "whole.xyz", fragments="0-5")
    assert (tmp_path / "whole.xyz").read_text().startswith("18\n")
    assert qcsupanova.refine(tmp_path / "result.json", tol=0, **where).energy == pytest.approx(exact, abs=1e-8)


def test_the_sets_just_below_a_whole_with_rings_are_never_listed(as_if_large, monkeypatch):
    covers = ClosureSystem.lower_covers
    monkeypatch.setattr(
        ClosureSystem, "lower_covers", lambda own, each: pytest.fail("listed") if each == own.top else covers(own, each)
    )
    (whole,) = qcsupanova.run("OCC1CCCO1", **MINIMAL).contributions
    assert whole.inclusive and len(whole.fragments) > 5


def test_a_residual_that_the_user_names_is_said_to_be_in_no_estimate(fixtures):
    result = qcsupanova.run(fixtures / "structures/water3.xyz", keyword={"scf_residual": 1e-3}, **MINIMAL)
    assert any("3e-03 hartree too high" in each for each in result.notices)


def test_a_tolerance_below_the_rounding_of_an_assembled_energy_goes_straight_to_the_whole(as_if_large):
    result = qcsupanova.run("BrCCBr", tol=1.5e-4, **MINIMAL)
    assert result.stop == "top" and result.computed + result.reused == 1


def test_the_sets_of_an_embedded_survey_are_converged_however_few_the_fragments(fixtures):
    cutter = Cutter(load_system(fixtures / "structures/water3.xyz"), np.zeros(9))
    level = make_level("hf", "sto-3g", keywords={"scf_residual": 1e-4})
    assert [cutter.assembles(Subproblem(frozenset(range(size)), level)) for size in (1, 2, 3)] == [False, False, True]


@pytest.mark.parametrize(("smiles", "basis"), [("ICCO", "lanl2dz"), ("OCC(=O)[O-]", "6-31++g"), ("OCCO", "file")])
def test_an_assembled_estimate_holds_with_ecps_diffuse_functions_and_basis_files(as_if_large, smiles, basis, tmp_path):
    named, structure = "3-21g" if basis == "file" else basis, load_system(smiles).structure
    if basis == "file":
        shells = (convert_basis_to_nwchem(each, gto.basis.load(named, each)) for each in "HCO")
        (basis := tmp_path / "own.nw").write_text("\n".join(['BASIS "ao basis" SPHERICAL', *shells, "END"]))
    result = qcsupanova.run(smiles, method="hf", basis=str(basis), quiet=True)
    atoms, ecp = [*zip(structure.symbols, structure.coordinates, strict=True)], {"I": named} if "I" in smiles else {}
    exact = plain_energy(atoms, "hf", named, unit="bohr", charge=structure.charge, ecp=ecp)
    assert "assembled" in result.notices[-1] and abs(result.energy - exact) < result.error_estimate < result.tolerance


def test_a_radical_is_surveyed_and_never_assembled(as_if_crowded, monkeypatch):
    monkeypatch.setattr(assembled, "MOST_FUNCTIONS_IN_MEMORY", 0)
    monkeypatch.setattr(FITTED.survey, "most_atoms", 4)
    structure = load_system(radical := "[CH2]CO.O.O").structure
    result = qcsupanova.run(radical, tol=0.01, max_atoms=13, **MINIMAL)
    exact = plain_energy(
        [*zip(structure.symbols, structure.coordinates, strict=True)], "hf", "sto-3g", unit="bohr", spin=1
    )
    assert "random sample" in result.notices[-1] and abs(result.energy - exact) < result.error_estimate


@pytest.mark.stored
def test_a_ranking_in_a_window_is_assembled(as_if_large):
    found, exact = (
        qcsupanova.rank("CCCO", "CC(C)O", "CCOC", relax=False, **MINIMAL | each)
        for each in ({"window": "1 kcal/mol"}, {"tol": 0})
    )
    assert any("assembled" in each for each in found.notices) and found.above_window
    assert found.values == pytest.approx(exact.values, abs=found.tolerance)


def test_forces_never_rest_on_an_assembled_density(as_if_large, fixtures):
    path = fixtures / "structures/water3.xyz"
    assert qcsupanova.run(path, driver="gradient", **MINIMAL).stop == "top"
    assert qcsupanova.Surface(path, **MINIMAL).run().stop == "top"
    with pytest.raises(qcsupanova.QCSupanovaError, match="scf_residual serves energies alone"):
        qcsupanova.run(path, driver="gradient", keyword={"scf_residual": 1e-4}, order=3, **MINIMAL)


def test_an_interaction_is_assembled_with_its_ghosts(as_if_large, fixtures):
    path = fixtures / "structures/water6.xyz"
    found = qcsupanova.interaction(path, between="0-8", **MINIMAL)
    exact = qcsupanova.interaction(path, between="0-8", tol=0, **MINIMAL)
    assert found.stop == "tolerance" and any("assembled" in each for each in found.notices)
    assert abs(found.value - exact.value) < found.error_estimate < 1e-3
    assert sum(share.value for share in found.shares) == pytest.approx(found.value)


@pytest.mark.stored
def test_a_crowded_peptide_is_surveyed_in_joined_and_embedded_fragments(as_if_crowded, fixtures, tmp_path):
    path, options = fixtures / "validation/peptide-tetraglycine.xyz", MINIMAL | {"cache": tmp_path / "cache"}
    result = qcsupanova.run(path, tol=0.01, max_atoms=28, **options)
    assert result.stop == "tolerance" and "random sample" in result.notices[-1]
    assert "random sample" in methods_section(result)[0]
    assert abs(result.energy - plain_energy(str(path), "hf", "sto-3g")) < result.error_estimate
    assert len(result.system.fragments) < len(qcsupanova.inspect(path, quiet=True).fragments)
    assert max(term.atoms for term in result.terms) <= 28 and np.abs(result.point_charges).max() > 0.2
    assert qcsupanova.run(path, tol=0.01, max_atoms=28, backend="replay", **options).energy == result.energy
    again = qcsupanova.refine(result, tol=0.01, quiet=True)
    assert (again.energy, again.computed) == (result.energy, 0)


@pytest.mark.stored
def test_a_survey_is_not_begun_for_a_tolerance_out_of_its_reach(as_if_crowded, priced, fixtures):
    priced(Whole, 100)
    path = fixtures / "structures/water6.xyz"
    loose, tight = (qcsupanova.run(path, tol=tol, fragments="molecules", **MINIMAL) for tol in (1e-2, 1e-6))
    assert "random sample" in loose.notices[-1] and (tight.stop, tight.computed + tight.reused) == ("top", 1)


@pytest.mark.stored
def test_a_survey_gives_way_to_a_quicker_whole(as_if_crowded, priced, monkeypatch, fixtures):
    monkeypatch.setattr(FITTED.survey, "first_error", 0)
    priced(Whole, 100)
    result = qcsupanova.run(path := fixtures / "structures/water6.xyz", tol=1e-6, fragments="molecules", **MINIMAL)
    assert result.stop == "top" and len(result.history) > 1
    assert result.energy == pytest.approx(plain_energy(str(path), "hf", "sto-3g"), abs=1e-7)


@pytest.mark.stored
def test_correlation_is_surveyed_on_an_assembled_scf(as_if_crowded, priced, monkeypatch, fixtures):
    monkeypatch.setattr(assembled, "MOST_FUNCTIONS_IN_MEMORY", 0)
    monkeypatch.setattr(FITTED.survey, "first_error", 0.1)  # of a survey that has the SCF's error too
    priced(Whole, 1e9)
    reference = json.loads((fixtures / "validation/references.json").read_text())["systems"]["hbond-water9"]
    result = qcsupanova.run(fixtures / "validation/hbond-water9.xyz", method="mp2", basis="6-31g", quiet=True)
    assert (
        result.stop == "tolerance" and "assembled" in result.notices[-1] and "sample" in result.layers[-1].computed_on
    )
    assert [term.method for term in result.terms if term.atoms == 27] == ["hf"]
    assert abs(result.energy - reference["energy"]["mp2"]) < result.error_estimate


def test_self_consistent_charges_give_each_fragment_its_dipole_in_the_field_of_the_others(fixtures):
    result = qcsupanova.run(fixtures / "structures/water3.xyz", embedding="self-consistent", order=1, **MINIMAL)
    places, charges = result.system.coordinates, result.point_charges
    for atoms in (list(each.atoms) for each in result.system.fragments):
        own = gto.M(atom=[(result.system.symbols[a], places[a]) for a in atoms], unit="bohr", verbose=0)
        field = qmmm.mm_charge(scf.RHF(own), np.delete(places, atoms, 0), np.delete(charges, atoms), unit="bohr").run()
        wanted, alone = (each.dip_moment(unit="au", verbose=0) for each in (field, scf.RHF(own).run()))
        assert np.linalg.norm(charges[atoms] @ places[atoms] - wanted) < 0.5 * np.linalg.norm(alone - wanted)


def test_self_consistent_charges_keep_those_of_charged_groups_across_cut_bonds():
    result = qcsupanova.run(ZWITTERION, embedding="self-consistent", order=1, **MINIMAL)
    own = [result.point_charges[list(each.atoms)].sum() for each in result.system.fragments]
    assert own == pytest.approx([each.charge for each in result.system.fragments], abs=1e-6) and min(own) < -0.9
    assert not any("still moved" in each for each in result.notices)


def test_a_draft_goes_below_a_survey_and_is_corrected(as_if_crowded, monkeypatch):
    monkeypatch.setattr(FITTED.survey, "draft_seconds", math.inf)
    waters = [
        [[3 * k, 0.4 * k**2, 0], [3 * k + 0.96, 0.4 * k**2, 0], [3 * k - 0.24, 0.4 * k**2, 0.93]] for k in range(4)
    ]
    places = np.reshape(waters, (-1, 3)) / 0.529177
    molecule = {"symbols": [*"OHH" * 4], "geometry": places.ravel().tolist()}
    result = qcsupanova.run(molecule, tol=2e-3, max_atoms=9, **MINIMAL)
    exact = plain_energy([*zip(molecule["symbols"], places, strict=True)], "hf", "sto-3g", unit="bohr")
    assert result.stop == "tolerance" and "hf/sto-3g draft, hf/sto-3g" in result.notices[-1]
    assert abs(result.energy - exact) < result.error_estimate


def test_self_consistent_charges_leave_the_cut_bonds_and_keep_the_dipole_of_a_capped_residue(fixtures):
    path = fixtures / "validation/peptide-ser-val.xyz"
    system = coarsened(load_system(path), 16)
    fragments = [list(each.atoms) for each in system.fragments]
    result = qcsupanova.run(path, fragments=fragments, embedding="self-consistent", order=1, **MINIMAL)
    own = max(range(len(fragments)), key=lambda index: len(fragments[index]))
    charges, atoms = result.point_charges, fragments[own]
    cut = np.intersect1d(system.cut_bonds, atoms)
    assert cut.size and not charges[cut].any()
    asked = Cutter(system, charges).calculation(Subproblem(frozenset([own]), make_level("hf", "sto-3g")))
    capped = gto.M(atom=[*zip(asked.numbers.tolist(), asked.geometry, strict=True)], unit="bohr", verbose=0)
    field = qmmm.mm_charge(scf.RHF(capped), asked.point_charges[:, :3], asked.point_charges[:, 3], unit="bohr").run()
    dipole = charges[atoms] @ system.structure.coordinates[atoms]
    assert dipole == pytest.approx(field.dip_moment(unit="au", verbose=0), abs=0.02)
