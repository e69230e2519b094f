"""Facts about the elements' shells that decide how much care their SCF and their frozen core need."""

DEEP_CORES = frozenset({1, 2, *range(5, 11), *range(14, 19)})
"""Any core of these elements lies over 2 hartree below all their valence orbitals."""


def has_open_inner_shell(number: int) -> bool:
    """Whether the element is of the d or the f block."""
    return any(first <= number <= last for first, last in ((21, 30), (39, 48), (57, 80), (89, 112)))
