"""The containers and networks of one run.

A container gets its secrets on a standard input that we keep open, so they are in no file, command
or environment. The engine closes that input when our connection goes, however we end, and the
container ends with it. A user's image reads a file instead, in a volume that goes with its
container.

A container that the user stops may be started again within the patience. It then has a new input,
on which it gets its secrets anew. One that ends in any other way has failed.
"""

import asyncio
import contextlib
import io
import json
import socket
import tarfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from docker import APIClient
from docker.errors import APIError
from docker.types import IPAMConfig, IPAMPool

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._deployment.containers import entry, leftovers
from snfc.orchestrator._deployment.containers.engine import Engine
from snfc.orchestrator._deployment.containers.events import Events
from snfc.orchestrator._deployment.containers.layout import NO_DNS, USER
from snfc.orchestrator._deployment.containers.wiring import Wire

HOST_NETWORK = "host"
_VOLUME, _FILE = "/run/snfc", "worker.json"
_GONE = "its container is gone"
_PAUSE_SECONDS = 20
_STOP_SECONDS = 2  # the engine may report a death first, and then that it was a stop


@dataclass(frozen=True)
class Spec:
    """`networks` has those that it joins, each with a further name for it there, or None.

    `publish` maps a port of the container to one on the host's loopback, which takes a network
    that is not internal.

    `command` is a module of ours, or the arguments for the user's `image`.
    """

    name: str
    command: list[str]
    networks: Mapping[str, str | None]
    resolves: bool = False  # names outside its networks
    publish: dict[int, int] = field(default_factory=dict)
    scratch: str | None = None  # a folder in memory
    image: str | None = None


@dataclass(eq=False)
class Container:
    """It is `away` from the moment it dies until it has its secrets again, or a `failure`."""

    id: str
    secrets: bytes
    failure: str | None = None
    away: bool = False
    restarts: int = 0
    listens: bool = True  # for its secrets, on its standard input
    life: str = ""  # when the process that has the secrets was started
    inputs: list[Any] = field(default_factory=list)  # the last is the present one
    writing: asyncio.Lock = field(default_factory=asyncio.Lock)


class Fleet:
    """`open` comes first, and `release` and then `close` last."""

    def __init__(self, engine: Engine, run: str, image: str, patience: float) -> None:
        self._engine, self._api, self._run, self._image = engine, engine.api, run, image
        self._patience = patience
        self._labels = leftovers.labels(run)
        self._events = Events(engine, run)
        self._containers: list[Container] = []
        self._tending: dict[Container, asyncio.Task[None]] = {}

    async def open(self) -> None:
        await self._events.open()

    async def network(self, name: str, *, internal: bool) -> str:
        """Nothing leaves an internal network."""
        name = f"snfc-{self._run}-{name}"
        await self._engine.call(
            lambda: self._api.create_network(name, internal=internal, labels=self._labels)
        )
        return name

    async def lay(self, wire: Wire) -> None:
        ipam = IPAMConfig(pool_configs=[IPAMPool(wire.subnet)])
        await self._engine.call(
            lambda: self._api.create_network(
                wire.network, "bridge", wire.options, ipam, internal=True, labels=self._labels
            )
        )

    async def start(self, spec: Spec, secrets: object) -> Container:
        container = await self._engine.call(lambda: self._start(spec, _line(secrets)))
        self._tending[container] = asyncio.create_task(self._tend(container))
        return container

    async def tell(self, container: Container, secrets: object) -> None:
        """Replace its secrets, for this life and any later one."""
        async with container.writing:
            container.secrets = _line(secrets)
            await self._engine.call(lambda: _write(container, container.secrets))

    async def order(self, container: Container, order: object) -> None:
        """Give it a line for this life only. One that is away gets it on its return.

        If it is just dying, the order goes with it; its next life starts every worker anew.
        """
        while container.away:
            await asyncio.sleep(0.1)
        async with container.writing:
            await self._engine.call(lambda: _write(container, _line(order)))

    async def kill(self, container: Container) -> None:
        self._tending.pop(container).cancel()
        await self._engine.call(lambda: leftovers.remove_container(self._api, container.id))
        _close(container.inputs)

    async def freeze(self, container: Container, frozen: bool) -> None:
        """One that is away is frozen on its return, and a stop has thawed a frozen one already."""

        def act() -> None:
            if self._state(container)["Paused"] != frozen:
                pause(self._api, container.id) if frozen else self._api.unpause(container.id)

        while frozen and container.away:
            await asyncio.sleep(0.1)
        await self._engine.call(act)

    def release(self) -> None:
        """Look after the containers no longer."""
        for task in self._tending.values():
            task.cancel()

    def close(self) -> None:
        """Let go of the containers' inputs, once no call to the engine is under way."""
        self._events.close()
        for container in self._containers:
            _close(container.inputs)

    async def _tend(self, container: Container) -> None:
        """Follow it from life to life, and set its `failure` when there is no next one."""
        try:
            while True:
                await self._await_return(container, await self._await_death(container))
                async with container.writing:
                    await self._engine.call(lambda: self._greet(container))
                    container.away = False
                container.restarts += 1
        except DeploymentError as error:
            container.failure = str(error)

    async def _await_death(self, container: Container) -> set[str]:
        """What was done to it in this life."""
        actions = set()
        while (action := await self._events.next(container.id)) != "die":
            actions.add(action)
        container.away = True
        return actions

    async def _await_return(self, container: Container, actions: set[str]) -> None:
        """Raises DeploymentError, with the cause, if it is not started again."""
        cause = await self._last_words(container)
        died = asyncio.get_running_loop().time()
        while actions & {"kill", "stop"}:
            wait = self._patience if "stop" in actions else _STOP_SECONDS
            try:
                async with asyncio.timeout_at(died + wait):
                    action = await self._events.next(container.id)
            except TimeoutError:
                if "stop" in actions:
                    cause = f"its container was stopped, and not started again in {wait:g} s"
                break
            if action == "start":
                return
            if action == "destroy":
                raise DeploymentError(_GONE)
            actions.add(action)
        raise DeploymentError(cause)

    def _greet(self, container: Container) -> None:
        """Give the secrets to the life that runs now, which events may not have caught up with."""
        state = self._state(container)
        if container.listens and state["Running"] and state["StartedAt"] != container.life:
            container.life = state["StartedAt"]
            # If it was restarted just as we last attached, closing that input would end this life.
            _close(container.inputs[:-1])
            del container.inputs[:-1]
            self._attach(container)
            _write(container, container.secrets)

    def _attach(self, container: Container) -> None:
        container.inputs.append(self._api.attach_socket(container.id, {"stdin": 1, "stream": 1}))

    def _state(self, container: Container) -> dict[str, Any]:
        state: dict[str, Any] = self._api.inspect_container(container.id)["State"]
        return state

    def _start(self, spec: Spec, secrets: bytes) -> Container:
        api = self._api
        (first, alias), *further = spec.networks.items()
        limits = api.create_host_config(
            network_mode=first,
            read_only=True,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            dns=None if spec.resolves else [NO_DNS],
            port_bindings={port: ("127.0.0.1", outer) for port, outer in spec.publish.items()},
            tmpfs={spec.scratch: "mode=1777"} if spec.scratch else None,
        )
        named: Any = {first: api.create_endpoint_config(aliases=[alias or ""])}
        created = api.create_container(
            spec.image or self._image,
            [*spec.command, f"{_VOLUME}/{_FILE}"]
            if spec.image
            else [entry.__name__, *spec.command],
            name=f"snfc-{self._run}-{spec.name}",
            user=USER,
            stdin_open=not spec.image,
            volumes=[_VOLUME] if spec.image else None,
            ports=list(spec.publish),
            labels=self._labels,
            host_config=limits,
            networking_config=api.create_networking_config(named) if alias else None,
            use_config_proxy=False,
        )["Id"]
        for network, alias in further:
            api.connect_container_to_network(created, network, aliases=[alias] if alias else None)
        self._containers.append(container := Container(created, secrets))
        if spec.image:
            container.listens = False
            api.put_archive(created, _VOLUME, _private_file(secrets))
            api.start(created)
        else:
            self._attach(container)
            api.start(created)
            _write(container, secrets)
        return container

    async def _last_words(self, container: Container) -> str:
        def ask() -> str:
            state = self._state(container)
            if state["OOMKilled"]:
                return "its container ran out of memory"
            words = self._api.logs(container.id, tail=1).decode(errors="replace").strip()
            return words or f"its container ended with status {state['ExitCode']}"

        try:
            return await self._engine.call(ask)
        except DeploymentError:
            return _GONE


def pause(api: APIClient, container: str) -> None:
    """On a busy machine the engine soon gives up waiting for the processes to stand still."""

    def paused() -> bool:
        try:
            api.pause(container)
        except APIError as error:
            if "unable to freeze" not in str(error):
                raise
            return False
        return True

    if not leftovers.wait_until(paused, _PAUSE_SECONDS):
        api.pause(container)  # for the engine's own words


def _line(secrets: object) -> bytes:
    return json.dumps(secrets).encode() + b"\n"


def _private_file(content: bytes) -> bytes:
    """An archive of one file, which only the containers' user may read."""
    file, stream = tarfile.TarInfo(_FILE), io.BytesIO()
    file.size, file.mode = len(content), 0o400
    file.uid, file.gid = map(int, USER.split(":"))
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(file, io.BytesIO(content))
    return stream.getvalue()


def _write(container: Container, line: bytes) -> None:
    """If it has died, its `failure` or its next life will follow."""
    with contextlib.suppress(Exception):  # a Windows pipe raises no OSError
        _socket(container.inputs[-1]).sendall(line)


def _socket(stream: Any) -> Any:
    """The SDK hands out a socket, or a file around one, depending on how it reaches the engine."""
    return getattr(stream, "_sock", stream)


def _close(streams: list[Any]) -> None:
    for stream in streams:
        with contextlib.suppress(OSError, AttributeError):
            _socket(stream).shutdown(socket.SHUT_RDWR)
        # The response that the SDK hangs on the stream would complain if it were closed second.
        getattr(stream, "_response", stream).close()
