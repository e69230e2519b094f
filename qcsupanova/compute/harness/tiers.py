"""Fitted integrals for an assembled SCF, in which a faint pair of basis functions gets fewer fitting functions.

With the fitting functions in order of angular momentum, the first columns of L are the fit in the s functions alone,
the next add the p functions, and so on. A pair's later columns hold only what the earlier ones missed, and they meet
only what those missed of the other pair. So faint pairs can do without them, and need no double precision either.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from pyscf import gto
from scipy.linalg import blas

from qcsupanova.compute.harness.factors import Factors, ThreeCentre, fitted_factors, metric_root, pair_bounds
from qcsupanova.compute.harness.few_builds import WELL_CONDITIONED

# The least Cauchy-Schwarz bounds of a pair that has the s, the p and all other fitting functions, and double precision.
_LEAST_BOUNDS = np.array([1e-8, 1e-6, 1e-4, 1e-2])
_TIERS = 3


class TieredFactors:
    """What an SCF uses of `Factors`. Each tier has a range of Q, and the pairs that reach it."""

    def __init__(self, tiers: list[Factors]) -> None:
        self._tiers = tiers

    def packed(self) -> Iterator[np.ndarray]:
        return (block for tier in self._tiers for block in tier.packed())

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        return np.sum([tier.coulomb(density) for tier in self._tiers], axis=0)

    def exchange(self, orbitals: np.ndarray) -> np.ndarray:
        # In the first tier small terms follow very large ones, and a sum in single precision loses them.
        return np.sum([tier.exchange(orbitals, sum_in_double=not k) for k, tier in enumerate(self._tiers)], axis=0)


def tiered_factors(mol: gto.Mole, auxiliary: gto.Mole) -> TieredFactors | Factors:
    """In single precision. Redundant fitting functions have no such order, and get plain factors."""
    ordered = auxiliary.copy()
    ordered._bas = auxiliary._bas[np.argsort(auxiliary._bas[:, gto.ANG_OF], kind="stable")]
    shell_ends = np.searchsorted(ordered._bas[:, gto.ANG_OF], [0, 1, 2, np.inf])
    root, ends = metric_root(ordered), ordered.ao_loc[shell_ends]
    if root.shape[0] != root.shape[1] or np.triu(root, 1).any() or not np.diff(ends).all():
        return fitted_factors(mol, auxiliary, np.float32)
    grades, (p, q) = _grades(mol), np.tril_indices(mol.nao)
    packed = grades[p, q]
    roots = [*(np.asfortranarray(root[:end, :end], np.float32) for end in ends[1:]), root]
    tiers = list[Factors]()
    for k, size in enumerate(np.diff(ends)):
        claimed = 1e-6 * root.nbytes + sum(tier.megabytes for tier in tiers)  # the buffer and a copy match the root
        tiers.append(Factors(mol, np.flatnonzero(packed > k), int(size), np.float32, claimed))
    three_centre, edges = ThreeCentre(mol, ordered, np.float32), np.append(mol.aoslice_by_atom()[:, 2], mol.nao)
    p, q, packed = p[packed > 0], q[packed > 0], packed[packed > 0]
    first_rows = np.searchsorted(p, edges)
    at_once = 1 + len(root) // 2  # rows enough to pay for a pass over the metric
    buffer = np.empty((at_once + np.diff(first_rows).max(), len(root)))
    for _, batch in groupby(range(mol.natm), lambda atom: first_rows[atom] // at_once):
        atoms = list(batch)
        start, stop = first_rows[atoms[0]], first_rows[atoms[-1] + 1]
        integrals = buffer[: stop - start]
        for atom in atoms:
            own = np.arange(first_rows[atom], first_rows[atom + 1])
            for others, reach in _runs(grades[edges[atom] : edges[atom + 1]], edges[: atom + 2]):
                rows = own[(edges[others.start] <= q[own]) & (q[own] < edges[others.stop])]
                block = three_centre.of_atoms(atom, others, shell_ends[reach])
                integrals[rows - start, : ends[reach]] = block[p[rows] - edges[atom], q[rows] - edges[others.start]]
        _apply_the_metric(integrals, packed[start:stop], roots)
        for k, tier in enumerate(tiers):
            tier.fill(int(np.sum(packed[:start] > k)), integrals[packed[start:stop] > k, ends[k] : ends[k + 1]].T)
    return TieredFactors(tiers)


def _grades(mol: gto.Mole) -> np.ndarray:
    """For each pair of functions, how many of the least bounds it passes."""
    care = np.clip(np.linalg.eigvalsh(mol.intor_symmetric("int1e_ovlp"))[0] / WELL_CONDITIONED, 0, 1)
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))
    least = np.maximum(care * _LEAST_BOUNDS, _LEAST_BOUNDS[0])
    return np.searchsorted(least, pair_bounds(mol))[np.ix_(shell, shell)]


def _runs(grades: np.ndarray, edges: np.ndarray) -> Iterator[tuple[range, int]]:
    """Runs of the atoms between `edges` whose best pairs reach equally many tiers."""
    reaches = [min(_TIERS, grades[:, start:stop].max(initial=0)) for start, stop in pairwise(edges)]
    for reach, run in groupby(range(len(reaches)), reaches.__getitem__):
        if reach:
            atoms = list(run)
            yield range(atoms[0], atoms[-1] + 1), reach


def _apply_the_metric(integrals: np.ndarray, grades: np.ndarray, roots: list[np.ndarray]) -> None:
    """Turn rows of (pq|P) into rows of L, each as far as the root of its grade goes."""
    for grade, root in enumerate(roots, 1):
        if (rows := np.flatnonzero(grades == grade)).size:
            multiply = blas.dtrmm if root.dtype == float else blas.strmm
            own = integrals[rows, : len(root)].astype(root.dtype, copy=False)
            integrals[rows, : len(root)] = multiply(1.0, root, own.T, lower=True, overwrite_b=True).T
