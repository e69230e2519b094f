"""CCSD in one pass over the weaker natural orbitals, against plain PySCF."""

import numpy as np
import pytest
from pyscf import cc, df, scf

from qcsupanova.compute.harness.factors import fitted_factors
from qcsupanova.compute.harness.kernel import solving, virtual_triples
from qcsupanova.compute.harness.kernel.singles import second_order_singles
from qcsupanova.compute.harness.spins import canonical_spins
from qcsupanova.compute.regions import LAST_PASS
from tests.compute.test_harness import WATER, extras, one_thread, plain  # noqa: F401

TRIPLET = WATER | {"molecular_multiplicity": 3}


@pytest.mark.parametrize("system", [WATER, TRIPLET])
def test_the_singles_are_those_of_pyscfs_first_iteration(system):
    mol = plain(system, "cc-pvdz")
    mf = scf.HF(mol).density_fit("cc-pvdz-ri").run(conv_tol=1e-12)
    factors = fitted_factors(mol, df.addons.make_auxmol(mol, "cc-pvdz-ri"), np.float64)
    spins, conventional = canonical_spins(mf, 1), mf.undo_df()
    conventional._eri = mf.with_df.get_eri()
    solver = cc.CCSD(conventional, frozen=1)
    integrals = solver.ao2mo()
    expected = solver.update_amps(*solver.init_amps(integrals)[1:], integrals)[0]
    found = second_order_singles(factors, spins, spins)
    assert np.concatenate(found, axis=None) == pytest.approx(np.concatenate(expected, axis=None), abs=1e-6)
    assert abs(found[0]).max() > 1e-3


@pytest.mark.parametrize("system", [WATER, TRIPLET])
def test_one_pass_foresees_most_of_what_the_iteration_gains(system, monkeypatch):
    level = {"density_fit": True, "fno_threshold": 1e-4, "one_pass": True, "frozen_core": True, "reference": "rohf"}
    found = extras(system, "ccsd(t)", "cc-pvtz", **level)
    monkeypatch.setattr(solving, "in_one_pass", lambda equations, _: solving.solve_ccsd(equations, 1e-8))
    converged, gain = extras(system, "ccsd(t)", "cc-pvtz", **level), found["errors"][LAST_PASS]
    assert gain < -5e-4 and LAST_PASS not in converged["errors"]
    assert found["energies"] == pytest.approx(converged["energies"], abs=-gain / 4)


def test_with_every_orbital_iterated_it_is_canonical():
    solver = cc.CCSD(scf.RHF(plain(WATER, "6-31g")).run()).run()
    found = extras(WATER, "ccsd(t)", "6-31g", fno_threshold=1e-12, one_pass=True)
    assert found["energies"]["ccsd(t)"] == pytest.approx(solver.e_tot + solver.ccsd_t(), abs=2e-5)


def test_the_orbitals_hold_the_large_singles_of_a_radicals_transition_state(monkeypatch):
    atoms = {"symbols": ["O", "H", "Cl"], "geometry": [[0, 0, 0], [2.4, 0, 0], [4.3, 2.0, 0]]}
    system, level = (
        atoms | {"molecular_multiplicity": 3},
        {"density_fit": True, "frozen_core": True, "reference": "rohf"},
    )

    def t1(**keywords):
        return extras(system, "ccsd", "aug-cc-pvdz", **level, **keywords)["diagnostics"]["t1"]

    exact, with_them = t1(), t1(fno_threshold=2e-4, one_pass=True)
    monkeypatch.setattr(solving, "_WEIGHT_OF_SINGLES", 0)
    assert abs(with_them - exact) < abs(t1(fno_threshold=2e-4, one_pass=True) - exact) / 2


def test_integrals_in_a_file_of_half_precision_leave_the_sample_as_it_is(monkeypatch):
    level = {"density_fit": True, "frozen_core": True, "cc_convergence": 1e-6, "cc_error": 2e-5}
    monkeypatch.setattr(solving, "is_large_for_the_kernel", lambda *_, **__: True)
    full = extras(WATER, "ccsd(t)", "cc-pvtz", **level)
    monkeypatch.setattr(virtual_triples, "is_filed_for_triples", lambda *_: True)
    halved = extras(WATER, "ccsd(t)", "cc-pvtz", **level)
    assert "triples-error" in full["errors"]
    assert 0 < abs(halved["energies"]["ccsd(t)"] - full["energies"]["ccsd(t)"]) < full["errors"]["triples-error"] / 2
