import numpy as np
import pytest

from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system


@pytest.fixture
def structures(fixtures):
    return fixtures / "structures"


@pytest.fixture
def molecule():
    """A QCSchema dictionary with no charge, spin or bonds, from symbols and positions in Å."""

    def build(symbols, angstrom, **fields):
        geometry = np.array(angstrom, dtype=float) * BOHR_PER_ANGSTROM
        return {"symbols": symbols.split(), "geometry": geometry.ravel().tolist(), **fields}

    return build


@pytest.fixture
def bare():
    """Only the elements and coordinates of a source, optionally in another atom order."""

    def strip(source, order=slice(None), **options):
        structure = load_system(source, **options).structure
        return {"symbols": list(np.array(structure.symbols)[order]), "geometry": structure.coordinates[order]}

    return strip
