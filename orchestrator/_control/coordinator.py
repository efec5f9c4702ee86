"""The orchestrator's part in the protocol. No I/O: time is an argument.

- Blocks are released to the sources only once every worker has confirmed the present epoch, so
  nothing is sent before all subscriptions stand.
- An epoch in which anything is sent has been told to one session of each worker, and no other. So
  no two lives of a worker ever feed one block. Any other session (a restart, a new connection, a
  second copy) ends the epoch, and the next starts at the first block not yet settled.
- A block is settled when every sink's result, every eavesdropper's capture and every audited edge
  are in. Blocks settle in order and once each, and at most `flight` are under way.
- A real row is released only when all probes have settled and the ledger has no objection, and
  none after it has one.
- Rows that stay on their hosts travel in epochs of their own, in which each eavesdropper reports
  the test generations of a block alone, or has been taken off its edges, as every spy is. The
  orchestrator leaves the audited edges and dealt keys before the first of them. It and the spies
  join only when every worker has left the epoch of any earlier orchestrator.
"""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from pydantic import ValidationError

from snfc.coding._algebra.field import Array
from snfc.coding._errors import DeploymentError, listing
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._control.members import Member
from snfc.orchestrator._control.overhearing import Overhearing, Witness
from snfc.orchestrator._control.pacing import Pacer
from snfc.orchestrator._control.releases import Releases
from snfc.orchestrator._planning.plan import Block, Plan, role_of
from snfc.protocols import _topics as topics
from snfc.protocols._config import KeyFault, is_fed
from snfc.protocols._control import Command, Status
from snfc.protocols._endpoint import Barrier, Endpoint, Inlet
from snfc.protocols._frames import Capture, Kind
from snfc.protocols._topics import Channel, Position, position_of

# After an interruption, blocks carry one generation of own rows beside their tests until so many
# have settled. Keys that a new life has broken then show before they have exposed many rows.
_PROBATION_BLOCKS = 8


class Settled(NamedTuple):
    """`captures` is keyed by eavesdropper, with None for those that missed the block.

    `decoded` has the rows of each sink in turn. `audited` has the symbols of the audited edges, or
    is None once those are no longer heard.
    """

    block: Block
    decoded: Array
    captures: dict[int, Capture | None]
    audited: dict[EdgeIndex, Array] | None
    latency: float


class Feed(Protocol):
    """Where a block begins."""

    def feeds(self, block: Block, seeded: list[bool]) -> list[tuple[Kind, bytes | memoryview]]:
        """The frame for each holder of messages; `seeded` says which of them accept a seed."""


class Ledger(Witness, Protocol):
    """Where a block ends."""

    def expect(self, rows: int) -> None:
        """The sources' own files have this many rows."""

    def settle(self, settled: Settled) -> None: ...

    def compare(self, eavesdropper: int, block: Block, versions: Capture) -> None:
        """An eavesdropper heard a block in several versions."""

    def restarted(self, name: str) -> None:
        """A worker's later blocks come from a new life."""

    def renew(self) -> None:
        """Real rows go on after an interruption, from sources that may be new and untested."""

    def cleared(self) -> bool:
        """Whether every test so far has passed."""


@dataclass
class _Pending:
    block: Block
    released_at: float
    decoded: dict[str, Array] = field(default_factory=dict)  # by sink
    decoded_at: float = math.inf  # when the last of them came
    captures: dict[int, Capture | None] = field(default_factory=dict)


class Coordinator:
    """`cautious` is for a broker that may be slow or limited.

    `shared` says that the run's id may have been used before, or be in use, by another coordinator.
    """

    def __init__(
        self,
        plan: Plan,
        feed: Feed,
        ledger: Ledger,
        *,
        cautious: bool = False,
        shared: bool = False,
    ) -> None:
        self.generations = plan.generations
        self.rows: int | None = None  # in each source's own file
        self.members = {number: Member(name) for number, name in plan.workers.items()}
        self.subscriptions = plan.orchestrator_access().read
        self.endpoint = Endpoint(plan.frame_format, plan.timing)
        self.outbox = self.endpoint.outbox
        self.pacer = Pacer(plan, cautious=cautious)
        self.releases = Releases()
        self.settled = 0  # blocks
        # Generations count from 0, and those of the probes are negative.
        self.reached = plan.first_generation  # the first that has not settled
        self.exposed = 0  # the first that has never been released, in any epoch
        self.hold_at: float = math.inf  # no block that starts at or after this generation leaves
        self.breaks = 0  # interrupted epochs since a block last settled
        self.untested = False  # whether own rows have gone without test generations among them
        self.first_release: float | None = None
        self.last_decoded: float | None = None
        self.cut_off: str | None = None  # from the broker of an audited edge
        self.halted = self.stopping = self.finished = False
        self._plan, self._feed, self._ledger = plan, feed, ledger
        self._status_prefix = topics.status(plan.run, "+").removesuffix("+")
        # Seeded keys depend on the epoch, and two lives then draw the same ones anyway.
        self._epoch = 1 + (secrets.randbits(30) if shared and plan.seed is None else 0)
        self._epochs = range(self._epoch, self._epoch + 1)  # all that we have opened
        self._first_block, self._revision = 0, 1
        self._tests = 0  # test generations in each block of this epoch
        self._unconfirmed = set(self.members)
        self._streaming = False
        self._tainted = False  # the epoch has been told to two sessions of some worker
        self._superseded = False
        self._probation = 0  # the block with which it ends
        self._overhearing = Overhearing(plan, ledger) if plan.audited else None
        self._moving = False  # to or from the audited edges, which takes a new connection
        self._pending: dict[int, _Pending] = {}
        self._recent: dict[int, Block] = {}
        self._next_release = 0.0
        self._wake = math.inf
        self._tapping = {
            i for i, eavesdropper in enumerate(plan.eavesdroppers) if eavesdropper.edges
        }
        self._lagging: set[int] = set()
        self._ahead: dict[int, list[Array]] = {}  # guesses that await the rest of their capture
        self._with_lines = {n for n in self.members if plan.separate_edges and plan.within_reach(n)}
        self._waiting: dict[int, list[Position]] = {}  # spies, with the edges that they will join
        self._joining = bool(plan.own_inputs)
        if plan.own_inputs:  # an earlier orchestrator may have taken them off their edges
            self.subscriptions = topics.orchestrator_access(plan.run).read
            for number, each in zip(plan.eavesdropper_numbers, plan.eavesdroppers, strict=True):
                edges = [*map(position_of, each.edges)]
                self.members[number].tap = [] if each.coalitions else edges
                self._waiting |= {number: edges} if each.coalitions else {}
        network, numbers = plan.problem.network, plan.node_numbers
        self._sources = [self.members[numbers[node]] for node in network.holders]
        others = [
            node
            for node in numbers
            if node not in network.messages_at
            and is_fed(role_of(network, node), False, bool(network.incoming.get(node)))
        ]
        self._inputs = [
            self.endpoint.outlet(Channel("input", numbers[node]))
            for node in (*network.holders, *others)
        ]
        self._room = Barrier(self._inputs)
        self._message_rows = [plan.linear.own_symbols(node)[0] for node in network.holders]
        self._results = {
            sink: self.endpoint.inlet(
                Channel("output", numbers[sink]),
                (Kind.SYMBOLS,),
                len(function) * plan.code.message_symbols,
            )
            for sink, function in plan.problem.demands
        }
        self._captures = [
            self.endpoint.inlet(Channel("output", number), (Kind.CAPTURE, Kind.SYMBOLS), None)
            for number in plan.eavesdropper_numbers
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
        """Whether every block of the run has settled, or the tests have halted it."""
        return self.halted or (self.generations is not None and self.reached >= self.generations)

    @property
    def next_generation(self) -> int:
        """The first generation that has not been released in this epoch."""
        last = self._pending.get(self.settled + len(self._pending) - 1)
        return last.block.end if last else self.reached

    def unconfirmed(self) -> list[str]:
        """The workers that have yet to obey their latest command."""
        return [self.members[number].name for number in sorted(self._unconfirmed)]

    def unfed(self) -> list[str]:
        """The workers whose inputs are resent in vain."""
        return [
            self.members[outlet.number].name for outlet in self._inputs if outlet.sender.struggling
        ]

    def connected(self, now: float) -> None:
        self._moving = False
        self._interrupt(now)

    def receive(self, topic: str, data: bytes, now: float) -> None:
        if topic.startswith(self._status_prefix):
            self._hear(topic.removeprefix(self._status_prefix), data, now)
        elif self._overhearing and topic in self._overhearing.topics:
            self._overhearing.receive(topic, data)
        else:
            self.endpoint.receive(topic, data, now)
            self._collect(now)
        self._advance(now)

    def tick(self, now: float) -> None:
        self.endpoint.tick(now)
        self._advance(now)

    def set_down(self, number: int, edges: list[Position], now: float) -> None:
        """Make these edges of a worker, and no others, lose everything."""
        self.members[number].down = edges
        self._revise([number], now)

    def set_tap(
        self, eavesdropper: int, edges: list[Position], now: float, nodes: Sequence[str] = ()
    ) -> None:
        """Move an eavesdropper to other edges, as the spy of `nodes`. The run must be drained."""
        member = self.members[self._plan.eavesdropper_numbers[eavesdropper]]
        member.tap, member.spy = edges, list(nodes)
        self._tapping = self._tapping | {eavesdropper} if edges else self._tapping - {eavesdropper}
        self._open_epoch(now)

    def set_key_fault(self, number: int, fault: KeyFault | None, now: float) -> None:
        """Break a running source's keys, or mend them."""
        self.members[number].key_fault = fault
        self._revise([number], now)

    def stop(self, now: float) -> None:
        """Tell every worker to report once more and end, in all sessions that may be alive."""
        self.stopping = True
        self._revise(list(self.members), now)
        for number, member in self.members.items():
            for session in list(member.sessions)[:-1]:
                self._command(number, session, now)

    def _hear(self, sender: str, data: bytes, now: float) -> None:
        try:
            number, status = int(sender), Status.model_validate_json(data)
            member = self.members[number]
        except (ValidationError, ValueError, KeyError):
            self.endpoint.rejected["malformed"] += 1
            return
        before = member.status
        session = member.hear(status, self._revision)
        self._revision = max(self._revision, session.brought)
        if not self.stopping:
            self._examine(member, status, ours=status.revision > session.brought)
            if number in self._with_lines and not status.accepts_edge_brokers:
                raise DeploymentError(
                    f"{member.name} knows of one broker only, so it cannot run with --edge-brokers"
                )
        if before and before.life != status.life and self._overhearing:
            self._ledger.restarted(member.name)
        if before is None or before.session != status.session:
            if self._streaming and not self.stopping:
                self._interrupt(now)
            else:
                self._tainted |= before is not None or status.epoch == self._epoch
                self._revise([number], now)
        elif status.revision == member.wanted and status.epoch in (0, self._epoch):
            self._unconfirmed.discard(number)
            if now - member.commanded_at >= self._plan.timing.patience / 2:
                self._command(number, status.session, now)  # as a sign of life
        else:
            self._unconfirmed.add(number)
            if member.commanded_at != now:
                self._command(number, status.session, now)

    def _examine(self, member: Member, status: Status, *, ours: bool) -> None:
        """Raise DeploymentError if a status ends the run. `ours`: its revision should be."""
        strange = status.epoch and status.epoch not in self._epochs
        if ours and (strange or status.revision > self._revision):
            self._superseded = True
            raise DeploymentError(
                f"the orchestrator is running twice: {member.name} obeys another one"
            )
        if member.running_twice:
            raise DeploymentError(f"{member.name} is running twice; stop one copy")
        if status.error:
            raise DeploymentError(f"{member.name} failed: {status.error}")
        if self.rows and status.rows and status.rows != self.rows:
            raise DeploymentError(
                f"{member.name} was started again, or is running twice, with a file of "
                f"{status.rows:,} rows in place of {self.rows:,}"
            )
        if self._plan.probes and status.heard.get("altered"):
            self.halted = True

    def _interrupt(self, now: float) -> None:
        """Open a new epoch, unless nothing has been sent in this one."""
        if self._streaming and not self.stopping:
            self.breaks += 1
            self.pacer.interrupted(
                max((p.block.generations for p in self._pending.values()), default=0)
            )
            if self._plan.probes and self.reached >= 0:
                self._ledger.renew()
                self._probation = self.settled + _PROBATION_BLOCKS + self._plan.flight
            self._open_epoch(now)

    def _open_epoch(self, now: float) -> None:
        self._streaming = self._tainted = False
        self._epoch += 1
        self._epochs = range(self._epochs.start, self._epoch + 1)
        self._first_block = self.settled
        self._pending.clear()
        self._lagging.clear()
        self._ahead.clear()
        if self._plan.own_inputs and self.reached >= 0:
            self._keep_rows_private()
        self.endpoint.begin(self._epoch, self.settled)
        self._revise(list(self.members), now)

    def _join(self, now: float) -> None:
        """No real row of an earlier orchestrator's is under way any more."""
        self._joining = False
        if self._overhearing:
            self.subscriptions, self._moving = self._plan.orchestrator_access().read, True
        for number, edges in self._waiting.items():
            self.members[number].tap = edges
        if self._waiting:
            self._revise(list(self._waiting), now)

    def _keep_rows_private(self) -> None:
        """Workers that know only the first protocol can neither carry tests nor keep to them.

        A spy could work out its members' rows, on a host that is not theirs.
        """

        def accepts(member: Member) -> bool:
            return bool(member.status and member.status.accepts_tests)

        if self._overhearing:
            self.subscriptions = topics.orchestrator_access(self._plan.run).read
            self._overhearing, self._moving = None, True
        self._tests = self._plan.block_tests if all(map(accepts, self._sources)) else 0
        for eavesdropper, number in enumerate(self._plan.eavesdropper_numbers):
            spy = self._plan.eavesdroppers[eavesdropper].coalitions
            if spy or not (self._tests and accepts(self.members[number])):
                self.members[number].tap = []
                self._tapping.discard(eavesdropper)

    def _revise(self, numbers: list[int], now: float) -> None:
        self._revision += 1
        for number in numbers:
            member = self.members[number]
            member.wanted = self._revision
            self._unconfirmed.add(number)
            if member.status:
                self._command(number, member.status.session, now)

    def _command(self, number: int, session: str, now: float) -> None:
        if self._superseded:  # the workers are the other orchestrator's now
            return
        member = self.members[number]
        member.commanded_at = now
        command = Command(
            session=session,
            revision=member.wanted,
            epoch=self._epoch,
            first_block=self._first_block,
            stop=self.stopping,
            down=member.down,
            tap=member.tap,
            spy=member.spy,
            key_fault=member.key_fault,
            tests=self._tests,
            frame_bytes=self.pacer.frame_bytes,
        )
        payload = command.model_dump_json(exclude_defaults=True).encode()
        self.outbox.append((topics.control(self._plan.run, number), payload))

    def _collect(self, now: float) -> None:
        for sink, inlet in self._results.items():
            while inlet.receiver.ready:
                frame = inlet.receiver.pop()
                pending = self._pending.get(frame.block)
                if not pending or frame.generations != pending.block.length:
                    whose = sink if len(self._results) > 1 else "the sink"
                    raise DeploymentError(f"{whose}'s block {frame.block} is not one that was sent")
                pending.decoded[sink] = self.endpoint.frames.symbols(frame)
                if len(pending.decoded) == len(self._results):
                    pending.decoded_at = self.last_decoded = now
        for eavesdropper, inlet in enumerate(self._captures):
            self._collect_captures(eavesdropper, inlet)

    def _collect_captures(self, eavesdropper: int, inlet: Inlet) -> None:
        while inlet.receiver.ready:
            if (frame := inlet.receiver.pop()).kind == Kind.SYMBOLS:
                self._ahead.setdefault(eavesdropper, []).append(self.endpoint.frames.symbols(frame))
                continue
            ahead = tuple(self._ahead.pop(eavesdropper, ()))
            capture = self.endpoint.frames.capture(frame)._replace(ahead=ahead)
            self._lagging.discard(eavesdropper)
            if not len(capture.guesses):
                if block := self._recent.get(capture.block):
                    self._ledger.compare(eavesdropper, block, capture)
            elif pending := self._pending.get(capture.block):
                pending.captures[eavesdropper] = capture

    def _advance(self, now: float) -> None:
        self._wake = math.inf
        if self.stopping:
            return
        while not self.halted and (oldest := self._pending.get(self.settled)):
            if not self._is_whole(oldest, now):
                break
            self._settle(oldest, now)
        if self._tainted and self.confirmed:
            self._open_epoch(now)  # once for all, however many workers have come back
        if self._joining and self.confirmed:
            self._join(now)
        held = self.halted or self._moving or self.cut_off
        if not held and (self._streaming or self.confirmed):
            self._release(now)

    def _is_whole(self, pending: _Pending, now: float) -> bool:
        """Whether the oldest block can settle. If not, set the time for looking at it again."""
        late = self._tapping - pending.captures.keys() - self._lagging
        audited = not self._overhearing or self._overhearing.is_whole(pending.block.number)
        if pending.decoded_at < math.inf and audited and not late:
            return True
        too_long = pending.released_at + self.pacer.patience(pending.block.generations)
        # An eavesdropper cannot ask for a frame again, so it is not waited for without end. Nor
        # can the audit, but no block may get past it: that one is sent anew.
        give_up = pending.decoded_at + self._plan.timing.patience * 1.5
        if now < min(too_long, give_up):
            self._wake = min(too_long, give_up)
        elif too_long == math.inf and audited:
            return True
        elif not any(member.down for member in self.members.values()):
            self._interrupt(now)
        return False

    def _settle(self, pending: _Pending, now: float) -> None:
        first, *others = (pending.decoded[sink] for sink in self._results)
        decoded = np.vstack([first, *others]) if others else first
        block, missed = pending.block, self._tapping - pending.captures.keys()
        self._lagging |= missed
        del self._pending[block.number]
        self.settled, self.reached, self.breaks = block.number + 1, block.end, 0
        self.pacer.settled(block.number, block.generations, now - pending.released_at)
        latency = pending.decoded_at - pending.released_at
        captures = pending.captures | dict.fromkeys(missed)
        audited = self._overhearing.take(block.number) if self._overhearing else None
        self._ledger.settle(Settled(block, decoded, captures, audited, latency))
        if self._plan.probes and self.reached >= 0 and not self.complete:
            self.halted = not self._ledger.cleared()
            if self.reached == 0 and self._plan.own_inputs and not self.halted:
                self._open_epoch(now)

    def _release(self, now: float) -> None:
        plan = self._plan
        if plan.own_inputs and self.rows is None:
            self.rows = self._own_rows()
            self.generations = -(-self.rows // plan.code.message_symbols)
            self._ledger.expect(self.rows)
        while len(self._pending) < plan.flight:
            number, start = self.settled + len(self._pending), self.next_generation
            if start >= self.hold_at or (plan.probes and self.reached < 0 <= start):
                return
            most = 1 if self._tests and number < self._probation else self.pacer.length(number)
            block = plan.cut(number, start, most, self.generations)
            if not block:
                return
            if now < self._next_release:
                self._wake = min(self._wake, self._next_release)
                return
            if not self._room.is_open():
                return
            self._send(block._replace(tests=self._tests), now)

    def _send(self, block: Block, now: float) -> None:
        seeded = [bool(each.status and each.status.accepts_seeds) for each in self._sources]
        frames = self._feed.feeds(block, seeded)
        fed = zip(self._inputs, self._message_rows, frames, strict=False)
        for outlet, rows, (kind, payload) in fed:
            self.endpoint.send(outlet, kind, (rows, block.length), (payload,), now)
        for outlet in self._inputs[len(frames) :]:
            self.endpoint.send(outlet, Kind.SYMBOLS, (0, block.length), (), now)
        self._pending[block.number] = _Pending(block, now)
        if self._overhearing:
            self._overhearing.expect(self._epoch, block)
        self.releases.add(self._epoch, block)
        self._recent[block.number] = block
        self._recent.pop(block.number - 4 * self._plan.timing.window, None)
        self._streaming = True
        self.exposed = max(self.exposed, block.end)
        self.untested |= bool(self._plan.own_inputs) and not block.probe and not block.tests
        self._next_release = now + (0 if block.probe else self._plan.pace)
        if self.first_release is None:
            self.first_release = now

    def _own_rows(self) -> int:
        """The length of the sources' own files, which must agree."""
        lengths = {m.name: (m.status and m.status.rows) or 0 for m in self._sources}
        if len(set(lengths.values())) > 1 or not all(lengths.values()):
            found = listing(f"{name} has {rows:,}" for name, rows in lengths.items())
            raise DeploymentError(f"the sources' files need the same number of rows, but {found}")
        return max(lengths.values())
