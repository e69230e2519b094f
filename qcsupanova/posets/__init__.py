"""Lazy partially ordered sets, their Möbius functions and the combination coefficients of their ideals."""

from qcsupanova.posets.base import Poset, add_weighted
from qcsupanova.posets.chain import Chain
from qcsupanova.posets.closure import CapSafeSets, ClosureIntersection, ClosureSystem
from qcsupanova.posets.connected import ConnectedSets
from qcsupanova.posets.convex import ConvexSets
from qcsupanova.posets.grid import Element, Grid, Steps
from qcsupanova.posets.product import Product
from qcsupanova.posets.subsets import EMPTY, AllSubsets, Screen, Subset, SubsetPoset

__all__ = [
    "EMPTY",
    "AllSubsets",
    "CapSafeSets",
    "Chain",
    "ClosureIntersection",
    "ClosureSystem",
    "ConnectedSets",
    "ConvexSets",
    "Element",
    "Grid",
    "Poset",
    "Product",
    "Screen",
    "Steps",
    "Subset",
    "SubsetPoset",
    "add_weighted",
]
