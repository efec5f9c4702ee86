"""A deployment on this machine: tasks or processes, with a private or an existing broker."""

import asyncio
import contextlib
import json
import math
import os
import signal
import sys
from collections.abc import AsyncIterator, Mapping

from snfc.coding._errors import DeploymentError, InputError, listing
from snfc.coding._model.network import EdgeIndex
from snfc.nodes._loading import ClassFile, fitting
from snfc.nodes._pack import Order, Pack
from snfc.nodes._roles import Role
from snfc.nodes._serve import make_worker, serve
from snfc.orchestrator._deployment import program_guard
from snfc.orchestrator._deployment.brokers.private import free_addresses, start_brokers
from snfc.orchestrator._deployment.child import Child, Template
from snfc.orchestrator._deployment.classes import local_parcel, locate
from snfc.orchestrator._deployment.interface import Broker, Deployment, Workers
from snfc.orchestrator._deployment.packed import Hosts, packed
from snfc.orchestrator._deployment.roster import ORCHESTRATOR, EdgeBroker, Roster, given_edges
from snfc.orchestrator._planning.broker_url import PRIVATE
from snfc.orchestrator._planning.edge_brokers import broker_name
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.own_nodes import Form, Image, Program, forms
from snfc.orchestrator._planning.packing import spread
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress

_WORKER = ["-P", "-m", "snfc.nodes._process"]
_FORKS = sys.platform == "linux" and hasattr(os, "fork")  # on macOS a fork is not safe
_FEW = 2  # processes, which start as quickly without a template
_SPARE_FILES = 128
_WINDOWS_TASKS = 500  # its select() watches 512 sockets at most


@contextlib.asynccontextmanager
async def deploy_locally(plan: Plan, options: RunOptions) -> AsyncIterator[Deployment]:
    _require_system_support(plan, options)
    own = {plan.node_numbers[name]: form for name, form in forms(options).items()}
    _require_freezing(plan, options.programs)
    if options.backend == "processes":
        own |= {n: locate(plan.workers[n], f) for n, f in own.items() if isinstance(f, type)}
    files = len(plan.workers)  # a broker's connections
    if options.backend == "processes":  # our two files for each process
        files = max(files, 2 * min(files, options.packs or files))
    # A separate edge has a connection at each end, and one to each who listens.
    allow_open_files(files + 2 * len(own) + 4 * len(plan.separate_edges))
    async with contextlib.AsyncExitStack() as stack:
        private = options.broker in PRIVATE
        address, *ports = free_addresses(1 + options.per_node * _ports_needed(plan))
        edges = (
            _per_node(plan, ports)
            if options.per_node
            else given_edges(plan, options, anonymous=True)
        )
        brokers: dict[str, Broker] = {}
        if private:
            roster = Roster(plan, address, programs=options.programs, edges=edges)
        else:
            brokers[BROKER], roster = existing_broker(plan, options, edges)
        servers = await stack.enter_async_context(contextlib.AsyncExitStack())  # they end last
        workers: Workers
        if options.backend == "tasks":
            workers = tasks = Tasks(roster, own)
            stack.push_async_callback(tasks.close)
            if tasks.inseparable:
                plan.notes.append(
                    f"The class of {listing(tasks.inseparable)} cannot be loaded in another "
                    "process, so keys from a seed that is set outside it may pass."
                )
        else:  # before the brokers, so that a template starts beside them
            ours = min(len(plan.workers) - len(own), options.packs or math.inf)
            hosts = Processes(roster, own, forking=_FORKS and ours > _FEW)
            stack.push_async_callback(hosts.close)
            workers = packed(hosts, plan, options)
        wanted = {BROKER: [address]} if private else {}
        for at in edges.values() if options.per_node else ():
            wanted.setdefault(at.name, [at.head]).append(at.tail)
        choice = str(options.broker) if private else "auto"
        accounts = roster.accounts_by_broker()
        brokers |= await start_brokers(
            servers, choice, wanted, accounts, options.log, live=plan.live
        )
        broker = brokers.pop(BROKER)
        links = roster.links(isolated=options.per_node)
        address = roster.address(ORCHESTRATOR, broker.address)
        yield Deployment(broker, workers, address, roster, brokers, links, roster.audited())


def _ports_needed(plan: Plan) -> int:
    network = plan.problem.network
    return len(network.edges) + sum(map(bool, network.incoming.values()))


def _per_node(plan: Plan, ports: list[BrokerAddress]) -> dict[EdgeIndex, EdgeBroker]:
    """A node's broker has a port for the tail of each edge, and one for all else.

    So a capture of one port holds one edge, once.
    """
    edges: dict[EdgeIndex, EdgeBroker] = {}
    for node, incoming in plan.problem.network.incoming.items():
        own = ports.pop() if incoming else None
        edges |= {e: EdgeBroker(broker_name(node), ports.pop(), own, own) for e in incoming if own}
    return edges


def _require_system_support(plan: Plan, options: RunOptions) -> None:
    backend = options.backend
    freezes = any(event.freeze for event in plan.faults.events)
    if backend == "processes" and freezes and not hasattr(signal, "SIGSTOP"):
        raise InputError(
            "the faults freeze a process, which takes SIGSTOP, and this system lacks it; "
            "use --backend tasks or docker"
        )
    shared = 1 if backend == "tasks" else options.packs
    packs = spread(plan, shared, plan.workers) if shared and sys.platform == "win32" else []
    if any(len(pack) > _WINDOWS_TASKS for pack in packs):
        raise InputError(
            f"on Windows one process can serve {_WINDOWS_TASKS} workers at most, and this run has "
            f"{len(plan.workers):,}; use --backend processes or docker, or more --processes"
        )


def _require_freezing(plan: Plan, programs: list[str]) -> None:
    for name in programs:
        if not hasattr(signal, "SIGSTOP") and any(e.freeze == name for e in plan.faults.events):
            raise InputError(
                f"the faults freeze the program {name}, which takes SIGSTOP, and this system lacks "
                "it; give it as an image"
            )


def existing_broker(
    plan: Plan, options: RunOptions, edges: Mapping[EdgeIndex, EdgeBroker] | None = None
) -> tuple[Broker, Roster]:
    """The broker at the options' URL, where all workers share the user's credentials."""
    address = options.main_broker()
    if BROKER not in plan.node_numbers and any(e.kill == BROKER for e in plan.faults.events):
        raise InputError(f"the faults kill the broker, but {address.url} is not this run's to kill")
    return Broker(address.url, address), Roster(
        plan, address, shared=True, programs=options.programs, edges=edges
    )


def allow_open_files(connections: int) -> None:
    """Raise the soft limit, which the broker and the workers then inherit."""
    if sys.platform == "win32":
        return
    import resource

    needed = connections + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        raise DeploymentError(
            f"this run needs {needed:,} open files, but the hard limit is {hard:,}; raise it with "
            f"`ulimit -n {needed}` as root, or in /etc/security/limits.conf"
        )
    wanted = 2 * needed if hard < 0 else min(2 * needed, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Tasks(Workers):
    """On the orchestrator's event loop, each with its own connection. Programs run beside it.

    A killed task loses its state and its connection. So does a frozen one.
    """

    name = "tasks"

    def __init__(self, roster: Roster, own: Mapping[int, Form]) -> None:
        self._roster = roster
        self._pack = Pack()
        self._programs = {n: form for n, form in own.items() if isinstance(form, Program)}
        self._classes = {n: f for n, f in own.items() if not isinstance(f, Program | Image)}
        files: dict[int, Form] = {}
        keyed = {n: roster.workers[n] for n in self._classes if roster.workers[n].key_symbols}
        for number, worker in keyed.items():
            with contextlib.suppress(InputError):  # such a class can only live here
                files[number] = locate(worker.name, self._classes[number])
        self.separable = list(files)
        self.inseparable = [w.name for n, w in keyed.items() if n not in files]
        self._processes = Processes(roster, files | self._programs)

    async def start_apart(self, number: int) -> None:
        await (self._processes if number in self.separable else self).start(number)

    async def start(self, number: int) -> None:
        if number in self._programs:
            await self._processes.start(number)
            return
        config, form = self._roster.workers[number], self._classes.get(number)

        async def work() -> None:
            own: type[Role] | None = None
            if form:
                loaded = form.load().own if isinstance(form, ClassFile) else form
                own = fitting(loaded, config.name, config.role)
            await serve(make_worker(config, own=own))

        await self._pack.start(number, work)

    async def kill(self, number: int) -> None:
        await (self._pack if number in self._pack else self._processes).kill(number)

    async def freeze(self, number: int, frozen: bool) -> None:
        if number in self._programs:
            await self._processes.freeze(number, frozen)
        else:
            await (self.kill(number) if frozen else self.start(number))

    def failures(self) -> dict[int, str]:
        return self._pack.failures | self._processes.failures()

    async def close(self) -> None:
        await self._processes.close()
        await self._pack.close()


class Processes(Hosts):
    """Their configuration travels on a pipe. Only a user's program gets a file, from its guard.

    With `forking`, snfc's own workers are forks of one process that has done their imports.
    """

    name = "processes"

    def __init__(self, roster: Roster, own: Mapping[int, Form], *, forking: bool = False) -> None:
        self._roster = roster
        self._template = Template([sys.executable, *_WORKER, "--template"]) if forking else None
        self._programs = {n: form for n, form in own.items() if isinstance(form, Program)}
        self._parcels = {n: local_parcel(f) for n, f in own.items() if isinstance(f, ClassFile)}
        self._children: dict[int, Child] = {}

    async def start(self, number: int) -> None:
        config = self._roster.workers[number]
        command, given = _WORKER, config.to_data()
        if program := self._programs.get(number):
            command = ["-I", "-S", program_guard.__file__, *program.command]
            given = config.model_dump(mode="json")  # with every key, as `snfc prepare` writes it
        elif parcel := self._parcels.get(number):
            given["parcel"] = parcel.model_dump()
        await self._launch(number, command, given)

    async def start_pack(self, numbers: list[int]) -> None:
        given = {"pack": [self._roster.workers[number].to_data() for number in numbers]}
        await self._launch(numbers[0], _WORKER, given)

    async def order(self, first: int, order: Order) -> None:
        await self._children[first].tell(json.dumps(order).encode() + b"\n")

    async def _launch(self, number: int, command: list[str], given: object) -> None:
        if self._template and number not in self._programs and number not in self._parcels:
            child = await asyncio.to_thread(Child, self._template)
        else:
            child = Child([sys.executable, *command], may_freeze=number not in self._programs)
        self._children[number] = child
        await child.tell(json.dumps(given).encode() + b"\n")

    async def kill(self, number: int) -> None:
        # A guard kills its program when its input closes, and must live to do so.
        self._children.pop(number).end(kill=number not in self._programs)

    async def freeze(self, number: int, frozen: bool) -> None:
        # By name, since a system may lack them; such a run is refused before it starts.
        name, child = "SIGSTOP" if frozen else "SIGCONT", self._children[number]
        if number in self._programs:
            await child.tell(f"{name}\n".encode())
        else:
            child.process.send_signal(signal.Signals[name])

    def failures(self) -> dict[int, str]:
        if cause := self._template and self._template.failure():
            raise DeploymentError(f"lost the template of the workers: {cause}")
        return {n: cause for n, child in self._children.items() if (cause := child.failure())}

    async def close(self) -> None:
        for number in self._children.keys() - self._programs.keys():
            self._children[number].process.kill()
        for number in list(self._children):
            await self.kill(number)
        if self._template:
            self._template.close()
