"""Carrying out the events of a faults file, and the further starts that the audit of keys needs."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Coroutine

from snfc.coding._errors import DeploymentError, listing
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._control.watchdog import Watchdog
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._planning.faults import Event, edge_indices
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._topics import position_of


class FaultInjector:
    """Holds the stream just past each event's place, so that even a quick run is hit in mid-run."""

    def __init__(
        self,
        plan: Plan,
        coordinator: Coordinator,
        deployment: Deployment,
        watchdog: Watchdog,
        log: Callable[[str], None],
    ) -> None:
        self.restarts: Counter[str] = Counter()
        self._plan, self._coordinator, self._deployment = plan, coordinator, deployment
        self._watchdog, self._log = watchdog, log
        self._events = sorted(plan.faults.events, key=lambda event: event.at)
        self._down: Counter[EdgeIndex] = Counter()
        # The generations before which sources with audited keys get a new life.
        self._starts = [plan.starts[name] for name in ("second", "third") if name in plan.starts]
        self._starts += [0] if self._starts and deployment.workers.separable else []

    def strike(self) -> Coroutine[None, None, None] | None:
        """The next event, if its time has come. No other is due until that one has been run."""
        coordinator = self._coordinator
        if self._starts:
            return self._start_again() if coordinator.reached == self._starts[0] else None
        if not self._events or not coordinator.confirmed:
            return None
        return self._carry_out(self._events[0]) if coordinator.reached >= self._place() else None

    @property
    def limit(self) -> float:
        """No generation from here on may be released yet.

        It follows the run's length, which sources with their own files tell us only on joining.
        """
        if self._starts:
            return self._starts[0]
        if not self._events:
            return math.inf
        # The last block is kept back too, so that the run cannot end before the event.
        total, block = self._coordinator.generations or 1, self._plan.block
        return min(self._place() + self._plan.flight * block, (total - 1) // block * block)

    def _place(self) -> int:
        """The first generation of the block in which the next event falls."""
        total, block = self._coordinator.generations or 1, self._plan.block
        return min(int(self._events[0].at * total), total - 1) // block * block

    async def _start_again(self) -> None:
        """Give each audited source with keys a new life, in which a fixed seed repeats them.

        A user's class that shares our process has those lives outside it, where no library keeps
        its state, and comes back for the run itself.
        """
        plan, workers = self._plan, self._deployment.workers
        numbers = [plan.node_numbers[v] for v in plan.audited if plan.linear.drawn_by(v)]
        last = self._starts[0] == 0
        numbers = [number for number in numbers if not last or number in workers.separable]
        before = self._sessions(numbers)
        for number in numbers:
            self._watchdog.excuse(number, plan.timing.join_timeout)
            await workers.kill(number)
            self._watchdog.excuse(number, plan.timing.join_timeout)
            await (workers.start(number) if last else workers.start_apart(number))
        await self._await_others(before)
        self._starts.pop(0)

    def _sessions(self, numbers: list[int]) -> dict[int, set[str]]:
        return {number: set(self._coordinator.members[number].sessions) for number in numbers}

    async def _await_others(self, sessions: dict[int, set[str]]) -> None:
        """Until each of these workers has been heard in a further session."""
        members = self._coordinator.members
        while any(members[number].sessions.keys() <= known for number, known in sessions.items()):
            await asyncio.sleep(0.01)

    async def _carry_out(self, event: Event) -> None:
        number = self._plan.node_numbers.get(event.kill or event.freeze or "", 0)
        late = number in self._deployment.workers.packed
        before = self._sessions([number] * late)
        if event.down:
            await self._cut(event.down, event.seconds)
        elif event.freeze:
            await self._freeze(event.freeze, event.seconds)
        elif event.kill:
            await self._kill(event.kill, event)
        await self._await_others(before)  # or the run might end before a pack has obeyed
        self._events.pop(0)

    async def _kill(self, name: str, event: Event) -> None:
        broker, workers = self._deployment.brokers.get(name), self._deployment.workers
        number = self._plan.node_numbers.get(name, 0)
        self._log(f"Killing {name}.")
        await (broker.kill() if broker else workers.kill(number))
        if not event.restart:
            raise DeploymentError(f"lost {name}: it was killed and not started again")
        pause = event.seconds or 0
        for victim in self._coordinator.members if broker else [number]:
            self._watchdog.excuse(victim, pause + self._plan.timing.join_timeout)
        await asyncio.sleep(pause)
        await (broker.restart() if broker else workers.start(number))
        self.restarts[name] += 1

    async def _freeze(self, name: str, seconds: float | None) -> None:
        number = self._plan.node_numbers[name]
        self._log(f"Freezing {name}.")
        await self._deployment.workers.freeze(number, True)
        if seconds is not None:
            await asyncio.sleep(seconds)
            await self._deployment.workers.freeze(number, False)

    async def _cut(self, ids: list[str], seconds: float | None) -> None:
        edges = edge_indices(self._plan.problem.network, ids)
        self._log(f"Taking {listing(ids)} down.")
        self._set_down(edges, 1)
        if seconds is not None:
            asyncio.get_running_loop().call_later(seconds, self._set_down, edges, -1)

    def _set_down(self, edges: list[EdgeIndex], change: int) -> None:
        network, now = self._plan.problem.network, asyncio.get_running_loop().time()
        self._down.update(dict.fromkeys(edges, change))
        # The head is told too, in case the tail is a program that sends on regardless.
        ends = {end for e in edges for end in (network.edges[e].tail, network.edges[e].head)}
        for node in ends:
            own = network.outgoing[node] + network.incoming[node]
            down = [position_of(edge) for edge in own if self._down[edge]]
            self._coordinator.set_down(self._plan.node_numbers[node], down, now)
