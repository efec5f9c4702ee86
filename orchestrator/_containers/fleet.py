"""The containers and networks of one run.

A container gets its secrets on a standard input that we keep open, so they are in no file, command
or environment. The engine closes that input when our connection goes, however we end, and the
container ends with it.
"""

import asyncio
import contextlib
import json
import socket
from dataclasses import dataclass, field
from typing import Any

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._containers import leftovers
from snfc.orchestrator._containers.engine import Engine
from snfc.orchestrator._containers.layout import NO_DNS, USER

HOST_NETWORK = "host"
_WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class Spec:
    """`publish` maps a port of the container to one on the host's loopback, through `door`."""

    name: str
    module: str
    network: str
    resolves: bool = False  # names outside its network
    alias: str | None = None
    door: str | None = None
    publish: dict[int, int] = field(default_factory=dict)
    scratch: str | None = None  # a folder in memory


@dataclass(eq=False)
class Container:
    id: str
    stdin: Any
    failure: str | None = None


class Fleet:
    def __init__(self, engine: Engine, run: str, image: str) -> None:
        self._engine, self._api, self._run, self._image = engine, engine.api, run, image
        self._labels = leftovers.labels(run)
        self._running: set[Container] = set()
        self._inputs: list[Any] = []

    async def network(self, name: str, *, internal: bool) -> str:
        """Nothing leaves an internal network."""
        name = f"snfc-{self._run}-{name}"
        await self._engine.call(
            lambda: self._api.create_network(name, internal=internal, labels=self._labels)
        )
        return name

    async def start(self, spec: Spec, secrets: object) -> Container:
        container = await self._engine.call(lambda: self._start(spec))
        self._running.add(container)
        await self.tell(container, secrets)
        return container

    async def tell(self, container: Container, data: object) -> None:
        """Write a line of JSON to its standard input. If it has died, its `failure` will say so."""

        def write() -> None:
            with contextlib.suppress(OSError):
                _socket(container.stdin).sendall(json.dumps(data).encode() + b"\n")

        await self._engine.call(write)

    async def kill(self, container: Container) -> None:
        self._running.discard(container)
        await self._engine.call(lambda: leftovers.remove_container(self._api, container.id))
        _close(container.stdin)

    async def freeze(self, container: Container, frozen: bool) -> None:
        action = self._api.pause if frozen else self._api.unpause
        await self._engine.call(lambda: action(container.id))

    async def watch(self) -> None:
        """Set the `failure` of each container that ends by itself."""
        filters = {"label": f"{leftovers.RUN}={self._run}"}
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            expected = set(self._running)
            try:
                listed = await self._engine.call(lambda: self._api.containers(filters=filters))
            except DeploymentError as error:
                for container in expected:
                    container.failure = str(error)
                return
            running = {each["Id"] for each in listed}
            for container in expected & self._running:
                if container.id not in running and not container.failure:
                    container.failure = await self._last_words(container)

    def close(self) -> None:
        """Let go of the containers' inputs, once no call to the engine is under way."""
        for stdin in self._inputs:
            _close(stdin)

    def _start(self, spec: Spec) -> Container:
        api = self._api
        limits = api.create_host_config(
            network_mode=spec.network,
            read_only=True,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            dns=None if spec.resolves else [NO_DNS],
            port_bindings={port: ("127.0.0.1", outer) for port, outer in spec.publish.items()},
            tmpfs={spec.scratch: "mode=1777"} if spec.scratch else None,
        )
        alias: Any = {spec.network: api.create_endpoint_config(aliases=[spec.alias or ""])}
        created = api.create_container(
            self._image,
            [spec.module],
            name=f"snfc-{self._run}-{spec.name}",
            user=USER,
            stdin_open=True,
            ports=list(spec.publish),
            labels=self._labels,
            host_config=limits,
            networking_config=api.create_networking_config(alias) if spec.alias else None,
            use_config_proxy=False,
        )["Id"]
        if spec.door:
            api.connect_container_to_network(created, spec.door)
        stdin = api.attach_socket(created, {"stdin": 1, "stream": 1})
        self._inputs.append(stdin)
        api.start(created)
        return Container(created, stdin)

    async def _last_words(self, container: Container) -> str:
        def ask() -> str:
            state = self._api.inspect_container(container.id)["State"]
            if state["OOMKilled"]:
                return "its container ran out of memory"
            words = self._api.logs(container.id, tail=1).decode(errors="replace").strip()
            return words or f"its container ended with status {state['ExitCode']}"

        try:
            return await self._engine.call(ask)
        except DeploymentError:
            return "its container is gone"


def _socket(stream: Any) -> Any:
    """The SDK hands out a socket, or a file around one, depending on how it reaches the engine."""
    return getattr(stream, "_sock", stream)


def _close(stream: Any) -> None:
    with contextlib.suppress(OSError, AttributeError):
        _socket(stream).shutdown(socket.SHUT_RDWR)
    # The response that the SDK hangs on the stream would complain if it were closed second.
    getattr(stream, "_response", stream).close()
