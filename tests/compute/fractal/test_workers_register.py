import json
import os
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import pytest

from qcsupanova import registration
from qcsupanova.cli import main
from qcsupanova.compute.throwaway_server.server import manager_configuration
from qcsupanova.compute.throwaway_server.service import Service

pytestmark = pytest.mark.xdist_group("fractal")

IS_REGISTERED = "import qcengine; print('qcsupanova-pyscf' in qcengine.list_available_programs())"


class Environment:
    """A scratch virtual environment that borrows our packages, but none of our .pth files."""

    def __init__(self, folder, borrow=True):
        venv.create(folder, symlinks=True)
        self.folder = folder
        self.variables = {k: v for k, v in os.environ.items() if k != "PYTHONPATH" and not k.startswith("QCF_")}
        self.variables |= {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
        self.site = Path(self.python("-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
        assert self.site.is_relative_to(folder)
        if borrow:
            paths = (Path(registration.__file__).parents[1], *map(sysconfig.get_path, ("purelib", "platlib")))
            (self.site / "borrowed.pth").write_text("".join(f"{path}\n" for path in paths))

    def python(self, *arguments):
        command = [self.folder / "bin/python3", *arguments]
        done = subprocess.run(command, env=self.variables, cwd=self.folder, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    def register(self, *options):
        return self.python("-m", "qcsupanova", "register", *options)

    def files(self):
        return {path for path in self.site.rglob("*") if path.is_file()}


def test_register_is_lazy_and_idempotent_and_can_be_undone(tmp_path):
    environment = Environment(tmp_path / "venv")
    before = environment.files()
    said = environment.register()
    written = environment.files() - before
    assert len(written) == 2 and all(f"wrote {path}\n" in said for path in written)
    assert "already registered" in environment.register()
    assert environment.python("-c", "import sys; print({'qcsupanova', 'qcengine'} & set(sys.modules))") == "set()"
    assert environment.python("-c", f"import importlib.util as u; u.find_spec('qcengine'); {IS_REGISTERED}") == "True"
    environment.python("-c", "import qcsupanova.compute.harness.program")  # imports QCEngine halfway, without a warning
    assert "removed" in environment.register("--undo")
    assert environment.files() == before
    assert environment.python("-c", IS_REGISTERED) == "False"
    assert "nothing is registered" in environment.register("--undo")


def test_only_a_managers_task_is_spared_the_slow_look_at_the_processor(tmp_path):
    environment = Environment(tmp_path / "venv")
    registration.install_hook(environment.site)
    for name, module in (("qcengine_compute.py", "qcsupanova"), ("other.py", "cpuinfo")):
        (environment.folder / name).write_text("import qcengine, cpuinfo; print(cpuinfo.get_cpu_info.__module__)")
        assert environment.python(name).startswith(module)


def test_the_hook_is_silent_once_qcsupanova_is_gone(tmp_path):
    environment = Environment(tmp_path / "venv", borrow=False)
    registration.install_hook(environment.site)
    (environment.site / "qcengine.py").write_text("loaded = True")
    script = "import sys, qcengine; print(qcengine.loaded, '_qcsupanova_hook' in sys.modules)"
    assert environment.python("-c", script) == "True True"


def test_an_unwritable_environment_gets_one_line(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()  # permissions would not stop root
    monkeypatch.setattr(registration, "site_folder", lambda: tmp_path / "file/site")
    assert main(["register"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert str(tmp_path / "file/site") in line and "virtual environment" in line


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qcsupanova", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "qcsupanova.cli.workers" in imported
    assert not imported & {"qcengine", "qcportal", "qcfractal", "qcfractalcompute", "pyscf"}


def test_a_stock_manager_computes_in_a_registered_environment(server, tmp_path):
    from pyscf import gto, scf
    from qcportal.molecules import Molecule

    environment = Environment(tmp_path / "venv")
    environment.register()
    configuration = manager_configuration(server.address, ["registered"])
    (tmp_path / "manager.yaml").write_text(json.dumps(configuration))
    client = server.client()
    molecule = Molecule(symbols=["H", "H"], geometry=[0, 0, 0, 0, 0, 1.4321])
    _, [id_] = client.add_singlepoints(molecule, "qcsupanova-pyscf", "energy", "hf", "6-31g", compute_tag="registered")
    command = ["python3", "-m", "qcfractalcompute.compute_manager_cli", "--config", "manager.yaml"]
    manager = Service("manager", command, tmp_path, env=environment.variables)
    try:
        manager.wait_until(lambda: time.sleep(0.2) or client.get_records(id_).status in ("complete", "error"))
    finally:
        manager.stop()
    record = client.get_records(id_)
    assert record.status == "complete", record.error
    assert record.compute_history[-1].manager_name.startswith(configuration["cluster"])
    plain = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 1.4321", unit="bohr", basis="6-31g", verbose=0)).kernel()
    assert record.return_result == pytest.approx(plain, abs=1e-9)
