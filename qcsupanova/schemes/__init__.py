"""Named schemes. Each is a short function that names an order ideal, and none evaluates anything."""

from qcsupanova.schemes.catalogue import SCHEMES, Scheme, scheme_of
from qcsupanova.schemes.context import Context

__all__ = ["SCHEMES", "Context", "Scheme", "scheme_of"]
