"""Which QCEngine programs can be given ghost atoms. One that computes them as real atoms is off by hartrees."""

from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.errors import InputError

# From the harnesses of QCEngine 0.52. The dispersion programs rightly leave ghosts out.
_WITH_GHOSTS = {PYSCF_PROGRAM, "cfour", "jaguar", "molpro", "nwchem", "psi4", "qchem", "terachem"}
_WITH_GHOSTS |= {"dftd3", "dftd4", "gcp", "mctc-gcp", "mp2d", "s-dftd3"}
_WITHOUT_GHOSTS = {"adcc", "aimnet2", "entos", "gamess", "mace", "mopac", "mrchem", "openmm", "orb", "qcore", "rdkit"}
_WITHOUT_GHOSTS |= {"terachem_fe", "terachem_pbs", "torchani", "turbomole", "xtb"}


def check_ghosts(program: str, bsse: str) -> list[str]:
    """Refuse a counterpoise correction on a program that has no ghosts. Return a notice if we cannot tell."""
    if program in _WITHOUT_GHOSTS:
        raise InputError(f"--bsse {bsse} needs ghost atoms, which QCEngine cannot hand to {program}; use --bsse nocp")
    if program in _WITH_GHOSTS:
        return []
    return [f"--bsse {bsse} assumes that the harness of {program} reads QCSchema's ghost atoms; check that it does."]
