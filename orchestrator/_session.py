"""A run under way: the coordinator on its connection, with the watchdog and the faults."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from snfc.coding._errors import DeploymentError, InputError, listing
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._control.injection import FaultInjector
from snfc.orchestrator._control.watchdog import Watchdog
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._judging.judge import Judge
from snfc.orchestrator._judging.output import Output
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.summary import summarise
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.eavesdroppers import require_room_for_spy
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.plan import EavesdropperPlan, Plan
from snfc.protocols._config import KeyFault, listening_lines
from snfc.protocols._switchboard import connect
from snfc.protocols._topics import position_of

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable

_POLL = 0.01
LINKS_TOLD = 32  # the result has them all
_CHECK = 0.1  # the watchdog looks at every worker, so less often, and at so many each second:
_CHECKED = 10_000


class Session:
    """`conduct` runs it to its end; the other methods may be called meanwhile, on the same loop."""

    def __init__(
        self,
        plan: Plan,
        deployment: Deployment,
        table: "InputTable | None" = None,
        output: Output | None = None,
        log: Callable[[str], None] = print,
    ) -> None:
        self.plan, self.deployment = plan, deployment
        truth = Truth(plan, table)
        self._judge = Judge(plan, truth, output)
        external = deployment.roster is None
        ours = not deployment.open_brokers  # in a Compose folder too, whose hosts may be far apart
        cautious = external or not ours
        self.coordinator = Coordinator(plan, truth, self._judge, cautious=cautious, shared=external)
        self._started = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._watchdog = Watchdog(plan, self.coordinator, log, external=external, ours=ours)
        self._injector = FaultInjector(plan, self.coordinator, deployment, self._watchdog, log)
        timing = plan.timing
        # A broker that is started along with us may take a while; a given one should be there.
        first_patience = timing.patience if external else 1
        outage = plan.faults.longest_outage + max(b.slack for b in deployment.brokers.values())
        self._transport = connect(
            self.coordinator,
            deployment.address,
            listening_lines(plan.run, deployment.audited),
            first_patience,
            timing.patience + outage,
            log if external else lambda _text: None,
        )
        self._tasks: set[asyncio.Task[None]] = set()
        self._retapping = asyncio.Lock()
        self._paused = False
        self._heard_before: Counter[str] = Counter()
        self._loop = asyncio.get_running_loop()
        links = deployment.links.items()
        self.whereabouts = [
            f"{edge} is on {at.interface or at.network or at.url}." for edge, at in links
        ]
        for line in self.whereabouts[:LINKS_TOLD]:
            log(line)

    @property
    def progress(self) -> tuple[int, int | None]:
        """The generations decoded so far, and how many there will be."""
        return self._judge.decoded.total(), self.coordinator.generations

    @property
    def testing(self) -> tuple[int, int] | None:
        """The same for the test generations that go first, while they do."""
        first, reached = self.plan.first_generation, self.coordinator.reached
        return (reached - first, -first) if reached < 0 else None

    def snapshot(self, failure: str | None = None, *, final: bool = False) -> RunResult:
        """The result so far."""
        return summarise(
            self.plan,
            self.deployment,
            self.coordinator,
            self._judge,
            started=self._started,
            restarts=self._restarts(),
            heard_before=self._heard_before,
            failure=failure,
            final=final,
        )

    def _restarts(self) -> Counter[str]:
        if self.deployment.roster:
            return self._injector.restarts + self.deployment.restarts(self.plan)
        # Someone else starts these workers, so only their statuses tell.
        members = self.coordinator.members.values()
        return +Counter({member.name: len(member.lives) - 1 for member in members})

    def finish(self) -> None:
        """Release nothing more, and end the run once what is under way has arrived."""
        total = self.coordinator.generations
        self.coordinator.generations = min(max(0, self.coordinator.next_generation), total or 2**63)

    async def retap(self, edge_ids: list[str], nodes: Sequence[str] = ()) -> None:
        """Move the eavesdropper of a live run to these edges, and the broker's rules with it.

        It also becomes the spy of `nodes`, and hears all that they do.
        """
        coordinator, roster = self.coordinator, self.deployment.roster
        if not self.plan.live or not roster:
            raise InputError("taps can be moved in a live run only")
        code = self.plan.linear
        if nodes:
            require_room_for_spy(code)
        edges = sorted({*code.network.indices(edge_ids), *code.heard_by(code.network.known(nodes))})
        number, positions = self.plan.eavesdropper_numbers[0], [*map(position_of, edges)]
        async with self._retapping:
            # No block is heard partly under the old tap and partly under the new.
            self._paused, coordinator.hold_at = True, -math.inf
            try:
                await self._until(lambda: coordinator.drained and coordinator.confirmed)
                accounts = roster.accounts_by_broker({number: positions})
                brokers = self.deployment.brokers.items()
                await asyncio.gather(*(each.set_accounts(accounts[name]) for name, each in brokers))
                self._judge.retap(0, EavesdropperPlan.on(edges, nodes))
                coordinator.set_tap(0, positions, self._loop.time(), nodes)
                await self._until(lambda: coordinator.confirmed)
                self._heard_before = coordinator.members[number].heard_counts()
            finally:
                self._paused = False

    def break_keys(self, source: str, fault: KeyFault | None) -> None:
        """Give a source of a live run a key fault, or with None take it away."""
        number = self.plan.node_numbers.get(source, 0)
        status = self.coordinator.members[number].status if number else None
        if not (
            self.plan.live and source in self.plan.audited and status and status.accepts_key_faults
        ):
            raise InputError(f"{source[:80]!r} is no running source whose keys snfc can break")
        self.coordinator.set_key_fault(number, fault, self._loop.time())

    async def conduct(self) -> RunResult:
        """Start the workers and run to the end. A failed deployment is a result, not an error."""
        failure = None
        connection = asyncio.create_task(self._transport.run())
        self._tasks.add(connection)
        try:
            try:
                await self._supervise()
            except DeploymentError as error:
                failure = str(error)
            for task in self._tasks - {connection}:
                task.cancel()
            await self._dismiss(connection, failed=failure is not None)
        finally:
            self.coordinator.stopping = True
            self._tasks.add(connection)
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
        result = self.snapshot(failure, final=True)
        self._judge.hand_over(result)
        return result

    async def _supervise(self) -> None:
        if self.deployment.obstacle:
            raise DeploymentError(self.deployment.obstacle)
        coordinator, timeout = self.coordinator, self.plan.timeout
        began = checked = self._loop.time()
        interval = max(_CHECK, len(self.plan.workers) / _CHECKED)
        starting: asyncio.Task[None] | None = None
        event: asyncio.Task[None] | None = None
        while not coordinator.complete:
            for task in [task for task in self._tasks if task.done()]:
                self._tasks.discard(task)
                task.result()
            if self._transport.online and not starting:
                self._tasks.add(starting := asyncio.create_task(self._start_workers()))
            if (not event or event.done()) and (strike := self._injector.strike()):
                self._tasks.add(event := asyncio.create_task(strike))
            coordinator.hold_at = -math.inf if self._paused else self._injector.limit
            self._transport.flush()
            now = self._loop.time()
            if timeout and now - began > timeout:
                raise DeploymentError(f"timed out after {timeout:g} s{self._watchdog.suspects()}")
            if now - checked >= interval:
                # Time in which this process itself was held up is not counted against others.
                self._check(min(now - checked, 5 * interval))
                checked = now
            await asyncio.sleep(_POLL)

    def _check(self, elapsed: float) -> None:
        for name, broker in self.deployment.brokers.items():
            if cause := broker.failure():
                raise DeploymentError(f"lost {'the broker' if name == BROKER else name}: {cause}")
        failures = self.deployment.workers.failures()
        for cause in failures.values():
            lost = (self.plan.workers[number] for number, own in failures.items() if own == cause)
            raise DeploymentError(f"lost {listing(lost)}: {cause}")
        for number in self.deployment.excused(self.plan):
            self._watchdog.excuse(number, self.plan.timing.join_timeout)
        if self._transport.online:
            self._watchdog.check(elapsed)

    async def _start_workers(self) -> None:
        for number in self.plan.workers:
            await self.deployment.workers.start(number)

    async def _dismiss(self, connection: asyncio.Task[None], *, failed: bool) -> None:
        """Tell the workers to stop, and give them a moment to send their last counts."""
        coordinator = self.coordinator
        coordinator.stop(self._loop.time())
        if connection.done() and self._transport.reached:  # it ended on a worker's error
            self._tasks.add(connection := asyncio.create_task(self._transport.run()))
        present = [member for member in coordinator.members.values() if member.status]
        give_up = self._loop.time() + (1 if failed else self.plan.timing.patience / 2)
        while not connection.done() and self._loop.time() < give_up:
            self._transport.flush()
            if all(member.status and member.status.stopped for member in present):
                break
            await asyncio.sleep(_POLL)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.coordinator.stopping:
                raise InputError("the run has ended")
            await asyncio.sleep(_POLL)
