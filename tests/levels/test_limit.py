"""The reference and the precision of the ladder to the basis-set limit."""

import numpy as np
import pytest
from pyscf import gto, scf

import qcsupanova
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from tests.levels.test_ladder import levels_of
from workflows.common import KCAL_PER_MOL

AT_THE_LIMIT = {"method": "ccsd(t)", "basis": "cbs"}
LITHIUM = "[Li] -> [Li+]"
BORON = {"symbols": ["B"], "geometry": [[0, 0, 0]]}


@pytest.mark.parametrize(
    ("asked", "restricted"),
    [
        ({}, True),
        ({"tol": 1e-5}, True),
        ({"keyword": {"reference": "uhf"}}, False),
        ({"driver": "gradient"}, False),
        ({"method": "mp2"}, False),
        ({"method": "b3lyp"}, False),
        ({"basis": "cc-pvtz"}, False),
    ],
)
def test_only_an_energy_of_coupled_cluster_at_the_limit_stands_on_rohf(asked, restricted):
    levels, _ = levels_of("[OH]", **AT_THE_LIMIT | asked)
    assert {"reference" in level.keywords for level in levels.levels} == {restricted}


def test_a_radicals_terms_are_plain_pyscfs_on_rohf(here):
    found = qcsupanova.run(BORON, **AT_THE_LIMIT, tol=0.1, **here)
    atom = gto.M(atom="B", basis="cc-pvtz", spin=1, verbose=0)
    rohf, uhf = (kind(atom).density_fit().run().e_tot for kind in (scf.ROHF, scf.UHF))
    (term,) = (each for each in found.terms if (each.method, each.basis) == ("hf", "polar-cc-pvtz"))
    assert "ROHF for open shells" in str(found) and rohf - uhf > 1e-3
    assert term.energy == pytest.approx(rohf, abs=1e-5)


@pytest.mark.stored
def test_triples_that_lag_keep_their_error(here):
    """GSCDB138 has the electron affinity of sulphur. QZ hardly moves it, but (T) is still that of TZ."""
    found = qcsupanova.reaction("[S-] -> [S]", **AT_THE_LIMIT, tol="1kcal/mol", **here)
    assert found.converged and any("(T) from" in layer.name for layer in found.layers)
    assert abs(found.value - 48.21 * KCAL_PER_MOL) < found.error_estimate


def test_a_closed_shell_is_computed_once_whatever_it_reacts_with(tmp_path):
    where = {"cache": tmp_path / "cache.sqlite", "workers": 1, "quiet": True, "tol": 0.1}
    qcsupanova.reaction(LITHIUM, **AT_THE_LIMIT, **where)
    assert qcsupanova.run("[Li+]", **AT_THE_LIMIT, **where | {"backend": "replay"}).converged


@pytest.mark.parametrize("earlier", [{"keyword": {"reference": "uhf"}, "tol": 2e-3}, {"tol": 1.3e-3}])
def test_a_replay_finds_the_ladder_of_another_reference_or_precision(earlier, tmp_path):
    where = {"cache": tmp_path / "cache.sqlite", "workers": 1, "quiet": True}
    made = qcsupanova.reaction("[B] -> [B+]", **AT_THE_LIMIT, **earlier, **where)
    replayed = qcsupanova.reaction("[B] -> [B+]", **AT_THE_LIMIT, **where, tol=1.5e-3, backend="replay")
    assert replayed.value == pytest.approx(made.value, abs=1e-9)


def test_only_a_small_molecule_at_a_loose_tolerance_keeps_fewer_orbitals_of_triple_zeta():
    loose, tight = (levels_of("O", **AT_THE_LIMIT, tol=each)[0] for each in ("1kcal/mol", "0.5kcal/mol"))
    assert loose[1, 1].lead.keywords["fno_threshold"] > tight[1, 1].lead.keywords["fno_threshold"]
    tight = tight.with_cc_error(loose.cc_error)
    assert {level.basis for level in set(loose.levels) - set(tight.levels)} == {"polar-cc-pvtz"}
    assert loose[1, 0].lead in dict(loose[1, 1].weighted)
    assert levels_of("CC(C)(C)C", **AT_THE_LIMIT, tol="1kcal/mol")[0].levels == tight.levels


def test_quintuple_zeta_is_in_double_precision():
    levels, _ = levels_of("O", **AT_THE_LIMIT)
    in_single = {level.basis[-2] for level in levels.levels if level.keywords.get("single_precision")}
    assert in_single == set("dtq")


@pytest.mark.parametrize(("atoms", "unpaired"), [("O 0 0 0; H 0 1.4 1.1; H 0 -1.4 1.1", 0), ("O 0 0 0; H 0 0 1.8", 1)])
def test_single_precision_leaves_less_than_two_microhartree_in_water_and_its_radical(atoms, unpaired):
    molecule = gto.M(atom=atoms, unit="bohr", spin=unpaired)
    energies = []
    for tolerance in (2e-3, 1e-5):
        levels, _ = levels_of("[OH]", **AT_THE_LIMIT, tol=tolerance)
        numbers, real = tuple(molecule.atom_charges().tolist()), (True,) * molecule.natm
        problem = Problem(levels[0, 2].lead, numbers, real, molecule.atom_coords(), np.zeros(0), 0, unpaired, 2000)
        energies.append(solve(problem).energies)
    assert energies[0] == pytest.approx(energies[1], abs=2e-6) and energies[0] != energies[1]
