import pytest
from pyscf import gto, scf

import qcsupanova

# In a stretched chain of three hydrogens, PySCF's guess leads to a saddle point.
CHAIN = {"symbols": ["H"] * 3, "geometry": [0, 0, 0, 0, 0, 5, 0, 0, 10], "molecular_multiplicity": 2}
OPTIONS = {"basis": "sto-3g", "fragments": "whole", "workers": 1, "quiet": True}


def told(result):
    return any("SCF instability was followed" in notice for notice in result.notices)


def test_a_followed_instability_is_told_also_from_the_cache_and_from_an_export(tmp_path):
    cache, export = tmp_path / "cache", tmp_path / "export"
    computed = qcsupanova.run(CHAIN, method="mp2", cache=cache, **OPTIONS)
    qcsupanova.export_records(cache, export)
    passed_down = qcsupanova.run(CHAIN, method="hf", cache=cache, **OPTIONS)
    replayed = qcsupanova.run(CHAIN, method="hf", cache=export, backend="replay", **OPTIONS)
    assert passed_down.computed == 0 and told(computed) and told(passed_down) and told(replayed)

    mf = scf.UHF(gto.M(atom="H 0 0 0; H 0 0 5; H 0 0 10", unit="bohr", basis="sto-3g", spin=1, verbose=0)).run()
    assert passed_down.energy < mf.e_tot - 1e-4
    assert passed_down.energy == pytest.approx(mf.kernel(mf.make_rdm1(mf.stability()[0], mf.mo_occ)), abs=1e-7)


def test_a_stable_open_shell_gets_no_notice():
    assert not told(qcsupanova.run("[CH3]", method="hf", **OPTIONS))
