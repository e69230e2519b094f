import json
import os
import re
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest

from qcsupanova import CalculationError, InputError
from qcsupanova.compute.throwaway_server import postgresql
from qcsupanova.compute.throwaway_server.server import ThrowawayServer
from qcsupanova.compute.throwaway_server.service import Service

pytestmark = pytest.mark.xdist_group("fractal")


def survivors(processes):
    return [p for p in psutil.wait_procs(processes, timeout=0.5)[1] if p.status() != psutil.STATUS_ZOMBIE]


def test_the_server_command_stays_on_loopback_and_leaves_nothing(server_requirements, tmp_path):
    from qcportal import PortalClient

    # Neither a PATH without this Python nor the settings of the user's real server may matter.
    variables = os.environ | {"PATH": f"{postgresql.postgresql_folder()}:/bin", "QCF_NAME": "mine"}
    command = [sys.executable, "-m", "qcsupanova", "server", "--folder", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=variables) as process:
        try:
            client = PortalClient(next(line for line in process.stdout if "--address" in line).split()[-1])
            assert "throwaway" in client.server_name
            [manager] = client.query_managers(status="active")
            assert "qcsupanova-pyscf" in manager.programs
            family = psutil.Process(process.pid).children(recursive=True)
            [data] = {Path(p.cmdline()[2]) for p in family if p.name() == "postgres" and "-D" in p.cmdline()}
            ours = [p for p in family if p.uids().real == os.getuid() and p.name() != "postgres"]
            ends = {end.ip for p in ours for link in p.net_connections() for end in (link.laddr, link.raddr) if end}
            assert ends == {"127.0.0.1"}
            assert (data / "postmaster.pid").read_text().splitlines()[4:6] == ["", "127.0.0.1"]
        finally:
            process.terminate()
    assert process.returncode == 0
    assert not survivors(family) and not data.exists()
    assert json.loads((tmp_path / "server.yaml").read_text())["maxmind_license_key"] is None


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_service_and_its_children_end_with_their_owner(tmp_path, number):
    script = """
        import pathlib, time
        from qcsupanova.compute.throwaway_server.service import Service
        service = Service("sleeper", ["sh", "-c", "sleep 300 & echo > started; wait"], pathlib.Path())
        service.wait_until(pathlib.Path("started").exists)
        print(flush=True)
        time.sleep(300)
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, stdout=subprocess.PIPE
    ) as owner:
        owner.stdout.readline()
        family = psutil.Process(owner.pid).children(recursive=True)
        owner.send_signal(number)
    assert len(family) == 3
    assert any(not survivors(family) for _ in range(60))


def test_a_failed_service_quotes_its_log(tmp_path):
    with pytest.raises(CalculationError, match=r"database stopped.*no room"):
        Service("database", ["sh", "-c", "echo no room; exit 1"], tmp_path).wait_until(lambda: False)


def test_missing_postgresql_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(postgresql, "_DEBIAN_POSTGRESQL", tmp_path)
    with pytest.raises(InputError, match="apt-get install postgresql"), ThrowawayServer():
        pass


def test_an_existing_configuration_is_not_overwritten(make_server, tmp_path):
    (tmp_path / "server.yaml").write_text("mine")
    with pytest.raises(InputError, match="--folder"):
        make_server(tmp_path)
    assert (tmp_path / "server.yaml").read_text() == "mine"


def test_the_manuals_slurm_configuration_loads(server_requirements, tmp_path, monkeypatch):
    import inspect

    from parsl.executors import HighThroughputExecutor
    from qcfractalcompute.config import read_configuration

    page = (Path(__file__).parents[3] / "docs/qcfractal.md").read_text()
    [block] = re.findall(r"```yaml\n(.*?) *```", page, re.DOTALL)
    (tmp_path / "manager.yaml").write_text(textwrap.dedent(block))
    monkeypatch.setenv(re.search(r"export (QCF_\w+)", page)[1], "a password")
    configuration = read_configuration([str(tmp_path / "manager.yaml")])  # it rejects unknown keys
    [executor] = configuration.executors.values()
    assert (configuration.server.username, configuration.server.password) == ("my_cluster", "a password")
    assert (executor.type, executor.walltime) == ("slurm", "12:00:00")
    assert executor.compute_tags == re.findall(r"--tag (\w+)", page)
    assert set(executor.extra_executor_options) <= set(inspect.signature(HighThroughputExecutor).parameters)
