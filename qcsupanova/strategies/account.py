"""What the default strategy did, as notices."""

from __future__ import annotations

from qcsupanova.adaptive import SAMPLED, Growth, Strategy
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.levels.ladder import Ladder
from qcsupanova.strategies.climbing import Climb
from qcsupanova.strategies.default import Default
from qcsupanova.strategies.survey import Survey
from qcsupanova.units import in_unit


def account(expansion: Expansion, growth: Growth, unit: str) -> list[str]:
    levels = expansion.levels
    target = levels[levels.top].name
    if growth.stop == "top":
        return []  # the status says it all
    if isinstance(growth.strategy, Default) and growth.strategy.own:
        return _of_a_large_system(expansion, growth, growth.strategy.own)
    embedding = "without" if expansion.charges is None else "with"
    if isinstance(levels, Ladder):
        tops = [grid.top.fragments for grid in growth.ideal.potential.grids]
        has_parts = any(each.fragments not in (frozenset(), tops[each.system]) for each in growth.ideal.coefficients)
        opening = f"The default strategy expanded {expansion.axis.name} subsets {embedding} embedding. Its recipe"
        opening = opening if has_parts else "The default strategy's recipe"
        sources = _sources(levels, growth, unit) if levels.to_the_limit else []
        return [f"{opening} is {_recipe(levels, growth)}.", *sources]
    names = ", ".join(levels[level].name for level in levels)
    base = "".join(f", on top of the whole system at {levels[each.level].name}" for each in growth.ideal.base[0])
    if levels.drafted:
        names, base = target, ", on top of a draft of the whole system with a coarse density fit"
    return [f"The default strategy expanded {expansion.axis.name} subsets at {names} {embedding} embedding{base}."]


def _of_a_large_system(expansion: Expansion, growth: Growth, strategy: Strategy) -> list[str]:
    levels, ideal, said = expansion.levels, growth.ideal, []
    if any(ideal.base):
        said.append(
            f"The default strategy assembled the {levels[levels.bottom].lead} density of the whole system from "
            "subsystems, and corrected it with a few Fock builds. Their residual is in the estimate."
        )
    if isinstance(strategy, Survey) and ideal.contributions:
        names = ", ".join(levels[level].name for level in sorted({each.level for each in ideal.contributions}))
        field = "in self-consistent" if expansion.energy.embedding == "self-consistent" else "in the given"
        largest = max(len(each.fragments) for each in ideal.contributions)
        said.append(
            f"The default strategy expanded sets of up to {largest} of {len(expansion.system.fragments)} fragments at "
            f"{names}, {'without' if expansion.charges is None else field} point charges. {SAMPLED}"
        )
        said += strategy.notices
    return said


def _recipe(levels: Ladder, growth: Growth) -> str:
    wholes = dict.fromkeys(each.level for base in growth.ideal.base for each in base)
    parts = [f"the whole system at {levels[level].name}" for level in wholes]
    for level in levels:
        largest = max((len(each.fragments) for each in growth.ideal.contributions if each.level == level), default=0)
        if largest and levels.new_calculation(level):
            parts.append(f"{f'sets of up to {largest}' if largest > 1 else 'single'} fragments at {levels[level].name}")
    return ", then ".join(parts)


def _sources(levels: Ladder, growth: Growth, unit: str) -> list[str]:
    if not isinstance(growth.strategy, Climb) or not growth.strategy.last_sources:
        return []
    of_sets, *of_bases = max(growth.strategy.last_sources, key=sum)
    names = ("the basis",) if len(of_bases) == 1 else ("the basis of MP2", "that of the correction to MP2")
    sizes = {"the sets left out": of_sets} | dict(zip(names, of_bases, strict=False))
    parts = [f"{in_unit(size, unit):.2g} {unit} for {name}" for name, size in sizes.items() if size]
    said = [f"The estimate is the root of a sum of squares: {', '.join(parts)}."] if len(parts) > 1 else []
    if dropped := " and ".join(levels[level].name for level in growth.strategy.dropped):
        said.append(f"The answer leaves out {dropped}, which a limit cut short; the cache keeps that work.")
    return said
