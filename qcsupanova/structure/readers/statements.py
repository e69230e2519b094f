"""One charge and one multiplicity from all that the options, the input and the files beside it state."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Statement
from qcsupanova.structure.readers.state_keys import in_field
from qcsupanova.text_files import read_text

_INPUT = "the input"


def beside(path: Path) -> Iterator[Statement]:
    """The files in which xtb and CREST look for the charge and the number of unpaired electrons."""
    for suffix, key in ((".CHRG", "charge"), (".UHF", "uhf")):
        for name in (suffix, path.stem + suffix):
            if os.path.isfile(path.with_name(name)):
                first, *_ = read_text(path.with_name(name), "").split() or [""]
                yield from in_field(key, first, f"the file {name} beside it")


def with_settled_state(raw: RawStructure, charge: int | None, multiplicity: int | None) -> RawStructure:
    """The options `charge` and `multiplicity` win. Where they are None, the statements must be clear and agree."""
    statements, notices = [*_own_statements(raw), *raw.statements], []
    if charge is not None:
        charges = [each for each in statements if each.what == "charge" and each.value is not None]
        if replaced := [each for each in charges if each.value != charge]:
            notices.append(
                f"--charge {charge} replaces the input's charge of {replaced[0].value}, and any spin that it gives."
            )
            sources = {each.source for each in (statements if replaced == charges else replaced)}
            statements = [each for each in statements if each.source not in sources]
            raw = replace(raw, fragment_charges=None, fragment_multiplicities=None)
        statements = [each for each in statements if each.what not in ("charge", "sign", "hint")]
    taken = _agreed(statements, "charge", raw.name, notices)
    if charge is None:
        charge = taken[0].value if taken else raw.charge
        if not taken and any(each.what == "sign" for each in statements):
            charge = None  # the lack of formal charges settles nothing
    if charge is not None:
        for each in statements:
            is_other_sign = each.what == "sign" and each.value is not None and each.value * charge <= 0
            if is_other_sign or (each.what == "hint" and each.value != charge):
                notices.append(f"The input's charge of {charge} outranks {each.source}; --charge sets another.")
        electrons = int(raw.numbers.sum()) - charge
        statements = [as_multiplicity(each, electrons) for each in statements if each.what not in ("sign", "hint")]
    if multiplicity is not None:
        for each in [each for each in statements if each.what == "multiplicity"][:1]:
            if each.value not in (None, multiplicity):
                notices.append(f"--multiplicity {multiplicity} replaces the input's multiplicity of {each.value}.")
        statements = [each for each in statements if each.what not in ("multiplicity", "spin")]
    if spins := _agreed(statements, "multiplicity", raw.name, notices):
        multiplicity, taken = spins[0].value, taken + spins
    told = [each for each in taken if each.source != _INPUT]
    if told and charge is not None and multiplicity is not None and (electrons + multiplicity) % 2 == 0:
        raise InputError(
            f"charge {charge} and multiplicity {multiplicity} are impossible for {raw.name:.60}, with {electrons} "
            f"electrons, where {_sources_of(told)}: correct that, or give --charge and --multiplicity"
        )
    if told:
        notices.insert(0, notice_of(told))
    open_kinds = ("sign", "hint") if multiplicity is not None else ("sign", "hint", "spin")
    told += [each for each in statements if each.what in open_kinds]
    return replace(
        raw, charge=charge, multiplicity=multiplicity, statements=tuple(told), notices=(*raw.notices, *notices)
    )


def as_multiplicity(statement: Statement, electrons: int) -> Statement:
    """Of the two meanings of a "spin", 2S and 2S+1, only one has the parity of the number of electrons."""
    if statement.what != "spin":
        return statement
    if statement.value is None:
        return statement._replace(what="multiplicity")
    is_2s = (electrons + statement.value) % 2 == 0
    source = f"the 'spin' of {statement.source}, as the number of electrons fits {'2S' if is_2s else '2S+1'},"
    return Statement("multiplicity", statement.value + 1 if is_2s else statement.value, source)


def notice_of(statements: list[Statement]) -> str:
    """Where the state came from."""
    text = _sources_of(statements)
    return f"{text[0].upper()}{text[1:]}."


def _sources_of(statements: list[Statement]) -> str:
    values: dict[str, dict[str, int | None]] = {}
    for each in statements:
        values.setdefault(each.source, {})[each.what] = each.value
    return ", and ".join(
        f"{source} was read as {' and '.join(f'{what} {value}' for what, value in stated.items())}"
        for source, stated in values.items()
    )


def _own_statements(raw: RawStructure) -> Iterator[Statement]:
    # A table of bonds has no way to charge a radical cation, so its lack of formal charges contradicts nothing.
    if raw.charge is not None and (raw.charge or raw.bond_orders is None or not raw.statements):
        yield Statement("charge", raw.charge, _INPUT)
    if raw.multiplicity is not None:
        yield Statement("multiplicity", raw.multiplicity, _INPUT)


def _agreed(statements: list[Statement], what: str, name: str, notices: list[str]) -> list[Statement]:
    """The statements of one kind that count, which all have one value."""
    found = [each for each in statements if each.what == what]
    counting = [each for each in found if each.is_firm] or found
    for each in counting:
        if each.value is None:
            raise InputError(
                f"{name}: {each.source} seems to state the {what}, but not clearly: "
                f"state it as an integer, as in '{what}=1', or give --{what}"
            )
        if each.value != counting[0].value:
            raise InputError(
                f"{name} has more than one {what}: {counting[0].source} gives {counting[0].value}, and "
                f"{each.source} gives {each.value}: correct one, or give --{what}"
            )
    for each in found:
        if each.value != counting[0].value:
            notices.append(f"The {what} of {counting[0].value} in {counting[0].source} outranks {each.source}.")
    return counting
