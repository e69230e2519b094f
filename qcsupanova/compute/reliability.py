"""When one determinant is no fair start, so that a method's answer is wrong however far it is converged.

The limits for "unusual" are the literature's. Those for failure lie where the error against FCI or CCSDT(Q) takes off
in `workflows/validation/diagnostics.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from qcsupanova.compute.methods import MethodInfo

BROKEN_PAIR = 0.7
"""An electron pair that adds this much to <S²> has all but turned into two unpaired electrons."""

_LARGEST_D1, _LARGEST_D2, _LARGEST_PAIR = 0.4, 0.45, 0.7
_LARGEST_D2_OF_AN_ATOM = 0.7  # its s² and p² lie close, which costs little
_LARGEST_PAIR_IN_MP2, _MOST_EXCESS_IN_MP2 = 0.35, 0.35
# Lee and Taylor; Rienstra-Kiracofe, Allen and Schaefer; and a tenth of S(S+1), the usual rule.
_USUAL_T1, _USUAL_T1_OF_A_RADICAL, _USUAL_EXCESS = 0.02, 0.045, 0.1
_MOST_NAMED = 3

_APPLY = {
    "scf": ("s_squared", "unpairing"),
    "mp2": ("s_squared", "unpairing", "lowest_unpairing", "pair_amplitude"),
    "cc": ("s_squared", "unpairing", "pair_amplitude", "t1", "d1", "d2"),
    "fci": (),
}


def own_diagnostics(method: MethodInfo, stored: Mapping[str, float]) -> dict[str, float]:
    """Those that a calculation by this method finds. A record may hold those of a higher one."""
    return {name: stored[name] for name in _APPLY[method.family] if name in stored}


def failure(method: MethodInfo, found: Mapping[str, float], pure: float, electrons: int, atoms: int) -> str | None:
    """Why the method has broken down on so many correlated electrons, if it has. `pure` is the right <S²>."""
    pair, s_squared = found.get("pair_amplitude", 0), found.get("s_squared", pure)
    if method.family == "cc" and electrons <= method.excitations:
        return None  # it is FCI
    contamination = f"a higher spin state is mixed in (<S²> = {s_squared:.2f}, and not {pure:g})"
    if found.get("unpairing", 0) > BROKEN_PAIR:
        return contamination
    if method.family == "mp2" and s_squared - pure > _MOST_EXCESS_IN_MP2:
        return f"{contamination}; use ccsd(t), or --keyword reference=restricted"
    if found.get("d2", 0) > (_LARGEST_D2 if atoms > 1 else _LARGEST_D2_OF_AN_ATOM):
        return _second_configuration(f"D2 = {found['d2']:.2f}")
    if pair > (_LARGEST_PAIR_IN_MP2 if method.family == "mp2" else _LARGEST_PAIR):
        return _second_configuration(f"its amplitude is {pair:.2f}")
    if found.get("lowest_unpairing", 0) > BROKEN_PAIR:
        return _second_configuration("an electron pair would rather split")
    if found.get("d1", 0) > _LARGEST_D1:
        return f"the SCF's orbitals are far from the right ones (D1 = {found['d1']:.2f}, T1 = {found['t1']:.3f})"
    return None


def unusual(t1: float | None, s_squared: float | None, pure: float) -> str | None:
    said, usual_t1 = [], _USUAL_T1_OF_A_RADICAL if pure else _USUAL_T1
    if t1 is not None and t1 > usual_t1:
        said.append(f"T1 = {t1:.3f} (usually below {usual_t1:g})")
    if s_squared is not None and s_squared > (1 + _USUAL_EXCESS) * pure:
        said.append(f"<S²> = {s_squared:.2f} (a pure state has {pure:g})")
    return ", ".join(said) or None


def instability_notices(formulas: Collection[str]) -> list[str]:
    """Of calculations whose SCF left its first solution for a lower one."""
    if not formulas:
        return []
    named = ", ".join(sorted(formulas)[:_MOST_NAMED])
    if len(formulas) > _MOST_NAMED:
        named += f" and {len(formulas) - _MOST_NAMED} more"
    return [f"An SCF instability was followed to a lower solution in {named}, so plain PySCF can give another energy."]


def _second_configuration(evidence: str) -> str:
    return f"a second configuration matters, as in a stretched bond or a diradical ({evidence})"
