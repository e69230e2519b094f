"""What a run expands: a fragmented system, a grid of subsystems x levels, and each element's subproblems."""

from __future__ import annotations

import gc
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qcsupanova.compute import harness
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.errors import InputError
from qcsupanova.expansion.point_charges import given_charges
from qcsupanova.expansion.schemes import Context, disjoint_pieces, scheme_of
from qcsupanova.expansion.subset_axis import SubsetAxis, subset_axis
from qcsupanova.jobs.progress import Reporter
from qcsupanova.levels.grid import level_grid
from qcsupanova.options.table import Options, flag_of
from qcsupanova.posets import Product, Subset
from qcsupanova.posets.product import Element
from qcsupanova.quantities.counterpoise import check_ghosts
from qcsupanova.quantities.energies import Quantity
from qcsupanova.structure import System, load_system
from qcsupanova.structure.readers.waiting import telling
from qcsupanova.subproblems.subsystem import Cutter, Weights, as_ranges

_SUSPICIOUS_TOLERANCE = 0.1
_CANCELLED = 1e-11  # what is left when the weights of an extrapolation cancel


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Sets and tuples of numbers form no cycles, and searching them for some would double the time to list them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_system(structure: Any, options: Options) -> System:
    pieces = disjoint_pieces(options)
    with telling(Reporter(quiet=options.quiet).note):
        system = load_system(
            structure,
            charge=options.charge,
            multiplicity=options.multiplicity,
            frame=options.frame,
            add_hydrogens=options.add_hydrogens,
            make_3d=options.make_3d,
            write_prepared=options.write_prepared,
            fragments=pieces or options.fragments,
            fragment_charges=options.fragment_charges,
            fragment_multiplicities=options.fragment_multiplicities,
            cut=options.cut,
            keep=options.keep,
        )
    if not pieces:
        return system
    notice = (
        f"The {len(options.fragments)} overlapping lists of --fragments were split into {len(pieces)} disjoint pieces, "
        "numbered by lowest atom. Each list is a set of pieces, and the output calls the pieces fragments."
    )
    return replace(system, notices=(*system.notices, notice))


def axis_of(system: System, options: Options) -> SubsetAxis:
    name = "bridge-safe" if options.automatic else scheme_of(options).subsets or options.subsets
    return subset_axis(system, name, options.cutoff)


class Expansion:
    """Everything about a run that is known before its first calculation.

    An element of `grid` is a set of fragments, followed by its place on each axis of `levels`. `fixed` holds the
    coefficients of a fixed truncation, and is None for an adaptive run.
    """

    def __init__(self, system: System, options: Options) -> None:
        self.options = options
        self.memory_limit = options.memory  # it shapes the terms, unlike the memory that a Surface is given later
        self.levels, self.drafted = level_grid(options), False
        self.axis = axis_of(system, options)
        self.grid = Product(self.axis.poset, *self.levels.chains)
        self.notices = [*system.notices, *self.axis.notices, *self.levels.notices, *self._slow_derivative_notices()]
        self.charges: np.ndarray | None = None
        if options.embedding not in (None, "computed"):
            self.charges, notices = given_charges(system, options.embedding)
            self.notices += notices
        self._place(system)
        self._check_settings_agree()
        self.fixed = self._fixed_coefficients()
        if self.fixed is None:
            self.notices += self.axis.collision_notices(None)
            if (options.strategy, options.scheme) == ("auto", "auto") and not options.automatic:
                self.notices.append("The default strategy does not apply with these options, so THRESHOLD is used.")
            if options.tolerance >= _SUSPICIOUS_TOLERANCE:
                self.notices.append(
                    f"The tolerance is {options.tolerance:.2g} {options.estimate_unit}, which is very loose; "
                    "a bare number is in that unit, so write any other, as in --tol 1kcal/mol."
                )

    def at(self, coordinates: ArrayLike) -> Expansion:
        """The same fragments, grid and point charges at another geometry."""
        moved = copy(self)
        moved._place(self.system.with_coordinates(coordinates))
        return moved

    def embed(self, charges: np.ndarray) -> None:
        self.charges = charges
        self.cutter.embed(charges)

    def add_draft(self) -> None:
        """Extend the grid by a draft below each level. Elements of the old grid are void from here on."""
        self.levels, self.drafted = level_grid(self.options, draft=True), True
        self.grid = Product(self.axis.poset, *self.levels.chains)

    def check_levels(self) -> None:
        """Refuse a level that cannot be run on this system. This imports PySCF."""
        structure = self.system.structure
        numbers = {*structure.numbers.tolist(), *[1] * bool(len(self.system.cut_bonds))}
        for level in self.levels.levels:
            if self.options.backend == "fractal" and level.program != PYSCF_PROGRAM:
                continue  # that backend asks the server's managers
            used = numbers
            if self.fixed is not None and self.options.layer:  # a small region may do without some elements
                subsets = [each.fragments | each.ghosts for each in self.weights(self.fixed) if each.level == level]
                used = {number for subset in subsets for number in self.cutter.numbers(subset)}
            open_shell = structure.multiplicity > 1 or self.options.quantity == "atomization"
            harness.check_level(level, used, open_shell=open_shell, installed=self.options.backend == "local")
        lowest, target = (self.levels[index].parts[0][0] for index in (self.levels.bottom, self.levels.top))
        if lowest.program == target.program == PYSCF_PROGRAM and not self.options.layer:
            functions = [sum(harness.element_sizes(level, z)[0] for z in numbers) for level in (lowest, target)]
            if functions[0] > functions[1]:
                raise InputError(f"the basis {lowest.basis} is larger than {target.basis}; put the target last")

    def allows(self, fragments: Subset) -> bool:
        """Whether the cutoff and the limit on atoms let a set of fragments be computed."""
        return self.axis.passes(fragments) and self.cutter.fits(fragments, self.options.max_atoms)

    def starting_coefficients(self) -> dict[Element, int]:
        """The first ideal of an adaptive run that holds every fragment: the smallest sets at the lowest level."""
        self.axis.check_growth(2 if self.options.automatic else 3)
        poset = self.axis.poset
        smallest = [poset.smallest_holding(index) for index in range(poset.n_vertices)]
        self._check_sizes(smallest, "cut the system finer with --fragments or --cut")
        return self.grid.coefficients((subset, *self.levels.bottom) for subset in smallest)

    def weights(self, coefficients: Mapping[Element, int], quantity: Quantity | None = None) -> Weights:
        """The weighted subproblems of a sum with these coefficients, in a fixed order. By default, the total's."""
        subproblems = (quantity or self.total).subproblems
        target = self.levels[self.levels.top].parts[0][0]
        weights: Weights = {}
        for element in sorted(coefficients, key=self.grid.sort_key):
            for level, share in self.levels[element[1:]].parts:
                for subproblem, weight in subproblems(element[0], level):
                    if not subproblem.is_calculated:  # the charges alone are the same at every level
                        subproblem = subproblem._replace(level=target)
                    weights[subproblem] = weights.get(subproblem, 0) + coefficients[element] * share * weight
        return {subproblem: weight for subproblem, weight in weights.items() if abs(weight) > _CANCELLED}

    def _place(self, system: System) -> None:
        self.system, self.cutter = system, Cutter(system)
        self.total = Quantity(self.cutter, bsse=self.options.bsse, embedded=self.options.embedding is not None)
        self.quantity = replace(self.total, kind=self.options.quantity)
        if self.charges is not None:
            self.cutter.embed(self.charges)

    def _slow_derivative_notices(self) -> list[str]:
        fitted = any(level.method == "mp2" and level.keywords.get("density_fit") for level in self.levels.levels)
        notice = (
            "Density-fitted MP2 has no analytic gradient here, so each term at that level takes six energies for "
            "every atom; dropping --density-fit may be quicker."
        )
        return [notice] * (fitted and self.options.driver != "energy")

    def _check_settings_agree(self) -> None:
        embedded, corrected = self.total.embedded, self.options.bsse != "nocp"
        for level in self.levels.levels:
            if level.program != PYSCF_PROGRAM and embedded:
                raise InputError(f"QCSchema has no way to hand point charges to {level.program}; drop the embedding")
            if level.program == PYSCF_PROGRAM and "solvent" in level.keywords and (embedded or corrected):
                other = "--embedding" if embedded else "--bsse"
                raise InputError(f"a solvent's cavity has no place for the centres that {other} adds; drop one")
        if corrected and len(self.system.fragments) == 1:
            self.notices.append(
                f"--bsse {self.options.bsse} corrects nothing, as there is one fragment; --fragments makes more."
            )
        elif corrected:
            for program in sorted({level.program for level in self.levels.levels}):
                self.notices += check_ghosts(program, self.options.bsse)

    @_collector_paused()
    def _fixed_coefficients(self) -> dict[Element, int] | None:
        context = Context(self.system, self.options, self.axis, self.levels, self.notices)
        generators = scheme_of(self.options).ideal(context)
        if generators is None:
            return None
        if steering := self.options.steers_growth:
            fixer = "--order" if self.options.order else "the scheme"
            raise InputError(f"{fixer} fixes the terms, while {flag_of(steering[0])} steers growth; drop one")
        if missing := self.axis.poset.top.difference(*[generator[0] for generator in generators]):
            raise InputError(
                f"no term holds fragments {as_ranges(missing)}, so the sum would lack their energy; "
                "add them to a set, raise --order or change --fragments"
            )
        if left_out := set(range(len(self.options.layer))) - {generator[1] for generator in generators}:
            raise InputError(
                f"--scheme {self.options.scheme} would leave out --layer {self.options.layer[min(left_out)]['method']}"
                "; drop it, or say what each layer covers, as in --layer hf/6-31g --layer 'mp2/6-31g order=2'"
            )
        coefficients = self.grid.coefficients(generators)
        self.notices += self.levels.unused_notices({element[1:] for element in coefficients})
        at_target = [element[0] for element in coefficients if element[1:] == self.levels.top]
        if at_target and (outside := self.axis.poset.top.difference(*at_target)):
            self.notices.append(
                f"Fragments {as_ranges(outside)} stay at lower levels, so the energy is no estimate of the whole "
                f"system's at {self.levels[self.levels.top].name}; compare it only with runs of the same layers."
            )
        subsets = [element[0] for element in coefficients]
        self._check_sizes(subsets, "use smaller sets")
        self.notices += self.axis.collision_notices(subsets)
        return coefficients

    def _check_sizes(self, subsets: Collection[Subset], way_out: str) -> None:
        if self.options.max_atoms is None:
            return
        if self.options.bsse == "cp":
            subsets, way_out = [self.axis.poset.top], "use --bsse vmfc, which has fewer ghost atoms"
        largest = max(subsets, key=self.cutter.count_atoms)
        if (atoms := self.cutter.count_atoms(largest)) > self.options.max_atoms:
            raise InputError(
                f"the calculation of fragments {as_ranges(largest)} has {atoms} atoms with its link atoms, "
                f"more than --max-atoms {self.options.max_atoms}; raise that, or {way_out}"
            )
