"""Calculations that symmetry makes equal: the same atoms, turned, mirrored or in another order. Only one is run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from qcsupanova.compute.backends import Failure
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.methods import is_functional
from qcsupanova.compute.record import Record

# In bohr. A force is at most some 0.1 hartree/bohr, so either moves an energy by less than its solver's noise.
_SAME_DISTANCE, _SAME_IN_SINGLE_PRECISION = 1e-7, 5e-5
_WORTH_A_SEARCH = 0.2  # modelled seconds


class Images:
    """Remembers the originals of one run, with their records."""

    def __init__(self) -> None:
        self._originals: dict[Hashable, list[Calculation]] = defaultdict(list)
        self._records: dict[Calculation, Record] = {}
        self._waiting: dict[Calculation, list[Calculation]] = {}

    def sort_out(self, batch: Sequence[Calculation]) -> tuple[list[Calculation], list[tuple[Calculation, Record]]]:
        """Those that must be run, and those that an earlier batch has answered."""
        self._waiting, answered = {}, []
        for each in batch:
            original = self._original_of(each)
            if original in self._records:
                answered.append((each, _copied(self._records[original], each)))
            else:
                self._waiting.setdefault(original, []).append(each)
        return list(self._waiting), answered

    def share(self, original: Calculation, outcome: Record | Failure) -> Iterator[tuple[Calculation, Record | Failure]]:
        """The outcome of an original, and of each of its images in the batch."""
        if isinstance(outcome, Record) and _has_images(original):
            self._records[original] = outcome
        for each in self._waiting[original]:
            yield each, _copied(outcome, each) if isinstance(outcome, Record) and each != original else outcome

    def _original_of(self, calculation: Calculation) -> Calculation:
        if not _has_images(calculation):
            return calculation
        spread = round(float(np.linalg.norm(calculation.geometry - calculation.geometry.mean(axis=0))), 2)
        alike = self._originals[calculation.level, calculation.charge, np.sort(_labels(calculation)).tobytes(), spread]
        within = _SAME_IN_SINGLE_PRECISION if calculation.level.keywords.get("single_precision") else _SAME_DISTANCE
        for other in alike:
            if (other in self._records or other in self._waiting) and are_congruent(calculation, other, within):
                return other
        alike.append(calculation)
        return calculation


def are_congruent(first: Calculation, second: Calculation, within: float) -> bool:
    """Whether the atoms can be paired, like with like, so that no distance differs by more than `within`."""
    ours, theirs = (np.linalg.norm(each.geometry[:, None] - each.geometry, axis=2) for each in (first, second))
    if np.abs(np.sort(ours, axis=None) - np.sort(theirs, axis=None)).max() > within:
        return False
    alike = _labels(first)[:, None] == _labels(second)
    begun: list[list[int]] = [[]]
    while begun:
        atom = len(partners := begun.pop())
        if atom == len(ours):
            return True
        fits = alike[atom] & (np.abs(theirs[:, partners] - ours[atom, :atom]) <= within).all(axis=1)
        begun += [[*partners, partner] for partner in np.flatnonzero(fits).tolist()]
    return False


def _has_images(calculation: Calculation) -> bool:
    """A grid, a cavity and a vector all depend on the frame, and an open shell's state may."""
    level = calculation.level
    plain = calculation.driver == "energy" and not calculation.properties and calculation.point_charges is None
    if not plain or level.program != PYSCF_PROGRAM or calculation.multiplicity > 1:
        return False
    without_a_frame = not is_functional(level.method) and "solvent" not in level.keywords
    return without_a_frame and calculation.modelled_seconds >= _WORTH_A_SEARCH


def _labels(calculation: Calculation) -> np.ndarray:
    return np.where(True if calculation.real is None else calculation.real, calculation.numbers, -calculation.numbers)


def _copied(record: Record, image: Calculation) -> Record:
    return replace(record, key=image.key, seconds=0.0)
