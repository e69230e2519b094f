"""The options that shaped a result, in a form that JSON keeps."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from qcsupanova.compute.level import Level, make_level
from qcsupanova.errors import InputError
from qcsupanova.options.table import COMPUTING, Options

_TUPLES = ("cut", "keep", "method", "basis", "layer", "embedding")
_BY_FRAGMENT = ("fragment_charges", "fragment_multiplicities")


def settings_of(options: Options) -> dict[str, Any]:
    """The options that were not at their defaults. Of where to compute, only a memory that shaped the terms counts."""
    shaping = {"memory"} if options.automatic else set()
    chosen = {
        each.name: getattr(options, each.name)
        for each in fields(options)
        if (each.metadata["group"] != COMPUTING or each.name in shaping)
        and _differs(getattr(options, each.name), each.default)
    }
    return settings_from_json(json.loads(json.dumps(_plain(chosen))))


def settings_from_json(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Give back the tuples and the integer keys."""
    settings = dict(stored)
    for name, value in stored.items():
        if name in _TUPLES and isinstance(value, list):
            settings[name] = tuple(value)
        elif name == "axis":
            settings[name] = tuple(map(tuple, value))
        elif name in _BY_FRAGMENT and isinstance(value, dict):
            settings[name] = {int(float(index)): each for index, each in value.items()}
    return settings


def named_bases(options: Options) -> list[str]:
    """Every basis name or path in the options."""
    steps = [*options.layer, *(step for axis in options.axis for step in axis)]
    given = [*options.basis, *(step.get("basis") for step in steps)]
    return [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]


def basis_files(options: Options, levels: Collection[Level]) -> dict[str, str]:
    """The content of each basis file that these levels were read from, by the name that the options give it."""
    used = [level.keywords["basis_text"] for level in levels if "basis_text" in level.keywords]
    files = {}
    for name in named_bases(options) if used else ():
        with suppress(InputError):  # a Surface may outlive its files
            if (text := make_level("hf", name).keywords.get("basis_text", "")) in used:
                files[name] = text
    return files


def with_bases(options: Options, paths: Mapping[str, str]) -> Options:
    """The same options, with some basis files found at other paths."""

    def moved(step: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**step, "basis": paths[step["basis"]]} if step.get("basis") in paths else step

    return replace(
        options,
        basis=tuple(paths.get(name, name) for name in options.basis),
        layer=tuple(map(moved, options.layer)),
        axis=tuple(tuple(map(moved, axis)) for axis in options.axis),
    )


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else value != default


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {_plain(name): _plain(each) for name, each in value.items()}
    return [*map(_plain, value)] if isinstance(value, Collection) and not isinstance(value, str) else value
