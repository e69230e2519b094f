"""The questions that chemists ask: `interaction`, `reaction` and `rank`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.expansion.matching import skeletons
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.api import path_of, with_options
from qcsupanova.jobs.equation import Species, check_balance, read_equation
from qcsupanova.jobs.inquiry import make_inquiry
from qcsupanova.jobs.job import read_system
from qcsupanova.jobs.outputs import Outputs
from qcsupanova.jobs.parts import labels_of, parts_of
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options import values
from qcsupanova.options.table import NOT_FOR, Options, flag_of, read_options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.results.difference import Difference
from qcsupanova.results.difference_data import ROOM_TEMPERATURE, Question
from qcsupanova.structure import System
from qcsupanova.structure.preparation.skeleton_copy import on_skeleton
from qcsupanova.structure.readers.raw import NoSuchFrame
from qcsupanova.units import parse_energy


@with_options(without=NOT_FOR["interaction"], bsse="cp")
def interaction(
    structure: Any,
    *,
    between: Any = None,
    shares: Any = None,
    shares_pdb: Any = None,
    save: Any = None,
    report: Any = None,
    **options: Any,
) -> Difference:
    """The energy of a `structure` minus that of its parts as they lie, to the tolerance `tol`.

    The parts are its molecules; or else the atoms or residues that `between` names, such as "39-46" or "LIG", and the
    rest. Counterpoise is on unless `bsse` is "nocp". Each residue's or molecule's share goes to the CSV file `shares`,
    and to the B-factor column of the PDB file `shares_pdb`.

    >>> import qcsupanova
    >>> found = qcsupanova.interaction("O.O", method="hf", basis="sto-3g", quiet=True)
    >>> found.converged, [share.name for share in found.shares]
    (True, ['MOL 0', 'MOL 1'])
    """
    wanted = shares is not None or shares_pdb is not None
    options |= {"bsse": options.get("bsse") or "cp", "breakdown": options.get("breakdown") or wanted}
    checked = _read("interaction", options)
    if checked.energy.bsse == "vmfc":
        raise InputError("interaction has --bsse cp and nocp; for vmfc use `qcsupanova run --quantity interaction`")
    outputs = Outputs(
        checked, [("the input structure", structure)], save=save, report=report, shares=shares, shares_pdb=shares_pdb
    )
    system = read_system(structure, checked)
    parts, notice = parts_of(system, between)
    question = Question(quantity="interaction", names=(system.structure.name,), parts=parts, labels=labels_of(system))
    return _answered(question, [structure], [system], checked, [notice], outputs)


@with_options(without=NOT_FOR["reaction"])
def reaction(equation: Any, *, save: Any = None, report: Any = None, **options: Any) -> Difference:
    """The energy of the products minus that of the reactants, to the tolerance `tol`.

    `equation` is text such as "a.xyz + 2 O -> b.xyz", whose species are files or SMILES. "oh.xyz{-1}" and "o2.xyz{0,3}"
    state a charge and a multiplicity. It may also be a list of pairs of a coefficient and a structure, negative for a
    reactant; a third entry, such as {"charge": -1}, gives that structure options of its own.

    >>> import qcsupanova
    >>> qcsupanova.reaction("C=C + [H][H] -> CC", method="hf", basis="sto-3g", quiet=True).value < 0
    True
    """
    checked, species = _read("reaction", options), read_equation(equation)
    if isinstance(checked.structure.fragments, list):
        raise InputError("--fragments cannot list the atoms of several species; name a rule, or give pairs in Python")
    sources, coefficients = [each.structure for each in species], tuple(each.coefficient for each in species)
    outputs = Outputs(checked, [("an input structure", each) for each in sources], save=save, report=report)
    systems = [_species_system(each, options) for each in species]
    notices = check_balance(coefficients, [system.structure for system in systems])
    names = _distinct([system.structure.name for system in systems], sources)
    notices += _share_skeletons(species, names, systems)
    return _answered(
        Question(quantity="reaction", names=names, coefficients=coefficients),
        sources,
        systems,
        checked,
        notices,
        outputs,
    )


@with_options(without=NOT_FOR["rank"])
def rank(
    *structures: Any, window: Any = None, temperature: Any = None, save: Any = None, report: Any = None, **options: Any
) -> Difference:
    """The energy of each of some conformers or isomers minus that of the first, each to the tolerance `tol`.

    `structures` are files or molecules, or one list of them. A file with several frames or records gives them all. No
    more is spent on one that surely lies more than `window` above the lowest. `temperature` is that of the Boltzmann
    weights, in K.

    >>> import qcsupanova
    >>> ranking = qcsupanova.rank("CCO", "COC", method="hf", basis="6-31g", quiet=True)
    >>> ranking.value[0], ranking.value[1] > 0
    (0.0, True)
    """
    checked = _read("rank", options)
    given = (
        list(structures[0])
        if len(structures) == 1 and isinstance(structures[0], list | tuple | Iterator)
        else structures
    )
    window = None if window is None else float(parse_energy(window, "--window"))
    kelvin = ROOM_TEMPERATURE if temperature is None else values.number(1e-3)(temperature, "--temperature")
    outputs = Outputs(checked, [("an input structure", each) for each in given], save=save, report=report)
    frames = [(source, *frame) for source in given for frame in _frames(source, checked)]
    if len(frames) < 2:
        raise InputError("rank needs two structures or more; give more files, or one with several frames")
    sources, titles, systems = map(list, zip(*frames, strict=True))
    names, first = _distinct(titles, sources), systems[0].structure
    for name, system in zip(names, systems, strict=True):
        if (system.structure.formula, system.structure.charge) != (first.formula, first.charge):
            raise InputError(
                f"{name} is {system.structure.formula} with charge {system.structure.charge}, but {names[0]} is "
                f"{first.formula} with charge {first.charge}; rank isomers alone, and use `qcsupanova reaction` for "
                "others"
            )
    notices = ["The weights count each structure once, by its electronic energy alone."]
    if window is not None and window > 0.1:
        notices.append(
            f"The window is {window:g} hartree, which is very wide; write its unit, as in --window 3kcal/mol."
        )
    question = Question(quantity="rank", names=names, window=window, temperature=kelvin)
    return _answered(question, sources, systems, checked, notices, outputs)


def _read(quantity: str, options: dict[str, Any]) -> Options:
    checked = read_options(options)
    for name in checked.given().keys() & set(NOT_FOR[quantity]):
        own = '; state a species\' own in the equation, as in "o2.xyz{0,3}"' * (name in ("charge", "multiplicity"))
        raise InputError(f"{quantity} has no use for {flag_of(name)}{own or '; drop it'}")
    if checked.energy.embedding not in (None, *FOUND_CHARGES):
        raise InputError(f"{quantity} has several structures, so --embedding can only be computed or self-consistent")
    if checked.truncation.subsets in ("connected", "convex") or checked.levels.has_extents:
        raise InputError(
            f"{quantity} chooses its own sets, distant pairs among them; drop --subsets and any layer's extent"
        )
    return checked


def _answered(
    question: Question,
    sources: Sequence[Any],
    systems: Sequence[System],
    options: Options,
    notices: list[str],
    outputs: Outputs,
) -> Difference:
    found = answer(make_inquiry(question, systems, options, notices), Reporter(quiet=options.computing.quiet))
    sums = (replace(each, input_file=path_of(source)) for each, source in zip(found._sums, sources, strict=True))
    return outputs.write(replace(found, _sums=tuple(sums)))


def _species_system(species: Species, options: dict[str, Any]) -> System:
    try:
        return read_system(species.structure, read_options({**options, **species.options}))
    except InputError as error:
        if "no such file" in str(error):
            raise InputError(f"{error}; a species is a file or SMILES, such as [H][H] or O, and no formula") from None
        if "--charge" not in str(error) and "--multiplicity" not in str(error):
            raise
        raise InputError(f'{error} (in an equation, write them behind the species, as in "o2.xyz{{0,3}}")') from None


def _share_skeletons(species: Sequence[Species], names: Sequence[str], systems: list[System]) -> list[str]:
    """A SMILES string has no geometry of its own, so it takes that of a skeleton on the other side."""
    is_smiles = [isinstance(each.structure, str) and not path_of(each.structure) for each in species]
    notices, settled = [], set()
    for made, used, piece in list(skeletons(systems, [each.coefficient for each in species])) if any(is_smiles) else ():
        for taker, donor, atoms in ((made, used, piece), (used, made, {b: a for a, b in piece.items()})):
            if is_smiles[taker] and taker not in settled:
                own, given = systems[taker].structure, systems[donor].structure
                if (moved := on_skeleton(own, species[taker].structure, given, atoms)) is not None:
                    systems[taker] = systems[taker].with_coordinates(moved)
                    settled |= {taker, donor}
                    notices.append(
                        f"{names[taker]} was rebuilt on the conformer of {names[donor]}, as far as they share a "
                        "skeleton."
                    )
                    break
    return notices


def _frames(source: Any, options: Options) -> list[tuple[str, System]]:
    systems = []
    for frame in count():
        try:
            system = read_system(source, options.changed(frame=frame))
        except NoSuchFrame:
            break
        systems.append(replace(system, notices=tuple(each for each in system.notices if "--frame picks" not in each)))
    return [(each.structure.name + f" #{frame}" * (len(systems) > 1), each) for frame, each in enumerate(systems)]


def _distinct(names: Sequence[str], sources: Sequence[Any]) -> tuple[str, ...]:
    """Namesakes are told apart by their paths, or else by their places."""
    uses = Counter(names)
    names = [f"{os.fspath(s)}: {n}" if uses[n] > 1 and path_of(s) else n for n, s in zip(names, sources, strict=True)]
    uses = Counter(names)
    return tuple(f"{name} ({index})" if uses[name] > 1 else name for index, name in enumerate(names))
