"""A sum of very many terms from a sample of them, with its standard error.

Each term is drawn with a chance in proportion to its predicted size, so the large ones are all taken. The others are
estimated by a regression of the drawn terms on their predictions (Särndal, Swensson and Wretman, Model Assisted Survey
Sampling, chapter 6).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

_FIRST_DRAW = 2000  # terms: their scatter is then known to a few percent
_NOTHING = 1e-15  # of the largest size
_MARGIN = 1.05  # on the next draw, so that it is mostly the last


class Estimate(NamedTuple):
    value: float
    variance: float = 0.0


def sampled_sum(
    sizes: np.ndarray,
    terms: Callable[[np.ndarray], np.ndarray],
    variance: float,
    most: float,
    generator: np.random.Generator,
    trend: np.ndarray,
) -> Estimate | None:
    """Draw until the estimate's variance is below `variance`. None if that would take more than the `most` terms.

    `sizes` has the predictions, up to a factor. A term whose size is zero must vanish. `terms` computes those at some
    places of `sizes`, and is asked for none twice. The factor may follow a `trend`, which has a number for each term.
    """
    if not (largest := sizes.max()):
        return Estimate(0.0)
    sizes = np.where(sizes > _NOTHING * largest, sizes / largest, 0)
    lots, rate = generator.random(len(sizes), np.float32), _FIRST_DRAW / float(sizes.sum(dtype=float))
    is_drawn, places, values = np.zeros(len(sizes), bool), np.zeros(0, int), np.zeros(0)
    while True:
        new = np.flatnonzero((lots < rate * sizes) & ~is_drawn)
        if len(places) + len(new) > most:
            return None
        is_drawn[new], places, values = True, np.append(places, new), np.append(values, terms(new))
        drawn = sizes[places].astype(float)
        chances = np.minimum(1.0, rate * drawn)
        odds, left = 1 / chances - 1, np.where(is_drawn, 0, sizes)
        if not left.any():
            return Estimate(math.fsum(values))
        # A few terms may hold nearly all, and then too few others are drawn to tell their scatter.
        if np.count_nonzero(odds) < _FIRST_DRAW / 2:
            rate *= 2
            continue
        powers = np.vander(trend[places], 3, increasing=True)
        weights = np.sqrt(odds * drawn)
        factors = np.linalg.lstsq(weights[:, None] * powers, weights * values / drawn)[0]
        squares = (values - drawn * (powers @ factors)) ** 2 / chances  # each stands for all the terms like it
        if (reached := float(odds @ squares)) <= variance:
            predicted = left * polyval(trend, factors.astype(trend.dtype))
            return Estimate(math.fsum(values) + float(predicted.sum(dtype=float)), reached)
        while _MARGIN * (1 / np.minimum(1.0, rate * drawn) - 1) @ squares > variance:
            rate *= _MARGIN
