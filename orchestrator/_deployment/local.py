"""A deployment on this machine: tasks or processes, with a private or an existing broker."""

import asyncio
import contextlib
import json
import signal
import sys
from collections.abc import AsyncIterator, Mapping

from snfc.coding._errors import DeploymentError, InputError
from snfc.nodes._roles import Role
from snfc.nodes._serve import make_worker, serve
from snfc.orchestrator._deployment.brokers.private import free_address, start_broker
from snfc.orchestrator._deployment.child import Child
from snfc.orchestrator._deployment.interface import Broker, Deployment, Workers
from snfc.orchestrator._deployment.roster import ORCHESTRATOR, Roster
from snfc.orchestrator._planning.broker_url import PRIVATE, parse_broker
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan

_SPARE_FILES = 128
_WINDOWS_TASKS = 500  # its select() watches 512 sockets at most


@contextlib.asynccontextmanager
async def deploy_locally(plan: Plan, options: RunOptions) -> AsyncIterator[Deployment]:
    _require_system_support(plan, options.backend)
    allow_open_files(len(plan.workers) * (1 if options.backend == "tasks" else 2))
    async with contextlib.AsyncExitStack() as stack:
        broker: Broker
        if options.broker in PRIVATE:
            roster = Roster(plan, address := free_address())
            broker = private = await start_broker(
                str(options.broker), address, roster.accounts(), options.log, live=plan.live
            )
            stack.callback(private.close)
        else:
            broker, roster = existing_broker(plan, options)
        own = {**options.relays, **options.nodes}
        workers = Tasks(roster, own) if options.backend == "tasks" else Processes(roster)
        stack.push_async_callback(workers.close)
        yield Deployment(broker, workers, roster.address(ORCHESTRATOR, broker.address), roster)


def _require_system_support(plan: Plan, backend: str) -> None:
    freezes = any(event.freeze for event in plan.faults.events)
    if backend == "processes" and freezes and not hasattr(signal, "SIGSTOP"):
        raise InputError(
            "the faults freeze a process, which takes SIGSTOP, and this system lacks it; "
            "use --backend tasks or docker"
        )
    if backend == "tasks" and sys.platform == "win32" and len(plan.workers) > _WINDOWS_TASKS:
        raise InputError(
            f"on Windows one process can serve {_WINDOWS_TASKS} workers at most, and this run has "
            f"{len(plan.workers):,}; use --backend processes or docker"
        )


def existing_broker(plan: Plan, options: RunOptions) -> tuple[Broker, Roster]:
    """The broker at the options' URL, where all workers share the user's credentials."""
    given = options.broker
    address = parse_broker(given, options.ca_file) if isinstance(given, str) else given
    if BROKER not in plan.node_numbers and any(e.kill == BROKER for e in plan.faults.events):
        raise InputError(f"the faults kill the broker, but {address.url} is not this run's to kill")
    return Broker(address.url, address), Roster(plan, address, shared=True)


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
    """On the orchestrator's event loop, each with its own connection.

    A killed task loses its state and its connection. So does a frozen one.
    """

    name = "tasks"

    def __init__(self, roster: Roster, own: Mapping[str, type[Role] | str]) -> None:
        self._roster, self._own = roster, own
        self._tasks: dict[int, asyncio.Task[None]] = {}

    async def start(self, number: int) -> None:
        config = self._roster.workers[number]
        own = self._own.get(config.name) if config.role != "eavesdropper" else None
        assert not isinstance(own, str)

        async def work() -> None:
            await serve(make_worker(config, own=own))

        self._tasks[number] = asyncio.create_task(work())
        if number % 32 == 0:  # a broker's queue of new connections is short
            await asyncio.sleep(0.05)

    async def kill(self, number: int) -> None:
        task = self._tasks.pop(number)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    async def freeze(self, number: int, frozen: bool) -> None:
        await (self.kill(number) if frozen else self.start(number))

    def failures(self) -> dict[int, str]:
        ended = {n: task.exception() for n, task in self._tasks.items() if task.done()}
        return {n: str(error) or type(error).__name__ for n, error in ended.items() if error}

    async def close(self) -> None:
        await asyncio.gather(*map(self.kill, list(self._tasks)))


class Processes(Workers):
    """Their configuration travels on a pipe, never in a file."""

    name = "processes"

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._children: dict[int, Child] = {}

    async def start(self, number: int) -> None:
        child = self._children[number] = Child([sys.executable, "-P", "-m", "snfc.nodes._process"])
        await child.tell(json.dumps(self._roster.workers[number].to_data()).encode() + b"\n")

    async def kill(self, number: int) -> None:
        self._children.pop(number).end(kill=True)

    async def freeze(self, number: int, frozen: bool) -> None:
        # By name, since a system may lack them; such a run is refused before it starts.
        self._children[number].process.send_signal(
            signal.Signals["SIGSTOP" if frozen else "SIGCONT"]
        )

    def failures(self) -> dict[int, str]:
        return {n: cause for n, child in self._children.items() if (cause := child.failure())}

    async def close(self) -> None:
        for child in self._children.values():
            child.process.kill()
        for number in list(self._children):
            await self.kill(number)
