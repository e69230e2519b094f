"""Overlapping regions of localised orbitals, placed so that they hold together the orbitals that correlate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

_MOST_SWEEPS, _STARTS = 8, 6


class Cover(NamedTuple):
    """`left_out` is the share of all triples' weight that lies in none of the `regions`."""

    regions: list[frozenset[int]]
    left_out: float


def cover(pairs: np.ndarray, size: int, count: int) -> Cover:
    """So many regions of this `size`, given the sizes of the pairs' energies.

    A triple of orbitals weighs as the products of two of its three pairs, as its (T) does. One that repeats an orbital
    stands for a pair. The best of several starts is kept.
    """
    paths = pairs[:, :, None] * pairs[:, None]
    weights = paths + paths.transpose(1, 0, 2) + paths.transpose(1, 2, 0)
    distances = floyd_warshall(np.log(2 * pairs.max() / pairs.clip(min=np.finfo(pairs.dtype).tiny ** 0.5)))
    starts = (_spread_out(distances, first, size, count) for first in _far_apart(distances, 0, _STARTS + 1)[1:])
    return min((_improved(weights, each, size) for each in starts), key=lambda each: each.left_out)


def _far_apart(distances: np.ndarray, first: int, count: int) -> list[int]:
    chosen = [first]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    return chosen


def _spread_out(distances: np.ndarray, first: int, size: int, count: int) -> list[np.ndarray]:
    return [np.sort(distances[centre].argsort()[:size]) for centre in _far_apart(distances, first, count)]


def _improved(weights: np.ndarray, regions: list[np.ndarray], size: int) -> Cover:
    """Each region in turn is placed anew, where it holds most of what the others lack."""
    holders, left_out = np.zeros(weights.shape, np.int16), np.inf
    for each in regions:
        holders[np.ix_(each, each, each)] += 1
    for _ in range(_MOST_SWEEPS):
        for index, old in enumerate(regions):
            holders[np.ix_(old, old, old)] -= 1
            lacking = np.where(holders, 0, weights)
            choices = _shrunk(lacking, size), _grown(lacking, size), old
            regions[index] = new = max(choices, key=lambda each: lacking[np.ix_(each, each, each)].sum())
            holders[np.ix_(new, new, new)] += 1
        before, left_out = left_out, float(weights[holders == 0].sum() / weights.sum())
        if left_out >= before:
            break
    return Cover([frozenset(each.tolist()) for each in regions], left_out)


def _shrunk(weights: np.ndarray, size: int) -> np.ndarray:
    """From all orbitals, by dropping the one that is missed least."""
    is_in, with_each = np.ones(len(weights), bool), weights.sum(axis=2)
    for _ in range(len(weights) - size):
        least = np.argmin(np.where(is_in, with_each @ is_in, np.inf))
        is_in[least] = False
        with_each -= weights[least]
    return np.flatnonzero(is_in)


def _grown(weights: np.ndarray, size: int) -> np.ndarray:
    """From the orbital that lacks most, by adding the one that brings most."""
    is_in, with_each = np.zeros(len(weights), bool), np.zeros(weights.shape[1:])
    gains, twice = weights.sum(axis=(1, 2)), np.einsum("iij->ij", weights)
    for _ in range(size):
        best = np.argmax(np.where(is_in, -np.inf, gains))
        is_in[best] = True
        with_each += weights[best]
        gains = (with_each + twice) @ is_in + twice.diagonal() / 3
    return np.flatnonzero(is_in)
