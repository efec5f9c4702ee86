"""The edges of audited nodes, as the orchestrator hears them. No I/O."""

from collections.abc import Callable

from snfc.coding._algebra.field import Array
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._planning.plan import Block, Plan
from snfc.protocols._frames import BadFrame, Kind
from snfc.protocols._topics import Channel, position_of


class Overhearing:
    """Collects the blocks that are under way. `altered` is told of a resend with other symbols.

    It takes exactly the frames that an edge's head would, and acknowledges none.
    """

    def __init__(self, plan: Plan, altered: Callable[[EdgeIndex, int], None]) -> None:
        self.topics = {
            Channel("edge", position_of(edge)).data(plan.run): edge for edge in plan.audited_edges
        }
        self._frames, self._altered = plan.frame_format, altered
        self._memory = 4 * plan.timing.window  # no sender holds a block for longer
        self._epoch = 0
        self._lengths: dict[int, int] = {}
        self._symbols: dict[int, dict[EdgeIndex, Array]] = {}
        self._checksums: dict[int, dict[EdgeIndex, bytes]] = {}

    def expect(self, epoch: int, block: Block) -> None:
        if epoch != self._epoch:
            self._epoch, self._lengths, self._symbols, self._checksums = epoch, {}, {}, {}
        number = block.number
        self._lengths[number], self._symbols[number], self._checksums[number] = block.length, {}, {}
        self._lengths.pop(number - self._memory, None)
        self._checksums.pop(number - self._memory, None)

    def receive(self, topic: str, data: bytes) -> None:
        edge, frames = self.topics[topic], self._frames
        try:
            frame = frames.parse(data)
        except BadFrame:
            return
        wanted = Kind.SYMBOLS, self._epoch, position_of(edge), frames.edge_symbols
        if (frame.kind, frame.epoch, frame.channel, frame.rows) != wanted:
            return
        if frame.generations != self._lengths.get(frame.block):
            return
        checksums = self._checksums[frame.block]
        if edge not in checksums:
            checksums[edge], self._symbols[frame.block][edge] = data[-4:], frames.symbols(frame)
        elif checksums[edge] != data[-4:]:
            self._altered(edge, frame.block)

    def is_whole(self, number: int) -> bool:
        return len(self._symbols[number]) >= len(self.topics)

    def take(self, number: int) -> dict[EdgeIndex, Array]:
        return self._symbols.pop(number)
