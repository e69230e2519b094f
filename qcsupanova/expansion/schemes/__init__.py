"""Named schemes. Each is a short function that names an order ideal, and none evaluates anything."""

from qcsupanova.expansion.schemes.catalogue import SCHEMES, Scheme, scheme_of
from qcsupanova.expansion.schemes.context import Context
from qcsupanova.expansion.schemes.overlap import disjoint_pieces

__all__ = ["SCHEMES", "Context", "Scheme", "disjoint_pieces", "scheme_of"]
