"""The command `cache`: list, verify, export, import and merge."""

from __future__ import annotations

import json
import sys
from collections import Counter
from typing import Any

from qcsupanova.cli.parsers import add_command
from qcsupanova.cli.status import DONE
from qcsupanova.printable import printable


def add_commands(commands: Any) -> None:
    about = "list, verify, export, import or merge cached records"
    actions = add_command(commands, "cache", about).add_subparsers(required=True, metavar="ACTION")

    def action(name: str, handler: Any, about: str) -> Any:
        parser = add_command(actions, name, about, handler=handler)
        parser.add_argument("--cache", metavar="PATH", help="the cache to work on (default: the one that run uses)")
        return parser

    listing = action("list", _list, "count the records by level")
    listing.add_argument("--records", action="store_true", help="show each record")
    listing.add_argument("--json", dest="as_json", action="store_true", help="write one JSON document")
    action("verify", _verify, "check the file, and every record against its key and checksum")
    export = action("export", _export, "write the records to a diffable text file")
    export.add_argument("output", metavar="FILE")
    export.add_argument("--skip-damaged", action="store_true", help="save what can be read of a damaged cache")
    for name, source in (("import", "exported files"), ("merge", "other caches")):
        action(name, _add, f"add the records of {source}").add_argument("sources", metavar="FILE", nargs="+")


def _say(line: str) -> None:
    print(printable(line))


def _path(cache: str | None) -> str:
    from qcsupanova.compute.cache import default_cache_path

    return cache or str(default_cache_path())


def _list(cache: str | None, records: bool, as_json: bool) -> int:
    from qcsupanova.compute.cache import open_records
    from qcsupanova.results.blocks import Table
    from qcsupanova.structure.elements import hill_formula

    with open_records(_path(cache)) as opened:
        rows: list[dict[str, Any]] = [
            {
                "key": record.key,
                "formula": hill_formula(calculation.numbers.tolist()),
                "level": str(calculation.level),
                "driver": calculation.driver,
                "energy": record.energy,
            }
            for calculation, record in opened.entries()
        ]
    counts = sorted(Counter((row["level"], row["driver"]) for row in rows).items())
    levels = [{"level": level, "driver": driver, "count": count} for (level, driver), count in counts]
    if as_json:
        summary = {"format_version": 1, "path": _path(cache), "count": len(rows), "levels": levels}
        print(json.dumps(summary | {"records": rows if records else None}))
        return DONE
    _say(f"{_path(cache)}: {len(rows):,} records")
    if shown := rows if records else levels:
        print(Table(list(shown[0]), [list(map(str, row.values())) for row in shown]))
    return DONE


def _verify(cache: str | None) -> int:
    from qcsupanova.compute.cache import open_records

    with open_records(_path(cache)) as opened:
        _say(f"{_path(cache)} is sound: {opened.verify():,} records")
    return DONE


def _export(cache: str | None, output: str, skip_damaged: bool) -> int:
    from qcsupanova.compute.cache import export_records

    count = export_records(_path(cache), output, skip_damaged=skip_damaged)
    _say(f"{count:,} records written to {output}")
    if skip_damaged:
        print(
            "note: these passed their checks; any that was damaged or lost is left out, and the cache is untouched",
            file=sys.stderr,
        )
    return DONE


def _add(cache: str | None, sources: list[str]) -> int:
    from qcsupanova.compute.cache import import_records

    for source in sources:
        _say(f"{source}: {import_records(source, _path(cache)):,} new records added to {_path(cache)}")
    return DONE
