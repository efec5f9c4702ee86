"""A node of the network. No I/O.

Sources, relays, sinks and the dealer all do the same: wait for a block on every inlet, do their
arithmetic, and send the rows on.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import Terminated
from snfc.nodes._arithmetic import Arithmetic, BuiltinArithmetic, Operands, OwnArithmetic
from snfc.nodes._keys import KeyBreaker
from snfc.nodes._links import Arrivals, link
from snfc.nodes._roles import Role
from snfc.nodes._worker import Worker
from snfc.protocols._config import WorkerConfig
from snfc.protocols._control import Command, EdgeCounts
from snfc.protocols._endpoint import Barrier
from snfc.protocols._frames import Frame, Kind, expand_seed
from snfc.protocols._topics import Channel

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


class Node(Worker):
    """`table` is a source's own file, and `own` a class of the user's to compute with."""

    def __init__(
        self,
        config: WorkerConfig,
        table: "InputTable | None" = None,
        own: type[Role] | None = None,
    ) -> None:
        super().__init__(config)
        self._table = table
        self._breaker = KeyBreaker(config)
        endpoint, height = self.endpoint, config.edge_symbols
        self._incoming = [
            endpoint.inlet(Channel("edge", p.edge), (Kind.SYMBOLS,), height, link(config, p, "ack"))
            for p in config.incoming
        ]
        self._outgoing = [
            endpoint.outlet(Channel("edge", p.edge), link(config, p, "data"))
            for p in config.outgoing
        ]
        self._inlets, self._outlets = [*self._incoming], [*self._outgoing]
        self._rows = [slice(i * height, (i + 1) * height) for i in range(len(self._outgoing))]
        if config.key:
            self._inlets.insert(0, endpoint.inlet(config.key, (Kind.SYMBOLS,), config.dealt_rows))
        start = 0
        for deal in config.deals:
            self._outlets.append(endpoint.outlet(Channel("key", deal.worker)))
            self._rows.append(slice(start, start := start + len(deal.matrix)))
        if config.input:
            kinds = [Kind.SYMBOLS, Kind.SEED, *([Kind.OWN, Kind.OWN_TESTED] if table else [])]
            self._inlets.insert(0, endpoint.inlet(config.input, kinds, config.message_symbols))
        if config.output:
            self._outlets.append(endpoint.outlet(config.output))
            self._rows.append(slice(len(config.matrix), None))
        endpoint.begin(0, 0)
        self._barrier = Barrier([*self._outlets, *self._inlets])
        self._arrivals = Arrivals(config)
        self._arithmetic: Arithmetic = (
            OwnArithmetic(own, config, self._breaker)
            if own
            else BuiltinArithmetic(config, self._breaker)
        )

    @property
    def deadline(self) -> float:
        return min(super().deadline, self._arrivals.deadline)

    def tick(self, now: float) -> None:
        for topic, data in self._arrivals.due(now):
            self._accept(topic, data, now)
        super().tick(now)

    def take(self, topic: str, data: bytes, now: float) -> None:
        if not self._arrivals.hold(topic, data, now):
            self._accept(topic, data, now)

    def _accept(self, topic: str, data: bytes, now: float) -> None:
        if self.error:
            return
        self.endpoint.receive(topic, data, now)
        while self._barrier.is_open():
            frames = [inlet.receiver.pop() for inlet in self._inlets]
            try:
                symbols = self._compute(frames)
            except Terminated:
                raise
            except (Exception, SystemExit) as error:  # a user's class may raise anything
                self.fail(f"{type(error).__name__}: {error}", now)
                return
            for outlet, rows in zip(self._outlets, self._rows, strict=True):
                self.endpoint.send_symbols(outlet, symbols[rows], now)

    def apply(self, command: Command, new_epoch: bool) -> bool:
        for outlet in self._outgoing:
            outlet.down = outlet.number in command.down
        self._arrivals.down = command.down
        self._breaker.override(command.key_fault)
        return True

    def details(self) -> dict[str, Any]:
        edges = {}
        for inlet in self._incoming:
            if (dropped := self._arrivals.dropped(inlet.number)) or inlet.rejected:
                edges[inlet.number] = EdgeCounts(rejected=inlet.rejected, dropped=dropped)
        for outlet in self._outgoing:
            dropped = outlet.lost_while_down + (outlet.link.dropped if outlet.link else 0)
            edges[outlet.number] = EdgeCounts(
                sent=outlet.sent, resent=outlet.resent, dropped=dropped
            )
        return {
            "builtin": isinstance(self._arithmetic, BuiltinArithmetic),
            "accepts_seeds": self.config.input is not None,
            "accepts_key_faults": self.config.key_symbols > 0,
            "accepts_tests": self._table is not None,
            "rows": self._table.rows if self._table else None,
            "edges": edges,
            "struggling": [o.number for o in self._outgoing if o.sender.struggling],
        }

    def _compute(self, frames: list[Frame]) -> Array:
        first = frames[0]
        if any(frame.generations != first.generations for frame in frames):
            raise ValueError(f"the frames of block {first.block} differ in length")
        messages = dealt = self.field.zeros(0, first.generations)
        if self.config.input:
            messages, frames = self._messages(first), frames[1:]
        received = [self.endpoint.frames.symbols(frame) for frame in frames]
        if self.config.key:
            dealt = received.pop(0)
        return self._arithmetic(Operands(first.epoch, first.block, messages, dealt, received))

    def _messages(self, frame: Frame) -> Array:
        if frame.kind == Kind.SEED:
            return expand_seed(self.field, frame.payload, frame.rows, frame.generations)
        if frame.kind == Kind.OWN:
            return self._own_rows(int.from_bytes(frame.payload, "little"), frame.generations)
        if frame.kind == Kind.OWN_TESTED:
            first_row, tests = self.endpoint.frames.tested(frame)
            return np.hstack([tests, self._own_rows(first_row, frame.generations - tests.shape[1])])
        return self.endpoint.frames.symbols(frame)

    def _own_rows(self, first_row: int, generations: int) -> Array:
        assert self._table
        positions = self.config.message_symbols // (len(self.config.sources) or 1)
        own = table_messages(self._table, first_row, positions, generations)
        return own.reshape(-1, generations)


def table_messages(table: "InputTable", first_row: int, positions: int, generations: int) -> Array:
    """Rows of a table as messages, shaped (columns, positions, generations) and padded with zeros.

    One generation takes `positions` consecutive rows.
    """
    values = table.read(first_row, positions * generations)
    return values.reshape(-1, generations, positions).transpose(0, 2, 1)
