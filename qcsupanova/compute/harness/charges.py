"""Atomic charges."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import scf


def total_density(mf: Any) -> np.ndarray:
    """The density matrix summed over spin."""
    density = np.asarray(mf.make_rdm1())
    return density if density.ndim == 2 else density[0] + density[1]


def atomic_charges(mf: Any) -> np.ndarray:
    """Meta-Löwdin charges, which unlike Mulliken's hardly move as the basis grows."""
    # The stock all-electron reference orbitals do not suit an ECP: they give iodine +0.6 in HI.
    reference = "scf" if mf.mol.has_ecp() else "ano"
    return scf.hf.mulliken_meta(mf.mol, total_density(mf), verbose=0, pre_orth_method=reference)[1]
