"""Our coupled-cluster kernel against PySCF's."""

from functools import cache

import numpy as np
import pytest
from pyscf import cc, mp, scf
from qcengine.exceptions import InputError

from qcsupanova.compute import runtime
from qcsupanova.compute.harness import correlation, meanfield
from qcsupanova.compute.harness.kernel import ccsd, cholesky, closed_ccsd, ladder, solving, space, triples
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.level import make_level
from qcsupanova.compute.runtime import kernel_bytes
from qcsupanova.errors import InputError as OurInputError
from tests.compute.test_harness import BENT, GHOSTED, LIH, WATER, energy, extras, one_thread, plain, run  # noqa: F401

SYSTEMS = {
    "complex": {"symbols": ["O", "H", "H", "F", "H"], "geometry": [*BENT, [0.3, 0.5, -5.1], [0.1, 0.2, -3.4]]},
    "stretched": {"symbols": ["N", "N"], "geometry": [[0, 0, 0], [0, 0.1, 2.6]]},
    "two pairs": LIH,
    "one pair": {"symbols": ["H", "H"], "geometry": [[0, 0, 0], [0, 0, 1.5]]},
    "ghosted": GHOSTED,
}


@cache
def solved(name, fitted, basis="6-31g"):
    system = SYSTEMS[name]
    real = system.get("real", [True] * len(system["symbols"]))
    mf = scf.RHF(
        plain(
            system | {"symbols": ["ghost-" * (not r) + s for s, r in zip(system["symbols"], real, strict=True)]}, basis
        )
    )
    return (mf.density_fit("cc-pvdz-ri") if fitted else mf).run(conv_tol=1e-12)


@cache
def reference(name, fitted):
    solver = cc.CCSD(solved(name, fitted)).run(conv_tol=1e-10, conv_tol_normt=1e-7)
    return {"mp2": solver.e_hf + solver.emp2, "ccsd": solver.e_tot, "ccsd(t)": solver.e_tot + solver.ccsd_t()}


def ours(name, fitted, basis="6-31g", **keywords):
    fitting = {"density_fit": True, "auxiliary_basis": "cc-pvdz-ri"} if fitted else {}
    found = extras(SYSTEMS[name], "ccsd(t)", basis, **fitting, **keywords)["energies"]
    return {method: found[method] for method in ("mp2", "ccsd", "ccsd(t)")}


@pytest.fixture
def no_way_back(monkeypatch):
    monkeypatch.delattr(correlation, "_coupled_cluster")


@pytest.mark.usefixtures("no_way_back")
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("name", SYSTEMS)
def test_single_precision_is_within_a_few_tenths_of_a_microhartree(name, fitted):
    assert ours(name, fitted) == pytest.approx(reference(name, fitted), abs=3e-7)


@pytest.mark.usefixtures("no_way_back")
@pytest.mark.parametrize("fitted", [False, True])
def test_a_tight_threshold_runs_in_double_precision(fitted):
    found = ours("complex", fitted, cc_convergence=1e-11, scf_convergence=1e-13)
    assert found == pytest.approx(reference("complex", fitted), abs=3e-9)


@pytest.mark.usefixtures("no_way_back")
def test_threads_slabs_and_a_ladder_that_is_made_anew_change_nothing(monkeypatch):
    monkeypatch.setattr(ladder, "_ROWS_IN_A_PANEL", 20)
    monkeypatch.setattr(triples, "_BYTES_IN_A_SLAB", 3000)
    monkeypatch.setattr(closed_ccsd, "_BYTES_IN_A_SLAB", (3000, 3000))
    monkeypatch.setattr(space, "kernel_bytes", lambda *_, **__: (0, 1e15))
    assert ours("complex", True, config={"ncores": 2}) == pytest.approx(reference("complex", True), abs=3e-7)


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("cartesian", [True, False])
def test_cholesky_factors_give_every_integral(stored, cartesian, monkeypatch):
    monkeypatch.setattr(cholesky, "_PIVOTS_AT_ONCE", 30)
    mol = plain(WATER, "6-31g*", cart=cartesian)
    factors = np.vstack(cholesky.cholesky_factors(mol, mol.intor("int2e", aosym="s8") if stored else None, 1e-6))
    assert np.abs(factors.T @ factors - mol.intor("int2e", aosym="s4")).max() < 1.01e-6
    assert len(factors) < 0.8 * factors.shape[1]


@pytest.mark.parametrize("obstacle", ["keyword", "memory", "divergence"])
def test_pyscfs_solver_serves_when_asked_or_needed(obstacle, monkeypatch):
    monkeypatch.delattr(solving, "perturbative_triples")
    if obstacle == "memory":
        monkeypatch.setattr(space, "kernel_bytes", lambda *_, **__: (1e15, 0))
    if obstacle == "divergence":
        monkeypatch.setattr(ccsd, "_MOST_ITERATIONS", 2)
    found = ours("ghosted", False, **({"cc_kernel": "pyscf"} if obstacle == "keyword" else {}))
    assert found == pytest.approx(reference("ghosted", False), abs=3e-7)


def test_frozen_natural_orbitals_are_pyscfs_with_mp2_for_the_rest():
    mf = solved("ghosted", False, "cc-pvdz")
    whole = mp.MP2(mf, frozen=1).run()
    frozen, orbitals = whole.make_fno(thresh=3e-4)
    kept = cc.CCSD(mf, frozen=frozen, mo_coeff=orbitals).run(conv_tol=1e-10)
    assert len(frozen) > 4
    found = ours("ghosted", False, "cc-pvdz", frozen_core=True, fno_threshold=3e-4)
    assert found["mp2"] == pytest.approx(whole.e_tot, abs=1e-7)
    assert found["ccsd(t)"] == pytest.approx(kept.e_tot + kept.ccsd_t() + whole.e_corr - kept.emp2, abs=3e-7)


def test_single_precision_integrals_are_within_ten_microhartree():
    assert ours("complex", True, single_precision=True, scf_convergence=1e-8) == pytest.approx(
        reference("complex", True), abs=1e-5
    )


@pytest.mark.parametrize("keywords", [{"fno_threshold": 1e-5}, {"single_precision": True, "density_fit": True}])
def test_a_rough_energy_is_not_differentiated(keywords):
    with pytest.raises(InputError, match="serves energies alone"):
        run(WATER, "ccsd", driver="gradient", **keywords)


def test_the_kernels_keywords_are_in_no_other_methods_key():
    assert make_level("mp2", "6-31g", keywords={"fno_threshold": 1e-5}) == make_level("mp2", "6-31g")
    assert make_level("ccsd", "6-31g", keywords={"cc_kernel": "own"}) == make_level("ccsd", "6-31g")
    with pytest.raises(OurInputError, match="needs our own kernel"):
        make_level("ccsd", "6-31g", keywords={"cc_kernel": "pyscf", "fno_threshold": 1e-5})


@pytest.mark.parametrize("method", ["hf", "pbe0"])
def test_a_direct_scf_starts_from_a_fitted_one_and_ends_where_it_would_have(method, monkeypatch):
    expected, builds, get_jk = energy(WATER, method, "cc-pvdz", dft_grid=0), [], scf.hf.SCF.get_jk
    monkeypatch.setattr(meanfield, "integrals_in_memory", lambda *_: None)
    monkeypatch.setattr(scf.hf.SCF, "_is_mem_enough", lambda _: False)
    monkeypatch.setattr(scf.hf.SCF, "get_jk", lambda *a, **k: builds.append(1) or get_jk(*a, **k))
    assert energy(WATER, method, "cc-pvdz", dft_grid=0) == pytest.approx(expected, abs=1e-9)
    assert 0 < len(builds) <= 6


def test_nearly_dependent_diffuse_functions_do_not_magnify_the_rounding():
    row = {"symbols": ["H"] * 6, "geometry": [[0, 0, 1.4173 * index] for index in range(6)]}
    assert energy(row, "ccsd", "aug-cc-pvdz") == pytest.approx(
        energy(row, "ccsd", "aug-cc-pvdz", cc_kernel="pyscf"), abs=3e-7
    )


def test_a_hard_case_keeps_all_its_natural_orbitals(monkeypatch):
    monkeypatch.setattr(ccsd, "_MOST_ITERATIONS", 2)
    assert ours("ghosted", False, fno_threshold=1e-3) == pytest.approx(reference("ghosted", False), abs=3e-7)


@pytest.mark.parametrize("occupation", [1e-4, 1e-5, 1e-6])
def test_a_run_plans_for_all_the_natural_orbitals_that_are_kept(occupation, monkeypatch):
    counts = {}

    def noting(name):
        return lambda *given, **named: counts.update({name: given[1]}) or kernel_bytes(*given, **named)

    monkeypatch.setattr(space, "kernel_bytes", noting("kept"))
    monkeypatch.setattr(runtime, "kernel_bytes", noting("planned"))
    monkeypatch.setattr(
        solving, "solve_ccsd", lambda *_: ccsd.Amplitudes(0.0, [np.zeros((1, 1))], {(0, 0): np.zeros((1,) * 4)})
    )
    level = make_level("ccsd", "cc-pvqz", density_fit=True, frozen_core=True, keywords={"fno_threshold": occupation})
    places = np.array([[0, 0, 0], [0, 1.43, 1.11], [0, -1.43, 1.11]])
    solve(Problem(level, (8, 1, 1), (True,) * 3, places, np.zeros(0), 0, 0, 4000))
    runtime.demand(level, (8, 1, 1))
    assert 0.9 * counts["kept"] < counts["planned"] < 1.5 * counts["kept"]
