"""A user's PySCF settings change no answer of ours, and we do not change theirs."""

import json
import os
import subprocess
import sys

import pytest
from pyscf import cc, dft, gto, scf

SETTINGS = "B3LYP_WITH_VWN5 = True\nATOM_SPECIFIC_TREUTLER_GRIDS = False\ncc_ccsd_CCSD_cc2 = True\n"
SCRIPT = """
import json, qcengine, qcsupanova
from qcelemental.models.v2 import AtomicInput

molecule = {"symbols": ["Li", "H"], "geometry": [0, 0, 0, 0, 0, 3]}
found = {}
for method in ("b3lyp", "ccsd"):
    found[method] = qcsupanova.run(molecule, method=method, basis="sto-3g", fragments="whole", workers=1).energy

qcsupanova.register_programs()  # as in a server's worker
for method in ("b3lyp", "gga_x_lb"):
    specification = {"driver": "energy", "model": {"method": method, "basis": "sto-3g"}}
    request = AtomicInput(molecule=molecule, specification=specification)
    result = qcengine.compute(request, "qcsupanova-pyscf", task_config={"ncores": 1})
    found[f"direct {method}"] = result.return_result if result.success else result.error.error_type

from pyscf.dft import libxc
print(json.dumps(found | {"theirs": libxc.XC_CODES["B3LYP"]}))
"""


def test_a_settings_file_changes_no_answer(tmp_path):
    (tmp_path / ".pyscf_conf.py").write_text(SETTINGS)
    environment = {name: value for name, value in os.environ.items() if name != "PYSCF_CONFIG_FILE"}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment)
    mol = gto.M(atom="Li 0 0 0; H 0 0 3", unit="bohr", basis="sto-3g", verbose=0)
    b3lyp = pytest.approx(dft.RKS(mol, xc="hyb_gga_xc_b3lyp").kernel(), abs=1e-8)
    assert json.loads(printed) == {
        "b3lyp": b3lyp,
        "ccsd": pytest.approx(cc.CCSD(scf.RHF(mol).run()).run().e_tot, abs=1e-6),
        "direct b3lyp": b3lyp,
        "direct gga_x_lb": "input_error",
        "theirs": "B3LYP5",
    }
