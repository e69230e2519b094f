"""The keywords of a level: their checks and their one canonical form."""

from __future__ import annotations

import difflib
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from qcsupanova.compute.cores import NAMED_CORES
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.errors import InputError

REVISION = 3
"""That of the harness. In a key it asks for a calculation again, whose record from an earlier one may be wrong."""

SECOND_REVISION = 2
"""In the key of each level whose records from the first revision may be wrong, and of no other."""

ROUGH_KEYWORDS = {"fno_threshold", "single_precision", "scf_residual"}
"""They make the energy jump a little from one geometry to the next, so it cannot be differentiated."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion in brackets, to follow an unknown word in a message; empty if nothing is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(float(value)):
        raise ValueError
    return float(value)


def _threshold(value: Any) -> float:
    if not 0 < _number(value) <= 1e-3:
        raise ValueError
    return float(value)


def _switch(value: Any) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return words[str(value).lower()]


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError
    return value


def _name(value: Any) -> str:
    return _text(value).strip().lower()


def _name_or_file(value: Any) -> str:
    return _text(os.fspath(value)).strip()


def _revision(value: Any) -> int:
    if value not in (SECOND_REVISION, REVISION):
        raise ValueError
    return int(value)


def _reference(value: Any) -> str:
    spellings = dict.fromkeys(("unrestricted", "uhf", "uks"), "unrestricted")
    spellings |= dict.fromkeys(("restricted", "rohf", "roks", "rhf", "rks"), "restricted")
    return spellings[_name(value)]


def _grid(value: Any) -> int | list[int]:
    parts = value.strip("[]() ").split(",") if isinstance(value, str) else value
    numbers = [_number(part) for part in (parts if isinstance(parts, list | tuple) else [parts])]
    if all(number.is_integer() for number in numbers):
        if len(numbers) == 1 and 0 <= numbers[0] <= 9:
            return int(numbers[0])
        if len(numbers) == 2 and min(numbers) > 1:
            return [int(number) for number in numbers]
    raise ValueError


def _solvent(value: Any) -> str | float:
    try:
        float(value)
    except ValueError:
        return _name(value)
    if _number(value) <= 1:
        raise ValueError
    return float(value)


def _solvent_model(value: Any) -> str:
    models = {"cpcm": "c-pcm", "iefpcm": "ief-pcm", "cosmo": "cosmo", "ss(v)pe": "ss(v)pe"}
    return models[_name(value).replace("-", "")]


def _core(value: Any) -> bool | str:
    name = str(value).strip().lower().replace("_", "-")
    return name if name in NAMED_CORES else _switch(value)


def _relativity(value: Any) -> str:
    return {"none": "none", "x2c": "x2c", "sfx2c1e": "x2c"}[_name(value)]


def _cc_kernel(value: Any) -> str:
    return {"own": "own", "pyscf": "pyscf"}[_name(value)]


def _occupation(value: Any) -> float:
    if not 0 <= _number(value) <= 1e-2:
        raise ValueError
    return float(value)


@dataclass(frozen=True)
class _Keyword:
    parse: Callable[[Any], Any]
    expected: str
    default: Any = None
    written_out: bool = False
    """Numerical defaults are part of the key; a feature that is switched off is left out of it."""


_THRESHOLD = "an energy in hartree above 0 and at most 1e-3"
_KEYWORDS = {
    "scf_convergence": _Keyword(_threshold, _THRESHOLD, 1e-10, written_out=True),
    "scf_residual": _Keyword(_threshold, _THRESHOLD),
    "cc_convergence": _Keyword(_threshold, _THRESHOLD, 1e-8, written_out=True),
    "cc_kernel": _Keyword(_cc_kernel, "own or pyscf", "own"),
    "fno_threshold": _Keyword(_occupation, "an occupation from 0 to 0.01, such as 1e-5", 0.0),
    "density_fit": _Keyword(_switch, "true or false", False),
    "auxiliary_basis": _Keyword(_name_or_file, "the name or the file of a basis set"),
    "single_precision": _Keyword(_switch, "true or false", False),
    "frozen_core": _Keyword(_core, "true, false, valence, noble-gas or inner-noble-gas", False),
    "relativity": _Keyword(_relativity, "none or x2c", "none"),
    "reference": _Keyword(_reference, "unrestricted or restricted", "unrestricted"),
    "cartesian": _Keyword(_switch, "true or false", False),
    "ecp": _Keyword(_name_or_file, "the name or the file of an ECP, auto or none", "auto"),
    "dft_grid": _Keyword(_grid, "a level from 0 to 9, or radial and angular counts as [99,590]", 3, True),
    "solvent": _Keyword(_solvent, "a solvent's name or a dielectric constant above 1"),
    "solvent_model": _Keyword(_solvent_model, "c-pcm, ief-pcm, cosmo or ss(v)pe", "c-pcm"),
    "basis_text": _Keyword(_text, "the content of a basis file"),
    "auxiliary_basis_text": _Keyword(_text, "the content of a basis file"),
    "ecp_text": _Keyword(_text, "the content of an ECP file"),
    "subsystems_text": _Keyword(_text, "the subsystems of an assembled density, which a run adds by itself"),
    "revision": _Keyword(_revision, f"{SECOND_REVISION} or {REVISION}, or upgrade qcsupanova here"),
}


def parse_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the names and values of keywords for our harness. None stands for the default."""
    parsed = {}
    for spelling, value in given.items():
        name = str(spelling).strip().lower().replace("-", "_")
        if name not in _KEYWORDS:
            raise InputError(
                f"Unknown keyword {spelling!r}{did_you_mean(name, _KEYWORDS)}; --keyword takes {', '.join(_KEYWORDS)}."
            )
        if value is None:
            continue
        try:
            parsed[name] = _KEYWORDS[name].parse(value)
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"Keyword {name} cannot be {value!r}; give --keyword {name}= {_KEYWORDS[name].expected}."
            ) from None
    return parsed


def canonical_keywords(method: str, parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Write out the numerical defaults, and drop whatever cannot change the method's answer."""
    if "auxiliary_basis" in parsed and not parsed.get("density_fit"):
        raise InputError("Keyword auxiliary_basis has no effect without density fitting; add --density-fit.")
    if parsed.get("single_precision") and not parsed.get("density_fit"):
        raise InputError("Keyword single_precision has no effect without density fitting; add --density-fit.")
    if parsed.get("fno_threshold") and parsed.get("cc_kernel") == "pyscf":
        raise InputError("Keyword fno_threshold needs our own kernel; drop it or --keyword cc_kernel=pyscf.")
    if "solvent_model" in parsed and "solvent" not in parsed:
        raise InputError("Keyword solvent_model has no effect without a solvent; add --keyword solvent=NAME.")
    info = method_info(method)
    applies = {
        "cc_convergence": info.family in ("cc", "fci"),
        "cc_kernel": info.family == "cc" and info.excitations == 2,
        "fno_threshold": info.family == "cc" and info.excitations == 2,
        "frozen_core": info.family != "scf",
        "scf_residual": info.family == "scf",
        "subsystems_text": info.family == "scf" and "scf_residual" in parsed,
        "dft_grid": is_functional(method),
        "reference": not info.closed_shell_only,
    }
    canonical = {}
    for name, keyword in sorted(_KEYWORDS.items()):
        value = parsed.get(name, keyword.default)
        if applies.get(name, True) and (keyword.written_out or value != keyword.default):
            canonical[name] = value
    return canonical


def foreign_keywords(program: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of another program's keywords, which need only survive a trip through JSON."""
    copy = {}
    for name, value in given.items():
        try:
            copy[_text(name)] = json.loads(json.dumps(value, allow_nan=False, sort_keys=True))
        except (TypeError, ValueError):
            raise InputError(
                f"Keyword {name!r} for {program} cannot be written as JSON; "
                "give --keyword a name and finite numbers, text, lists or dictionaries."
            ) from None
    return copy
