"""The keywords of a level: their checks and their one canonical form."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pydantic_core import core_schema as schemas

from qcsupanova.compute.checks import Check, after, before, checked, finite, one_of, switch, text
from qcsupanova.compute.cores import NAMED_CORES
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.errors import InputError

REVISION = 3
"""That of the harness. In a key it asks for a calculation again, whose record from an earlier one may be wrong."""

SECOND_REVISION = 2
"""In the key of each level whose records from the first revision may be wrong, and of no other."""

RESTRICTED_IF_OPEN = "restricted-if-open"
"""A `reference` that stays out of a closed shell's key, which is then the same whatever it reacts with."""

ROUGH_KEYWORDS = {"fno_threshold", "single_precision", "scf_residual", "cc_error"}
"""They make the energy jump a little from one geometry to the next, so it cannot be differentiated."""

OF_COUPLED_CLUSTER = ("cc_convergence", "cc_kernel", "fno_threshold", "region_size", "one_pass", "cc_error")


def is_restricted(keywords: Mapping[str, Any]) -> bool:
    """Whether an open shell gets ROHF or ROKS."""
    return keywords.get("reference") in ("restricted", RESTRICTED_IF_OPEN)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion in brackets, to follow an unknown word in a message; empty if nothing is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _word(value: Any) -> str:
    return str(value).strip().lower()


def _name_or_file(value: Any, option: str) -> str:
    return text(value, option).strip()


def _grid_numbers(value: Any) -> Any:
    numbers = value.strip("[]() ").split(",") if isinstance(value, str) else value
    return numbers[0] if isinstance(numbers, list | tuple) and len(numbers) == 1 else numbers


_THRESHOLD = checked(finite(gt=0, le=1e-3), "an energy in hartree above 0 and at most 1e-3")
_NAMED_CORE = before(lambda value: _word(value).replace("_", "-"), schemas.literal_schema(list(NAMED_CORES)))
_CORE = schemas.union_schema([_NAMED_CORE, before(_word, schemas.bool_schema())])
_COUNT = after(round, finite(ge=0, le=1e4, multiple_of=1))
_GRID_LEVEL = after(round, finite(ge=0, le=9, multiple_of=1))
_GRID_COUNTS = schemas.list_schema(after(round, finite(gt=1, multiple_of=1)), min_length=2, max_length=2)
_GRID = before(_grid_numbers, schemas.union_schema([_GRID_LEVEL, _GRID_COUNTS]))
_SOLVENT_NAME = schemas.str_schema(pattern="(?i)[a-df-z]", strip_whitespace=True, to_lower=True)  # e is in 1e0
_SOLVENT = schemas.union_schema([finite(gt=1), _SOLVENT_NAME], mode="left_to_right")
_REFERENCES = dict.fromkeys(("uhf", "uks"), "unrestricted") | dict.fromkeys(
    ("rohf", "roks", "rhf", "rks"), "restricted"
)
_REVISIONS = schemas.literal_schema([SECOND_REVISION, REVISION])


class _Keyword(NamedTuple):
    check: Check
    default: Any = None
    written_out: bool = False
    """Numerical defaults are in the key; a feature that is switched off is left out of it."""


_KEYWORDS = {
    "scf_convergence": _Keyword(_THRESHOLD, 1e-10, written_out=True),
    "scf_residual": _Keyword(_THRESHOLD),
    "cc_convergence": _Keyword(_THRESHOLD, 1e-8, written_out=True),
    "cc_kernel": _Keyword(one_of("own", "pyscf"), "own"),
    "fno_threshold": _Keyword(checked(finite(ge=0, le=1e-2), "an occupation from 0 to 0.01, such as 1e-5"), 0.0),
    "region_size": _Keyword(checked(_COUNT, "a number of orbitals, such as 30"), 0),
    "one_pass": _Keyword(switch, False),
    "cc_error": _Keyword(checked(finite(ge=0, le=1e-3), "a standard error in hartree from 0 to 1e-3"), 0.0),
    "density_fit": _Keyword(switch, False),
    "auxiliary_basis": _Keyword(_name_or_file),
    "single_precision": _Keyword(switch, False),
    "frozen_core": _Keyword(checked(_CORE, "true, false, valence, noble-gas or inner-noble-gas"), False),
    "relativity": _Keyword(one_of("none", "x2c", sfx2c1e="x2c"), "none"),
    "reference": _Keyword(one_of("unrestricted", "restricted", RESTRICTED_IF_OPEN, **_REFERENCES), "unrestricted"),
    "cartesian": _Keyword(switch, False),
    "ecp": _Keyword(_name_or_file, "auto"),
    "dft_grid": _Keyword(checked(_GRID, "0 to 9, or radial and angular counts as [99,590]"), 3, written_out=True),
    "solvent": _Keyword(checked(_SOLVENT, "a solvent's name or a dielectric constant above 1")),
    "solvent_model": _Keyword(one_of("c-pcm", "ief-pcm", "cosmo", "ss(v)pe", cpcm="c-pcm", iefpcm="ief-pcm"), "c-pcm"),
    "basis_text": _Keyword(text),
    "auxiliary_basis_text": _Keyword(text),
    "ecp_text": _Keyword(text),
    "subsystems_text": _Keyword(text),  # of an assembled density, which a run adds by itself
    "revision": _Keyword(
        checked(after(int, _REVISIONS), f"{SECOND_REVISION} or {REVISION}, or upgrade qcsupanova here")
    ),
}


def parse_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the names and values of keywords for our harness. None stands for the default."""
    parsed = {}
    for spelling, value in given.items():
        name = _word(spelling).replace("-", "_")
        if name not in _KEYWORDS:
            raise InputError(
                f"Unknown keyword {spelling!r}{did_you_mean(name, _KEYWORDS)}; --keyword takes {', '.join(_KEYWORDS)}."
            )
        if value is not None:
            parsed[name] = _KEYWORDS[name].check(value, f"--keyword {name}")
    return parsed


def canonical_keywords(method: str, parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Write out the numerical defaults, and drop whatever cannot change the method's answer."""
    if "auxiliary_basis" in parsed and not parsed.get("density_fit"):
        raise InputError("Keyword auxiliary_basis has no effect without density fitting; add --density-fit.")
    if parsed.get("single_precision") and not parsed.get("density_fit"):
        raise InputError("Keyword single_precision has no effect without density fitting; add --density-fit.")
    for name in ("fno_threshold", "cc_error"):
        if parsed.get(name) and parsed.get("cc_kernel") == "pyscf":
            raise InputError(f"Keyword {name} needs our own kernel; drop it or --keyword cc_kernel=pyscf.")
    for name in ("region_size", "one_pass"):
        if parsed.get(name) and not parsed.get("fno_threshold"):
            raise InputError(f"Keyword {name} needs natural orbitals; add --keyword fno_threshold=1e-5.")
    if "solvent_model" in parsed and "solvent" not in parsed:
        raise InputError("Keyword solvent_model has no effect without a solvent; add --keyword solvent=NAME.")
    info = method_info(method)
    applies = {
        **dict.fromkeys(OF_COUPLED_CLUSTER, info.family == "cc" and info.excitations == 2),
        "cc_convergence": info.family in ("cc", "fci"),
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
            copy[text(name, "a name")] = json.loads(json.dumps(value, allow_nan=False, sort_keys=True))
        except (TypeError, ValueError):
            raise InputError(
                f"Keyword {name!r} for {program} cannot be written as JSON; "
                "give --keyword a name and finite numbers, text, lists or dictionaries."
            ) from None
    return copy
