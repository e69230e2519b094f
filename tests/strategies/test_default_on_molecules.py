"""The default strategy."""

import json
from itertools import combinations
from types import SimpleNamespace

import networkx
import numpy as np
import pytest
from pyscf import gto

import qcsupanova
from qcsupanova.compute.backends.room import Room
from qcsupanova.compute.draft import coarse_shells
from qcsupanova.compute.runtime import basis_functions
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.fitted import FITTED
from qcsupanova.jobs.job import make_job
from qcsupanova.options.table import read_options
from qcsupanova.posets import Element
from qcsupanova.strategies.priors import ChemicalPriors
from qcsupanova.structure import load_system
from tests.oracles import plain_energy, plain_hf


@pytest.mark.parametrize("smiles", ["CCCCCC", "CC1CCCCC1", "OC1CCCC1", "CC(=O)NC(C)C(=O)NC", "CCc1ccccc1CC"])
def test_bridge_safe_sets_hold_every_short_path_between_their_atoms(smiles):
    system = load_system(smiles)
    bonds, owner = networkx.Graph(system.structure.bonds.tolist()), system.fragment_of.tolist()
    paths = [path for a, b in combinations(bonds, 2) for path in networkx.all_simple_paths(bonds, a, b, cutoff=3)]
    poset, count = subset_axis(system, "bridge-safe", None).poset, len(system.fragments)
    for subset in (frozenset(c) for size in range(count + 1) for c in combinations(range(count), size)):
        within = (path for path in paths if {owner[path[0]], owner[path[-1]]} <= subset)
        assert (subset in poset) == all(owner[atom] in subset for path in within for atom in path)


@pytest.mark.parametrize(
    "basis",
    ["sto-3g", "6-31g", "6-31+g*", "6-311g(d,p)", "def2-svp", "cc-pvtz", "aug-cc-pvdz", "6-311g(3df,3pd)", "pcseg-2"],
)
def test_guessed_basis_sizes_are_near_the_true_ones(basis):
    true = [gto.M(atom=symbol, basis=basis, spin=None).nao for symbol in ("H", "C", "S")]
    assert basis_functions(basis) == pytest.approx(true, rel=0.25)


def test_a_small_molecule_is_computed_whole(fixtures):
    path = fixtures / "structures/butane.xyz"
    result = qcsupanova.run(path, method="mp2", basis="sto-3g")
    assert (result.stop, result.converged, result.error_estimate, len(result.terms)) == ("top", True, 0, 1)
    assert result.energy == pytest.approx(plain_energy(str(path), "mp2", "sto-3g"), abs=1e-7)
    assert sum(each.value for each in result.contributions) == pytest.approx(result.energy, abs=1e-9)


@pytest.mark.stored
def test_coupled_cluster_is_expanded_on_top_of_the_whole_system_at_mp2(fixtures):
    path, options = fixtures / "structures/water6.xyz", {"method": "ccsd", "basis": "6-31g"}
    result = qcsupanova.run(path, **options)
    assert result.stop == "tolerance"
    assert max(len(term.fragments) for term in result.terms if term.method == "ccsd") <= 3
    assert [(t.method, t.coefficient) for t in result.terms if len(t.fragments) == 6] == [("mp2", 1)]
    assert sum(each.value for each in result.contributions) == pytest.approx(result.energy, abs=1e-9)
    assert [each.name for each in result.layers] == ["mp2/6-31g", "from mp2 to ccsd in 6-31g"]
    assert result.layers[0].computed_on == "the whole" and "pairs" in result.layers[1].computed_on
    assert [each.error_estimate for each in result.layers] == [0, result.error_estimate]
    assert result.energy == pytest.approx(qcsupanova.run(path, tol=0, **options).energy, abs=1.6e-3)


@pytest.mark.stored
def test_a_whole_in_a_small_basis_does_not_hide_the_dispersion_of_a_cluster(tmp_path):
    corners = "Ar 0 0 0\nAr 0 2.8 2.8\nAr 2.8 0 2.8\nAr 2.8 2.8 0"
    (tmp_path / "argon.xyz").write_text(f"4\n0 1\n{corners}\n")
    result = qcsupanova.run(tmp_path / "argon.xyz", method="mp2", basis="sto-3g,aug-cc-pvdz")
    assert result.converged
    assert result.energy == pytest.approx(plain_energy(corners, "mp2", "aug-cc-pvdz"), abs=1.6e-3)


@pytest.mark.stored
def test_a_run_on_a_whole_samples_the_pairs_before_it_trusts_them_to_be_small(fixtures):
    result = qcsupanova.run(fixtures / "structures/water6.xyz", method="ccsd", basis="6-31g", tol=0.05)
    assert result.stop == "tolerance"
    assert max(len(term.fragments) for term in result.terms if term.method == "ccsd") == 2


@pytest.mark.parametrize(
    ("smiles", "level", "expected"),
    [
        ("C=C.O", (2, 0), True),
        ("C=C.O", (2, 1), True),
        ("C=C.O", (1, 0), False),
        ("C=C.O", (0, 1), False),
        ("C=C.c1ccccc1", (2, 0), False),
    ],
)
def test_only_a_step_from_a_correlated_method_is_a_small_correction_and_not_for_two_pi_systems(smiles, level, expected):
    expansion = make_job(
        load_system(smiles), read_options({"method": "hf,mp2,ccsd", "basis": "sto-3g,6-31g"})
    ).expansion
    priors = ChemicalPriors(Combination([ChemicalPotential(expansion, SimpleNamespace(engine=None))], [[1]], ()), None)
    own, lowest = (priors.prior(Element(frozenset({0, 1}), each), 0.0, {}).own for each in (level, (0, 0)))
    attraction = priors.pair_sizes(0, level)[0, 1]
    assert (own < 0.3 * attraction) == expected and own <= lowest


@pytest.mark.stored
def test_fragments_have_a_try_where_they_promise_to_be_quicker_than_the_whole(fixtures, monkeypatch):
    path, options = fixtures / "structures/water6.xyz", {"method": "mp2,ccsd", "basis": "6-31g"}
    options["keyword"] = {"cc_kernel": "pyscf"}  # ours would be quicker whole
    prompt = qcsupanova.run(path, **options)
    monkeypatch.setattr(FITTED.prices, "effort", 1e-3)
    put_off = qcsupanova.run(path, **options)
    assert put_off.layers[0].computed_on == "the whole" and len(put_off.history) > len(prompt.history)
    assert put_off.energy == pytest.approx(prompt.energy, abs=prompt.tolerance)


def test_a_long_chain_does_not_start_with_days_of_mp2(tmp_path):
    atoms = [f"He {3 * index} 0 0" for index in range(400)]
    (tmp_path / "chain.xyz").write_text("\n".join(["400", "0 1", *atoms, ""]))
    qcsupanova.run("[He]", method="hf", basis="sto-3g", cache=tmp_path / "cache")
    with pytest.raises(qcsupanova.CalculationError, match="nor of 399 more"):
        qcsupanova.run(
            tmp_path / "chain.xyz", method="ccsd", basis="cc-pvtz", cache=tmp_path / "cache", backend="replay"
        )


def test_full_ci_is_held_against_memory_by_its_determinants(fixtures):
    path = fixtures / "structures/water3.xyz"
    result = qcsupanova.run(path, method="fci", basis="sto-3g", keyword={"frozen_core": True}, memory=1, tol=0.09)
    assert result.converged and "fci" in {term.method for term in result.terms}
    assert result.settings["memory"] == 1
    with pytest.raises(qcsupanova.InputError, match=r"fragment 0 alone needs about .* more than --memory 1;"):
        qcsupanova.run(path, method="fci", basis="cc-pvdz", memory=1)


@pytest.fixture
def memory_only_steers(monkeypatch):
    """So that a limit can be tiny beside cheap calculations, and yet let them run."""
    open_room = Room.__init__
    monkeypatch.setattr(Room, "__init__", lambda room, _: open_room(room, None))


def test_a_lone_fragment_is_not_barred_by_memory_that_the_disk_can_replace(memory_only_steers):
    assert qcsupanova.run("O", method="ccsd", basis="sto-3g", memory=1e-4, workers=1).stop == "top"


@pytest.mark.stored
def test_the_memory_granted_to_a_surface_does_not_choose_its_terms(fixtures, memory_only_steers):
    path, level = fixtures / "structures/water6.xyz", {"method": "ccsd", "basis": "sto-3g"}
    usual = qcsupanova.run(path, **level)
    granted = qcsupanova.Surface(path, **level).run(memory=1e-4)
    assert (granted.terms, granted.settings) == (usual.terms, usual.settings)


def test_a_change_of_strategy_and_slow_gradients_draw_notices():
    def notices(**options):
        return " ".join(qcsupanova.plan("CCO", method="ccsd", basis="sto-3g", **options).notices)

    assert "THRESHOLD" in notices(subsets="convex") and "THRESHOLD" not in notices() + notices(strategy="best")
    solvent = {"keyword": {"solvent": "water"}}
    assert "six energies" in notices(**solvent, driver="gradient")
    assert "six energies" not in notices(**solvent) + notices(density_fit=True, driver="gradient")


def test_the_choices_do_not_depend_on_the_workers_or_the_cache(fixtures, tmp_path):
    path, options = fixtures / "structures/heptane.xyz", {"method": "hf", "basis": "sto-3g", "max_atoms": 17}
    qcsupanova.run(path, method="mp2", basis="sto-3g", order=3, cache=tmp_path / "warm")
    warm = qcsupanova.run(path, cache=tmp_path / "warm", workers=1, **options)
    cold = qcsupanova.run(path, cache=tmp_path / "cold", **options)
    assert warm.reused and not cold.reused and cold.stop == "tolerance"
    assert [each.fragments for each in warm.contributions] == [each.fragments for each in cold.contributions]
    assert qcsupanova.run(path, cache=tmp_path / "cold", backend="replay", **options).energy == cold.energy


@pytest.mark.parametrize("name", ["radical-nonyl", "dispersion-methane7"])
@pytest.mark.stored
def test_a_system_of_the_validation_set_without_the_full_calculation(fixtures, name):
    reference = json.loads((fixtures / "validation/references.json").read_text())["systems"][name]
    method = reference["method"]
    result = qcsupanova.run(fixtures / f"validation/{name}.xyz", method=method, basis="6-31g", max_atoms=21)
    assert result.stop == "tolerance" and max(term.atoms for term in result.terms) <= 21
    assert result.energy == pytest.approx(reference["energy"][method], abs=1.6e-3)


@pytest.mark.stored
def test_hartree_fock_of_a_polar_molecule_is_expanded_on_a_draft(fixtures, tmp_path):
    name = "sugar-acetylglucosamine"
    reference = json.loads((fixtures / "validation/references.json").read_text())["systems"][name]
    result = qcsupanova.run(fixtures / f"validation/{name}.xyz", method="hf", basis="6-31g")
    assert result.stop == "tolerance" and "corrected a draft" in result.notices[-1]
    assert result.energy == pytest.approx(reference["energy"]["hf"], abs=1.6e-3)
    (whole,) = [term for term in result.terms if term.atoms == result.system.atoms]
    assert (whole.coefficient, whole.keywords["auxiliary_basis"]) == (1, "coarse")
    assert abs(whole.energy - reference["energy"]["hf"]) > 1e-2
    assert sum(each.value for each in result.contributions) == pytest.approx(result.energy, abs=1e-9)
    assert [step.index for step in result.history] == list(range(len(result.history)))
    assert [step.cost for step in result.history] == sorted(step.cost for step in result.history)
    result.save(tmp_path / "result.json")
    assert qcsupanova.Result.load(tmp_path / "result.json") == result
    surface = qcsupanova.Surface(fixtures / f"validation/{name}.xyz", method="hf", basis="6-31g")
    assert surface.run(result.system.coordinates).energy == surface.run().energy == result.energy


@pytest.mark.stored
def test_budgets_bar_the_full_calculation_only_if_it_would_pass_them(fixtures, memory_only_steers):
    path, level = fixtures / "structures/water6.xyz", {"method": "hf", "basis": "sto-3g", "tol": 0}
    assert len(qcsupanova.run(path, max_cost=1e30, **level).contributions) == 1
    assert qcsupanova.run(path, max_cost=1e7, **level).stop == "cost"
    small = qcsupanova.run(path, method="ccsd", basis="sto-3g", memory=1e-4, workers=1)
    assert small.stop == "blocked" and "--memory" in small.notices[-1]


def test_the_coarse_fit_never_changes_as_cached_records_know_it_by_name():
    shells = coarse_shells(6, gto.basis.load("sto-3g", "C"))
    assert [shell[0] for shell in shells] == [0] * 8 + [1] * 4 + [2] * 3
    assert [shells[index][1][0] for index in (0, 7, 11, 14)] == pytest.approx([0.26675, 90.823, 7.0006, 2.7884], 1e-4)


def test_a_tolerance_that_lacks_its_unit_draws_a_notice():
    def notices(tol):
        return " ".join(qcsupanova.plan("CCO", method="CCSD-T", basis="sto-3g", tol=tol).notices)

    assert "very loose" in notices(1) and "very loose" not in notices("1kcal")


@pytest.mark.parametrize(
    "options",
    [
        {"bsse": "cp"},
        {"bsse": "vmfc"},
        {"cutoff": 5.0},
        {"adapt_on": "gradient"},
        {"program": "qcsupanova-pyscf"},
        {"method": None, "basis": None, "layer": ["hf/sto-3g", "ccsd/6-31g"]},
    ],
    ids=str,
)
@pytest.mark.stored
def test_the_default_strategy_serves_these_options_too(options):
    line = {"symbols": ["H"] * 10, "geometry": [[4.5 * (atom // 2), 1.4 * (atom % 2), 0] for atom in range(10)]}
    options = {"method": "ccsd", "basis": "6-31g", "workers": 1} | options
    result = qcsupanova.run(line, tol=1e-3, max_elements=1000, **options)  # which bars the full calculation
    exact = qcsupanova.run(line, tol=0, **options | {"cutoff": None, "adapt_on": None}, driver=result.driver)
    assert (result.strategy, result.stop, exact.stop) == ("default", "tolerance", "top")
    assert not any("THRESHOLD" in notice for notice in result.notices)
    assert result.energy == pytest.approx(exact.energy, abs=1e-3)
    assert result.gradient is None or np.linalg.norm(result.gradient - exact.gradient) < 1e-3


@pytest.mark.stored
def test_a_cutoff_bars_distant_sets_and_they_still_count(fixtures):
    path, level = fixtures / "structures/water6.xyz", {"method": "hf", "basis": "sto-3g"}
    result = qcsupanova.run(path, cutoff=1.0, **level)
    assert (result.stop, {len(term.fragments) for term in result.terms}) == ("blocked", {1})
    assert result.error_estimate > abs(result.energy - plain_energy(str(path), **level))


def test_a_cutoff_does_not_take_close_molecules_for_bonded_ones(fixtures):
    path, level = fixtures / "structures/water6.xyz", {"method": "mp2", "basis": "sto-3g"}
    result = qcsupanova.run(path, cutoff=2.2, tol="10kcal/mol", **level)
    assert result.error_estimate > abs(result.energy - plain_energy(str(path), **level))


@pytest.mark.parametrize("asked", [{}, {"strategy": "best"}, {"subsets": "convex"}])
def test_a_result_keeps_the_strategy_that_ran(asked, tmp_path):
    result = qcsupanova.run("CO", method="hf", basis="sto-3g", workers=1, save=tmp_path / "result.json", **asked)
    expected = "threshold" if "subsets" in asked else asked.get("strategy", "default")
    assert result.strategy == qcsupanova.Result.load(tmp_path / "result.json").strategy == expected


@pytest.mark.parametrize("tolerance", [1e-4, 3e-5, 1e-5])
@pytest.mark.stored
def test_a_gradient_does_not_converge_while_a_gapped_set_hides_the_one_that_fills_it(tolerance, here):
    row = {"symbols": ["H"] * 12, "geometry": [[4.72 * (atom // 2) + 1.4 * (atom % 2), 0, 0] for atom in range(12)]}
    result = qcsupanova.run(row, method="hf", basis="6-31g", adapt_on="gradient", tol=tolerance, max_atoms=10, **here)
    assert np.linalg.norm(result.gradient - plain_hf(row, "6-31g").Gradients().kernel()) < tolerance


def test_another_program_gets_no_cheaper_method_unasked():
    where = {"program": "psi4", "backend": "fractal", "quiet": True}  # which leaves the program to the server
    assert {term.method for term in qcsupanova.plan("CC", method="ccsd", basis="6-31g", **where).terms} == {"ccsd"}


def test_no_level_is_chosen_for_forces_that_would_need_finite_differences():
    def levels(structure, **options):
        checked = read_options({"method": "ccsd", "basis": "sto-3g"} | options)
        job = make_job(load_system(structure), checked)
        return [level.method for level in job.expansion.levels.levels], " ".join(job.notices)

    solvent = {"keyword": {"solvent": "water"}}
    assert "mp2" in levels("CCO", **solvent)[0] and levels("CCO", **solvent, driver="gradient")[0] == ["ccsd"]
    methods, said = levels("CC[O]", density_fit=True, driver="gradient")
    assert methods == ["mp2", "ccsd"] and "ccsd/sto-3g has no analytic" in said and "mp2/sto-3g has no" not in said
    assert "six energies" not in levels("C[CH2]", basis="cbs", driver="gradient")[1]
