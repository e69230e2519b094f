"""The integrals over the correlated orbitals, in the blocks that coupled cluster reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Blocks(NamedTuple):
    """Integrals in chemists' order, in the precision of the factors `vv`."""

    gaps: np.ndarray
    oooo: np.ndarray
    ooov: np.ndarray
    oovv: np.ndarray
    ovov: np.ndarray
    ovvv: np.ndarray


def make_blocks(gaps: np.ndarray, oo: np.ndarray, ov: np.ndarray, vv: np.ndarray) -> Blocks:
    """For any orbitals. `gaps[i,a]` is e_i - e_a, and (pq|rs) is the sum over Q of B[p,q,Q] B[r,s,Q]."""
    v, oo, ov = len(vv), oo.astype(vv.dtype), ov.astype(vv.dtype)
    a, b = np.tril_indices(v)
    place = np.empty((v, v), int)
    place[a, b] = place[b, a] = np.arange(len(a))
    packed = vv[a, b]
    oovv, ovvv = (_product(left, packed).take(place, axis=2) for left in (oo, ov))
    return Blocks(gaps.astype(vv.dtype), _product(oo, oo), _product(oo, ov), oovv, _product(ov, ov), ovvv)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    size = left.shape[-1]
    return (left.reshape(-1, size) @ right.reshape(-1, size).T).reshape(*left.shape[:-1], *right.shape[:-1])
