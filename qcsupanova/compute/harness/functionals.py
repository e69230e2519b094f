"""A functional's name as explicit settings of PySCF, and the refusal of one that would not run in full."""

from __future__ import annotations

import ctypes
import re
from functools import cache
from typing import Any, NamedTuple

from pyscf import gto, lib
from pyscf.dft import libxc, numint, rks

from qcsupanova.compute.functional_names import has_dispersion, own_basis, split_dispersion
from qcsupanova.compute.keywords import did_you_mean
from qcsupanova.compute.methods import METHODS
from qcsupanova.compute.spellings import has_two_halves
from qcsupanova.errors import InputError

_COMMON = ("b3lyp", "pbe", "pbe0", "blyp", "tpss", "r2scan", "m06-2x", "wb97x-v", "cam-b3lyp")

# Names that PySCF lets a setting decide, or has given another meaning before.
_PINNED = {"b3lyp": "b3lypg", "b3p86": "b3p86g", "x3lyp": "x3lypg"}
_PINNED |= {name: f"{name}5" for name in ("mpw3pw", "mpw3lyp", "revb3lyp")}
# Functionals that PySCF knows only by their halves.
_HALVES = {name.replace("_", ""): f"{name},{name}" for name in ("m11", "revm11", "m08_hx", "m08_so", "revm06", "bmk")}
_HALVES["revm06l"] = "revm06_l,revm06_l"
# The dispersion library's names for the parameters of some functionals.
_PARAMETERS = {"b3lyp5": "b3lyp", "b3lypg": "b3lyp", "bhandhlyp": "bhlyp", "b88,lyp": "blyp", "pbe,pbe": "pbe"}
_PARAMETERS |= {"m06-l": "m06l", "b97-d": "b97d"}

# Components in libxc that were fitted together with a term which libxc does not hold.
_NEEDS_DISPERSION = r".*(_d|_d3|_3c|_cf22d|_coach)"
_NEVER_COMPLETE = r".*(vdw|rvv10)"
_EXCHANGE, _CORRELATION, _BOTH, _KINETIC = range(4)  # libxc's kinds, and then its flags
_HAS_ENERGY, _THREE_DIMENSIONS, _YUKAWA = 1, 1 << 7, 1 << 9 | 1 << 12
_BLOCK_MEGABYTES = 200


class Functional(NamedTuple):
    """The attributes of a Kohn-Sham object that say what it computes."""

    xc: str
    nlc: Any = ""
    disp: str | None = None


class _Component(NamedTuple):
    name: str
    kind: int
    flags: int


class _SmallBlocks(numint.NumInt):
    """PySCF fills its memory with grid points, and then spends as long on page faults as on the integration."""

    def block_loop(
        self, mol: Any, grids: Any, nao: Any = None, deriv: int = 0, max_memory: float = 2000, *more: Any, **named: Any
    ) -> Any:
        return super().block_loop(mol, grids, nao, deriv, min(max_memory, _BLOCK_MEGABYTES), *more, **named)


@cache
def functional(method: str) -> Functional:
    if own_basis(method):
        return Functional(method)  # PySCF finds the basis corrections by this name alone
    stem, version = split_dispersion(method)
    xc = stem.replace(" ", "")
    if "*" not in xc:
        xc = re.sub(r"(?<=\w)-(?=\w)", "_", xc)  # PySCF would subtract VV10 from SCAN in scan-vv10
    xc = _HALVES.get(xc.replace("_", ""), xc)
    xc = re.sub(r"(?<!cam-)\b\w+", lambda word: _PINNED.get(word[0], word[0]), xc)
    if not version or ":" in version:
        return Functional(xc, disp=version or None)
    if stem == "wb97x" and version.startswith("d3zero"):
        return Functional("hyb_gga_xc_wb97x_d3", disp=f"{version}:wb97x")
    if stem in ("wb97x", "wb97m", "b97m"):
        return Functional(f"{stem}_v", False, f"{version}:{stem}")
    if stem == "b97" and version.startswith("d3"):
        return Functional("gga_xc_b97_d", disp=f"{version}:b97d")
    return Functional(xc, disp=f"{version}:{_PARAMETERS.get(stem, stem)}")


def kohn_sham(kind: Any, mol: gto.Mole, method: str) -> Any:
    mf = kind(mol)
    mf._numint = _SmallBlocks()
    mf.xc, mf.nlc, mf.disp = functional(method)
    return mf


def check_functional(name: str) -> None:
    """Raise InputError unless the name is a complete functional that PySCF can run."""
    xc, nlc, dispersion = functional(name)
    try:
        exact_exchange, terms = libxc.parse_xc(xc)
        if not (terms or any(exact_exchange)) or not re.search("[a-z]", name):
            raise KeyError(name)
        components = _components(xc)
    except NotImplementedError:
        raise InputError(f"PySCF does not implement the functional {name}; change --method.") from None
    except (LookupError, ValueError, RuntimeError, AssertionError):
        raise _unknown(name) from None
    kinds = {component.kind for component in components}
    if not all(component.flags & _HAS_ENERGY for component in components):
        reason = "is a potential that has no energy"
    elif _KINETIC in kinds or not all(component.flags & _THREE_DIMENSIONS for component in components):
        reason = "is no exchange-correlation functional for molecules"
    elif kinds == {_CORRELATION} and not any(exact_exchange):
        raise _correlation_alone(name, components[0].name)
    elif has_two_halves(xc) and "*" not in xc and kinds >= {_BOTH, _CORRELATION}:
        reason = "would count correlation twice, since its first half has some"
    elif libxc.needs_laplacian(xc):
        reason = "needs the density's Laplacian, which PySCF lacks"
    elif any(component.flags & _YUKAWA for component in components):
        reason = "needs a Yukawa kernel for its exact exchange, which PySCF lacks"
    elif any(re.fullmatch(_NEVER_COMPLETE, component.name) for component in components):
        reason = "includes a non-local correlation that PySCF lacks"
    elif not has_dispersion(name) and any(re.fullmatch(_NEEDS_DISPERSION, component.name) for component in components):
        reason = "would run without the dispersion correction that it includes, unlike b97-d3bj, wb97x-d3 or cf22d"
    elif dispersion and nlc is not False and libxc.is_nlc(xc):
        reason = "would count dispersion twice, by VV10 and by its suffix, unlike wb97x-v or wb97x-d3bj"
    else:
        return _check_dispersion(name) if has_dispersion(name) else None
    raise InputError(f"Method {name} {reason}; change --method.")


def _components(xc: str) -> list[_Component]:
    """What libxc knows of each term. PySCF does not ask, and libxc ends the process if an energy is missing."""
    terms, components = libxc.XCFunctionalCache(xc), []
    library = lib.load_library("libxc_itrf")
    library.xc_func_get_info.restype, library.xc_functional_get_name.restype = ctypes.c_void_p, ctypes.c_char_p
    for number, term in zip(terms.fn_ids, terms.xc_objs, strict=True):
        info = ctypes.c_void_p(library.xc_func_get_info(term))
        name = library.xc_functional_get_name(int(number)).decode().lower()
        components.append(_Component(name, library.xc_func_info_get_kind(info), library.xc_func_info_get_flags(info)))
    return components


def _correlation_alone(name: str, full_name: str) -> InputError:
    example = f"{'slater' if full_name.startswith('lda') else 'b88'},{full_name}"
    return InputError(
        f"Method {name} is correlation without exchange; give both halves as one name, such as --method {example}."
    )


def _unknown(name: str) -> InputError:
    for family in ("lda", "gga", "mgga"):
        if f"{family}_c_{name}".upper() in libxc.XC_CODES:
            return _correlation_alone(name, f"{family}_c_{name}")
    hint = did_you_mean(name, [*METHODS, *_COMMON]) or did_you_mean(name, map(str.lower, libxc.XC_CODES))
    return InputError(f"Unknown method {name!r}{hint}; --method takes {', '.join(METHODS)} or a functional.")


def _check_dispersion(name: str) -> None:
    mf = kohn_sham(rks.RKS, gto.M(atom="H 0 0 0; H 0 0 1", verbose=0, parse_arg=False), name)
    try:
        if not mf.do_disp():
            raise ValueError(name)
        mf.get_dispersion()
        mf.get_gcp()
    except (RuntimeError, ValueError, LookupError):
        raise InputError(
            f"PySCF has no dispersion parameters for {name}; try -d3bj, -d3zero or -d4, or change --method."
        ) from None
