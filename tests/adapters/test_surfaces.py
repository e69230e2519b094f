"""The QCEngine program and the ASE calculator: right numbers, one smooth surface, and a new one when it is due."""

import subprocess
import sys

import numpy as np
import pytest
import qcengine
from ase import Atoms, units
from pyscf import gto, scf
from qcelemental.models.v2 import AtomicInput

import qcsupanova
from qcsupanova import qcengine_hook

pytestmark = pytest.mark.filterwarnings("error:A new surface")

LEVEL = {"method": "hf", "basis": "sto-3g"}
QUIET = {"quiet": True, "workers": 1}
SCREENED = {"scheme": "mbe", "order": 2, "cutoff": 2.0}


def hydrogens(gap):
    return Atoms("H4", [[0, 0, 0], [0, 0, 0.74], [gap, 0, 0], [gap, 0.1, 0.74]])


def schema(atoms):
    return {"symbols": atoms.get_chemical_symbols(), "geometry": (atoms.positions / units.Bohr).ravel().tolist()}


def plain(atoms, **state):
    molecule = gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), basis="sto-3g", verbose=0, **state)
    return scf.HF(molecule).run(conv_tol=1e-12)


def compute(atoms, driver="energy", **keywords):
    qcsupanova.register_programs()
    specification = {"driver": driver, "model": LEVEL, "keywords": {"quiet": True, **keywords}}
    request = AtomicInput(molecule=schema(atoms), specification=specification)
    return qcengine.compute(request, "qcsupanova", task_config={"ncores": 1, "memory": 1})


def test_the_calculator_gives_plain_pyscf_in_ases_units():
    atoms = Atoms("HFHe", [[0, 0, 0], [0, 0.1, 0.92], [2.2, 0, 0]])
    atoms.calc = qcsupanova.ASECalculator(**LEVEL, **QUIET, order=2)
    solver = plain(atoms)
    assert atoms.get_potential_energy() == pytest.approx(solver.e_tot * units.Hartree, abs=1e-5)
    assert atoms.get_forces() == pytest.approx(-solver.Gradients().kernel() * units.Hartree / units.Bohr, abs=1e-4)
    assert atoms.get_dipole_moment() == pytest.approx(solver.dip_moment(verbose=0) * units.Debye, abs=1e-5)
    atoms.info["charge"] = 2
    assert atoms.calc.check_state(atoms)
    atoms.pbc = True
    with pytest.raises(qcsupanova.InputError, match="periodic"):
        atoms.get_forces()


def test_no_jump_at_a_cutoff():
    inside, outside = hydrogens(1.99), hydrogens(2.01)
    exact = plain(outside).e_tot
    assert abs(qcsupanova.run(schema(outside), **LEVEL, **QUIET, **SCREENED).energy - exact) > 1e-3
    calculator = qcsupanova.ASECalculator(**LEVEL, **QUIET, **SCREENED)
    calculator.get_potential_energy(inside)
    assert calculator.get_potential_energy(outside) / units.Hartree == pytest.approx(exact, abs=1e-7)
    compute(inside, **SCREENED)
    result = compute(outside, "gradient", **SCREENED)
    assert result.properties.return_energy == pytest.approx(exact, abs=1e-7)
    assert result.return_result == pytest.approx(plain(outside).Gradients().kernel(), abs=1e-6)


def test_a_pinned_reference_needs_no_earlier_call():
    pinned = SCREENED | {"reference_geometry": schema(hydrogens(1.98))["geometry"]}
    assert compute(hydrogens(2.02), **pinned).return_result == pytest.approx(plain(hydrogens(2.02)).e_tot, abs=1e-7)
    with pytest.warns(UserWarning, match="still those of reference_geometry"):
        assert len(compute(hydrogens(5), **pinned).extras["qcsupanova"]["terms"]) == 1


def test_no_jump_where_growth_would_choose_otherwise():
    def chain(gap):
        return Atoms("He5", [[gap * index, 0, 0] for index in range(5)])

    def terms(result):
        return {(term.fragments, term.coefficient) for term in result.terms}

    options = {"method": "hf", "basis": "6-31g", "tol": 1e-3, "strategy": "threshold", **QUIET}
    calculator = qcsupanova.ASECalculator(**options, reach=10)
    calculator.get_potential_energy(chain(3.5))
    first = terms(calculator.result)
    assert terms(qcsupanova.run(schema(chain(1.2)), **options)) != first
    calculator.get_potential_energy(chain(1.2))
    assert terms(calculator.result) == first


@pytest.mark.parametrize(
    ("other", "reason"),
    [(hydrogens(1.9)[[0, 2, 1, 3]], "a bond"), (hydrogens(4.5), "beyond the reach"), (Atoms("He"), "atoms, charge")],
)
def test_another_molecule_gets_a_new_surface(other, reason):
    calculator = qcsupanova.ASECalculator(**LEVEL, **QUIET, **SCREENED)
    calculator.get_potential_energy(turned := hydrogens(1.9))
    turned.rotate(120, (1, 2, 3))
    turned.translate((5, 0, 0))
    calculator.get_potential_energy(turned)
    with pytest.warns(UserWarning, match=reason):
        energy = calculator.get_potential_energy(other) / units.Hartree
    assert energy == pytest.approx(qcsupanova.run(schema(other), **LEVEL, **QUIET, **SCREENED).energy, abs=1e-9)
    assert reason in calculator.result.notices[-1]


@pytest.mark.parametrize(
    "keywords", [{"oder": 2}, {"workers": 8}, {"reference_geometry": [0.0]}, {"layer": ["mp2/6-31g"]}, {"reach": 0}]
)
def test_bad_keywords_are_input_errors(keywords):
    assert compute(hydrogens(2), **keywords).error.error_type == "input_error"


def test_the_tasks_resources_reach_the_backend(monkeypatch):
    from qcsupanova.compute.backends import local

    seen, schedule = [], local.Schedule
    monkeypatch.setattr(local, "Schedule", lambda jobs, *limits: seen.append(limits) or schedule(jobs, *limits))
    assert np.isfinite(compute(hydrogens(2.3), order=1).return_result)
    assert {(slots, cores, 0.6 < memory < 0.9) for slots, cores, memory, _ in seen} == {(1, 1, True)}


def test_the_hook_registers_both_programs_and_ase_is_optional():
    script = f"""
import sys
sys.modules["ase"] = None
exec(open({qcengine_hook.__file__!r}).read())
import qcengine
print(sorted(name for name in qcengine.list_all_programs() if "supanova" in name))
from qcsupanova import *
try:
    ASECalculator()
except InputError as error:
    print(error)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "['qcsupanova', 'qcsupanova-pyscf']" in printed
    assert "pip install ase" in printed


def test_a_direct_call_leaves_no_stale_forces():
    calculator = qcsupanova.ASECalculator(**LEVEL, **QUIET, order=1)
    calculator.get_forces(hydrogens(2))
    calculator.calculate(hydrogens(2.1))
    assert "forces" not in calculator.results


def test_a_spin_under_another_name_is_refused():
    atoms, calculator = hydrogens(2), qcsupanova.ASECalculator(**LEVEL, **QUIET, order=1)
    calculator.get_potential_energy(atoms)
    atoms.info["spin"] = 3
    with pytest.raises(qcsupanova.InputError, match="multiplicity"):
        calculator.get_potential_energy(atoms)


def test_a_missed_tolerance_warns_at_every_geometry():
    calculator = qcsupanova.ASECalculator(**LEVEL, **QUIET, tol=1e-12, max_elements=1)
    for gap in (1.5, 1.6):
        with pytest.warns(UserWarning, match="short of its tolerance"):
            calculator.get_potential_energy(Atoms("He5", [[gap * index, 0, 0] for index in range(5)]))


def test_coordinates_of_the_wrong_kind_or_unit():
    surface = qcsupanova.Surface(schema(hydrogens(2)), **LEVEL, **QUIET, order=1)
    with pytest.raises(qcsupanova.InputError, match="array of numbers"):
        surface.run("moved.xyz")
    assert any("in Å" in notice for notice in surface.run(hydrogens(2.05).positions).notices)
    assert not any("in Å" in notice for notice in surface.run(hydrogens(2.05).positions / units.Bohr).notices)


@pytest.mark.parametrize("mass", [1, 2])
def test_an_isotope_gets_no_frequencies_of_the_usual_masses(mass):
    qcsupanova.register_programs()
    molecule = {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4], "mass_numbers": [mass, mass]}
    specification = {"driver": "hessian", "model": LEVEL, "keywords": {"quiet": True, "order": 1}}
    request = AtomicInput(molecule=molecule, specification=specification)
    result = qcengine.compute(request, "qcsupanova", task_config={"ncores": 1, "memory": 1})
    assert (result.extras["qcsupanova"]["frequencies"] is None) == (mass == 2)


def test_charges_by_fragment_survive_the_keywords_json():
    qcsupanova.register_programs()
    molecule = {"symbols": ["He", "Li"], "geometry": [0, 0, 0, 0, 0, 9], "molecular_charge": 1}
    keywords = {"quiet": True, "order": 1, "fragments": "atoms", "fragment_charges": {1: 1}}
    request = AtomicInput(molecule=molecule, specification={"driver": "energy", "model": LEVEL, "keywords": keywords})
    result = qcengine.compute(request, "qcsupanova", raise_error=True, task_config={"ncores": 1, "memory": 1})
    assert result.return_result == pytest.approx(plain(Atoms("He")).e_tot + plain(Atoms("Li"), charge=1).e_tot)


def test_paths_serve_as_options_of_a_calculator_and_of_the_qcengine_program(tmp_path):
    from ase import Atoms, io
    from ase.optimize import BFGS

    basis, charges = tmp_path / "own.nw", tmp_path / "charges.txt"
    basis.write_text('BASIS "ao basis"\nH S\n 1.3 1.0\nH S\n 0.2 1.0\nEND\n')
    charges.write_text("0 0")
    options = {"layer": [{"method": "hf", "basis": basis}], "cache": tmp_path / "cache", "embedding": charges}
    atoms = Atoms("H2", [[0, 0, 0], [0, 0, 0.8]], calculator=qcsupanova.ASECalculator(workers=1, **options))
    BFGS(atoms, trajectory=str(tmp_path / "steps.traj"), logfile=None).run(steps=1)
    assert io.read(tmp_path / "steps.traj").get_potential_energy() == atoms.get_potential_energy()

    qcsupanova.register_programs()
    molecule = {"symbols": ["H", "H"], "geometry": atoms.calc.result.system.coordinates}
    model = {"method": "hf", "basis": str(basis)}
    request = AtomicInput(molecule=molecule, specification={"driver": "energy", "model": model, "keywords": options})
    answer = qcengine.compute(request, "qcsupanova", raise_error=True, task_config={"ncores": 1})
    assert answer.return_result == pytest.approx(atoms.calc.result.energy, abs=1e-8)
