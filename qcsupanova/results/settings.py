"""The options that shaped a result, in a form that JSON keeps."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qcsupanova.compute.basis_text import file_content
from qcsupanova.compute.level import Level
from qcsupanova.errors import InputError
from qcsupanova.options.table import ComputingOptions, LevelOptions, Options, names_in


def settings_of(options: Options, memory: float | None) -> dict[str, Any]:
    """The options that were not at their defaults. Of where to compute, only the `memory` that shaped it counts."""
    chosen = {name: value for name, value in options.given().items() if name not in names_in(ComputingOptions)}
    chosen |= {"memory": memory} if memory else {}
    return json.loads(json.dumps(chosen, default=_as_plain_data))


def named_bases(options: LevelOptions) -> list[str]:
    """Every name or path of a basis, an auxiliary basis or an ECP in the options."""
    steps = [options.keyword or {}, *options.layer, *(step for axis in options.axis for step in axis)]
    given = [*options.basis, *(value for step in steps for name, value in step.items() if _names_a_basis(name))]
    return [each for each in given if isinstance(each, str)]


def basis_files(options: LevelOptions, levels: Collection[Level]) -> dict[str, str]:
    """The content of each file that these levels were read from, by the name that the options give it."""
    used = [value for level in levels for name, value in level.keywords.items() if name.endswith("_text")]
    files = {}
    for name in named_bases(options) if used else ():
        with suppress(InputError):  # a Surface may outlive its files
            if (text := file_content(name, "basis")) and text in used:
                files[name] = text
    return files


def with_bases(options: LevelOptions, paths: Mapping[str, str]) -> LevelOptions:
    """The same options, with some of those files found at other paths."""

    def moved(step: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: paths.get(str(value), value) if _names_a_basis(name) else value for name, value in step.items()}

    return replace(
        options,
        basis=tuple(paths.get(name, name) for name in options.basis),
        keyword=options.keyword and moved(options.keyword),
        layer=tuple(map(moved, options.layer)),
        axis=tuple(tuple(map(moved, axis)) for axis in options.axis),
    )


def _names_a_basis(keyword: str) -> bool:
    return str(keyword).lower().replace("-", "_") in ("basis", "auxiliary_basis", "ecp")


def _as_plain_data(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)
