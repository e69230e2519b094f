"""What a run expands: a fragmented system, a grid of subsystems x levels, and each element's subproblems."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qcsupanova.compute import harness
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.errors import InputError
from qcsupanova.levels import level_grid
from qcsupanova.options import Options
from qcsupanova.posets import Product, Subset
from qcsupanova.posets.product import Element
from qcsupanova.structure import System, load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem, as_ranges
from qcsupanova.subset_axis import subset_axis

Weights = dict[Subproblem, float]


def read_system(structure: Any, options: Options) -> System:
    return load_system(
        structure,
        charge=options.charge,
        multiplicity=options.multiplicity,
        frame=options.frame,
        add_hydrogens=options.add_hydrogens,
        make_3d=options.make_3d,
        write_prepared=options.write_prepared,
        fragments=options.fragments,
        fragment_charges=options.fragment_charges,
        fragment_multiplicities=options.fragment_multiplicities,
        cut=options.cut,
        keep=options.keep,
    )


class Expansion:
    """Everything about a run that is known before its first calculation.

    An element of `grid` is a set of fragments, followed by its place on each axis of `levels`.
    """

    def __init__(self, system: System, options: Options) -> None:
        self.system, self.options = system, options
        self.levels = level_grid(options)
        self.axis = subset_axis(system, options.subsets, options.cutoff)
        self.grid = Product(self.axis.poset, *self.levels.chains)
        self.cutter = Cutter(system)
        self.notices = [*system.notices, *self.axis.notices]

    def check_levels(self) -> None:
        """Refuse a level that cannot be run on this system. This imports PySCF."""
        structure = self.system.structure
        numbers = {*structure.numbers.tolist(), *[1] * bool(len(self.system.cut_bonds))}
        for level in self.levels.levels:
            if self.options.backend == "fractal" and level.program != PYSCF_PROGRAM:
                continue  # that backend asks the server's managers
            harness.check_level(
                level,
                numbers,
                open_shell=structure.multiplicity > 1,
                installed=self.options.backend == "local",
            )
        lowest, target = self.levels[self.grid.bottom[1:]], self.levels[self.levels.top]
        if lowest.program == target.program == PYSCF_PROGRAM:
            functions = [sum(harness.element_sizes(level, z)[0] for z in numbers) for level in (lowest, target)]
            if functions[0] > functions[1]:
                raise InputError(f"the basis {lowest.basis} is larger than {target.basis}; put the target last")

    def allows(self, fragments: Subset) -> bool:
        """Whether the cutoff and the limit on atoms let a set of fragments be computed."""
        return self.axis.passes(fragments) and self.cutter.fits(fragments, self.options.max_atoms)

    def fixed_coefficients(self) -> dict[Element, int] | None:
        """The terms of a fixed truncation, or None if the run is adaptive."""
        order = self.options.order
        if order is None:
            return None
        subsets = self.axis.up_to_order(order)
        if missing := self.axis.poset.top.difference(*subsets):
            raise InputError(
                f"no {self.axis.name} subset of at most {order} fragments holds fragments {as_ranges(missing)}, "
                "as an outside atom is bonded to them twice; raise --order or change --fragments"
            )
        coefficients = self.grid.coefficients((subset, *self.levels.top) for subset in subsets)
        self._check_sizes([element[0] for element in coefficients], "lower --order")
        return coefficients

    def starting_coefficients(self) -> dict[Element, int]:
        """The first ideal of an adaptive run that holds every fragment: the smallest sets at the lowest level."""
        self.axis.check_growth()
        poset = self.axis.poset
        smallest = [poset.smallest_holding(index) for index in range(poset.n_vertices)]
        self._check_sizes(smallest, "cut the system finer with --fragments or --cut")
        return self.grid.coefficients((subset, *self.grid.bottom[1:]) for subset in smallest)

    def weights(self, coefficients: Mapping[Element, int]) -> Weights:
        """The subproblems whose weighted energies make up the sum with these coefficients, in a fixed order."""
        weights: Weights = {}
        for element in sorted(coefficients, key=self.grid.sort_key):
            if element[0]:
                subproblem = Subproblem(element[0], self.levels[element[1:]])
                weights[subproblem] = weights.get(subproblem, 0) + coefficients[element]
        return {subproblem: weight for subproblem, weight in weights.items() if weight}

    def _check_sizes(self, subsets: list[Subset], way_out: str) -> None:
        if self.options.max_atoms is not None:
            largest = max(subsets, key=self.cutter.count_atoms)
            if (atoms := self.cutter.count_atoms(largest)) > self.options.max_atoms:
                raise InputError(
                    f"the calculation of fragments {as_ranges(largest)} has {atoms} atoms with its link atoms, "
                    f"more than --max-atoms {self.options.max_atoms}; raise that, or {way_out}"
                )
