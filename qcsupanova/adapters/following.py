"""Serving a caller who hands over one molecule after another, and may or may not mean the same one."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qcsupanova.errors import InputError
from qcsupanova.jobs.diagnosing import failure_notices
from qcsupanova.jobs.surface import DEFAULT_REACH, Surface
from qcsupanova.options.table import read_options
from qcsupanova.results.answer import Result

_NOT_OURS_TO_SET = ("add_hydrogens", "make_3d", "frame", "driver")
_UNCONVERGED = "The expansion stopped at a limit, short of its tolerance; the result's notices say by how much."


class Follower:
    """Stays on one surface while the molecules resemble its first, and warns when it has to start another.

    The `options` are those of `run`, and `reach`. A molecule is a QCSchema dictionary of plain data. With a `reference`
    geometry in bohr the surface is always the one chosen there.
    """

    def __init__(self, options: Mapping[str, Any], reference: ArrayLike | None = None) -> None:
        options = dict(options)
        reach = options.pop("reach", DEFAULT_REACH)
        for name in _NOT_OURS_TO_SET:
            if options.get(name):
                raise InputError(f"the caller sets the atoms and the driver, so {name!r} has no place here; drop it")
        if not isinstance(reach, int | float) or not reach > 0:
            raise InputError(f"reach cannot be {reach!r}; give a positive distance in Å")
        if read_options(options).growth.max_time is not None and reference is not None:
            raise InputError("max_time would choose other terms in each process, reference_geometry or not; drop one")
        self._options, self._reach, self._reference = options, reach, reference
        self._surface: Surface | None = None
        self._identity: dict[str, Any] = {}

    def run(self, molecule: Mapping[str, Any], **outputs: Any) -> Result:
        """The result for this molecule. `outputs` are the keywords of `Surface.run`."""
        identity = {name: value for name, value in molecule.items() if name != "geometry"}
        coordinates, notices = molecule["geometry"], []
        if self._surface is not None:
            reason = "the atoms, charge, spin or fragments differ" if identity != self._identity else None
            if reason is None and self._reference is None:
                reason = self._surface.departure(coordinates, reach=self._reach)
            if reason:
                self._surface = None
                notices.append(f"A new surface starts here, with its own fragments and terms, because {reason}.")
        if self._surface is None:
            first = coordinates if self._reference is None else self._checked_reference(np.size(coordinates))
            self._surface, self._identity = Surface({**identity, "geometry": first}, **self._options), identity
            if np.array_equal(np.ravel(first), np.ravel(coordinates)):
                coordinates = None
        pinned_elsewhere = self._reference is not None and coordinates is not None
        if pinned_elsewhere and (reason := self._surface.departure(coordinates, reach=self._reach)):
            notices.append(f"The fragments and terms are still those of reference_geometry, although {reason}.")
        for notice in notices:
            warnings.warn(notice, stacklevel=2)
        result = self._surface.run(coordinates, **outputs)
        # The caller sees a bare number, and may never read the notices.
        if self._surface.converged is False:
            warnings.warn(_UNCONVERGED, stacklevel=2)
        for failure in failure_notices(result.diagnostics):
            notices.append(failure)
            warnings.warn(failure, stacklevel=2)
        return replace(result, notices=(*result.notices, *notices))

    def _checked_reference(self, size: int) -> np.ndarray:
        try:
            return np.array(self._reference, dtype=float).reshape(size)
        except (TypeError, ValueError):
            raise InputError(f"reference_geometry must hold {size} numbers: x, y and z of each atom, in bohr") from None
