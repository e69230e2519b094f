"""Faults that strike a whole run of the command line on the local backend."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

import qcsupanova
from qcsupanova.compute.cache.fixture import open_records

OPTIONS = {"method": "hf", "basis": "6-31g", "order": "3"}
CALCULATIONS = 6 + 15 + 20


@pytest.fixture(scope="module")
def water6(fixtures):
    return fixtures / "structures" / "water6.xyz"


@pytest.fixture(scope="module")
def undisturbed(water6, tmp_path_factory):
    return qcsupanova.run(water6, cache=tmp_path_factory.mktemp("cache") / "records.sqlite", **OPTIONS).energy


@pytest.fixture
def start(water6, tmp_path):
    started = []

    def start():
        options = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]
        command = [sys.executable, "-m", "qcsupanova", "run", water6, *options, "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, start_new_session=True, preexec_fn=heed_ctrl_c, **pipes))
        return started[-1]

    yield start
    for driver in started:
        driver.kill()
        driver.communicate()


def heed_ctrl_c():
    """A shell makes its background jobs, and so their children, ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def stored():
    try:
        with open_records(os.environ["QCSUPANOVA_CACHE"]) as cache:
            return len(list(cache.entries()))
    except qcsupanova.InputError:
        return 0


def workers_in_mid_run(driver):
    while stored() < 2:
        assert driver.poll() is None
        time.sleep(0.02)
    return psutil.Process(driver.pid).children(recursive=True)


def result_of(driver):
    output, errors = driver.communicate(timeout=300)
    assert driver.returncode == 0, errors
    return json.loads(output)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_and_leaves_no_worker(start, water6, undisturbed, stop):
    driver = start()
    workers = workers_in_mid_run(driver)
    (os.kill if stop == signal.SIGKILL else os.killpg)(driver.pid, stop)  # a terminal signals the whole group
    assert "Traceback" not in driver.communicate(timeout=60)[1]
    assert driver.returncode == (-signal.SIGKILL if stop == signal.SIGKILL else 130)
    for _ in range(300):
        if not any(map(is_running, workers)):
            break
        time.sleep(0.1)
    assert workers and not any(map(is_running, workers))
    result = qcsupanova.run(water6, **OPTIONS)
    assert result.energy == pytest.approx(undisturbed, abs=1e-10)
    assert result.reused >= 2 and 0 < result.computed == CALCULATIONS - result.reused


def test_a_killed_worker_costs_only_a_retry(start, undisturbed):
    driver = start()
    workers_in_mid_run(driver)[0].kill()
    assert result_of(driver)["return_result"] == pytest.approx(undisturbed, abs=1e-10)


def test_two_runs_share_one_cache(start, undisturbed):
    energies = [result_of(driver)["return_result"] for driver in (start(), start())]
    assert energies == pytest.approx([undisturbed] * 2, abs=1e-10)
    with open_records(os.environ["QCSUPANOVA_CACHE"]) as cache:
        assert cache.verify() == CALCULATIONS


def test_a_subproblem_that_cannot_converge_is_named_and_the_others_are_kept(tmp_path):
    # One basis function needs no iteration, so only water can miss a threshold below the rounding error.
    geometry = [0, 0, 9, 0, 0, 0, 0, 1.43, 1.1, 0, -1.43, 1.1]
    molecule = {"symbols": ["He", "O", "H", "H"], "geometry": geometry}
    with pytest.raises(qcsupanova.CalculationError, match=r"hf/sto-3g energy of fragment 1 \(atoms 1-3") as raised:
        qcsupanova.run(molecule, method="hf", basis="sto-3g", order=1, keyword={"scf_convergence": 1e-60})
    (saved,) = tmp_path.glob("*.failed/*.json")
    assert str(saved) in str(raised.value)
    assert json.loads(saved.read_text())["molecule"]["symbols"] == ["O", "H", "H"]
    assert stored() == 1


def test_a_disk_that_fills_loses_no_finished_calculation(water6, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = 'mount -t tmpfs -o size=64k none "$0"'
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*private, mount, disk], capture_output=True).returncode:
        pytest.skip("a small file system of our own cannot be mounted here")
    script = f'{mount}; "$@"; status=$?; cp "$0"/records.sqlite* "$0/.."; exit $status'
    command = [sys.executable, "-m", "qcsupanova", "run", water6, "--method", "hf", "--basis", "sto-3g", "--order", "4"]
    finished = subprocess.run(
        [*private, script, disk, *command, "--quiet", "--cache", disk / "records.sqlite"],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 1
    count, export = re.fullmatch(
        r"error: the disk .* is full .*; (\d+) finished .* to (.*)\n", finished.stderr
    ).groups()
    assert qcsupanova.import_records(export, tmp_path / "records.sqlite") == int(count)
    with open_records(tmp_path / "records.sqlite") as cache:
        assert cache.verify() > int(count)
