"""An answer as a sum of layers: what each level adds to those below it, on which sets, and how far off that is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from qcsupanova.expansion.layer_sums import sets_at
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.levels.ladder import Ladder
from qcsupanova.levels.limit_bases import LIMIT
from qcsupanova.posets import Element, Steps, add_weighted, chains
from qcsupanova.results.data import Layer

_WHOLE, _NOTHING = "the whole", "nothing"


class ByLevel(NamedTuple):
    """What each level adds to one value, and its error if that is known. A level's `values` may hold earlier ones'."""

    values: Mapping[Steps, float]
    errors: Mapping[Steps, float] | None


def values_by_level(
    potentials: Sequence[ChemicalPotential], coefficients: Mapping[Element, int], weights: Sequence[float]
) -> dict[Steps, float]:
    """Of the value that gives each system these `weights`. A level that was leapt over counts with the next."""
    levels, values, before = potentials[0].expansion.levels, {}, 0.0
    lowered: list[dict[Element, int]] = [{} for _ in potentials]
    systems = [system for system, weight in enumerate(weights) if weight]
    for level in levels:
        for system in systems:
            for fragments, coefficient in sets_at(coefficients, system, level).items():
                step = {Element(fragments, lower): sign for lower, sign in chains.moebius_vector(level).items()}
                add_weighted(lowered[system], step, coefficient)
        total = 0.0
        for system in systems:
            expansion, evaluator = potentials[system].expansion, potentials[system].evaluator
            terms = expansion.weights(lowered[system], expansion.energy.quantity)
            if level == levels.top:
                terms |= expansion.empirical(expansion.energy.quantity)
            elif not evaluator.has_energies(terms):
                break
            total += weights[system] * evaluator.energy(terms)
        else:
            values[level], before = total - before, total
    return values


def layer_table(
    potentials: Sequence[ChemicalPotential],
    coefficients: Mapping[Element, int],
    members: Collection[Element],
    columns: Sequence[ByLevel],
    *,
    probes: Collection[Element] = (),
    as_lists: bool = False,
) -> tuple[Layer, ...]:
    """A row for each layer, and in it an entry for each of the `columns`.

    `members` are the sets in the sum, and `probes` those that were drawn at random for its error.
    """
    levels = potentials[0].expansion.levels
    ends = max((column.values.keys() for column in columns), key=len)
    rows: list[tuple[list[Steps], str]] = []
    is_open = False
    for level in levels:
        where = _computed_on(potentials, coefficients, members, probes, level)
        is_empty = where == _NOTHING and not any((each.errors or {}).get(level) for each in columns)
        is_empty &= not any(each.values.get(level) for each in columns)
        goes_on = rows and where == rows[-1][1] in (_WHOLE, _NOTHING) and rows[-1][0][-1][:1] == level[:1]
        if is_open or goes_on:
            rows[-1] = [*rows[-1][0], level], where
        elif not is_empty:
            rows.append(([level], where))
        is_open = bool(rows) and level not in ends
    seconds = _seconds_by_level(potentials)
    layers = []
    for index, (own, where) in enumerate(rows):
        following = rows[index + 1][0][0] if rows[index + 1 :] else (math.inf,)
        first = own[0] if index else ()
        values = [math.fsum(v for at, v in each.values.items() if first <= at < following) for each in columns]
        errors = [
            None if each.errors is None else math.fsum(e for at, e in each.errors.items() if first <= at < following)
            for each in columns
        ]
        if where != _WHOLE:  # a layer without an error of its own lacks sets that count in the one below
            errors = [
                None if error == 0 and each.errors else error for error, each in zip(errors, columns, strict=True)
            ]
        layers.append(
            Layer(
                name=_name(levels, own, where),
                value=values if as_lists else values[0],
                error_estimate=errors if as_lists else errors[0],
                computed_on=where,
                seconds=math.fsum(seconds[level] for level in own),
            )
        )
    return tuple(layers)


def _computed_on(
    potentials: Sequence[ChemicalPotential],
    coefficients: Mapping[Element, int],
    members: Collection[Element],
    probes: Collection[Element],
    level: Steps,
) -> str:
    reached = [sets_at(coefficients, system, level).keys() - {frozenset()} for system in range(len(potentials))]
    is_whole = [sets == {each.expansion.axis.poset.top} for sets, each in zip(reached, potentials, strict=True)]
    if all(is_whole):
        return _WHOLE
    sets = {(e.system, e.fragments) for e in members if chains.leq(level, e.level) and e.fragments}
    sizes = Counter(len(fragments) for system, fragments in sets if not is_whole[system])
    said = [_counted(sizes[size], noun) for size, noun in ((2, "pair"), (3, "triple")) if sizes[size]]
    if larger := sorted(size for size in sizes if size > 3):
        span = f"{larger[0]} to {larger[-1]}" if larger[1:] else larger[0]
        said.append(f"{_counted(sum(sizes[size] for size in larger), 'set')} of {span}")
    if sizes and not said:
        said.append(_counted(sizes[1], "fragment"))
    if wholes := sum(is_whole):
        said.append(f"{wholes} whole species")
    if sampled := sum(each.level == level and each not in members for each in probes):
        said.append(f"and a sample of {sampled:,}")
    return ", ".join(said) or _NOTHING


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}s" if count > 1 else f"1 {noun}"


def _name(levels: LevelGrid, own: Sequence[Steps], where: str) -> str:
    first, last, point = own[0], own[-1], levels[own[-1]]
    if point.layer or not any(first):
        return point.layer or point.name
    if point.basis == LIMIT and where == _NOTHING:
        subject = f"{point.method} less {levels[0, last[1]].method}" if last[0] else point.method
        return f"the rest of {subject}, to the basis-set limit"
    raised = [axis for axis, step in enumerate(first) if step]
    axis = raised[0]
    lower = levels[(*last[:axis], first[axis] - 1, *last[axis + 1 :])]
    basis, lower_basis = (each.name.partition("/")[2] for each in (point, lower))
    smaller = levels[last[0], first[1] - 1] if isinstance(levels, Ladder) and first[1] else None
    if smaller and smaller.basis == point.basis:
        undone = [mark for mark in ("FNO", "DF", "FC") if mark in smaller.name and mark not in point.name]
        subject = f"the step from {lower.method} to {point.method}" if last[0] else point.method
        return f"undoing {' and '.join(undone) or 'DF'} in {subject}"
    if raised[1:] and lower.method != point.method:
        return f"what {basis} changes from {lower.method} to {point.method}"
    if raised[1:]:
        return f"what the other steps change from {lower.name} to {point.name}"
    if basis and lower.basis == point.basis and lower.method != point.method:
        return f"from {lower.method} to {point.method} in {basis}"
    if basis and lower.method == point.method:
        return f"from {lower_basis} to {basis} at {point.method}"
    return f"from {lower.name} to {point.name}"


def _seconds_by_level(potentials: Sequence[ChemicalPotential]) -> Counter[Steps]:
    """Each record's own time goes to the first level that needs it."""
    levels = potentials[0].expansion.levels
    first = {level: index for index in reversed([*levels]) for level, _ in levels[index].weighted}
    spent = {key: each for potential in potentials for key, each in potential.evaluator.spent.items()}
    seconds: Counter[Steps] = Counter()
    for subproblem, time in spent.values():
        if subproblem.level not in potentials[0].expansion.added_levels:  # those have rows of their own
            seconds[first.get(subproblem.level, levels.bottom)] += time  # type: ignore[assignment]
    return seconds
