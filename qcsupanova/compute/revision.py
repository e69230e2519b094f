"""Which calculations may have wrong records from the first revision, and so carry the second in their keys.

Old records still match their own keys, so old caches open in full. Nobody asks for the doubtful ones any more.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from qcsupanova.compute.basis_text import was_misread
from qcsupanova.compute.functional_names import has_dispersion, split_dispersion
from qcsupanova.compute.methods import is_functional

# PySCF reads these hyphens as belonging to a name, and any other as a minus sign.
_SOUND_HYPHENS = (
    r"e-|[sl]r-hf|b97-[123kd]|hcth-(93|120|147|407)|w?b97[xm]-v|m0[56]-2x|m06-(l|hf)|m08-(hx|so)|(m11|mn1[25])-l"
    r"|m?n12-sx|lrc-wpbe|lc-vv10|cam-b3lyp|-3c$"
)
_DOUBTFUL_NAMES = (
    r"(?<![a-z_])(?<!cam-)(b3lyp|b3p86|x3lyp)(?!\w)",  # a setting changed their VWN
    r"^wb97x-d(?!3bj$)",  # another ωB97X than the one that the dispersion was fitted to
    r"([-_]v|vv10|97[xm]v|coach)-d[34]",  # dispersion twice
    r"_(cf22d|coach|wb97x_?d3)",  # no dispersion, by libxc's name or within a sum
    r"^(?=.*[*+,]).*(cf22d|coach|97[-_]?3c|97x?[-_]?d)",
    r"camy|lcy|bn05",  # a Yukawa kernel taken for an error function
    r"_k_|(^|_)[12]d|(^|[+,])([\d.]+\*)?\d+($|[+,])",  # not for molecules, or libxc's bare numbers
    r"^(,|([\d.]+\*)?(vwn\w*|\w+_c_\w+)([+,]|$))(?!.*(_xc?_|hf|b88|slater))",  # no exchange
)
_BASES_WITH_LIGHT_ECPS = r"ecp|bfd|cc.*z[-_]?pp|lanl|crenb|sbkjc|stuttgart|vdzp|vszp|^custom-"
_LAST_WITHOUT_ECP = 36


def level_was_doubtful(method: str, keywords: Mapping[str, Any]) -> bool:
    """Whether any record at this level may be wrong."""
    if was_misread(keywords.get("basis_text", "")):
        return True
    if not is_functional(method):
        return False
    name = re.sub(r" |\([^()]*\)", "", method)
    stem = re.sub(_SOUND_HYPHENS, "", split_dispersion(name)[0])
    subtracted = "*" not in stem and re.search(r"\w-\w", stem)
    return bool(subtracted) or any(re.search(pattern, name) for pattern in _DOUBTFUL_NAMES)


def calculation_was_doubtful(level: Any, heaviest: int, ghosts: bool, driver: str) -> bool:
    """PySCF 2.15.0 gave ghosts dispersion, and moved the DFT grid wrongly around ghosts and atoms with an ECP."""
    if ghosts and has_dispersion(level.method):
        return True
    if driver == "energy":
        return False
    ecp = level.keywords.get("ecp", "auto")
    own_ecp = heaviest > _LAST_WITHOUT_ECP or re.search(_BASES_WITH_LIGHT_ECPS, str(level.basis))
    return ghosts or (bool(own_ecp) if ecp == "auto" else ecp != "none")
