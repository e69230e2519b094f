"""The sizes of a finished calculation, for the cost model."""

from __future__ import annotations

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.correlation import active_spaces
from qcsupanova.compute.harness.factors import pair_bounds
from qcsupanova.compute.harness.solution import Solution
from qcsupanova.compute.sizes import Sizes

NEGLIGIBLE_INTEGRAL = 1e-12


def measure(solution: Solution) -> Sizes:
    mol = solution.mf.mol
    correlated, virtual = active_spaces(solution.problem, solution.mf)[0]
    return Sizes(int(mol.nao), solution.problem.electrons[0], correlated, virtual, count_integrals(mol))


def count_integrals(mol: gto.Mole) -> int:
    """The distinct integrals in shell quartets whose Cauchy-Schwarz bound is not negligible.

    Sorting the shell pairs by their bound makes this O(pairs log pairs).
    """
    functions = np.diff(mol.ao_loc).astype(np.int64)
    i, j = np.tril_indices(mol.nbas)
    weights = np.where(i == j, functions[i] * (functions[i] + 1) // 2, functions[i] * functions[j])
    bounds = np.maximum(pair_bounds(mol)[i, j], 1e-100)
    order = np.argsort(bounds)
    bounds, weights = bounds[order], weights[order]
    weight_from = np.append(np.cumsum(weights[::-1])[::-1], 0)
    partners = weight_from[np.searchsorted(bounds, NEGLIGIBLE_INTEGRAL / bounds)]
    # Each integral is counted in both orders, but for (pq|pq).
    return int(weights @ partners + weights[bounds**2 >= NEGLIGIBLE_INTEGRAL].sum()) // 2
