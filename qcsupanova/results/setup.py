"""How a result's calculations were set up, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What the terms at one level had in common, for the closed shells or for the open ones.

    `program` is given if it is not ours. `keywords` lack the content of files. `elements` are atomic numbers, those of
    link atoms among them, and `ecp` holds those whose core was replaced by a potential.
    """

    method: str
    basis: str | None
    program: str | None = None
    keywords: dict[str, Any] = field(default_factory=dict)
    open_shell: bool = False
    elements: tuple[int, ...] = ()
    ecp: tuple[int, ...] = ()
