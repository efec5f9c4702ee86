"""A code on a problem, as matrices."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._algebra.sparse import Sparse, offsets, ranges, stacked, substituted
from snfc.coding._model.code import Code
from snfc.coding._model.expressions import format_row
from snfc.coding._model.layout import Dealt, Layout, dealt_names
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Demand, Problem, require_affordable

_DEALT_COEFFICIENTS = 100_000  # more are written as expressions, which leave out the zeros


class Decoder(NamedTuple):
    """The local rows that give a demand's lifted function, and which of them are `exact`."""

    demand: Demand
    matrix: Array
    exact: Array


class LinearCode(Layout):
    """`local[e]` is edge e's matrix, shaped (edge_symbols, local_width of its tail)."""

    def __init__(
        self,
        problem: Problem,
        message_symbols: int,
        edge_symbols: int,
        key_symbols: Sequence[int],
        local: Sequence[Array],
        dealt: Dealt | None = None,
    ) -> None:
        super().__init__(problem, message_symbols, edge_symbols, key_symbols, dealt)
        self.local = tuple(local)

    @property
    def rate(self) -> Fraction:
        return Fraction(self.message_symbols, self.edge_symbols)

    @cached_property
    def global_vectors(self) -> Array:
        """What each edge carries, shaped (edges, edge_symbols, dimension)."""
        if self.is_sparse:
            rows = self.vectors_of(self.network.edge_index.values())
            return rows.reshape(len(self.local), self.edge_symbols, -1)
        vectors = self.field.zeros(len(self.local), self.edge_symbols, self.dimension)
        for node in self.network.nodes:
            if outgoing := self.network.outgoing[node]:
                inputs = self.inputs(node, vectors)
                used = np.flatnonzero(inputs.any(axis=0))
                rows = self.field.zeros(len(outgoing) * self.edge_symbols, self.dimension)
                rows[:, used] = self.field.matmul(self.node_matrix(node), inputs.take(used, axis=1))
                vectors[outgoing] = rows.reshape(len(outgoing), self.edge_symbols, -1)
        return vectors

    @cached_property
    def channel_vectors(self) -> Array:
        """The same for the edges and then the shares."""
        if not self.dealt:
            return self.global_vectors
        vectors = self.field.zeros(self.channels, self.edge_symbols, self.dimension)
        vectors[: len(self.local)] = self.global_vectors
        for node, rows in self.dealt.items():
            own = vectors[self.shares[node][0] :].reshape(-1, self.dimension)
            own[: len(rows), -self.dealt_symbols :] = rows
        return vectors

    @cached_property
    def sparse_vectors(self) -> Sparse:
        """The rows of `channel_vectors`, one after the other, without their zeros."""
        if not self.is_sparse:
            return Sparse.of(self.field, self.channel_vectors.reshape(-1, self.dimension))
        network, height = self.network, self.edge_symbols
        depths: dict[str, int] = {}
        for node in network.nodes:
            above = [depths[network.edges[edge].tail] for edge in network.incoming[node]]
            depths[node] = max(above, default=-1) + 1
        # The edges of one depth are derived together.
        stages = np.array([depths[edge.tail] for edge in network.edges]).repeat(height)
        order = np.argsort(stages, kind="stable")
        places = np.argsort(order)
        steps = self._steps(places).take(order)
        return substituted(steps, self.dimension, offsets(np.bincount(stages)).tolist()).take(
            places
        )

    @cached_property
    def _coefficients(self) -> Array:
        """Those of all local rows, one after the other."""
        return np.concatenate(self.local, axis=None)

    def _steps(self, places: Array) -> Sparse:
        """The local rows, over the variables and then over the edges' symbols at their `places`."""
        network, height, dimension = self.network, self.edge_symbols, self.dimension
        inputs, first = list[int](), {}
        for node in network.nodes:
            first[node] = len(inputs)
            inputs += self.own_columns(node)
            for edge in network.incoming[node]:
                inputs += range(dimension + edge * height, dimension + (edge + 1) * height)
        meanings = np.append(np.arange(dimension), dimension + places)[inputs]
        values = self._coefficients.astype(self.field.dtype)
        starts = offsets(np.array([rows.shape[1] for rows in self.local]).repeat(height))
        found = np.flatnonzero(values)
        rows = np.searchsorted(starts, found, side="right") - 1
        firsts = np.array([first[edge.tail] for edge in network.edges])[rows // height]
        shape = len(places), dimension + len(places)
        columns = meanings[firsts + found - starts[rows]]
        return Sparse.of_terms(self.field, shape, rows, columns, values[found])

    def node_matrix(self, node: str) -> Array:
        """The local rows of all edges that leave a node."""
        rows = [self.local[edge] for edge in self.network.outgoing[node]]
        return np.vstack(rows) if rows else self.field.zeros(0, self.local_width(node))

    def vectors_of(self, edges: Iterable[EdgeIndex]) -> Array:
        """The global rows of some edges or shares: the paper's H_W, transposed."""
        if not self.is_sparse:
            return self.channel_vectors[list(edges)].reshape(-1, self.dimension)
        rows = self.sparse_vectors_of(edges)
        self.require_dense(len(rows))
        return rows.dense()

    def sparse_vectors_of(self, edges: Iterable[EdgeIndex]) -> Sparse:
        if not self.is_sparse:
            return Sparse.of(self.field, self.vectors_of(edges))
        firsts = np.array(list(edges), np.int64) * self.edge_symbols
        return self.sparse_vectors.take(ranges(firsts, np.full(len(firsts), self.edge_symbols)))

    def carrying(self) -> Array:
        """For each edge, whether it carries anything."""
        return np.diff(self.sparse_vectors.starts[:: self.edge_symbols])[: len(self.local)] > 0

    def lift(self, function: Array) -> Array:
        """A function of the sources as global rows; row i*l + j is its row i at position j."""
        count = self.message_symbols
        rows = self.field.zeros(len(function), count, self.dimension)
        for position in range(count):
            rows[:, position, self.message_columns[:, position]] = function
        return rows.reshape(-1, self.dimension)

    @cached_property
    def decoders(self) -> dict[str, Decoder]:
        """One for each demand, under its node."""
        found = {}
        for demand in self.problem.demands:
            found[demand.node] = Decoder(demand, *self._express(demand))
        return found

    def _express(self, demand: Demand) -> tuple[Array, Array]:
        """As `linalg.express`. Sparse inputs fall into blocks that have no variable in common."""
        field, node, wanted = self.field, demand.node, self.lift(demand.function)
        if not self.is_sparse:
            return linalg.express(field, wanted, self.inputs(node, self.global_vectors))
        heard = self.sparse_vectors_of(self.network.incoming[node])
        inputs = stacked([Sparse.of(field, self.held(node)), heard])
        blocks = [(rows, *inputs.take(rows).compact()) for rows in inputs.blocks()]
        most, work = limits.GLOBAL_COEFFICIENTS // field.dtype.itemsize, 0
        sizes = [len(wanted) * len(inputs), *(len(core) * core.width for _, _, core in blocks)]
        limits.require_within(max(sizes), most, f"coefficients in {field} to decode at {node}")
        for _, _, core in blocks:
            work += (len(core) + len(wanted)) * min(len(core), core.width) * core.width
        require_affordable(field, work)
        matrix = field.zeros(len(wanted), len(inputs))
        exact = np.count_nonzero(np.delete(wanted, inputs.columns, axis=1), axis=1) == 0
        for rows, used, core in blocks:
            matrix[:, rows], solved = linalg.express(field, wanted[:, used], core.dense())
            exact &= solved
        return matrix, exact

    @property
    def decodable(self) -> bool:
        return all(decoder.exact.all() for decoder in self.decoders.values())

    def to_code(self, description: str | None = None) -> Code:
        """The local form, ready to be saved."""
        signed = self.field.signed
        keys = zip(self.network.key_holders, self.key_symbols, strict=True)
        return Code(
            description=description,
            field=self.problem.field,
            polynomial=self.problem.polynomial,
            message_symbols=self.message_symbols,
            edge_symbols=self.edge_symbols,
            key_symbols={source: count for source, count in keys if count},
            dealt_symbols=self.dealt_symbols,
            dealt=self._written_dealt(),
            edges={
                edge.id: [[signed(value) for value in row] for row in rows.tolist()]
                for edge, rows in zip(self.network.edges, self.local, strict=True)
            },
        )

    def _written_dealt(self) -> dict[str, Any]:
        field, dealt = self.field, self.dealt.items()
        if sum(rows.size for _, rows in dealt) <= _DEALT_COEFFICIENTS:
            return {v: [[*map(field.signed, row)] for row in rows.tolist()] for v, rows in dealt}
        names = dealt_names(self.dealt_symbols)
        return {v: [format_row(field, row, names) for row in rows] for v, rows in dealt}
