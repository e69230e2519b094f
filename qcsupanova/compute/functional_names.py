"""What a functional's name alone tells, without PySCF: so it holds for a run that the cache answers alone."""

from __future__ import annotations

import re

from qcsupanova.compute.lacking import LACKING_METHODS
from qcsupanova.errors import InputError

_OWN_BASES = {"b97-3c": "def2-mtzvp", "r2scan-3c": "def2-mtzvpp", "wb97x-3c": "grimme vdzp"}
_LIBXC = r"(?:hyb)?(?:m?gga|lda)(?:xc|x|c)"

# By the name without hyphens, underscores and spaces: why it is refused, and what runs.
_REFUSED = {
    r".*(b2(gp|k|t|nc|pi)?p?lyp|mpw2p?lyp|dsd|dod|qidh|pbe0dh|xyg|pwpb95|ptpss|pr2scan).*|(pbe0|wb97[xm])\(?2\b.*": (
        "is a double hybrid, whose MP2 term we do not run; use --method mp2, or a hybrid such as pbe0-d3bj"
    ),
    r"(scs|sos)\(?\w*\)?mp2": "scales the two spin components of MP2, which we do not; use --method mp2",
    rf"({_LIBXC})?wb97xd": (
        "includes a dispersion correction that PySCF lacks; use --method wb97x-d3, wb97x-d3bj, wb97x-d4 or wb97x-v"
    ),
    rf"({_LIBXC})?b97d": "includes the D2 dispersion correction, which PySCF lacks; use --method b97-d3bj",
    r"b97d3": "is damped differently by different programs; use --method b97-d3bj (Gaussian, ORCA) or b97-d3zero",
    r".*(d2|apfd|(lyp|pbe0?|tpss|bp86|ssb)d)": (
        "includes a dispersion correction that PySCF lacks; use a name that ends in -d3bj, -d3zero or -d4"
    ),
    r".*(vdw|rvv10).*|(b3lyp|b3pw91|blyp|bp86|hf|(rev)?pbe0?|tpss[h0]?|pw6b95|r2scan)\+?(sc)?(nl|vv10)": (
        "includes a non-local correlation that we cannot run; use --method wb97x-v, wb97m-v, b97m-v or scan-vv10"
    ),
    r"(?!(ggaxc)?b973c$|r2scan3c$|wb97x3c$).*3c(d[34].*)?|.*gcp.*": (
        "is no composite method that PySCF has in full; use --method b97-3c, r2scan-3c or wb97x-3c"
    ),
    r"lsda?": "differs between programs; use --method svwn3 (Gaussian's) or svwn5 (ORCA's)",
}
_AMBIGUOUS = {
    "lc-blyp": "has another range parameter in Gaussian than in libxc; use --method lc_blyp for libxc's",
    "rcam-b3lyp": "names two functionals; use --method cam-b3lyp, or rcam_b3lyp for Cohen, Mori-Sánchez and Yang's",
    "rpbe0": "names two functionals; use --method pbe0, or 0.25*hf+0.75*rpbe,pbe",
}
_NOTICES = {
    r"lda|slater|b88|(hyb_)?(lda|m?gga)_x(_\w+)?": "{} is exchange alone; correlation follows a comma, as in lda,vwn5.",
    r"svwn": "svwn has VWN5 correlation, as in PySCF; the SVWN of Gaussian and Psi4 is svwn3.",
    r"b97-d4": "b97-d4 is the hybrid B97 with D4; for Grimme's B97-D with D4, give b97d-d4.",
    r"wb97x-d4": "wb97x-d4 is ωB97X-V with D4 in place of VV10, as in ORCA and Psi4, and unlike PySCF 2.15.",
}


def refuse_by_name(method: str) -> None:
    """Raise InputError for a name that is ambiguous, or that implies a method or a term which we could not run."""
    squeezed = re.sub(r"[-_ ]", "", method)
    reasons = [reason for pattern, reason in (LACKING_METHODS | _REFUSED).items() if re.fullmatch(pattern, squeezed)]
    if reason := _AMBIGUOUS.get(split_dispersion(method)[0]) or next(iter(reasons), None):
        raise InputError(f"Method {method} {reason}.")


def split_dispersion(method: str) -> tuple[str, str]:
    """The functional, and its dispersion suffix if it has one."""
    found = re.fullmatch(r"(.+?)-(d[34].*)", method)
    return (found[1], found[2]) if found else (method, "")


def own_basis(method: str) -> str | None:
    """The basis set that belongs to a composite method."""
    return _OWN_BASES.get(method.removeprefix("gga_xc_").replace("_", "-"))


def functional_notices(method: str, basis: str | None) -> list[str]:
    """What a user might not expect of this name."""
    notices = [notice.format(method) for pattern, notice in _NOTICES.items() if re.fullmatch(pattern, method)]
    if (own := own_basis(method)) and re.sub(r"[-_ ]", "", str(basis)) != re.sub(r"[- ]", "", own):
        notices.append(f"{method} is defined with the basis {own}: with {basis} it is not the published method.")
    return notices


def has_dispersion(method: str) -> bool:
    return bool(split_dispersion(method)[1] or own_basis(method) or method in ("cf22d", "coach"))
