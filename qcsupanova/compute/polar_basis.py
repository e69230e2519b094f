"""polar-cc-pVnZ: correlation-consistent bases with diffuse functions only on the elements that have lone pairs.

polar-aug-cc-pVnZ has them on all.
Cached records know these functions by name alone, so the rule can never change.
"""

import re

from qcsupanova.compute.cores import SOFT_CORES

POLAR = "polar-"

_WITH_LONE_PAIRS = {2, *range(7, 11), *range(15, 19), *range(33, 37), *range(51, 55), *range(83, 87)}


def has_lone_pairs(number: int) -> bool:
    return number in _WITH_LONE_PAIRS


def standard_name(basis: str, number: int) -> str:
    """The published set that one element has in `basis`.

    >>> [standard_name("polar-cc-pvtz", number) for number in (6, 11, 16, 53)]
    ['cc-pvtz', 'cc-pcvtz', 'aug-cc-pv(t+d)z', 'aug-cc-pvtz-pp']
    """
    if not (match := re.fullmatch(rf"{POLAR}(aug-)?cc-pv([dtq5])z", basis)):
        return basis
    if number in SOFT_CORES:
        return f"cc-pcv{match[2]}z"
    size = f"({match[2]}+d)" if 13 <= number <= 18 else match[2]
    return "aug-" * bool(match[1] or has_lone_pairs(number)) + f"cc-pv{size}z" + "-pp" * (number > 36)
