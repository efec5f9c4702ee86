"""A broker that a run starts for itself, on a free loopback port."""

import asyncio
import contextlib
import json
import secrets
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from pathlib import Path

from snfc.coding._errors import DeploymentError, InputError
from snfc.coding._files.text import write_text
from snfc.orchestrator._deployment.brokers import mosquitto
from snfc.orchestrator._deployment.child import Child
from snfc.orchestrator._deployment.interface import Broker
from snfc.orchestrator._deployment.roster import Account
from snfc.protocols._config import BrokerAddress
from snfc.protocols._topics import Access

_HOST = "127.0.0.1"
_START_SECONDS = 60
_AT_ONCE = 8
_RELOAD_SECONDS = 0.3  # Mosquitto looks for the signal ten times a second


def free_address() -> BrokerAddress:
    return free_addresses(1)[0]


def free_addresses(count: int) -> list[BrokerAddress]:
    """All are held until the last is found, so that they differ."""
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind((_HOST, 0))
        return [BrokerAddress(host=_HOST, port=probe.getsockname()[1]) for probe in probes]


async def start_brokers(
    stack: contextlib.AsyncExitStack,
    choice: str,
    addresses: Mapping[str, list[BrokerAddress]],
    accounts: Mapping[str, list[Account]],
    log: Callable[[str], None],
    *,
    live: bool,
) -> dict[str, "PrivateBroker"]:
    """One for each name, on all its addresses, until `stack` closes. The first settles `choice`."""
    brokers: dict[str, PrivateBroker] = {}
    room = asyncio.Semaphore(_AT_ONCE)

    async def start(name: str, kind: str) -> None:
        first, *further = addresses[name]
        async with room:
            broker = await start_broker(
                kind, first, accounts[name], log, live=live, further=further
            )
        stack.callback(broker.close)
        brokers[name] = broker

    names = list(addresses)
    if names:
        await start(names[0], choice)
    await together(start(name, brokers[names[0]].name) for name in names[1:])
    return brokers


async def together(starts: Iterable[Coroutine[None, None, None]]) -> None:
    """Side by side. The first error ends the others, and is raised as it is."""
    tasks = [asyncio.create_task(start) for start in starts]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def start_broker(
    choice: str,
    address: BrokerAddress,
    accounts: list[Account],
    log: Callable[[str], None],
    *,
    live: bool = False,
    further: Sequence[BrokerAddress] = (),
) -> "PrivateBroker":
    """`choice` is "mosquitto", "embedded", or "auto": Mosquitto if it is there and will do.

    The accounts of a `live` run change while it goes on. It also listens at `further` addresses.
    """
    if live and not hasattr(signal, "SIGHUP"):
        if choice == "mosquitto":
            raise InputError(
                "to move a tap, a live run makes Mosquitto reload its rules with SIGHUP, which "
                "this system lacks; use --broker embedded or --backend docker"
            )
        choice = "embedded"
    fast = choice == "mosquitto" or (choice == "auto" and mosquitto.find_mosquitto())
    broker = PrivateBroker("mosquitto" if fast else "embedded", address, accounts, further)
    try:
        await broker.restart()
    except BaseException as error:
        broker.close()
        if not (choice == "auto" and fast and isinstance(error, DeploymentError)):
            raise
        log(f"Using the embedded broker, since {error}")  # a security policy may confine Mosquitto
        return await start_broker("embedded", address, accounts, log, further=further)
    return broker


async def start_open_broker(choice: str = "auto") -> "PrivateBroker":
    """A broker with one user, named in its address, who may use every topic."""
    user = Account("snfc", secrets.token_urlsafe(24), Access(["#"], ["#"]))
    login = {"username": user.username, "password": user.password}
    return await start_broker(choice, free_address().model_copy(update=login), [user], print)


class PrivateBroker(Broker):
    """`name` is "mosquitto" or "embedded". It runs under guard.py, which also removes its files."""

    def __init__(
        self,
        name: str,
        address: BrokerAddress,
        accounts: list[Account],
        further: Sequence[BrokerAddress] = (),
    ) -> None:
        super().__init__(name, address, isolated=True)
        self._ports = [each.port for each in (*further, address)]  # the one that we try is last
        self._accounts = accounts
        self._guard: Child | None = None
        self._folder = Path()

    async def restart(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="snfc-"))
        try:
            self._write_accounts()
            guard = str(Path(__file__).with_name("guard.py"))
            reload = "signal" if self.name == "mosquitto" else "line"
            command = [sys.executable, "-I", "-S", guard, str(self._folder), reload]
            self._guard = Child(command + self._command())
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        for _ in range(100 * _START_SECONDS):
            await asyncio.sleep(0.01)
            if cause := self.failure():
                raise DeploymentError(f"the {self.name} broker did not start: {cause}")
            with contextlib.suppress(OSError), socket.create_connection((_HOST, self.address.port)):
                return
        raise DeploymentError(f"the {self.name} broker did not start in {_START_SECONDS} s")

    async def kill(self) -> None:
        self.close()

    def close(self) -> None:
        guard, self._guard = self._guard, None
        if guard:
            guard.end(kill=False)

    async def set_accounts(self, accounts: list[Account]) -> None:
        self._accounts = accounts
        if self._guard:
            self._write_accounts()
            await self._guard.tell(b"\n")
            await asyncio.sleep(_RELOAD_SECONDS)

    def failure(self) -> str | None:
        return self._guard.failure() if self._guard else None

    def _write_accounts(self) -> None:
        if self.name == "mosquitto":
            passwords = mosquitto.password_file(self._accounts)
            files = {"passwords": passwords, "acl": mosquitto.acl_file(self._accounts)}
        else:
            files = {"accounts": json.dumps(self._accounts)}
        for name, text in files.items():
            write_text(self._folder / name, text, private=True)

    def _command(self) -> list[str]:
        folder, ports = self._folder, self._ports
        if self.name != "mosquitto":
            module = "snfc.orchestrator._deployment.brokers.embedded"
            return [sys.executable, "-P", "-m", module, str(folder / "accounts"), *map(str, ports)]
        program = mosquitto.find_mosquitto()
        if not program:
            raise DeploymentError("Mosquitto is not installed; --broker embedded needs nothing")
        files = str(folder / "passwords"), str(folder / "acl")
        write_text(folder / "mosquitto.conf", mosquitto.config_file(_HOST, ports, *files, "root"))
        return [program, "-c", str(folder / "mosquitto.conf")]
