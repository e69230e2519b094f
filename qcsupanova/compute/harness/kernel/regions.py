"""Coupled cluster as a sum over regions of the whole's localised orbitals, with the coefficients of their ideal.

No bond is cut. A region correlates its own electrons in the field of all others, among its own natural orbitals. The
unpaired electrons are in every region.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.kernel.blocks import product
from qcsupanova.compute.harness.kernel.covering import cover
from qcsupanova.compute.harness.kernel.localising import localising_rotation
from qcsupanova.compute.harness.kernel.perturbative import Allowed
from qcsupanova.compute.harness.kernel.sampling import Estimate
from qcsupanova.compute.harness.kernel.solving import Asked, Found, mp2_before, solve_among
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.mp2 import SecondOrder, natural_virtuals
from qcsupanova.compute.harness.problem import NotConverged
from qcsupanova.compute.harness.spins import Spin
from qcsupanova.compute.regions import count_regions
from qcsupanova.posets.inclusion_exclusion import boolean_coefficients

# A region picks among the whole's natural orbitals. At the same occupation, many would lie just at its edge.
_FINER_IN_A_REGION = 0.25


class Summed(NamedTuple):
    """`left_out` is the share of the triples of orbitals that no region holds, by their weight."""

    found: Found
    left_out: float


class _Local(NamedTuple):
    """Mixtures of one spin's occupied orbitals: those that regions choose from, and those that they all have."""

    paired: np.ndarray
    unpaired: np.ndarray


def solve_regions(
    mol: gto.Mole,
    spins: Sequence[Spin],
    start: SecondOrder,
    workspace: Workspace,
    asked: Asked,
    size: int,
    *,
    on_rohf: bool,
) -> Summed:
    """Each region has `size` pairs of electrons. Its diagnostics are the largest of any region."""
    spins = natural_virtuals(spins, start.densities, workspace.overlap, asked.occupation)
    local = _localised(mol, spins, workspace.overlap)
    inner = workspace.narrowed(spins, asked.dtype, asked.least_factor, needed=math.inf)
    spins = inner.moved(spins)
    pairs = _pair_energies(inner, spins[-1], local[-1].paired)
    regions, left_out = cover(pairs, size, count_regions(len(pairs), size))
    coefficients = boolean_coefficients(regions)
    # A sample's variance grows with the square of the region, and the time of a term far faster.
    norm = math.hypot(*(times * len(region) ** 1.5 for region, times in coefficients.items()))
    asked = asked._replace(occupation=_FINER_IN_A_REGION * asked.occupation)
    found = list[tuple[int, Found]]()
    for index, (region, times) in enumerate(sorted(coefficients.items(), key=lambda each: sorted(each[0]))):
        own = [
            spin.among(np.hstack([mixtures.paired[:, sorted(region)], mixtures.unpaired]))
            for spin, mixtures in zip(spins, local, strict=True)
        ]
        if region or len(own[0].gaps) > 1:
            allowed = Allowed(asked.allowed.error * len(region) ** 1.5 / norm, asked.allowed.seed + index)
            found.append((times, _solved(own, inner, asked._replace(allowed=allowed), on_rohf)))
    return Summed(_added_up(found), left_out)


def _solved(spins: Sequence[Spin], whole: Workspace, asked: Asked, on_rohf: bool) -> Found:
    workspace = Workspace(whole.factors, whole.overlap, whole.spare)
    if found := solve_among(spins, mp2_before(whole.factors, spins, asked), workspace, asked, on_rohf=on_rohf):
        return found
    raise NotConverged("CCSD did not converge in a region of orbitals; check the geometry and multiplicity.")


def _localised(mol: gto.Mole, spins: Sequence[Spin], overlap: np.ndarray) -> list[_Local]:
    """Each of beta's orbitals has a partner in alpha's nearest one."""
    rotation = localising_rotation(mol, spins[-1].occupied)
    last = _Local(rotation, rotation[:, :0])
    if len(spins) == 1:
        return [last]
    left, _, right = np.linalg.svd(spins[0].occupied.T @ overlap @ spins[1].occupied)
    return [_Local(left[:, : len(right)] @ right @ rotation, left[:, len(right) :]), last]


def _pair_energies(workspace: Workspace, spin: Spin, rotation: np.ndarray) -> np.ndarray:
    """About their sizes in MP2, for these mixtures of the occupied orbitals."""
    ov, gaps = workspace.factors.transformed(spin.occupied @ rotation, spin.virtual), (rotation**2).T @ spin.gaps

    def rows() -> Iterator[np.ndarray]:
        for own, own_gaps in zip(ov, gaps, strict=True):
            integrals = product(ov, own)
            amplitudes = integrals / (gaps[:, :, None] + own_gaps)
            yield np.einsum("jba,jba->j", amplitudes, 2 * integrals - integrals.swapaxes(1, 2))

    return np.abs([*rows()])


def _added_up(found: Sequence[tuple[int, Found]]) -> Found:
    triples = Estimate(
        math.fsum(times * each.triples.value for times, each in found),
        math.fsum(times**2 * each.triples.variance for times, each in found),
    )
    return Found(
        math.fsum(times * each.mp2 for times, each in found),
        math.fsum(times * each.beyond_mp2 for times, each in found),
        math.hypot(*(times * each.remainder for times, each in found)),
        triples,
        {name: max(each.diagnostics[name] for _, each in found) for name in found[0][1].diagnostics},
    )
