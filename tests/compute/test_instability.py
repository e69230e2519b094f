import pytest
from pyscf import gto, scf

import qcsupanova
from tests.molecules import molecule

# In stretched oxygen, PySCF's guess leads to a saddle point.
ATOMS = "O 0 0 0; O 0 0 1.8"
OXYGEN = molecule(ATOMS, 0, 3)
OPTIONS = {"basis": "sto-3g", "fragments": "whole", "workers": 1, "quiet": True}


def told(result):
    return any("SCF instability was followed" in notice for notice in result.notices)


def test_a_followed_instability_is_told_also_from_the_cache_and_from_an_export(tmp_path):
    cache, export = tmp_path / "cache", tmp_path / "export"
    computed = qcsupanova.run(OXYGEN, method="mp2", cache=cache, **OPTIONS)
    qcsupanova.export_records(cache, export)
    passed_down = qcsupanova.run(OXYGEN, method="hf", cache=cache, **OPTIONS)
    replayed = qcsupanova.run(OXYGEN, method="hf", cache=export, backend="replay", **OPTIONS)
    assert passed_down.computed == 0 and told(computed) and told(passed_down) and told(replayed)

    mf = scf.UHF(gto.M(atom=ATOMS, basis="sto-3g", spin=2, verbose=0)).run()
    assert passed_down.energy < mf.e_tot - 1e-4
    pure = scf.ROHF(mf.mol).run()
    for _ in range(2):
        pure = pure.newton().run(pure.stability()[0], pure.mo_occ)
    assert passed_down.energy == pytest.approx(mf.kernel(pure.make_rdm1()), abs=1e-6)


def test_a_stable_open_shell_gets_no_notice():
    assert not told(qcsupanova.run("[CH3]", method="hf", **OPTIONS))
