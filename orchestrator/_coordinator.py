"""The orchestrator's part in the protocol. No I/O: time is an argument.

- Blocks are released to the sources only once every worker has confirmed the present epoch, so
  nothing is sent before all subscriptions stand.
- An epoch in which anything was sent belongs to one session of each worker. A new session (a
  restart, a new connection) ends it, and the next starts at the first block not yet settled.
- A block is settled when the sink's result and every eavesdropper's capture are in. Blocks settle
  in order and once each, and at most `flight` are released but not settled.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

from pydantic import ValidationError

from snfc.coding._algebra.field import Array
from snfc.coding._errors import DeploymentError, listing
from snfc.orchestrator._members import Member
from snfc.orchestrator._plan import Block, Plan
from snfc.orchestrator._truth import Truth
from snfc.protocols import _topics as topics
from snfc.protocols._control import Status
from snfc.protocols._endpoint import Endpoint, Inlet
from snfc.protocols._frames import Capture, Kind
from snfc.protocols._topics import Channel


class Ledger(Protocol):
    def settle(
        self, block: Block, decoded: Array, captures: dict[int, Capture], latency: float
    ) -> None:
        """`captures` is keyed by listener, and lacks those that missed the block."""

    def compare(self, listener: int, block: Block, versions: Capture) -> None:
        """A listener heard a block in several versions."""


@dataclass
class _Pending:
    block: Block
    released_at: float
    decoded: Array | None = None
    decoded_at: float = math.inf
    captures: dict[int, Capture] = field(default_factory=dict)


class Coordinator:
    def __init__(self, plan: Plan, truth: Truth, ledger: Ledger) -> None:
        self.generations = plan.generations
        self.members = {number: Member(name) for number, name in plan.workers.items()}
        self.subscriptions = topics.orchestrator_access(plan.run).read
        self.endpoint = Endpoint(plan.frame_format, plan.timing)
        self.outbox = self.endpoint.outbox
        self.settled = 0  # blocks
        self.hold_at: float = math.inf  # no block that starts at or after this generation leaves
        self.first_release: float | None = None
        self.last_decoded: float | None = None
        self.stopping = self.finished = False
        self._plan, self._truth, self._ledger = plan, truth, ledger
        self._status_prefix = topics.status(plan.run, "+").removesuffix("+")
        self._epoch, self._first_block, self._revision = 1, 0, 1
        self._unconfirmed = set(self.members)
        self._streaming = False
        self._pending: dict[int, _Pending] = {}
        self._next_release = 0.0
        self._wake = math.inf
        self._listening = {i for i, listener in enumerate(plan.listeners) if listener.edges}
        self._lagging: set[int] = set()
        network, numbers = plan.problem.network, plan.node_numbers
        idle = [
            v for v in network.nodes if not network.incoming[v] and v not in network.source_index
        ]
        self._feeds = [
            self.endpoint.outlet(Channel("input", numbers[node]))
            for node in (*network.sources, *idle)
        ]
        rows = len(plan.problem.target_matrix) * plan.code.message_symbols
        sink = Channel("output", numbers[network.sink])
        self._results = self.endpoint.inlet(sink, (Kind.SYMBOLS,), rows)
        self._captures = [
            self.endpoint.inlet(Channel("output", number), (Kind.CAPTURE,), None)
            for number in plan.listener_numbers
        ]
        self.endpoint.begin(self._epoch, 0)

    @property
    def deadline(self) -> float:
        return min(self._wake, self.endpoint.deadline)

    @property
    def confirmed(self) -> bool:
        """Whether every worker has obeyed its latest command."""
        return not self._unconfirmed

    @property
    def drained(self) -> bool:
        return not self._pending

    @property
    def complete(self) -> bool:
        """Whether every block of the run has settled."""
        return self._plan.block_at(self.settled, self.generations) is None

    @property
    def next_generation(self) -> int:
        """The first generation that has not been released."""
        return max(0, self.settled + len(self._pending) - self._plan.probes) * self._plan.block

    def connected(self, now: float) -> None:
        self._interrupt(now)

    def receive(self, topic: str, data: bytes, now: float) -> None:
        if topic.startswith(self._status_prefix):
            self._hear(topic.removeprefix(self._status_prefix), data, now)
        else:
            self.endpoint.receive(topic, data, now)
            self._collect(now)
        self._advance(now)

    def tick(self, now: float) -> None:
        self.endpoint.tick(now)
        self._advance(now)

    def set_down(self, number: int, edges: list[int], now: float) -> None:
        """Make these outgoing edges of a worker (by position), and no others, lose everything."""
        self.members[number].down = edges
        self._revise([number], now)

    def set_tap(self, listener: int, edges: list[int], now: float) -> None:
        """Move an eavesdropper to other edges (by position). The run must be drained."""
        self.members[self._plan.listener_numbers[listener]].tap = edges
        self._listening = self._listening | {listener} if edges else self._listening - {listener}
        self._streaming = True  # so that a new epoch opens, whatever the state of this one
        self._interrupt(now)

    def stop(self, now: float) -> None:
        """Tell every worker to report once more and end."""
        self.stopping = True
        self._revise(list(self.members), now)

    def _hear(self, sender: str, data: bytes, now: float) -> None:
        try:
            number, status = int(sender), Status.model_validate_json(data)
            member = self.members[number]
        except (ValidationError, ValueError, KeyError):
            self.endpoint.rejected["malformed"] += 1
            return
        before, member.status = member.status, status
        member.lives[status.life] = status
        member.heard += 1
        if status.error and not self.stopping:
            raise DeploymentError(f"{member.name} failed: {status.error}")
        if before is None and status.revision:  # it has served an earlier orchestrator
            self._revision = max(self._revision, status.revision)
            self._epoch, self._streaming = max(self._epoch, status.epoch), True
        if self._streaming and (before is None or before.session != status.session):
            self._interrupt(now)
        if status.revision == member.wanted:
            self._unconfirmed.discard(number)
            if now - member.commanded_at < self._plan.timing.patience / 2:
                return
        else:
            self._unconfirmed.add(number)
            if member.commanded_at == now:
                return
        self._command(number, now)

    def _interrupt(self, now: float) -> None:
        """Open a new epoch, unless nothing has been sent in this one."""
        if self._streaming and not self.stopping:
            self._streaming = False
            self._epoch += 1
            self._first_block = self.settled
            self._pending.clear()
            self._lagging.clear()
            self.endpoint.begin(self._epoch, self.settled)
            self._revise(list(self.members), now)

    def _revise(self, numbers: list[int], now: float) -> None:
        self._revision += 1
        for number in numbers:
            self.members[number].wanted = self._revision
            self._unconfirmed.add(number)
            if self.members[number].status:
                self._command(number, now)

    def _command(self, number: int, now: float) -> None:
        member = self.members[number]
        member.commanded_at = now
        command = member.command(self._epoch, self._first_block, self.stopping)
        payload = command.model_dump_json(exclude_defaults=True).encode()
        self.outbox.append((topics.control(self._plan.run, number), payload))

    def _collect(self, now: float) -> None:
        frames = self.endpoint.frames
        while self._results.receiver.ready:
            frame = self._results.receiver.pop()
            pending = self._pending.get(frame.block)
            if not pending or frame.generations != pending.block.generations:
                raise DeploymentError(f"the sink's block {frame.block} is not one that was sent")
            pending.decoded, pending.decoded_at = frames.symbols(frame), now
            self.last_decoded = now
        for listener, inlet in enumerate(self._captures):
            self._collect_captures(listener, inlet)

    def _collect_captures(self, listener: int, inlet: Inlet) -> None:
        while inlet.receiver.ready:
            capture = self.endpoint.frames.capture(inlet.receiver.pop())
            self._lagging.discard(listener)
            if not len(capture.guesses):
                if block := self._plan.block_at(capture.block, self.generations):
                    self._ledger.compare(listener, block, capture)
            elif pending := self._pending.get(capture.block):
                pending.captures[listener] = capture

    def _advance(self, now: float) -> None:
        self._wake = math.inf
        if self.stopping:
            return
        while (pending := self._pending.get(self.settled)) and pending.decoded is not None:
            late = self._listening - pending.captures.keys()
            # An eavesdropper cannot ask for a frame again, so it is not waited for without end.
            give_up = pending.decoded_at + self._plan.timing.patience * 1.5
            if late - self._lagging and now < give_up:
                self._wake = give_up
                break
            self._lagging |= late
            del self._pending[self.settled]
            self.settled += 1
            latency = pending.decoded_at - pending.released_at
            self._ledger.settle(pending.block, pending.decoded, pending.captures, latency)
        if self._streaming or self.confirmed:
            self._release(now)

    def _release(self, now: float) -> None:
        plan = self._plan
        if plan.own_inputs and self.generations is None:
            self.generations = -(-self.rows() // plan.code.message_symbols)
        while len(self._pending) < plan.flight:
            block = plan.block_at(self.settled + len(self._pending), self.generations)
            if not block or block.start >= self.hold_at:
                return
            if now < self._next_release:
                self._wake = min(self._wake, self._next_release)
                return
            if not all(feed.sender.ready for feed in self._feeds):
                return
            self._feed(block, now)

    def _feed(self, block: Block, now: float) -> None:
        statuses = (self.members[feed.number].status for feed in self._feeds)
        seeded = [bool(status and status.accepts_seeds) for status in statuses]
        frames = self._truth.feeds(block, seeded)
        shape = self._plan.code.message_symbols, block.generations
        for feed, (kind, payload) in zip(self._feeds, frames, strict=False):
            self.endpoint.send(feed, kind, shape, (payload,), now)
        for feed in self._feeds[len(frames) :]:
            self.endpoint.send(feed, Kind.SYMBOLS, (0, block.generations), (), now)
        self._pending[block.number] = _Pending(block, now)
        self._streaming = True
        self._next_release = now + self._plan.pace
        if self.first_release is None:
            self.first_release = now

    def rows(self) -> int:
        """The length of the sources' own files, which must agree."""
        members = (self.members[self._plan.node_numbers[s]] for s in self._plan.problem.sources)
        lengths = {m.name: (m.status and m.status.rows) or 0 for m in members}
        if len(set(lengths.values())) > 1 or not all(lengths.values()):
            found = listing(f"{name} has {rows:,}" for name, rows in lengths.items())
            raise DeploymentError(f"the sources' files need the same number of rows, but {found}")
        return max(lengths.values())
