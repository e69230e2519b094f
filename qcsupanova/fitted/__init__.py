"""Every fitted number of the error estimate and of the prices. `constants.toml` has the values and what each means."""

from __future__ import annotations

import tomllib
from pathlib import Path
from types import SimpleNamespace

FILE = Path(__file__).with_name("constants.toml")
FITTED = SimpleNamespace(
    **{name: SimpleNamespace(**table) for name, table in tomllib.loads(FILE.read_text(encoding="utf-8")).items()}
)

# These follow from a reason, and are not fitted.
NEGLIGIBLE = 0.1  # of a tolerance or a time: added as a square, such an error raises the estimate by half a percent
ASSUMED_GIBIBYTES, ASSUMED_CORES = 16, 2  # a laptop's, so that every machine makes the same choices
