"""Acknowledged, windowed delivery of one channel's blocks. No I/O: time is an argument.

Whatever is lost, repeated or reordered between the two ends:

- the receiver hands over each block once, in order;
- neither end holds more than `window` blocks;
- a block is resent, byte for byte, until it is acknowledged.

Both ends live for one epoch. A restart anywhere opens a new epoch, with new ends.
"""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

MAX_WINDOW = 64  # the bits in an acknowledgement
_MAX_BACKOFF = 16

T = TypeVar("T")


class Ack(NamedTuple):
    """Every block below `missing` has arrived, and block `missing + i` for each bit i of `mask`."""

    missing: int
    mask: int


@dataclass(slots=True)
class _Flight:
    data: bytes
    sent: float
    due: float
    resent: bool = False


class Sender:
    """A block is resent after `resend_after` seconds, or later where round trips take longer."""

    def __init__(self, first_block: int, window: int, resend_after: float) -> None:
        self.next_block = first_block
        self.deadline = math.inf
        self._window, self._floor = window, resend_after
        self._base = first_block
        self._flights: dict[int, _Flight] = {}
        self._round_trip: float | None = None
        self._spread = 0.0
        self._backoff = 1.0

    @property
    def ready(self) -> bool:
        """Whether the window has room for `next_block`."""
        return self.next_block < self._base + self._window

    @property
    def struggling(self) -> bool:
        """Whether a block has been resent and is still not acknowledged."""
        return any(flight.resent for flight in self._flights.values())

    def send(self, data: bytes, now: float) -> None:
        """Record that `next_block` has left."""
        assert self.ready
        due = now + self._timeout()
        self._flights[self.next_block] = _Flight(data, now, due)
        self.next_block += 1
        self.deadline = min(self.deadline, due)

    def acknowledge(self, ack: Ack, now: float) -> None:
        if ack.missing > self.next_block:
            return  # it claims blocks that were never sent
        self._base = max(self._base, ack.missing)
        arrived = [b for b in self._flights if b < ack.missing or ack.mask >> (b - ack.missing) & 1]
        flights = [self._flights.pop(block) for block in arrived]
        # Blocks sent after one that has just arrived are probably queueing behind it.
        if flights:
            latest = max(flight.sent for flight in flights)
            for block, flight in self._flights.items():
                if flight.sent >= latest and block > arrived[-1]:
                    flight.due = max(flight.due, now + self._timeout())
        # Only a block sent once tells how long its round trip took.
        if timed := [flight.sent for flight in flights if not flight.resent]:
            self._measure(now - timed[0])
            for flight in self._flights.values():
                if flight.sent < timed[-1]:  # overtaken by a later block, so probably lost
                    flight.due = min(flight.due, flight.sent + 1.25 * (self._round_trip or 0))
        self._update_deadline()

    def overdue(self, now: float) -> list[bytes]:
        """The frames to send again."""
        late = [flight for flight in self._flights.values() if flight.due <= now]
        if late and late[0] is next(iter(self._flights.values())):
            self._backoff = min(self._backoff * 1.3, _MAX_BACKOFF)
        for flight in late:
            flight.sent, flight.due, flight.resent = now, now + self._timeout(), True
        self._update_deadline()
        return [flight.data for flight in late]

    def _timeout(self) -> float:
        return max(self._floor, (self._round_trip or 0) + 4 * self._spread) * self._backoff

    def _measure(self, seconds: float) -> None:
        mean = seconds if self._round_trip is None else self._round_trip
        self._spread += (abs(seconds - mean) - self._spread) / 4
        self._round_trip = mean + (seconds - mean) / 8
        self._backoff = 1.0

    def _update_deadline(self) -> None:
        self.deadline = min((flight.due for flight in self._flights.values()), default=math.inf)


class Receiver(Generic[T]):
    """Acknowledges at once after a gap, a repeat or half a window; otherwise within `ack_delay`."""

    def __init__(self, first_block: int, window: int, ack_delay: float) -> None:
        self.next_block = first_block
        self.deadline = math.inf
        self._window, self._delay = window, ack_delay
        self._held: dict[int, T] = {}
        self._missing = first_block
        self._unacknowledged = 0

    @property
    def ready(self) -> bool:
        """Whether `next_block` has arrived."""
        return self.next_block < self._missing

    def accept(self, block: int, item: T, now: float) -> bool:
        """Take a block in. False if it is a repeat or beyond the window."""
        if block >= self.next_block + self._window:
            return False
        fresh = block >= self._missing and block not in self._held
        if fresh:
            self._held[block] = item
            self._unacknowledged += 1
        expected = block == self._missing
        while self._missing in self._held:
            self._missing += 1
        urgent = not expected or 2 * self._unacknowledged >= self._window
        self.deadline = min(self.deadline, now if urgent else now + self._delay)
        return fresh

    def pop(self) -> T:
        """Hand over `next_block`."""
        item = self._held.pop(self.next_block)
        self.next_block += 1
        return item

    def acknowledgement(self) -> Ack:
        """What to send back once `deadline` has come."""
        self.deadline, self._unacknowledged = math.inf, 0
        early = (block - self._missing for block in self._held if block > self._missing)
        return Ack(self._missing, sum(1 << offset for offset in early))
