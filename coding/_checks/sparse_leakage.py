"""The exposure of all edges of a large code, where each edge carries few of the variables."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.batched import count_pivots, elimination_work
from snfc.coding._algebra.field import Array
from snfc.coding._algebra.sparse import Sparse, linked
from snfc.coding._checks.leakage import Exposure, without_keys
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet

_GATHERING = 150  # the work of bringing one coefficient into a dense matrix


@dataclass(frozen=True)
class SparseExposure:
    """What a scan needs of an Exposure. Each edge has `height` rows, inside from column `split`."""

    matrix: Sparse
    height: int
    split: int

    @classmethod
    def of_code(cls, code: LinearCode, secret: Array | None, *, keyed: bool) -> "SparseExposure":
        field, messages = code.field, code.message_columns
        rows, pivots = (
            code.problem.secret_echelon if secret is None else linalg.echelon(field, secret)
        )
        free = np.delete(np.arange(len(messages)), pivots)
        keys = code.key_columns if keyed else code.key_columns[:0]
        order = np.concatenate([keys, messages[free].ravel(), messages[pivots].ravel()])
        # A pivot's message is its row of the secret, less that row's other messages.
        others, count = Sparse.of(field, rows[:, free].astype(field.dtype)), code.message_symbols
        moved = len(keys) + others.columns[:, None] * count + np.arange(count)
        change = Sparse.of_terms(
            field,
            (code.dimension, len(order)),
            np.append(order, messages[pivots][others.rows]),
            np.append(np.arange(len(order)), moved),
            np.append(np.ones(len(order), field.dtype), field.neg(others.values).repeat(count)),
        )
        split = len(order) - len(pivots) * count
        return cls(code.sparse_vectors.product(change), code.edge_symbols, split)

    def shrink(self, edges: EdgeSet, leak: int) -> EdgeSet:
        used, core = self.matrix.take(self._rows(np.array([edges]))[0]).compact()
        stack, split = core.dense().reshape(len(edges), self.height, -1), sum(used < self.split)
        part = Exposure(self.matrix.field, stack[:, :, :split], stack[:, :, split:])
        return tuple(edges[place] for place in part.shrink(part.all_edges, leak))

    def leaks(self, sets: Array) -> Array:
        return self.leaks_within(sets, sys.maxsize)[0]

    def leaks_within(self, sets: Array, budget: int) -> tuple[Array, int]:
        size = sets.shape[1]
        if not sets.size:
            return np.zeros(len(sets), np.int64), 0
        sets = sets[: budget // self.least_work(size)]
        ranks = count_pivots(self.matrix.field, self._sketch(size), sets)
        doubtful = np.flatnonzero(ranks < self._edge_ranks[sets].sum(axis=1))
        spent = len(sets) * self.least_work(size)
        least, each = self._work(size, 0), self._work(size, 1) - self._work(size, 0)
        costs = least + each * self._sizes[sets[doubtful]].sum(axis=1)
        affordable = np.count_nonzero(costs.cumsum() <= budget - spent)
        if affordable < len(doubtful):
            sets, doubtful = sets[: doubtful[affordable]], doubtful[:affordable]
        leaks = np.zeros(len(sets), np.int64)
        leaks[doubtful] = self.matrix.count_pivots(self._rows(sets[doubtful]), self.split)
        return leaks, spent + int(costs[:affordable].sum())

    def work(self, size: int) -> int:
        """For edges of the mean size."""
        return self._work(size, math.ceil(size * len(self.matrix.values) / len(self._sizes)))

    def least_work(self, size: int) -> int:
        return elimination_work(self.matrix.field, size * self.height, self._sketch_width(size))

    def alike(self) -> list[list[EdgeIndex]]:
        groups: dict[bytes, list[EdgeIndex]] = {}
        for edge, key in enumerate(self.matrix.span_keys(self._edge_rows)):
            if key:
                groups.setdefault(key, []).append(EdgeIndex(edge))
        return list(groups.values())

    def apart(self, edges: Array) -> list[Array]:
        """The edges, in groups of which no two share an outside coordinate.

        Outside parts then cancel only group by group, so a set leaks only if its edges in one do.
        """
        outside = self._outside.take(self._rows(edges[None])[0])
        labels = linked(len(edges), outside.rows // self.height, outside.columns)
        order = np.argsort(labels, kind="stable")
        return np.split(edges[order], np.flatnonzero(np.diff(labels[order])) + 1)

    def _rows(self, sets: Array) -> Array:
        rows: Array = sets[:, :, None] * self.height + np.arange(self.height)
        return rows.reshape(len(sets), sets.shape[1] * self.height)

    def _work(self, size: int, values: int) -> int:
        return elimination_work(self.matrix.field, size * self.height, values) + _GATHERING * values

    @cached_property
    def _sizes(self) -> Array:
        return np.diff(self.matrix.starts[:: self.height])

    @cached_property
    def _outside(self) -> Sparse:
        return self.matrix.take_columns(np.arange(self.split)).compact()[1]

    @cached_property
    def _edge_ranks(self) -> Array:
        return self.matrix.count_pivots(self._edge_rows)

    @property
    def _edge_rows(self) -> Array:
        return np.arange(len(self.matrix)).reshape(-1, self.height)

    @cached_property
    def _sketches(self) -> dict[int, Array]:
        return {}

    def _sketch_width(self, size: int) -> int:
        spare = int(math.log(256, self.matrix.field.order))
        return size * self.height + spare if self._outside.width else 0

    def _sketch(self, size: int) -> Array:
        if (width := self._sketch_width(size)) not in self._sketches:
            mixing = self.matrix.field.random(np.random.default_rng(0), self._outside.width, width)
            shape = len(self._sizes), self.height, width
            self._sketches[width] = self._outside.times(mixing).reshape(shape)
        return self._sketches[width]


Exposed = Exposure | SparseExposure


def expose_edges(code: LinearCode, secret: Array | None = None, *, keyed: bool = True) -> Exposed:
    """The exposure of all edges, in the form that suits the code. Unless `keyed`, keys are 0."""
    if code.is_sparse:
        return SparseExposure.of_code(code, secret, keyed=keyed)
    exposure = Exposure.of_code(code, secret)
    return exposure if keyed else without_keys(code, exposure)
