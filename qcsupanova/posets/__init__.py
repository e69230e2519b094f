"""Lazy partially ordered sets, their Möbius functions and the combination coefficients of their ideals."""

# ruff: noqa: F401  # the imports are what the package offers
from qcsupanova.posets.chains import Steps
from qcsupanova.posets.grid import Element, Grid
from qcsupanova.posets.inclusion_exclusion import Subset, add_weighted
from qcsupanova.posets.subsets import EMPTY, AllSubsets, SubsetPoset
