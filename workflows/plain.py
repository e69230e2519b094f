"""Plain PySCF on the whole: the references and the baselines, which share no code with qcsupanova."""

from __future__ import annotations

from typing import Any

import numpy as np


def solved_scf(atoms: object, method: str, basis: str, density_fit: bool = False, **molecule: Any) -> Any:
    """Converged as qcsupanova converges it. `molecule` has further arguments of `gto.M`."""
    from pyscf import dft, gto, scf

    mol = gto.M(atom=atoms, basis=basis, verbose=0, **{"max_memory": 16000} | molecule)
    solver = scf.HF(mol) if method in ("hf", "mp2", "ccsd(t)") else dft.KS(mol, xc=method)
    if density_fit:
        solver = solver.density_fit()
    if not solver.run(conv_tol=1e-10, chkfile=None).converged:
        raise RuntimeError("plain PySCF's SCF did not converge")
    return solver


def energy(atoms: object, method: str, basis: str, **options: Any) -> float:
    """At HF, MP2 or CCSD(T) with all electrons, or with a functional."""
    from pyscf import cc, mp

    solver = solved_scf(atoms, method, basis, **options)
    if method == "mp2":
        return float(solver.e_tot + mp.MP2(solver).kernel(with_t2=False)[0])  # the amplitudes of C24H50 would not fit
    if method == "ccsd(t)":
        coupled = cc.CCSD(solver).run(conv_tol=1e-8)
        if not coupled.converged:
            raise RuntimeError("plain PySCF's CCSD did not converge")
        return float(coupled.e_tot + coupled.ccsd_t())
    return float(solver.e_tot)


def gradient(atoms: object, method: str, basis: str, **options: Any) -> np.ndarray:
    """At HF or MP2."""
    from pyscf import mp

    solver = solved_scf(atoms, method, basis, **options)
    return (mp.MP2(solver).run() if method == "mp2" else solver).nuc_grad_method().kernel()
