"""The integrals over the correlated orbitals, in the blocks that coupled cluster reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class OrbitalFactors(NamedTuple):
    """`gaps[i,a]` is e_i - e_a, and (pq|rs) is the sum over Q of B[p,q,Q] B[r,s,Q]."""

    gaps: np.ndarray
    oo: np.ndarray
    ov: np.ndarray
    vv: np.ndarray


@dataclass(frozen=True)
class Blocks:
    """Integrals in chemists' order, in the precision of the factors `vv`."""

    gaps: np.ndarray
    oooo: np.ndarray
    ooov: np.ndarray
    oovv: np.ndarray
    ovov: np.ndarray
    ovvv: np.ndarray


def make_blocks(factors: OrbitalFactors) -> Blocks:
    vv, v = factors.vv, len(factors.vv)
    oo, ov = factors.oo.astype(vv.dtype), factors.ov.astype(vv.dtype)
    a, b = np.tril_indices(v)
    place = np.empty((v, v), int)
    place[a, b] = place[b, a] = np.arange(len(a))
    packed = vv[a, b]
    oovv, ovvv = (_product(left, packed).take(place, axis=2) for left in (oo, ov))
    gaps = factors.gaps.astype(vv.dtype)
    return Blocks(gaps, _product(oo, oo), _product(oo, ov), oovv, _product(ov, ov), ovvv)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    size = left.shape[-1]
    return (left.reshape(-1, size) @ right.reshape(-1, size).T).reshape(*left.shape[:-1], *right.shape[:-1])
