"""A QCFractal server with its own PostgreSQL and compute manager on 127.0.0.1, for trials and tests."""

from qcsupanova.compute.throwaway_server.requirements import missing_requirement
from qcsupanova.compute.throwaway_server.server import ThrowawayServer, manager_configuration

__all__ = ["ThrowawayServer", "manager_configuration", "missing_requirement"]
