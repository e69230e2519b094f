"""--add through the verbs, against plain PySCF."""

import math
from dataclasses import replace

import pytest
from pyscf import gto, mcscf, mp, scf

import qcsupanova
from qcsupanova.errors import InputError
from qcsupanova.fitted import FITTED
from qcsupanova.jobs import added_layers
from qcsupanova.levels.added import RELATIVITY, Change
from qcsupanova.levels.recipes import HEAT, RECIPES, Correction
from qcsupanova.reporting.methods import methods_section
from tests.layers import check_layers

pytestmark = pytest.mark.stored

X2C = {"method": "hf", "basis": "sto-3g", "add": "relativity", "keyword": {"density_fit": False}}


def hydrogens(*heights):
    return {"symbols": ["H"] * len(heights), "geometry": [each for z in heights for each in (0, 0, z)]}


def relativity(heights, size, ghosts=()):
    atoms = [(name, (0, 0, z)) for name, own in (("H", heights), ("ghost-H", ghosts)) for z in own]
    built = gto.M(atom=atoms, unit="bohr", basis=f"unc-cc-pv{size}z", verbose=0)
    return scf.RHF(built).x2c().run().e_tot - scf.RHF(built).run().e_tot


def boron(basis, charge):
    return scf.ROHF(gto.M(atom="B", basis=basis, charge=charge, spin=1 - charge, verbose=0)).run()


def test_the_core_is_the_limit_of_what_correlating_it_changes_and_counts_in_the_error(here):
    found = qcsupanova.run("[B+]", method="mp2", basis="sto-3g", add="core", tol=0.05, multiplicity=1, **here)
    solved = [boron(f"cc-pwcv{size}z", 1) for size in "dt"]
    double, triple = (mp.MP2(each).run().e_corr - mp.MP2(each, frozen=1).run().e_corr for each in solved)
    below, layer = mp.MP2(boron("sto-3g", 1), frozen=1).run().e_tot, found.layers[-1]
    assert layer.value == pytest.approx((27 * triple - 8 * double) / 19, abs=2e-5)
    assert found.energy == pytest.approx(below + layer.value, abs=1e-8) == found.history[-1].value
    assert (found.error_estimate, found.stop) == (layer.error_estimate, "tolerance")
    assert layer.error_estimate > abs(layer.value - triple) / 2
    assert math.fsum(each.value for each in found.contributions) == pytest.approx(found.energy, abs=1e-10)
    check_layers(found)


def test_the_higher_steps_of_three_valence_electrons_lead_to_fci(here):
    level = {"method": "ccsd(t)", "basis": "cc-pvdz", "frozen_core": True, "keyword": {"reference": "restricted"}}
    found = qcsupanova.run("[B]", add="ccsdt(q)", tol=0.05, multiplicity=2, **level, **here)
    assert found.energy == pytest.approx(mcscf.CASCI(boron("cc-pvdz", 0), 13, (2, 1)).run().e_tot, abs=1e-6)
    triples, quadruples = found.layers[-2:]
    assert triples.error_estimate > 0 == quadruples.value


def test_a_tight_tolerance_takes_larger_bases_and_the_answer_is_saved_and_replayed(here, tmp_path):
    asked = [[(-1, hydrogens(0, 1.4)), (1, hydrogens(0, 1.6))]]
    loose, tight = (qcsupanova.reaction(*asked, tol=tol, **X2C, **here) for tol in (1e-3, 2e-7))
    for found, size in ((loose, "d"), (tight, "t")):
        expected = relativity([0, 1.6], size) - relativity([0, 1.4], size)
        assert found.layers[-1].value == pytest.approx(expected, abs=2e-9)
        assert found.converged and 0 < found.error_estimate < found.tolerance
        check_layers(found)
    tight.save(tmp_path / "saved.json")
    assert qcsupanova.Difference.load(tmp_path / "saved.json") == tight
    qcsupanova.export_records(here["cache"], tmp_path / "records.jsonl")
    replay = {"backend": "replay", "cache": tmp_path / "records.jsonl", "quiet": True}
    assert qcsupanova.refine(loose, tol=2e-7, **replay).value == pytest.approx(tight.value, abs=1e-12)
    short = qcsupanova.reaction(*asked, tol=1e-9, **X2C, **replay)
    assert (short.converged, short.stop, short.layers[-1].name) == (False, "blocked", tight.layers[-1].name)
    assert "plus scalar relativity" in str(tight)
    assert "X2C [" in methods_section(tight)[0].partition("To this were added")[2]


def test_a_step_that_would_take_too_long_is_not_begun(here, monkeypatch):
    monkeypatch.setattr(added_layers, "LONG", 0.0)
    monkeypatch.setattr(added_layers, "LONGEST", 0.0)
    found = qcsupanova.run(hydrogens(0, 1.5), tol=1e-7, **X2C, **here)
    assert (found.converged, found.stop) == (False, "blocked")
    assert any("unc-cc-pvtz should take about" in notice for notice in found.notices)


def test_the_other_layers_make_up_for_one_that_cannot_be_improved(here, monkeypatch):
    monkeypatch.setattr(added_layers, "LONG", 0.0)
    monkeypatch.setattr(added_layers, "LONGEST", 0.0)
    monkeypatch.setattr(FITTED.added, "one_basis", 1e3)
    cluster, level = hydrogens(*(7.5 * at + z for at in range(3) for z in (0, 1.4))), X2C | {"strategy": "best"}
    own = qcsupanova.run(cluster, tol=1.0, **level, **here).layers[-1].error_estimate
    found = qcsupanova.run(cluster, tol=own * (1 + 1e-9), **level, **here)
    assert found.converged and found.error_estimate == pytest.approx(own)


def test_an_interaction_has_the_layer_with_counterpoise_and_a_ranking_one_for_each_structure(here):
    found = qcsupanova.interaction(hydrogens(0, 1.4, 5, 6.4), **X2C, **here)
    expected = relativity([0, 1.4, 5, 6.4], "d") - 2 * relativity([0, 1.4], "d", ghosts=[5, 6.4])
    assert found.layers[-1].value == pytest.approx(expected, abs=2e-9)
    assert math.fsum(share.value for share in found.shares) == pytest.approx(found.value, abs=1e-12)
    ranking = qcsupanova.rank([hydrogens(0, each) for each in (1.4, 1.6, 1.4)], **X2C, **here)
    step = relativity([0, 1.6], "d") - relativity([0, 1.4], "d")
    assert ranking.layers[-1].value == pytest.approx([0, step, 0], abs=2e-9)
    for each in (found, ranking):
        check_layers(each)


def test_a_recipe_has_a_row_for_each_correction_and_is_exact_on_the_whole(here, monkeypatch):
    x2c = Correction(RELATIVITY, Change("polar-unc-cc-pv{}z", {}, {"relativity": "x2c"}), "hf", None, "d", scale=2)
    quick = replace(HEAT, axes=[[{"method": "hf", "basis": "sto-3g"}]], corrections=[x2c])
    monkeypatch.setitem(RECIPES, "heat", quick)
    found = qcsupanova.run(hydrogens(0, 1.4), method="HEAT-345(Q)", **here)
    assert found.layers[-1].value == pytest.approx(2 * relativity([0, 1.4], "d"), abs=2e-9)
    assert (found.stop, found.error_estimate) == ("top", 0)
    assert any("no diagonal Born-Oppenheimer" in notice for notice in found.notices)
    check_layers(found)


def test_the_higher_methods_at_the_limit_are_layers_in_small_bases():
    planned = qcsupanova.plan("O", method="CCSDT(Q)", basis="cbs", add=["core", "relativity"], quiet=True)
    assert {each.basis for each in planned.terms if each.method.startswith("ccsdt")} == {"cc-pvdz"}
    assert any("The core is correlated. Relativity is scalar" in notice for notice in planned.notices)


@pytest.mark.parametrize(
    ("smiles", "options", "message"),
    [
        ("O", {"add": "core,dboc"}, "dboc"),
        ("I", {"add": "relativity"}, "I has an ECP"),
        ("Cl", {"add": "relativity", "basis": "lanl2dz"}, "Cl has an ECP"),
        ("O", {"add": "relativity", "basis": "cc-pvdz", "keyword": "relativity=x2c"}, "twice"),
        ("O", {"add": "core", "basis": "cc-pvdz", "keyword": "frozen_core=false"}, "twice"),
        ("[Li+]", {"add": "core", "basis": "cc-pvdz"}, "cannot describe the outer core of Li"),
        ("O", {"add": "core", "method": "b3lyp"}, "no frozen core"),
        ("[Zn]", {"add": "core"}, "no such basis for Zn"),
        ("O", {"add": "ccsdt", "method": "mp2"}, "start from"),
        ("O", {"add": "core", "driver": "gradient"}, "energies alone"),
        ("CO", {"add": "core", "basis": "cc-pvdz", "order": 1}, "to a tolerance"),
        ("CCO", {"add": "core", "max_atoms": 6}, "--max-atoms"),
        ("CCCCCCCCCCCC", {"add": "ccsdt(q)"}, "too long"),
        ("O", {"add": "core", "method": "w4", "basis": None}, "its own corrections"),
        ("Cl", {"method": "w4", "basis": None}, "B to Ne"),
    ],
)
def test_what_would_count_twice_or_cannot_be_done_is_refused_before_any_work(smiles, options, message):
    with pytest.raises(InputError, match=message):
        qcsupanova.plan(smiles, **{"method": "ccsd(t)", "basis": "cbs", "quiet": True} | options)


def test_the_core_of_lithium_is_added_where_the_level_freezes_it(here):
    asked = {"method": "mp2", "basis": "cc-pvdz", "keyword": "frozen_core=noble-gas", "add": "core", "tol": 0.05}
    found = qcsupanova.run("[Li+]", **asked, **here)
    assert -0.045 < found.energy - qcsupanova.run("[Li+]", method="hf", basis="cc-pvdz", **here).energy < -0.025
