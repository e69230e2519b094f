"""The elements' shells, and which are frozen."""

NOBLE_GAS_CORES = ("noble-gas", "inner-noble-gas")
NAMED_CORES = (*NOBLE_GAS_CORES, "valence")
SOFT_CORES = {3, 4, 11, 12, 19, 20, 37, 38, 55, 56, 57}
"""The metals whose outer core is what a ligand meets, and so must be correlated."""
DEEP_CORES = frozenset({1, 2, *range(5, 11), *range(14, 19)})
"""Any core of these elements lies over 2 hartree below all their valence orbitals."""
S_BLOCK_METALS = frozenset({3, 4, 11, 12, 19, 20, 30, 37, 38, 48, 55, 56, 80})
"""With zinc's group. Their free atoms leave empty a p shell that their bonds use."""
D_AND_F_BLOCKS = frozenset({*range(21, 31), *range(39, 49), *range(57, 81), *range(89, 113)})

_NOBLE_GASES = (2, 10, 18, 36, 54, 86)

# Every core, frozen or replaced by an ECP, is the start of one of these. They differ in the place of the f shells.
_ORDERS = (
    "1s 2s 2p 3s 3p 3d 4s 4p 4d 5s 5p 4f 5d 6s 6p 5f 6d",
    "1s 2s 2p 3s 3p 3d 4s 4p 4d 4f 5s 5p 5d 5f",
)
_WITH_OPEN_F_SHELL = {46: range(57, 72), 78: range(89, 104)}  # by the electrons below that shell


def noble_gas_core(number: int, kind: str = "noble-gas") -> int:
    """The orbitals of the last noble gas before an element or, for the inner core, of the last but one.

    >>> [(noble_gas_core(number), noble_gas_core(number, "inner-noble-gas")) for number in (2, 3, 10, 11)]
    [(0, 0), (1, 0), (1, 0), (5, 1)]
    """
    before = [0, 0, *(gas for gas in _NOBLE_GASES if gas < number)]
    return before[-1 - NOBLE_GAS_CORES.index(kind)] // 2


def named_core(number: int, name: str) -> int:
    """Its orbitals. "valence" freezes all that a valence basis cannot correlate, but for the `SOFT_CORES`.

    >>> [named_core(number, "valence") for number in (3, 8, 11, 17, 26, 35, 53, 79, 82)]
    [0, 1, 1, 5, 9, 14, 23, 34, 39]
    """
    if name in NOBLE_GAS_CORES:
        return noble_gas_core(number, name)
    if number in SOFT_CORES:
        return noble_gas_core(number, "inner-noble-gas")
    filled = 5 * (31 <= number <= 36 or 49 <= number <= 54 or 81 <= number <= 86) + 7 * (72 <= number <= 86)
    return noble_gas_core(number) + filled


def frozen_subshells(number: int, core_orbitals: int, replaced: int) -> list[str]:
    """Those of a core of so many orbitals that are left beside an ECP for `replaced` electrons.

    >>> frozen_subshells(53, 23, 28), frozen_subshells(79, 27, 60)
    (['4s', '4p', '4d'], ['5s', '5p'])
    """
    for below, elements in _WITH_OPEN_F_SHELL.items():
        if number in elements and below < replaced < below + 14 and replaced not in _NOBLE_GASES:
            replaced = below + 14  # the ECP holds the f shell, however full that is
    in_the_ecp = _innermost(replaced // 2)
    return [subshell for subshell in _innermost(core_orbitals) if subshell not in in_the_ecp]


def orbitals_in(subshells: list[str]) -> int:
    return sum(2 * "spdf".index(subshell[-1]) + 1 for subshell in subshells)


def _innermost(orbitals: int) -> list[str]:
    """The full subshells that come closest to so many orbitals, and have no more."""
    starts = [order[:end] for order in map(str.split, _ORDERS) for end in range(len(order) + 1)]
    return max((start for start in starts if orbitals_in(start) <= orbitals), key=orbitals_in)
