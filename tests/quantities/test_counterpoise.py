"""Counterpoise corrections, and the published values of QCManyBody."""

import numpy as np
import pytest

import qcsupanova
from tests import oracles

TIGHT = {"keyword": oracles.TIGHT, "workers": 1}


@pytest.mark.parametrize("bsse", ["nocp", "cp", "vmfc"])
def test_helium_tetramer_by_order(bsse):
    result = qcsupanova.run(oracles.HE4, method="mp2", basis="aug-cc-pvdz", order=4, bsse=bsse, breakdown=True, **TIGHT)
    expected = oracles.HE4_MP2_AUG_CC_PVDZ[bsse]
    assert result.by_order == pytest.approx(dict(enumerate(expected, 1)), abs=1e-8, rel=0)
    assert result.energy == pytest.approx(expected[-1], abs=1e-8, rel=0)


@pytest.mark.parametrize("bsse", ["nocp", "cp", "vmfc"])
def test_helium_tetramer_in_layers(bsse):
    layers = ["hf/6-31g order=4", "mp2/6-31g order=3", "ccsd/6-31g order=1"]
    result = qcsupanova.run(oracles.HE4, layer=layers, bsse=bsse, breakdown=True, **TIGHT)
    expected = oracles.HE4_CCSD_MP2_MP2_HF_631G[bsse]
    assert result.by_order == pytest.approx(dict(enumerate(expected, 1)), abs=1e-8, rel=0)
    assert result.energy == pytest.approx(expected[-1], abs=1e-8, rel=0)


def test_mixed_cluster_and_its_gradient():
    level = {"method": "hf", "basis": "cc-pvdz"}
    result = qcsupanova.run(oracles.MIXED, order=4, driver="gradient", breakdown=True, **level, **TIGHT)
    assert list(result.by_order.values()) == pytest.approx(oracles.MIXED_HF_CC_PVDZ, abs=1e-8, rel=0)
    assert result.gradient == pytest.approx(np.array(oracles.MIXED_GRADIENT), abs=1e-8, rel=0)


@pytest.mark.parametrize("bsse", ["cp", "vmfc"])
def test_gradient_has_the_forces_on_ghosts(bsse):
    point = np.array([[0, 0, 0], [0.2, 0, 3.1], [0, 2.9, 0.4]])
    trimer = oracles.moved({"symbols": ["He"] * 3}, point)
    surface = qcsupanova.Surface(trimer, method="mp2", basis="6-31g", order=2, bsse=bsse, **TIGHT)
    gradient, direction = surface.run(driver="gradient").gradient, oracles.random_direction(point.shape, 1)
    expected = oracles.slope(lambda at: surface.run(at).energy, point, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, abs=1e-7)
    assert gradient.sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-8)


def test_interaction_of_a_dimer_is_that_of_boys_and_bernardi():
    dimer = {"symbols": ["He", "Ne"], "geometry": [0, 0, 0, 0, 0, 2 / 0.52917721092]}
    result = qcsupanova.run(dimer, method="mp2", basis="6-31g", order=2, bsse="cp", quantity="interaction", **TIGHT)
    whole, first, second = (
        oracles.plain_energy(f"{a} 0 0 0; {b} 0 0 2", "mp2", "6-31g")
        for a, b in [("He", "Ne"), ("He", "ghost-Ne"), ("ghost-He", "Ne")]
    )
    assert result.interaction_energy == pytest.approx(whole - first - second, abs=1e-8)
    assert "with the cp correction" in str(result)


@pytest.mark.parametrize(
    ("structure", "options", "message"),
    [
        ("CCC", {"bsse": "cp"}, "--bsse cp is defined between uncut molecules.*--fragments molecules"),
        ("CCC", {"bsse": "vmfc"}, "--bsse vmfc is defined between uncut molecules"),
        ("CCC", {"quantity": "interaction"}, "--quantity interaction is defined between uncut molecules"),
        ("O", {"quantity": "interaction"}, "needs two fragments"),
        (oracles.HE4, {"bsse": "cp", "embedding": "computed"}, "ghost atoms where embedding"),
        (oracles.HE4, {"bsse": "cp", "keyword": {"solvent": "water"}}, "cavity"),
        (oracles.HE4, {"embedding": [0, 0]}, "has 2 charges.*4 atoms"),
        (oracles.HE4, {"embedding": "no-such-file.txt"}, "--embedding no-such-file.txt"),
    ],
)
def test_what_is_undefined_is_refused(structure, options, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.plan(structure, method="hf", basis="sto-3g", order=1, **options)


@pytest.mark.parametrize("program", ["xtb", "mopac", "torchani", "mace", "aimnet2", "rdkit", "turbomole", "XTB"])
@pytest.mark.parametrize("bsse", ["cp", "vmfc"])
def test_a_program_without_ghosts_is_refused(program, bsse):
    for level in ({"method": "any", "program": program}, {"layer": [f"any program={program}", "hf/6-31g order=2"]}):
        with pytest.raises(qcsupanova.InputError, match=f"ghost atoms, which .* to {program.lower()}; use --bsse nocp"):
            qcsupanova.run(oracles.HE4, bsse=bsse, **level)


def test_an_unknown_program_is_said_to_be_trusted_with_ghosts():
    def notices(program):
        where = {"backend": "fractal", "program": program}  # which leaves the program to the server's managers
        return " ".join(qcsupanova.plan(oracles.HE4, method="hf", basis="6-31g", order=2, bsse="cp", **where).notices)

    assert "reads QCSchema's ghost atoms" in notices("our-own") and "ghost" not in notices("psi4")


@pytest.mark.parametrize("bsse", ["cp", "vmfc"])
@pytest.mark.parametrize("options", [{"fragments": "whole"}, {"order": 1}, {"order": 2, "cutoff": 0.1}])
def test_a_correction_that_did_nothing_is_not_claimed(bsse, options):
    options = options | {"method": "hf", "basis": "6-31g", "workers": 1}
    result = qcsupanova.run(oracles.HE4, bsse=bsse, **options)
    assert result.energy == pytest.approx(qcsupanova.run(oracles.HE4, **options).energy, abs=1e-10)
    assert "correction" not in str(result)
    assert sum(f"--bsse {bsse} correct" in notice and "nothing" in notice for notice in result.notices) == 1
