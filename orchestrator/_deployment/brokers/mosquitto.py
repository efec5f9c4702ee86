"""Mosquitto's files."""

import base64
import hashlib
import os
import shutil
from collections.abc import Sequence

from snfc.orchestrator._deployment.roster import Account

_ITERATIONS = 101  # Mosquitto's default; our passwords are long and random


def find_mosquitto() -> str | None:
    """The program, which distributions put outside an ordinary user's PATH."""
    places = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(places))


def password_file(accounts: list[Account]) -> str:
    lines = []
    for account in accounts:
        salt = os.urandom(12)
        digest = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
        lines.append(f"{account.username}:$7${_ITERATIONS}${encoded}\n")
    return "".join(lines)


def acl_file(accounts: list[Account]) -> str:
    return "\n".join(
        f"user {account.username}\n"
        + "".join(f"topic read {topic}\n" for topic in account.access.read)
        + "".join(f"topic write {topic}\n" for topic in account.access.write)
        for account in accounts
    )


def config_file(
    host: str, ports: Sequence[int], passwords: str, acl: str, user: str | None = None
) -> str:
    """`user` stops a Mosquitto that is started as root from giving up the right to its files.

    Started by anyone else, it ignores that setting.
    """
    lines = [
        *(f"listener {port} {host}" for port in ports),
        "allow_anonymous false",
        f"password_file {passwords}",
        f"acl_file {acl}",
        "persistence false",
        "retain_available false",
        "set_tcp_nodelay true",
        "max_queued_messages 1000000",  # it drops silently beyond this; our windows are the limit
        "log_dest stderr",
        "log_type error",
        *([f"user {user}"] if user else []),
    ]
    return "\n".join(lines) + "\n"
