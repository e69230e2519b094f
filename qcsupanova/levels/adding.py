"""Which layers --add, or a recipe, puts on top of a target, for some structures."""

from __future__ import annotations

from collections.abc import Sequence

from qcsupanova.compute.cores import NAMED_CORES, SOFT_CORES, named_core
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.polar_basis import COVERED, has_ecp, is_covered, is_polar
from qcsupanova.errors import InputError
from qcsupanova.levels.added import CORE, AddedLayer, Addition, Change, core, higher_steps, relativity
from qcsupanova.levels.grid import GridLevel
from qcsupanova.levels.limit_bases import basis_prefix, elements_of
from qcsupanova.options.table import LevelOptions
from qcsupanova.structure import Structure, symbol

_SHARED = ("reference", "solvent", "solvent_model")
_ARGON = 18


def additions_to(target: GridLevel, asked: LevelOptions, structures: Sequence[Structure]) -> tuple[Addition, ...]:
    """This refuses what would count twice, or could not be computed."""
    if not asked.add:
        return (Addition([target.added]),) if target.added else ()
    elements = elements_of(structures)
    _check(target, asked, elements)
    prefix, own = basis_prefix(structures), target.lead.keywords
    # An SCF has no frozen core, and `ccsdt` in --method has become `ccsd(t)`.
    shared = {name: own[name] for name in _SHARED if name in own} | {"frozen_core": own.get("frozen_core", "valence")}
    fitted = shared | {"density_fit": (asked.keyword or {}).get("density_fit", True)}
    additions = []
    if "core" in asked.add and any(_has_more_core(target, number) for number in elements):
        additions.append(
            core(target.method, Change(f"{prefix}cc-pwcv{{}}z", fitted, {"frozen_core": "inner-noble-gas"}))
        )
    elif "core" in asked.add:
        additions.append(Addition([[AddedLayer(CORE, "no level, as these atoms have no more core to correlate", {})]]))
    if "relativity" in asked.add:
        additions.append(relativity(target.method, Change(f"{prefix}unc-cc-pv{{}}z", fitted, {"relativity": "x2c"})))
    if higher := [name for name in asked.add if name.startswith("ccsdt")]:
        # Diffuse functions would triple the time, and only an anion's electrons need them here.
        is_plain = elements[-1] <= _ARGON and SOFT_CORES.isdisjoint(elements) and all(s.charge >= 0 for s in structures)
        additions.append(higher_steps(higher[-1], Change(f"{'' if is_plain else prefix}cc-pv{{}}z", shared)))
    return tuple(additions)


def _has_more_core(target: GridLevel, number: int) -> bool:
    """Whether the level freezes some of what the layer of the core correlates."""
    core = target.lead.keywords.get("frozen_core")
    return named_core(number, core if core in NAMED_CORES else "valence") > named_core(number, "inner-noble-gas")


def _check(target: GridLevel, asked: LevelOptions, elements: Sequence[int]) -> None:
    own = target.lead.keywords
    if target.recipe:
        raise InputError(f"{target.recipe.title} has its own corrections; drop --add")
    if asked.layer or asked.axis or target.lead.program != PYSCF_PROGRAM:
        raise InputError("--add goes on top of one --method and --basis on PySCF; drop --layer, --axis and --program")
    if lacking := [number for number in elements if not is_covered(number)]:
        raise InputError(f"--add covers {COVERED}, and not {symbol(lacking[0])}; drop it")
    if "core" in asked.add and method_info(target.method).family == "scf":
        raise InputError(f"{target.method} has no frozen core that --add core could correlate; drop it")
    if "core" in asked.add and own.get("frozen_core") in (None, "inner-noble-gas"):
        raise InputError(
            "--add core would count the core twice, as the level correlates it; drop --keyword frozen_core"
        )
    soft = [number for number in elements if number in SOFT_CORES and not _has_more_core(target, number)]
    if "core" in asked.add and soft and not (is_polar(target.lead.basis) or "cv" in str(target.lead.basis)):
        raise InputError(
            f"{target.basis} cannot describe the outer core of {symbol(soft[0])}, which the level correlates, so "
            "--add core would miss it; give --keyword frozen_core=noble-gas, or --basis cbs"
        )
    if "relativity" in asked.add and "relativity" in own:
        raise InputError("--add relativity would count it twice with --keyword relativity; drop one")
    if "relativity" in asked.add and (heavy := [*filter(has_ecp, elements)]):
        raise InputError(twice_with_an_ecp(heavy[0]))
    if any(name.startswith("ccsdt") for name in asked.add) and target.method != "ccsd(t)":
        raise InputError(f"the steps to CCSDT and CCSDT(Q) start from --method 'ccsd(t)', and not {target.method}")


def twice_with_an_ecp(number: int) -> str:
    return (
        f"--add relativity needs all electrons, but {symbol(number)} has an ECP, which holds its scalar relativity "
        "already; drop relativity from --add"
    )
