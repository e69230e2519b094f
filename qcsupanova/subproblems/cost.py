"""The paper's abstract cost model (appendix B), as printed. It counts operations and predicts no seconds."""

from __future__ import annotations

import math

from qcsupanova.compute import harness
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.sizes import Sizes

HF_ITERATIONS = 15
CC_ITERATIONS = 15
INTEGRAL_WEIGHT = 50

_LARGEST_COST = 10**200  # FCI of a large system would overflow a float


def abstract_cost(method: str, sizes: Sizes) -> float:
    """The cost of one energy. DFT and unknown methods count as HF.

    As printed, coupled cluster has no SCF term. The appendix has no formula for FCI, so we take the main
    text's: the basis functions to the power of the electrons.
    """
    info = method_info(method)
    ao, correlated, virtual = sizes.n_ao, sizes.n_correlated, sizes.n_virtual
    integrals = INTEGRAL_WEIGHT * sizes.n_eri
    if info.family == "cc":
        n = info.excitations
        cost = integrals + ao * (correlated + virtual) ** 4 + CC_ITERATIONS * correlated**n * virtual ** (n + 2)
        if info.perturbative:
            cost += correlated ** (n + 1) * virtual ** (n + 2)
    else:
        cost = HF_ITERATIONS * (integrals + ao**3)
    if info.family == "mp2":
        cost += integrals + correlated * sizes.n_eri
        cost += correlated**2 * (virtual**2 + ao**3 + virtual * ao + virtual**2 * ao)
    if info.family == "fci":
        cost += ao ** (2 * correlated)
    return float(min(cost, _LARGEST_COST))


def planned_sizes(calculation: Calculation) -> Sizes:
    """The sizes of a calculation on our harness before it is run, with no integral screened out."""
    counts = [harness.element_sizes(calculation.level, number) for number in calculation.numbers.tolist()]
    real = counts if calculation.real is None else [c for c, r in zip(counts, calculation.real, strict=True) if r]
    ao = sum(count[0] for count in counts)
    electrons = sum(count[1] for count in real) - calculation.charge
    occupied = (electrons + calculation.multiplicity - 1) // 2
    correlated = max(0, occupied - sum(count[2] for count in real))
    return Sizes(ao, occupied, correlated, max(0, ao - occupied), math.comb(math.comb(ao + 1, 2) + 1, 2))
