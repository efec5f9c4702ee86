"""Broken key sources, found from traffic.

Take from a tapped symbol what the messages contribute to it, and its key part is left. With sound
keys that is uniform and independent from one generation to the next, whatever the messages are.
"""

from functools import cached_property

import numpy as np

from snfc.coding._algebra.batched import leading_columns
from snfc.coding._algebra.field import Array
from snfc.coding._checks import statistics
from snfc.coding._checks.samples import Differences, Pool, centred
from snfc.coding._errors import listing
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex

_RANGES = 16  # values are counted in this many ranges, and zero is counted apart


class TappedKeys:
    """Tests the key parts of one eavesdropper's edges."""

    def __init__(self, code: LinearCode, edges: list[EdgeIndex], eavesdroppers: int) -> None:
        self._code, self._edges, self._field = code, edges, code.field
        vectors, order = code.sparse_vectors_of(edges), code.field.order
        self._rows = np.arange(len(vectors)).reshape(len(edges), code.edge_symbols)
        self._key_parts = vectors.take_columns(code.key_columns)
        self._keyed = self._key_parts.lengths[self._rows] > 0
        self._messages = vectors.take_columns(code.message_columns.ravel()).encoder()
        self._step = -(-order // _RANGES)
        sizes = np.diff([*range(0, order, self._step), order]).astype(float)
        self._chances = np.append(sizes, 1) / order
        self._counts = np.zeros((self._keyed.size, len(self._chances)), np.int64)
        self._trials = 0
        self._bias_bits = statistics.risk_bits(eavesdroppers, 2 * self._counts.size)
        margin = statistics.rank_margin(order, statistics.risk_bits(eavesdroppers, len(edges)))
        self._pool = Pool(code.edge_symbols + margin + 1)
        self._differences = Differences(code.field, self._pool.wanted)

    def add(self, tapped: Array, messages: list[Array]) -> None:
        """One block's samples (edges, edge_symbols, generations), and the messages behind them."""
        if not self._keyed.any():
            return
        keys = self._field.sub(tapped, self._messages(messages).reshape(tapped.shape))
        self._pool.add(keys)
        self._differences.add(keys)
        rows = keys.reshape(self._keyed.size, -1)
        cells = (rows // self._step).astype(np.int64)
        cells += np.arange(len(rows))[:, None] * len(self._chances)
        self._counts += np.bincount(cells.ravel(), minlength=self._counts.size).reshape(
            len(rows), -1
        )
        self._counts[:, -1] += np.count_nonzero(rows == 0, axis=1)
        self._trials += rows.shape[1]

    def alarms(self, caution: float = 0) -> dict[EdgeIndex, str]:
        """What is wrong with the keys on each edge. A bias must surprise by `caution` more bits."""
        surprise = statistics.surprise_bits(self._counts, self._trials, self._chances)
        biased = surprise.max(axis=1).reshape(self._keyed.shape) > self._bias_bits + caution
        biased &= self._keyed
        findings = {  # a later finding explains the earlier ones, and replaces them
            "are biased": biased.any(axis=1),
            "repeat from block to block": self._degenerate(self._differences.pool),
            "are zero or constant": self._degenerate(self._pool),
        }
        return {
            self._edges[i]: f"the keys on {self._describe(i)} {finding}"
            for finding, failed in findings.items()
            for i in np.flatnonzero(failed).tolist()
        }

    def _degenerate(self, pool: Pool) -> Array:
        """For each edge, whether its key parts span less than the code says."""
        if not pool.full:
            return np.zeros(len(self._edges), bool)
        seen = leading_columns(self._field, centred(self._field, pool.arrays()[0])) >= 0
        short: Array = seen.sum(axis=1) < self._ranks
        return short

    @cached_property
    def _ranks(self) -> Array:
        return self._key_parts.count_pivots(self._rows)

    def _describe(self, index: int) -> str:
        code = self._code
        columns = code.key_columns[self._key_parts.take(self._rows[index]).columns]
        sources = listing(code.origins(columns.tolist()), 4)
        return f"{code.channel_name(self._edges[index])} (drawn by {sources})"
