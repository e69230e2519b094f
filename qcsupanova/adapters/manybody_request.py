"""Reading a QCManyBody input: its schema version, its keywords' defaults, and what we refuse."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system


@dataclass(frozen=True)
class Request:
    """`levels` names the specification of each order from 1, and `of_the_whole` that of the remainder, if any.

    `bsse` starts with the treatment to return.
    """

    driver: str
    bsse: list[str]
    levels: dict[int, str]
    of_the_whole: str | None
    total: bool
    ends_only: bool
    charges: list[float] | None


def read_models(given: Any) -> tuple[Any, Any, list[str]]:
    """The input as a model of its own schema version and as one of version 2, and what was assumed to make them."""
    try:
        from qcmanybody.models import v1, v2
    except ImportError:
        raise InputError("run_manybody needs the package qcmanybody; install it with: pip install qcmanybody") from None
    notices: list[str] = []
    if isinstance(given, Mapping):
        second = given.get("schema_version") == 2 or given.get("schema_name") == "qcschema_many_body_input"
        given, notices = _with_fragment_states(given)
        try:
            given = (v2 if second else v1).ManyBodyInput(**given)
        except Exception as error:  # two versions of pydantic and qcelemental each raise their own
            raise InputError(f"this is no valid ManyBodyInput: {' '.join(str(error).split()):.300}") from None
    if isinstance(given, v2.ManyBodyInput):
        return given, given, notices
    if isinstance(given, v1.ManyBodyInput):
        return given, given.copy(update={"extras": {}}).convert_v(2), notices
    raise InputError(f"run_manybody cannot read a {type(given).__name__}; give a ManyBodyInput or its dictionary")


def _with_fragment_states(given: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """State each fragment's charge and spin, since qcelemental's search for them takes exponential memory."""
    molecule, states = given.get("molecule"), ("fragment_charges", "fragment_multiplicities")
    if not isinstance(molecule, Mapping) or molecule.get("fragments") is None or len(molecule["fragments"]) < 2:
        return given, []
    if all(molecule.get(name) is not None and None not in list(molecule[name]) for name in states):
        return given, []
    system = load_system(molecule)
    found = [each.charge for each in system.fragments], [each.multiplicity for each in system.fragments]
    for name, values in zip(states, found, strict=True):
        stated = [] if molecule.get(name) is None else molecule[name]
        if any(own not in (None, value) for own, value in zip(stated, values, strict=False)):
            raise InputError(f"{name} is given for some fragments only; give it for each")
    return {**given, "molecule": {**molecule, **dict(zip(states, found, strict=True))}}, list(system.notices)


def read_request(model: Any) -> Request:
    """What a version 2 input asks for."""
    keywords, count = model.specification.keywords, len(model.molecule.fragments)
    driver = model.specification.driver.value
    if driver not in ("energy", "gradient", "hessian"):
        raise InputError(f"the driver {driver} has no many-body expansion here; use energy, gradient or hessian")
    if count < 2:
        raise InputError("the molecule is one fragment; list its fragments, or let qcsupanova.run find them")
    levels, of_the_whole = _levels(keywords, list(model.specification.specification), count)
    bsse = [each.value for each in keywords.bsse_type]
    if not bsse:
        raise InputError("bsse_type is empty; give some of nocp, cp and vmfc")
    one_level = len(set(levels.values())) == 1 and of_the_whole is None
    if keywords.supersystem_ie_only and (len(levels) < count or "vmfc" in bsse or not one_level):
        raise InputError(f"supersystem_ie_only needs one level, max_nbody={count} and no vmfc; drop it or those")
    total = driver != "energy" if keywords.return_total_data is None else keywords.return_total_data
    charges = _charges(keywords.embedding_charges, model.molecule.fragments)
    if charges and (bsse != ["nocp"] or not total):
        raise InputError("embedding_charges give total, uncorrected data only; set return_total_data, bsse_type nocp")
    if "vmfc" in bsse and one_level:  # these need no further calculation, and QCManyBody reports them too
        bsse = list(dict.fromkeys([*bsse, "nocp", "cp"] if len(levels) == count else [*bsse, "nocp"]))
    return Request(driver, bsse, levels, of_the_whole, total, bool(keywords.supersystem_ie_only), charges)


def _levels(keywords: Any, names: list[str], count: int) -> tuple[dict[int, str], str | None]:
    given = dict(keywords.levels or {})
    if not given:
        if len(names) != 1 and "(auto)" not in names:
            raise InputError(f"there are {len(names)} specifications; say in levels which order takes which")
        highest = count if keywords.max_nbody is None else keywords.max_nbody
        given = {highest: names[0] if len(names) == 1 else "(auto)"}
    for name in set(given.values()) - set(names):
        raise InputError(f"levels names {name!r}, which is no specification; choose from {', '.join(names)}")
    of_the_whole = given.pop("supersystem", None)
    if not given or min(given) < 1 or max(given) > count:
        raise InputError(f"levels and max_nbody ask for the orders {sorted(given)}; give some from 1 to {count}")
    if keywords.max_nbody not in (None, max(given)):
        raise InputError(f"max_nbody is {keywords.max_nbody} but levels end at {max(given)}; drop max_nbody")
    return {n: given[min(end for end in given if end >= n)] for n in range(1, max(given) + 1)}, of_the_whole


def _charges(given: Mapping[int, list[float]] | None, fragments: list[Any]) -> list[float] | None:
    if not given:
        return None
    if {n: len(each) for n, each in given.items()} != {n: len(atoms) for n, atoms in enumerate(fragments, 1)}:
        raise InputError(f"embedding_charges must give each fragment from 1 to {len(fragments)} one charge an atom")
    by_atom = {atom: q for n, atoms in enumerate(fragments, 1) for atom, q in zip(atoms, given[n], strict=True)}
    return [by_atom[atom] for atom in sorted(by_atom)]
