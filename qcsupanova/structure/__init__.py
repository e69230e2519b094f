"""From a file or a molecule to atoms, bonds, charges and spin, fragments and their interaction graph."""

# ruff: noqa: F401  # the imports are what the package offers
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, covalent_radii, ground_state_multiplicity, symbol
from qcsupanova.structure.geometry import close_pairs
from qcsupanova.structure.graph import Graph, interaction_graph
from qcsupanova.structure.loading import load_system
from qcsupanova.structure.model import Fragment, Structure, System
