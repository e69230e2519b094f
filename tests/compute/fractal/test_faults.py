import json
import signal
import socket
import subprocess
from datetime import timedelta
from pathlib import Path

import psutil
import pytest

from qcsupanova import CalculationError, CalculationsPending
from qcsupanova.cli import main
from qcsupanova.compute.backends.fractal import backend, batch, connection
from tests.compute.fractal.backend_support import (
    Job,
    Proxy,
    SteeredManager,
    in_background,
    no_server_of_the_user,  # noqa: F401
    until,
)

pytestmark = pytest.mark.xdist_group("fractal")


@pytest.fixture
def job(tmp_path):
    return Job(tmp_path)


def assert_is_right(result, job):
    assert result.energy == pytest.approx(job.run_locally().energy, abs=1e-9, rel=0)


def wait_for_note(capsys, words):
    written = []
    until(lambda: written.append(capsys.readouterr().err) or words in "".join(written))


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_driver_that_is_stopped_repeats_nothing(server, job, sent, status):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits SIG_IGN

    with SteeredManager(server.address, job.tag) as manager:
        with subprocess.Popen(job.command(server.address), stderr=subprocess.PIPE, preexec_fn=hear_ctrl_c) as driver:
            try:
                manager.work(2)
                until(lambda: job.cached() == 2)
                assert not psutil.Process(driver.pid).children()
                driver.send_signal(sent)
                assert b"Traceback" not in driver.communicate(timeout=30)[1]
            finally:
                driver.kill()
        assert driver.returncode == status
        manager.work(4)
        result = job.run(server.address, no_wait=True)
    assert (result.computed, result.reused) == (0, 6)
    records = server.client().get_singlepoints([term.server_id for term in result.terms])
    assert [len(record.compute_history) for record in records] == [1] * 6
    assert_is_right(result, job)


def test_a_subproblem_that_fails_for_good_is_named_and_the_others_are_kept(server, job):
    with SteeredManager(server.address, job.tag) as manager:
        running = in_background(job.run, server.address)
        doomed, *others = manager.claim(6)
        manager.fail([doomed], "Traceback (most recent call last):\n  ...\nOSError: no scratch space")
        manager.finish(others)
        for _ in range(2):
            manager.fail(manager.claim(1), "Traceback (most recent call last):\n  ...\nOSError: no scratch space")
        with pytest.raises(CalculationError, match=r"hf/6-31g energy of fragment.*\(atoms .*no scratch space.*3 times"):
            running.result(60)
        (saved,) = Path(f"{job.cache}.failed").glob("*.json")
        assert json.loads(saved.read_text())["specification"]["model"]["basis"] == "6-31g"
        assert job.cached() == 5
        with pytest.raises(CalculationError, match="no scratch space"):
            job.run(server.address, no_wait=True)

        running = in_background(job.run, server.address)
        manager.work(1)
        assert_is_right(running.result(60), job)


def test_error_cancelled_invalid_deleted_and_removed_records_are_requeued(server, job):
    client = server.client()
    job.submit(server.address)
    with SteeredManager(server.address, job.tag) as manager:
        tasks = manager.claim(6)
        _, cancelled, deleted, removed, invalid, _ = (task.record_id for task in tasks)
        manager.fail(tasks[:1], "the node went down")
        manager.finish(tasks[4:])
        client.cancel_records(cancelled)
        client.delete_records(deleted)
        client.delete_records(removed, soft_delete=False)
        client.invalidate_records(invalid)
        pending = job.submit(server.address)
        assert len(pending) == 5 and job.submit(server.address) == pending and invalid not in pending

        running = in_background(job.run, server.address)
        tasks = manager.claim(5)
        manager.finish(tasks[1:])
        until(lambda: job.cached() == 5)
        client.delete_records(tasks[0].record_id, soft_delete=False)
        manager.work(1)
        assert_is_right(running.result(60), job)
    assert client.get_records(invalid).status == "invalid"


def test_a_record_that_is_cancelled_again_and_again_is_given_up(server, job):
    client, (unwanted, *_) = server.client(), job.submit(server.address)
    client.cancel_records(unwanted)
    with SteeredManager(server.address, job.tag) as manager:
        manager.work(5)
    running = in_background(job.run, server.address)
    for _ in range(2):
        until(lambda: client.get_records(unwanted).status == "waiting")
        client.cancel_records(unwanted)
    with pytest.raises(CalculationError, match="cancelled again after 2 requeues"):
        running.result(60)


def test_a_wrong_tag_is_explained_and_can_be_corrected(server, job, capsys):
    with SteeredManager(server.address, job.tag) as manager:
        running = in_background(job.run, server.address, tag="misspelt")
        wait_for_note(capsys, 'serves the tag "misspelt"; change --tag')
        job.submit(server.address)
        manager.work(6)
        assert_is_right(running.result(60), job)


def test_the_run_outlasts_5xx_answers(server, job, capsys):
    with Proxy(server.address, status=503) as proxy, SteeredManager(server.address, job.tag) as manager:
        running = in_background(job.run, proxy.address)
        wait_for_note(capsys, "HTTP 503")
        proxy.status = None
        manager.work(3)
        proxy.status, proxy.refused = 502, 0
        manager.work(3)
        until(lambda: proxy.refused > 2)
        proxy.status = None
        assert_is_right(running.result(60), job)


def test_a_server_that_stays_away_is_given_up(job, monkeypatch):
    monkeypatch.setattr(backend, "_PATIENCE_SECONDS", 0.5)
    monkeypatch.setenv("QCPORTAL_USERNAME", "ada")
    monkeypatch.setenv("QCPORTAL_PASSWORD", "never-checked")
    with Proxy(status=500) as proxy, pytest.raises(CalculationError, match="still answers with HTTP 500"):
        job.run(proxy.address)


def test_the_run_outlasts_a_restart_of_a_server_with_tight_limits(make_server, tmp_path, capsys):
    job = Job(tmp_path, atoms=5)
    server = make_server(api_limits={"add_records": 4, "get_records": 10})  # qcportal cannot fetch under a lower one
    running = in_background(job.run, server.address, dataset="tight")
    wait_for_note(capsys, "no active manager")
    server.stop_services()
    wait_for_note(capsys, "cannot be reached")
    server.start_server()
    with SteeredManager(server.address, job.tag) as manager:
        manager.work(15)
    assert_is_right(running.result(60), job)


def test_a_wrong_password_gets_a_plain_message_and_the_right_one_is_never_written(
    server_with_users, job, monkeypatch, capfd
):
    server = server_with_users
    command = job.arguments(server.address, "--json")
    assert main(command) == 1
    monkeypatch.setenv("QCPORTAL_USERNAME", "ada")
    monkeypatch.setenv("QCPORTAL_PASSWORD", "the-wrong-password")
    assert main(command) == 1
    refusals = capfd.readouterr().err
    assert refusals.count("refused the login") == 2 and "wrong-password" not in refusals

    monkeypatch.setenv("QCPORTAL_PASSWORD", "the-right-password")
    with pytest.raises(CalculationsPending):
        job.run(server.address, tag="misspelt", no_wait=True)
    records = server.client("ada", "the-right-password").get_records(job.submit(server.address), include=["task"])
    assert {(record.creator_user, record.task.compute_tag) for record in records} == {("ada", job.tag)}
    job.run_locally(cache=job.cache)
    assert main([*command, "--dataset=private"]) == 0
    assert "right-password" not in "".join(capfd.readouterr()) + job.cache.read_text(encoding="latin-1")


def test_a_wrong_address_gets_a_plain_message(job):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # and does not listen
        with pytest.raises(CalculationError, match="cannot be reached; check --address"):
            job.run(f"http://127.0.0.1:{held.getsockname()[1]}")
    for status in (200, 404):
        with Proxy(status=status) as website, pytest.raises(CalculationError, match="not answer as a QCFractal server"):
            job.run(website.address)


def test_a_handshake_that_is_never_answered_suggests_plain_http(job, monkeypatch):
    monkeypatch.setattr(connection, "_FIRST_TIMEOUTS", (0.3, 0.3))
    monkeypatch.setattr(connection, "_FIRST_CONTACT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(CalculationError, match=r"http://.*restart"):
        in_background(job.run, f"127.0.0.1:{silent.getsockname()[1]}").result(30)


def test_a_dataset_that_fails_leaves_the_result_and_is_made_later(server, job, monkeypatch):
    monkeypatch.setattr(backend, "_PATIENCE_SECONDS_WITHOUT_WAITING", 0.3)
    local = job.run_locally(cache=job.cache)
    with Proxy(status=503) as proxy:
        result = in_background(job.run, proxy.address, dataset="later").result(30)
    assert result.energy == local.energy and "'later' was not made" in result.notices[-1]
    terms = job.run(server.address, dataset="later").terms
    held = server.client().get_dataset("singlepoint", "later").iterate_records()
    assert {(term.server, term.server_id) for term in terms} == {(server.address, each.id) for *_, each in held}


def test_a_dataset_comes_on_the_last_visit_and_holds_no_invalid_record(server, job):
    client = server.client()
    with pytest.raises(CalculationsPending, match="'valid' is made on the last visit"):
        job.run(server.address, dataset="valid", no_wait=True)
    with SteeredManager(server.address, job.tag) as manager:
        manager.work(6)
    invalid = job.run(server.address).terms[0].server_id
    with Proxy(status=404) as elsewhere:
        assert {term.server for term in job.run(elsewhere.address).terms} == {server.address}
    client.invalidate_records(invalid)
    assert f"invalid, such as record {invalid}" in job.run(server.address, dataset="valid").notices[-1]
    assert list(client.get_dataset("singlepoint", "valid").status().values()) == [{"complete": 5, "waiting": 1}]


def test_a_long_running_record_is_reported_with_its_manager(server, job, monkeypatch, capsys):
    monkeypatch.setattr(batch, "_LONG_RUNNING", timedelta(0))
    monkeypatch.setattr(batch, "_FIRST_INQUIRY", 0)
    job.submit(server.address)
    with SteeredManager(server.address, job.tag) as manager:
        tasks = manager.claim(6)
        running = in_background(job.run, server.address)
        wait_for_note(capsys, "min on the manager test-here-")
        manager.finish(tasks)
        running.result(60)


def test_a_nameless_client_moves_records_only_where_there_are_no_users(server, server_with_users, job):
    ids = job.submit(server.address)
    job.submit(server.address, tag="moved")
    assert {each.task.compute_tag for each in server.client().get_records(ids, include=["task"])} == {"moved"}

    client = server_with_users.client("ada", "the-right-password")
    ids = job.submit(None, client=client)
    client.username = None
    job.submit(None, client=client, tag="moved")
    assert {each.task.compute_tag for each in client.get_records(ids, include=["task"])} == {job.tag}
