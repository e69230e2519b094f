"""Where a subproblem's atoms lie in the whole system, and the chain rule that leads back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Sites(NamedTuple):
    """Points at `(1 - fraction) * R[first] + fraction * R[second]`, for atoms of the whole system.

    An atom is the site with fraction 0. A link atom lies on its cut bond, and so moves with both ends.
    """

    first: np.ndarray
    second: np.ndarray
    fraction: np.ndarray

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        start = coordinates[self.first]
        return start + self.fraction[:, None] * (coordinates[self.second] - start)

    def add_gradient(self, total: np.ndarray, gradient: np.ndarray) -> None:
        """Add a gradient over these sites to the whole system's, in time that follows the sites alone."""
        share = self.fraction[:, None]
        np.add.at(total, self.first, (1 - share) * gradient)
        np.add.at(total, self.second, share * gradient)

    def add_hessian(self, total: np.ndarray, hessian: np.ndarray) -> None:
        """Add a Hessian over these sites to the whole system's. Positions are linear, so no more is needed."""
        count = len(self.first)
        atoms, columns = np.unique(np.concatenate([self.first, self.second]), return_inverse=True)
        jacobian = np.zeros((count, len(atoms)))
        np.add.at(jacobian, (np.arange(count), columns[:count]), 1 - self.fraction)
        np.add.at(jacobian, (np.arange(count), columns[count:]), self.fraction)
        by_component = np.kron(jacobian, np.eye(3))
        rows = (3 * atoms[:, None] + np.arange(3)).ravel()
        total[np.ix_(rows, rows)] += by_component.T @ hessian @ by_component
