"""A level of theory: everything about a calculation but the molecule and the driver."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from qcsupanova.compute.keywords import canonical_keywords, foreign_keywords, parse_keywords
from qcsupanova.compute.methods import canonical_method, method_info
from qcsupanova.errors import InputError

PYSCF_PROGRAM = "qcsupanova-pyscf"
"""The name under which our PySCF harness is registered with QCEngine."""


@dataclass(frozen=True, eq=False)
class Level:
    """A program, method, basis and keywords, in the one spelling that `make_level` gives them."""

    method: str
    basis: str | None
    program: str = PYSCF_PROGRAM
    keywords: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def content(self) -> str:
        """All that the level adds to a cache key, as canonical JSON."""
        parts = [self.program, self.method, self.basis, dict(self.keywords)]
        return json.dumps(parts, sort_keys=True, separators=(",", ":"), allow_nan=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Level) and self.content == other.content

    def __hash__(self) -> int:
        return hash(self.content)

    def __str__(self) -> str:
        name = f"{self.method}/{self.basis}" if self.basis else self.method
        return name if self.program == PYSCF_PROGRAM else f"{name} ({self.program})"


def make_level(
    method: str,
    basis: str | os.PathLike[str] | None,
    *,
    program: str = PYSCF_PROGRAM,
    density_fit: bool = False,
    frozen_core: bool = False,
    keywords: Mapping[str, Any] | None = None,
) -> Level:
    """Check a level and give it its canonical spelling, which is its part of the cache key.

    A basis that is the path of a file is read now, and is known from then on by its content alone.
    Whether the method and the basis exist is left to `harness.check_level`, which needs PySCF.

    >>> make_level("SCF", "STO-3G", frozen_core=True) == make_level("hf", "sto-3g")
    True
    """
    if not isinstance(method, str) or not method.strip():
        raise InputError(f"The method must be a name, not {method!r}; give one with --method.")
    if not isinstance(basis, str | os.PathLike | None):
        raise InputError(f"The basis must be a name or a file, not {basis!r}; give one with --basis.")
    basis = os.fspath(basis or "").strip()
    program = program.strip().lower()
    switches = {name: True for name, on in [("density_fit", density_fit), ("frozen_core", frozen_core)] if on}
    if program != PYSCF_PROGRAM:
        if switches:
            options = " or ".join("--" + name.replace("_", "-") for name in switches)
            raise InputError(f"{program} does not take {options}; pass its own setting with --keyword.")
        passed_on = foreign_keywords(program, keywords or {})
        return Level(method.strip().lower(), basis.lower() or None, program, passed_on)

    method = canonical_method(method)
    parsed = parse_keywords(keywords or {})
    for name in switches:
        if not parsed.setdefault(name, True):
            raise InputError(f"--{name.replace('_', '-')} contradicts --keyword {name}=false; drop one.")
    if os.path.isfile(basis) or basis.lower().endswith((".nw", ".nwchem", ".gbs", ".g94", ".json")):
        parsed["basis_text"] = _read_basis_file(basis)
    if "basis_text" in parsed:
        basis = "custom-" + hashlib.sha256(parsed["basis_text"].encode()).hexdigest()[:8]
    if not basis:
        raise InputError(f"Method {method} needs a basis set; give one with --basis.")
    return Level(method, basis.lower(), program, canonical_keywords(method, parsed))


def lower_levels(level: Level) -> list[Level]:
    """The other levels whose energies a finished calculation at `level` holds, cheapest first."""
    if level.program != PYSCF_PROGRAM:
        return []
    return [
        Level(method, level.basis, level.program, canonical_keywords(method, level.keywords))
        for method in method_info(level.method).lower
    ]


def _read_basis_file(path: str) -> str:
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not text"
        raise InputError(f"Cannot read the basis file {path}: {reason}; check --basis.") from None
    if not text.strip():
        raise InputError(f"The basis file {path} is empty; check --basis.")
    return "\n".join(line.rstrip() for line in text.strip().splitlines()) + "\n"
