"""Point charges around the subproblems, and implicit solvent."""

from itertools import combinations

import numpy as np
import pytest
from pyscf import gto, scf

import qcsupanova
from qcsupanova.compute.level import make_level
from qcsupanova.structure import load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from tests import oracles

MINIMAL = {"method": "hf", "basis": "sto-3g", "workers": 1}


def test_mixed_cluster_matches_qcmanybody():
    options = {"method": "hf", "basis": "cc-pvdz", "keyword": oracles.TIGHT, "workers": 1}
    result = qcsupanova.run(oracles.MIXED, order=4, embedding=oracles.MIXED_CHARGES, breakdown=True, **options)
    found = {order: result.by_order[order] for order in oracles.MIXED_EMBEDDED}
    assert found == pytest.approx(oracles.MIXED_EMBEDDED, abs=1e-8, rel=0)


@pytest.mark.parametrize(
    "ideal", [{"order": 1}, {"order": 2}, {"order": 2, "cutoff": 2.5}, {"scheme": "gmbe", "sets": "0,1;1,2;3"}, {}]
)
def test_any_ideal_of_bare_protons_has_their_coulomb_energy(ideal):
    points = np.array([[0, 0, 0], [0, 0, 4], [0, 4, 5], [7, 1, 2.0]])
    protons = oracles.moved({"symbols": ["H"] * 4, "molecular_charge": 4}, points)
    options = {"fragments": [[0], [1], [2], [3]], "fragment_charges": [1] * 4, "embedding": [1] * 4, **MINIMAL}
    result = qcsupanova.run(protons, driver="gradient", dipole=True, **ideal, **options)
    assert result.energy == pytest.approx(sum(1 / np.linalg.norm(a - b) for a, b in combinations(points, 2)), abs=1e-9)
    gradient = [sum((b - a) / np.linalg.norm(a - b) ** 3 for b in points if (a != b).any()) for a in points]
    assert result.gradient == pytest.approx(np.array(gradient), abs=1e-8)
    assert result.dipole == pytest.approx(points.sum(axis=0), abs=1e-8)


@pytest.mark.parametrize("smiles", ["[NH3+]CCCO", "OC1CCCCC1"])
def test_cut_bonds_keep_the_charge_and_leave_link_atoms_clear(smiles):
    system = load_system(smiles)
    cutter = Cutter(system, qcsupanova.run(smiles, order=1, embedding="computed", **MINIMAL).point_charges)
    for size in (1, 2):
        for subset in map(frozenset, combinations(range(len(system.fragments)), size)):
            cut = cutter.calculation(Subproblem(subset, make_level("hf", "sto-3g")))
            assert cut.charge + cut.point_charges[:, 3].sum() == pytest.approx(system.structure.charge, abs=1e-6)
            assert np.linalg.norm(cut.geometry[:, None] - cut.point_charges[:, :3], axis=2).min() > 2


def test_embedding_improves_a_water_cluster(fixtures):
    path, options = fixtures / "structures" / "water3.xyz", {"method": "hf", "basis": "6-31g", "workers": 1}
    exact = oracles.plain_energy(str(path), "hf", "6-31g")
    plain, embedded = (qcsupanova.run(path, order=2, embedding=each, **options) for each in (None, "computed"))
    assert abs(embedded.energy - exact) < abs(plain.energy - exact) / 2
    assert abs(embedded.by_order[1] - exact) < abs(plain.by_order[1] - exact)


def test_charges_come_from_a_file(tmp_path):
    (tmp_path / "charges.txt").write_text("# by atom\n0.5, -0.5\n0.25 0\n")
    result = qcsupanova.run(oracles.HE4, order=1, embedding=str(tmp_path / "charges.txt"), **MINIMAL)
    assert result.point_charges.tolist() == [0.5, -0.5, 0.25, 0]
    assert any("add up to 0.25" in notice for notice in result.notices)


def test_solvent_at_the_top_is_plain_pyscf():
    ions = {
        "symbols": ["Li", "F"],
        "geometry": [0, 0, 0, 0, 0, 4],
        "fragments": [[0], [1]],
        "fragment_charges": [1, -1],
    }
    solver = scf.RHF(gto.M(atom="Li 0 0 0; F 0 0 4", unit="bohr", basis="sto-3g", verbose=0)).PCM()
    solver.with_solvent.eps = 20
    result = qcsupanova.run(ions, order=2, keyword={"solvent": 20}, **MINIMAL)
    assert result.energy == pytest.approx(solver.run(conv_tol=1e-11).e_tot, abs=1e-7, rel=0)
