"""The errors that qcsupanova raises. Each message names the cause, the place and the way out."""

from qcsupanova.printable import printable


class QCSupanovaError(Exception):
    """The root of every error that qcsupanova raises on purpose."""

    def __str__(self) -> str:
        return "\n".join(map(printable, super().__str__().split("\n")))  # a message may quote a file


class InputError(QCSupanovaError, ValueError):
    """A structure, an option or a stored file cannot be used. The command line exits with 2."""


class CalculationError(QCSupanovaError, RuntimeError):
    """A calculation, the server or the cache failed. The command line exits with 1."""


class CalculationsPending(CalculationError):
    """A run with `no_wait` has left the records `server_ids` to the server. The command line exits with 4."""

    def __init__(self, message: str, server_ids: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.server_ids = server_ids
