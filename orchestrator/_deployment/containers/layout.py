"""What the containers of `snfc run` and of `snfc compose` have in common."""

import re
from collections.abc import Mapping, Sequence

from snfc.orchestrator._deployment.brokers import mosquitto
from snfc.orchestrator._deployment.containers import broker
from snfc.orchestrator._deployment.roster import Account
from snfc.protocols._config import BrokerAddress

USER = "65534:65534"  # as in the Dockerfile
SCRATCH = "/tmp"  # a folder in memory, for the nodes that are the user's
CLASS_FOLDER = f"{SCRATCH}/node"
BRIDGE_PORTS = 1023  # the containers that Linux lets one network of one host have
BROKER_ADDRESS = BrokerAddress(host=broker.HOST, port=broker.PORT)
# With this resolver, the name of a dead broker is not looked up outside, to find some stranger.
NO_DNS = "127.0.0.1"


def worker_name(number: int, name: str) -> str:
    """A name that Docker accepts: the number keeps it unique, and the rest is for people."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:20].strip("-")
    return f"w{number}-{plain}".rstrip("-")


def container_name(workers: Mapping[int, str], numbers: Sequence[int]) -> str:
    """A pack is named after its first worker."""
    first, more = numbers[0], len(numbers) - 1
    return worker_name(first, workers[first]) + (f"-and-{more}" if more else "")


def broker_container(number: int, name: str) -> str:
    """The name for the broker of that worker's incoming edges."""
    return "b" + worker_name(number, name).removeprefix("w")


def broker_files(accounts: list[Account]) -> dict[str, str]:
    """It listens on all of its container's addresses, which are on the run's own networks."""
    files = {
        broker.PASSWORDS: mosquitto.password_file(accounts),
        "acl": mosquitto.acl_file(accounts),
    }
    passwords, acl = (f"{broker.FOLDER}/{name}" for name in files)
    return files | {broker.CONFIG: mosquitto.config_file("0.0.0.0", [broker.PORT], passwords, acl)}
