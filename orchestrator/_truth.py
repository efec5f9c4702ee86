"""The sources' messages, which the orchestrator deals out and can make again at any time."""

import secrets
import struct
from typing import TYPE_CHECKING

from snfc.coding._algebra.field import Array
from snfc.nodes._node import table_messages
from snfc.orchestrator._plan import Block, Plan
from snfc.orchestrator._roster import derive
from snfc.protocols._frames import Kind, expand_seed, symbol_bytes

if TYPE_CHECKING:
    from snfc.coding._data.inputs import InputTable


class Truth:
    """Test messages are uniform, and travel as a seed to the sources that can expand one."""

    def __init__(self, plan: Plan, table: "InputTable | None") -> None:
        self._table, self._own = table, plan.own_inputs is not None
        self._field, self._positions = plan.problem.gf, plan.code.message_symbols
        self._sources = range(len(plan.problem.sources))
        self._secret = secrets.token_bytes(32) if plan.seed is None else plan.seed

    def uniform(self, block: Block) -> bool:
        """Whether a block holds test messages, not the user's."""
        return block.probe or not (self._table or self._own)

    def messages(self, block: Block) -> list[Array] | None:
        """A row of generations for each (source, position); None if only the sources know."""
        if self.uniform(block):
            return [row for source in self._sources for row in self._expand(block, source)]
        return [row for source in self._read(block) for row in source] if self._table else None

    def feeds(self, block: Block, seeded: list[bool]) -> list[tuple[Kind, bytes | memoryview]]:
        """The frame for each source; `seeded` says which of them accept a seed."""
        if self.uniform(block):
            return [
                (Kind.SEED, self._seed(block, source))
                if seeded[source]
                else (Kind.SYMBOLS, symbol_bytes(self._expand(block, source)))
                for source in self._sources
            ]
        if self._table:
            return [(Kind.SYMBOLS, symbol_bytes(source)) for source in self._read(block)]
        return [(Kind.OWN, struct.pack("<Q", block.start * self._positions))] * len(self._sources)

    def _seed(self, block: Block, source: int) -> bytes:
        return derive(self._secret, "messages", block.number, source)

    def _expand(self, block: Block, source: int) -> Array:
        seed = self._seed(block, source)
        return expand_seed(self._field, seed, self._positions, block.generations)

    def _read(self, block: Block) -> Array:
        assert self._table
        first_row = block.start * self._positions
        return table_messages(self._table, first_row, self._positions, block.generations)
