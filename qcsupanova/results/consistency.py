"""What the types of a loaded answer do not ensure: that its fields fit each other."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qcsupanova.results.data import AnswerData, DifferenceData, ResultData
from qcsupanova.results.display import STATUS
from qcsupanova.structure.elements import NUMBER_OF
from qcsupanova.units import in_unit

_SAME_ENERGY = 1e-6  # hartree; more than a tool that rewrites JSON loses in rounding


def check_consistency(answer: AnswerData) -> None:
    """Raise a ValueError that names the first field that does not fit."""
    if isinstance(answer, DifferenceData):
        for each in answer._sums:
            check_consistency(each)
    fits = _of_a_total(answer) if isinstance(answer, ResultData) else _of_a_difference(answer)
    shape = (len(answer.values),) if answer.quantity == "rank" else ()
    fits["stop"] = answer.stop in STATUS
    fits["layers"] = all(np.shape(each.value) == shape == np.array(each.error_estimate).shape for each in answer.layers)
    for name, holds in fits.items():
        if not holds:
            raise ValueError(f"{name!r} does not fit the rest")


def _of_a_total(result: ResultData) -> dict[str, Any]:
    system = result.system
    atoms, fragments = range(system.atoms), set(range(len(system.fragments)))
    elements = [*result.coefficients, *((each.fragments, each.level) for each in result.contributions)]
    subsets = [*(subset for subset, _ in elements), *(term.fragments for term in result.terms), *system.edges]
    total = math.fsum(term.coefficient * (math.nan if term.energy is None else term.energy) for term in result.terms)
    shapes = {"gradient": (system.atoms, 3), "dipole": (3,), "point_charges": (system.atoms,)}
    return {
        "energy": abs(total - result.energy) < _SAME_ENERGY,
        "symbols": bool(atoms) and NUMBER_OF.keys() >= set(system.symbols),
        "coordinates": system.coordinates.shape == (system.atoms, 3) and np.isfinite(system.coordinates).all(),
        "fragments": sorted(atom for each in system.fragments for atom in each.atoms) == list(atoms)
        and all(map(fragments.issuperset, subsets)),
        "bonds": all(atom in atoms for bond in (*system.bonds, *system.cut_bonds) for atom in bond)
        and len(system.bonds) == len(system.bond_orders),
        "formal_charges": len(system.formal_charges) == len(system.unpaired) == system.atoms,
        "levels": bool(result.coefficients) and all(level in result.levels for _, level in elements),
        "unit": in_unit(1, result.unit),
        "frequencies": result.frequencies is None or result.frequencies.ndim == 1,
        **{name: getattr(result, name) is None or getattr(result, name).shape == shapes[name] for name in shapes},
    }


def _of_a_difference(found: DifferenceData) -> dict[str, Any]:
    asked, count, atoms = found.question, len(found._sums), range(found._sums[0].system.atoms)
    systems = {"interaction": 1, "reaction": len(asked.coefficients), "rank": max(2, len(asked.names))}
    repeats, relaxation = (asked.same_conformer, asked.same_energy), asked.relaxation
    return {
        "question": len(asked.names) == count == systems.get(asked.quantity) and asked.temperature > 0,
        "repeats": len(asked.same_conformer) == len(asked.same_energy) in (0, count)
        and all(0 <= first <= at for each in repeats for at, first in enumerate(each)),
        "relaxation": not relaxation or set(relaxation.unfinished) <= set(relaxation.species) <= set(range(count)),
        "parts": asked.quantity != "interaction"
        or sorted(sum(asked.parts, ())) == list(atoms) == list(range(len(asked.labels))),
        "value": len(found.values) == len(found.error_estimates) == (count if asked.quantity == "rank" else 1)
        and all(map(math.isfinite, found.values)),
        "shares": all(atom in atoms for share in found.shares for atom in share.atoms),
        "above_window": set(found.above_window) <= set(range(len(found.values))),
    }
