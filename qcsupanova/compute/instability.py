"""Telling the user of calculations whose SCF left its first solution for a lower one."""

from __future__ import annotations

from collections.abc import Collection

UNSTABLE_SCF = "unstable-scf"
"""In a record's `energies`: that of the first SCF solution, if a lower one took its place."""

_MOST_NAMED = 3


def instability_notices(calculations: Collection[str]) -> list[str]:
    if not calculations:
        return []
    named = "; ".join(sorted(calculations)[:_MOST_NAMED])
    more = f"; and {len(calculations) - _MOST_NAMED} more" * (len(calculations) > _MOST_NAMED)
    return [
        f"An SCF instability was followed to a lower solution in {named}{more}. The energy can differ from a plain "
        "PySCF run's, and subproblems may be in different electronic states."
    ]
