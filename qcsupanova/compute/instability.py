"""Telling the user of calculations whose SCF left its first solution for a lower one."""

from __future__ import annotations

from collections.abc import Collection

UNSTABLE_SCF = "unstable-scf"
"""In a record's `energies`: that of the first SCF solution, if a lower one took its place."""

_MOST_NAMED = 3


def instability_notices(formulas: Collection[str]) -> list[str]:
    if not formulas:
        return []
    named = ", ".join(sorted(formulas)[:_MOST_NAMED])
    if len(formulas) > _MOST_NAMED:
        named += f" and {len(formulas) - _MOST_NAMED} more"
    return [f"An SCF instability was followed to a lower solution in {named}, so plain PySCF can give another energy."]
