"""Searches among points and among bonded atoms, in near-linear time."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

# Up to here all distances take less time than importing SciPy.
ALL_PAIRS_LIMIT = 1000


def close_pairs(coordinates: ArrayLike, distance: float) -> np.ndarray:
    """The sorted pairs (i, j), i < j, of points at most `distance` apart, in the points' own unit."""
    points = np.asarray(coordinates, dtype=float).reshape(-1, 3)
    if len(points) <= ALL_PAIRS_LIMIT:
        squares = sum((axis[:, None] - axis) ** 2 for axis in points.T)
        return np.argwhere(np.triu(squares <= distance**2, 1))
    from scipy.spatial import KDTree

    return sorted_pairs(KDTree(points).query_pairs(distance, output_type="ndarray"))


def sorted_pairs(pairs: ArrayLike) -> np.ndarray:
    """The distinct pairs, each with its lower index first, in ascending order."""
    ordered = np.sort(np.asarray(pairs, dtype=np.int64).reshape(-1, 2), axis=1)
    size = int(ordered.max(initial=0)) + 1
    keys = np.sort(ordered[:, 0] * size + ordered[:, 1])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], size))


def pair_lengths(coordinates: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(coordinates[pairs[:, 0]] - coordinates[pairs[:, 1]], axis=1)


def neighbour_lists(count: int, pairs: np.ndarray) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for i, j in pairs.tolist():
        neighbours[i].append(j)
        neighbours[j].append(i)
    return neighbours


class DisjointSets:
    """Union-find whose sets are named by their lowest member."""

    def __init__(self, count: int, pairs: Iterable[Iterable[int]] = ()) -> None:
        self._parent = list(range(count))
        for i, j in pairs:
            self.merge(i, j)

    def find(self, item: int) -> int:
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def merge(self, i: int, j: int) -> bool:
        """Join two sets, and say whether they were apart."""
        i, j = self.find(i), self.find(j)
        self._parent[max(i, j)] = min(i, j)
        return i != j

    def labels(self) -> np.ndarray:
        """Each item's set, numbered from 0 in the order of the sets' lowest members."""
        return np.unique([self.find(item) for item in range(len(self._parent))], return_inverse=True)[1]


def component_labels(count: int, pairs: np.ndarray) -> np.ndarray:
    """Each vertex's connected component, numbered in the order of the components' lowest vertices."""
    return DisjointSets(count, pairs.tolist()).labels()


def groups_of(labels: np.ndarray) -> list[list[int]]:
    """The ascending indices that carry label 0, label 1 and so on."""
    groups: list[list[int]] = [[] for _ in range(int(labels.max(initial=-1)) + 1)]
    for index, label in enumerate(labels.tolist()):
        groups[label].append(index)
    return groups
