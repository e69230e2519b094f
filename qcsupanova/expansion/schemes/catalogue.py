"""The schemes of the paper. Each returns generators of its ideal, or None to have the ideal grown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from qcsupanova.errors import InputError
from qcsupanova.expansion.schemes.context import Context, Generators, at, unions
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.options.overlap import disjoint_pieces
from qcsupanova.options.table import Options
from qcsupanova.options.values import LAYER_EXTENTS


def single_level(context: Context) -> Generators | None:
    """Every set of at most `order` fragments on the axis, at the target level."""
    return at(context.high, context.n_body(context.order())) if context.asked.order else None


def multilevel(context: Context) -> Generators | None:
    """`order` fragments at the target level, and one more for each step down any axis of levels."""
    if not context.asked.order:
        return None
    top = context.order() + sum(context.high)
    return [each for level in context.expansion.levels for each in at(level, context.n_body(top - sum(level)))]


def mbe(context: Context) -> Generators:
    """The n-body expansion. With a cutoff its sets are the graph's cliques."""
    return at(context.high, context.n_body(context.order()))


def simplex(context: Context) -> Generators:
    """The graph's cliques of at most `order` fragments, on the whole system if there is a lower level."""
    below = at(context.low, context.whole) if context.expansion.levels.bottom != context.high else []
    return [*below, *mbe(context)]


def gmbe(context: Context) -> Generators:
    """Every union of `order` overlapping sets."""
    return at(context.high, unions(context.groups(), context.order(default=1)))


def fcr(context: Context) -> Generators:
    """A fragment combination range: the user's sets, and all their subsets."""
    if not context.asked.sets and not context.overlapping:
        raise context.needs('--sets, such as "0,1;1,2,3", or overlapping --fragments')
    return at(context.high, context.groups())


def ml_fcr(context: Context) -> Generators:
    """A range for each layer. A layer also holds whatever the layers above it hold."""
    if not context.layers:
        raise context.needs('a --layer for each level, such as --layer hf/6-31g --layer "mp2/6-31g order=2"')
    for layer in context.layers[1:]:
        if not layer.keys() & LAYER_EXTENTS:
            raise InputError(
                f"--layer {layer['method']} covers the whole system, which cancels the layers before it; "
                "list layers from low to high, and give this one atoms=, sets= or order="
            )
    others = context.high[1:]
    return [each for index in range(len(context.layers)) for each in at((index, *others), context.extent(index))]


def oniom(context: Context) -> Generators:
    """Nested regions, from the whole system at the lowest layer inwards."""
    generators = ml_fcr(context)
    regions = [generator.fragments for generator in generators]
    nested = all(inner < outer for outer, inner in pairwise(regions))
    if len(regions) != len(context.layers) or regions[:1] != context.whole or not nested:
        raise context.needs("the whole system as its first --layer, then one region a layer, each inside the last")
    return generators


def mim(context: Context) -> Generators:
    """Molecules in molecules: overlapping sets at the high level, on the whole system at the low one."""
    if any(layer.keys() & LAYER_EXTENTS for layer in context.layers):
        return ml_fcr(context)
    return [*at(context.low, context.whole), *gmbe(context)]


def hybrid(context: Context) -> Generators:
    """The n-body terms within the cutoff at the high level, and all else at the low one."""
    return [*at(context.low, context.whole), *at(context.high, context.n_body(context.order(default=2)))]


def mfba(context: Context) -> Generators:
    """Close pairs at the high level, and distant pairs at the low one."""
    if context.asked.cutoff is None:
        raise context.needs("a --cutoff between close and distant pairs")
    order = context.order(default=2)
    unscreened = subset_axis(context.expansion.system, context.expansion.axis.name, None)
    return [*at(context.low, unscreened.up_to_order(order)), *at(context.high, context.n_body(order))]


def composite(context: Context) -> Generators | None:
    """The whole system at every level that is fewer than `order` steps above the lowest."""
    if context.steering and not context.asked.order and len(context.whole[0]) == 1:
        return None
    least = max(context.high) + 1
    if (order := context.order(default=least)) < least:
        raise context.needs(f"--order {least} or more to reach the end of each chain")
    return [each for level in context.expansion.levels if sum(level) < order for each in at(level, context.whole)]


@dataclass(frozen=True)
class Scheme:
    """`subsets` is the axis that the scheme implies, and `takes` names the options that shape its ideal."""

    ideal: Callable[[Context], Generators | None]
    subsets: str | None = None
    takes: tuple[str, ...] = ("order", "cutoff")


_OVERLAPPING = ("order", "cutoff", "sets")

SCHEMES = {
    "auto": Scheme(single_level),
    "mbe": Scheme(mbe),
    "gmbe": Scheme(gmbe, "all", _OVERLAPPING),
    "fcr": Scheme(fcr, "all", ("sets",)),
    "ml-fcr": Scheme(ml_fcr, takes=("cutoff", "extents")),
    "oniom": Scheme(oniom, "all", ("extents",)),
    "mim": Scheme(mim, "all", (*_OVERLAPPING, "extents")),
    "hmbi": Scheme(hybrid),
    "mfba": Scheme(mfba),
    "mc-qmqm": Scheme(hybrid),
    "ee-mb": Scheme(hybrid),
    "simplex": Scheme(simplex, "all"),
    "bossanova": Scheme(single_level, "connected"),
    "ml-bossanova": Scheme(multilevel, "connected"),
    "supanova": Scheme(single_level, "convex"),
    "ml-supanova": Scheme(multilevel, "convex"),
    "composite": Scheme(composite, takes=("order",)),
}


def scheme_of(options: Options) -> Scheme:
    """The scheme that the options ask for, once it is clear that it has a use for each of them."""
    asked = options.truncation
    name = "ml-fcr" if asked.scheme == "auto" and options.levels.has_extents else asked.scheme
    scheme = SCHEMES[name]
    given = {"order": asked.order, "cutoff": asked.cutoff, "sets": asked.sets}
    for option, value in given.items():
        unused = option not in scheme.takes or (option != "cutoff" and options.levels.has_extents)
        if value is not None and unused:
            raise InputError(f"--scheme {name} has no use for --{option} here; drop it, or choose another --scheme")
    has_given_sets = bool(asked.sets)
    if options.levels.has_extents:
        has_given_sets = all(layer.keys() & LAYER_EXTENTS != {"order"} for layer in options.levels.layer)
    if asked.cutoff is not None and (disjoint_pieces(options) or has_given_sets):
        raise InputError(f"--scheme {name} has no use for --cutoff where the sets are given; drop it")
    if options.levels.has_extents and "extents" not in scheme.takes:
        raise InputError(f"--scheme {name} chooses its own sets; give each --layer a level only, or use ml-fcr")
    if scheme.subsets and asked.subsets not in ("auto", scheme.subsets):
        raise InputError(f"--scheme {name} works on {scheme.subsets} subsets; drop --subsets {asked.subsets}")
    if scheme.ideal is mfba and asked.subsets in ("connected", "convex"):
        raise InputError(f"--scheme mfba needs the distant pairs, which {asked.subsets} sets lack; drop --subsets")
    if scheme.ideal in (ml_fcr, hybrid) and asked.subsets == "connected":
        raise InputError(f"--scheme {name} needs subsets that are closed under intersection; use --subsets convex")
    return scheme
