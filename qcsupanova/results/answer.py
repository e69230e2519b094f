"""What a Result and a Difference both do."""

from __future__ import annotations

import json
import os
from typing import Any, Self

from qcsupanova.results import document
from qcsupanova.results.blocks import as_html, as_text
from qcsupanova.results.display import answer_blocks
from qcsupanova.results.files import destinations, sources, write_text


class Answer:
    def save(self: Any, path: str | os.PathLike[str]) -> None:
        """Write the document of `--json`, from which `load` makes an equal answer.

        `path` is the file, which is replaced if it exists.

        >>> import qcsupanova
        >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
        >>> result.save("methanol.json")
        >>> qcsupanova.Result.load("methanol.json") == result
        True
        """
        checked = destinations({"--save": path or ""}, sources(self))["--save"]
        write_text(checked, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the saved answer at `path`; see `save`. Any other file raises InputError."""
        return document.decode(cls, document.read_json(path), path)

    def _repr_html_(self: Any) -> str:
        return as_html(answer_blocks(self), self.notices)

    def __str__(self: Any) -> str:
        return as_text(answer_blocks(self))
