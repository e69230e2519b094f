"""The text of a basis or ECP file: reading it, and telling its blocks apart. The numbers are parsed elsewhere."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from qcsupanova.errors import InputError
from qcsupanova.text_files import read_text

OPTIONS = {"basis": "--basis", "auxiliary basis": "--keyword auxiliary_basis", "ECP": "--keyword ecp"}
ORBITAL_BLOCK = "ao basis"
_SUFFIXES = (".nw", ".nwchem", ".gbs", ".g94", ".json", ".ecp", ".bas", ".basis", ".dat", ".txt")
_FOLDER = r"(?i)[^(]*/(?!(j|jk|c)$)"  # other slashes are in names, such as def2/J
_SETTINGS = r"\b(spherical|cartesian|(no)?segment|(no)?print|rel|bse)\b"
# A Gaussian94 ECP starts with its element, then a name, the highest angular momentum and the core electrons.
_GAUSSIAN_ECP = r"(?im)^\s*-?[a-z]{1,3}\s+0\s*\n\s*\S+\s+(\d+)\s+\d+\s*$"


class Block(NamedTuple):
    """A BASIS or ECP block of an NWChem file, without comments and in lower case."""

    kind: str
    name: str
    lines: list[str]

    @property
    def elements(self) -> set[str]:
        return {line.split()[0] for line in self.lines if line[0].isalpha()}


def file_content(given: str, what: str) -> str | None:
    """The text of the file that `given` names, or that it is. None if it is the name of a set."""
    path, option = os.path.expanduser(given), OPTIONS[what]
    if "\n" in given:
        text = given
    elif os.path.isfile(path):
        text = _read(path, what)
    elif os.path.isfile(path.partition("@")[0]):
        raise InputError(f"The {what} file in {given} cannot be truncated with @; give {option} an edited copy.")
    elif given.lower().endswith(_SUFFIXES) or re.match(_FOLDER, given):
        raise InputError(f"Cannot read the {what} file {given}: there is no such file; check {option}.")
    else:
        return None
    if not text.strip():
        raise InputError(f"The {what} file {given} is empty; check {option}.")
    return "\n".join(line.rstrip() for line in text.strip().splitlines()) + "\n"


def _read(path: str, what: str) -> str:
    text = read_text(path, f"the {what} file")
    with suppress(UnicodeError):
        # The text is a cache key, so the dashes of a citation in a comment must not be tidied.
        exact = Path(path).read_text(encoding="utf-8-sig")
        if "\0" not in exact and (text_format(exact) == "json" or re.sub(r"[#!].*", "", exact).isascii()):
            return exact
    return text


def text_format(text: str) -> Literal["json", "gaussian94", "nwchem"]:
    if text.lstrip().startswith("{"):
        return "json"
    return "gaussian94" if re.search(r"(?m)^\s*\*{4}", text) or re.search(_GAUSSIAN_ECP, text) else "nwchem"


def nwchem_blocks(text: str) -> list[Block]:
    """The blocks in order. Lines outside any are an orbital basis, or an ECP from a `nelec` line on."""
    blocks: list[Block] = []
    inside = headed = False
    for line in filter(None, (line.partition("#")[0].strip().lower() for line in text.splitlines())):
        if header := re.fullmatch(r"(basis|ecp)\b(.*)", line):
            name = " ".join(re.sub(rf"{_SETTINGS}|[\"']", "", header[2]).split())
            blocks.append(Block(header[1], name or ORBITAL_BLOCK, []))
            inside = headed = True
        elif line == "end":
            inside = headed = False
        else:
            if not inside or (not headed and "nelec" in line):
                blocks.append(Block("ecp" if "nelec" in line else "basis", ORBITAL_BLOCK, []))
            blocks[-1].lines.append(line)
            inside = True
    return blocks


@lru_cache(maxsize=64)
def was_misread(text: str) -> bool:
    """Whether a record of the first revision with this file may be wrong.

    It merged all basis blocks, and mistook the local term of an ECP that has nothing else, or that has none.
    """
    if text_format(text) == "gaussian94":
        return "0" in re.findall(_GAUSSIAN_ECP, text)
    if text_format(text) == "json":
        return bool(re.search(r'"ecp_potentials"\s*:\s*\[\s*\{[^{}]*\}\s*\]', text))
    blocks = nwchem_blocks(text)
    bases = [block for block in blocks if block.kind == "basis"]
    elements = [element for block in bases for element in block.elements]
    potentials = [block for block in blocks if block.kind == "ecp"]
    lines = [line.split() for block in potentials for line in block.lines]
    without_local = any([element, "ul"] not in lines for block in potentials for element in block.elements)
    return len({block.name for block in bases}) > 1 or len(elements) > len(set(elements)) or without_local
