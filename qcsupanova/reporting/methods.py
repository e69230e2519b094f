"""A paragraph for the methods section of a paper, and the works that it cites."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qcsupanova.compute.methods import is_functional
from qcsupanova.levels.limit_bases import LIMIT
from qcsupanova.levels.recipes import RECIPES
from qcsupanova.reporting.added import added_sentences
from qcsupanova.reporting.citations import Bibliography
from qcsupanova.reporting.theory import theory, typeset
from qcsupanova.results.answer import Difference, Result
from qcsupanova.results.data import Relaxation
from qcsupanova.results.display import diagnostic_lines, error_in_words, is_on_the_gradient
from qcsupanova.results.level_words import approximations, in_brackets, is_correlated, level_of, listed, setups_in
from qcsupanova.structure.elements import NUMBER_OF

_SUBJECTS = {"interaction": "The interaction energy was", "reaction": "The reaction energy was"}
_SUBJECTS |= {"rank": "The relative energies were", "atomization": "The atomization energy was"}
_MARKS = {"DF": "density fitting", "FNO": "frozen natural orbitals with density fitting", "FC": "a frozen core"}
_MARKS |= {"draft": "density fitting in a small auxiliary basis", "assembled": "an SCF from the fragments' densities"}
_MARKS |= {"sampled": "coupled cluster that is converged, and its (T) sampled, to a set error"}


def methods_section(answer: Result | Difference) -> tuple[str, list[str]]:
    """The paragraph, and its references in the order of their numbers."""
    sums, sources = answer._sums, Bibliography()
    sentences = [_opening(answer, sources), *_expansion(answer), *_programs(sums, sources)]
    sentences += [*theory(sums, sources), *_corrections(sums, sources), *added_sentences(sums, sources)]
    if sums[0].optimization:
        sentences.append(
            _geometry(sums[0].optimization, _with_version("geomeTRIC", sums[0]) + sources.cite("geometric"))
        )
    if isinstance(answer, Difference) and answer.question.relaxation:
        sentences += _relaxation(answer, answer.question.relaxation, sources)
    sentences += _estimate(answer)
    if "Unreliable" in (lines := diagnostic_lines(answer)):
        sentences.append(f"The method has BROKEN DOWN, and no estimate covers that ({lines['Unreliable']}).")
    elif lines:
        sentences.append(f"Some diagnostics were unusual ({lines['Diagnostics']}).")
    return " ".join(sentences), list(sources.works.values())


def has_link_atoms(sums: Sequence[Result]) -> bool:
    """Whether any term has more atoms than its fragments hold."""
    return any(
        term.atoms > sum(len(each.system.fragments[index].atoms) for index in (*term.fragments, *(term.ghosts or ())))
        for each in sums
        for term in each.terms
        if term.fragments
    )


def _opening(answer: Result | Difference, sources: Bibliography) -> str:
    sums = answer._sums
    first = sums[0]
    level = typeset(level_of(first.method, first.basis))
    if first.method in RECIPES:
        level += sources.cite(first.method)
    if _is_fixed(answer) and len({name for each in sums for _, name in each.coefficients}) > 1:
        level = f"levels up to {level}"
    subject = _SUBJECTS.get(answer.quantity, "The energy was")
    return (
        f"{subject} computed at {level}{in_brackets(sums, all_electrons=False)} with "
        f"{_with_version('qcsupanova', first)}, which implements the ML-SUPANOVA expansion"
        f"{sources.cite('ml-supanova')}."
    )


def _is_fixed(answer: Result | Difference) -> bool:
    return answer.tolerance is None and answer.stop != "difference"


def _with_version(program: str, first: Result) -> str:
    return f"{program} {first.versions.get(program.lower(), '')}".strip()


def _programs(sums: Sequence[Result], sources: Bibliography) -> Iterator[str]:
    first, setups = sums[0], setups_in(sums)
    ours = [each for each in setups if not each.program]
    programs = [_with_version("PySCF", first) + sources.cite("pyscf")] if ours else []
    if any(is_functional(each.method) for each in ours):
        programs.append(f"Libxc{sources.cite('libxc')}")
    programs += sorted({each.program for each in setups if each.program})
    engine = _with_version("QCEngine", first) + sources.cite("qcengine")
    yield f"The calculations ran on {listed(programs)}, through {engine}."
    coupled = [each for each in ours if each.method in ("ccsd", "ccsd(t)")]
    if first.driver == "energy" and first.dipole is None and any("cc_kernel" not in each.keywords for each in coupled):
        # A record does not say which solver ended its work.
        yield "Coupled cluster used qcsupanova's own kernel, with PySCF's as a fallback."


def _geometry(how: Mapping[str, Any], optimiser: str) -> str:
    if not how["converged"]:
        return f"The geometry is from an optimisation with {optimiser} that did NOT converge."
    forces = "the whole system's forces" if how["exact"] else "forces from fragments"
    frozen = f", with {len(how['frozen'])} atom(s) frozen" if how["frozen"] else ""
    return f"The geometry was optimised with {optimiser} on {forces}{frozen}, to {how['max_force']:g} hartree/bohr."


def _relaxation(found: Difference, relaxation: Relaxation, sources: Bibliography) -> Iterator[str]:
    is_reaction = found.question.quantity == "reaction"  # a SMILES such as O would be read as a formula
    names = [each.system.formula for each in found._sums] if is_reaction else found.question.names
    elements = {NUMBER_OF[symbol] for index in relaxation.species for symbol in found._sums[index].system.symbols}
    uses = [(relaxation.basis, number) for number in sorted(elements)]
    cited = sources.cite_method(relaxation.method) + sources.cite_bases(uses)
    level = typeset(level_of(relaxation.method, relaxation.basis)) + cited.replace("] [", ", ")
    is_solvated = any("solvent" in each.keywords for each in setups_in(found._sums) if not each.program)
    using = "density fitting and the solvent" if is_solvated else "density fitting"
    some = "" if len(relaxation.species) == len(names) else f" of {listed(names[at] for at in relaxation.species)}"
    yield (
        f"The geometries{some} were relaxed at {level}, with {using}, "
        f"by geomeTRIC{sources.cite('geometric')} from conformers of RDKit's ETKDG{sources.cite('etkdg')}."
    )
    if relaxation.unfinished:
        yield f"That did NOT reach a minimum for {listed(names[index] for index in relaxation.unfinished)}."


def _extents(sums: Sequence[Result]) -> dict[str, float]:
    """The most fragments at each level, infinite for the whole. A level that is only subtracted is left out."""
    levels, most = sums[0].levels, defaultdict[str, float](int)
    wholes = set()
    for each in sums:
        count = len(each.system.fragments)
        computed_whole = {level for fragments, level in each.coefficients if len(fragments) == count}
        wholes |= computed_whole
        for fragments, level in each.coefficients:
            if level not in computed_whole:
                most[level] = max(most[level], len(fragments))
    most |= {level: math.inf for level in wholes if not most[level]}

    def is_covered(level: str) -> bool:
        higher = (other for other in most if other != level and all(map(int.__ge__, levels[other], levels[level])))
        return not most[level] or any(most[other] >= most[level] for other in higher)

    return {level: most[level] for level in sorted(most, key=levels.__getitem__) if not is_covered(level)}


def _expansion(answer: Result | Difference) -> Iterator[str]:
    sums = answer._sums
    first, extents, names = sums[0], _extents(sums), {1: "single fragments", math.inf: "the whole system"}
    is_fixed = _is_fixed(answer)
    if all(size == math.inf for size in extents.values()):
        yield f"{'Each' if isinstance(answer, Difference) else 'The'} system was computed whole."
        if [*extents] != [max(first.levels, key=first.levels.__getitem__)]:
            yield from (f"The answer rests on {listed(map(typeset, extents))}.", *_marks(extents))
        return
    steps = []
    for level, size in extents.items():
        reached = {index for fragments, own in first.coefficients if own == level for index in fragments}
        atoms = sum(len(first.system.fragments[index].atoms) for index in reached)
        sets = names.get(size, f"sets of up to {size} fragments")
        if is_fixed and not sums[1:] and atoms < first.system.atoms:
            sets += f" in a region of {atoms} atoms"
        steps.append(f"{sets} at {typeset(level)}")
    count = max(len(each.system.fragments) for each in sums)
    cut = ", with hydrogen link atoms on the cut bonds" if has_link_atoms(sums) else ""
    how = f"the {first.settings['scheme']} scheme" if "scheme" in first.settings else f"{first.subsets} sets"
    how = "sets of fragments" if how.endswith("-safe sets") else how  # our own words, which no reader of a paper knows
    grown = "fixed beforehand" if is_fixed else "grown adaptively"
    grown = "grown on the forces" if is_fixed and (first.optimization or {}).get("grown") else grown
    split = f"The structures were split into up to {count}" if sums[1:] else f"The structure was split into {count}"
    yield f"{split} fragments{cut}. The expansion, over {how} and {grown}, combined {listed(steps)}."
    layers = first.settings.get("layer", ())
    if cutoffs := sorted({each["cutoff"] for each in (first.settings, *layers) if each.get("cutoff")}):
        yield f"Distant fragments were screened at {listed(f'{each:g}' for each in cutoffs)} Å."
    if first.point_charges is not None:
        yield "Each set of fragments was embedded in point charges."
    yield from _marks(extents)


def _marks(levels: Mapping[str, float]) -> list[str]:
    words = " ".join(levels).split()
    meanings = [f"{mark} means {meaning}" for mark, meaning in _MARKS.items() if mark in words]
    return [f"Here {listed(meanings)}."] if meanings else []


def _corrections(sums: Sequence[Result], sources: Bibliography) -> Iterator[str]:
    if any("]z" in level for each in sums for _, level in each.coefficients):
        sentence = f"Brackets mark two-point extrapolations: exponential for the SCF energy{sources.cite('scf limit')}"
        if any(each.program or is_correlated(each) for each in setups_in(sums)):
            cited = sources.cite("correlation limit")
            sentence += f", and by the inverse cube of the cardinal number for the correlation energy{cited}"
        yield f"{sentence}."
    if any(term.ghosts for each in sums for term in each.terms):
        form = " in the form of Valiron and Mayer" if sums[0].settings.get("bsse") == "vmfc" else ""
        yield f"The counterpoise correction{sources.cite('counterpoise')} was applied{form}."


def _estimate(answer: Result | Difference) -> list[str]:
    first = answer._sums[0]
    if answer.error_estimate is None:
        return ["The error of this truncation was not estimated."]
    if answer.error_estimate == 0:
        return []
    if answer.error_estimate == math.inf:
        return ["The run stopped before it could estimate its error."]
    size = error_in_words(answer, answer.error_estimate)
    if is_on_the_gradient(answer):
        size += " in the gradient"
    if answer.tolerance is not None and answer.error_estimate > answer.tolerance:
        size += ", above the tolerance"
    target = "at the basis-set limit" if first.basis == LIMIT else "at that level"
    if first.added:
        target += " and with those layers"
    if approximations(answer._sums):
        target += ", without the approximations that it was approached with,"
    sentences = [f"The estimated error against the whole system {target} is {size}."]
    if any("sample" in layer.computed_on for layer in answer.layers):
        sentences.append("The estimate comes partly from a random sample of the sets left out, with a fixed seed.")
    return sentences
