"""Optimisations, with plain PySCF's forces on the whole system as the judge."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from qcelemental.models.v2 import OptimizationResult

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.compute.engine import open_engine
from qcsupanova.errors import RecordMissing
from qcsupanova.jobs.optimization.growing_surface import GrowingSurface, first_job, surface_job
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import read_options
from qcsupanova.posets import Element
from qcsupanova.reporting.methods import methods_section
from qcsupanova.strategies.norms import on_the_worst_atom
from qcsupanova.structure import load_system
from tests.oracles import plain_hf

MINIMAL = {"method": "hf", "basis": "sto-3g", "workers": 1, "quiet": True}
LEVEL = ["--method", "hf", "--basis", "sto-3g", "--workers", "1"]


def true_forces(molecule):
    solver = plain_hf({"symbols": list(molecule.symbols), "geometry": molecule.geometry}, "sto-3g")
    return np.linalg.norm(solver.nuc_grad_method().kernel(), axis=1), solver.e_tot


def row_of_hydrogen(count, gap):
    places = [[gap * index, 0.1 * index**2, end] for index in range(count) for end in (0, 1.5)]
    return {"symbols": ["H"] * 2 * count, "geometry": np.ravel(places).tolist()}


def test_the_command_writes_its_files_and_a_rerun_computes_nothing(tmp_path, capsys):
    output = tmp_path / "water.xyz"
    command = ["optimize", "O", *LEVEL, "--output", str(output), "--cache", str(tmp_path / "cache")]
    assert main([*command, "--max-steps", "1", "--report", str(tmp_path / "page.html")]) == 3
    assert "that did NOT converge" in (tmp_path / "page.html").read_text()
    printed = capsys.readouterr()
    assert re.search(r"^sum +(\S+)", printed.out, re.M)[1] == re.search(r"^Energy: +(\S+)", printed.out, re.M)[1]
    assert "NOT CONVERGED" in printed.out and "step 1: " in printed.err and "did NOT converge" in printed.err
    assert main([*command, "--json", "--report", str(tmp_path / "page.html")]) == 0
    found = OptimizationResult(**json.loads(capsys.readouterr().out))
    forces, energy = true_forces(found.final_molecule)
    assert forces.max() < 1e-3 and found.properties.return_energy == pytest.approx(energy, abs=1e-7)
    assert found.extras["qcsupanova"]["reused"] >= 2 and "geomeTRIC" in (tmp_path / "page.html").read_text()
    assert "--max-force" in (page := (tmp_path / "page.html").read_text()) and "run with --tol" not in page
    assert sum(each["value"] for each in found.extras["qcsupanova"]["layers"]) == pytest.approx(energy, abs=1e-7)
    steps = found.properties.optimization_iterations
    for path, frame in ((output, 0), (tmp_path / "water_trajectory.xyz", steps)):
        written = qcsupanova.inspect(path, frame=frame, quiet=True).coordinates
        assert written == pytest.approx(found.final_molecule.geometry, abs=1e-7)
    assert len(found.convert_v(1).trajectory) == steps + 1
    again = subprocess.run([sys.executable, "-m", "qcsupanova", *command], capture_output=True, text=True, check=True)
    assert " 0 computed" in again.stdout


def test_frozen_atoms_stay_and_only_the_free_ones_relax():
    start = {"symbols": ["O", "H", "H"], "geometry": [0, 0, 0, 0, 0, 2.1, 1.7, 0, -0.3]}
    found = qcsupanova.optimize(start, freeze=[0, 1], **MINIMAL)
    forces, _ = true_forces(found.final_molecule)
    assert all(
        each.molecule.geometry[:2].ravel().tolist() == start["geometry"][:6] for each in found.trajectory_results
    )
    assert found.extras["qcsupanova"]["converged"] and forces[2] < 1e-3 < 1e-2 < forces[1]


@pytest.mark.parametrize("for_good", [False, True])
def test_frozen_atoms_survive_a_breakdown_of_the_internal_coordinates(for_good, monkeypatch):
    from geometric.optimize import Optimizer

    step, kinds = Optimizer.step, []

    def breaking(self):
        kinds.append(self.IC.haveConstraints())
        if kinds[-1] and (for_good or len(kinds) == 2):
            raise ValueError("Cannot continue a constrained optimization")
        step(self)

    monkeypatch.setattr(Optimizer, "step", breaking)
    water = {"symbols": ["O", "H", "H"], "geometry": [0, 0, 0, 0, 0, 2.1, 1.7, 0, 0.2]}
    found = qcsupanova.optimize(water, freeze="0-1", **MINIMAL)
    assert found.extras["qcsupanova"]["converged"] and all(kinds) != for_good
    assert found.final_molecule.geometry[:2].ravel().tolist() == water["geometry"][:6]
    assert true_forces(found.final_molecule)[0][2] < 1e-3


def test_fragments_alone_reach_a_minimum_of_the_whole():
    found = qcsupanova.optimize(row_of_hydrogen(5, 5.5), freeze="0,2,4,6,8", max_atoms=6, **MINIMAL)
    ours, (forces, energy) = found.extras["qcsupanova"], true_forces(found.final_molecule)
    assert ours["converged"] and 0 < ours["force_estimate"] < 1e-3 - found.properties.final_max_force
    assert forces[1::2].max() < 1e-3 and abs(found.properties.return_energy - energy) < ours["error_estimate"]


def test_a_size_limit_that_spoils_the_forces_is_told_first_and_never_called_converged(capsys, tmp_path):
    options = MINIMAL | {"freeze": "0,2,4", "max_atoms": 2, "save": tmp_path / "saved.json", "quiet": False}
    found = qcsupanova.optimize(row_of_hydrogen(3, 3.5), **options)
    assert (found.extras["qcsupanova"]["converged"], found.extras["qcsupanova"]["stop"]) == (False, "terms")
    assert "may not converge; raise --max-atoms" in capsys.readouterr().err.partition("step 0")[0]
    refined = qcsupanova.refine(tmp_path / "saved.json", max_atoms=4, quiet=True)
    assert re.search(r"geomeTRIC \d\S+ \[\d+\] that did NOT converge", methods_section(refined)[0])


def test_a_jump_between_two_choices_of_terms_is_no_relaxation(monkeypatch):
    options, evaluate, jobs = MINIMAL | {"max_atoms": 6, "max_steps": 2}, GrowingSurface.evaluate, []

    def raised_by_each_choice(self, coordinates):
        jobs.extend([self.job] * (not jobs or jobs[-1] is not self.job))
        energy, gradient = evaluate(self, coordinates)
        return energy + len(jobs), gradient

    monkeypatch.setattr(GrowingSurface, "evaluate", raised_by_each_choice)
    monkeypatch.setattr(GrowingSurface, "_has_new_contact", lambda *_: True)
    found = qcsupanova.optimize(row_of_hydrogen(5, 5.5), **options)
    true = true_forces(found.final_molecule)[1] - true_forces(found.input_data.initial_molecule)[1]
    assert len(jobs) > 1 and found.extras["qcsupanova"]["energy_change"] == pytest.approx(true, abs=1e-4)


def test_no_terms_are_chosen_after_the_time_is_up(monkeypatch, tmp_path):
    monkeypatch.setattr(GrowingSurface, "follow", lambda *_, **__: pytest.fail("the terms were looked at"))
    options = MINIMAL | {"max_atoms": 6, "max_time": "0.001s", "save": tmp_path / "saved.json"}
    assert qcsupanova.optimize(row_of_hydrogen(5, 5.5), **options).extras["qcsupanova"]["stop"] == "time"
    assert "grown on the forces" in methods_section(qcsupanova.Result.load(tmp_path / "saved.json"))[0]


def test_a_bond_that_changes_after_the_time_is_up_is_told(monkeypatch):
    monkeypatch.setattr("qcsupanova.jobs.optimization.growing_surface.changed_bond", lambda *_: "a bond has broken")
    found = qcsupanova.optimize(row_of_hydrogen(5, 5.5), **MINIMAL, max_atoms=6, max_time="0.001s")
    assert "In the last step a bond has broken" in " ".join(found.extras["qcsupanova"]["notices"])


def test_a_tolerance_of_zero_under_a_limit_does_not_blame_forces_that_are_good(capsys):
    options = MINIMAL | {"freeze": "0,2,4,6", "tol": 0, "max_atoms": 6, "max_steps": 1, "quiet": False}
    qcsupanova.optimize(row_of_hydrogen(4, 8), **options)
    assert "may not converge" not in capsys.readouterr().err


def test_a_tolerance_of_zero_takes_the_forces_of_the_whole():
    system, asked = load_system(row_of_hydrogen(4, 25)), read_options(MINIMAL | {"tol": 0})
    assert first_job(system, asked, 1e-3).policy.growth.tolerance == 0
    assert first_job(system, read_options(MINIMAL), 1e-3).policy.growth.tolerance > 0


@pytest.fixture
def surface_of(tmp_path):
    with open_engine(cache=tmp_path / "cache", workers=1) as engine:

        def make(molecule, **options):
            system, checked = load_system(molecule), read_options(MINIMAL | {"driver": "gradient"} | options)
            surface = GrowingSurface(surface_job(system, checked), engine, Reporter(quiet=True))
            return surface, system.structure.coordinates.copy()

        yield make


def test_terms_join_when_a_contact_forms_and_stay_when_it_breaks(surface_of):
    surface, far = surface_of(row_of_hydrogen(4, 25), adapt_on="gradient", tol=5e-4, max_atoms=6)

    def holds_the_ends():
        return any(each.fragments >= {0, 3} for each in surface.job.fixed)

    near = far.copy()
    near[6:] = far[:2] + np.array([0, 0, 6.5])
    assert not holds_the_ends() and not surface.follow(1.01 * far, at_the_end=False)
    assert surface.follow(near, at_the_end=False) and holds_the_ends()
    assert surface.follow(far, at_the_end=True) and holds_the_ends()


def test_a_proton_that_hops_gives_new_fragments(surface_of):
    atoms = [[0, 0, 0], [0, 0, 1.8], [0, 0, 5.4], [1.8, 0, 6.1], [-0.9, 1.55, 6.1], [-0.9, -1.55, 6.1], [0, 0, -9]]
    molecule = {"symbols": ["F", "H", "N", "H", "H", "H", "He"], "geometry": np.ravel(atoms).tolist()}
    surface, places = surface_of(molecule, order=2)
    places[1, 2] = 3.5
    assert surface.follow(places, at_the_end=False) and "cut into fragments anew" in surface.notices[0]
    assert [each.charge for each in surface.job.expansion.system.fragments] == [-1, 1, 0]
    own, _ = surface_of(molecule, order=2, fragments="0,1;2-5;6")
    own.follow(places, at_the_end=False)
    assert "bond between atoms" in own.stale_bond and own.job.expansion.system.fragments[0].atoms == (0, 1)


def test_a_missing_record_is_not_blamed_on_the_optimiser(tmp_path):
    options = MINIMAL | {"cache": tmp_path / "cache", "order": 1, "max_time": "1h"}
    qcsupanova.optimize("[H][H]", max_steps=1, **options)
    with pytest.raises(RecordMissing):
        qcsupanova.optimize("[H][H]", backend="replay", **options)


def test_the_estimate_of_a_force_follows_the_worst_fragment_and_not_the_length():
    def estimate(length):
        pairs = {Element(frozenset((index, index + 1)), (0,)): 1.0 for index in range(length)}
        return sum(on_the_worst_atom(pairs).values()) * 2**0.5

    assert estimate(100) == pytest.approx((99 * 2**4 + 2) ** (1 / 8))
    assert 2**0.5 < estimate(10) < estimate(100) < 3


def test_a_lone_atom_is_at_its_minimum():
    found = qcsupanova.optimize("[He]", **MINIMAL)
    assert found.extras["qcsupanova"]["converged"] and found.properties.optimization_iterations == 0


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"freeze": "0-2"}, "holds every atom"),
        ({"freeze": "7"}, "--freeze 7: give some atoms from 0 to 2"),
        ({"max_force": 0}, "--max-force"),
        ({"max_steps": 1.5}, "--max-steps"),
        ({"driver": "hessian"}, "--driver is not for optimize"),
        ({"basis": "cbs"}, "in a named basis"),
        ({"output": "water.sdf"}, "ends in .xyz or .pdb"),
        ({"output": "water.pdb"}, "names no residues"),
        ({"output": "a.xyz", "trajectory": "a.xyz"}, "would overwrite"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(qcsupanova.InputError, match=said):
        qcsupanova.optimize("O", **MINIMAL | options)
    assert not [*tmp_path.iterdir()]
