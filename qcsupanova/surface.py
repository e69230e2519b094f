"""One expansion at many geometries."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from qcsupanova.expansion import Expansion, read_system
from qcsupanova.options import read_options
from qcsupanova.posets.product import Element
from qcsupanova.progress import Reporter
from qcsupanova.result import Result
from qcsupanova.running import execute


class Surface:
    """A smooth potential energy surface, for optimisers and dynamics.

    The fragments, the ideal and any point charges are chosen once, at the geometry of `structure` and with the
    options of `run`. So `run` here always sums the same terms, and its derivatives are exact for its energies.
    """

    def __init__(self, structure: Any, **options: Any) -> None:
        checked = read_options(options)
        self._expansion = Expansion(read_system(structure, checked), checked)
        self._reporter = Reporter(quiet=checked.quiet)
        self._coefficients: dict[Element, int] | None = None
        self._notices: list[str] = []

    def run(
        self, coordinates: ArrayLike | None = None, *, driver: str | None = None, dipole: bool | None = None
    ) -> Result:
        """The result at `coordinates` in bohr, or at the first geometry. Only there can it have an error estimate."""
        asked = read_options({"driver": driver, "dipole": dipole})
        outputs = {
            name: getattr(asked, name) for name, given in (("driver", driver), ("dipole", dipole)) if given is not None
        }
        if coordinates is None:
            return self._at_the_reference(outputs)
        self._expansion.system.with_coordinates(coordinates)  # refuses bad ones before anything is computed
        undecided = self._expansion.fixed is None or self._expansion.options.embedding == "computed"
        if undecided and self._coefficients is None:
            self._at_the_reference({"driver": "energy", "dipole": False})
        moved = self._expansion.at(coordinates)
        moved.options = replace(moved.options, **outputs)
        moved.fixed = self._coefficients or moved.fixed
        moved.notices = [*moved.notices, *self._notices]
        return execute(moved, self._reporter, hold_charges=True)[0]

    def _at_the_reference(self, outputs: dict[str, Any]) -> Result:
        expansion = copy(self._expansion)
        expansion.options = replace(expansion.options, **outputs)
        if self._coefficients is not None and expansion.options.max_time is not None:
            expansion.fixed = self._coefficients  # growth against the clock would not end in the same place
        result, self._coefficients = execute(expansion, self._reporter, hold_charges=True)
        self._expansion.charges = expansion.charges
        if result.history:
            met = "met" if result.converged else "did NOT meet"
            self._notices = [
                f"The terms are those chosen at the first geometry, where the error estimate of "
                f"{result.error_estimate:.2g} {met} the tolerance."
            ]
        return result
