"""The structures of a ranking that repeat another: found, computed once where they are copies, and told of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qcsupanova.results.data import Question
from qcsupanova.structure import Structure
from qcsupanova.structure.superposition import Shape, may_be_alike

# More than a sensible geometry feels, so a copy's energy is off by at most this times its shift.
_FORCE = 0.05  # hartree/bohr
_SHARE_OF_TOLERANCE, _LEAST_ERROR = 0.03, 1e-6  # hartree


def with_repeats(question: Question, structures: Sequence[Structure], tolerance: float) -> Question:
    """A mirror image is a conformer of its own, which a gas holds as often as the first. It only shares the energy."""
    shapes = [Shape(each.numbers, each.coordinates) for each in structures]
    extents = np.array([each.extents for each in shapes])
    copy_misfit = max(_SHARE_OF_TOLERANCE * tolerance, _LEAST_ERROR) / _FORCE
    conformer, energy = list(range(len(shapes))), list(range(len(shapes)))
    for index, shape in enumerate(shapes):
        for other in np.flatnonzero(may_be_alike(extents[:index], shape.extents)).tolist():
            if structures[other].multiplicity != structures[index].multiplicity:
                continue
            if conformer[index] == index and conformer[other] == other and shape.misfit(shapes[other]) is not None:
                conformer[index] = other
            if energy[index] == index and energy[other] == other and shape.is_copy_of(shapes[other], copy_misfit):
                energy[index] = other
    return replace(question, same_conformer=tuple(conformer), same_energy=tuple(energy))


def structures_to_compute(question: Question) -> list[int]:
    """The structures whose energies are asked for. A ranking needs two, even if all are copies of the first."""
    own = sorted(set(question.same_energy)) or list(range(len(question.names)))
    return [0, 0] if question.quantity == "rank" and len(own) == 1 else own


def job_of_each(question: Question) -> list[int]:
    """For each structure, the index of the job that gives it its energy: its own, unless it is a copy."""
    return [*map(structures_to_compute(question).index, question.same_energy or range(len(question.names)))]


def repeat_notices(question: Question) -> list[str]:
    if question.quantity != "rank":
        return []
    conformer = question.same_conformer
    notice = "The weights count each conformer once, by its electronic energy alone."
    if repeats := len(conformer) - len(set(conformer)):
        notice += (
            f" {repeats} of the {len(conformer)} structures {'repeat' if repeats > 1 else 'repeats'} another, and the "
            "lowest of each kind has the weight."
        )
    if any(conformer[index] == index != at for index, at in enumerate(question.same_energy)):
        notice += " A mirror image is a conformer of its own, with its own weight."
    if len(set(question.same_energy)) < len(conformer):
        notice += " Exact copies and mirror images were computed once."
    return [notice]
