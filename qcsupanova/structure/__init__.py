"""From a file or a molecule to atoms, bonds, charges and spin, fragments and their interaction graph."""

from qcsupanova.structure.elements import (
    BOHR_PER_ANGSTROM,
    atomic_masses,
    covalent_radii,
    ground_state_multiplicity,
    symbol,
)
from qcsupanova.structure.geometry import close_pairs
from qcsupanova.structure.graph import Graph, interaction_graph
from qcsupanova.structure.loading import load_system
from qcsupanova.structure.model import Fragment, Structure, System

__all__ = [
    "BOHR_PER_ANGSTROM",
    "Fragment",
    "Graph",
    "Structure",
    "System",
    "atomic_masses",
    "close_pairs",
    "covalent_radii",
    "ground_state_multiplicity",
    "interaction_graph",
    "load_system",
    "symbol",
]
