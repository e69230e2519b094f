"""Making our programs known to QCEngine."""

from qcsupanova.compute import harness


def register_programs() -> None:
    """Let `qcengine.compute` in this process run the program "qcsupanova-pyscf". A second call does nothing."""
    harness.register()
