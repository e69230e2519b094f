"""Equality by value for dataclasses that hold arrays."""

from dataclasses import fields
from typing import Any

import numpy as np


def equal_fields(first: Any, second: Any) -> bool:
    pairs = ((getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
    return all(np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b for a, b in pairs)
