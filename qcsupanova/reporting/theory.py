"""The sentences of a methods paragraph on how the calculations were set up."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from qcsupanova.compute import harness
from qcsupanova.compute.draft import COARSE
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import is_functional
from qcsupanova.compute.polar_basis import standard_name
from qcsupanova.errors import InputError
from qcsupanova.levels.recipes import RECIPES
from qcsupanova.reporting.citations import Bibliography
from qcsupanova.results.level_words import (
    has_natural_orbitals,
    is_correlated,
    listed,
    reference,
    setups_in,
    solvent_model,
    symbols,
)
from qcsupanova.results.result import Result
from qcsupanova.results.setup import Setup

_BY_SIZE = str.maketrans("dtq", "234")


def theory(sums: Sequence[Result], sources: Bibliography) -> list[str]:
    """Nothing is said of another program's calculations, whose defaults we do not know."""
    setups = [each for each in setups_in(sums) if not each.program]
    if not setups:
        return []
    said = _methods_and_bases(sums[0].method, setups, sources)
    if all(each.setups for each in sums):  # else the file does not tell what the cheaper terms used
        said += [*_references(setups, sources), *_core(setups), *_relativity(setups, sources)]
    return said + _fitting(setups, sources) + _solvents(setups, sources) + _grids(setups)


def typeset(level: str) -> str:
    """In the capitals that papers use.

    >>> typeset("ccsd(t)/aug-cc-pv[tq]z DF"), typeset("b3lyp/6-31g(d)"), typeset("r2scan-3c/def2-mtzvpp")
    ('CCSD(T)/aug-cc-pV[TQ]Z DF', 'B3LYP/6-31G(d)', 'r2SCAN-3c/def2-mTZVPP')
    """
    method, slash, rest = level.partition("/")
    return _typeset_method(method) + slash + _typeset_basis(rest)


def _typeset_method(method: str) -> str:
    name, space, remark = method.partition(" ")
    if name in RECIPES:
        return RECIPES[name].title + space + remark
    return (
        re.sub(r"^W(?=B97)|^R(?=2?SCAN)|^REV|(?<=-3)C$", lambda found: found[0].lower(), name.upper()) + space + remark
    )


def _typeset_basis(basis: str) -> str:
    capitals = r"(?<=cc-p)c?v\S*|(?<=cc-pw)cv\S*|(?<=def2-m)\S+|(?<=def2-)[stq]\S+|^(sto-\dg|\d-\d+\+*g|cbs\b)"
    return re.sub(capitals, lambda found: found[0].upper(), basis).replace("+D)", "+d)")


def _methods_and_bases(target: str, setups: Sequence[Setup], sources: Bibliography) -> list[str]:
    methods = dict.fromkeys(each.method for each in setups)
    named = listed(_typeset_method(each) + sources.cite_method(each) for each in methods)
    uses = defaultdict[str, set[int]](set)
    recipe = RECIPES.get(target)
    of_the_recipe = {level.basis for level, _ in recipe.parts({})} if recipe else set()
    for setup in sorted(setups, key=lambda each: str(each.basis).translate(_BY_SIZE)):
        for number in setup.elements if setup.basis not in of_the_recipe else ():
            uses[standard_name(str(setup.basis), number)].add(number)
    by_elements = defaultdict[frozenset[int], list[str]](list)
    for name, numbers in uses.items():
        by_elements[frozenset(numbers)].append(name)
    bases = [f"the basis sets of {recipe.title}"] if recipe else []
    for elements, names in by_elements.items():
        cited = sources.cite_bases((name, number) for name in names for number in sorted(elements))
        where = f" on {symbols(elements)}" if len(by_elements) > 1 else ""
        bases.append(listed(map(_typeset_basis, names)) + where + cited)
    said = [f"The terms used {named}, with {'; '.join(bases)}."]
    if recipe:
        said.append(f"{recipe.title} was taken without zero-point or thermal energy. {recipe.assumed}")
    return said


def _references(setups: Sequence[Setup], sources: Bibliography) -> list[str]:
    shells = []
    for kind, is_open in (("closed", False), ("open", True)):
        if names := sorted({reference(each) for each in setups if each.open_shell == is_open}):
            shells.append((listed(name + sources.cite(name) for name in names), kind))
    if len(shells) == 1:
        said = f"The reference was {shells[0][0]}"
    else:
        said = f"The reference was {listed(f'{names} for {kind} shells' for names, kind in shells)}"
    if any(is_correlated(each) and reference(each) == "ROHF" for each in setups):
        said += ", and the correlation of open shells was spin-unrestricted"
    return [f"{said}."]


def _core(setups: Sequence[Setup]) -> list[str]:
    correlated = [*filter(is_correlated, setups)]
    frozen = [each for each in correlated if each.keywords.get("frozen_core")]
    if not frozen:
        outside = " outside the ECPs" if any(each.ecp for each in correlated) else ""
        return [f"All electrons{outside} were correlated."] if correlated else []
    where = _where(correlated, lambda each: each in frozen)
    rest = ", and the others correlated all electrons" if where else ""
    return [f"The core was frozen{where}{_frozen_electrons(frozen)}{rest}."]


def _frozen_electrons(setups: Sequence[Setup]) -> str:
    """How many of each element, if that is known and the same in all terms."""
    counts = defaultdict[int, set[int]](set)
    try:
        for setup in setups:
            level = Level(setup.method, setup.basis, keywords=setup.keywords)
            for number in setup.elements:
                counts[2 * harness.element_sizes(level, number)[2]].add(number)
    except InputError:  # the basis or the ECP was a file
        return ""
    if sum(map(len, counts.values())) > len(set().union(*counts.values())):
        return ", to a depth that differs between the terms"
    each = [f"{count} electrons of {symbols(numbers)}" for count, numbers in sorted(counts.items()) if count]
    return f" ({'; '.join(each) or 'these atoms have none'})"


def _relativity(setups: Sequence[Setup], sources: Bibliography) -> list[str]:
    said = []
    if with_ecp := [each for each in setups if each.ecp]:
        uses = [
            (each.keywords.get("ecp") or standard_name(str(each.basis), number), number)
            for each in with_ecp
            for number in each.ecp
        ]
        named = sorted({each.keywords["ecp"] for each in with_ecp if "ecp" in each.keywords})
        said.append(
            f"Effective core potentials ({listed(named) or 'those of the basis sets'}){sources.cite_bases(uses)} "
            f"replaced the inner electrons of {symbols(number for _, number in uses)}."
        )
    if any(each.keywords.get("relativity") for each in setups):
        where = _where(setups, lambda each: each.keywords.get("relativity"))
        said.append(f"Scalar relativity was treated by spin-free one-electron X2C{sources.cite('x2c')}{where}.")
    else:
        said.append(f"The Hamiltonian was {'otherwise ' if with_ecp else ''}non-relativistic.")
    return said


def _fitting(setups: Sequence[Setup], sources: Bibliography) -> list[str]:
    said = []
    if fitted := [each for each in setups if each.keywords.get("density_fit")]:
        sentence = f"Density fitting{sources.cite('fitting')} was used{_where(setups, lambda each: each in fitted)}"
        names = {each.keywords.get("auxiliary_basis") for each in fitted}
        if len(names) == 1 and (name := names.pop()) not in (None, COARSE):
            uses = [(str(name), number) for each in fitted for number in each.elements]
            sentence += f" with {name}{sources.cite_bases(uses)}"
        if any(map(is_correlated, fitted)):
            sentence += ", in one auxiliary basis for the SCF and the correlation"
        said.append(f"{sentence}.")
    if truncated := [*filter(has_natural_orbitals, setups)]:
        coupled = [each for each in setups if each.method.startswith("cc") and not each.open_shell]
        cuts = sorted({float(each.keywords["fno_threshold"]) for each in truncated}, reverse=True)
        said.append(
            f"Closed-shell coupled cluster used frozen natural orbitals{sources.cite('fno')}"
            f"{_where(coupled, has_natural_orbitals)}, down to an occupation of "
            f"{' or '.join(f'{each:g}' for each in cuts)}, with the rest at MP2."
        )
    return said


def _solvents(setups: Sequence[Setup], sources: Bibliography) -> list[str]:
    said = []
    solvated = [each for each in setups if each.keywords.get("solvent")]
    for solvent, model in dict.fromkeys((each.keywords["solvent"], solvent_model(each)) for each in solvated):
        name = solvent if isinstance(solvent, str) else f"of dielectric constant {solvent:g}"
        said.append(
            f"The solvent, {name}, was modelled by {model}{sources.cite(model, 'swig')}"
            f"{_where(setups, lambda each: each in solvated)}, without cavitation or dispersion terms."
        )
    if any(map(is_correlated, solvated)):
        said.append("The correlation energy was computed in the fixed reaction field of the SCF.")
    return said


def _grids(setups: Sequence[Setup]) -> list[str]:
    grids = [each.keywords.get("dft_grid") for each in setups if is_functional(each.method)]
    names = [
        f"{tuple(each)}" if isinstance(each, list) else f"PySCF's level {each}" for each in grids if each is not None
    ]
    return [f"The integration grid was {' or '.join(dict.fromkeys(names))}."] if names else []


def _where(setups: Sequence[Setup], holds: Callable[[Setup], object]) -> str:
    return "" if all(map(holds, setups)) else " in some terms"
