"""Which server to use, as whom, and how its work is queued."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from qcsupanova.errors import InputError
from qcsupanova.text_files import read_text

CREDENTIALS = "QCPORTAL_USERNAME and QCPORTAL_PASSWORD, or qcportal_config.yaml"

_SECRETS = ("username", "password", "api_token")


@dataclass(frozen=True)
class ServerSettings:
    """`client` is a PortalClient. A `tag` or `priority` of None leaves records that already wait as they are."""

    address: str | None = None
    client: Any = field(default=None, repr=False)
    tag: str | None = None
    priority: str | None = None
    wait: bool = True


def checked_address(address: Any, source: str) -> str:
    """An address with its scheme. No error repeats it, since it may hold a password.

    >>> checked_address("Example.org:7777/", "--address")
    'https://example.org:7777'
    """
    if isinstance(address, str) and "@" in address:
        raise InputError(f"{source} must not hold a user name or password; give those in {CREDENTIALS}")
    try:
        url = urlsplit(address.strip() if "://" in address else f"https://{address.strip()}")
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except (AttributeError, TypeError, ValueError):
        usable = False
    if not usable or url.query or url.fragment or re.search(r"\s", url.netloc):
        raise InputError(f"{source} is not the address of a server; give one of the form http://HOST:PORT")
    return f"{url.scheme}://{url.netloc.lower()}{url.path.rstrip('/')}"


def without_credentials(text: str) -> str:
    """The text with the user name and password taken out of each URL.

    >>> without_credentials("no answer from http://me:se@cret@host:1/")
    'no answer from http://host:1/'
    """
    return re.sub(r"://\S*@", "://", text)


def client_arguments(address: str | None) -> dict[str, Any]:
    """PortalClient's arguments, from qcportal's environment variables or else its file.

    Credentials that are stored beside one address are never sent to another.
    """
    names = ("address", "verify", *_SECRETS)
    environment = {name: value for name in names if (value := os.environ.get(f"QCPORTAL_{name.upper()}"))}
    if address is None and "address" in environment:
        address = checked_address(environment["address"], "QCPORTAL_ADDRESS")
    if address is not None and not _is_for(environment.get("address", address), address):
        environment = {}
    stored: Mapping[str, Any] = {}
    has_secrets = any(name in environment for name in _SECRETS)
    if address is None or not has_secrets:
        path, servers = _stored_servers()
        if address is None and servers and "address" in servers[0]:
            address = checked_address(servers[0]["address"], f"the address in {path}")
        stored = next((each for each in servers if address and _is_for(each.get("address"), address)), {})
    if address is None:
        raise InputError("--backend fractal needs a server; give --address, or set QCPORTAL_ADDRESS")

    source = environment if has_secrets else stored
    secrets = {name: str(source[name]) for name in _SECRETS if source.get(name) is not None}
    if set(secrets) not in (set(), {"username", "password"}, {"api_token"}):
        # qcportal would connect as nobody, and say nothing.
        raise InputError(f"the server needs both a user name and a password, or an API token alone; see {CREDENTIALS}")
    verify = environment.get("verify", stored.get("verify", True))
    switches = {"true": True, "1": True, "false": False, "0": False}  # anything else names a certificate file
    return {"address": address, "verify": switches.get(str(verify).lower(), verify), **secrets}


def _is_for(stored_address: Any, address: str) -> bool:
    try:
        return checked_address(stored_address, "") == address
    except InputError:
        return False


def _stored_servers() -> tuple[Path | None, list[Mapping[str, Any]]]:
    """qcportal's file, and its top level followed by its named sections."""
    import yaml

    for folder in (Path.cwd(), Path.home() / ".qca"):
        if (path := folder / "qcportal_config.yaml").exists():
            try:
                content = yaml.safe_load(read_text(path, "")) or {}
            except (OSError, ValueError, yaml.YAMLError):
                content = None  # YAML's own message would quote a line, which may be the password's
            if not isinstance(content, dict):
                raise InputError(f"cannot read {path} as YAML settings; correct it or move it away")
            return path, [content, *(each for each in content.values() if isinstance(each, dict))]
    return None, []
