"""Facts about the elements' shells that decide how much care their SCF and their frozen core need."""

DEEP_CORES = frozenset({1, 2, *range(5, 11), *range(14, 19)})
"""Any core of these elements lies over 2 hartree below all their valence orbitals."""

S_BLOCK_METALS = frozenset({3, 4, 11, 12, 19, 20, 30, 37, 38, 48, 55, 56, 80})
"""With zinc's group. Their free atoms leave empty a p shell that their bonds use."""


def has_open_inner_shell(number: int) -> bool:
    """Whether the element is of the d or the f block."""
    return any(first <= number <= last for first, last in ((21, 30), (39, 48), (57, 80), (89, 112)))
