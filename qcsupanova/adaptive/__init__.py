"""The one loop that grows an order ideal, and what it asks of a potential and of a strategy."""

from qcsupanova.adaptive.growth import (
    INTERRUPTIONS,
    SAMPLED,
    Growth,
    Iteration,
    Limits,
    Restart,
    Sample,
    Step,
    Strategy,
    Widen,
)
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.adaptive.potential import Contribution, Potential
from qcsupanova.errors import OutOfTime

__all__ = [
    "INTERRUPTIONS",
    "SAMPLED",
    "Contribution",
    "GrowingIdeal",
    "Growth",
    "Iteration",
    "Limits",
    "OutOfTime",
    "Potential",
    "Restart",
    "Sample",
    "Step",
    "Strategy",
    "Widen",
]
