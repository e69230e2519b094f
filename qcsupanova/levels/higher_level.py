"""The empirical terms of G4(MP2): Curtiss, Redfern and Raghavachari, J. Chem. Phys. 127, 124105 (2007)."""

from __future__ import annotations

from collections.abc import Sequence

from qcsupanova.compute.cores import noble_gas_core
from qcsupanova.structure import ground_state_multiplicity, symbol

# In millihartree, for each valence pair and for each unpaired electron.
_CLOSED_SHELL, _OPEN_SHELL, _ATOM = (9.472, 0.0), (9.769, 3.179), (9.741, 2.115)
_SINGLE_PAIR = 2.379
_S_BLOCK_METALS = {3, 4, 11, 12}

# The ground level below the mean of its term, in millihartree, by charge: J. Chem. Phys. 126, 084108 (2007).
_SPIN_ORBIT = {
    0: {"B": 0.05, "C": 0.14, "O": 0.36, "F": 0.61, "Al": 0.34, "Si": 0.68, "S": 0.89, "Cl": 1.34},
    1: {"C": 0.20, "N": 0.43, "F": 0.67, "Ne": 1.19, "Si": 0.93, "P": 1.43, "Cl": 1.68, "Ar": 2.18},
    -1: {"B": 0.03, "O": 0.26, "Al": 0.28, "P": 0.45, "S": 0.88},
}


def higher_level_correction(numbers: Sequence[int], charge: int, multiplicity: int) -> float:
    """In hartree. A single valence pair has its own parameter in Be, Li⁻ or Na₂, but not in H₂, He or LiH.

    >>> round(higher_level_correction([6, 1, 1, 1, 1], 0, 1), 6)
    -0.037888
    """
    unpaired = multiplicity - 1
    pairs = max(0, (sum(numbers) - charge - unpaired) // 2 - sum(map(noble_gas_core, numbers)))
    if (pairs, unpaired) == (1, 0) and _S_BLOCK_METALS.issuperset(numbers):
        return -_SINGLE_PAIR / 1000
    per_pair, per_unpaired = _ATOM if len(numbers) == 1 else _OPEN_SHELL if unpaired else _CLOSED_SHELL
    return -(per_pair * pairs + per_unpaired * unpaired) / 1000


def atomic_spin_orbit(numbers: Sequence[int], charge: int, multiplicity: int) -> float:
    """In hartree. Zero but for an atom or a singly charged atomic ion in its ground state."""
    lowering = _SPIN_ORBIT.get(charge, {}).get(symbol(numbers[0])) if len(numbers) == 1 else None
    return -lowering / 1000 if lowering and multiplicity == ground_state_multiplicity(numbers[0] - charge) else 0.0
