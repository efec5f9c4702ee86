"""A deployment in Docker: a container for each worker, pack and broker, on private networks."""

import asyncio
import contextlib
import ipaddress
import ssl
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from urllib.parse import urlsplit

from snfc.coding._errors import DeploymentError, InputError, listing
from snfc.nodes._loading import Parcel
from snfc.nodes._pack import Order
from snfc.orchestrator._deployment.brokers.private import free_addresses, together
from snfc.orchestrator._deployment.containers import broker as inside
from snfc.orchestrator._deployment.containers import leftovers, own_nodes
from snfc.orchestrator._deployment.containers.engine import Engine, connect
from snfc.orchestrator._deployment.containers.fleet import HOST_NETWORK, Container, Fleet, Spec
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import (
    BRIDGE_PORTS,
    BROKER_ADDRESS,
    SCRATCH,
    broker_files,
    container_name,
)
from snfc.orchestrator._deployment.containers.wiring import Wiring, edge_brokers
from snfc.orchestrator._deployment.interface import Broker, Deployment
from snfc.orchestrator._deployment.local import allow_open_files, existing_broker
from snfc.orchestrator._deployment.packed import Hosts, packed
from snfc.orchestrator._deployment.roster import ORCHESTRATOR, Account, Roster, given_edges
from snfc.orchestrator._planning.broker_url import PRIVATE
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress
from snfc.protocols._topics import position_of

_START_SECONDS = 60
_RELOAD_SECONDS = 0.5
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00"  # anonymous, so it will be refused


@contextlib.asynccontextmanager
async def deploy_in_docker(plan: Plan, options: RunOptions) -> AsyncIterator[Deployment]:
    if options.broker == "embedded":
        raise InputError("in containers the broker is Mosquitto; leave --broker out, or give a URL")
    private = options.broker in PRIVATE
    foreign = [*options.given_edge_brokers.values(), *([] if private else [options.main_broker()])]
    on_loopback = any(_is_loopback(address.host) for address in foreign)
    if on_loopback and options.per_node:
        raise InputError(
            "to reach a broker on loopback the containers share this host's network, where no edge "
            "can have its own; leave --broker out, or give an address that containers can reach",
            ("--edge-brokers",),
        )
    own = len(options.own_nodes)
    count = min(len(plan.workers), own + (options.packs or len(plan.workers)))
    if count + private > BRIDGE_PORTS and not on_loopback:
        raise InputError(
            f"a Docker network takes {BRIDGE_PORTS:,} containers, and this run needs "
            f"{count + private:,}; spread the workers over fewer with --containers"
        )
    # Workers that look names up outside must not find a stranger under that of a dead broker.
    domain = ".invalid" if foreign else ""
    wired = edge_brokers(plan.problem.network, domain) if options.per_node else {}
    edges, wiring = wired or given_edges(plan, options, anonymous=True), Wiring(plan, wired)
    audited = {wired[edge].name for edge in plan.audited_edges if edge in wired}
    published = [BROKER] * private + sorted(audited)
    doors = dict(zip(published, free_addresses(len(published)), strict=True))
    brokers: dict[str, Broker] = {}
    if private:
        within = BROKER_ADDRESS.model_copy(update={"host": inside.HOST + domain})
        main = doors[BROKER] if on_loopback else within
        roster = Roster(plan, main, programs=options.programs, edges=edges)
    else:
        brokers[BROKER], roster = existing_broker(plan, options, edges)
    parcels = own_nodes.parcels(plan, options)
    allow_open_files(count + len(wiring.brokers) + len(plan.audited_edges))
    engine = Engine(await asyncio.to_thread(connect))
    async with contextlib.AsyncExitStack() as stack:
        afterwards = stack.enter_context(contextlib.ExitStack())
        stack.push_async_callback(engine.settle, lambda: leftovers.remove_run(engine.api, plan.run))
        await _check_reach(engine, published, on_loopback=on_loopback)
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
            network = await fleet.network("private", internal=not foreign)
        for wire in wiring.wires:
            await fleet.lay(wire)
        specs = {
            name: _broker_spec(each.container, {wire.network: wire.host for wire in each.wires})
            for name, each in wiring.brokers.items()
        }
        if private:
            specs[BROKER] = _broker_spec("broker", {} if on_loopback else {network: within.host})
        brokers |= await _start_brokers(fleet, specs, doors, roster.accounts_by_broker())
        broker = brokers.pop(BROKER)
        networks = {n: [network, *(w.network for w in wiring.workers[n])] for n in plan.workers}
        hosts = Containers(
            fleet, roster, networks, parcels, images, options.log, resolves=bool(foreign)
        )
        stack.push_async_callback(hosts.close)
        workers = packed(hosts, plan, options)
        heard = roster.audited()
        for edge in wired.keys() & plan.audited_edges:
            door = doors[wired[edge].name].model_dump(include={"host", "port"})
            heard[position_of(edge)] = heard[position_of(edge)].model_copy(update=door)
        links = wiring.located(roster.links(isolated=options.per_node))
        address = roster.address(ORCHESTRATOR, broker.address)
        yield Deployment(broker, workers, address, roster, brokers, links, heard)


def _broker_spec(name: str, networks: Mapping[str, str]) -> Spec:
    return Spec(name, [inside.__name__], networks, scratch=inside.FOLDER)


async def _start_brokers(
    fleet: Fleet,
    specs: Mapping[str, Spec],
    doors: Mapping[str, BrokerAddress],
    accounts: Mapping[str, list[Account]],
) -> dict[str, "ContainerBroker"]:
    """Their networks are closed, so those that we must reach are also on one that is not."""
    door = await fleet.network("door", internal=False) if doors else ""
    brokers = {}
    for name, spec in specs.items():
        if address := doors.get(name):
            networks = {**spec.networks, door: None}
            spec = replace(spec, networks=networks, publish={inside.PORT: address.port})
        brokers[name] = ContainerBroker(fleet, spec, address or BROKER_ADDRESS, accounts[name])
    await together(broker.restart() for broker in brokers.values())
    return brokers


class Containers(Hosts):
    """The engine takes a while over each container, so they are started side by side.

    `networks` go by worker, as do the user's nodes: `parcels`, and `images` with their arguments.
    """

    name = "docker"

    def __init__(
        self,
        fleet: Fleet,
        roster: Roster,
        networks: dict[int, list[str]],
        parcels: dict[int, Parcel],
        images: dict[int, tuple[str, list[str]]],
        log: Callable[[str], None],
        *,
        resolves: bool,
    ) -> None:
        self._fleet, self._roster, self._log = fleet, roster, log
        self._names = {number: config.name for number, config in roster.workers.items()}
        self._networks, self._resolves = networks, resolves
        self._parcels, self._images = parcels, images
        self._starts: dict[int, asyncio.Task[Container]] = {}
        self._earlier_restarts: Counter[int] = Counter()  # of containers that have been killed

    async def start(self, number: int) -> None:
        config = self._roster.workers[number].readdressed(self._with_our_trust)
        spec, given = self._spec([number]), config.to_data()
        if number in self._parcels:
            spec = replace(spec, scratch=SCRATCH)
            given["parcel"] = self._parcels[number].model_dump()
        elif number in self._images:
            image, arguments = self._images[number]
            spec = replace(spec, image=image, command=arguments, scratch=SCRATCH)
            given = config.model_dump(mode="json")  # with every key, as `snfc prepare` writes it
        self._starts[number] = asyncio.create_task(self._fleet.start(spec, given))

    async def start_pack(self, numbers: list[int]) -> None:
        configs = (self._roster.workers[n].readdressed(self._with_our_trust) for n in numbers)
        spec, given = self._spec(numbers), {"pack": [config.to_data() for config in configs]}
        self._log(f"The container {spec.name} holds {listing(self._names[n] for n in numbers)}.")
        self._starts[numbers[0]] = asyncio.create_task(self._fleet.start(spec, given))

    async def order(self, first: int, order: Order) -> None:
        await self._fleet.order(await self._starts[first], order)

    def _spec(self, numbers: list[int]) -> Spec:
        networks = dict.fromkeys(name for number in numbers for name in self._networks[number])
        name = container_name(self._names, numbers)
        return Spec(name, ["snfc.nodes._process"], networks, self._resolves)

    def _with_our_trust(self, broker: BrokerAddress) -> BrokerAddress:
        """Workers trust what this machine does; their image may have no certificates at all."""
        if not broker.tls or broker.ca:
            return broker
        return broker.model_copy(update={"ca": self._trusted or None})

    @cached_property
    def _trusted(self) -> str:
        certificates = ssl.create_default_context().get_ca_certs(binary_form=True)
        return "".join(map(ssl.DER_cert_to_PEM_cert, certificates))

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
        """Also those that the engine is still starting, which takes longer with each network."""
        starting = [number for number, task in self._starts.items() if not task.done()]
        return starting + [n for n, container in self._started().items() if container.away]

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
    """If it publishes no port, we cannot see it come up. Its workers wait for that."""

    slack = 10

    def __init__(
        self, fleet: Fleet, spec: Spec, address: BrokerAddress, accounts: list[Account]
    ) -> None:
        super().__init__("mosquitto", address, isolated=True)
        self._fleet, self._spec, self._accounts = fleet, spec, accounts
        self._container: Container | None = None
        self._earlier_restarts = 0

    async def restart(self) -> None:
        self._container = await self._fleet.start(self._spec, broker_files(self._accounts))
        try:
            async with asyncio.timeout(_START_SECONDS):
                while self._spec.publish and not await self._answers():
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
        changed, self._accounts = accounts != self._accounts, accounts
        if self._container and changed:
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


async def _check_reach(engine: Engine, published: list[str], *, on_loopback: bool) -> None:
    """Refuse what needs the engine's loopback to be ours, where it is not."""
    url = urlsplit(engine.api.base_url)
    local = url.hostname != "ssh" if "docker" in url.scheme else _is_loopback(url.hostname or "")
    if published and not local:
        cure = "give --broker a URL that both can reach, or" if BROKER in published else "to audit,"
        raise DeploymentError(
            "the Docker engine is on another machine, whose loopback cannot be reached from here; "
            f"{cure} use `snfc compose`"
        )
    if on_loopback:
        about: dict[str, Any] = await engine.call(engine.api.info)
        apart = "Desktop" in about["OperatingSystem"] or "rootless" in str(about["SecurityOptions"])
        if apart or not local or sys.platform != "linux":
            raise InputError(
                "this engine's containers cannot reach a broker on our loopback; leave that "
                "broker out, or give an address that they can reach"
            )


def _is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
