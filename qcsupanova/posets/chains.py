"""A product of chains, such as methods times basis sets. Each element is a step on each chain, counted from 0."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import product
from operator import le, sub

from qcsupanova.posets.inclusion_exclusion import add_weighted

Steps = tuple[int, ...]


def with_step(steps: Steps, chain: int, step: int) -> Steps:
    return (*steps[:chain], step, *steps[chain + 1 :])


def leq(lower: Steps, upper: Steps) -> bool:
    return all(map(le, lower, upper))


@cache
def lower_covers(steps: Steps) -> tuple[Steps, ...]:
    return tuple(with_step(steps, chain, step - 1) for chain, step in enumerate(steps) if step)


@cache
def moebius_vector(steps: Steps) -> Mapping[Steps, int]:
    """The non-zero values of μ(lower, steps), by `lower`."""
    descents = product(*((0, 1) if step else (0,) for step in steps))
    return {tuple(map(sub, steps, descent)): (-1) ** sum(descent) for descent in descents}


def order_ideal(generators: Iterable[Steps]) -> list[Steps]:
    """All that lies below or at one of `generators`."""
    return sorted({lower for upper in generators for lower in product(*(range(step + 1) for step in upper))})


def coefficients(generators: Iterable[Steps]) -> dict[Steps, int]:
    """The non-zero combination coefficients of the ideal that `generators` generate.

    >>> sorted(coefficients([(1, 0), (0, 1)]).items())
    [((0, 0), -1), ((0, 1), 1), ((1, 0), 1)]
    """
    total: dict[Steps, int] = {}
    for steps in order_ideal(generators):
        add_weighted(total, moebius_vector(steps))
    return total
