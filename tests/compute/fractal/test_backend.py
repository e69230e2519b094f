import json

import numpy as np
import pytest
from pyscf import gto, qmmm, scf

import qcsupanova
from qcsupanova import CalculationsPending, InputError
from qcsupanova.cli import main
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from tests.compute.fractal.backend_support import Job, Proxy, SteeredManager, in_background, no_server_of_the_user  # noqa: F401
from tests.molecules import molecule

pytestmark = pytest.mark.xdist_group("fractal")


def test_an_adaptive_multilevel_run_through_a_stock_manager_equals_the_local_one(server, fixtures, tmp_path):
    rows = (fixtures / "structures/water3.xyz").read_text().splitlines()[2:]
    water = molecule(";".join(rows[:6]))  # a dimer, since the manager starts a Python for each calculation
    options = {"method": "hf,mp2", "basis": "6-31g", "tol": 1e-4, "strategy": "threshold"}
    local = qcsupanova.run(water, **options, workers=1)
    cache = tmp_path / "remote.sqlite"
    remote = qcsupanova.run(water, **options, address=server.address, tag="compute", cache=cache)
    assert remote.energy == pytest.approx(local.energy, abs=1e-9, rel=0)
    assert [step.added for step in remote.history] == [step.added for step in local.history]
    assert len(remote.history) > 2 and {each.level.split("/")[0] for each in remote.contributions} == {"hf", "mp2"}
    assert [term.key for term in remote.terms] == [term.key for term in local.terms]
    for term in remote.to_dict()["extras"]["qcsupanova"]["terms"]:
        record = server.client().get_singlepoints(term["server_id"])
        assert record.manager_name.startswith("throwaway")
        assert term["energy"] in record.extras["qcsupanova"]["energies"].values()
    shared = qcsupanova.run(water, **options, cache=cache)
    assert (shared.computed, shared.energy) == (0, remote.energy)


def test_an_assembled_scf_runs_on_a_server_with_its_residual(server, fixtures, tmp_path, as_if_large):
    water, options = fixtures / "structures/water6.xyz", {"method": "hf", "basis": "sto-3g"}
    local = qcsupanova.run(water, **options, workers=1)
    remote = qcsupanova.run(water, **options, address=server.address, tag="compute", cache=tmp_path / "remote.sqlite")
    assert "assembled" in remote.notices[-1] and remote.terms[0].server_id
    assert (remote.energy, remote.error_estimate) == pytest.approx((local.energy, local.error_estimate), abs=1e-8)


def test_a_local_result_is_refined_on_the_server_for_the_new_terms_alone(server, fixtures, tmp_path):
    water, options = fixtures / "structures/water3.xyz", {"method": "hf", "basis": "3-21g", "strategy": "all"}
    local = qcsupanova.run(water, **options, tol=1e-6, workers=1, cache=tmp_path / "whole.sqlite")
    loose = qcsupanova.run(water, **options, tol=0.09, workers=1, save=tmp_path / "loose.json")
    refined = qcsupanova.refine(tmp_path / "loose.json", tol=1e-6, address=server.address, tag="compute")
    assert refined.energy == pytest.approx(local.energy, abs=1e-9, rel=0)
    assert 0 < refined.computed == local.computed - loose.computed
    assert any(term.server_id for term in refined.terms)


def test_a_submission_over_the_limit_is_accepted_whole_with_its_tag_and_priority(server, tmp_path):
    job, client = Job(tmp_path, atoms=33), server.client()
    with Proxy(server.address) as proxy:
        ids = job.submit(proxy.address, priority="high")
    assert len(set(ids)) == 33 + 528 > client.api_limits["add_records"]
    assert len(proxy.paths) < 12
    tasks = [record.task for record in client.get_singlepoints(ids, include=["task"])]
    assert {(task.compute_tag, task.compute_priority.name) for task in tasks} == {(job.tag, "high")}


def test_inputs_that_differ_in_point_charges_alone_get_their_own_records_in_bulk(server):
    atom, level, client = [[0.0, 0.0, 0.125]], make_level("hf", "cc-pvdz"), server.client()
    fields = [[[0.0, 0.0, 3.0, 0.25 * index]] for index in range(1, 41)]
    calculations = [Calculation([2], atom, 0, 1, level, point_charges=field) for field in [None, *fields]]
    with Proxy(server.address) as proxy:
        settings = ServerSettings(proxy.address, tag="charges", wait=False)
        with open_engine(backend="fractal", server=settings) as engine, pytest.raises(CalculationsPending) as caught:
            engine.records(calculations)
    assert len(set(caught.value.server_ids)) == 41 and len(proxy.paths) < 20
    assert not [each for each in client.list_datasets() if "temporary" in each["dataset_name"]]
    with SteeredManager(server.address, "charges") as manager:
        manager.work(41)
    with open_engine(backend="fractal", server=ServerSettings(client=client)) as engine:
        records = engine.records(calculations)
        assert (
            "41 record(s)." in engine.collect("charges").notice
            and len(client.get_dataset("singlepoint", "charges").entry_names) == 41
        )
    assert {record.server_id for record in records} == set(caught.value.server_ids)
    for field, record in zip(np.array(fields[:3]), records[1:4], strict=True):
        solver = scf.RHF(gto.M(atom=[("He", atom[0])], basis="cc-pvdz", unit="bohr", verbose=0))
        expected = qmmm.mm_charge(solver, field[:, :3], field[:, 3], unit="bohr").run(conv_tol=1e-11).e_tot
        assert record.energy == pytest.approx(expected, abs=1e-9, rel=0)


def test_submit_leave_and_carry_on_with_the_same_command(server, tmp_path, capsys):
    job = Job(tmp_path)
    command = job.arguments(server.address, "--no-wait", "--json", "--driver=gradient")
    with SteeredManager(server.address, job.tag) as manager:
        for pending, finished_next in [(6, 2), (4, 4)]:
            assert main(command) == 4
            written = capsys.readouterr()
            assert f"{pending} calculation(s) are pending" in written.err
            assert len(json.loads(written.out)["pending"]) == pending == 6 - job.cached()
            manager.work(finished_next)
    assert main(command) == 0
    gradient = np.reshape(json.loads(capsys.readouterr().out)["return_result"], (3, 3))
    assert np.abs(gradient).max() > 1e-4
    np.testing.assert_allclose(gradient, job.run_locally(driver="gradient").gradient, atol=1e-9, rtol=0)


def test_records_of_the_server_are_reused_and_collected_as_a_dataset(server, tmp_path):
    job, client = Job(tmp_path), server.client()
    with SteeredManager(server.address, job.tag) as manager:
        running = in_background(job.run, None, client=client)
        manager.work(6)
        first = running.result(60)
    second = job.run(server.address, cache=tmp_path / "another.sqlite")
    assert (first.computed, second.computed, second.reused, second.energy) == (6, 0, 6, first.energy)
    for _ in range(2):
        job.run(server.address, dataset="helium row")
    held = {
        record.id: record.return_result
        for *_, record in client.get_dataset("singlepoint", "helium row").iterate_records()
    }
    assert held == {term.server_id: term.energy for term in first.terms}


def test_a_dataset_queues_what_only_the_cache_has_and_says_so(server, tmp_path):
    job = Job(tmp_path)
    job.run_locally(cache=job.cache)
    assert "6 of those were only in the cache" in job.run(server.address, dataset="local work").notices[-1]
    statuses = server.client().get_dataset("singlepoint", "local work").status()
    assert list(statuses.values()) == [{"waiting": 6}]


def test_the_time_limit_ends_the_wait(server, tmp_path):
    job = Job(tmp_path)
    job.run_locally(order=1, cache=job.cache)
    assert job.run(server.address, order=None, tol=0, strategy="all", max_time=1).stop == "time"


def test_the_driver_need_not_have_the_program(server, tmp_path):
    job = Job(tmp_path)
    with pytest.raises(CalculationsPending, match="no manager has the program molpro"):
        job.run(server.address, program="molpro", no_wait=True)
    with pytest.raises(InputError, match="did you mean 'molpro'"):
        job.run(server.address, program="molpor", no_wait=True)
    with pytest.raises(InputError, match="lower --keyword memory"):
        job.run(server.address, program="molpro", keyword={"memory": 1e22}, no_wait=True)


def test_a_reaction_runs_on_the_server_and_its_records_make_a_dataset(server, tmp_path):
    equation, level = "[He] + [Ne] -> [He].[Ne]", {"method": "hf", "basis": "6-31g", "relax": False}
    local = qcsupanova.reaction(equation, **level, workers=1)
    where = {"address": server.address, "tag": "compute", "dataset": "a pair", "cache": tmp_path / "remote.sqlite"}
    remote = qcsupanova.reaction(equation, **level, **where)
    assert remote.value == pytest.approx(local.value, abs=1e-9) and remote.computed == local.computed
    held = {record.id for *_, record in server.client().get_dataset("singlepoint", "a pair").iterate_records()}
    assert held >= {term.server_id for total in remote.totals for term in total.terms}
