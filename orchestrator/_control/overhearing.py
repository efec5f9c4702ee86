"""The edges and shares of audited nodes, as the orchestrator hears them. No I/O."""

from typing import NamedTuple, Protocol

from snfc.coding._algebra.field import Array
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._planning.plan import Block, Plan
from snfc.protocols._frames import BadFrame, Kind
from snfc.protocols._topics import index_of


class Witness(Protocol):
    def altered(self, edge: EdgeIndex, block: int) -> None:
        """An audited edge carried a block twice in one epoch, with different symbols."""

    def abandoned(self, block: Block, heard: dict[EdgeIndex, Array]) -> None:
        """A block will never settle in its epoch, but had crossed these edges."""


class _Heard(NamedTuple):
    block: Block
    symbols: dict[EdgeIndex, Array]  # until the block settles
    checksums: dict[EdgeIndex, bytes]


class Overhearing:
    """Collects the blocks that are under way.

    It takes exactly the frames that an edge's head would, and acknowledges none.
    """

    def __init__(self, plan: Plan, witness: Witness) -> None:
        self.topics = {each.channel.data(plan.run): each for each in plan.audited_channels}
        self._edges = len(plan.audited_edges)
        self._frames, self._witness = plan.frame_format, witness
        self._memory = 4 * plan.timing.window  # no sender holds a block for longer
        self._epoch = 0
        self._blocks: dict[int, _Heard] = {}

    def expect(self, epoch: int, block: Block) -> None:
        """A block is released. An old epoch is heard until then, when every worker has left it."""
        if epoch != self._epoch:
            for heard in self._blocks.values():
                if heard.symbols:
                    self._witness.abandoned(heard.block, heard.symbols)
            self._epoch, self._blocks = epoch, {}
        self._blocks[block.number] = _Heard(block, {}, {})
        self._blocks.pop(block.number - self._memory, None)

    def receive(self, topic: str, data: bytes) -> None:
        overheard, frames = self.topics[topic], self._frames
        edge = index_of(overheard.edges[0])
        try:
            frame = frames.parse(data)
        except BadFrame:
            return
        wanted = Kind.SYMBOLS, self._epoch, overheard.channel.number, overheard.rows
        if (frame.kind, frame.epoch, frame.channel, frame.rows) != wanted:
            return
        heard = self._blocks.get(frame.block)
        if not heard or frame.generations != heard.block.length:
            return
        if edge not in heard.checksums:
            heard.checksums[edge] = data[-4:]
            parts = overheard.split(frames.symbols(frame), frames.edge_symbols)
            heard.symbols.update(zip(map(index_of, overheard.edges), parts, strict=True))
        elif heard.checksums[edge] != data[-4:]:
            self._witness.altered(edge, frame.block)

    def is_whole(self, number: int) -> bool:
        return len(self._blocks[number].symbols) == self._edges

    def take(self, number: int) -> dict[EdgeIndex, Array]:
        symbols = self._blocks[number].symbols
        self._blocks[number] = self._blocks[number]._replace(symbols={})
        return symbols
