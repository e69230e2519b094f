"""The command `cache`: list, verify, export, import and merge."""

from __future__ import annotations

import json
import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

from qcsupanova.cli.parsers import DONE, add_command
from qcsupanova.printable import printable

_SKIPPED = "note: these passed their checks; any that was damaged or lost is left out, and the cache is untouched"


def add_commands(commands: Any) -> None:
    about = "list, verify, export, import or merge cached records"
    actions = add_command(commands, "cache", about).add_subparsers(required=True, metavar="ACTION")

    def action(name: str, about: str) -> Any:
        parser = add_command(actions, name, about, handler=_act, action=name)
        parser.add_argument("--cache", metavar="PATH", help="the cache to work on (default: the one that run uses)")
        return parser

    listing = action("list", "count the records by level")
    listing.add_argument("--records", action="store_true", help="show each record")
    listing.add_argument("--json", dest="as_json", action="store_true", help="write one JSON document")
    action("verify", "check the file, and every record against its key and checksum")
    export = action("export", "write the records to a diffable text file")
    export.add_argument("output", metavar="FILE")
    export.add_argument("--skip-damaged", action="store_true", help="save what can be read of a damaged cache")
    for name, source in (("import", "exported files"), ("merge", "other caches")):
        action(name, f"add the records of {source}").add_argument("sources", metavar="FILE", nargs="+")


def _act(action: str, cache: str | None, **given: Any) -> int:
    from qcsupanova.compute.cache.fixture import export_records, import_records, open_records
    from qcsupanova.compute.cache.store import default_cache_path

    path = cache or str(default_cache_path())
    if action in ("import", "merge"):
        for source in given["sources"]:
            print(printable(f"{source}: {import_records(source, path):,} new records added to {path}"))
    elif action == "export":
        print(printable(f"{export_records(path, **given):,} records written to {given['output']}"))
        if given["skip_damaged"]:
            print(_SKIPPED, file=sys.stderr)
    else:
        with open_records(path) as opened:
            if action == "verify":
                print(printable(f"{path} is sound: {opened.verify():,} records"))
            else:
                _list(path, opened.entries(), **given)
    return DONE


def _list(path: str, entries: Iterable[Any], records: bool, as_json: bool) -> None:
    from qcsupanova.results.blocks import Table
    from qcsupanova.structure.elements import hill_formula

    rows = [
        {
            "key": record.key,
            "formula": hill_formula(calculation.numbers.tolist()),
            "level": str(calculation.level),
            "driver": calculation.driver,
            "energy": record.energy,
        }
        for calculation, record in entries
    ]
    counts = sorted(Counter((row["level"], row["driver"]) for row in rows).items())
    levels = [{"level": level, "driver": driver, "count": count} for (level, driver), count in counts]
    if as_json:
        summary = {"format_version": 1, "path": path, "count": len(rows), "levels": levels}
        print(json.dumps(summary | {"records": rows if records else None}))
        return
    print(printable(f"{path}: {len(rows):,} records"))
    if shown := rows if records else levels:
        print(Table(list(shown[0]), [list(map(str, row.values())) for row in shown]))
