"""Overlapping lists of atoms in --fragments, as disjoint pieces of which each list is a set."""

from __future__ import annotations

from collections import defaultdict

from qcsupanova.errors import InputError
from qcsupanova.options.table import Options, flag_of

_SCHEMES = ("gmbe", "fcr", "mim")


def disjoint_pieces(options: Options) -> list[list[int]] | None:
    """The groups of atoms that are in just the same lists, by lowest atom, or None if no lists overlap."""
    if not isinstance(options.structure.fragments, list):
        return None
    holders = defaultdict(set)
    for index, atoms in enumerate(options.structure.fragments):
        for atom in atoms:
            holders[atom].add(index)
    shared = [atom for atom, lists in holders.items() if len(lists) > 1]
    if not shared:
        return None
    if options.truncation.scheme not in _SCHEMES:
        raise InputError(
            f"--fragments: atom {min(shared)} is listed twice: put each atom in one fragment, "
            "or use --scheme gmbe for overlapping fragments"
        )
    if not all(options.structure.fragments):
        raise InputError(f"--fragments: fragment {options.structure.fragments.index([])} is empty: remove it")
    numbering = [flag_of(n) for n in ("sets", "fragment_charges", "fragment_multiplicities") if n in options.given()]
    numbering += ["--layer sets=" for layer in options.levels.layer if "sets" in layer]
    if numbering:
        raise InputError(
            f"{numbering[0]} counts disjoint fragments, but those of --fragments overlap; "
            "give disjoint --fragments, and group them with --sets"
        )
    pieces = defaultdict(list)
    for atom in sorted(holders):
        pieces[frozenset(holders[atom])].append(atom)
    return list(pieces.values())
