"""Coupled cluster in a part of the orbitals: above an `fno_threshold`, and in regions of a `region_size`."""

from __future__ import annotations

import math

MP2_LEFT_OUT = "mp2-left-out"
"""In a record's `energies`: the part of the MP2 energy that coupled cluster did not see."""

OUTSIDE_THE_REGIONS = "outside-the-regions"
"""There too: the correlation energy, times the share of the triples of orbitals that lie in no region."""


def count_regions(pairs: float, size: float) -> int:
    """For so many pairs of electrons. In a large molecule, each is then in three regions."""
    return 1 if pairs <= size else max(2, math.ceil(3 * pairs / size - 2.5))
