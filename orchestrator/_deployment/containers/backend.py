"""A deployment in Docker: a container for each worker and for Mosquitto, on a private network."""

import asyncio
import contextlib
import ipaddress
import ssl
import sys
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from snfc.coding._errors import DeploymentError, InputError
from snfc.nodes._loading import Parcel
from snfc.orchestrator._deployment.brokers.private import free_address
from snfc.orchestrator._deployment.containers import broker as inside
from snfc.orchestrator._deployment.containers import leftovers, own_nodes
from snfc.orchestrator._deployment.containers.engine import Engine, connect
from snfc.orchestrator._deployment.containers.fleet import HOST_NETWORK, Container, Fleet, Spec
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import (
    BROKER_ADDRESS,
    SCRATCH,
    broker_files,
    worker_name,
)
from snfc.orchestrator._deployment.interface import Broker, Deployment, Workers
from snfc.orchestrator._deployment.local import allow_open_files, existing_broker
from snfc.orchestrator._deployment.roster import ORCHESTRATOR, Account, Roster
from snfc.orchestrator._planning.broker_url import PRIVATE
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress

_START_SECONDS = 60
_RELOAD_SECONDS = 0.5
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00"  # anonymous, so it will be refused


@contextlib.asynccontextmanager
async def deploy_in_docker(plan: Plan, options: RunOptions) -> AsyncIterator[Deployment]:
    if options.broker == "embedded":
        raise InputError("in containers the broker is Mosquitto; leave --broker out, or give a URL")
    existing = None if options.broker in PRIVATE else existing_broker(plan, options)
    parcels = own_nodes.parcels(plan, options)
    allow_open_files(len(plan.workers))
    engine = Engine(await asyncio.to_thread(connect))
    async with contextlib.AsyncExitStack() as stack:
        afterwards = stack.enter_context(contextlib.ExitStack())
        stack.push_async_callback(engine.settle, lambda: leftovers.remove_run(engine.api, plan.run))
        on_loopback = existing is not None and _is_loopback(existing[0].address.host)
        await _check_reach(engine, private=existing is None, on_loopback=on_loopback)
        images = {}
        for number, image in own_nodes.images(plan, options).items():
            ask = partial(own_nodes.image_arguments, engine.api, plan.workers[number], image)
            images[number] = image, await engine.call(ask)

        builder = Builder(leftovers.labels(plan.run), options.log)
        stack.callback(builder.cancel)
        fleet = Fleet(engine, plan.run, await engine.call(builder.build), plan.timing.patience)
        afterwards.callback(fleet.close)
        stack.callback(fleet.release)
        await fleet.open()

        network = HOST_NETWORK
        if on_loopback:
            options.log("The containers share this host's network, to reach a broker on loopback.")
        else:
            network = await fleet.network("private", internal=existing is None)
        if existing:
            broker, roster = existing
        else:
            roster = Roster(plan, BROKER_ADDRESS, programs=options.programs)
            door = await fleet.network("door", internal=False)
            broker = ContainerBroker(fleet, network, door, roster.accounts())
            await broker.restart()
        workers = Containers(fleet, roster, network, parcels, images, resolves=existing is not None)
        stack.push_async_callback(workers.close)
        yield Deployment(broker, workers, roster.address(ORCHESTRATOR, broker.address), roster)


class Containers(Workers):
    """The engine takes a while over each container, so they are started side by side.

    `parcels` and `images` (each with its arguments) are the user's nodes, by worker.
    """

    name = "docker"

    def __init__(
        self,
        fleet: Fleet,
        roster: Roster,
        network: str,
        parcels: dict[int, Parcel],
        images: dict[int, tuple[str, list[str]]],
        *,
        resolves: bool,
    ) -> None:
        self._fleet, self._roster, self._network, self._resolves = fleet, roster, network, resolves
        self._parcels, self._images = parcels, images
        self._starts: dict[int, asyncio.Task[Container]] = {}
        self._earlier_restarts: Counter[int] = Counter()  # of containers that have been killed

    async def start(self, number: int) -> None:
        config = self._roster.workers[number]
        config = config.model_copy(update={"broker": _with_our_trust(config.broker)})
        name = worker_name(number, config.name)
        spec = Spec(name, ["snfc.nodes._process"], self._network, self._resolves)
        given = config.to_data()
        if number in self._parcels:
            spec = replace(spec, scratch=SCRATCH)
            given["parcel"] = self._parcels[number].model_dump()
        elif number in self._images:
            image, arguments = self._images[number]
            spec = replace(spec, image=image, command=arguments, scratch=SCRATCH)
            given = config.model_dump(mode="json")  # with every key, as `snfc prepare` writes it
        self._starts[number] = asyncio.create_task(self._fleet.start(spec, given))

    async def kill(self, number: int) -> None:
        container = await self._starts.pop(number)
        self._earlier_restarts[number] += container.restarts
        await self._fleet.kill(container)

    async def freeze(self, number: int, frozen: bool) -> None:
        await self._fleet.freeze(await self._starts[number], frozen)

    def failures(self) -> dict[int, str]:
        done = {n: task for n, task in self._starts.items() if task.done() and not task.cancelled()}
        causes = {n: task.exception() or task.result().failure for n, task in done.items()}
        return {number: str(cause) for number, cause in causes.items() if cause}

    def away(self) -> list[int]:
        return [number for number, container in self._started().items() if container.away]

    def restarts(self) -> Counter[int]:
        present = Counter({n: container.restarts for n, container in self._started().items()})
        return self._earlier_restarts + present

    def _started(self) -> dict[int, Container]:
        done = {n: task for n, task in self._starts.items() if task.done() and not task.cancelled()}
        return {n: task.result() for n, task in done.items() if not task.exception()}

    async def close(self) -> None:
        """Start no more. The containers are removed with all else that has the run's label."""
        for task in self._starts.values():
            task.cancel()
        await asyncio.gather(*self._starts.values(), return_exceptions=True)


class ContainerBroker(Broker):
    """Workers reach it by name on `network`. That one is closed, so we come in by `door`."""

    slack = 10

    def __init__(self, fleet: Fleet, network: str, door: str, accounts: list[Account]) -> None:
        super().__init__("mosquitto", free_address(), isolated=True)
        self._fleet, self._accounts = fleet, accounts
        self._container: Container | None = None
        self._earlier_restarts = 0
        self._spec = Spec(
            "broker",
            [inside.__name__],
            network,
            alias=inside.HOST,
            door=door,
            publish={inside.PORT: self.address.port},
            scratch=inside.FOLDER,
        )

    async def restart(self) -> None:
        self._container = await self._fleet.start(self._spec, broker_files(self._accounts))
        try:
            async with asyncio.timeout(_START_SECONDS):
                while not await self._answers():
                    if cause := self.failure():
                        raise DeploymentError(f"the broker did not start: {cause}")
                    await asyncio.sleep(0.05)
        except TimeoutError:
            raise DeploymentError(
                f"the broker's container does not answer on {self.address.url}"
            ) from None

    async def kill(self) -> None:
        container, self._container = self._container, None
        if container:
            self._earlier_restarts += container.restarts
            await self._fleet.kill(container)

    async def set_accounts(self, accounts: list[Account]) -> None:
        self._accounts = accounts
        if self._container:
            await self._fleet.tell(self._container, broker_files(accounts))
            await asyncio.sleep(_RELOAD_SECONDS)

    def failure(self) -> str | None:
        return self._container.failure if self._container else None

    def away(self) -> bool:
        return bool(self._container and self._container.away)

    def restarts(self) -> int:
        return self._earlier_restarts + (self._container.restarts if self._container else 0)

    async def _answers(self) -> bool:
        """Docker's proxy accepts connections before Mosquitto does, so only a reply counts."""
        with contextlib.suppress(OSError):
            reader, writer = await asyncio.open_connection(self.address.host, self.address.port)
            with contextlib.closing(writer):
                writer.write(_CONNECT)
                return bool(await asyncio.wait_for(reader.read(1), 2))
        return False


async def _check_reach(engine: Engine, *, private: bool, on_loopback: bool) -> None:
    """Refuse what needs the engine's loopback to be ours, where it is not."""
    url = urlsplit(engine.api.base_url)
    local = url.hostname != "ssh" if "docker" in url.scheme else _is_loopback(url.hostname or "")
    if private and not local:
        raise DeploymentError(
            "the Docker engine is on another machine, whose loopback cannot be reached from here; "
            "give --broker a URL that both can reach, or use `snfc compose`"
        )
    if on_loopback:
        about: dict[str, Any] = await engine.call(engine.api.info)
        apart = "Desktop" in about["OperatingSystem"] or "rootless" in str(about["SecurityOptions"])
        if apart or not local or sys.platform != "linux":
            raise InputError(
                "this engine's containers cannot reach a broker on our loopback; leave --broker "
                "out, or give an address that they can reach"
            )


def _is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _with_our_trust(broker: BrokerAddress) -> BrokerAddress:
    """Workers trust what this machine does; their image may have no certificates at all."""
    if not broker.tls or broker.ca:
        return broker
    trusted = ssl.create_default_context().get_ca_certs(binary_form=True)
    return broker.model_copy(update={"ca": "".join(map(ssl.DER_cert_to_PEM_cert, trusted)) or None})
