"""A level of theory: everything about a calculation but the molecule and the driver."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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
