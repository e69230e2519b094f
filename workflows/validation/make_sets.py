"""Build the geometries and the references of the validation sets, under fixtures/.

totals, differences        plain PySCF on the whole
cc-totals, cc-differences  CCSD(T) on the whole, on our harness, whose kernel the tests hold to PySCF
limit                      MP2 extrapolated from quadruple and quintuple zeta, plus the step to CCSD(T) from triple and
                           quadruple zeta, on our harness. A run seldom reaches those bases.

Whatever a set holds already is kept. To remake a reference, delete its entry in the set's JSON file. To remake its
geometry too, delete the XYZ file as well.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

from rdkit import Chem

from workflows import geometries, plain
from workflows.common import FIXTURES, parser_for, scratch_cache
from workflows.validation import cases, systems

BASIS = "6-31g"
HALVES = ("tuning", "held-out")
LIMIT_KEYWORDS = {
    "scf_convergence": 1e-7,
    "cc_convergence": 1e-6,
    "single_precision": True,
    "fno_threshold": 1e-6,
    "frozen_core": "valence",
}
LIMIT_RECIPE = (("ccsd(t)", "[tq]", 1), ("mp2", "[q5]", 1), ("mp2", "[tq]", -1))  # the first one's records answer MP2

Entry = dict[str, Any]


def geometry(file: str, make: Callable[..., Chem.Mol], *arguments: object) -> Path:
    """The path of a file under fixtures/, which is made if it is not there."""
    path = FIXTURES / file
    if not path.exists():
        is_named = path.parent.name == "differences"
        comment = "charge={charge} multiplicity={multiplicity}" if is_named else "{charge} {multiplicity}"
        geometries.write_molecule(path, make(*arguments), comment)
    return path


def plain_energy(path: Path, method: str, real: Sequence[int] | None = None, charge: int | None = None) -> float:
    """Of all atoms of a file, or of its `real` atoms and their `charge` in the basis of all."""
    _, state, *lines = path.read_text().splitlines()
    total, multiplicity = (int(word.rpartition("=")[2]) for word in state.split())
    atoms = [line if real is None or index in real else f"ghost-{line}" for index, line in enumerate(lines)]
    return plain.energy(atoms, method, BASIS, charge=total if charge is None else charge, spin=multiplicity - 1)


def total(name: str, cache: Path) -> Entry:
    shape, method, smiles = systems.TOTALS[name]
    path = geometry(f"validation/{name}.xyz", geometries.shaped, smiles, shape)
    return {"method": method, "energy": {each: round(plain_energy(path, each), 8) for each in ("hf", "mp2")}}


def complex_entry(name: str, method: str, smiles: str) -> Entry:
    cluster = geometries.ring_stack(smiles) if name.startswith("stack") else geometries.cluster(smiles)
    path = geometry(f"differences/{name}.xyz", lambda: cluster)
    value = plain_energy(path, method)
    for atoms in Chem.GetMolFrags(cluster):
        value -= plain_energy(path, method, atoms, sum(cluster.GetAtomWithIdx(a).GetFormalCharge() for a in atoms))
    return {"method": method, "command": "interaction", "terms": [[1, path.name]], "value": round(value, 8)}


def summed_entry(name: str, method: str, command: str, signed: Iterable[tuple[int, Chem.Mol]]) -> Entry:
    terms, value = [], 0.0
    for index, (sign, molecule) in enumerate(signed):
        path = geometry(f"differences/{name}-{index}.xyz", Chem.Mol, molecule)
        terms.append([sign, path.name])
        value += sign * plain_energy(path, method)
    return {"method": method, "command": command, "terms": terms, "value": round(value, 8)}


def signed_species(equation: str, shape: str) -> Iterator[tuple[int, Chem.Mol]]:
    for sign, side in zip((-1, 1), equation.split(" -> "), strict=True):
        for smiles in side.split(" + "):
            yield sign, geometries.reaction_species(smiles, shape)


def difference(name: str, cache: Path) -> Entry:
    if name in systems.COMPLEXES:
        return complex_entry(name, *systems.COMPLEXES[name])
    if name in systems.CONFORMERS:
        method, smiles = systems.CONFORMERS[name]
        return summed_entry(name, method, "rank", zip((-1, 1), geometries.conformer_pair(smiles), strict=True))
    method, shape, equation = systems.REACTIONS[name]
    return summed_entry(name, method, "reaction", signed_species(equation, shape))


def cc_total(name: str, cache: Path) -> Entry:
    shape, basis, is_fitted, smiles = systems.CC_TOTALS[name]
    path = geometry(f"coupled_cluster/{name}.xyz", geometries.shaped, smiles, shape)
    level = {"method": "ccsd(t)", "basis": basis, "density_fit": is_fitted, "frozen_core": True}
    return {"level": level, "energy": round(cases.ask("run", [(1, path)], **level, tol=0, cache=cache).energy, 7)}


def cc_difference(name: str, cache: Path) -> Entry:
    (lower,) = cases.cases("differences", only=[name])
    found = cases.ask(lower.command, lower.terms, **cases.SMALL_COUPLED_CLUSTER, tol=0, cache=cache)
    return {"value": round(cases.value_of(found), 7)}


def limit(name: str, cache: Path) -> Entry:
    command, terms = cases.limit_question(name)
    for _, path in terms:
        smiles = systems.LIMIT_SPECIES[path.stem]
        geometry(f"basis_limit/{path.name}", geometries.shaped, smiles, "cluster" if "." in smiles else "relaxed")
    options, value = {"density_fit": True, "keyword": LIMIT_KEYWORDS, "tol": 0, "cache": cache}, 0.0
    for method, sizes, weight in LIMIT_RECIPE:
        value += weight * cases.ask(command, terms, method=method, basis=f"polar-cc-pv{sizes}z", **options).value
    return {"value": round(value, 6)}


def halves_of(*tables: Iterable[str]) -> dict[str, str]:
    return {name: half for table in tables for name, half in zip(table, cycle(HALVES), strict=False)}


class Source(NamedTuple):
    """A set's file, the key of its entries there, the half of each case, and what makes an entry."""

    file: str
    key: str
    halves: dict[str, str]
    make: Callable[[str, Path], Entry]


DIFFERENCES = halves_of(systems.CONFORMERS, systems.COMPLEXES, systems.REACTIONS)
CC_DIFFERENCES = {name: DIFFERENCES[name] for name in (*systems.CONFORMERS, *systems.CC_REACTIONS)}
SOURCES = {
    "totals": Source("validation/references.json", "systems", halves_of(systems.TOTALS), total),
    "differences": Source("differences/references.json", "cases", DIFFERENCES, difference),
    "cc-totals": Source("coupled_cluster/references.json", "systems", halves_of(systems.CC_TOTALS), cc_total),
    "cc-differences": Source("coupled_cluster/differences.json", "cases", CC_DIFFERENCES, cc_difference),
    "limit": Source("basis_limit/references.json", "cases", halves_of(systems.LIMIT_CASES), limit),
}


def complete(name: str, halves: Sequence[str], cache: Path) -> None:
    """Make the entries that a set lacks. Its file is written after each, so the same command resumes."""
    source = SOURCES[name]
    path = FIXTURES / source.file
    path.parent.mkdir(exist_ok=True)
    document = json.loads(path.read_text()) if path.exists() else {"format_version": 1}
    if name in ("totals", "differences"):
        document["basis"] = BASIS
    entries = document.setdefault(source.key, {})
    for case, half in source.halves.items():
        if case not in entries and half in halves:
            entries[case] = {"half": half, **source.make(case, cache)}
            path.write_text(json.dumps(document, indent=1) + "\n")
            print(case, entries[case], flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", nargs="+", choices=SOURCES, metavar="SET", help=", ".join(SOURCES))
    parser.add_argument("--half", choices=HALVES, help="by default both")
    parser.add_argument("--cache", metavar="FILE", help="where our harness's records are kept")
    arguments = parser.parse_args()
    with scratch_cache(arguments.cache) as cache:
        for name in arguments.sets:
            complete(name, [arguments.half] if arguments.half else HALVES, cache)


if __name__ == "__main__":
    main()
