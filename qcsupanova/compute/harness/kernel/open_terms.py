"""The integrals and amplitudes that an open shell's (T) reads, whichever way it is summed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qcsupanova.compute.harness.kernel.blocks import Blocks
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes
from qcsupanova.compute.harness.spins import Spin


class SpinTerms:
    """What all triples share whose orbitals i and j have the spin `s`."""

    def __init__(
        self, blocks: dict[tuple[int, int], Blocks], spins: Sequence[Spin], amplitudes: Amplitudes, s: int
    ) -> None:
        own, t2 = blocks[s, s], amplitudes.doubles[s, s]
        self.blocks, self.doubles, self.s, (o, v) = blocks, amplitudes.doubles, s, spins[s].gaps.shape
        self.gaps = [spin.gaps.astype(t2.dtype) for spin in spins]
        self.a, self.b = a, b = np.tril_indices(v, -1)
        self.large = np.empty((o, len(a), v + o), t2.dtype)  # [i,ab,e]: <ie||ab>, and then t[i,m,a,b]
        for out, cube, pairs in zip(self.large, own.ovvv, t2, strict=True):
            out[:, :v], out[:, v:] = cube[a, b] - cube[b, a], pairs[:, a, b].T
        self.holes = own.ooov.transpose(1, 2, 0, 3) - own.ooov.transpose(2, 1, 0, 3)  # [i,j,m,a]: <ma||ij>
        self.small = np.concatenate([t2, -self.holes], axis=2)  # [j,k,e,c], which meets `large`
        # The disconnected triples are singles times integrals, and the Fock matrix times doubles.
        self.singles = [
            np.stack([t1, spin.fock.astype(t1.dtype)], axis=1)
            for t1, spin in zip(amplitudes.singles, spins, strict=True)
        ]
        exchange = own.ovov.swapaxes(1, 2)
        self.with_singles = np.stack([exchange[:, :, a, b] - exchange[:, :, b, a], t2[:, :, a, b]], axis=2)

    @cached_property
    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """For all a > b > c: where [ab,c], [ac,b] and [bc,a] lie in a flat array, and the gaps from orbital 0."""
        gaps, v = self.gaps[self.s][0], self.gaps[self.s].shape[1]
        ab, c = np.nonzero(np.arange(v) < self.b[:, None])
        a, b = self.a[ab], self.b[ab]
        places = [ab * v + c, (a * (a - 1) // 2 + c) * v + b, (b * (b - 1) // 2 + c) * v + a]
        return np.array(places), gaps[a] + gaps[b] + gaps[c]
