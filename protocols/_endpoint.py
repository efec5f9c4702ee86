"""All the channels of one party: frames in, frames out, and the timers between. No I/O.

Only frames of the current epoch pass, so symbols made before a restart never meet those made after.
No frame and no timer costs a look at all the channels, of which a party may have thousands.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Collection, Sequence

from snfc.coding._algebra.field import Array
from snfc.protocols._config import Timing
from snfc.protocols._delivery import Ack, Receiver, Sender
from snfc.protocols._frames import BadFrame, Frame, FrameFormat, Kind, symbol_bytes
from snfc.protocols._impairment import Link
from snfc.protocols._topics import Channel

_TIMER_GRAIN = 0.002  # timers closer together than this fire as one


class _End:
    def __init__(self, number: int, publishes: str, link: Link | None) -> None:
        self.number, self.publishes, self.link = number, publishes, link
        self.timer = math.inf  # when the endpoint will next look at it


class Inlet(_End):
    """The receiving end of a channel."""

    receiver: Receiver[Frame]
    kinds: Collection[Kind]
    rows: int | None
    rejected = 0

    @property
    def ready(self) -> bool:
        return self.receiver.ready


class Outlet(_End):
    """The sending end of a channel. While it is `down`, what it sends is lost."""

    sender: Sender
    down = False
    sent = resent = lost_while_down = 0

    @property
    def ready(self) -> bool:
        return self.sender.ready


class Barrier:
    """Whether some ends are all ready. It keeps those that were not, and asks them first."""

    def __init__(self, ends: Sequence[Inlet | Outlet]) -> None:
        self._ends = ends
        self._lacking: list[Inlet | Outlet] = []

    def is_open(self) -> bool:
        while self._lacking and self._lacking[-1].ready:
            self._lacking.pop()
        self._lacking = self._lacking or [end for end in self._ends if not end.ready]
        return not self._lacking


class Endpoint:
    """What is to be published collects in `outbox`; `tick` is due at `deadline`."""

    def __init__(self, frames: FrameFormat, timing: Timing) -> None:
        self.frames = frames
        self.epoch = 0
        self.deadline = math.inf
        self.outbox: list[tuple[str, bytes]] = []
        self.rejected: Counter[str] = Counter()
        self._timing = timing
        self._inlets: dict[str, Inlet] = {}
        self._outlets: dict[str, Outlet] = {}
        self._timers: list[tuple[float, int, Inlet | Outlet]] = []  # a heap
        self._ties = itertools.count()

    def inlet(
        self, channel: Channel, kinds: Collection[Kind], rows: int | None, link: Link | None = None
    ) -> Inlet:
        """Listen for frames of these kinds, with this many rows unless `rows` is None."""
        inlet = Inlet(int(channel.number), channel.acks(self.frames.run), link)
        inlet.kinds, inlet.rows = kinds, rows
        self._inlets[channel.data(self.frames.run)] = inlet
        return inlet

    def outlet(self, channel: Channel, link: Link | None = None) -> Outlet:
        outlet = Outlet(int(channel.number), channel.data(self.frames.run), link)
        self._outlets[channel.acks(self.frames.run)] = outlet
        return outlet

    def begin(self, epoch: int, first_block: int) -> None:
        """Forget all blocks, and start every channel at `first_block`. Epoch 0 is idle."""
        self.epoch = epoch
        window, resend_after = self._timing.window, self._timing.resend_after
        for inlet in self._inlets.values():
            inlet.receiver = Receiver(first_block, window, resend_after / 4)
        for outlet in self._outlets.values():
            outlet.sender = Sender(first_block, window, resend_after)

    def send(
        self,
        outlet: Outlet,
        kind: Kind,
        shape: tuple[int, ...],
        payload: tuple[bytes | memoryview, ...],
        now: float,
    ) -> None:
        """Send the outlet's next block. Its sender must be ready."""
        address = self.epoch, outlet.number, outlet.sender.next_block
        data = self.frames.pack(kind, address, shape, *payload)
        outlet.sender.send(data, now)
        outlet.sent += 1
        self._transmit(outlet, data, now)
        self._watch(outlet, outlet.sender.deadline)

    def send_symbols(self, outlet: Outlet, symbols: Array, now: float) -> None:
        self.send(outlet, Kind.SYMBOLS, symbols.shape, (symbol_bytes(symbols),), now)

    def receive(self, topic: str, data: bytes, now: float) -> None:
        """Take in a data frame or an acknowledgement; anything else is counted and dropped."""
        if inlet := self._inlets.get(topic):
            frame = self.admit(data, inlet.number, inlet.kinds, inlet.rows)
            if frame is None:
                inlet.rejected += 1
                return
            if not inlet.receiver.accept(frame.block, frame, now):
                self.rejected["repeated"] += 1
            self._watch(inlet, inlet.receiver.deadline)
            return
        outlet = self._outlets.get(topic)
        if outlet and (frame := self.admit(data, outlet.number, (Kind.ACK,), 0)):
            mask = int.from_bytes(frame.payload, "little")
            outlet.sender.acknowledge(Ack(frame.block, mask), now)
            self._watch(outlet, outlet.sender.deadline)

    def admit(
        self, data: bytes, channel: int, kinds: Collection[Kind], rows: int | None
    ) -> Frame | None:
        """The frame in `data`, if it is sound and what this channel carries in this epoch."""
        try:
            frame = self.frames.parse(data)
            if (
                frame.channel != channel
                or frame.kind not in kinds
                or rows not in (None, frame.rows)
            ):
                raise BadFrame("malformed")
            if frame.epoch != self.epoch or not self.epoch:
                raise BadFrame("other_epoch")
        except BadFrame as reason:
            self.rejected[str(reason)] += 1
            return None
        return frame

    def tick(self, now: float) -> None:
        """Acknowledge, resend, and release delayed frames."""
        if now < self.deadline:
            return
        due = []
        while self._timers and self._timers[0][0] <= now:
            when, _, end = heapq.heappop(self._timers)
            if when == end.timer:  # else an earlier one has taken its place
                end.timer = math.inf
                due.append(end)
        for end in due:
            later = (
                self._acknowledge(end, now) if isinstance(end, Inlet) else self._resend(end, now)
            )
            self._watch(end, min(later, self._release(end, now)))
        self.deadline = max(self._timers[0][0] if self._timers else math.inf, now + _TIMER_GRAIN)

    def _watch(self, end: Inlet | Outlet, when: float) -> None:
        if when < end.timer:
            end.timer = when
            heapq.heappush(self._timers, (when, next(self._ties), end))
        self.deadline = min(self.deadline, when)

    def _acknowledge(self, inlet: Inlet, now: float) -> float:
        if inlet.receiver.deadline <= now:
            missing, mask = inlet.receiver.acknowledgement()
            address = self.epoch, inlet.number, missing
            ack = self.frames.pack(Kind.ACK, address, (0, 0), mask.to_bytes(8, "little"))
            self._transmit(inlet, ack, now)
        return inlet.receiver.deadline

    def _resend(self, outlet: Outlet, now: float) -> float:
        if outlet.sender.deadline <= now:
            for data in outlet.sender.overdue(now):
                outlet.resent += 1
                self._transmit(outlet, data, now)
        return outlet.sender.deadline

    def _transmit(self, end: Inlet | Outlet, data: bytes, now: float) -> None:
        if isinstance(end, Outlet) and end.down:
            end.lost_while_down += 1
        elif end.link:
            end.link.submit(data, now)
            self._watch(end, self._release(end, now))
        else:
            self.outbox.append((end.publishes, data))

    def _release(self, end: _End, now: float) -> float:
        """Publish what a link has finished delaying, and say when it will have more."""
        if not end.link:
            return math.inf
        self.outbox += [(end.publishes, data) for data in end.link.due(now)]
        return end.link.deadline
