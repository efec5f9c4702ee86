"""A code on a problem, as matrices."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._model.code import Code
from snfc.coding._model.layout import Layout
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Demand, Problem


class Decoder(NamedTuple):
    """The local rows that give a demand's lifted function, and which of them are `exact`."""

    demand: Demand
    matrix: Array
    exact: Array


class LinearCode(Layout):
    """`local[e]` is edge e's matrix, shaped (edge_symbols, local_width of its tail).

    `key_symbols` follows the order of the problem's sources.
    """

    def __init__(
        self,
        problem: Problem,
        message_symbols: int,
        edge_symbols: int,
        key_symbols: Sequence[int],
        local: Sequence[Array],
    ) -> None:
        super().__init__(problem, message_symbols, edge_symbols, key_symbols)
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

    def node_matrix(self, node: str) -> Array:
        """The local rows of all edges that leave a node."""
        rows = [self.local[edge] for edge in self.network.outgoing[node]]
        return np.vstack(rows) if rows else self.field.zeros(0, self.local_width(node))

    def vectors_of(self, edges: Iterable[EdgeIndex]) -> Array:
        """The global rows of some edges: the paper's H_W, transposed."""
        return self.global_vectors[list(edges)].reshape(-1, self.dimension)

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
        keys = zip(self.network.sources, self.key_symbols, strict=True)
        return Code(
            description=description,
            field=self.problem.field,
            polynomial=self.problem.polynomial,
            message_symbols=self.message_symbols,
            edge_symbols=self.edge_symbols,
            key_symbols={source: count for source, count in keys if count},
            edges={
                edge.id: [[signed(value) for value in row] for row in rows.tolist()]
                for edge, rows in zip(self.network.edges, self.local, strict=True)
            },
        )
