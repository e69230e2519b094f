"""The ways to compute a layer. A new one is a class in this folder and an entry in `WAYS`.

They make their offers in that order, and the later wins a tie.
"""

from qcsupanova.strategies.default import Way
from qcsupanova.strategies.ways.assembled import Assembled
from qcsupanova.strategies.ways.draft import Draft
from qcsupanova.strategies.ways.fragments import Fragments
from qcsupanova.strategies.ways.larger_basis import LargerBasis
from qcsupanova.strategies.ways.natural import NaturalOrbitals
from qcsupanova.strategies.ways.other_levels import OtherLevels
from qcsupanova.strategies.ways.sampled import SampledTriples, SampledWhole
from qcsupanova.strategies.ways.surveyed import Surveyed
from qcsupanova.strategies.ways.whole import Whole

WAYS: list[type[Way]] = [
    LargerBasis,
    Fragments,
    NaturalOrbitals,
    OtherLevels,
    Surveyed,
    Draft,
    Assembled,
    SampledTriples,
    SampledWhole,
    Whole,
]
