"""The sentences of a methods paragraph on how the calculations were set up."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from qcsupanova.compute import harness
from qcsupanova.compute.draft import COARSE
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import is_functional
from qcsupanova.compute.polar_basis import (
    OWN_SET_ECPS,
    adds_diffuse_shells,
    borrows_core_shells,
    is_polar,
    standard_name,
)
from qcsupanova.errors import InputError
from qcsupanova.levels.recipes import RECIPES
from qcsupanova.reporting.citations import AUTOAUX, Bibliography
from qcsupanova.results.answer import Result
from qcsupanova.results.data import Setup
from qcsupanova.results.level_words import (
    has_natural_orbitals,
    has_sampled_triples,
    is_correlated,
    listed,
    reference,
    setups_in,
    solvent_model,
    symbols,
)

_IN_CAPITALS = (
    r"(?:(?<=cc-p)|(?<=cc-pw))c?v[^-\s]*(-pp|-dk)?",
    r"(?<=def2-m)\S+|(?<=def2-)[stq][^-\s]+",
    r"^(sto-\dg|\d-\d+\+*g|cbs\b)",
)
_BY_SIZE = str.maketrans("dtq", "234")


def theory(sums: Sequence[Result], sources: Bibliography) -> Iterator[str]:
    """Nothing is said of another program's calculations, whose defaults we do not know."""
    if not (setups := [each for each in setups_in(sums) if not each.program]):
        return
    yield from _methods_and_bases(sums[0].method, setups, sources)
    is_known = all(each.setups for each in sums)  # else the saved file does not tell all that its terms used
    if is_known:
        yield from (_references(setups, sources), *_core(setups), *_relativity(setups, sources))
    yield from (*_fitting(setups, sources, name_the_sets=is_known), *_sampling(setups, sources))
    yield from (*_solvents(setups, sources), *_grids(setups))


def typeset(level: str) -> str:
    """In the capitals that papers use.

    >>> typeset("ccsd(t)/aug-cc-pv[tq]z DF"), typeset("b3lyp/6-31g(d)"), typeset("r2scan-3c/def2-mtzvpp")
    ('CCSD(T)/aug-cc-pV[TQ]Z DF', 'B3LYP/6-31G(d)', 'r2SCAN-3c/def2-mTZVPP')
    """
    method, slash, rest = level.partition("/")
    return _typeset_method(method) + slash + _typeset_basis(rest)


def _typeset_method(method: str) -> str:
    name, space, remark = method.partition(" ")
    title = re.sub(r"^W(?=B97)|^R(?=2?SCAN)|^REV|(?<=-3)C$", lambda found: found[0].lower(), name.upper())
    return (RECIPES[name].title if name in RECIPES else title) + space + remark


def _typeset_basis(basis: str) -> str:
    """
    >>> _typeset_basis("aug-cc-pv(t+d)z"), _typeset_basis("cc-pwcvtz-pp"), _typeset_basis("cc-pvtz-jkfit")
    ('aug-cc-pV(T+d)Z', 'cc-pwCVTZ-PP', 'cc-pVTZ-jkfit')
    """
    return re.sub("|".join(_IN_CAPITALS), lambda found: found[0].upper(), basis).replace("+D)", "+d)")


def _methods_and_bases(target: str, setups: Sequence[Setup], sources: Bibliography) -> Iterator[str]:
    methods = dict.fromkeys(each.method for each in setups)
    named = listed(_typeset_method(each) + sources.cite_method(each) for each in methods)
    recipe = RECIPES.get(target)
    of_the_recipe = {level.basis for level, _ in recipe.weighted({})} if recipe else set()
    uses = [(str(each.basis), number) for each in setups if each.basis not in of_the_recipe for number in each.elements]
    bases = [f"the basis sets of {recipe.title}"] if recipe else []
    bases += _sets_by_element([(standard_name(*use), use[1]) for use in uses], sources)
    yield f"The terms used {named}, with {'; '.join(bases)}."
    if any(is_polar(basis) and number in OWN_SET_ECPS for basis, number in uses):
        yield "The metal- sets are qcsupanova's own even-tempered series."
    if borrowing := symbols(number for basis, number in uses if borrows_core_shells(basis, number)):
        yield f"The core functions of cc-pCVQZ were added to cc-pV5Z on {borrowing}."
    if diffuse := symbols(number for basis, number in uses if adds_diffuse_shells(basis, number)):
        yield f"One diffuse shell of each angular momentum was added on {diffuse}."
    if recipe:
        yield f"{recipe.title} was taken without zero-point or thermal energy. {recipe.assumed}"


def _sets_by_element(uses: Sequence[tuple[str, int]], sources: Bibliography) -> list[str]:
    """Such as "cc-pVDZ and cc-pVTZ on H and C [4]". Each use is the name of a set and an atomic number."""
    elements = defaultdict[str, set[int]](set)
    for name, number in uses:
        elements[name].add(number)
    sets = defaultdict[tuple[int, ...], list[str]](list)
    for name in sorted(elements, key=lambda name: name.translate(_BY_SIZE)):
        sets[tuple(sorted(elements[name]))].append(name)
    phrases = []
    for numbers, names in sorted(sets.items()):
        cited = sources.cite_bases((name, number) for name in names for number in numbers)
        where = f" on {symbols(numbers)}" if len(sets) > 1 else ""
        phrases.append(listed(map(_typeset_basis, names)) + where + cited)
    return phrases


def _references(setups: Sequence[Setup], sources: Bibliography) -> str:
    shells = {}
    for kind, is_open in (("closed", False), ("open", True)):
        if names := sorted({reference(each) for each in setups if each.open_shell == is_open}):
            shells[kind] = listed(name + sources.cite(name) for name in names)
    used = listed(f"{names} for {kind} shells" if len(shells) > 1 else names for kind, names in shells.items())
    if any(is_correlated(each) and reference(each) == "ROHF" for each in setups):
        used += ", and the correlation of open shells was spin-unrestricted"
    return f"The reference was {used}."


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
            for number in setup.elements:
                counts[2 * harness.element_sizes(_level(setup), number)[2]].add(number)
    except InputError:  # the basis or the ECP was a file
        return ""
    if sum(map(len, counts.values())) > len(set().union(*counts.values())):
        return ", to a depth that differs between the terms"
    each = [f"{count} electrons of {symbols(numbers)}" for count, numbers in sorted(counts.items()) if count]
    return f" ({'; '.join(each) or 'no electrons, for these atoms'})"


def _source_of_the_ecp(setup: Setup, number: int) -> str:
    """The name of the ECP, or of the published basis that brings it."""
    if is_polar(setup.basis) and (name := OWN_SET_ECPS.get(number)):
        return setup.keywords.get("ecp", name)
    return setup.keywords.get("ecp", standard_name(str(setup.basis), number))


def _relativity(setups: Sequence[Setup], sources: Bibliography) -> Iterator[str]:
    if with_ecp := [each for each in setups if each.ecp]:
        uses = [(_source_of_the_ecp(each, number), number) for each in with_ecp for number in each.ecp]
        named = sorted({each.keywords["ecp"] for each in with_ecp if "ecp" in each.keywords})
        yield (
            f"Effective core potentials ({listed(named) or 'those of the basis sets'}){sources.cite_bases(uses)} "
            f"replaced the inner electrons of {symbols(number for _, number in uses)}."
        )
    if any(each.keywords.get("relativity") for each in setups):
        where = _where(setups, lambda each: each.keywords.get("relativity"))
        yield f"Scalar relativity was treated by spin-free one-electron X2C{sources.cite('x2c')}{where}."
    else:
        yield f"The Hamiltonian was {'otherwise ' if with_ecp else ''}non-relativistic."


def _auxiliary_set(setup: Setup, number: int) -> str:
    from qcsupanova.compute.harness.basis import default_fitting_name, usual_fitting_serves

    if name := setup.keywords.get("auxiliary_basis"):
        return "qcsupanova's small even-tempered set" if name == COARSE else name
    if name := default_fitting_name(_level(setup), number):
        return name
    return "PySCF's even-tempered set" if usual_fitting_serves(_level(setup), number) else AUTOAUX


def _level(setup: Setup) -> Level:
    return Level(setup.method, setup.basis, keywords=setup.keywords)


def _fitting(setups: Sequence[Setup], sources: Bibliography, *, name_the_sets: bool) -> Iterator[str]:
    if fitted := [each for each in setups if each.keywords.get("density_fit")]:
        sentence = f"Density fitting{sources.cite('fitting')} was used{_where(setups, lambda each: each in fitted)}"
        if any(map(is_correlated, fitted)):
            sentence += ", in one auxiliary basis for the SCF and the correlation"
        yield f"{sentence}."
        with suppress(InputError):  # the basis was a file
            if name_the_sets and (uses := [(_auxiliary_set(each, z), z) for each in fitted for z in each.elements]):
                yield f"The auxiliary functions were {'; '.join(_sets_by_element(uses, sources))}."
    if truncated := [*filter(has_natural_orbitals, setups)]:
        coupled = [each for each in setups if each.method.startswith("cc")]
        cuts = sorted({float(each.keywords["fno_threshold"]) for each in truncated}, reverse=True)
        yield (
            f"Coupled cluster used frozen natural orbitals{sources.cite('fno')}"
            f"{_where(coupled, has_natural_orbitals)}, down to an occupation of "
            f"{' or '.join(f'{each:g}' for each in cuts)}, with the rest at MP2."
        )
    if any(each.keywords.get("one_pass") for each in setups):
        yield (
            "Their density included the second-order singles. CCSD was converged above eight times that occupation, "
            "and took one further step in all of them, with a second-order energy."
        )
    if sizes := sorted({each.keywords.get("region_size", 0) for each in setups} - {0}):
        yield (
            f"In the larger species it was summed, by inclusion and exclusion, over regions of "
            f"{listed(map(str, sizes))} localised orbitals."
        )


def _sampling(setups: Sequence[Setup], sources: Bibliography) -> Iterator[str]:
    if sampled := [each.keywords["cc_error"] for each in setups if has_sampled_triples(each)]:
        yield (
            f"In the larger calculations, (T) was estimated from a random sample of triples of virtual orbitals"
            f"{sources.cite('sampled')}, to a standard error of at most {max(sampled):g} hartree each."
        )


def _solvents(setups: Sequence[Setup], sources: Bibliography) -> Iterator[str]:
    solvated = [each for each in setups if each.keywords.get("solvent")]
    for solvent, model in dict.fromkeys((each.keywords["solvent"], solvent_model(each)) for each in solvated):
        name = solvent if isinstance(solvent, str) else f"of dielectric constant {solvent:g}"
        yield (
            f"The solvent, {name}, was modelled by {model}{sources.cite(model, 'swig')}"
            f"{_where(setups, lambda each: each in solvated)}, without cavitation or dispersion terms."
        )
    if any(map(is_correlated, solvated)):
        yield "The correlation energy was computed in the fixed reaction field of the SCF."


def _grids(setups: Sequence[Setup]) -> list[str]:
    grids = [each.keywords.get("dft_grid") for each in setups if is_functional(each.method)]
    names = [
        f"{tuple(each)}" if isinstance(each, list) else f"PySCF's level {each}" for each in grids if each is not None
    ]
    return [f"The integration grid was {' or '.join(dict.fromkeys(names))}."] if names else []


def _where(setups: Sequence[Setup], holds: Callable[[Setup], object]) -> str:
    return "" if all(map(holds, setups)) else " in some terms"
