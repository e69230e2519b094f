"""polar-cc-pVnZ: correlation-consistent bases with diffuse functions only on the elements that have lone pairs.

Cached records know these functions by name alone, so the rule can never change.
"""

POLAR = "polar-"

_WITH_LONE_PAIRS = {2, *range(7, 11), *range(15, 19), *range(33, 37), *range(51, 55), *range(83, 87)}


def has_lone_pairs(number: int) -> bool:
    return number in _WITH_LONE_PAIRS


def standard_name(basis: str, number: int) -> str:
    """The published set that one element has in `basis`. Al to Ar get a tight d function, and heavy atoms an ECP."""
    if not basis.startswith(f"{POLAR}cc-pv") or len(basis) != len(f"{POLAR}cc-pvdz"):
        return basis
    size = f"({basis[-2]}+d)" if 13 <= number <= 18 else basis[-2]
    return "aug-" * has_lone_pairs(number) + f"cc-pv{size}{basis[-1]}" + "-pp" * (number > 36)
