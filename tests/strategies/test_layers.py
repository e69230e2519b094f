"""The default strategy on a ladder of levels."""

import json
import math
from itertools import product

import numpy as np
import pytest
from pyscf import cc, gto, scf

import qcsupanova
from qcsupanova.adaptive.growth import Growth, Limits, Widen
from qcsupanova.compute.level import make_level
from qcsupanova.compute.runtime import demand
from qcsupanova.errors import OutOfTime
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.fitted import FITTED
from qcsupanova.jobs import settling
from qcsupanova.strategies import choosing_levels, prices
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.strategies.priors import ChemicalPriors
from qcsupanova.strategies.up_to_order import UpToOrder
from qcsupanova.subproblems.through_space import ThroughSpace
from tests.models import Chains
from tests.oracles import plain_energy

KCAL_PER_MOL = 1 / 627.5094740631
HYDROGEN = {"symbols": ["H", "H"], "geometry": [[0, 0, 0], [0, 0, 1.4]]}
ROW = {"symbols": ["He"] * 8, "geometry": [[4.5 * index, 0.7 * (index % 2), 0] for index in range(8)]}
CLOSE = {"symbols": ["He"] * 4, "geometry": [[3.5 * index, 0.7 * (index % 2), 0] for index in range(4)]}


def with_only_the_lowest_layer_whole(monkeypatch):
    monkeypatch.setattr(prices.Prices, "of_whole", lambda _, level, known: math.inf if any(level) else 1e-9)


class PairsThenAWhole(UpToOrder):
    def __init__(self):
        super().__init__(2)
        self.widened = False

    def next_step(self):
        if (elements := super().next_step()) or self.widened:
            return elements
        self.widened = True
        return Widen([self._ideal.potential.grids[0].top._replace(level=(0,))])

    def estimates(self):
        return [1.0]


def test_a_wider_base_keeps_what_had_grown_and_evaluates_nothing_twice():
    potential = Chains([6], levels=2)
    growth = Growth(potential, PairsThenAWhole(), Limits()).run()
    pairs = 6 + 5 / 5
    assert growth.ideal.values == pytest.approx([potential.exact[0] / 1.1 + 0.1 * pairs])
    assert {each.level for each in growth.ideal.contributions} == {(1,)}
    assert len(potential.evaluated) == len(set(potential.evaluated))
    assert growth.history[-1].cost == sum(map(potential.cost, potential.evaluated))


def test_a_wider_base_that_runs_out_of_time_leaves_the_ideal_as_it_was():
    class Slow(Chains):
        def evaluate(self, elements, deadline):
            if deadline and any(len(each.fragments) == 6 for each in elements):
                raise OutOfTime
            return super().evaluate(elements, deadline)

    growth = Growth(Slow([6], levels=2), PairsThenAWhole(), Limits(seconds=1e3)).run()
    assert (growth.stop, growth.ideal.values) == ("time", pytest.approx([1.1 * 7]))


@pytest.mark.parametrize(
    ("structure", "method", "exact"),
    [(HYDROGEN, "ccsd", -1.174476), ("[He]", "ccsd(t)", -2.903724), (HYDROGEN, "hf", -1.133630)],
    ids=["Kolos and Wolniewicz", "Pekeris", "numerical Hartree-Fock"],
)
def test_the_limit_is_the_exact_energy_of_two_electrons(structure, method, exact, here):
    result = qcsupanova.run(structure, method=method, basis="cbs", tol=1e-3, **here)
    assert (result.stop, result.method, result.basis) == ("tolerance", method, "cbs")
    assert abs(result.energy - exact) < 1e-3 and 0 < result.error_estimate < 1e-3


def test_no_basis_is_taken_for_the_limit_itself(here):
    result = qcsupanova.run("[He]", method="ccsd", basis="cbs", tol=1e-6, **here)
    assert (result.stop, result.converged) == ("blocked", False) and result.error_estimate > 1e-5
    assert "polar-cc-pv5z" in {term.basis for term in result.terms}


def test_a_basis_that_the_time_limit_cannot_pay_for_is_not_begun(here, monkeypatch):
    too_long = demand(make_level("mp2", "polar-cc-pv5z", density_fit=True), [10]).seconds
    monkeypatch.setattr(prices, "ASSUMED_CORES", 0.8 * too_long / 3600)
    result = qcsupanova.run("[Ne]", method="mp2", basis="cbs", tol=1e-6, max_time="1h", **here)
    assert result.stop == "time" and "raise --max-time" in result.notices[-1]
    assert {term.basis for term in result.terms} == {"polar-cc-pvtz", "polar-cc-pvqz"}


def test_a_layer_that_raises_the_error_of_the_basis_is_not_dropped_for_that(here, monkeypatch):
    monkeypatch.setattr(BasisError, "by_method", lambda error, row: [1e-3 * error._rungs[0] ** 3])
    result = qcsupanova.run(CLOSE, method="mp2", basis="cbs", tol=5e-4, max_elements=32, **here)
    assert result.stop == "elements" and result.error_estimate > min(each.estimate for each in result.history)
    assert "polar-cc-pv5z" in {term.basis for term in result.terms}


def test_a_layer_that_the_clock_cuts_short_is_left_out(here, monkeypatch):
    evaluate = ChemicalPotential.evaluate

    def slow_on_the_last_pairs(potential, elements, deadline):
        if any(each.level == (0, 3) and len(each.fragments) == 2 for each in elements):
            raise OutOfTime
        return evaluate(potential, elements, deadline)

    monkeypatch.setattr(ChemicalPotential, "evaluate", slow_on_the_last_pairs)
    result = qcsupanova.run(CLOSE, method="mp2", basis="cbs", tol=1.5e-3, max_elements=200, max_time="1h", **here)
    before = next(each for each in result.history if each.elements == result.history[-1].elements)
    assert result.stop == "time" and max(each.elements for each in result.history) > before.elements
    assert (result.energy, result.error_estimate) == pytest.approx((before.value, before.estimate), abs=1e-9)
    assert "polar-cc-pv5z" not in {term.basis for term in result.terms}
    assert "leaves out mp2/polar-cc-pv[q5]z, which a limit cut short" in " ".join(result.notices)


@pytest.mark.stored
def test_a_retired_structure_does_not_vouch_for_a_layer_that_is_left_out(here, monkeypatch):
    evaluate, reached = Combination.evaluate, []

    def slow_on_the_last_pairs(potential, elements, deadline):
        reached.extend(each for each in elements if each.level == (0, 3) and each.fragments)
        if any(len(each.fragments) == 2 for each in reached):
            raise OutOfTime
        return evaluate(potential, elements, deadline)

    monkeypatch.setattr(Combination, "evaluate", slow_on_the_last_pairs)
    monkeypatch.setattr(settling, "above_window", lambda *_: {1} if reached else set())
    rows = [
        {"symbols": ["He"] * 3, "geometry": [[gap * i, 0.7 * (i % 2), 0] for i in range(3)]} for gap in (3.5, 3, 2.5)
    ]
    found = qcsupanova.rank(
        rows, method="mp2", basis="cbs", tol=1e-5, window=1, max_elements=500, max_time="1h", **here
    )
    assert found.stop == "time" and "leaves out" in " ".join(found.notices)
    assert 1e-5 < found.error_estimates[1] < 1e-2


def test_a_tighter_tolerance_climbs_on_and_says_where_it_arrived(here, tmp_path):
    loose = qcsupanova.run(HYDROGEN, method="ccsd", basis="cbs", tol=1e-2, save=tmp_path / "loose.json", **here)
    tight = qcsupanova.refine(tmp_path / "loose.json", tol=1e-3, **here)
    assert (loose.layers[0].name, loose.layers[0].computed_on) == ("mp2/polar-cc-pv[dt]z", "the whole")
    assert "q" in "".join(term.basis for term in tight.terms) and "q" not in "".join(t.basis for t in loose.terms)
    assert sum(each.value for each in tight.contributions) == pytest.approx(tight.energy, abs=1e-9)
    assert list(loose.by_level)[-1] == "ccsd/cbs" and not any("q" in name for name in loose.by_level)
    qcsupanova.export_records(here["cache"], tmp_path / "records.jsonl")
    replayed = qcsupanova.run(
        HYDROGEN, method="ccsd", basis="cbs", tol=1e-3, backend="replay", cache=tmp_path / "records.jsonl"
    )
    assert replayed.energy == tight.energy


def test_mp2_goes_a_rung_ahead_of_coupled_cluster_unless_the_records_lack_it(here, monkeypatch):
    monkeypatch.setattr(BasisError, "by_method", lambda error, row: [1e-6, 1e-6 if error._rungs[1] else 1.0])
    found = qcsupanova.run("[He]", method="ccsd", basis="cbs", **here)
    assert [each.name for each in found.layers[::2]] == ["mp2/polar-cc-pv[tq]z", "from mp2 to ccsd in polar-cc-pv[dt]z"]
    is_held = Combination.is_held
    monkeypatch.setattr(Combination, "is_held", lambda own, of: all(e.level[1] < 2 for e in of) and is_held(own, of))
    evaluate = Combination.evaluate

    def without_quadruple_zeta(potential, elements, deadline):
        if any(each.level[1] > 1 for each in elements):
            raise OutOfTime
        return evaluate(potential, elements, deadline)

    monkeypatch.setattr(Combination, "evaluate", without_quadruple_zeta)
    found = qcsupanova.run("[He]", method="ccsd", basis="cbs", max_time="1h", **here)
    assert found.converged and found.layers[0].name == "mp2/polar-cc-pv[dt]z"


@pytest.mark.stored
def test_the_step_from_mp2_claims_no_less_error_than_its_sets_miss_of_mp2(fixtures, here, monkeypatch):
    path = fixtures / "structures/water6.xyz"
    atoms = path.read_text().splitlines()[2:]

    def correlation(waters):
        own = "; ".join(atom for index in sorted(waters) for atom in atoms[3 * index : 3 * index + 3])
        return plain_energy(own, "mp2", "6-31g") - plain_energy(own, "hf", "6-31g")

    monkeypatch.setattr(FITTED.errors, "safety", 1e-3)  # predictions that see nothing, as where bonds change order
    monkeypatch.setattr(ThroughSpace, "three_body_dispersion", lambda *_: 0.0)
    found = qcsupanova.run(path, method="ccsd", basis="6-31g", **here)
    held = sum(each.coefficient * correlation(each.fragments) for each in found.terms if each.method == "ccsd")
    missed = abs(correlation(range(6)) - held)
    assert found.stop == "tolerance" and missed > 1e-3
    assert found.error_estimate == pytest.approx(FITTED.errors.drift_of_correlation * missed, abs=1e-6)


def test_a_reaction_at_the_limit(fixtures, here, tmp_path):
    folder, case = fixtures / "basis_limit", "hydroxide + hydrogen-fluoride -> fluoride + water"
    expected = json.loads((folder / "references.json").read_text())["cases"][case]["value"]
    equation = " ".join(word if word in "+->" else f"{folder / word}.xyz" for word in case.split())
    found = qcsupanova.reaction(equation, method="ccsd(t)", basis="cbs", report=tmp_path / "page.html", **here)
    assert found.converged and found.value == pytest.approx(expected, abs=KCAL_PER_MOL)
    assert "ccsd(t)/cbs" in (tmp_path / "page.html").read_text()
    assert all(total.error_estimate > found.error_estimate for total in found.totals)


@pytest.mark.stored
def test_large_sets_stay_low_below_a_named_basis(here):
    result = qcsupanova.run(ROW, method="ccsd", basis="cc-pvtz", tol=2e-4, max_atoms=5, **here)
    exact = plain_energy(list(zip(*ROW.values(), strict=True)), "ccsd", "cc-pvtz", unit="bohr")
    assert result.stop == "tolerance" and result.energy == pytest.approx(exact, abs=2e-4)
    sizes = [
        max(len(each.fragments) for each in result.contributions if each.level == level)
        for level in ("mp2/cc-pvdz DF", "ccsd/cc-pvtz")
    ]
    assert sizes[0] > sizes[1]


@pytest.mark.stored
def test_an_interaction_stands_on_a_fitted_whole(fixtures, here, monkeypatch):
    path, level = fixtures / "structures/water6.xyz", {"method": "hf", "basis": "6-31g", "between": "0-2"}
    exact = qcsupanova.interaction(path, tol=0, **level, **here).value
    monkeypatch.setattr(choosing_levels, "MOST_FUNCTIONS_IN_MEMORY", 10)
    with_only_the_lowest_layer_whole(monkeypatch)
    found = qcsupanova.interaction(path, tol=1e-4, **level, **here)
    assert [each.computed_on == "the whole" for each in found.layers] == [True, False] and "DF" in found.layers[0].name
    assert found.stop == "tolerance" and found.value == pytest.approx(exact, abs=1e-4)
    assert sum(share.value for share in found.shares) == pytest.approx(found.value)


@pytest.mark.stored
def test_the_limit_correlates_the_shell_that_a_ligand_of_lithium_meets(here):
    result = qcsupanova.run("[Li+]", method="ccsd", basis="cbs", tol=2e-3, **here)
    assert result.converged and result.energy == pytest.approx(-7.279913, abs=2e-3)  # Pekeris's exact energy


def test_an_scf_energy_is_not_judged_by_one_step(here):
    result = qcsupanova.run(HYDROGEN, method="hf", basis="cbs", tol=0.05, **here)
    assert "polar-cc-pvqz" in {term.basis for term in result.terms}


def test_a_structure_above_the_window_keeps_its_terms_while_the_others_climb(here):
    structures = [{"symbols": ["H", "H"], "geometry": [[0, 0, 0], [0, 0, length]]} for length in (1.4, 1.0, 1.5)]
    found = qcsupanova.rank(structures, method="mp2", basis="cbs", tol="0.05kcal/mol", window="3kcal/mol", **here)
    assert found.above_window == (1,)
    assert found._sums[1].energy - found._sums[0].energy == pytest.approx(found.value[1], abs=5e-3)


@pytest.mark.stored
def test_the_differences_of_matched_corrections_may_cancel_each_other(here, monkeypatch):
    cube = np.array(list(product((0, 4.2), repeat=3)))
    shaken = [
        ROW | {"geometry": (cube + np.random.default_rng(seed).normal(0, 0.25, (8, 3))).tolist()} for seed in (1, 2)
    ]
    molecules = [
        gto.M(atom=list(zip(*each.values(), strict=True)), unit="bohr", basis="cc-pvdz", verbose=0) for each in shaken
    ]
    first, second = (cc.CCSD(scf.RHF(each).run()).run().e_tot for each in molecules)
    with_only_the_lowest_layer_whole(monkeypatch)
    asked = {"method": "ccsd", "basis": "cc-pvdz", "tol": 5e-5, **here}
    as_squares = qcsupanova.rank(shaken, **asked)
    monkeypatch.setattr(ChemicalPriors, "drift", lambda *_: None)
    as_sizes = qcsupanova.rank(shaken, **asked)
    assert as_squares.stop == "tolerance" and as_squares.values[1] == pytest.approx(second - first, abs=5e-5)
    assert as_squares.history[-1].cost < as_sizes.history[-1].cost
