"""The functions and ECPs of a file in NWChem, Gaussian94 or BSE JSON format, by element and in PySCF's form."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from basis_set_exchange.readers import read_formatted_basis_str
from pyscf.gto.basis import bse

from qcsupanova.compute.basis_text import OPTIONS, ORBITAL_BLOCK, Block, nwchem_blocks, text_format
from qcsupanova.errors import InputError

ByElement = dict[str, list[Any]]


@cache
def file_shells(text: str, what: str) -> ByElement:
    """The orbital functions, or for an auxiliary basis the fitting functions."""
    with _format_errors(what):
        if text_format(text) != "nwchem":
            return bse._orbital_basis(_exchange_data(text))[0]
        blocks = _chosen([block for block in nwchem_blocks(text) if block.kind == "basis"], what)
        lines = ['BASIS "ao basis" SPHERICAL', *(line for block in blocks for line in block.lines), "END"]
        return bse._orbital_basis(read_formatted_basis_str("\n".join(lines), "nwchem"))[0] if blocks else {}


@cache
def file_potentials(text: str, what: str) -> ByElement:
    with _format_errors(what):
        if text_format(text) != "nwchem":
            return exchange_potentials(_exchange_data(text))
        return _nwchem_potentials(
            [line for block in nwchem_blocks(text) if block.kind == "ecp" for line in block.lines]
        )


def exchange_potentials(data: dict[str, Any]) -> ByElement:
    """The Exchange files the local term under the highest angular momentum. PySCF misreads that if it is s."""
    potentials = bse._ecp_basis(data)
    for _, terms in potentials.values():
        if len(terms) == 1:
            terms[0][0] = -1
    return potentials


@contextmanager
def _format_errors(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the readers raise whatever the text trips them on
        reason = " ".join(str(error).split())[:120]
        raise InputError(
            f"The {what} file is not in NWChem, Gaussian94 or BSE JSON format ({reason}); check {OPTIONS[what]}."
        ) from None


def _exchange_data(text: str) -> dict[str, Any]:
    if text_format(text) == "json":
        return json.loads(text)
    return read_formatted_basis_str(re.sub(r"\A(\s*(!.*|spherical|cartesian)\n)*\s*\*{4}", "", text), "gaussian94")


def _chosen(blocks: Sequence[Block], what: str) -> list[Block]:
    """The blocks of one set: the only set, else "ao basis" for orbitals and the one other set for fitting."""
    names = {block.name for block in blocks}
    wanted = names if len(names) < 2 else names & {ORBITAL_BLOCK} if what == "basis" else names - {ORBITAL_BLOCK}
    if blocks and len(wanted) != 1:
        raise InputError(
            f"The {what} file holds several sets ({', '.join(sorted(names))}); give {OPTIONS[what]} a file with one."
        )
    chosen = [block for block in blocks if block.name in wanted]
    elements = [element for block in chosen for element in block.elements]
    if twice := [element for element in elements if elements.count(element) > 1]:
        raise InputError(f"The {what} file defines {min(twice).capitalize()} in two blocks; remove one from it.")
    return chosen


def _nwchem_potentials(lines: Sequence[str]) -> ByElement:
    """The Exchange's reader needs both a local term and a projector, and takes the last projector for the former."""
    cores: dict[str, int] = {}
    channels: dict[str, dict[int, list[Any]]] = {}
    by_power: list[Any] = []
    for line in lines:
        first, *rest = line.split()
        if not first.isalpha():
            exponent, coefficient = (float(word.replace("d", "e")) for word in rest)
            by_power[range(7).index(int(first))].append([exponent, coefficient])
        elif rest[0] == "nelec":
            if first in cores:
                raise ValueError(f"two ECPs for {first.capitalize()}")
            cores[first], by_power = int(rest[1]), []
        else:
            momentum = ["ul", *"spdfghi"].index(rest[0]) - 1
            by_power = channels.setdefault(first, {}).setdefault(momentum, [[] for _ in range(7)])
    if lone := cores.keys() ^ channels.keys():
        raise ValueError(f"the ECP of {min(lone).capitalize()} needs both nelec and terms")
    return {
        element.capitalize(): [core, [[momentum, terms] for momentum, terms in sorted(channels[element].items())]]
        for element, core in cores.items()
    }
