"""The files that `run` and `refine` write: --save and --report."""

from __future__ import annotations

from typing import Any

from qcsupanova.jobs.running import cache_path
from qcsupanova.options.table import Options
from qcsupanova.results.files import Kept, destinations, write_text
from qcsupanova.results.result import Result
from qcsupanova.results.settings import named_bases


class Outputs:
    """Checks the paths when it is made, which is before any work."""

    def __init__(self, save: Any, report: Any, options: Options, kept: Kept) -> None:
        kept = [
            *kept,
            ("the cache", cache_path(options.computing)),
            ("the file of --embedding", options.energy.embedding),
            ("the file of --write-prepared", options.structure.write_prepared),
            *(("a basis file", name) for name in named_bases(options.levels)),
        ]
        self._paths = destinations({"--save": save, "--report": report}, kept)

    def write(self, result: Result) -> Result:
        if "--save" in self._paths:
            result.save(self._paths["--save"])
        if "--report" in self._paths:
            from qcsupanova.reporting.page import page

            write_text(self._paths["--report"], page(result))
        return result
