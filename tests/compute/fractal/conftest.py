import contextlib
import os

import pytest

from qcsupanova.compute.throwaway_server.server import ThrowawayServer, missing_requirement


@pytest.fixture(scope="session")
def server_requirements():
    """Skips without PostgreSQL or the server's packages, except in CI, where these tests have to run."""
    if missing := missing_requirement():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(missing)


@pytest.fixture(scope="package")
def server(server_requirements):
    """A server for all tests. Its stock manager serves only the tag "compute", so records with other tags wait."""
    with ThrowawayServer() as running:
        running.start_manager(tags=("compute",))
        yield running


@pytest.fixture(scope="module")
def server_with_users(server_requirements):
    with ThrowawayServer(enable_security=True, allow_unauthenticated_read=False) as running:
        from qcfractal.config import read_configuration
        from qcfractal.db_socket.socket import SQLAlchemySocket
        from qcportal.auth import UserInfo

        database = SQLAlchemySocket(read_configuration([str(running.folder / "server.yaml")]))
        database.users.add(UserInfo(username="ada", role="submit", enabled=True), "the-right-password")
        database.engine.dispose()
        yield running


@pytest.fixture
def make_server(server_requirements):
    """Takes the arguments of ThrowawayServer, and returns a running server without a manager for this test alone."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(ThrowawayServer(*arguments, **options))
