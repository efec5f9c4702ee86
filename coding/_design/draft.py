"""A code under construction, and the changes that keep it decodable and secure."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.extensions import to_blocks
from snfc.coding._model.layout import Layout
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem


class Draft(LinearCode):
    """A code over `field`, which is the problem's own or an extension of it.

    `own[source]` and `relayed[node]` have one row for each symbol that leaves the node, and
    run over its messages and keys, and over the symbols that enter it. A node that is missing from
    `relayed` passes nothing on.
    """

    def __init__(
        self,
        problem: Problem,
        field: Field,
        message_symbols: int,
        edge_symbols: int,
        own: Mapping[str, Array],
        relayed: Mapping[str, Array],
    ) -> None:
        network, local = problem.network, {}
        for node, edges in network.outgoing.items():
            rows = relayed.get(node)
            if rows is None:
                inputs = len(network.incoming[node]) * edge_symbols
                rows = field.zeros(len(edges) * edge_symbols, inputs)
            if node in own:
                rows = np.concatenate([own[node], rows], axis=1)
            for position, edge in enumerate(edges):
                local[edge] = rows[position * edge_symbols : (position + 1) * edge_symbols]
        keys = [own[source].shape[1] - message_symbols for source in network.sources]
        in_order = [local[edge] for edge in sorted(local)]
        super().__init__(problem, message_symbols, edge_symbols, keys, in_order)
        self.field, self.own, self.relayed = field, own, relayed
        self.degree = field.degree // problem.gf.degree

    @property
    def length(self) -> int:
        """The symbols of the problem's own field on each edge."""
        return self.edge_symbols * self.degree

    @property
    def multiplications(self) -> int:
        """The number of coefficients other than 0, 1 and -1."""
        values = self._coefficients
        return int(np.count_nonzero((values > 1) & (values != self.field.characteristic - 1)))

    @property
    def expense(self) -> tuple[int, ...]:
        """Of two codes of one rate, the one that is lower here is the better."""
        terms = np.count_nonzero(self._coefficients)
        return self.length, sum(self.key_symbols) * self.degree, self.multiplications, int(terms)

    def with_own(self, changed: Mapping[str, Array]) -> "Draft":
        """The same relays under other encoders at some sources."""
        shape = self.message_symbols, self.edge_symbols
        return Draft(self.problem, self.field, *shape, {**self.own, **changed}, self.relayed)

    def tidied(self) -> "Draft":
        """The same span on every edge, in the basis that has the most zeros and ones."""
        field, network, symbols = self.field, self.network, self.edge_symbols
        old_symbols = field.zeros(len(self.local), symbols, symbols)  # in terms of the new ones
        own, relayed = {}, {}
        for node in network.nodes:
            matrix, start = self.node_matrix(node), sum(self.own_symbols(node))
            for position, edge in enumerate(network.incoming[node]):
                part = matrix[:, start + position * symbols :][:, :symbols]
                part[:] = field.matmul(part, old_symbols[edge])
            for position, edge in enumerate(network.outgoing[node]):
                part = matrix[position * symbols :][:symbols]
                rows, pivots = linalg.echelon(field, part) if part.any() else (part[:0], [])
                old_symbols[edge, :, : len(pivots)] = part[:, pivots]
                part[: len(rows)], part[len(rows) :] = rows, 0
            relayed[node] = matrix[:, start:]
            if start:
                own[node] = matrix[:, :start]
        return Draft(self.problem, field, self.message_symbols, symbols, own, relayed)

    def lowered(self) -> "Draft":
        """The same code over the problem's own field. Every rank grows by the factor `degree`."""
        base = self.problem.gf
        if self.field is base:
            return self
        messages = self.message_symbols * self.degree
        require_fits(self.problem, messages, self.length, max(self.key_symbols) * self.degree)
        own, relayed = (
            {node: to_blocks(self.field, base, rows) for node, rows in part.items()}
            for part in (self.own, self.relayed)
        )
        return Draft(self.problem, base, messages, self.length, own, relayed)

    def slowed_to(self, rate: Fraction) -> "Draft":
        """The code repeated until `rate` fits it, with the surplus messages turned into keys."""
        if rate == self.rate:
            return self
        copies = (rate * self.edge_symbols).denominator
        symbols = self.edge_symbols * copies
        messages = int(rate * symbols)
        keys = (self.message_symbols + max(self.key_symbols)) * copies - messages
        require_fits(self.problem, messages, symbols, keys)
        own, relayed = (
            {node: repeated(rows, copies) for node, rows in part.items()}
            for part in (self.own, self.relayed)
        )
        return Draft(self.problem, self.field, messages, symbols, own, relayed)


def require_fits(problem: Problem, message_symbols: int, edge_symbols: int, keys: int) -> None:
    """Refuse a code that is beyond the limits of a code file, before its matrices are built."""
    most = max(message_symbols, edge_symbols, keys)
    limits.require_within(most, limits.SYMBOLS, "symbols in a generation")
    Layout(problem, message_symbols, edge_symbols, [keys] * len(problem.sources))


def repeated(matrix: Array, copies: int) -> Array:
    """The matrix applied to `copies` independent symbols in place of each one."""
    if copies == 1:
        return matrix.copy()
    blocks: Array = matrix[:, None, :, None] * np.eye(copies, dtype=matrix.dtype)[:, None]
    return blocks.reshape(len(matrix) * copies, matrix.shape[1] * copies)


def random_solution(field: Field, wanted: Array, effects: Array) -> tuple[Array, int]:
    """The encoder that sends a uniformly random x with x @ effects = m @ wanted.

    Its rows run over m, then one key for each dimension of the solutions. The number beside it
    counts the dimensions of `wanted` that are out of reach; the encoder is right only if it is 0.
    """
    width = effects.shape[1]
    rows, pivots = linalg.echelon(field, np.hstack([effects, field.eye(len(effects))[:, ::-1]]))
    pivots = [pivot for pivot in pivots if pivot < width]
    combined = field.matmul(wanted[:, pivots], rows[: len(pivots)])
    missed = field.sub(wanted, combined[:, :width])
    encoder = np.vstack([combined[:, width:], rows[len(pivots) :, width:][::-1]])
    return encoder[:, ::-1].T, linalg.rank(field, missed) if missed.any() else 0
