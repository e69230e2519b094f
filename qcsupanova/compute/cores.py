"""The frozen cores that have names. PySCF's chemical core is smaller for Li, Be, Na and Mg, among others."""

NOBLE_GAS_CORES = ("noble-gas", "inner-noble-gas")
NAMED_CORES = (*NOBLE_GAS_CORES, "valence")
SOFT_CORES = {11, 12, 19, 20, 37, 38, 55, 56}
"""The metals whose outer core lies among the valence orbitals of their neighbours, and so must be correlated."""

_NOBLE_GASES = (2, 10, 18, 36, 54, 86)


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
    [1, 1, 1, 5, 9, 14, 23, 34, 39]
    """
    if name in NOBLE_GAS_CORES:
        return noble_gas_core(number, name)
    if number in SOFT_CORES:
        return noble_gas_core(number, "inner-noble-gas")
    filled = 5 * (31 <= number <= 36 or 49 <= number <= 54 or 81 <= number <= 86) + 7 * (72 <= number <= 86)
    return noble_gas_core(number) + filled
