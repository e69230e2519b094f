"""Open-shell CCSD on semicanonical orbitals, as matrix products.

These are the equations of Stanton and others, J. Chem. Phys. 94, 4334 (1991), in blocks of spin. In a block [s, r], the
first electron has the spin s and the second the spin r. The orbitals i to l are occupied, and a to d virtual.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from qcsupanova.compute.harness.kernel.blocks import Blocks, Place
from qcsupanova.compute.harness.kernel.ccsd import Amplitudes, Guess, dot
from qcsupanova.compute.harness.kernel.ladder import Ladder
from qcsupanova.compute.harness.spins import Spin

BySpins = dict[tuple[int, int], np.ndarray]


class _Pairs(NamedTuple):
    """The distinct pairs of an orbital i of spin s and an orbital j of spin r. Their arrays are [pair,a,b]."""

    s: int
    r: int
    i: np.ndarray
    j: np.ndarray

    @property
    def weight(self) -> float:
        """Electrons of one spin are the same in both orders of a and b."""
        return 0.5 if self.s == self.r else 1.0

    def antisymmetrised(self, array: np.ndarray) -> np.ndarray:
        return array - array.swapaxes(1, 2) if self.s == self.r else array


class OpenEquations:
    """`spins` has those that can be excited, which may be only one."""

    def __init__(
        self, blocks: dict[tuple[int, int], Blocks], spins: Sequence[Spin], places: Sequence[Place], ladder: Ladder
    ) -> None:
        self._blocks, self._places, self._ladder, dtype = blocks, places, ladder, blocks[0, 0].ovov.dtype
        gaps, self._fock = [spin.gaps.astype(dtype) for spin in spins], [spin.fock.astype(dtype) for spin in spins]
        self._spins, self._shapes = range(len(spins)), [each.shape for each in gaps]
        self._ranges = _ranges([each.size for each in gaps])
        self._pairs = [_Pairs(0, 1, *np.indices([len(each) for each in gaps]).reshape(2, -1))] if len(gaps) > 1 else []
        self._pairs += [_Pairs(s, s, *np.tril_indices(len(gaps[s]), -1)) for s in self._spins if len(gaps[s]) > 1]
        self._integrals = [each.antisymmetrised(blocks[each[:2]].ovov[each.i, :, each.j]) for each in self._pairs]
        self.denominators = _joined(*gaps, *(gaps[s][i, :, None] + gaps[r][j, None] for s, r, i, j in self._pairs))
        self._first_order = _joined(*self._fock, *self._integrals) / self.denominators

        # Matrices over [i,a] and [j,b] of both spins. With its transpose, the triangle makes <ij||ab>.
        size = self._ranges[-1].stop
        self._doubles, self._triangle, self._rings, self._half = np.zeros((4, size, size), dtype)
        for (s, r), view in self._by_spins(self._triangle).items():
            if s <= r:
                view[:] = blocks[s, r].ovov if s < r else 0.5 * (blocks[s, r].ovov - blocks[s, r].ovov.swapaxes(1, 3))
        if len(spins) > 1:  # (kd|lc) as [l,d] and [k,c]
            self._crossed_integrals = _square(blocks[1, 0].ovov.swapaxes(1, 3))

    def first_order(self) -> np.ndarray:
        return self._first_order.copy()

    def residual(self, amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
        t1, t2 = self._views(amplitudes)
        taus = [
            own + pairs.antisymmetrised(t1[pairs.s][pairs.i, :, None] * t1[pairs.r][pairs.j, None])
            for pairs, own in zip(self._pairs, t2, strict=True)
        ]
        residual = _joined(*self._right_sides(t1, t2, taus))
        residual -= self.denominators * amplitudes
        first_t1, first_t2 = self._views(self._first_order)
        energy = sum(dot(self._fock[s], t1[s] - first_t1[s]) for s in self._spins)
        for n, pairs in enumerate(self._pairs):
            energy += pairs.weight * dot(self._integrals[n], taus[n] - first_t2[n])
        return residual, energy + self.over_all_spins(amplitudes, residual)

    def over_all_spins(self, first: np.ndarray, second: np.ndarray) -> float:
        (first1, first2), (second1, second2) = self._views(first), self._views(second)
        doubles = (each.weight * dot(*both) for each, *both in zip(self._pairs, first2, second2, strict=True))
        return sum(map(dot, first1, second1)) + sum(doubles)

    def unpacked(self, amplitudes: np.ndarray, energy: float) -> Amplitudes:
        t1, t2 = self._views(amplitudes)
        return Amplitudes(energy, t1, {key: view.swapaxes(1, 2).copy() for key, view in self._spread(t2).items()})

    def starting_from(self, guess: Guess) -> np.ndarray:
        t1, t2 = self._views(amplitudes := self.first_order())
        for s, own in enumerate(t1):
            guess.put_into(own, s)
        for pairs, own in zip(self._pairs, t2, strict=True):
            guess.put_into_pairs(own, *pairs)
        return amplitudes

    def _views(self, vector: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        shapes = [*self._shapes, *(each.shape for each in self._integrals)]
        ranges = _ranges([int(np.prod(shape)) for shape in shapes])
        views = [vector[own].reshape(shape) for own, shape in zip(ranges, shapes, strict=True)]
        return views[: len(self._spins)], views[len(self._spins) :]

    def _by_spins(self, matrix: np.ndarray) -> BySpins:
        """Views as [i,a,j,b]."""
        return {
            (s, r): matrix[self._ranges[s], self._ranges[r]].reshape(self._shapes[s] + self._shapes[r])
            for s, r in product(self._spins, repeat=2)
        }

    def _spread(self, t2: list[np.ndarray]) -> BySpins:
        """Fill the matrix of all doubles."""
        views = self._by_spins(self._doubles)
        for (s, r, i, j), own in zip(self._pairs, t2, strict=True):
            views[s, r][i, :, j], views[r, s][j, :, i] = own, own.swapaxes(1, 2)
        return views

    def _right_sides(self, t1: list[np.ndarray], t2: list[np.ndarray], taus: list[np.ndarray]) -> list[np.ndarray]:
        """All terms of the equations for singles and doubles but the orbital energies."""
        blocks, doubles = self._blocks, self._spread(t2)
        r2, tau_ovvv, tau_ovov = self._ladders(taus)
        direct, crossed = {}, {}
        for (s, r), own in blocks.items():
            direct[s, r] = t1[r] @ own.ovvv  # [k,c,j,b]: t[j,d] (kc|db)
            crossed[s, r] = _on_second_axis(t1[s], own.ovvv)  # [k,i,c,b]: t[i,d] (kd|cb)
        f_oo, f_vv = self._hole_fock(t1, tau_ovov), self._particle_fock(t1, taus)
        r1 = self._singles(t1, doubles, tau_ovvv, f_oo, f_vv)
        for s in self._spins:  # the singles had this part through tau
            f_vv[s] += sum(np.einsum("kkac->ac", crossed[r, s]) for r in self._spins)
            f_vv[s] -= np.einsum("kcka->ac", direct[s, s])

        # (ki|lc) + t[i,d] (kd|lc)
        dressed = {(s, r): own.ooov + _on_second_axis(t1[s], own.ovov) for (s, r), own in blocks.items()}
        for (s, r), own in blocks.items():
            direct[s, r] -= _times(dressed[r, s].transpose(2, 3, 1, 0), t1[r])
            # Each pair of electrons meets two crossed rings, so these carry half of the Fock matrices.
            terms = np.add(crossed[s, r], own.oovv, out=crossed[s, r])
            np.einsum("kicc->kic", terms)[:] += 0.5 * f_oo[s][:, :, None]
            np.einsum("kkcb->kcb", terms)[:] -= 0.5 * f_vv[r].T
            crossed[s, r] = _times(dressed[s, r].transpose(0, 3, 1, 2), -t1[r])  # [k,c,i,b]
            crossed[s, r] += terms.swapaxes(1, 2)

        # Half of the rest, to which its image under the exchange of the two electrons is added.
        half = self._rings_that_keep_spin(direct, crossed)
        if len(t1) > 1:
            half[1, 0] -= self._rings_that_flip_spin(doubles[1, 0], crossed).transpose(2, 1, 0, 3)
        for s, r in blocks:
            by_t1 = (0.5 if s == r else 1.0) * tau_ovvv[r, s].transpose(1, 3, 0, 2)  # [i,a,j,l], to meet t[l,b]
            by_t1 += _times(blocks[r, s].oovv, t1[s].T).transpose(3, 2, 1, 0)
            direct[s, r] -= _times(by_t1, t1[r])
            half[s, r] += direct[s, r]
        for pairs, out, integrals, tau in zip(self._pairs, r2, self._integrals, taus, strict=True):
            s, r, i, j = pairs
            out += integrals + pairs.antisymmetrised(half[s, r][i, :, j] + half[r, s][j, :, i].swapaxes(1, 2))
            holes = blocks[s, r].oooo + _times(blocks[s, r].ooov, t1[r].T)
            holes += _times(blocks[r, s].ooov, t1[s].T).transpose(2, 3, 0, 1)
            holes = pairs.antisymmetrised(holes[:, i, :, j] + pairs.weight * tau_ovov[s, r][i, j])[:, i, j]
            out += (holes @ tau.reshape(len(tau), -1)).reshape(tau.shape)
        return [*r1, *r2]

    def _singles(
        self, t1: list[np.ndarray], doubles: BySpins, tau_ovvv: BySpins, f_oo: list[np.ndarray], f_vv: list[np.ndarray]
    ) -> list[np.ndarray]:
        all_t1 = _joined(*t1)
        f_ov = _joined(*self._fock) + self._triangle @ all_t1 + all_t1 @ self._triangle
        through_doubles, r1 = self._doubles @ f_ov, []
        for s, (own, t) in enumerate(zip(self._ranges, t1, strict=True)):
            terms = self._fock[s] + through_doubles[own].reshape(t.shape)
            terms += t @ f_vv[s].T - (f_oo[s] - f_ov[own].reshape(t.shape) @ t.T).T @ t
            terms -= (self._blocks[s, s].oovv @ t[:, None, :, None]).sum(axis=0)[..., 0]
            for r in self._spins:
                ooov, rows = self._blocks[s, r].ooov.reshape(len(t), len(t), -1), doubles[s, r].reshape(*t.shape, -1)
                terms += np.einsum("kika->ia", tau_ovvv[r, s]) - (ooov @ rows.swapaxes(1, 2)).sum(axis=0)
                terms += _met(self._blocks[s, r].ovov, t1[r])
            r1.append(terms)
        return r1

    def _hole_fock(self, t1: list[np.ndarray], tau_ovov: BySpins) -> list[np.ndarray]:
        """F[k,i], without the orbital energies."""
        f_oo = [self._fock[s] @ t.T - np.einsum("likc,lc->ki", self._blocks[s, s].ooov, t) for s, t in enumerate(t1)]
        for (s, r), own in self._blocks.items():
            f_oo[s] += np.einsum("ilkl->ki", tau_ovov[s, r]) + _met(own.ooov, t1[r])
        return f_oo

    def _particle_fock(self, t1: list[np.ndarray], taus: list[np.ndarray]) -> list[np.ndarray]:
        """The part of F[a,c] that has no integral over three virtuals."""
        f_vv = [-t.T @ fock for t, fock in zip(t1, self._fock, strict=True)]
        for (s, r, _, _), tau, integrals in zip(self._pairs, taus, self._integrals, strict=True):
            f_vv[r] -= tau.reshape(-1, tau.shape[2]).T @ integrals.reshape(-1, tau.shape[2])
            if s != r:
                f_vv[s] -= (tau @ integrals.swapaxes(1, 2)).sum(axis=0)
        return f_vv

    def _rings_that_keep_spin(self, direct: BySpins, crossed: BySpins) -> BySpins:
        """Half of them, as [i,a,j,b]."""
        for own in self._ranges:
            np.matmul(self._triangle[own, own.start :], self._doubles[own.start :], out=self._rings[own])
        for (s, r), rings in self._by_spins(self._rings).items():
            rings += direct[s, r]
            rings += self._blocks[s, r].ovov
            if s == r:
                rings -= crossed[s, s]
        return self._by_spins(np.matmul(self._doubles, self._rings, out=self._half))

    def _rings_that_flip_spin(self, doubles: np.ndarray, crossed: BySpins) -> np.ndarray:
        """The rings from an alpha orbital i to a beta orbital b, as [i,b,j,a]. The `doubles` are [j,b,i,a]."""
        exchanged = np.ascontiguousarray(doubles.swapaxes(0, 2))
        matrix = _square(exchanged)
        rings = matrix @ (_square(crossed[1, 0]) - self._crossed_integrals @ matrix)
        rings += _square(crossed[0, 1]).T @ matrix
        return rings.reshape(exchanged.shape)

    def _ladders(self, taus: list[np.ndarray]) -> tuple[list[np.ndarray], BySpins, BySpins]:
        """The sums of tau[i,j,c,d] with (ac|bd), with (kc|bd) as [i,j,k,b], and with (kc|ld) as [i,j,k,l].

        All pairs pass through one ladder, in virtual orbitals that span those of both spins.
        """
        places, size, ranges = self._places, self._ladder.virtual, _ranges([len(tau) for tau in taus])
        stacked = np.zeros((ranges[-1].stop, size, size), taus[0].dtype)
        for (s, r, _, _), tau, own in zip(self._pairs, taus, ranges, strict=True):
            common = places[r].common(places[s].common(tau, 1), 2)
            stacked[own, : common.shape[1], : common.shape[2]] = common
        squares, straight, swapped = self._ladder.contract(stacked, len(taus[0]) if len(places) > 1 else 0)
        counts, ladders = [shape[0] for shape in self._shapes], []
        mixed = {
            (s, r): np.zeros((counts[s], counts[r], counts[s], straight.shape[2]), stacked.dtype)
            for s, r in self._blocks
        }
        for (s, r, i, j), own in zip(self._pairs, ranges, strict=True):
            ladders.append(places[r].own(places[s].own(squares[own], 1), 2))
            mixed[s, r][i, j], mixed[r, s][j, i] = straight[own, places[s].occupied], swapped[own, places[r].occupied]
        ovvv = {(s, r): places[r].own(each[..., :size], 3) for (s, r), each in mixed.items()}
        return ladders, ovvv, {(s, r): each[..., size:][..., places[r].occupied] for (s, r), each in mixed.items()}


def _ranges(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]


def _joined(*arrays: np.ndarray) -> np.ndarray:
    return np.concatenate(arrays, axis=None)


def _square(array: np.ndarray) -> np.ndarray:
    return array.reshape(len(array) * array.shape[1], -1)


def _met(array: np.ndarray, t1: np.ndarray) -> np.ndarray:
    """The sum over the last two axes."""
    return (_square(array) @ t1.ravel()).reshape(array.shape[:2])


def _on_second_axis(t1: np.ndarray, array: np.ndarray) -> np.ndarray:
    return (t1 @ array.reshape(*array.shape[:2], -1)).reshape(len(array), len(t1), *array.shape[2:])


def _times(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """One product over the last axis, where `@` would make many small ones."""
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(*array.shape[:-1], -1)
