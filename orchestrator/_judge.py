"""Checking each settled block against the truth, in memory that does not grow with the run."""

import random
from collections import Counter
from collections.abc import Callable

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.orchestrator._plan import Block, Listener, Plan
from snfc.orchestrator._result import Latency
from snfc.orchestrator._surveillance import Surveillance
from snfc.orchestrator._truth import Truth
from snfc.protocols._frames import Capture

_LATENCIES = 10_000  # a uniform sample of this many is kept


class Judge:
    """`deliver` gets the sink's results in order, shaped (target rows, evaluations)."""

    def __init__(self, plan: Plan, truth: Truth, deliver: Callable[[Array], None] | None) -> None:
        self.decoded: Counter[str] = Counter()
        self.wrong_tests = 0  # of the test generations that go before and among real rows
        self._code, self._truth, self._deliver = plan.linear, truth, deliver
        self._target = self._code.field.encoder(plan.problem.target_matrix)
        self._listeners = len(plan.listeners)
        self.watches: dict[int, Surveillance] = {}
        for index, listener in enumerate(plan.listeners):
            self.watch(index, listener)
        self._latencies: list[float] = []
        self._slowest, self._blocks = 0.0, 0
        self._random = random.Random(0)

    def watch(self, index: int, listener: Listener) -> None:
        """Start afresh with one eavesdropper."""
        self.watches.pop(index, None)
        if listener.edges:
            self.watches[index] = Surveillance(self._code, listener, self._listeners)

    def settle(
        self, block: Block, decoded: Array, captures: dict[int, Capture | None], latency: float
    ) -> None:
        messages = self._truth.messages(block)
        positions = self._code.message_symbols
        decoded = decoded.reshape(-1, positions, block.length)
        known = decoded[:, :, : block.tests or None]
        wrong = 0 if messages is None else self._count_wrong(known, messages)
        if block.probe or block.tests:
            self.wrong_tests += wrong
        if not block.probe:
            if messages is None or block.tests:
                self.decoded["unchecked"] += block.generations
            else:
                self.decoded.update(correct=block.generations - wrong, wrong=wrong)
            if self._deliver:
                rows = decoded[:, :, block.tests :].transpose(0, 2, 1)
                self._deliver(rows.reshape(len(decoded), -1))
        for index, capture in captures.items():
            if capture is None:
                self.watches[index].missed += 1
            elif messages is not None and index in self.watches:
                self.watches[index].add(capture, messages, self._truth.uniform(block))
        self._note_latency(latency)

    def compare(self, listener: int, block: Block, versions: Capture) -> None:
        if listener in self.watches and (messages := self._truth.messages(block)):
            self.watches[listener].compare(versions, messages)

    def cleared(self) -> bool:
        """Whether all has been decoded rightly so far, and every tap is measured and clean."""
        right = not self.wrong_tests and not self.decoded["wrong"]
        return right and all(watch.cleared() for watch in self.watches.values())

    def latency(self) -> Latency | None:
        if not self._latencies:
            return None
        ordered = sorted(self._latencies)
        p50, p90, p99 = (1000 * ordered[len(ordered) * share // 100] for share in (50, 90, 99))
        return Latency(p50=p50, p90=p90, p99=p99, max=1000 * self._slowest)

    def _count_wrong(self, decoded: Array, messages: list[Array]) -> int:
        positions = decoded.shape[1]
        differences = [
            self._target(messages[position::positions]) != decoded[:, position]
            for position in range(positions)
        ]
        if not any(difference.any() for difference in differences):
            return 0
        return int(np.count_nonzero(np.vstack(differences).any(axis=0)))

    def _note_latency(self, seconds: float) -> None:
        self._blocks += 1
        self._slowest = max(self._slowest, seconds)
        if len(self._latencies) < _LATENCIES:
            self._latencies.append(seconds)
        elif (slot := self._random.randrange(self._blocks)) < _LATENCIES:
            self._latencies[slot] = seconds
