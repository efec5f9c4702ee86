"""How long the next block may be, on a broker whose links and limits are unknown. No I/O.

All traffic of a run follows from the blocks that the orchestrator releases, so this one rule keeps
every queue short, whoever wrote the nodes. Heartbeats then get through, and acknowledgements come
before a resend is due.

- **Speed.** Blocks start short enough for 2 Mbit/s. Each one that settles sets the length of the
  block that takes its place: longer while it met little queueing, shorter otherwise.
- **Packet limits.** MQTT 3.1.1 cannot ask for them. A broker hangs up on a packet that is too large
  or drops it, so a length that is interrupted twice before it has ever settled is halved for good.
"""

import math

from snfc.orchestrator._planning import sizing
from snfc.orchestrator._planning.plan import Plan

_SLOWEST = 250_000  # bytes a second, over the whole network
_FIRST_FRAME = 16_000  # with its topic, within a packet of 16 KiB
_LEAST_FRAME = 900
_GROWTH = 4


class Pacer:
    """Lengths are in generations. Unless it is `cautious`, every block has its planned length."""

    def __init__(self, plan: Plan, *, cautious: bool) -> None:
        self.limited = False  # whether long blocks were found not to get through
        self._cautious, self._timing = cautious, plan.timing
        self._load = sizing.Load(plan.linear, plan.eavesdroppers, plan.block_tests)
        self._ceiling = self._first = max(plan.block, plan.probe_block)
        self._wait = min(max(1, plan.timing.resend_after), plan.timing.patience / 4)
        if cautious:
            affordable = int(_SLOWEST * self._wait / plan.flight / self._load.network_bytes)
            self._first = max(1, min(self._first, affordable, self._load.fitting(_FIRST_FRAME)))
        self._lengths = [self._first] * plan.flight
        self._proven = self._strikes = 0
        self._quickest, self._latest = math.inf, 0.0

    @property
    def frame_bytes(self) -> int | None:
        """The size up to which frames are taken to get through, if there is any doubt."""
        safe = max(self._proven, min(self._first, self._ceiling))
        return self._load.frame_bytes(safe) if self._cautious else None

    def length(self, number: int) -> int:
        return min(self._lengths[number % len(self._lengths)], self._ceiling)

    def settled(self, number: int, generations: int, seconds: float) -> None:
        """A block has settled, so many seconds after its release."""
        if generations > self._proven:
            self._proven, self._strikes = generations, 0
        self._quickest, self._latest = min(self._quickest, seconds), seconds
        factor = min(_GROWTH, (self._quickest + self._wait / 2) / max(seconds, 1e-6))
        # A block that was shorter than it might have been earns growth only for what it was.
        wanted = max(self.length(number) * min(factor, 1), generations * factor)
        self._lengths[number % len(self._lengths)] = max(self._first, int(wanted))

    def patience(self, generations: int) -> float:
        """The seconds after which a block is taken to have been dropped for its size."""
        if not self._cautious or not 0 < self._proven < generations:
            return math.inf
        return 3 * max(1, self._timing.resend_after) + _GROWTH * self._latest

    def interrupted(self, generations: int) -> None:
        """An epoch has ended with a block of this length under way, and none longer."""
        least = max(self._proven, self._load.fitting(_LEAST_FRAME))
        if not self._cautious or generations <= least:
            return
        self._strikes += 1
        if self.limited or self._strikes > 1:
            self.limited, self._ceiling = True, max(least, generations // 2)
