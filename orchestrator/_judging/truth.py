"""The sources' messages, which the orchestrator deals out and can make again at any time."""

import secrets
import struct
from typing import TYPE_CHECKING

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.nodes._node import table_messages
from snfc.orchestrator._control.releases import Releases
from snfc.orchestrator._deployment.roster import derive
from snfc.orchestrator._judging.evidence import RealRows, Timeline
from snfc.orchestrator._planning.plan import Block, Plan
from snfc.protocols._frames import Kind, expand_seed, symbol_bytes, tested_payload

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


class Truth:
    """Test messages are uniform, and travel as a seed to the sources that can expand one.

    `secret` is that of an earlier run, whose test messages are to be made again.
    """

    def __init__(self, plan: Plan, table: "InputTable | None", secret: bytes | None = None) -> None:
        self._plan, self._table, self._own = plan, table, plan.own_inputs is not None
        self._field, self._positions = plan.problem.gf, plan.code.message_symbols
        self._held = list(plan.problem.network.messages_at.values())  # each holder's sources
        self._holders = range(len(self._held))
        self._order = np.argsort(np.concatenate(self._held)).tolist()
        self._secret = (secret or secrets.token_bytes(32)) if plan.seed is None else plan.seed

    def uniform(self, block: Block) -> bool:
        """Whether `messages` gives test messages, not the user's."""
        return block.probe or not self._table

    def messages(self, block: Block) -> list[Array] | None:
        """A row of generations for each (source, position).

        Of a block of the sources' own rows only the test generations are known, if it has any.
        """
        if self._is_private(block) and not block.tests:
            return None
        if self.uniform(block):
            rows = [row for holder in self._holders for row in self._expand(block, holder)]
            count = self._positions
            return [row for at in self._order for row in rows[at * count : (at + 1) * count]]
        return [row for source in self._read(block) for row in source]

    def feeds(self, block: Block, seeded: list[bool]) -> list[tuple[Kind, bytes | memoryview]]:
        """The frame for each holder of messages; `seeded` says which of them accept a seed."""
        if self._is_private(block):
            row = block.start * self._positions
            if not block.tests:
                return [(Kind.OWN, struct.pack("<Q", row))] * len(self._holders)
            tests = (self._expand(block, holder) for holder in self._holders)
            return [(Kind.OWN_TESTED, tested_payload(row, each)) for each in tests]
        if not self.uniform(block):
            read = self._read(block)
            return [(Kind.SYMBOLS, symbol_bytes(read[sources])) for sources in self._held]
        return [
            (Kind.SEED, self._seed(block, holder))
            if seeded[holder] and not self._is_slice(block) and not block.fixed
            else (Kind.SYMBOLS, symbol_bytes(self._expand(block, holder)))
            for holder in self._holders
        ]

    def timeline(self, releases: Releases, own_rows: int | None) -> Timeline:
        """`own_rows` is the length of the sources' own files, once they have told it."""
        plan, table, real = self._plan, self._table, None
        if encoding := table.encoding if table else plan.own_inputs:
            real = RealRows(
                count=table.rows if table else own_rows or 0,
                precision=encoding.precision,
                modular=encoding.modular,
                signed_inputs=table.signed if table else True,
                signed_results=list(encoding.signed),
            )
        return Timeline(
            epochs=(releases.epochs.start, max(0, releases.epochs.stop - 1)),
            spans=[*releases.spans],
            generations=-(-own_rows // self._positions) if own_rows else plan.generations,
            block=plan.block,
            probes=plan.probes,
            probe_block=plan.probe_block,
            stretches=plan.stretches,
            test_seed=self._secret.hex() if isinstance(self._secret, bytes) else None,
            real=real,
        )

    def _is_private(self, block: Block) -> bool:
        return self._own and not block.probe

    def _is_slice(self, block: Block) -> bool:
        """A seeded run has the same messages however its blocks are cut."""
        return self._plan.seed is not None and block.generations < len(block.planned)

    def _seed(self, block: Block, holder: int) -> bytes:
        if block.fixed:
            return derive(self._secret, "fixed", holder)
        whole = block.generations == len(block.planned)
        piece = () if whole else (block.start - block.planned.start, block.generations)
        return derive(self._secret, "messages", self._plan.label(block), holder, *piece)

    def _expand(self, block: Block, holder: int) -> Array:
        rows = len(self._held[holder]) * self._positions
        if block.fixed:
            value = expand_seed(self._field, self._seed(block, holder), rows, 1)
            held = np.maximum(value, 1) if block.stretch == "fixed-1" else np.zeros_like(value)
            return held.repeat(block.generations, axis=1)
        if self._is_slice(block) and not block.tests:
            first, planned = block.start - block.planned.start, block.planned
            whole = block._replace(start=planned.start, generations=len(planned))
            return self._expand(whole, holder)[:, first : first + block.generations]
        seed = self._seed(block, holder)
        return expand_seed(self._field, seed, rows, block.tests or block.generations)

    def _read(self, block: Block) -> Array:
        assert self._table
        first_row = block.start * self._positions
        return table_messages(self._table, first_row, self._positions, block.generations)
