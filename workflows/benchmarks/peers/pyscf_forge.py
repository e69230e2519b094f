"""One LNO-CCSD(T) energy with its MP2 correction. ../lno.py runs this in the environment of pyscf-forge."""

import json
import sys

import numpy as np
from pyscf import gto, lo, mp, scf
from pyscf.data.elements import chemcore
from pyscf.lno import LNOCCSD_T, tools


def on_heavy_atoms(molecule: gto.Mole, valence: np.ndarray) -> tuple[np.ndarray, list]:
    minimal = lo.iao.reference_mol(molecule)
    orbitals = lo.orth.vec_lowdin(lo.iao.iao(molecule, valence), molecule.intor("int1e_ovlp"))
    return orbitals, tools.autofrag_iao(minimal, frag_atmlist=tools.autofrag_atom(minimal, H2heavy=True))


def on_orbitals(molecule: gto.Mole, valence: np.ndarray) -> tuple[np.ndarray, list]:
    return lo.PipekMezey(molecule, valence).kernel(), [[index] for index in range(valence.shape[1])]


def main(job: dict) -> None:
    molecule = gto.M(atom=job["atoms"], unit="bohr", basis=job["basis"], charge=job["charge"], verbose=0)
    molecule.max_memory, core = 16000, chemcore(molecule)
    solver = scf.RHF(molecule).density_fit().run(chkfile=None)
    split = {"atoms": on_heavy_atoms, "orbitals": on_orbitals}[job["fragments"]]
    local = LNOCCSD_T(solver, *split(molecule, solver.mo_coeff[:, core : molecule.nelectron // 2]), frozen=core)
    local.lno_thresh = [10 * job["threshold"], job["threshold"]]
    local.kernel()
    whole_mp2 = mp.MP2(solver, frozen=core).kernel(with_t2=False)[0]
    print(solver.e_tot + local.e_corr_ccsd_t_pt2corrected(whole_mp2))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
