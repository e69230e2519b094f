"""The axes of levels of theory: methods x basis sets, or layers, times any axes of the user's own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from qcsupanova.compute.level import PYSCF_PROGRAM, Level, make_level
from qcsupanova.compute.methods import METHODS, canonical_method, method_info
from qcsupanova.errors import InputError
from qcsupanova.option_values import LAYER_EXTENTS
from qcsupanova.options import Options
from qcsupanova.posets import Chain

Index = tuple[int, ...]
Settings = Mapping[str, Any]

_CARDINAL_NUMBERS = {"d": 2, "t": 3, "q": 4, "5": 5, "6": 6, "7": 7, "8": 8}
_SCF_DECAY = 1.63  # Halkier and others, Chem. Phys. Lett. 302, 437 (1999)


@dataclass(frozen=True)
class GridLevel:
    """One point of the grid: a level, or the weighted levels of an extrapolation.

    `name` tells it from every other point.
    """

    method: str
    basis: str | None
    name: str
    parts: tuple[tuple[Level, float], ...]


class LevelGrid:
    """A product of chains. Each step of a chain sets a program, a method, a basis or keywords."""

    def __init__(self, program: str, keywords: Settings, axes: Sequence[Sequence[Settings]]) -> None:
        self.chains = [Chain(len(axis)) for axis in axes]
        self.bottom: Index = (0,) * len(axes)
        self.top: Index = tuple(chain.top for chain in self.chains)
        self._points: dict[Index, GridLevel] = {}
        for index in product(*(range(len(axis)) for axis in axes)):
            own = {name: value for axis, step in zip(axes, index, strict=True) for name, value in axis[step].items()}
            self._points[index] = _grid_level(own, program, keywords)
        self.levels = list(dict.fromkeys(level for point in self._points.values() for level, _ in point.parts))
        self._varying = {
            name
            for level in self.levels
            for name, value in level.keywords.items()
            if any(other.keywords.get(name) != value for other in self.levels if str(other) == str(level))
        }

    def __getitem__(self, index: Index) -> GridLevel:
        return self._points[index]

    def __iter__(self) -> Iterator[Index]:
        return iter(self._points)

    def distinguishing_keywords(self, level: Level) -> dict[str, Any]:
        """The keywords that tell a level from others of the grid with its method and basis."""
        return {name: level.keywords[name] for name in sorted(self._varying) if name in level.keywords}


def level_grid(options: Options) -> LevelGrid:
    switches = {name: True for name in ("density_fit", "frozen_core") if getattr(options, name)}
    keywords = options.keyword or {}
    program = (options.program or PYSCF_PROGRAM).lower()
    for name in switches:
        if program != PYSCF_PROGRAM or name in keywords:
            make_level("hf", "any", program=program, keywords=keywords, **{name: True})  # refuses a contradiction
    chains = _layer_chain(options) if options.layer else _method_and_basis_chains(options)
    return LevelGrid(program, {**keywords, **switches}, [*chains, *options.axis])


def _layer_chain(options: Options) -> list[list[Settings]]:
    if options.method or options.basis:
        raise InputError("--layer names each level in full; drop --method and --basis")
    return [[{name: value for name, value in layer.items() if name not in LAYER_EXTENTS} for layer in options.layer]]


def _method_and_basis_chains(options: Options) -> list[list[Settings]]:
    if not options.method:
        raise InputError("no level of theory was named; give one, such as --method mp2 --basis cc-pvdz")
    for option, names in (("--method", options.method), ("--basis", options.basis)):
        if len({name.lower() for name in names}) < len(names):
            raise InputError(f"{option} {','.join(names)} repeats a name; list each once, from low to high")
    if "/" in options.method[-1]:
        method, _, basis = options.method[-1].partition("/")
        raise InputError(f"--method takes no basis; give --method {method} --basis {basis}")
    ranks = [list(METHODS).index(name) for name in map(canonical_method, options.method) if name in METHODS]
    if ranks != sorted(ranks):
        raise InputError(f"--method {','.join(options.method)} runs from high to low; put the target last")
    return [[{"method": method} for method in options.method], [{"basis": basis} for basis in options.basis or [None]]]


def _grid_level(own: Settings, shared_program: str, shared_keywords: Settings) -> GridLevel:
    extra = dict(own)
    method, basis = extra.pop("method"), extra.pop("basis", None)
    program = str(extra.pop("program", shared_program)).lower()
    keywords = {**shared_keywords, **extra} if program == shared_program else extra

    def level(method: str, basis: str | None) -> Level:
        return make_level(method, basis, program=program, keywords=keywords)

    parts: list[tuple[Level, float]]
    if bracket := re.fullmatch(r"(.*)\[(\w),?(\w)\](.*)", str(basis).lower()):
        if program != PYSCF_PROGRAM and canonical_method(method) not in METHODS:
            raise InputError(f"we do not know how {method} converges with the basis; give {program} one basis")
        parts = [
            (level(name, bracket[1] + letter + bracket[4]), weight)
            for name, letter, weight in _extrapolation(method, bracket[2], bracket[3])
        ]
        basis = bracket[0]
    else:
        parts = [(level(method, basis), 1)]
        basis = parts[0][0].basis
    method = parts[0][0].method
    words = ["/".join(filter(None, (method, basis)))]
    words += [f"program={program}"] * (program != PYSCF_PROGRAM) + [f"{k}={v}".lower() for k, v in extra.items()]
    return GridLevel(method, basis, " ".join(words), tuple(parts))


def _extrapolation(method: str, small: str, large: str) -> list[tuple[str, str, float]]:
    """Two-point weights by method and basis letter: exponential for the SCF, and 1/X^3 for the correlation."""
    x, y = _CARDINAL_NUMBERS.get(small, 0), _CARDINAL_NUMBERS.get(large, 0)
    if not 0 < x < y:
        raise InputError(f"--basis cannot extrapolate [{small}{large}]; give two rising sizes, as in cc-pv[dt]z")
    scf = 1 / (1 - math.exp(-_SCF_DECAY * (y - x)))
    if method_info(method).family == "scf":
        return [(method, large, scf), (method, small, 1 - scf)]
    correlated = y**3 / (y**3 - x**3)
    return [
        (method, large, correlated),
        (method, small, 1 - correlated),
        ("hf", large, scf - correlated),
        ("hf", small, correlated - scf),
    ]
