"""Reading the manual's pages, and running their examples as a reader would."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
SERVER_PAGE = ROOT / "docs/qcfractal-runs.md"
INTERPRETERS = {"python": [sys.executable, "-c"], "sh": ["bash", "-euo", "pipefail", "-c"]}

_BLOCK = re.compile(r"^(?: *<!-- not run:?([^\n]*?)-->\n+)? *```([^\n]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    code: str
    excuse: str | None = None


def blocks(page):
    found = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [Block(each[2], textwrap.dedent(each[3]), each[1]) for each in found]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def examples(page):
    return [block for block in blocks(page) if block.language in INTERPRETERS and block.excuse is None]


def run_examples(chosen, folder, **variables):
    """Run each block in a process of its own, and return what each printed."""
    for name in ("fixtures", "workflows"):
        (folder / name).symlink_to(ROOT / name)
    (folder / "docs").mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("QCPORTAL_")}
    environment |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", **variables}
    printed = []
    for block in chosen:
        command = [*INTERPRETERS[block.language], block.code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{block.code}\nended with status {done.returncode}:\n{done.stderr}"
        printed.append(done.stdout)
    return printed
