"""A bad link, simulated where frames are published. No I/O: time is an argument."""

import heapq
import itertools
import math
import random
from typing import Annotated

import pydantic

from snfc.coding._files.document import Model

Share = Annotated[float, pydantic.Field(ge=0, le=1)]
_Milliseconds = Annotated[float, pydantic.Field(ge=0, le=60_000)]
_QUEUED_FRAMES = 256  # a full queue drops new frames, as a router's does


class Impairment(Model):
    """`loss`, `duplicate` and `corrupt` are probabilities for each frame."""

    loss: Share = 0
    duplicate: Share = 0
    corrupt: Share = 0
    delay_ms: _Milliseconds = 0
    jitter_ms: _Milliseconds = 0
    rate_kbps: Annotated[float, pydantic.Field(ge=1, le=1e9)] | None = None


class Link:
    """Frames go in through `submit` and come out of `due`; `dropped` counts the lost ones."""

    def __init__(self, impairment: Impairment, seed: str) -> None:
        self.dropped = 0
        self._impairment = impairment
        self._random = random.Random(seed)
        self._queue: list[tuple[float, int, bytes]] = []
        self._order = itertools.count()
        self._busy_until = -math.inf

    @property
    def deadline(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def submit(self, data: bytes, now: float) -> None:
        fault, chance = self._impairment, self._random.random
        if len(self._queue) >= _QUEUED_FRAMES or chance() < fault.loss:
            self.dropped += 1
            return
        if fault.rate_kbps:
            now = self._busy_until = max(now, self._busy_until) + len(data) / 125 / fault.rate_kbps
        for _ in range(1 + (chance() < fault.duplicate)):
            delay = max(0, fault.delay_ms + self._random.uniform(-1, 1) * fault.jitter_ms)
            copy = self._damaged(data) if chance() < fault.corrupt else data
            heapq.heappush(self._queue, (now + delay / 1000, next(self._order), copy))

    def due(self, now: float) -> list[bytes]:
        frames = []
        while self.deadline <= now:
            frames.append(heapq.heappop(self._queue)[2])
        return frames

    def _damaged(self, data: bytes) -> bytes:
        damaged = bytearray(data)
        damaged[self._random.randrange(len(data))] ^= self._random.randrange(1, 256)
        return bytes(damaged)
