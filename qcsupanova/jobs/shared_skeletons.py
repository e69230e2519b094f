"""A SMILES in a reaction has no conformer of its own, so it takes that of a skeleton on the other side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qcsupanova.expansion.matching import skeletons
from qcsupanova.jobs.api import path_of
from qcsupanova.results.difference_data import Question
from qcsupanova.structure import System
from qcsupanova.structure.preparation.skeleton_copy import on_skeleton


def share_skeletons(
    question: Question, sources: Sequence[Any], systems: Sequence[System], *, among_smiles: bool
) -> tuple[list[System], dict[int, int]]:
    """The systems, and the donor of each that was rebuilt. One SMILES gives to another only `among_smiles`."""
    is_smiles = [isinstance(each, str) and not path_of(each) for each in sources]
    found, donors = list(systems), dict[int, int]()
    if question.quantity != "reaction" or not any(is_smiles):
        return found, donors
    for made, used, piece in skeletons(systems, question.coefficients):
        for taker, donor, atoms in ((made, used, piece), (used, made, {b: a for a, b in piece.items()})):
            is_settled = taker in donors or taker in donors.values()
            if is_smiles[taker] and not is_settled and (among_smiles or systems[donor].embedded is None):
                moved = on_skeleton(found[taker].structure, sources[taker], found[donor].structure, atoms)
                if moved is not None:
                    found[taker], donors[taker] = found[taker].with_coordinates(moved), donor
                    break
    return found, donors


def skeleton_notices(question: Question, donors: Mapping[int, int]) -> list[str]:
    names = question.names
    each = [f"{names[taker]} was rebuilt on the conformer of {names[donor]}" for taker, donor in donors.items()]
    return [f"{', and '.join(each)}, as far as they share a skeleton."] if each else []
