import pytest

from qcsupanova import InputError
from qcsupanova.compute.backends.fractal.settings import client_arguments
from qcsupanova.options.table import read_options
from tests.compute.fractal.backend_support import Job, no_server_of_the_user  # noqa: F401

ONE, OTHER = "http://one.invalid:7777", "https://other.invalid"  # only ever parsed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"address": ONE, "backend": "local"}, "--address is for a server"),
        ({"tag": "big"}, "--tag is for a server"),
        ({"no_wait": True, "backend": "replay"}, "--no-wait is for a server"),
        ({"address": ONE, "priority": "urgent"}, "low, normal, high"),
        ({"address": "ftp://one.invalid"}, "not the address of a server"),
        ({"address": "http://me:hunter2"}, "not the address of a server"),
        ({"address": "http://me:hunter2@one.invalid"}, "QCPORTAL_PASSWORD"),
        ({"client": "http://me:hunter2@one.invalid"}, "PortalClient"),
    ],
)
def test_bad_options_are_refused_without_repeating_a_password(options, message):
    with pytest.raises(InputError, match=message) as caught:
        read_options(options)
    assert "hunter2" not in str(caught.value)


def test_there_is_no_default_server(tmp_path):
    with pytest.raises(InputError, match="give --address"):
        Job(tmp_path).run(None, backend="fractal")


def test_credentials_go_only_to_the_address_that_they_are_stored_with(tmp_path, monkeypatch):
    (tmp_path / "qcportal_config.yaml").write_text(f"address: {ONE}/\nusername: a\npassword: 123\n")
    assert client_arguments(None) == {"address": ONE, "verify": True, "username": "a", "password": "123"}
    assert client_arguments(OTHER) == {"address": OTHER, "verify": True}
    (tmp_path / "qcportal_config.yaml").write_text(f"group:\n  address: {ONE}\n  api_token: t\n")
    for name, value in {"ADDRESS": OTHER, "USERNAME": "b", "PASSWORD": "c", "VERIFY": "False"}.items():
        monkeypatch.setenv(f"QCPORTAL_{name}", value)
    assert client_arguments(None) == {"address": OTHER, "verify": False, "username": "b", "password": "c"}
    assert client_arguments(ONE) == {"address": ONE, "verify": True, "api_token": "t"}


def test_broken_credentials_are_refused(tmp_path, monkeypatch):
    (tmp_path / "qcportal_config.yaml").write_text("password: [hunter2\n")
    with pytest.raises(InputError, match="as YAML") as caught:
        client_arguments(ONE)
    assert "hunter2" not in str(caught.value) and caught.value.__context__ is None
    monkeypatch.setenv("QCPORTAL_USERNAME", "a")
    with pytest.raises(InputError, match="both a user name and a password"):
        client_arguments(ONE)
