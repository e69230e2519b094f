"""Coupled cluster by regions and by batches of triples on a real server, with two workers."""

import numpy as np
import pytest

from qcsupanova import CalculationsPending
from qcsupanova.compute.backends import Failure
from qcsupanova.compute.backends.fractal import spreading
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.backends.fractal.spreading import run_in_stages
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.compute.record import Record
from qcsupanova.compute.sampled import with_error
from tests.compute.fractal.backend_support import no_server_of_the_user  # noqa: F401
from tests.compute.test_regions import CHAIN

pytestmark = pytest.mark.xdist_group("fractal")

LEVEL = make_level("ccsd(t)", "6-31g", density_fit=True, keywords={"fno_threshold": 1e-6, "region_size": 4})
LARGE, SMALL = (Calculation([1] * count, CHAIN["geometry"][:count], 0, 1, LEVEL) for count in (10, 4))


def test_another_worker_does_the_sets_without_an_scf_and_gives_the_local_answer(make_server, tmp_path):
    with open_engine(cache=tmp_path / "local.sqlite", workers=1) as engine:
        local = engine.records([LARGE, SMALL])
    server = make_server()

    def on_the_server(name, **settings):
        settings = ServerSettings(address=server.address, **settings)
        return open_engine(backend="fractal", cache=tmp_path / name, server=settings)

    with on_the_server("first.sqlite", tag="plans", wait=False) as engine, pytest.raises(CalculationsPending):
        engine.records([LARGE, SMALL])
    server.start_manager(tags=("plans",))
    server.start_manager(tags=("sets",))
    with on_the_server("first.sqlite", tag="sets") as engine:
        remote = engine.records([LARGE, SMALL])
        assert engine.holds([LARGE.replace(level=make_level("mp2", "6-31g", density_fit=True))])
        collected = engine.collect("regions")
        assert len(collected.ids) == 1 and "lacks 1 by regions" in collected.notice and remote[0].server_id is None
    for ours, theirs in zip(remote, local, strict=True):
        assert ours.energy == pytest.approx(theirs.energy, abs=1e-6)
        assert ours.energies == pytest.approx(theirs.energies, abs=1e-6)
        assert ours.diagnostics == pytest.approx(theirs.diagnostics, abs=1e-4)
    records = list(server.client().query_singlepoints())
    sets = [each for each in records if each.specification.keywords.get("regions", "plan") != "plan"]
    assert (len(records), len(sets)) == (6, 4)  # three regions, and all their intersections as one
    assert {each.manager_name for each in sets}.isdisjoint(each.manager_name for each in records if each not in sets)
    assert not any("hf" in each.extras["qcsupanova"]["energies"] for each in sets)
    with on_the_server("second.sqlite", wait=False) as engine:
        assert engine.records([LARGE])[0].energy == remote[0].energy and not engine.computed


def test_batches_of_triples_pool_to_the_error_that_was_asked(make_server, tmp_path, monkeypatch):
    monkeypatch.setattr(spreading, "count_batches", lambda _: 3)
    keywords = {"frozen_core": True, "single_precision": True, "cc_convergence": 1e-6, "cc_error": 2e-4}
    level = make_level("ccsd(t)", "cc-pvdz", density_fit=True, keywords=keywords)
    turns = np.exp(1j * np.pi / 3 * np.arange(6))
    ring = [[(radius * turn).real, (radius * turn).imag, 0] for radius in (2.63, 4.68) for turn in turns]
    benzene = Calculation([6] * 6 + [1] * 6, ring, 0, 1, level)
    server = make_server()
    server.start_manager()
    server.start_manager()
    with open_engine(backend="fractal", cache=tmp_path / "c", server=ServerSettings(address=server.address)) as engine:
        (found,) = engine.records([benzene])
    batches = [each.extras["qcsupanova"] for each in server.client().query_singlepoints()]
    batches = [each for each in batches if "hf" not in each["energies"]]
    assert len({each["energies"]["ccsd(t)"] for each in batches}) == 3
    assert found.energies["triples-error"] <= 2e-4 < min(each["errors"]["triples-error"] for each in batches)
    with open_engine(cache=tmp_path / "local.sqlite") as engine:
        (local,) = engine.records([benzene.replace(level=with_error(level, 0.0))])
    assert found.energies["ccsd"] == pytest.approx(local.energies["ccsd"], abs=1e-4)
    assert found.energy == pytest.approx(local.energy, abs=3 * 2e-4)


def test_only_triples_that_outweigh_the_rest_are_split():
    def batches(carbons, error):
        level = make_level("ccsd(t)", "cc-pvdz", density_fit=True, keywords={"frozen_core": True, "cc_error": error})
        atoms = [6] * carbons + [1] * 8
        return spreading.count_batches(Calculation(atoms, [[3 * n, 0, 0] for n in range(len(atoms))], 0, 1, level))

    assert (
        batches(4, 1e-5)
        == batches(14, 0.0)
        == batches(14, 1e-3)
        == batches(14, 1e-7)
        == 1
        < batches(14, 5e-5)
        < batches(14, 2.5e-5)
    )


def test_a_whole_whose_batch_fails_is_tried_in_one_piece(monkeypatch):
    monkeypatch.setattr(spreading, "count_batches", lambda _: 2)
    plan = {"orbitals": "", "on_rohf": False, "sets": [[[0, 1], 1, 1.0]]}

    def run(sent):
        for each in sent:
            stage = each.level.keywords.get("regions")
            found = Record(each.key, -1.0, None, 0.0, plan=plan if stage else None)
            yield each, Failure("it diverged") if stage not in (None, "plan") else found

    assert [(each, found.energy) for each, found in run_in_stages([SMALL], run, set())] == [(SMALL, -1.0)]


def test_a_set_that_fails_is_the_failure_of_its_calculation():
    plan = {"orbitals": "", "on_rohf": False, "sets": [[[0], 1, 0.7], [[1], 1, 0.7]]}

    def run(sent):
        for each in sent:
            stage = each.level.keywords["regions"]
            fails = stage != "plan" and stage["sets"] == plan["sets"][1:]
            yield each, Failure("it diverged") if fails else Record(each.key, 0.0, None, 0.0, plan=plan)

    assert [*run_in_stages([LARGE], run, set())] == [(LARGE, Failure("it diverged"))]
