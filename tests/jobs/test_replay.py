"""Whole runs served from the fixtures that workflows/paper/make_fixtures.py writes."""

import json
import random
import subprocess
import sys
from itertools import combinations

import pytest

import qcsupanova
from qcsupanova.compute.cache.fixture import read_fixture
from tests.oracles import plain_energy

HEPTANE = {"method": "hf,mp2", "basis": "6-31g,cc-pvdz"}


@pytest.fixture
def replay(fixtures):
    def run(name, **options):
        structure, cache = fixtures / "structures" / f"{name}.xyz", fixtures / f"{name}.jsonl"
        result = qcsupanova.run(structure, backend="replay", cache=cache, **options)
        whole = json.loads((fixtures / "whole_molecules.json").read_text())["plain_pyscf"][name]
        assert (result.computed, result.method, result.basis) == (0, whole["method"], whole["basis"])
        return result, result.energy - whole["energy"]

    return run


@pytest.mark.parametrize("strategy", ["all", "best", "threshold"])
def test_heptane_reaches_chemical_accuracy(replay, strategy):
    result, error = replay("heptane", strategy=strategy, **HEPTANE)
    assert result.stop == "tolerance"
    assert abs(error) < result.error_estimate < 1 / 627.5
    assert all(abs(step.value - result.energy + error) < step.estimate for step in result.history)


def most_counted_pair(result):
    pairs = combinations(range(len(result.system.fragments)), 2)
    return max(sum(t.coefficient for t in result.terms if {a, b} <= set(t.fragments)) for a, b in pairs)


def test_connected_subsets_miscount_on_limonin_and_convex_ones_do_not(replay):
    options = {"method": "hf", "basis": "sto-3g", "order": 4}
    convex, convex_error = replay("limonin", subsets="convex", **options)
    connected, connected_error = replay("limonin", subsets="connected", **options)
    assert most_counted_pair(convex) == 1 < most_counted_pair(connected)
    assert abs(connected_error) > 3 * abs(convex_error)
    assert any("miscount" in notice for notice in connected.notices)
    assert not any("miscount" in notice for notice in convex.notices)


def test_a_missing_record_is_named(replay):
    with pytest.raises(qcsupanova.CalculationError, match=r"mp2/cc-pvdz energy of fragments 0-6 \(atoms 0-22"):
        replay("heptane", order=7, **HEPTANE)


def test_replay_does_not_import_pyscf(fixtures):
    script = f"""
import sys, qcsupanova
result = qcsupanova.run("structures/heptane.xyz", backend="replay", cache="heptane.jsonl", strategy="all", **{HEPTANE})
print(result.to_qcschema().success, "pyscf" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=fixtures, text=True) == "True False\n"


@pytest.mark.parametrize("name", ["heptane", "limonin"])
def test_a_sample_of_each_fixture_is_what_plain_pyscf_gives(fixtures, name):
    small = [pair for pair in read_fixture(fixtures / f"{name}.jsonl") if len(pair[0].numbers) <= 12]
    for calculation, record in random.Random(0).sample(small, 5):
        atoms = list(zip(calculation.numbers.tolist(), calculation.geometry, strict=True))
        level = calculation.level
        assert record.energy == pytest.approx(plain_energy(atoms, level.method, level.basis, unit="B"), abs=1e-7)
