"""Checks of single values, for options and for the keywords of a level. Each takes text or the Python value alike.

They use pydantic's core alone, since its models take longer to import than all the rest of a command's start.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from pydantic_core import CoreSchema, SchemaValidator, ValidationError
from pydantic_core.core_schema import bool_schema, float_schema, literal_schema
from pydantic_core.core_schema import no_info_after_validator_function as after
from pydantic_core.core_schema import no_info_before_validator_function as before

from qcsupanova.errors import InputError

Check = Callable[[Any, str], Any]
"""From a value and the name of its option to the value that we use."""


def refuse(option: str, value: Any, expected: str) -> InputError:
    return InputError(f"{option} cannot be {value!r}; give {expected}")


def checked(schema: CoreSchema, expected: str) -> Check:
    validator = SchemaValidator(schema)

    def check(value: Any, option: str) -> Any:
        try:
            return validator.validate_python(value)
        except ValidationError:
            raise refuse(option, value, expected) from None

    return check


def finite(**limits: Any) -> CoreSchema:
    """It is read as text, so that True is not 1."""
    return before(str, float_schema(allow_inf_nan=False, **limits))


def number(least: float | None = None, most: float | None = None) -> Check:
    return checked(finite(ge=least, le=most), f"a number{_span(least, most)}")


def integer(least: int | None = None, most: int | None = None) -> Check:
    """Also when it is written 3.0 or 1e3."""
    return checked(after(round, finite(ge=least, le=most, multiple_of=1)), f"an integer{_span(least, most)}")


def one_of(*names: str, **aliases: str) -> Check:
    def spelled(value: Any) -> str:
        word = str(value).strip().lower()
        return aliases.get(word.replace("-", ""), word)

    return checked(before(spelled, literal_schema(list(names))), f"one of {', '.join(names)}")


def text(value: Any, option: str) -> str:
    """Pydantic would refuse the name of a file that is not UTF-8."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip():
        raise refuse(option, value, "some text")
    return os.fspath(value)


def _span(least: float | None, most: float | None) -> str:
    return "".join(f" {word} {limit:g}" for word, limit in (("from", least), ("to", most)) if limit is not None)


switch = checked(bool_schema(), "true or false")
