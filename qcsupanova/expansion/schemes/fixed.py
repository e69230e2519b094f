"""The coefficients of the ideal that a scheme names, checked."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from qcsupanova.errors import InputError
from qcsupanova.expansion.schemes.catalogue import Scheme
from qcsupanova.expansion.schemes.context import Context
from qcsupanova.posets import Element
from qcsupanova.subproblems.subsystem import as_ranges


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


@_collector_paused()
def fixed_coefficients(scheme: Scheme, context: Context) -> dict[Element, int] | None:
    """None if the ideal is to be grown. What is assumed goes to the context's notices."""
    expansion, asked, layers, notices = context.expansion, context.asked, context.layers, context.notices
    whole, levels = expansion.axis.poset.top, expansion.levels
    if (generators := scheme.ideal(context)) is None:
        return None
    for flag in context.steering:
        if flag != "--max-time":  # that bounds any command
            fixer = "--order" if asked.order else "the scheme"
            raise InputError(f"{fixer} fixes the terms, while {flag} steers growth; drop one")
    if missing := whole.difference(*[generator.fragments for generator in generators]):
        raise InputError(
            f"no term holds fragments {as_ranges(missing)}, so the sum would lack their energy; "
            "add them to a set, raise --order or change --fragments"
        )
    if left_out := set(range(len(layers))) - {generator.level[0] for generator in generators}:
        raise InputError(
            f"--scheme {asked.scheme} would leave out --layer {layers[min(left_out)]['method']}"
            "; drop it, or say what each layer covers, as in --layer hf/6-31g --layer 'mp2/6-31g order=2'"
        )
    coefficients = expansion.grid.coefficients(generators)
    notices += levels.unused_notices({element.level for element in coefficients})
    at_target = [element.fragments for element in coefficients if element.level == levels.top]
    if at_target and (outside := whole.difference(*at_target)):
        notices.append(
            f"Fragments {as_ranges(outside)} stay at lower levels, so the energy is no estimate of the whole "
            f"system's at {levels[levels.top].name}; compare it only with runs of the same layers."
        )
    subsets = [element.fragments for element in coefficients]
    expansion.check_sizes(subsets, "use smaller sets")
    notices += expansion.axis.collision_notices(subsets)
    return coefficients
