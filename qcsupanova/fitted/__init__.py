"""Every fitted number of the error estimate, the choice of route and the model of seconds.

`constants.toml` has today's values and what each means.
"""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

NEGLIGIBLE = 0.1  # of the tolerance: added as a square, an error of this size raises the estimate by half a percent
FOLDER = Path(__file__).parent
Tables = Mapping[str, Mapping[str, Any]]


class Constants:
    """The tables of `constants.toml` as attributes.

    >>> CURRENT.but({"estimate": {"tail": 5.0}}).estimate.tail
    5.0
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        vars(self).update({name: SimpleNamespace(**table) for name, table in tables.items()})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"constants.toml has no table {name!r}")

    def but(self, changes: Tables) -> Constants:
        return Constants({name: {**table, **changes.get(name, {})} for name, table in self.tables.items()})


CURRENT = Constants(tomllib.loads((FOLDER / "constants.toml").read_text(encoding="utf-8")))
