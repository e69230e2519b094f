"""One note for each thing that must be said, however many species or frames it is said of."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import takewhile
from typing import NamedTuple

from qcsupanova.results.level_words import listed
from qcsupanova.subproblems.subsystem import as_ranges

_SAME_KIND = 0.7  # the share of their words that two notes have in common, numbers aside
_MOST_VARIANTS = 4


class Noted(NamedTuple):
    """A species, the name by which its own notes may call it, and those notes."""

    name: str
    own_name: str
    notes: Sequence[str]


Kind = dict[str, list[Noted]]
"""Notes that say the same sort of thing, each with the species that it is about."""


def merged_notes(species: Sequence[Noted]) -> list[str]:
    """Equal notes are said once. Notes of one kind are joined, and their common ending is said once.

    >>> notes = {"A": "Atom 0 is a radical; check the file.", "B": "Atom 1 is a radical; check the file."}
    >>> merged_notes([Noted(name, name, [note]) for name, note in notes.items()])
    ['A: Atom 0 is a radical; B: Atom 1 is a radical; check the file.']
    """
    subjects: Kind = defaultdict(list)
    for each in species:
        for note in dict.fromkeys(each.notes):
            subjects[note].append(each)
    kinds: list[Kind] = []
    for note, about in subjects.items():
        if kind := next((kind for kind in kinds if _belongs(note, about, kind)), None):
            kind[note] = about
        else:
            kinds.append({note: about})
    return [_one_note(kind, len(species)) for kind in kinds]


def _belongs(note: str, about: Sequence[Noted], kind: Kind) -> bool:
    """Two notes on one species are about two things, however alike they are."""
    names = {each.name for each in about}
    if any(each.name in names for others in kind.values() for each in others):
        return False
    ours, theirs = (re.sub(r"\d+", "0", each).split() for each in (note, next(iter(kind))))
    return SequenceMatcher(None, ours, theirs, autojunk=False).ratio() >= _SAME_KIND


def _one_note(kind: Kind, total: int) -> str:
    if len(kind) == 1:
        ((note, about),) = kind.items()
        return note if len(about) == total else _addressed(note, about)
    mentions = [_mention(note, about[0]) for note, about in kind.items()]
    if all(mentions):
        frames = {(found.string[: found.start()], found.string[found.end() :]) for found in mentions if found}
        if len(frames) == 1:  # they differ in the name alone
            before, after = frames.pop()
            return f"{before}{'each' if before else 'Each'} of {listed(each[0] for each in mentions if each)}{after}"
    clauses = [re.split(r"(?<=[.;] )", note) for note in kind]
    from_the_end = zip(*(reversed(each[1:]) for each in clauses), strict=False)
    shared = len(list(takewhile(lambda column: len(set(column)) == 1, from_the_end)))
    said = [
        _addressed("".join(each[: len(each) - shared]), about).rstrip(".; ")
        for each, about in zip(clauses, kind.values(), strict=True)
    ]
    if rest := [each for about in list(kind.values())[_MOST_VARIANTS:] for each in about]:
        said[_MOST_VARIANTS:] = [f"likewise {_names(rest)}"]
    ending = clauses[0][-shared - 1][-2:] + "".join(clauses[0][-shared:]) if shared else "."
    return "; ".join(said) + ending


def _mention(note: str, species: Noted) -> re.Match[str] | None:
    return re.search(rf"(?<!\S)'?{re.escape(species.own_name)}'?(?=[,;.:]?(\s|$))", note)


def _addressed(note: str, about: Sequence[Noted]) -> str:
    """With the species' names in front, unless the note names the only one in a way that is no ordinary word."""
    found = _mention(note, about[0])
    if len(about) == 1 and about[0].name == about[0].own_name and found and not found[0].isalpha():
        return note
    return f"{_names(about)}: {note}"


def _names(species: Sequence[Noted]) -> str:
    """The frames of one file are given as ranges."""
    frames = defaultdict[str, list[int]](list)
    for each in species:
        if frame := re.fullmatch(r"(.* #)(\d+)", each.name):
            frames[frame[1]].append(int(frame[2]))
        else:
            frames[each.name] = []
    return ", ".join(name + as_ranges(numbers) for name, numbers in frames.items())
