"""A level of theory in words: its method and basis, and all else that a chemist needs to repeat it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from qcsupanova.compute.keywords import is_restricted
from qcsupanova.compute.methods import is_functional, method_info
from qcsupanova.results.data import ResultData, Setup
from qcsupanova.structure.elements import NUMBER_OF, SYMBOLS

_ORDER = (
    "program",
    "core",
    "fitting",
    "virtuals",
    "regions",
    "triples",
    "reference",
    "relativity",
    "functions",
    "solvent",
)


def level_line(sums: Sequence[ResultData]) -> str:
    """The target, and in brackets what was used for it. `sums` are the systems of one answer."""
    added = f", plus {listed(sums[0].added)}" if sums[0].added else ""
    return level_of(sums[0].method, sums[0].basis) + in_brackets(sums) + added


def in_brackets(sums: Sequence[ResultData], *, all_electrons: bool = True) -> str:
    """The target's own traits, those that not all terms share, and those that only cheaper terms have."""
    setups = setups_in(sums)
    traits, cheaper = [_traits(each) for each in setups], approximations(sums)
    everywhere, partly = list[str](), list[str]()
    for kind, words in _used(setups):
        if words not in cheaper:
            is_shared = all(each.get(kind, words) == words for each in traits)
            (everywhere if is_shared else partly).append(words)
    with_ecp = symbols(number for each in setups for number in each.ecp)
    if all_electrons and (_traits_of_the_target(sums) or {}).get("core") == "":
        everywhere.insert(0, "all electrons outside the ECP" if with_ecp else "all electrons")
    if with_ecp:
        everywhere.append(f"ECP on {with_ecp}")
    groups = [", ".join(everywhere)]
    if partly:
        groups.append(f"{listed(partly)} in some terms")
    if cheaper:
        groups.append(f"approached with {listed(cheaper)}")
    return f" ({'; '.join(filter(None, groups))})" if any(groups) else ""


def approximations(sums: Sequence[ResultData]) -> list[str]:
    """What some terms used, though the target does not."""
    target = _traits_of_the_target(sums)
    return [words for kind, words in _used(setups_in(sums)) if target is not None and target.get(kind) != words]


def setups_in(sums: Sequence[ResultData]) -> list[Setup]:
    """Those of all systems. A saved result that has none tells what it can through its terms."""
    setups = []
    for result in sums:
        for setup in result.setups or _from_the_terms(result):
            if setup not in setups:
                setups.append(setup)
    return setups


def is_correlated(setup: Setup) -> bool:
    return not setup.program and method_info(setup.method).family != "scf"


def has_natural_orbitals(setup: Setup) -> bool:
    return bool(not setup.program and setup.keywords.get("fno_threshold"))


def has_sampled_triples(setup: Setup) -> bool:
    return bool(not setup.program and setup.method == "ccsd(t)" and setup.keywords.get("cc_error"))


def reference(setup: Setup) -> str:
    """The kind of SCF, such as RHF, UHF or ROKS."""
    spin = "R"
    if setup.open_shell:
        spin = "RO" if is_restricted(setup.keywords) else "U"
    return spin + ("KS" if is_functional(setup.method) else "HF")


def solvent_model(setup: Setup) -> str:
    return str(setup.keywords.get("solvent_model", "c-pcm")).upper()


def level_of(method: str, basis: str | None) -> str:
    return f"{method}/{basis}" if basis else method


def symbols(numbers: Iterable[int]) -> str:
    return listed(SYMBOLS[number] for number in sorted(set(numbers)))


def listed(items: Iterable[str]) -> str:
    *rest, last = [*items] or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


def _used(setups: Sequence[Setup]) -> list[tuple[str, str]]:
    used = dict.fromkeys((kind, words) for each in setups for kind, words in _traits(each).items() if words)
    return sorted(used, key=lambda trait: _ORDER.index(trait[0]) if trait[0] in _ORDER else len(_ORDER))


def _traits(setup: Setup) -> dict[str, str]:
    """By kind. A kind that means nothing to this method or shell is left out, and one that is switched off is empty."""
    keywords = setup.keywords
    if setup.program:
        return {"program": f"program {setup.program}"} | {name: f"{name}={value}" for name, value in keywords.items()}
    traits = {}
    if is_correlated(setup):
        core = keywords.get("frozen_core")
        traits["core"] = "frozen inner core" if core == "inner-noble-gas" else "frozen core" if core else ""
    traits["fitting"] = "density fitting" if keywords.get("density_fit") else ""
    if has_natural_orbitals(setup):
        traits["virtuals"] = "frozen natural orbitals"
    if keywords.get("region_size"):
        traits["regions"] = "regions of orbitals"
    if has_sampled_triples(setup):
        traits["triples"] = "sampled triples"
    if setup.open_shell:
        traits["reference"] = f"{reference(setup)} for open shells"
    traits["relativity"] = "X2C" if keywords.get("relativity") else ""
    traits["functions"] = "Cartesian functions" if keywords.get("cartesian") else ""
    traits["solvent"] = ""
    if solvent := keywords.get("solvent"):
        medium = f"in {solvent}" if isinstance(solvent, str) else f"with dielectric constant {solvent:g}"
        traits["solvent"] = f"{solvent_model(setup)} {medium}"
    return traits


def _traits_of_the_target(sums: Sequence[ResultData]) -> dict[str, str] | None:
    """None for a recipe, whose steps are all its own."""
    first = sums[0]
    if first.keywords is None:
        return None
    program = next((each.program for each in setups_in(sums) if each.method == first.method), None)
    target = Setup(method=first.method, basis=first.basis, program=program, keywords=first.keywords)
    return _traits(replace(target, open_shell=True)) | _traits(target)


def _from_the_terms(result: ResultData) -> list[Setup]:
    shared = result.keywords
    if shared is None:
        switches = {name: True for name in ("frozen_core", "density_fit") if result.settings.get(name)}
        shared = (result.settings.get("keyword") or {}) | switches
    elements = tuple(sorted({NUMBER_OF[symbol] for symbol in result.system.symbols}))
    return [
        Setup(
            method=term.method,
            basis=term.basis,
            program=term.program,
            keywords=shared | (term.keywords or {}),
            open_shell=any(result.system.fragments[index].multiplicity > 1 for index in term.fragments),
            elements=elements,
        )
        for term in result.terms
        if term.fragments
    ]
