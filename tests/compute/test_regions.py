"""Coupled cluster on regions of localised orbitals, against plain PySCF with the other orbitals frozen."""

from itertools import product

import numpy as np
import pytest
from pyscf import cc, df, gto, mp, scf
from qcengine.exceptions import ConvergenceError, InputError
from scipy.stats import ortho_group

from qcsupanova.compute.harness.factors import fitted_factors
from qcsupanova.compute.harness.kernel import solving
from qcsupanova.compute.harness.kernel.covering import cover
from qcsupanova.compute.harness.kernel.localising import localising_rotation, most_diagonal
from qcsupanova.compute.harness.kernel.regions import Localised
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.spins import canonical_spins
from qcsupanova.compute.regions import MP2_LEFT_OUT, OUTSIDE_THE_REGIONS, sets_of
from tests.compute.test_harness import BENT, IODIDE, WATER, extras, one_thread, plain  # noqa: F401

ALL = 1e-14  # an occupation
CHAIN = {
    "symbols": ["H"] * 10,
    "geometry": [[2.6 * (n // 2) + 1.2 * (n % 2), 1.1 * (n % 2), 0.02 * n * n] for n in range(10)],
}
RADICAL = {"symbols": ["H"] * 9, "geometry": CHAIN["geometry"][:9], "molecular_multiplicity": 2}
TRIPLET = CHAIN | {"molecular_multiplicity": 3}


def by_regions(system, size, basis="6-31g", **keywords):
    return extras(system, "ccsd(t)", basis, **{"fno_threshold": ALL, "region_size": size} | keywords)


def beyond_mp2(found):
    return found["energies"]["ccsd(t)"] - found["energies"]["mp2"]


def frozen_pyscf(mf, localised, members):
    """What CCSD(T) adds to MP2 with only these pairs and the unpaired electrons correlated."""
    focks, pairs = np.broadcast_to(mf.to_uhf().get_fock(), (2, *mf.get_ovlp().shape)), len(localised.mixtures[-1])
    mf, orbitals = mf.to_uhf(), []
    for fock, index in zip(focks, (0, -1), strict=True):
        local = localised.spins[index].occupied @ localised.mixtures[index]
        active = local[:, [*members, *range(pairs, local.shape[1])]]
        others = np.delete(local[:, :pairs], members, axis=1)
        canonical = active @ np.linalg.eigh(active.T @ fock @ active)[1]
        orbitals.append(np.hstack([others, canonical, localised.spins[index].virtual]))
    mf.mo_coeff, mf.mo_occ = np.array(orbitals), np.array([np.arange(len(fock)) < n for n in mf.mol.nelec], float)
    solver = cc.UCCSD(mf, frozen=pairs - len(members))
    integrals = solver.ao2mo()
    doubles, singles, _ = solver.init_amps(integrals)
    mp2 = doubles + sum(np.vdot(t, f[: len(t), len(t) :]) for t, f in zip(singles, integrals.fock, strict=True))
    solver.run(conv_tol=1e-9)
    return solver.e_corr + solver.ccsd_t(eris=integrals) - mp2


@pytest.mark.parametrize(("system", "reference"), [(CHAIN, "rhf"), (RADICAL, "rohf"), (TRIPLET, "uhf")])
def test_the_sum_is_that_of_pyscf_on_each_set_and_some_sets_give_their_terms(system, reference):
    planned = by_regions(system, 3, reference=reference, regions="plan")
    plan, mol = planned["plan"], plain(system, "6-31g")
    localised = Localised.from_text(plan["orbitals"])
    alpha, beta = (localised.spins[each].occupied for each in (0, -1))
    mf = scf.UHF(mol).run(np.array([alpha @ alpha.T, beta @ beta.T]), max_cycle=0)
    mf.mo_coeff = np.array([np.hstack(localised.spins[each][:2]) for each in (0, -1)])
    mf.mo_occ = np.array([np.arange(mol.nao) < n for n in mol.nelec], float)
    terms = [times * frozen_pyscf(mf, localised, members) for members, times, _ in plan["sets"]]
    assert len(terms) > 2 and beyond_mp2(planned) == pytest.approx(0, abs=1e-12)
    assert beyond_mp2(by_regions(system, 3, reference=reference)) == pytest.approx(sum(terms), abs=1e-6)
    for some in (slice(1), slice(1, None)):
        stage = plan | {"sets": plan["sets"][some], "batch": 0, "batches": 1}
        found = by_regions(system, 3, reference=reference, regions=stage)
        assert beyond_mp2(found) == pytest.approx(sum(terms[some]), abs=1e-6)


def test_larger_regions_lead_to_the_canonical_energy_and_tell_what_they_leave():
    solver = cc.CCSD(scf.RHF(plain(CHAIN, "6-31g")).run()).run()
    exact, found = solver.e_tot + solver.ccsd_t(), [by_regions(CHAIN, size) for size in (2, 3, 4, 5)]
    errors = [abs(each["energies"]["ccsd(t)"] - exact) for each in found]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-6 < errors[1] < 1e-3
    for name in (MP2_LEFT_OUT, OUTSIDE_THE_REGIONS):
        left = [each.get("errors", {}).get(name, 0.0) for each in found]
        assert left == sorted(left) and left[0] < -1e-4 and left[-1] == pytest.approx(0, abs=1e-9)


def test_distant_molecules_with_an_ecp_and_a_ghost_need_no_region_in_common():
    geometry = [*(np.array(BENT) + 40).tolist(), *IODIDE["geometry"], [0, 3, 0]]
    system = {"symbols": ["O", "H", "H", "I", "H", "H"], "geometry": geometry, "real": [True] * 5 + [False]}
    level = {"basis": "lanl2dz", "frozen_core": True, "density_fit": True}
    found, whole = by_regions(system, 4, **level), by_regions(system, 0, **level)
    assert found["sizes"]["n_correlated"] == 8 and OUTSIDE_THE_REGIONS in found["errors"]
    assert found["energies"] == pytest.approx(whole["energies"], abs=1e-6)
    assert found["diagnostics"]["d1"] == pytest.approx(whole["diagnostics"]["d1"], abs=1e-4)


def test_what_natural_orbitals_leave_out_is_that_of_pyscfs_mp2():
    mf = scf.RHF(plain(WATER, "cc-pvdz")).run()
    whole = mp.MP2(mf).run()
    frozen, orbitals = whole.make_fno(thresh=1e-3)
    kept = mp.MP2(mf, frozen=frozen, mo_coeff=orbitals).run()
    found = by_regions(WATER, 0, "cc-pvdz", fno_threshold=1e-3)
    assert frozen.size and found["errors"][MP2_LEFT_OUT] == pytest.approx(whole.e_corr - kept.e_corr, abs=1e-7)


@pytest.mark.parametrize("multiplicity", [1, 3])
def test_a_large_calculation_on_fewer_factors_stays_within_its_error(multiplicity, monkeypatch):
    level = {"density_fit": True, "fno_threshold": 1e-4, "frozen_core": True, "reference": "rohf", "cc_error": 1e-5}
    system, counts, narrowed = WATER | {"molecular_multiplicity": multiplicity}, [], Workspace.narrowed

    def counting(workspace, *arguments):
        before, after = workspace.factors.count, narrowed(workspace, *arguments)
        counts.append(after.factors.count / before)
        return after

    exact = by_regions(system, 0, "cc-pvqz", **level)
    monkeypatch.setattr(solving, "is_large_for_the_kernel", lambda *_, **__: True)
    monkeypatch.setattr(Workspace, "narrowed", counting)
    assert by_regions(system, 0, "cc-pvqz", **level)["energies"] == pytest.approx(exact["energies"], abs=3e-5)
    assert len(counts) == 1 and counts[0] < 0.9


def test_narrowed_factors_give_the_same_integrals():
    mol = plain(WATER, "cc-pvdz")
    mf, auxiliary = scf.RHF(mol).run(), df.addons.make_auxmol(mol, "cc-pvdz-ri")
    spins = [canonical_spins(mf, 1)[0].within(np.eye(19)[:, :7])]
    inner = Workspace(fitted_factors(mol, auxiliary, np.float64), mf.get_ovlp(), 1e9).narrowed(spins, float, 0.0, 0.0)
    ov = inner.factors.transformed(*inner.moved(spins)[0][:2]).reshape(28, -1)
    expected = df.DF(mol, "cc-pvdz-ri").ao2mo(spins[0][:2] * 2, compact=False)
    assert ov @ ov.T == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_a_cover_knows_what_it_leaves_and_its_sets_count_each_triple_once(seed):
    generator = np.random.default_rng(seed)
    places, size = generator.random((9, 2)) * 4, int(generator.integers(3, 8))
    pairs = np.exp(-np.linalg.norm(places[:, None] - places, axis=2))
    regions, left_out = cover(pairs, size, 3)
    weights = {
        (i, j, k): pairs[i, j] * pairs[i, k] + pairs[i, j] * pairs[j, k] + pairs[i, k] * pairs[j, k]
        for i, j, k in product(range(9), repeat=3)
    }
    is_held = {triple: any(set(triple) <= each for each in regions) for triple in weights}
    assert [len(each) for each in regions] == [size] * 3
    assert left_out == pytest.approx(sum(weights[t] for t in weights if not is_held[t]) / sum(weights.values()))
    sets = sets_of(regions, 0)
    assert all(sum(each.coefficient for each in sets if set(t) <= set(each.members)) == is_held[t] for t in weights)
    assert sum((each.coefficient * each.share_of_the_error) ** 2 for each in sets) == pytest.approx(1)


def test_the_regions_of_a_chain_are_runs_that_overlap():
    order = np.random.default_rng(0).permutation(12)
    regions, _ = cover(np.exp(-1.5 * abs(order[:, None] - order)), 8, 2)
    assert sorted(sorted(order[[*each]]) for each in regions) == [[*range(8)], [*range(4, 12)]]


@pytest.mark.parametrize("size", [2, 5, 8])
def test_matrices_with_the_same_eigenvectors_become_diagonal(size):
    mixed, values = ortho_group.rvs(size, random_state=size), np.random.default_rng(size).random((3, size))
    rotation = most_diagonal(np.array([mixed * each @ mixed.T for each in values]))
    assert np.sort(abs(mixed.T @ rotation), axis=1)[:, -1] == pytest.approx(1, abs=1e-5)


def test_localising_leaves_the_saddle_of_symmetric_orbitals():
    mol = gto.M(atom="He 0 0 0; He 0 0 4", basis="6-31g", verbose=0)
    orbitals = scf.RHF(mol).run().mo_coeff[:, :2]
    local = orbitals @ localising_rotation(mol, orbitals)
    assert sorted(np.diag(local.T @ mol.intor("int1e_r")[2] @ local)) == pytest.approx([0, 4 / 0.529177], abs=1e-2)


@pytest.mark.parametrize("name", ["region_size", "one_pass"])
def test_without_natural_orbitals_they_are_refused(name):
    with pytest.raises(InputError, match=f"{name} needs natural orbitals"):
        extras(WATER, "ccsd(t)", **{name: 1})


def test_a_region_that_diverges_is_an_error(monkeypatch):
    monkeypatch.setattr(solving, "solve_ccsd", lambda *_: None)
    with pytest.raises(ConvergenceError, match="did not converge in a region"):
        by_regions(CHAIN, 3)
