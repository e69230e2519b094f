"""(T) from a sample: its terms against PySCF, its standard error against many seeds, and its records."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcsupanova.compute import runtime
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import Engine
from qcsupanova.compute.harness.kernel import sampling, virtual_triples
from qcsupanova.compute.harness.kernel.ladder import Ladder
from qcsupanova.compute.harness.kernel.sampling import sampled_sum
from qcsupanova.compute.level import make_level
from qcsupanova.compute.record import Record
from qcsupanova.compute.sampled import CCSD_ERROR, TRIPLES_ERROR
from qcsupanova.compute.sizes import Sizes
from tests.compute import test_kernel as closed
from tests.compute import test_open_kernel as opened
from tests.compute.test_harness import AMINO, WATER, extras, one_thread  # noqa: F401


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(runtime, "_LARGE", 0)
    monkeypatch.setattr(virtual_triples, "LARGEST_SAMPLE", 1)


@pytest.fixture
def never_by_occupied_orbitals(monkeypatch, at_any_size):
    for module in ("triples", "open_triples"):
        monkeypatch.delattr(f"qcsupanova.compute.harness.kernel.{module}.summed")


@pytest.mark.usefixtures("never_by_occupied_orbitals")
@pytest.mark.parametrize("name", ["complex", "two pairs", "one pair", "ghosted"])
def test_all_terms_of_a_closed_shell_add_up_to_pyscfs_energy(name, monkeypatch):
    monkeypatch.setattr(virtual_triples, "_BYTES_AT_ONCE", 20_000)
    found = closed.ours(name, False, cc_error=1e-12, config={"ncores": 2})
    assert found == pytest.approx(closed.reference(name, False), abs=3e-7)


@pytest.mark.usefixtures("never_by_occupied_orbitals")
@pytest.mark.parametrize(
    "case",
    [
        ("amino", "rohf", True),
        ("amino", "uhf", False),
        ("methylene", "rohf", False),
        ("no beta electron", "uhf", False),
        ("one beta electron", "uhf", False),
    ],
    ids=str,
)
def test_all_terms_of_an_open_shell_add_up_to_pyscfs_energy(case):
    assert opened.ours(*case, cc_error=1e-12)[0] == pytest.approx(opened.expected(*case)[0], abs=2e-7)


def test_over_many_seeds_the_errors_are_as_large_as_they_say(monkeypatch, at_any_size):
    drawn = []
    monkeypatch.setattr(virtual_triples, "sampled_sum", lambda *given: drawn.append(given) or sampled_sum(*given))
    found = extras(closed.SYSTEMS["complex"], "ccsd(t)", "aug-cc-pvdz", frozen_core=True, cc_error=6e-5)
    ((sizes, terms, variance, most, _, trend),) = drawn
    values = np.zeros(len(sizes))
    values[sizes > 0] = terms(np.flatnonzero(sizes))
    assert 3e-5 < found["errors"][TRIPLES_ERROR] <= 6e-5
    assert found["energies"]["ccsd(t)"] - found["energies"]["ccsd"] == pytest.approx(values.sum(), abs=2.4e-4)
    generators = map(np.random.default_rng, range(300))
    samples = [sampled_sum(sizes, values.take, variance, most / 2, each, trend) for each in generators]
    scores = np.array([(each.value - values.sum()) / each.variance**0.5 for each in samples])
    assert abs(scores.mean()) < 0.2 and 0.88 < scores.std() < 1.12 and np.mean(abs(scores) < 2) > 0.92


@pytest.mark.parametrize(("system", "keywords"), [(WATER, {}), (AMINO, {"reference": "rohf"}), (AMINO, {})])
def test_a_start_from_half_the_orbitals_and_an_allowed_error_each_save_iterations(system, keywords, monkeypatch):
    sizes, contract = [], Ladder.contract
    monkeypatch.setattr(Ladder, "contract", lambda own, *rest: sizes.append(own.virtual) or contract(own, *rest))

    def solved(**more):
        sizes.clear()
        found = extras(system, "ccsd", "cc-pvtz", density_fit=True, cc_convergence=1e-6, **keywords, **more)
        return found["energies"]["ccsd"], sizes.count(max(sizes)), found.get("errors", {}).get(CCSD_ERROR, 0)

    plain = solved(cc_error=1e-4)
    monkeypatch.setattr(runtime, "_LARGE", 0)
    started, rough = solved(), solved(cc_error=1e-4)
    assert started[0] == pytest.approx(plain[0], abs=2e-6)
    assert rough[1] < started[1] < plain[1]
    assert plain[2] == started[2] == 0 and abs(rough[0] - plain[0]) < rough[2] < 5e-5


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.floats(0, 6), st.sampled_from([0, 1e-3, 1e-2]), st.sampled_from([1, 50, 20_000]))
def test_a_sample_meets_its_variance_and_asks_for_no_term_twice(seed, spread, share, count):
    generator, asked = np.random.default_rng(seed), []
    sizes = (generator.lognormal(0, spread, count) * (generator.random(count) < 0.8)).astype(np.float32)
    values = sizes * generator.normal(1, 0.5, count)
    variance = (share * values.sum()) ** 2
    trend = generator.random(count)
    found = sampled_sum(sizes, lambda at: asked.extend(at) or values[at], variance, count, generator, trend)
    assert found.variance <= variance and len(set(asked)) == len(asked)
    assert found.value == pytest.approx(values.sum(), abs=6 * found.variance**0.5 + 1e-10 * float(sizes.sum()))


def test_a_sample_that_would_be_too_large_is_given_up_after_its_first_draw():
    generator, asked = np.random.default_rng(0), []
    values, sizes = generator.normal(1, 1, 100_000), np.ones(100_000)
    assert not sampled_sum(sizes, lambda at: asked.extend(at) or values[at], 1.0, 40_000, generator, sizes)
    assert len(asked) < 1.2 * sampling._FIRST_DRAW


@pytest.mark.parametrize(
    ("stored", "was_sampled", "answered"),
    [(5e-5, True, {1e-4, 5e-5}), (0, False, {1e-4, 5e-5, 2.5e-5, 0}), (1e-4, False, {1e-4, 5e-5, 2.5e-5, 0})],
)
def test_a_record_answers_the_requests_that_allow_its_error(stored, was_sampled, answered):
    def asking(error, method="ccsd(t)"):
        return Calculation([10], [[0, 0, 0]], 0, 1, make_level(method, "cc-pvdz", keywords={"cc_error": error}))

    energies = {"ccsd": -128.6} | ({TRIPLES_ERROR: stored} if was_sampled else {})
    record = Record(asking(stored).key, -128.7, Sizes(14, 5, 5, 9, 100), 1.0, energies=energies, revision=3)
    with Engine(cache := RecordCache(None), None) as engine:
        cache.add([(asking(stored), record)])
        for method in ("ccsd(t)", "ccsd"):
            assert {error for error in (1e-4, 5e-5, 2.5e-5, 0) if engine.holds([asking(error, method)])} == answered
        assert all(each.energies == energies for each in engine.records(map(asking, answered)))
