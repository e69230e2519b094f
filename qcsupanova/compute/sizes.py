"""The counts that say how large a calculation was."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """Counts of spatial orbitals (of the alpha spin, for an open shell) and of integrals."""

    n_ao: int
    n_occupied: int
    n_correlated: int
    """The occupied orbitals outside the frozen core."""
    n_virtual: int
    n_eri: int
    """Two-electron integrals that pass the Cauchy-Schwarz bound, up to permutational symmetry."""
