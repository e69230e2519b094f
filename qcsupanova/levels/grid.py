"""The axes of levels of theory: methods x basis sets, or layers, times any axes of the user's own."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from typing import Any

from qcsupanova.compute.draft import DRAFT
from qcsupanova.compute.functional_names import functional_notices
from qcsupanova.compute.level import PYSCF_PROGRAM, Level, make_level
from qcsupanova.compute.methods import METHODS, canonical_method, method_info
from qcsupanova.compute.spellings import could_be_halves, has_two_halves, read_method
from qcsupanova.errors import InputError
from qcsupanova.levels.added import AddedLayer
from qcsupanova.levels.extrapolation import two_point_weights
from qcsupanova.levels.recipes import RECIPES, Recipe, Settings, recipe_named
from qcsupanova.options.table import LevelOptions
from qcsupanova.options.values import LAYER_EXTENTS
from qcsupanova.posets.chains import Steps, with_step

_NICKNAMES = {"scf_residual": "assembled", "cc_error": "sampled"}
_LOWER_LEVEL = "for a lower level beneath it, give --layer mp2/6-31g --layer {}"


@dataclass(frozen=True)
class GridLevel:
    """One point of the grid: a level, or the weighted levels of an extrapolation or of a `recipe`.

    `name` tells it from every other point. `added` has the layers that a recipe computes on the whole.
    `layer` says what it adds to the points below, where their names do not.
    """

    method: str
    basis: str | None
    name: str
    weighted: tuple[tuple[Level, float], ...]
    notices: tuple[str, ...] = ()
    recipe: Recipe | None = None
    added: tuple[AddedLayer, ...] = ()
    layer: str | None = None

    @property
    def lead(self) -> Level:
        """The highest of its levels, and mostly the only one."""
        return self.weighted[0][0]


class LevelGrid:
    """A product of chains. Each step of a chain sets a program, a method, a basis or keywords."""

    to_the_limit = False

    def __init__(self, program: str, keywords: Settings, axes: Sequence[Sequence[Settings]]) -> None:
        self._given = program, keywords, axes
        self.drafted = bool(axes) and list(axes[-1]) == [DRAFT, {}]
        self.bottom: Steps = (0,) * len(axes)
        self.top: Steps = tuple(len(axis) - 1 for axis in axes)
        self._points: dict[Steps, GridLevel] = {}
        for index in product(*(range(len(axis)) for axis in axes)):
            own = {name: value for axis, step in zip(axes, index, strict=True) for name, value in axis[step].items()}
            self._points[index] = _grid_level(own, program, keywords)
        self.levels = list(dict.fromkeys(level for point in self._points.values() for level, _ in point.weighted))
        self._check_steps_differ()
        # A recipe's empirical terms are added once, and not set by set, so no higher level could take them out again.
        for point in self._points.values():
            if point.recipe not in (None, self[self.top].recipe):
                raise InputError(f"the recipe {point.method} can only be the target; put it last in --layer or --axis")
        self._tell_namesakes_apart()
        self.notices = _shared_keyword_notices(program, keywords, self.levels)
        self.notices += dict.fromkeys(notice for point in self._points.values() for notice in point.notices)
        self._varying = {
            name
            for level in self.levels
            for name, value in level.keywords.items()
            if not name.endswith("_text")  # a file is told by its content's short name
            and any(other.keywords.get(name) != value for other in self.levels if str(other) == str(level))
        }

    def __getitem__(self, index: Steps) -> GridLevel:
        return self._points[index]

    def __iter__(self) -> Iterator[Steps]:
        return iter(self._points)

    def with_draft(self) -> LevelGrid:
        """The same grid with a last axis, which leads from each level's draft to the level itself."""
        program, keywords, axes = self._given
        return LevelGrid(program, keywords, [*axes, [DRAFT, {}]])

    def changes(self, level: Steps) -> list[str]:
        """What the layer at this point corrects, as names of fitted shares, if it is only a small correction.

        A step from HF or from a smaller basis is none, as it may bring all dispersion.
        """
        if self.drafted:
            return ["draft"] if any(level) else []
        lower = self[with_step(level, 0, max(0, level[0] - 1))]
        is_small = level[0] and method_info(lower.method).family != "scf" and lower.basis == self[level].basis
        return ["correlation"] if is_small else []

    def distinguishing_keywords(self, level: Level) -> dict[str, Any]:
        """The keywords that tell a level from others of the grid with its method and basis."""
        return {name: level.keywords[name] for name in sorted(self._varying) if name in level.keywords}

    def unused_notices(self, used: Collection[Steps]) -> list[str]:
        """Say so if a sum over these points leaves out the target, or a step of some axis."""
        notices = []
        if self.top not in used:
            notices.append(f"No term is computed at {self[self.top].name}: the sum estimates it from cheaper levels.")
        skipped = [
            self[with_step(self.top, axis, step)].name
            for axis, last in enumerate(self.top)
            for step in range(last)
            if all(index[axis] != step for index in used)
        ]
        if skipped:
            notices.append(f"This truncation has no term at {', '.join(skipped)}.")
        return notices

    def _check_steps_differ(self) -> None:
        for axis, last in enumerate(self.top):
            for lower, upper in combinations(range(last + 1), 2):
                pairs = [(self[i], self[with_step(i, axis, upper)]) for i in self if i[axis] == lower]
                if all(first.weighted == second.weighted for first, second in pairs):
                    raise InputError(
                        f"{pairs[-1][0].name} and {pairs[-1][1].name} are the same calculation; "
                        "list each level once in --method, --basis, --layer and --axis"
                    )

    def _tell_namesakes_apart(self) -> None:
        """Where a later axis overrules an earlier one, points share a level. The highest keeps the plain name."""
        highest = {point.name: index for index, point in self._points.items()}
        for index, point in self._points.items():
            if highest[point.name] != index:
                self._points[index] = replace(point, name=f"{point.name} at steps {','.join(map(str, index))}")


def _shared_keyword_notices(program: str, keywords: Settings, levels: Sequence[Level]) -> list[str]:
    others = sorted({level.program for level in levels} - {program})
    if not keywords or not others:
        return []
    if all(level.program != program for level in levels):
        raise InputError(f"no level runs on {program}, which {', '.join(keywords)} is for; set it in each --layer")
    return [f"The shared settings ({', '.join(keywords)}) are for {program}, and do not reach {', '.join(others)}."]


def level_grid(options: LevelOptions) -> LevelGrid:
    switches = {name: True for name in ("density_fit", "frozen_core") if getattr(options, name)}
    keywords = options.keyword or {}
    program = (options.program or PYSCF_PROGRAM).lower()
    for name in switches:
        if program != PYSCF_PROGRAM or name in keywords:
            make_level("hf", "any", program=program, keywords=keywords, **{name: True})  # refuses a contradiction
    chains = _layer_chain(options) if options.layer else _method_and_basis_chains(options)
    axes, shared = [*chains, *options.axis], {**keywords, **{name: keywords.get(name) or True for name in switches}}
    _check_nothing_is_overruled({**shared, "program": options.program}, axes)
    grid = LevelGrid(program, shared, axes)
    if program == PYSCF_PROGRAM:
        for methods in (options.method, *([str(step.get("method")) for step in axis] for axis in options.axis)):
            grid.notices += _comma_notices(methods)
    return grid


def _comma_notices(methods: Sequence[str]) -> list[str]:
    """A comma separates the steps of a chain, and also the halves of a functional. Say which it was taken for."""
    halves = [f"{name} is one functional: exchange, then correlation." for name in methods if has_two_halves(name)]
    return halves + [
        f"{first},{second} is a chain of two methods that ends at {second}; for one functional with these halves, "
        f"give {first},1*{second}."
        for first, second in pairwise(methods)
        if could_be_halves(first, second)
    ]


def _check_nothing_is_overruled(shared: Settings, axes: Sequence[Sequence[Settings]]) -> None:
    """A later axis may change a setting at some of its steps, but at all of them it would void the earlier value."""

    def names(step: Settings) -> set[str]:
        return {str(name).lower().replace("-", "_") for name, value in step.items() if value is not None}

    earlier = names(shared)
    for axis in axes:
        if overruled := earlier.intersection(*map(names, axis)):
            raise InputError(f"{min(overruled)} is set twice, the second time by an --axis or every --layer; drop one")
        earlier = earlier.union(*map(names, axis))


def _layer_chain(options: LevelOptions) -> list[list[Settings]]:
    if options.method or options.basis:
        raise InputError("--layer names each level in full; drop --method and --basis")
    if _descends(methods := [layer["method"] for layer in options.layer]):
        raise InputError(f"the methods of --layer ({', '.join(methods)}) run from high to low; put the target last")
    return [[{name: value for name, value in layer.items() if name not in LAYER_EXTENTS} for layer in options.layer]]


def _method_and_basis_chains(options: LevelOptions) -> list[list[Settings]]:
    if not options.method:
        raise InputError("no level of theory was named; give one, such as --method mp2 --basis cc-pvdz")
    for option, names in (("--method", options.method), ("--basis", options.basis)):
        if len({name.lower() for name in names}) < len(names):
            raise InputError(f"{option} {','.join(names)} repeats a name; list each once, from low to high")
    if "/" in canonical_method(options.method[-1]):
        method, _, basis = options.method[-1].partition("/")
        raise InputError(f"--method takes no basis; give --method {method} --basis {basis}")
    if (options.program or PYSCF_PROGRAM).lower() == PYSCF_PROGRAM and options.method[1:]:
        for name in RECIPES.keys() & map(canonical_method, options.method):
            raise InputError(f"the recipe {name} stands alone in --method; {_LOWER_LEVEL.format(name)}")
    if _descends(options.method):
        raise InputError(f"--method {','.join(options.method)} runs from high to low; put the target last")
    return [[{"method": method} for method in options.method], [{"basis": basis} for basis in options.basis or [None]]]


def _descends(methods: Sequence[str]) -> bool:
    ranks = [list(METHODS).index(name) for name in map(canonical_method, methods) if name in METHODS]
    return ranks != sorted(ranks)


def _grid_level(own: Settings, shared_program: str, shared_keywords: Settings) -> GridLevel:
    extra = dict(own)
    method, basis = extra.pop("method"), extra.pop("basis", None)
    program = str(extra.pop("program", shared_program)).lower()
    keywords = {**shared_keywords, **extra} if program == shared_program else extra

    _, implied, notices = read_method(method) if program == PYSCF_PROGRAM and isinstance(method, str) else ("", {}, ())

    def level(name: str, basis: str | None) -> Level:
        # The SCF of an extrapolation shares what the method's spelling implies, such as the fitting of RI-MP2.
        return make_level(
            name, basis, program=program, keywords=keywords if name == method else {**implied, **keywords}
        )

    weighted: list[tuple[Level, float]]
    added: tuple[AddedLayer, ...] = ()
    recipe = recipe_named(method) if program == PYSCF_PROGRAM and isinstance(method, str) else None
    if recipe:
        if basis:
            raise InputError(
                f"{recipe.title} brings its own basis sets, so drop the basis {basis}; "
                + _LOWER_LEVEL.format(recipe.name)
            )
        settings = {**implied, **keywords}
        weighted, notices, added = recipe.weighted(settings), recipe.notices(settings), recipe.added(settings)
    elif bracket := re.fullmatch(r"(.*)\[(\w),?(\w)\](.*)", str(basis).lower()):
        if program != PYSCF_PROGRAM and canonical_method(method) not in METHODS:
            raise InputError(f"we do not know how {method} converges with the basis; give {program} one basis")
        weighted = [
            (level(name, bracket[1] + letter + bracket[4]), weight)
            for name, letter, weight in two_point_weights(method, bracket[2], bracket[3])
        ]
        basis = bracket[0]
    else:
        weighted = [(level(method, basis), 1)]
        basis = weighted[0][0].basis
    method = recipe.name if recipe else weighted[0][0].method
    words = ["/".join(filter(None, (method, basis)))]
    if program != PYSCF_PROGRAM:
        words.append(f"program={program}")
    nickname = "draft" if extra == DRAFT else next((_NICKNAMES[name] for name in extra if name in _NICKNAMES), None)
    words += [nickname] if nickname else [f"{name}={value}".lower() for name, value in extra.items()]
    words += [f"{name}={value}".lower() for name, value in implied.items() if name not in keywords]
    if program == PYSCF_PROGRAM and not recipe:
        notices = (*notices, *functional_notices(method, basis))
    return GridLevel(method, basis, " ".join(words), tuple(weighted), notices, recipe, added)
