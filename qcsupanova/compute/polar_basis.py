"""polar-cc-pVnZ: correlation-consistent bases with diffuse functions only on the elements that have lone pairs.

polar-aug-cc-pVnZ has them on all. With cc-pwCVnZ a set correlates the core, and with unc- before cc it is uncontracted.
Cached records know these functions by name alone, so a change of the rule needs an entry in `doubtful`.
"""

import re

from qcsupanova.compute.cores import SOFT_CORES

POLAR = "polar-"
OWN_SET = "metal-cv{}z"
OWN_SET_ECPS = {19: None, 20: None, 37: "dhf-svp", 38: "dhf-svp", 55: "dhf-svp", 56: "dhf-svp", 57: "def2-svp"}
"""The metals for which no library has a full series, and the published set whose ECP our own series is made for."""

_WITH_LONE_PAIRS = {2, *range(7, 11), *range(15, 19), *range(33, 37), *range(51, 55), *range(83, 87)}
_LANTHANUM, _HAFNIUM, _RADON = 57, 72, 86
_HELIUM, _BERYLLIUM, _CALCIUM, _KRYPTON = 2, 4, 20, 36

COVERED = "H to La and Hf to Rn"


def is_covered(number: int) -> bool:
    return number <= _LANTHANUM or _HAFNIUM <= number <= _RADON


def has_lone_pairs(number: int) -> bool:
    return number in _WITH_LONE_PAIRS


def has_ecp(number: int) -> bool:
    return number > _KRYPTON


def is_polar(basis: str | None) -> bool:
    return _parsed(str(basis)) is not None


def is_uncontracted(basis: str | None) -> bool:
    return is_polar(basis) and "unc-" in str(basis)


def lacks_core_functions(basis: str | None, number: int) -> bool:
    """The libraries' cc-pCV5Z for calcium has the tight s and p functions, and none of the others."""
    return number == _CALCIUM and re.sub(r"[-_ ]", "", str(basis)) == "ccpcv5z"


def adds_diffuse_shells(basis: str | None, number: int) -> bool:
    """Whether the element gets diffuse functions on top of its `standard_name`, which has no augmented series."""
    return is_polar(basis) and "aug-" in str(basis) and number in SOFT_CORES


def borrows_core_shells(basis: str | None, number: int) -> bool:
    """Li and Be have no cc-pCV5Z in the libraries, so the core functions of cc-pCVQZ join their `standard_name`."""
    return is_polar(basis) and str(basis).endswith("5z") and _HELIUM < number <= _BERYLLIUM


def standard_name(basis: str, number: int) -> str:
    """The set that one element has in `basis`. All are published but the `OWN_SET`.

    >>> [standard_name("polar-cc-pvtz", number) for number in (6, 11, 16, 19, 53)]
    ['cc-pvtz', 'cc-pcvtz', 'aug-cc-pv(t+d)z', 'metal-cvtz', 'aug-cc-pvtz-pp']
    """
    if not (match := _parsed(basis)):
        return basis
    if number in OWN_SET_ECPS:
        return OWN_SET.format(match[2])
    if number in SOFT_CORES:
        return "cc-pv5z" if borrows_core_shells(basis, number) else f"cc-pcv{match[2]}z"
    prefix = "aug-" if match[1] or has_lone_pairs(number) else ""
    if "pwcv" in basis and number > _HELIUM:
        return f"{prefix}cc-pwcv{match[2]}z" + "-pp" * has_ecp(number)
    size = f"({match[2]}+d)" if 13 <= number <= 18 else match[2]
    return f"{prefix}cc-pv{size}z-pp" if has_ecp(number) else f"{prefix}cc-pv{size}z"


def _parsed(basis: str) -> re.Match[str] | None:
    return re.fullmatch(rf"{POLAR}(aug-)?(?:unc-)?cc-p(?:wc)?v([dtq5])z", basis)
