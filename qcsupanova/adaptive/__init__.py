"""Adaptive growth of an order ideal: Algorithm 1 of Barker, Griebel and Hamaekers."""

from qcsupanova.adaptive.driver import Growth, Iteration, Limits, grow
from qcsupanova.adaptive.potential import Contribution, OutOfTime, Potential
from qcsupanova.adaptive.queue import STRATEGIES, Strategy

__all__ = [
    "STRATEGIES",
    "Contribution",
    "Growth",
    "Iteration",
    "Limits",
    "OutOfTime",
    "Potential",
    "Strategy",
    "grow",
]
