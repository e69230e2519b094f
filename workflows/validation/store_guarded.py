"""Remake the records and the modelled times with which the tests guard some of the validation cases."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

from qcsupanova.compute.cache.fixture import write_fixture
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.engine import Engine
from qcsupanova.compute.record import Record
from workflows.common import FIXTURES, KCAL_PER_MOL, parser_for
from workflows.validation.cases import cases, modelled_seconds

FOLDER = FIXTURES / "validation"
LOOSE, USUAL, TIGHT = 1e-2, 1.6e-3, 0.5 * KCAL_PER_MOL
GUARDED = {  # one of most kinds, by set and tolerances
    ("totals", LOOSE, USUAL): [
        *("chain-triglyme", "chain-spermidine", "folded-phenylhexanol", "ion-nonanoate"),
        *("peptide-capped-dialanine", "hbond-methanol5", "dispersion-ethene5"),
    ],
    ("totals-free", LOOSE, USUAL): ["folded-tetraethylene-glycol"],
    ("cc-totals", KCAL_PER_MOL): ["chain-heptylamine", "hbond-fluoride-water4", "triple-zeta-fluoroethylamine"],
    ("differences", KCAL_PER_MOL): ["octylammonium"],
    ("limit", KCAL_PER_MOL, TIGHT): [
        *("water2", "chloride-water", "ammonium-water", "2 water -> water2", "ethene + hydrogen -> ethane"),
        *("ethane + hydrogen -> 2 methane", "hydroxide + hydrogen-fluoride -> fluoride + water"),
    ],
}


def noting_records(keys: set[str]) -> AbstractContextManager:
    """Adds those of the records that answer. A request's own may be in no cache, if a tighter one stood in for it."""
    records = Engine.records

    def noting(*arguments: Any) -> list[Record]:
        found = records(*arguments)
        keys.update(each.key for each in found)
        return found

    return mock.patch.object(Engine, "records", noting)


def main(words: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cache", required=True, metavar="FILE", help="only the records that the runs need are stored")
    cache, runs, keys = parser.parse_args(words).cache, [], set[str]()
    for (source, *tolerances), names in GUARDED.items():
        for case in cases(source, only=names):
            for tolerance in tolerances:
                with noting_records(keys), modelled_seconds() as spent:
                    case.answer(tol=tolerance, cache=cache)
                seconds = round(sum(spent.values()), 2)
                runs.append(json.dumps({"set": source, "name": case.name, "tol": tolerance, "seconds": seconds}))
    (FOLDER / "guarded.json").write_text('{"format_version": 2, "runs": [\n' + ",\n".join(runs) + "\n]}\n")
    with RecordCache(cache, read_only=True) as records:
        write_fixture(records.entries(keys), FOLDER / "guarded.jsonl")


if __name__ == "__main__":
    main()
