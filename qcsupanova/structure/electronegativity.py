"""Pauling's electronegativities, as far as a rough geometry needs them."""

import numpy as np

from qcsupanova.structure.elements import ION_CHARGE, SYMBOLS

_LISTED = """
H 2.20 B 2.04 C 2.55 N 3.04 O 3.44 F 3.98 Si 1.90 P 2.19 S 2.58 Cl 3.16
Ge 2.01 As 2.18 Se 2.55 Br 2.96 Kr 3.00 Sb 2.05 Te 2.10 I 2.66 Xe 2.60
""".split()  # noqa: SIM905
_BY_SYMBOL = dict(zip(_LISTED[::2], map(float, _LISTED[1::2]), strict=True))
_S_BLOCK, _OTHER_METALS = 1.0, 1.7

ELECTRONEGATIVITY = np.array(
    [_BY_SYMBOL.get(name, _S_BLOCK if number in ION_CHARGE else _OTHER_METALS) for number, name in enumerate(SYMBOLS)]
)
