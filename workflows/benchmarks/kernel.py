"""Time frozen-core CCSD(T) of subproblems on our harness, on plain PySCF and on Psi4, if that is installed.

python -m workflows.benchmarks.kernel [--threads N] [--cases NAME ...]

Each is a process of its own without the OPENBLAS_* variables, timed from the SCF on, after its imports. A radical is
also compared with its anion, which is the closed shell of the same size.
"""

from __future__ import annotations

import json
import math
import os
import shutil
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import qcsupanova
from workflows.benchmarks.timing import (
    ONE_THREAD,
    atoms_of,
    timed_call,
    timed_in_new_process,
)
from workflows.common import FIXTURES, parser_for, timed

CASES = {  # the structure, the basis, and whether it is density-fitted
    "butanol-6-31g": ("CCCCO", "6-31g", False),
    "water3-dz": (FIXTURES / "structures/water3.xyz", "cc-pvdz", False),
    "water2-adz": (FIXTURES / "basis_limit/water2.xyz", "aug-cc-pvdz", True),
    "butane-dz": ("CCCC", "cc-pvdz", True),
    "water2-atz": (FIXTURES / "basis_limit/water2.xyz", "aug-cc-pvtz", True),
}
RADICALS = {  # the same, and the reference
    "hydroxyethyl-dz": ("C[CH]O", "cc-pvdz", False, "unrestricted"),
    "hydroxyethyl-dz-ro": ("C[CH]O", "cc-pvdz", True, "restricted"),
    "butyl-dz": ("CC[CH]C", "cc-pvdz", True, "unrestricted"),
    "butyl-dz-ro": ("CC[CH]C", "cc-pvdz", True, "restricted"),
    "hydroperoxyl-atz-ro": ("[O]O", "aug-cc-pvtz", True, "restricted"),
    "amino-aqz-ro": ("[NH2]", "aug-cc-pvqz", True, "restricted"),
}
PSI4 = """memory 8 GB
molecule {{
{atoms}
units bohr
symmetry c1
}}
set basis {basis}
set puream true
set freeze_core true
set scf_type {scf}
set cc_type {cc}
set df_basis_cc {basis}-jkfit
set e_convergence 1e-8
set r_convergence 1e-5
import json, time
started = time.perf_counter()
found = energy("ccsd(t)")
print(json.dumps({{"energy": found, "seconds": time.perf_counter() - started}}))
"""


def on_pyscf(job: dict) -> dict:
    import pyscf.__all__  # noqa: F401
    from pyscf import cc, gto, scf
    from pyscf.data.elements import chemcore

    started = time.perf_counter()
    mol = gto.M(atom=job["atoms"], unit="bohr", basis=job["basis"], spin=job["unpaired"], max_memory=8000, verbose=0)
    solver = scf.UHF(mol) if job["reference"] == "unrestricted" else scf.RHF(mol)
    solver = (solver.density_fit() if job["fitted"] else solver).run(conv_tol=1e-10, chkfile=None)
    if solver.istype("ROHF"):  # (T) needs semicanonical orbitals
        solver, core = solver.to_uhf(), chemcore(mol)
        solver.mo_coeff = np.array(solver.mo_coeff)
        for orbitals, fock, count in zip(solver.mo_coeff, solver.get_fock(), mol.nelec, strict=True):
            for space in (orbitals[:, core:count], orbitals[:, count:]):
                space[:] = space @ np.linalg.eigh(space.T @ fock @ space)[1]
    coupled = cc.CCSD(solver, frozen=chemcore(mol)).set(conv_tol=1e-8)
    integrals = coupled.ao2mo()
    coupled.kernel(eris=integrals)
    return {"energy": coupled.e_tot + coupled.ccsd_t(eris=integrals), "seconds": time.perf_counter() - started}


def on_our_harness(job: dict) -> dict:
    import qcengine
    from qcelemental.models.v2 import AtomicInput

    from qcsupanova.compute.harness.kernel import solving
    from qcsupanova.compute.harness.kernel.ladder import Ladder

    qcsupanova.register_programs()
    spent, steps = {}, []

    def timing(name: str) -> mock._patch:
        def wrapper(*arguments: object, inner: object = getattr(solving, name)) -> object:
            spent[name], answer = timed_call(inner, *arguments)
            return answer

        return mock.patch.object(solving, name, wrapper)

    def compute(atoms: list, charge: int = 0, unpaired: int = 0) -> object:
        keywords = {"frozen_core": True, "density_fit": job["fitted"], "reference": job["reference"]}
        state = {"molecular_charge": charge, "molecular_multiplicity": unpaired + 1}
        request = AtomicInput(
            molecule={"symbols": [each[0] for each in atoms], "geometry": [each[1] for each in atoms]} | state,
            specification={
                "driver": "energy",
                "model": {"method": "ccsd(t)", "basis": job["basis"]},
                "keywords": keywords,
            },
        )
        return qcengine.compute(request, "qcsupanova-pyscf", True, task_config={"ncores": job["threads"], "memory": 8})

    compute([("H", [0, 0, 0]), ("H", [0, 0, 1.4])])
    contract = Ladder.contract
    counting = mock.patch.object(Ladder, "contract", lambda *each: steps.append(each[0].virtual) or contract(*each))
    with timing("solve_ccsd"), timing("perturbative_triples"), counting:
        seconds, result = timed_call(compute, job["atoms"], job["charge"], job["unpaired"])
    sizes = result.extras["qcsupanova"]["sizes"]
    figures = {"energy": result.return_result, "seconds": seconds, "functions": sizes["n_ao"]}
    if job["unpaired"]:
        return figures
    o, v = sizes["n_correlated"], sizes["n_virtual"]
    doubles = steps.count(v) * (o * v) ** 2 * (v * v / 2 + 9 * o * v + 3 * o * o + 8 * (o + v))
    triples = (12 * math.comb(o, 3) + 6 * o * (o - 1)) * v**3 * (o + v)
    rate = matrix_rate()
    shares = [doubles / spent["solve_ccsd"] / rate, triples / spent["perturbative_triples"] / rate]
    return figures | {"rate": rate, "shares": shares}


def matrix_rate(size: int = 2000) -> float:
    """NumPy's best operations a second in single precision."""
    matrix = np.ones((size, size), np.float32)
    return 2 * size**3 / min(timed_call(np.matmul, matrix, matrix)[0] for _ in range(4))


def on_psi4(job: dict, environment: dict[str, str]) -> dict:
    atoms = "\n".join(f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in job["atoms"])
    kinds = {"scf": "df", "cc": "df"} if job["fitted"] else {"scf": "pk", "cc": "conv"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input.dat"
        path.write_text(PSI4.format(atoms=atoms, basis=job["basis"], **kinds))
        command = ["env", "-C", folder, "psi4", "-n", job["threads"], "-s", folder, path]
        return json.loads(timed(command, **environment)[1].splitlines()[-1])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--cases", nargs="+", choices=CASES | RADICALS, default=[*CASES, *RADICALS])
    arguments = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("OPENBLAS_")]:
        del os.environ[name]
    environment = {name: str(arguments.threads) for name in ONE_THREAD if not name.startswith("OPENBLAS_")}
    for name in arguments.cases:
        structure, basis, fitted, reference = RADICALS.get(name) or (*CASES[name], "restricted")
        atoms = atoms_of(qcsupanova.inspect(structure, quiet=True))
        job = {"atoms": atoms, "basis": basis, "fitted": fitted, "threads": arguments.threads}
        job |= {"reference": reference, "charge": 0, "unpaired": int(name in RADICALS)}
        peers = {"PySCF": timed_in_new_process(on_pyscf, {"job": job}, **environment)[1]}
        ours = timed_in_new_process(on_our_harness, {"job": job}, **environment)[1]
        line = "{} with {functions} functions: {seconds:.1f} s, ".format(name, **ours)
        if name in RADICALS:
            anion = {"job": job | {"charge": -1, "unpaired": 0}}
            closed = timed_in_new_process(on_our_harness, anion, **environment)[1]
            line += f"{ours['seconds'] / closed['seconds']:.1f} times as long as the closed shell"
        else:
            line += "CCSD at {:.0%} and (T) at {:.0%} of {:.0f} GFLOP/s".format(*ours["shares"], ours["rate"] / 1e9)
            if shutil.which("psi4"):
                peers["Psi4"] = on_psi4(job, environment)
        for peer, figures in peers.items():
            line += f"; {peer} {figures['seconds']:.1f} s, {figures['seconds'] / ours['seconds']:.1f} times as long, "
            line += f"{figures['energy'] - ours['energy']:+.0e} hartree"
        print(line, flush=True)


if __name__ == "__main__":
    main()
