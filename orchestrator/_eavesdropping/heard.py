"""The frames in a capture, sorted by run and gathered into blocks.

A block is known by its run, its epoch and its number, so symbols made with different keys never
meet. Frames are kept on disk, each once, however often and wherever they were heard.
"""

import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.orchestrator._judging.replay import Replay
from snfc.orchestrator._planning.plan import Block
from snfc.protocols._frames import BadFrame, FrameFormat, Header, Kind, is_intact, read_header
from snfc.protocols._topics import Position, index_of

PREFIX = b"snfc/"
SCHEMA = """
CREATE TABLE frames (
    run TEXT, start INTEGER, epoch INTEGER, block INTEGER, edge INTEGER, generations INTEGER,
    checksum BLOB, symbols BLOB
);
CREATE UNIQUE INDEX in_order ON frames (run, start, epoch, block, edge, generations, checksum);
"""
_TOPIC = re.compile(rb"snfc/([0-9a-f]{16})/(edge|input|output|key)/([1-9][0-9]{0,9})")
_PROPERTY_BYTES = 256  # that MQTT 5 may put before the frame, for a node that someone else wrote
_UNPLACED = -(2**63)  # as a block's `start`
_EPOCHS_APART = 1000  # one orchestrator counts up; the next to use its files starts at random


@dataclass
class Traffic:
    """All of one run id but the symbols. Workers go by their numbers.

    `broken` counts by edge the frames that are incomplete or damaged. `misfit` says why a sound
    frame cannot be one of the code's.
    """

    epochs: set[int] = field(default_factory=set)
    broken: Counter[EdgeIndex] = field(default_factory=Counter)
    misfit: str | None = None
    inputs: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))  # kinds
    keys: set[int] = field(default_factory=set)
    outputs: set[int] = field(default_factory=set)
    reported: set[EdgeIndex] = field(default_factory=set)  # sampled in eavesdroppers' reports


class Series(NamedTuple):
    """What one orchestrator conducted. The files of a prepared run may serve several."""

    run: str
    epochs: range


class HeardBlock(NamedTuple):
    """`rows` says where each edge's frame is kept. `place` is known from the run's result.

    It is `ambiguous` if an edge carried it in several versions, or the edges differ in length.
    """

    epoch: int
    number: int
    generations: int
    rows: dict[EdgeIndex, int]
    ambiguous: bool
    place: Block | None

    @property
    def edges(self) -> EdgeSet:
        return tuple(self.rows)


class Heard:
    """`database` has the SCHEMA."""

    def __init__(
        self, database: sqlite3.Connection, code: LinearCode, replay: Replay | None
    ) -> None:
        self.runs: defaultdict[str, Traffic] = defaultdict(Traffic)
        self._database, self._code, self._replay = database, code, replay

    def add(self, topic: bytes, payload: bytes) -> None:
        if not (found := _TOPIC.fullmatch(topic)):
            return
        run, channel, number = found[1].decode(), found[2], int(found[3])
        data = payload[max(0, payload.find(b"SNFC", 0, _PROPERTY_BYTES)) :]
        traffic, header = self.runs[run], read_header(data)
        frames = FrameFormat(run, self._code.field, self._code.edge_symbols, 2**32)
        if channel == b"edge":
            self._add_edge(frames, index_of(Position(number)), data, header)
        elif channel == b"key":
            traffic.keys.add(number)
        elif header and channel == b"input":
            traffic.inputs[number].add(header.kind)
        elif header and header.kind == Kind.CAPTURE:
            traffic.reported |= self._sampled(frames, data)
        elif header:
            traffic.outputs.add(number)

    def series(self, run: str) -> list[Series]:
        """At least one, though it may have no epochs."""
        spans: list[range] = []
        for epoch in sorted(self.runs[run].epochs):
            near = spans and epoch - spans[-1].stop < _EPOCHS_APART
            spans.append(range(spans.pop().start if near else epoch, epoch + 1))
        return [Series(run, epochs) for epochs in spans or [range(0)]]

    def blocks(self, series: Series) -> Iterator[HeardBlock]:
        """In the order of their generations if those are known, and otherwise as they were sent."""
        rows = self._database.execute(
            "SELECT start, epoch, block, edge, generations, rowid FROM frames "
            "WHERE run = ? AND epoch >= ? AND epoch < ? ORDER BY start, epoch, block, edge",
            (series.run, series.epochs.start, series.epochs.stop),
        )
        for (start, epoch, number), group in groupby(rows, lambda row: row[:3]):
            frames = [row[3:] for row in group]
            kept = {edge: row for edge, _, row in frames}
            ambiguous = len(kept) < len(frames) or len({frame[1] for frame in frames}) > 1
            place = self._replay and start != _UNPLACED and self._replay.block(epoch, number)
            yield HeardBlock(epoch, number, frames[0][1], kept, ambiguous, place or None)

    def distinct(
        self, series: Series, wanted: Callable[[EdgeSet], bool]
    ) -> Iterator[tuple[HeardBlock, int]]:
        """Blocks heard on `wanted` edges, each with how many of its generations came before.

        After a restart the same generations travel again, perhaps cut into other blocks. Without
        the run's result, a later epoch replaces the earlier ones from its first block on.
        """

        def blocks() -> Iterator[HeardBlock]:
            return (b for b in self.blocks(series) if not b.ambiguous and wanted(b.edges))

        if self._replay:
            reached = _UNPLACED
            for block in blocks():
                if block.place and block.place.end > reached:
                    yield block, max(0, reached - block.place.start)
                    reached = block.place.end
            return
        firsts = {epoch: next(same).number for epoch, same in groupby(blocks(), lambda b: b.epoch)}
        replaced_from, first = {}, 2**63
        for epoch in reversed(firsts):
            replaced_from[epoch], first = first, min(first, firsts[epoch])
        yield from ((block, 0) for block in blocks() if block.number < replaced_from[block.epoch])

    def symbols(self, block: HeardBlock, edges: EdgeSet) -> Array:
        """Shaped (edges, edge_symbols, generations)."""
        query = "SELECT symbols FROM frames WHERE rowid = ?"
        data = b"".join(
            self._database.execute(query, (block.rows[e],)).fetchone()[0] for e in edges
        )
        return np.frombuffer(data, self._code.field.dtype).reshape(
            len(edges), -1, block.generations
        )

    def _add_edge(
        self, frames: FrameFormat, edge: EdgeIndex, data: bytes, header: Header | None
    ) -> None:
        traffic, edges = self.runs[frames.run], self._code.network.edges
        if not header or not is_intact(data):
            if edge < len(edges):
                traffic.broken[edge] += 1
            return
        try:
            if misfit := self._misfit(edge, header):
                raise BadFrame(misfit)
            frame = frames.parse(data)
            if frame.kind != Kind.SYMBOLS or frame.channel != edge + 1 or frame.block >= 2**63:
                raise BadFrame("malformed")
        except BadFrame as reason:
            words = {
                "outside_field": f"they hold symbols that are not in {frames.field}",
                "other_version": f"they are of version {header.version} of the wire protocol",
            }
            why = misfit or words.get(str(reason), f"a node would drop them as {reason}")
            traffic.misfit = traffic.misfit or why
            if edge < len(edges):
                traffic.broken[edge] += 1
            return
        ours = self._replay and self._replay.run == frames.run
        place = self._replay.block(frame.epoch, frame.block) if ours and self._replay else None
        start = place.start if place and place.length == frame.generations else _UNPLACED
        traffic.epochs.add(frame.epoch)
        key = frames.run, start, frame.epoch, frame.block, edge, frame.generations, data[-4:]
        insert = "INSERT OR IGNORE INTO frames VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._database.execute(insert, (*key, frame.payload))

    def _misfit(self, edge: EdgeIndex, header: Header) -> str | None:
        code = self._code
        if edge >= (count := len(code.network.edges)):
            return (
                f"they are on edge number {edge + 1}, and the problem has {counted(count, 'edge')}"
            )
        if header.width != (width := code.field.dtype.itemsize):
            size = counted(header.width, "byte")
            return f"their symbols have {size}, and those of {code.field} have {width}"
        if header.rows != code.edge_symbols:
            carried = counted(header.rows, "symbol")
            return f"they carry {carried} a generation, and the code's edges {code.edge_symbols}"
        return None

    def _sampled(self, frames: FrameFormat, data: bytes) -> set[EdgeIndex]:
        """The edges and shares in an eavesdropper's report: any at all, if it cannot be read."""
        everything = set(map(EdgeIndex, range(self._code.channels)))
        try:
            return everything.intersection(map(index_of, frames.capture(frames.parse(data)).edges))
        except BadFrame:
            return everything
