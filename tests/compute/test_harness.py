"""The harness through `qcengine.compute`, against plain PySCF and finite differences."""

import json
import sys

import basis_set_exchange
import numpy as np
import pytest
import qcengine
import threadpoolctl
from pyscf import cc, dft, fci, gto, mp, qmmm, scf
from qcelemental.models.v2 import AtomicInput, Molecule
from qcengine.exceptions import ConvergenceError, InputError

from qcsupanova.compute import harness
from qcsupanova.compute.level import PYSCF_PROGRAM, lower_levels, make_level

BENT = [[0, 0, 0.1], [0, 1.5, 1.1], [0.1, -1.4, 1.2]]
WATER = {"symbols": ["O", "H", "H"], "geometry": BENT}
AMINO = {"symbols": ["N", "H", "H"], "geometry": BENT, "molecular_multiplicity": 2}
GHOSTED = {"symbols": ["O", "H", "H", "H"], "geometry": [*BENT, [2, 0, -2]], "real": [True] * 3 + [False]}
LIH = {"symbols": ["Li", "H"], "geometry": [[0, 0, 0], [0.1, 0.2, 3]]}
IODIDE = {"symbols": ["I", "H"], "geometry": [[0, 0, 0], [0, 0.2, 3]]}
CHARGES = [[3, 1, 2, 0.4], [-2, -3, 1, -0.6]]
TIGHT = {"scf_convergence": 1e-13, "cc_convergence": 1e-11}


def atom(symbol, multiplicity, charge=0):
    state = {"molecular_charge": charge, "molecular_multiplicity": multiplicity}
    return {"symbols": [symbol], "geometry": [[0, 0, 0]]} | state


def run(system, method, basis="sto-3g", driver="energy", config=None, **keywords):
    harness.register()
    specification = {"driver": driver, "model": {"method": method, "basis": basis}, "keywords": keywords}
    request = AtomicInput(molecule=Molecule(**system), specification=specification)
    config = {"ncores": 1, "memory": 2} | (config or {})
    return qcengine.compute(request, PYSCF_PROGRAM, raise_error=True, task_config=config)


def extras(*args, **kwargs):
    return run(*args, **kwargs).extras["qcsupanova"]


def energy(*args, **kwargs):
    return run(*args, **kwargs).return_result


def plain(system, basis="sto-3g", **options):
    atoms = list(zip(system["symbols"], system["geometry"], strict=True))
    spin = system.get("molecular_multiplicity", 1) - 1
    return gto.M(atom=atoms, unit="bohr", basis=basis, spin=spin, verbose=0, **options)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.mark.parametrize("system", [WATER, AMINO])
@pytest.mark.parametrize("fitted", [False, True])
def test_energies_are_plain_pyscfs(system, fitted):
    mf = scf.HF(plain(system, "6-31g"))
    mf = (mf.density_fit() if fitted else mf).run(conv_tol=1e-10)
    coupled = cc.CCSD(mf, frozen=1).run(conv_tol=1e-9)
    expected = {"hf": mf.e_tot, "mp2": mp.MP2(mf, frozen=1).run().e_tot, "ccsd": coupled.e_tot}
    expected["ccsd(t)"] = coupled.e_tot + coupled.ccsd_t()
    result = run(system, "CCSD(T)", "6-31G", density_fit=fitted, frozen_core=True)
    found = json.loads(json.dumps(result.extras["qcsupanova"]))
    assert found["energies"] == pytest.approx(expected, abs=3e-8)
    assert result.return_result == result.properties.ccsd_prt_pr_total_energy == found["energies"]["ccsd(t)"]
    assert found["sizes"] == {"n_ao": 13, "n_occupied": 5, "n_correlated": 4, "n_virtual": 8, "n_eri": 4186}
    assert found["format_version"] == 1


def test_functionals_solvents_charges_and_ecps_are_plain_pyscfs():
    fitted = dft.RKS(plain(WATER, "def2-svp"), xc="pbe").density_fit()
    assert energy(WATER, "pbe", "def2-svp", density_fit=True) == pytest.approx(fitted.kernel(), abs=1e-8)
    solvated = scf.RHF(plain(WATER)).PCM()
    solvated.with_solvent.eps = 78.355
    solvated.run(conv_tol=1e-10)
    expected = solvated.e_tot + mp.mp2.RMP2(solvated).kernel()[0]
    assert energy(WATER, "mp2", solvent="water") == pytest.approx(expected, abs=1e-8)
    table = np.array(CHARGES)
    embedded = qmmm.mm_charge(scf.RHF(plain(WATER)), table[:, :3], table[:, 3], unit="bohr").run(conv_tol=1e-10)
    assert energy(WATER, "ccsd", point_charges=CHARGES) == pytest.approx(cc.CCSD(embedded).run().e_tot, abs=2e-7)
    heavy = scf.RHF(plain(IODIDE, "def2-svp", ecp="def2-svp"))
    assert energy(IODIDE, "hf", "def2-svp") == pytest.approx(heavy.kernel(), abs=1e-8)


def test_a_ghost_has_functions_but_no_ecp_and_no_core():
    system = IODIDE | {"real": [False, True], "molecular_multiplicity": 2}
    found = extras(system, "mp2", "def2-svp", frozen_core=True, density_fit=True)
    assert (found["sizes"]["n_ao"], found["sizes"]["n_correlated"]) == (31, 1)
    assert -0.5 < found["energies"]["mp2"] < energy(atom("H", 2), "hf", "def2-svp")


def test_ccsdtq_is_exact_for_four_electrons():
    exact = fci.FCI(scf.RHF(plain(LIH)).run()).kernel()[0]
    assert energy(LIH, "fci") == pytest.approx(exact, abs=1e-9)
    ladder = extras(LIH, "ccsdtq", cc_convergence=1e-10)["energies"]
    assert ladder["ccsdtq"] == pytest.approx(exact, abs=2e-9)
    assert abs(ladder["ccsdt(q)"] - exact) < abs(ladder["ccsdt"] - exact) < abs(ladder["ccsd"] - exact)


@pytest.mark.parametrize(
    ("system", "method", "keywords"),
    [
        (WATER, "ccsdt(q)", {"density_fit": True, "frozen_core": True}),
        (AMINO, "ccsd(t)", {"reference": "rohf"}),
        (WATER, "fci", {"solvent": 10}),
    ],
)
def test_lower_energies_equal_direct_calculations(system, method, keywords):
    held = extras(system, method, **keywords)["energies"]
    lower = lower_levels(make_level(method, "sto-3g", keywords=keywords))
    assert list(held) == [level.method for level in lower] + [method]
    for level in lower:
        on_our_kernel = system is WATER and level.method in ("ccsd", "ccsd(t)")  # which the higher methods are not
        direct = energy(system, level.method, **level.keywords)
        assert held[level.method] == pytest.approx(direct, abs=1e-7 if on_our_kernel else 1e-10)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(
    ("system", "basis"),
    [
        (atom("H", 2), "cc-pvdz"),
        (atom("H", 1, 1), "6-31g"),
        (atom("He", 1), "sto-3g"),
        (atom("F", 2), "sto-3g"),
    ],
)
def test_nothing_to_correlate(system, basis, fitted):
    energies = extras(system, "ccsd(t)", basis, density_fit=fitted)["energies"]
    assert len(energies) == 4
    assert len(set(energies.values())) == 1


def test_two_electrons_of_one_spin():
    exact = fci.FCI(scf.UHF(plain(atom("He", 3), "cc-pvtz")).run()).kernel()[0]
    assert energy(atom("He", 3), "ccsd(t)", "cc-pvtz") == pytest.approx(exact, abs=1e-7)
    assert energy(atom("He", 3), "ccsd(t)", "cc-pvtz", density_fit=True) == pytest.approx(exact, abs=1e-3)


def test_an_open_shell_leaves_a_saddle_point():
    stretched = {"symbols": ["O", "O"], "geometry": [[0, 0, 0], [0, 0, 3.4]], "molecular_multiplicity": 3}
    assert energy(stretched, "hf") < scf.UHF(plain(stretched)).kernel() - 1e-3


@pytest.mark.parametrize("style", ["nwchem", "gaussian94", "json"])
def test_a_basis_file_brings_its_ecp(style, tmp_path):
    path = tmp_path / "Mine.txt"
    path.write_text(basis_set_exchange.get_basis("lanl2dz", elements=[1, 53], fmt=style))
    assert energy(IODIDE, "hf", str(path)) == pytest.approx(energy(IODIDE, "hf", "lanl2dz"), abs=1e-7)


def test_a_solver_that_stops_short_is_retried(monkeypatch):
    expected = energy(WATER, "hf")
    monkeypatch.setattr(scf.hf.SCF, "max_cycle", 2)
    assert not scf.RHF(plain(WATER)).run().converged
    assert energy(WATER, "hf") == pytest.approx(expected, abs=1e-9)


def starve_ccsd(monkeypatch, attempts):
    """Cut the first attempts at CCSD off after two iterations."""
    monkeypatch.setattr("qcsupanova.compute.harness.kernel.ccsd._MOST_ITERATIONS", 2)
    original, calls = cc.ccsd.kernel, []

    def kernel(*args, **kwargs):
        calls.append(None)
        return original(*args, **kwargs | ({"max_cycle": 2} if len(calls) <= attempts else {}))

    monkeypatch.setattr(cc.ccsd, "kernel", kernel)


def test_coupled_cluster_is_retried(monkeypatch):
    expected = energy(WATER, "ccsd(t)")
    starve_ccsd(monkeypatch, attempts=1)
    assert energy(WATER, "ccsd(t)") == pytest.approx(expected, abs=1e-7)


def test_no_unconverged_number_is_returned(monkeypatch):
    starve_ccsd(monkeypatch, attempts=2)
    with pytest.raises(ConvergenceError, match="SCF"):
        run(WATER, "hf", scf_convergence=1e-60)
    with pytest.raises(ConvergenceError, match="CCSD"):
        run(WATER, "ccsd")


@pytest.mark.parametrize(
    ("system", "keywords", "message"),
    [
        (WATER, {"maxiter": 3}, "Unknown keyword"),
        (WATER, {"point_charges": [1, 2, 3]}, "point_charges"),
        (WATER, {"point_charges": [[0, 0, 0.1, 1]]}, "sits on atom 0"),
        (WATER, {"properties": ["quadrupole"]}, "properties"),
        (GHOSTED, {"solvent": "water"}, "cavity"),
        (atom("He", 3), {}, "more orbitals"),
    ],
)
def test_bad_input(system, keywords, message):
    with pytest.raises(InputError, match=message):
        run(system, "hf", **keywords)


def test_it_is_silent_and_tidy_and_keeps_to_its_cores(tmp_path, monkeypatch, capfd):
    threads = set()
    original = scf.hf.kernel

    def counting(*args, **kwargs):
        pools = threadpoolctl.threadpool_info()
        threads.update((pool["num_threads"], args[0].max_memory < 1100, args[0].chkfile) for pool in pools)
        return original(*args, **kwargs)

    monkeypatch.setattr(scf.hf, "kernel", counting)
    monkeypatch.setattr(scf.hf, "MUTE_CHKFILE", False)  # as it is outside these tests
    config = {"scratch_directory": str(tmp_path), "memory": 1}
    with threadpoolctl.threadpool_limits(2):
        run(WATER, "mp2", driver="gradient", config=config)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", None)
            run(WATER, "ccsd(t)", driver="gradient", config=config, density_fit=True)
    assert tuple(capfd.readouterr()) == ("", "")
    assert list(tmp_path.iterdir()) == []
    assert threads == {(1, True, None)}


def along_a_line(system, method, basis, keywords):
    """A seeded direction over atoms and charges, and a function that calculates a step along it."""
    charges = np.reshape(keywords.get("point_charges", []), (-1, 4))
    atoms = len(system["symbols"])
    start = np.vstack([system["geometry"], charges[:, :3]])
    direction = np.random.default_rng(0).normal(size=start.shape)
    direction /= np.linalg.norm(direction)

    def calculate(step, driver, **more):
        moved = start + step * direction
        more["point_charges"] = np.c_[moved[atoms:], charges[:, 3]].tolist()
        return run(system | {"geometry": moved[:atoms]}, method, basis, driver, **keywords | more)

    return direction.ravel(), calculate


def whole_gradient(result):
    return np.r_[result.return_result.ravel(), result.extras["qcsupanova"].get("point_charge_gradient", [])]


EMBEDDED = {"point_charges": CHARGES, "frozen_core": True, "dft_grid": 0}


@pytest.mark.parametrize(
    ("system", "method", "basis", "keywords"),
    [
        *[
            (GHOSTED, method, "sto-3g", EMBEDDED | {"density_fit": fitted})
            for method in ("hf", "b3lyp", "mp2", "ccsd", "ccsd(t)")
            for fitted in (False, True)
        ],
        *[(AMINO, method, "sto-3g", EMBEDDED) for method in ("hf", "mp2", "ccsd", "ccsd(t)")],
        (AMINO, "hf", "sto-3g", {"reference": "rohf"}),
        (LIH, "hf", "sto-3g", {"solvent": "water"}),
        (LIH, "fci", "sto-3g", {}),
        (IODIDE, "mp2", "lanl2dz", {}),
    ],
)
def test_gradients_match_finite_differences(system, method, basis, keywords):
    direction, calculate = along_a_line(system, method, basis, keywords)
    gradient = whole_gradient(calculate(0, "gradient"))
    ahead, behind = (calculate(step, "energy", **TIGHT).return_result for step in (2e-3, -2e-3))
    assert gradient @ direction == pytest.approx((ahead - behind) / 4e-3, abs=2e-6)
    assert gradient.reshape(-1, 3).sum(axis=0) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("system", "method", "keywords"),
    [
        (GHOSTED, "hf", {"density_fit": True}),
        (AMINO, "hf", {}),
        (LIH, "mp2", {"point_charges": CHARGES[:1]}),
        (LIH, "mp2", {"density_fit": True}),
    ],
)
def test_hessians_match_finite_differences(system, method, keywords):
    direction, calculate = along_a_line(system, method, "sto-3g", keywords)
    result = calculate(0, "hessian")
    hessian = np.reshape(result.extras["qcsupanova"].get("full_hessian", result.return_result), (direction.size, -1))
    ahead, behind = (whole_gradient(calculate(step, "gradient")) for step in (2e-3, -2e-3))
    assert hessian @ direction == pytest.approx((ahead - behind) / 4e-3, abs=1e-5)
    size = 3 * len(system["symbols"])
    assert np.array_equal(result.return_result, hessian[:size, :size])


@pytest.mark.parametrize(("method", "fitted"), [("hf", False), ("mp2", False), ("mp2", True), ("ccsd(t)", False)])
def test_the_dipole_is_the_response_to_a_field(method, fitted):
    def in_field(strength):  # two distant charges make a uniform field along z
        pair = [[0, 0, -300, strength * 300**2 / 2], [0, 0, 300, -strength * 300**2 / 2]]
        return energy(WATER, method, density_fit=fitted, point_charges=pair, **TIGHT)

    dipole = extras(WATER, method, density_fit=fitted, properties=["dipole"])["dipole"]
    assert dipole[2] == pytest.approx((in_field(-5e-4) - in_field(5e-4)) / 1e-3, abs=5e-5)


def test_atomic_charges():
    charges = extras(WATER, "hf", "6-31g*", properties=["charges"])["charges"]
    assert sum(charges) == pytest.approx(0, abs=1e-8)
    assert -0.9 < charges[0] < -0.5
    assert abs(extras(IODIDE, "hf", "def2-svp", properties=["charges"])["charges"][0]) < 0.2


def test_a_failure_of_lapack_within_diis_costs_one_extrapolation(monkeypatch):
    expected, extrapolate, calls = energy(WATER, "hf"), scf.diis.CDIIS.extrapolate, []

    def failing_once(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise np.linalg.LinAlgError("Internal Error.")
        return extrapolate(*arguments)

    monkeypatch.setattr(scf.diis.CDIIS, "extrapolate", failing_once)
    assert energy(WATER, "hf") == pytest.approx(expected, abs=1e-9) and len(calls) > 3
