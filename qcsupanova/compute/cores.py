"""The frozen cores of the composite recipes. PySCF's chemical core is smaller for Li, Be, Na and Mg, among others."""

NOBLE_GAS_CORES = ("noble-gas", "inner-noble-gas")

_NOBLE_GASES = (2, 10, 18, 36, 54, 86)


def noble_gas_core(number: int, kind: str = "noble-gas") -> int:
    """The orbitals of the last noble gas before an element or, for the inner core, of the last but one.

    >>> [(noble_gas_core(number), noble_gas_core(number, "inner-noble-gas")) for number in (2, 3, 10, 11)]
    [(0, 0), (1, 0), (1, 0), (5, 1)]
    """
    before = [0, 0, *(gas for gas in _NOBLE_GASES if gas < number)]
    return before[-1 - NOBLE_GAS_CORES.index(kind)] // 2
