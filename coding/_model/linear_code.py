"""A code on a problem, as matrices."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._model.code import Code
from snfc.coding._model.expressions import format_row
from snfc.coding._model.layout import Dealt, Layout, dealt_names
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Demand, Problem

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

    def node_matrix(self, node: str) -> Array:
        """The local rows of all edges that leave a node."""
        rows = [self.local[edge] for edge in self.network.outgoing[node]]
        return np.vstack(rows) if rows else self.field.zeros(0, self.local_width(node))

    def vectors_of(self, edges: Iterable[EdgeIndex]) -> Array:
        """The global rows of some edges or shares: the paper's H_W, transposed."""
        return self.channel_vectors[list(edges)].reshape(-1, self.dimension)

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
            inputs = self.inputs(demand.node, self.global_vectors)
            matrix, exact = linalg.express(self.field, self.lift(demand.function), inputs)
            found[demand.node] = Decoder(demand, matrix, exact)
        return found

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
