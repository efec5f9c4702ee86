"""The eavesdropper: it listens, guesses, and reports. It never sees the truth. No I/O.

It cannot ask for a frame again, since it may not publish on any edge. For every block that it hears
whole it sends the orchestrator a sample and its guesses. Where it hears a block in more than one
version (after a restart, or from a node that resends something else), it sends them all as well.
Where a block holds rows that stay on their hosts, it keeps and reports the test generations alone.

A spy is an eavesdropper that hears the edges and the dealt keys of a coalition.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._checks.attack import Attacks
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.nodes._worker import Worker
from snfc.protocols._config import Overheard, WorkerConfig
from snfc.protocols._control import Command
from snfc.protocols._frames import (
    MAX_FRAME_BYTES,
    Capture,
    Frame,
    Kind,
    Outgoing,
    capture_frames,
    capture_overhead,
    sample_length,
)
from snfc.protocols._topics import Position, index_of

_KINDS = (Kind.SYMBOLS,)


@dataclass
class _Block:
    """`symbols` awaits the block's other edges; `versions` keeps a sample of all that differed."""

    symbols: dict[Position, Array] = field(default_factory=dict)
    checksums: set[tuple[Position, int]] = field(
        default_factory=set
    )  # of this epoch, with their edges
    edges: set[Position] = field(default_factory=set)  # heard in this epoch
    versions: list[tuple[Position, Array]] = field(default_factory=list)


class Eavesdropper(Worker):
    def __init__(self, config: WorkerConfig) -> None:
        super().__init__(config)
        assert config.wiretap and config.output
        self._code = bind(Problem(**config.wiretap.problem), Code(**config.wiretap.code))
        self._outlet = self.endpoint.outlet(config.output)
        self.endpoint.begin(0, 0)
        self._heard: Counter[str] = Counter()
        self._reports: deque[Capture] = deque(maxlen=4 * config.timing.window)
        self._frames: deque[Outgoing] = deque()  # the rest of the report that has begun to leave
        self._oldest = 0
        self._tests: int | None = None
        self._frame_bytes = MAX_FRAME_BYTES
        self._blocks: dict[int, _Block] = {}
        self._tap([] if config.wiretap.waits else config.wiretap.edges, None)

    def take(self, topic: str, data: bytes, now: float) -> None:
        heard = self._topics.get(topic)
        if heard is None:
            self.endpoint.receive(topic, data, now)
        elif frame := self.endpoint.admit(data, int(heard.channel.number), _KINDS, heard.rows):
            self._record(heard, frame, int.from_bytes(data[-4:]))
        while (self._frames or self._reports) and self._outlet.ready:
            if not self._frames:
                self._frames += capture_frames(self._reports.popleft())
            self.endpoint.send(self._outlet, *self._frames.popleft(), now)

    def apply(self, command: Command, new_epoch: bool) -> bool:
        self._tests = command.tests or None
        self._frame_bytes = command.frame_bytes or MAX_FRAME_BYTES
        if command.tap is not None and (command.tap, command.spy) != (self._edges, self._nodes):
            before = self.subscriptions
            self._tap(command.tap, command.spy)
            if self.subscriptions != before:
                return False  # confirmed on the next connection, which has the new subscriptions
        if new_epoch:
            self._reports.clear()
            self._frames.clear()
            self._forget_before(command.first_block)
            self._blocks = {n: _Block(versions=b.versions) for n, b in self._blocks.items()}
        return True

    def details(self) -> dict[str, Any]:
        return {"heard": self._heard, "accepts_tests": True}

    def _tap(self, edges: list[Position], nodes: list[str] | None) -> None:
        """Hear these edges, and attack them as briefed; or else all together, for these nodes."""
        config, brief = self.config, self.config.wiretap
        assert brief
        sets, coalitions = ([edges], [nodes or []]) if edges else ([], [])
        if edges == brief.edges and nodes is None:
            sets, coalitions = brief.sets, brief.coalitions
        self._edges, self._nodes = edges, nodes
        self._topics = {each.channel.data(config.run): each for each in config.overheard(edges)}
        indices = [tuple(map(index_of, each)) for each in sets]
        self._attacks = Attacks(self._code, indices, [*map(tuple, coalitions)])
        self._blocks = {}
        self._sample = sample_length(self.endpoint.frames, len(edges))
        self.subscriptions = self.config.access(edges).read

    def _record(self, heard: Overheard, frame: Frame, checksum: int) -> None:
        edge = heard.edges[0]
        self._heard["frames"] += 1
        if frame.block < self._oldest:
            self._heard["repeated"] += 1
            return
        block = self._blocks.setdefault(frame.block, _Block())
        if (edge, checksum) in block.checksums:
            self._heard["repeated"] += 1
            return
        block.checksums.add((edge, checksum))
        symbols = self.endpoint.frames.symbols(frame)[:, : self._tests]
        parts = dict(zip(heard.edges, heard.split(symbols, self.config.edge_symbols), strict=True))
        block.versions += [(each, part[:, : self._sample].copy()) for each, part in parts.items()]
        if edge in block.edges:
            self._heard["altered"] += 1
        else:
            block.edges.update(parts)
            block.symbols |= parts
        if len(block.edges) == len(self._edges):
            self._report_block(frame.block, block)
        # No sender can still hold a block this far behind one that has been sent.
        if self._oldest < (horizon := frame.block - 2 * self.config.timing.window):
            self._forget_before(horizon)

    def _forget_before(self, oldest: int) -> None:
        self._oldest = oldest
        self._blocks = {number: block for number, block in self._blocks.items() if number >= oldest}

    def _report_block(self, number: int, block: _Block) -> None:
        whole, block.symbols = block.symbols, {}
        if len({symbols.shape for symbols in whole.values()}) == 1:
            heard = {index_of(edge): whole[edge] for edge in self._edges}
            samples = np.array([symbols[:, : self._sample] for symbols in heard.values()])
            self._reports.append(Capture(number, self._edges, samples, self._attacks.guess(heard)))
        if len(block.versions) > len(self._edges):
            edges, versions = zip(*block.versions, strict=True)
            room = self._frame_bytes - capture_overhead(len(edges)) - self.field.dtype.itemsize
            fitting = room // sum(version[:, :1].nbytes for version in versions)
            limit = max(0, min(fitting, sample_length(self.endpoint.frames, len(edges))))
            length = min(limit, *(version.shape[1] for version in versions))
            samples = np.array([version[:, :length] for version in versions])
            self._reports.append(Capture(number, list(edges), samples, self.field.zeros(0, 1)))
