"""The axes of levels of theory: methods x basis sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from qcsupanova.compute.level import PYSCF_PROGRAM, Level, make_level
from qcsupanova.compute.methods import METHODS, canonical_method
from qcsupanova.errors import InputError
from qcsupanova.options import Options
from qcsupanova.posets import Chain

Index = tuple[int, ...]
Settings = Mapping[str, Any]


class LevelGrid:
    """A product of chains. Each step of a chain sets some arguments of `make_level`."""

    def __init__(self, shared: Settings, axes: Sequence[Sequence[Settings]]) -> None:
        self.chains = [Chain(len(axis)) for axis in axes]
        self.top: Index = tuple(chain.top for chain in self.chains)
        self._levels: dict[Index, Level] = {}
        for index in product(*(range(len(axis)) for axis in axes)):
            settings = dict(shared)
            for axis, step in zip(axes, index, strict=True):
                settings |= axis[step]
            self._levels[index] = make_level(**settings)

    def __getitem__(self, index: Index) -> Level:
        return self._levels[index]

    @property
    def levels(self) -> list[Level]:
        return list(dict.fromkeys(self._levels.values()))


def level_grid(options: Options) -> LevelGrid:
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
    shared = {
        "program": options.program or PYSCF_PROGRAM,
        "density_fit": options.density_fit,
        "frozen_core": options.frozen_core,
        "keywords": options.keyword,
    }
    methods = [{"method": method} for method in options.method]
    bases = [{"basis": basis} for basis in options.basis or [None]]
    return LevelGrid(shared, [methods, bases])
