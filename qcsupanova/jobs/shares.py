"""Each residue's or molecule's share of an interaction energy."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import combinations

from qcsupanova.adaptive.growth import INTERRUPTIONS
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.errors import OutOfRoom, OutOfTime
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.jobs.problem import Problem
from qcsupanova.posets import Element
from qcsupanova.results.data import Question, Share
from qcsupanova.strategies.prices import demand_of
from qcsupanova.structure import System

Owner = tuple[int, str]
"""A part, and the name of a residue or molecule in it."""

_SECONDS_FOR_FREE, _SHARE_FOR_FREE = 10.0, 0.25  # of modelled time, and of the whole system's


def shares_of(
    problem: Problem, ideal: GrowingIdeal, potential: ChemicalPotential, notices: list[str]
) -> tuple[Share, ...]:
    """A term is shared equally among its fragments. Of two sides, only the one with more residues has shares.

    A calculation of the whole system has no terms. Then pairs of residues are computed in their place, if that takes
    little time or the breakdown was asked for.
    """
    if problem.question.quantity != "interaction":
        return ()
    expansion, value = potential.expansion, ideal.values[0]
    owners = _owners_of(problem.jobs[0].expansion.system, problem.question)
    unassigned = (Share(name="not assigned", atoms=(), value=value),)
    members: dict[Owner, frozenset[int]] = defaultdict(frozenset)
    for index, owner in enumerate(owners):
        members[owner] |= {index}
    sizes = Counter(part for part, _ in members)
    values = {owner: 0.0 for owner in members if len(sizes) > 2 or sizes[owner[0]] == max(sizes.values())}
    terms = {element: each.value for element, each in ideal.contributions.items()}
    wholes = [*ideal.base_values, expansion.grid.top] if ideal.is_complete else [*ideal.base_values]
    if wholes:
        lowest = wholes[0] if ideal.base_values else wholes[0]._replace(level=expansion.levels.bottom)
        pairs = [Element(members[a] | members[b], lowest.level) for a, b in combinations(members, 2) if a[0] != b[0]]
        seconds = sum(demand_of(expansion, each, known=()).seconds for each in pairs)
        of_the_whole = sum(demand_of(expansion, each, known=()).seconds for each in wholes)
        if len(pairs) == 1:
            terms = {pairs[0]: value}
        elif problem.options.outputs.breakdown or seconds <= max(_SECONDS_FOR_FREE, _SHARE_FOR_FREE * of_the_whole):
            terms = {e: own for e, own in terms.items() if e not in wholes and not expansion.grid.leq(e, lowest)}
            try:
                terms |= dict(zip(pairs, potential.evaluate(pairs, None), strict=True))
            except INTERRUPTIONS as error:
                lack = "time" if isinstance(error, OutOfTime) else "room" if isinstance(error, OutOfRoom) else "record"
                notices.append(f"There are no shares, since there was no {lack} for the pairs that give them.")
                return unassigned
            left = abs(1 - math.fsum(terms.values()) / (value or 1))
            notices.append(
                f"The whole system was computed, so the shares are those of pairs at "
                f"{expansion.levels[lowest.level].name}. What the pairs leave, {left:.0%} of the interaction, is "
                "shared in proportion."
            )
        else:
            notices.append(
                "The whole system was computed, which gives no shares; --breakdown computes them from pairs."
            )
            return unassigned
    for element, own in terms.items():
        takers = [owners[index] for index in element.fragments if owners[index] in values]
        for owner in takers:
            values[owner] += own / len(takers)
    rest = (value - math.fsum(values.values())) / (math.fsum(map(abs, values.values())) or 1)
    atoms = {owner: sorted(a for i in members[owner] for a in expansion.system.fragments[i].atoms) for owner in values}
    return tuple(Share(name=o[1], atoms=tuple(atoms[o]), value=own + rest * abs(own)) for o, own in values.items())


def _owners_of(system: System, question: Question) -> list[Owner]:
    """For each fragment: its part, and the name of the residue that has most of its atoms, the first if it is a tie."""
    part_of = {atom: index for index, atoms in enumerate(question.parts) for atom in atoms}
    owners = []
    for fragment in system.fragments:
        chain, number, name = Counter(question.labels[atom][1:] for atom in fragment.atoms).most_common(1)[0][0]
        owners.append((part_of[fragment.atoms[0]], f"{chain}:{name} {number}" if chain else f"{name} {number}"))
    return owners
