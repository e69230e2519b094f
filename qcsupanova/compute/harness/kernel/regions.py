"""The whole's localised orbitals, and regions of them.

No bond is cut. A region correlates its own electrons in the field of all others, among its own natural orbitals. The
unpaired electrons are in every region.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.factors import AnyFactors
from qcsupanova.compute.harness.kernel.blocks import product
from qcsupanova.compute.harness.kernel.localising import localising_rotation
from qcsupanova.compute.harness.kernel.solving import Asked, Found, mp2_before, solve_among
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.problem import NotConverged
from qcsupanova.compute.harness.spins import Spin

# A region picks among the whole's natural orbitals. At the same occupation it would lose many that lie at the edge.
_FINER_IN_A_REGION = 0.25


class Localised(NamedTuple):
    """For each spin, the columns of `mixtures` are its localised orbitals of pairs, and then its unpaired ones."""

    spins: Sequence[Spin]
    mixtures: Sequence[np.ndarray]

    @classmethod
    def of(cls, mol: gto.Mole, spins: Sequence[Spin], overlap: np.ndarray) -> Localised:
        """Each of beta's orbitals has a partner in alpha's nearest one."""
        rotation = localising_rotation(mol, spins[-1].occupied)
        if len(spins) == 1:
            return cls(spins, [rotation])
        left, _, right = np.linalg.svd(spins[0].occupied.T @ overlap @ spins[1].occupied)
        return cls(spins, [np.hstack([left[:, : len(right)] @ right @ rotation, left[:, len(right) :]]), rotation])

    @classmethod
    def from_text(cls, text: str) -> Localised:
        arrays = [*np.load(io.BytesIO(base64.b64decode(text))).values()]
        each_spin = [arrays[start : start + 5] for start in range(0, len(arrays), 5)]
        spins = [Spin(own[0], own[1], own[2], own[3], paired=len(each_spin) == 1) for own in each_spin]
        return cls(spins, [own[4] for own in each_spin])

    def to_text(self) -> str:
        file = io.BytesIO()
        np.savez(
            file, *(each for spin, own in zip(self.spins, self.mixtures, strict=True) for each in (*spin[:4], own))
        )
        return base64.b64encode(file.getvalue()).decode()

    def pair_energies(self, factors: AnyFactors) -> np.ndarray:
        """About their sizes in MP2."""
        spin, rotation = self.spins[-1], self.mixtures[-1]
        ov, gaps = factors.transformed(spin.occupied @ rotation, spin.virtual), (rotation**2).T @ spin.gaps

        def rows() -> Iterator[np.ndarray]:
            for own, own_gaps in zip(ov, gaps, strict=True):
                integrals = product(ov, own)
                amplitudes = integrals / (gaps[:, :, None] + own_gaps)
                yield np.einsum("jba,jba->j", amplitudes, 2 * integrals - integrals.swapaxes(1, 2))

        return np.abs([*rows()])

    def solve(self, members: Sequence[int], workspace: Workspace, asked: Asked, *, on_rohf: bool) -> Found:
        """Coupled cluster on these pairs."""
        pairs = len(self.mixtures[-1])
        spins = [
            spin.among(own[:, [*members, *range(pairs, len(own))]])
            for spin, own in zip(self.spins, self.mixtures, strict=True)
        ]
        if len(members) < pairs:  # the whole comes with all its orbitals
            asked = asked._replace(occupation=_FINER_IN_A_REGION * asked.occupation)
        if found := solve_among(spins, mp2_before(workspace, spins, asked), workspace, asked, on_rohf=on_rohf):
            return found
        raise NotConverged("CCSD did not converge in a region of orbitals; check the geometry and multiplicity.")
