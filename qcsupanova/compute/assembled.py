"""The assembled form of an SCF level: a density put together from subsystems, and a few Fock builds on the whole.

Its energy errs to second order in the density, and the last build says by how much.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from qcsupanova.compute.level import Level

RESIDUAL = "scf-residual"
"""In a record's `energies`: what second-order perturbation theory says that further Fock builds would take off."""


class Subsystem(NamedTuple):
    """Atoms of a calculation. A link atom lies at a fraction of the way from a kept atom to a removed one.

    One that `gives_charges` is a lone fragment, and those cover each atom once.
    """

    coefficient: int
    gives_charges: bool
    charge: int
    atoms: list[int]
    links: list[tuple[int, int, float]]


def is_assembled(level: Level) -> bool:
    return "scf_residual" in level.keywords


def with_subsystems(level: Level, subsystems: Iterable[Subsystem]) -> Level:
    """They are in the level, and so in the key, since they change the answer within its residual."""
    text = json.dumps(list(subsystems), separators=(",", ":"))
    return replace(level, keywords={**level.keywords, "subsystems_text": text})


def subsystems_of(level: Level) -> list[Subsystem]:
    return [Subsystem(*each) for each in json.loads(level.keywords.get("subsystems_text", "[]"))]


def converged(level: Level) -> Level:
    """The ordinary SCF that an assembled level stands for."""
    dropped = ("scf_residual", "subsystems_text", "single_precision")
    return replace(level, keywords={name: value for name, value in level.keywords.items() if name not in dropped})
