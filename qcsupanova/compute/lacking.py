"""Straight answers to the methods and options that chemists bring from other programs, and that we do not have."""

from __future__ import annotations

from typing import Any

_CHEAPEST = "for a cheap level here, use --method r2scan-3c, or --method hf --basis sto-3g"

# By the name without hyphens, underscores and spaces: what it is, and what runs.
LACKING_METHODS = {
    r"gfnff|uff|mmff.*|gaff\d?|amber.*|charmm.*|cgenff|opls.*|dreiding|amoeba.*|reaxff|mm[234]?|ff\d\d.*|openff.*": (
        f"is a force field, which we do not run; {_CHEAPEST}"
    ),
    r"g?xtb.*|gfn.*|.*dftb.*|[ru]?(am1|pm[3-7]|pddg|mndo|mindo|cndo|indo|zindo|msindo).*|rm1|od?m[123].*": (
        f"is semi-empirical, which we do not run; {_CHEAPEST}. "
        "Another program that is installed can run it through QCEngine, as in --program xtb --method gfn2-xtb"
    ),
    r"ani\d.*|aimnet.*|mace.*|uma.*": f"is a machine-learned potential, which we do not run; {_CHEAPEST}",
    r".*(cas|ras)(scf|ci|pt[23]).*|cas(\(.*)?|.*(mcscf|nevpt|mrci|mrcc|mrmp|mrpt|mcqdpt|pdft|dmrg).*": (
        "is a multireference method, and we run single-reference ones alone; "
        "for a small closed shell there is --method fci"
    ),
    r"(dlpno|lpno|pno|lno)l?(mp2|ccsd).*|l(mp2|ccsd).*": (
        "is another program's local approximation; use --method mp2 or 'ccsd(t)', and --tol sets how far we approximate"
    ),
    r"(mp2|ccsd).*[fr]12.*": "is explicitly correlated, which we do not run; drop the F12, and use --basis cbs",
    r"(eom|steom|td|tda|adc).*|cis(\(d\))?": (
        "is for excited states, and we compute the lowest state of each spin alone; --multiplicity chooses the spin"
    ),
    r"sapt.*": "splits an interaction into physical terms, which we do not; `qcsupanova interaction` gives their sum",
    r"mp([345]|2\.5).*|q?cisd.*|cc[23d]|bccd.*|cepa.*|d?rpa": (
        "is not among our correlated methods; use --method mp2, ccsd or 'ccsd(t)'"
    ),
}
_KEYWORDS = ("solvent", "solvent_model", "reference", "relativity", "ecp", "auxiliary_basis", "dft_grid", "cartesian")
_SOLVENT_OPTIONS = ("solvation", "smd", "pcm", "cpcm", "cosmo", "scrf", "alpb", "gbsa")


def lacking_option(name: str, value: Any, *, in_python: bool) -> str | None:
    """The way to say what an unknown option meant, if that is a keyword of the level.

    >>> lacking_option("reference", "restricted", in_python=False)
    'there is no option --reference; give --keyword reference=restricted'
    """
    keyword = "solvent" if name in _SOLVENT_OPTIONS else name
    if keyword not in _KEYWORDS:
        return None
    if value is None or (keyword == "solvent" and isinstance(value, bool)):
        value = "water" if keyword == "solvent" else "VALUE"
    if in_python:
        answer = f"there is no option {name!r}; give keyword={ {keyword: value}!r}"
    else:
        shown = f"'{keyword}={value}'" if " " in str(value) else f"{keyword}={value}"
        answer = f"there is no option --{name.replace('_', '-')}; give --keyword {shown}"
    if keyword == "solvent":
        answer += ", which is the continuum C-PCM: electrostatics alone, without the other terms of SMD"
    return answer
