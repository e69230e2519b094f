"""The levels that a run works with: those that were named, or a ladder that leads to a lone target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from qcsupanova.compute.assembled import is_assembled
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import MOST_FUNCTIONS_IN_MEMORY, guessed_sizes, has_analytic_gradient
from qcsupanova.compute.sampled import SETTLE_THE_ERROR, asked_error, error_for
from qcsupanova.errors import InputError
from qcsupanova.fitted import FITTED
from qcsupanova.levels.grid import LevelGrid, level_grid
from qcsupanova.levels.ladder import Ladder, ladder_below
from qcsupanova.levels.limit import LadderToTheLimit, precision_for
from qcsupanova.levels.limit_bases import LIMIT
from qcsupanova.levels.recipes import recipe_named
from qcsupanova.options.table import LevelOptions, Options
from qcsupanova.strategies.model import Leeway
from qcsupanova.strategies.policy import Policy
from qcsupanova.structure import System

_NAME_A_BASIS = "or name an extrapolation, such as --basis 'cc-pv[tq]z'"


class Purpose(NamedTuple):
    """All the `systems` that share the levels. `smooth` ones may be differentiated, and `fixed` terms do not grow.

    `by_atom` puts a gradient's tolerance on each atom's force, and not on all of them together.
    """

    systems: Sequence[System]
    difference: bool = False
    smooth: bool = False
    fixed: bool = False
    by_atom: bool = False


def choose_levels(options: Options, policy: Policy, purpose: Purpose) -> LevelGrid:
    levels = _levels_for(options, policy, purpose)
    is_ours = isinstance(levels, LadderToTheLimit) and levels.cc_error
    if not is_ours and any(map(asked_error, levels.levels)):  # a sum that is complete would hide it
        raise InputError(
            "a run chooses cc_error from --tol, and counts it in its estimate; drop the keyword, or give 0"
        )
    return levels


def _levels_for(options: Options, policy: Policy, purpose: Purpose) -> LevelGrid:
    asked, forces = options.levels, purpose.smooth or options.outputs.driver != "energy"
    open_shell = any(system.structure.multiplicity > 1 for system in purpose.systems)
    purpose = purpose._replace(smooth=is_smooth(options, purpose))
    ours = policy.name == "default" and (asked.program or PYSCF_PROGRAM).lower() == PYSCF_PROGRAM
    steps = [*asked.layer, *(step for axis in asked.axis for step in axis)]
    if LIMIT in (str(basis).lower() for basis in (*asked.basis, *(step.get("basis") for step in steps))):
        if forces and open_shell and not asked.density_fit:  # fitted coupled cluster would have no analytic gradient
            options = options.changed(keyword={"density_fit": False, **(asked.keyword or {})})
        return _to_the_limit(options, purpose, ours)
    if not ours or len(asked.method) != 1:
        return level_grid(asked)
    if ladder := _below_the_target(options, purpose):
        return ladder
    if method_info(asked.method[0]).family not in ("cc", "fci"):
        return level_grid(asked)
    # MP2 is far cheaper than coupled cluster, and our harness finds it on the way.
    levels = level_grid(replace(asked, method=("mp2", *asked.method)))
    serves = not forces or has_analytic_gradient(levels[levels.bottom].lead, open_shell)
    return levels if serves else level_grid(asked)


def leeway_of(options: Options, policy: Policy, levels: LevelGrid, purpose: Purpose) -> Leeway:
    asked, energy, top = options.levels, options.energy, levels[levels.top]
    is_lone = len(asked.method) == 1 and len(asked.basis) <= 1 and not (asked.axis or top.weighted[1:] or top.recipe)
    has_one_target = is_lone and policy.name == "default" and top.lead.program == PYSCF_PROGRAM and top.basis != LIMIT
    is_plain = (energy.quantity, energy.bsse, options.truncation.cutoff) == ("total", "nocp", None)
    may_be_rough = not (is_smooth(options, purpose) or purpose.fixed or is_assembled(top.lead))
    has_own_cuts = options.structure.fragments not in (None, "auto") or options.structure.cut or energy.embedding
    may_approximate = has_one_target and is_plain and may_be_rough and options.growth.tolerance > 0
    return Leeway(
        is_total=not purpose.difference,
        has_one_target=has_one_target,
        may_approximate=may_approximate,
        may_sample=may_approximate and _shared_keywords(asked).keys().isdisjoint(SETTLE_THE_ERROR),
        may_join_fragments=not has_own_cuts,
        by_atom=purpose.by_atom,
    )


def is_smooth(options: Options, purpose: Purpose) -> bool:
    outputs = options.outputs
    return purpose.smooth or outputs.driver != "energy" or outputs.dipole or options.energy.adapt_on != "energy"


def _below_the_target(options: Options, purpose: Purpose) -> Ladder | None:
    asked, energy = options.levels, options.energy
    plain = energy.bsse == "nocp" and not energy.embedding and not purpose.smooth and not purpose.fixed
    if not (plain and options.growth.tolerance) or asked.axis or len(asked.basis) != 1:
        return None
    named = level_grid(asked)
    (target, _), *others = named[named.top].weighted
    if others or named[named.top].recipe or any(name.endswith("_text") for name in target.keywords):
        return None
    numbers = [system.structure.numbers.tolist() for system in purpose.systems]
    if not purpose.difference and can_be_drafted(target, numbers[0]):
        return None
    dear = method_info(target.method).family in ("cc", "fci")
    least = FITTED.prices.fitted_below_coupled_cluster if dear else MOST_FUNCTIONS_IN_MEMORY
    large = max(guessed_sizes(target, each).n_ao for each in numbers) > least
    return ladder_below(asked.method[0], target, _shared_keywords(asked), large, max(map(max, numbers)))


def _to_the_limit(options: Options, purpose: Purpose, ours: bool) -> Ladder:
    asked = options.levels
    if len(asked.basis) != 1 or len(asked.method) != 1 or asked.axis or asked.layer:
        raise InputError(f"--basis {LIMIT} builds its own levels; give it alone with one --method, {_NAME_A_BASIS}")
    if recipe := recipe_named(asked.method[0]):
        raise InputError(f"{recipe.title} brings its own basis sets; drop --basis {LIMIT}")
    if not ours or purpose.fixed or options.energy.adapt_on != "energy":
        raise InputError(
            f"--basis {LIMIT} needs the default strategy on PySCF, following the energy; drop any --order, --scheme, "
            f"--strategy, --subsets, --alpha, --adapt-on or --program, {_NAME_A_BASIS}"
        )
    if not options.growth.tolerance:
        raise InputError(f"no basis reaches the limit exactly; give --tol above 0, {_NAME_A_BASIS}")
    level_grid(replace(asked, basis=("cc-pvdz",)))  # refuses what is wrong in any basis
    structures = [system.structure for system in purpose.systems]
    precision = precision_for(0.0 if purpose.smooth else options.growth.tolerance, structures)
    keywords = _shared_keywords(asked)
    return LadderToTheLimit(
        asked.method[0],
        keywords,
        structures,
        precision,
        may_be_restricted=not purpose.smooth,  # ROHF has no analytic gradient beyond the SCF
        added=asked.add,
        cc_error=error_for(options.growth.tolerance),
    )


def _shared_keywords(asked: LevelOptions) -> dict[str, object]:
    switches = {name: True for name in ("density_fit", "frozen_core") if getattr(asked, name)}
    return switches | {str(name).lower().replace("-", "_"): value for name, value in (asked.keyword or {}).items()}
