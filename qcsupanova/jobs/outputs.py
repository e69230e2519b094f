"""The files that a verb writes beside its answer, such as those of --save and --report."""

from __future__ import annotations

from typing import Any, TypeVar

from qcsupanova.jobs.computing import cache_path
from qcsupanova.options.table import Options, flag_of
from qcsupanova.results.answer import Difference, Result
from qcsupanova.results.exporting import export
from qcsupanova.results.files import Kept, destinations, write_text
from qcsupanova.results.settings import named_bases

Answer = TypeVar("Answer", Result, Difference)


class Outputs:
    """Checks the paths when it is made, which is before any work."""

    def __init__(self, options: Options, kept: Kept, **files: Any) -> None:
        kept = [
            *kept,
            ("the cache", cache_path(options.computing)),
            ("the file of --embedding", options.energy.embedding),
            ("the file of --write-prepared", options.structure.write_prepared),
            *(("a basis file", name) for name in named_bases(options.levels)),
        ]
        self.paths = destinations({flag_of(name): path for name, path in files.items()}, kept)

    def write(self, answer: Answer) -> Answer:
        if "--save" in self.paths:
            answer.save(self.paths["--save"])
        if self.paths.keys() & {"--shares", "--shares-pdb"}:
            export(answer, shares=self.paths.get("--shares"), shares_pdb=self.paths.get("--shares-pdb"))
        if "--report" in self.paths:
            from qcsupanova.reporting.page import page

            write_text(self.paths["--report"], page(answer))
        return answer
