"""Requests to a server that may be away for a while, with plain messages for those that it refuses."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import requests
from qcportal import PortalClient, PortalRequestError
from qcportal.exceptions import AuthenticationFailure

from qcsupanova.compute.backends.fractal.settings import CREDENTIALS, without_credentials
from qcsupanova.errors import CalculationError, OutOfTime

T = TypeVar("T")

_FIRST_CONTACT_SECONDS = 3.0
_FIRST_TIMEOUTS = (5.0, 15.0)  # to connect and to answer; a plain HTTP server may never answer a TLS handshake
_TIMEOUT = 60.0
_LONGEST_PAUSE = 30.0
_BUSY = (408, 429)


class _Client(PortalClient):
    """Leaves retries to `Connection`, and does not take a 5xx at login for a wrong password."""

    def _send_request(self, req: Any, allow_retries: bool = True) -> Any:
        self.retry_max = 0
        self.timeout = _TIMEOUT if hasattr(self, "server_info") else _FIRST_TIMEOUTS
        response = super()._send_request(req, allow_retries)
        if response.status_code >= 500 or response.status_code in _BUSY:
            raise PortalRequestError(response.reason, response.status_code, {})
        return response


class Connection:
    """A PortalClient, the user's own or one made from `arguments`. Its owner sets `deadline` and `note`.

    `patience` is how many seconds an outage may last.
    """

    def __init__(self, client: Any, arguments: dict[str, Any], patience: float) -> None:
        self.address = without_credentials(arguments["address"] if client is None else client.address).rstrip("/")
        self.deadline: float | None = None
        self.note: Callable[[str], None] = lambda message: None
        self._client, self._arguments, self.patience = client, arguments, patience

    @property
    def client(self) -> Any:
        if self._client is None:
            self._client = self._patiently(lambda: _Client(**self._arguments, show_motd=False))
        return self._client

    @cached_property
    def has_no_security(self) -> bool:
        """Whether the server says that it has no users. Only its refusal to name ours tells."""

        def ask() -> bool:
            try:
                self.client.make_request("get", "api/v1/me", dict[str, Any])
            except PortalRequestError as error:
                if error.status_code >= 500 or error.status_code in _BUSY:
                    raise
                return "security disabled" in str(error)
            return False

        return self.call(ask)

    def call(self, request: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Make a request through the client, again and again while the server is away."""
        client = self.client
        retries, client.retry_max = client.retry_max, 0  # its own retries log the URL, and know no deadline
        try:
            return self._patiently(lambda: request(*arguments, **keywords))
        finally:
            client.retry_max = retries

    def post(self, endpoint: str, answer: Any, body: Any) -> Any:
        """For where the client's own method would download more than we need, or draw a progress bar."""
        return self.call(self.client.make_request, "post", f"api/v1/{endpoint}", answer, body=body)

    def chunks(self, items: Sequence[T], *limits: str) -> Iterator[Sequence[T]]:
        """Slices that are within each of the server's limits of these names."""
        size = max(1, min(self.client.api_limits[name] for name in limits))
        return (items[start : start + size] for start in range(0, len(items), size))

    def pause(self, seconds: float) -> None:
        """Sleep, but raise OutOfTime at the deadline."""
        left = math.inf if self.deadline is None else self.deadline - time.monotonic()
        time.sleep(max(0.0, min(seconds, left)))
        if left <= seconds:
            raise OutOfTime(f"time ran out while waiting for {self.address}")

    def _patiently(self, request: Callable[[], T]) -> T:
        away_since, answered = None, False
        while True:
            asked = time.monotonic()
            try:
                answer = request()
            except (OSError, AuthenticationFailure, PortalRequestError) as error:
                trouble = self._passing_trouble(error)
                answered |= isinstance(error, PortalRequestError)
            except (KeyError, RuntimeError, TypeError, ValueError) as error:
                raise self._not_understood(error) from None
            else:
                if away_since is not None and self._client is not None:
                    self.note(f"The server {self.address} answers again.")
                return answer
            unknown = self._client is None and not answered
            if away_since is None:
                away_since = asked
                if not unknown:
                    self.note(f"The server {self.address} {trouble}; trying again for up to {self.patience:g} s.")
            away = time.monotonic() - away_since
            if unknown and away > _FIRST_CONTACT_SECONDS:
                raise CalculationError(
                    f"the server {self.address} {trouble}; check --address (host, port, and http:// if the server "
                    "has no TLS), or if the server is down or restarting, run the same command when it is back"
                )
            if away > self.patience:
                raise CalculationError(
                    f"after {away:.0f} s the server {self.address} still {trouble}; all that finished is kept, "
                    "so run the same command when it is back"
                )
            self.pause(min(_LONGEST_PAUSE, max(0.25, away / 4)))

    def _passing_trouble(self, error: Exception) -> str:
        """Say what is wrong if waiting may cure it, and raise if not."""
        status, said = getattr(error, "status_code", 0), _one_line(error)
        if status >= 500 or status in _BUSY:
            return f"answers with HTTP {status}"
        if "SSL handshake" in said:
            raise CalculationError(
                f"no secure connection to {self.address}; start --address with http:// if the server has no TLS, "
                "or name its certificate in QCPORTAL_VERIFY"
            ) from None
        if isinstance(error, AuthenticationFailure) or status in (401, 403):
            raise CalculationError(
                f"the server {self.address} refused the login or its rights ({said}); check {CREDENTIALS}"
            ) from None
        if isinstance(error, ConnectionError | TimeoutError | requests.RequestException) and not isinstance(
            error, ValueError
        ):
            return "cannot be reached"
        raise self._not_understood(error) from None

    def _not_understood(self, error: Exception) -> CalculationError:
        if self._client is None and "API token" in str(error):
            return CalculationError(f"the API token for {self.address} is malformed; check QCPORTAL_API_TOKEN")
        if self._client is None:
            return CalculationError(
                f"{self.address} does not answer as a QCFractal server ({_one_line(error)}); check --address"
            )
        return CalculationError(
            f"a request to the server {self.address} failed ({_one_line(error)}); all that finished is kept, "
            "and the server's log may say more"
        )


def _one_line(error: Exception) -> str:
    return without_credentials(" ".join(str(error).split()))[:200]
