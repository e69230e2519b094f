"""The dispersion of three bodies, which MP2 lacks and which fragments of a dense molecule leave out."""

import math
from itertools import combinations

import numpy as np
import pytest

import qcsupanova
from qcsupanova.posets.inclusion_exclusion import boolean_coefficients
from qcsupanova.strategies.prices import Prices
from qcsupanova.strategies.priors import ChemicalPriors
from qcsupanova.structure import load_system
from qcsupanova.subproblems.through_space import ThroughSpace
from tests.manual import ROOT

FOLDER = ROOT / "fixtures/validation"
CEDROL = -659.44637  # on the whole, to 1e-4 hartree


def test_a_cage_stays_within_its_bar_at_every_step(tmp_path):
    qcsupanova.import_records(FOLDER / "cedrol.jsonl", cache := tmp_path / "cache.sqlite")
    level = {"method": "ccsd(t)", "basis": "6-31g", "density_fit": True, "frozen_core": True}
    found = qcsupanova.run(FOLDER / "cedrol.xyz", **level, tol="1kcal/mol", cache=cache)
    assert found.converged and len(found.history) > 5
    assert all(abs(each.value - CEDROL) < each.estimate for each in found.history)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_sum_over_the_triples_in_no_set(seed, tmp_path):
    generator = np.random.default_rng(seed)
    places = 4.0 * np.array([*np.ndindex(2, 2, 2)]) + generator.random((8, 3))
    (path := tmp_path / "neon.xyz").write_text("8\n\n" + "".join(f"Ne {x} {y} {z}\n" for x, y, z in places))
    system, sets = load_system(path), [frozenset(generator.choice(8, 5, replace=False).tolist()) for _ in range(3)]
    at = system.structure.coordinates[np.argsort(system.fragment_of)]
    outside = [each for each in combinations(range(8), 3) if not any(set(each) <= own for own in sets)]
    c9 = 0.75 * 6.5 * 1.7 * 6.5**0.5
    expected = sum(c9 / np.prod([np.linalg.norm(at[i] - at[j]) for i, j in combinations(t, 2)]) ** 3 for t in outside)
    assert ThroughSpace(system).three_body_dispersion(boolean_coefficients(sets)) == pytest.approx(expected)


@pytest.mark.stored
def test_the_triples_that_a_larger_basis_lacks_may_cancel(here, monkeypatch):
    places = 3.6 * np.array([*np.ndindex(2, 2, 2)])[:6] + np.random.default_rng(0).normal(0, 0.2, (6, 3))
    atom, cluster = ({"symbols": ["He"] * len(each), "geometry": each.tolist()} for each in (places[:1], places))
    asked = {"method": "ccsd", "basis": "cbs", "tol": "0.13kcal/mol", **here}
    monkeypatch.setattr(Prices, "of_whole", lambda _, level, *known: math.inf if level[0] else 1e-9)
    as_squares = qcsupanova.reaction([(-6, atom), (1, cluster)], **asked)
    monkeypatch.setattr(ChemicalPriors, "_drift_of_a_basis", lambda *_: None)
    as_sizes = qcsupanova.reaction([(-6, atom), (1, cluster)], **asked)
    assert as_squares.converged and abs(as_squares.value - as_sizes.value) < as_squares.error_estimate
    steps = zip(as_squares.history, as_sizes.history, strict=False)
    ratios = [
        ours.estimate / other.estimate for ours, other in steps if ours.value == other.value and other.estimate < 1
    ]
    assert min(ratios) < max(ratios) == 1
