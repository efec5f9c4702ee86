"""A deployment on this machine: tasks or processes, with a private or an existing broker."""

import contextlib
import signal
import sys
from collections.abc import AsyncIterator

from snfc.coding._errors import DeploymentError, InputError
from snfc.orchestrator._backends.processes import Processes
from snfc.orchestrator._backends.tasks import Tasks
from snfc.orchestrator._brokers.existing import PRIVATE, parse_broker
from snfc.orchestrator._brokers.private import free_address, start_broker
from snfc.orchestrator._deployment import Broker, Deployment
from snfc.orchestrator._faults import BROKER
from snfc.orchestrator._options import RunOptions
from snfc.orchestrator._plan import Plan
from snfc.orchestrator._roster import ORCHESTRATOR, Roster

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
        workers = Tasks(roster, options.relays) if options.backend == "tasks" else Processes(roster)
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
