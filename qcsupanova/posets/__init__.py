"""Lazy partially ordered sets, their Möbius functions and the combination coefficients of their ideals."""

from qcsupanova.posets.chains import Steps
from qcsupanova.posets.grid import Element, Grid
from qcsupanova.posets.inclusion_exclusion import Subset, add_weighted
from qcsupanova.posets.subsets import EMPTY, AllSubsets, SubsetPoset

__all__ = ["EMPTY", "AllSubsets", "Element", "Grid", "Steps", "Subset", "SubsetPoset", "add_weighted"]
