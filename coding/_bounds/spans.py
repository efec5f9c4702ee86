"""Spans of linear functions of the messages, grown one sparse vector at a time.

The searches extend small spans by the thousand, where a call into NumPy would cost more than the
arithmetic. A vector maps a message to its non-zero coefficient, and is never changed once made.
"""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._bounds.graph import Graph
from snfc.coding._model.flow import members, union

Vector = dict[int, int]
Span = dict[int, Vector]
"""An echelon basis: each vector under its first message."""


def transposed(vectors: Iterable[Vector]) -> dict[int, Vector]:
    """For each message that occurs, its coefficients by the position of the vector."""
    columns: dict[int, Vector] = {}
    for row, vector in enumerate(vectors):
        for message, coefficient in vector.items():
            columns.setdefault(message, {})[row] = coefficient
    return columns


class Spans:
    """The arithmetic of sparse vectors over one field."""

    def __init__(self, field: Field, tick: Callable[[], None] = lambda: None) -> None:
        self._field, self._tick = field, tick
        self._multiply, self._subtract = _scalar_arithmetic(field)

    def of(self, matrix: Array) -> Span:
        """The span of a matrix, with its columns as they are."""
        columns = np.arange(matrix.shape[1])
        return _echelon(self._field, matrix, columns.tolist(), columns)

    def within(self, vectors: Iterable[Vector], columns: Container[int]) -> list[Vector]:
        """A basis of the part of a span that is zero outside `columns`."""
        # The other columns go in front, so the vectors of an echelon basis that start later avoid
        # them.
        moved = ({c if c in columns else ~c: x for c, x in vector.items()} for vector in vectors)
        return [vector for first, vector in self.extend({}, moved).items() if first >= 0]

    def extend(self, span: Span, vectors: Iterable[Vector]) -> Span:
        """The sum of a span and some vectors."""
        span = span.copy()
        for vector in vectors:
            while vector and (first := min(vector)) in span:
                if len(vector) < len(span[first]):  # a short basis keeps later steps short
                    vector, span[first] = span[first], vector
                vector = self.cancel(vector, span[first], first)
            if vector:
                span[first] = vector
        return span

    def cancel(self, vector: Vector, by: Vector, message: int) -> Vector:
        """`vector` less the multiple of `by` that clears its coefficient of `message`."""
        if message not in vector:
            return vector
        self._tick()
        multiply, subtract = self._multiply, self._subtract
        factor = multiply(vector[message], self._field.inverse(by[message]))
        result = vector.copy()
        for other, coefficient in by.items():
            if value := subtract(result.get(other, 0), multiply(factor, coefficient)):
                result[other] = value
            else:
                del result[other]
        return result


class Functions(Spans):
    """One sink's target and the secret, over the messages at the sources of its Graph.

    The messages are numbered source by source, and those of source s are `messages[s]`. `relevant`
    holds the sources that the target depends on. `secret` spans only the part of the secret that
    involves no other message than the target does. No bound says anything about the rest.
    """

    def __init__(
        self, field: Field, target: Array, secret: Array, graph: Graph, tick: Callable[[], None]
    ) -> None:
        super().__init__(field, tick)
        places = graph.network.messages_at
        held = [places.get(name, []) for name in graph.names[: graph.source_count]]
        ends = list(itertools.accumulate(map(len, held), initial=0))
        self.messages = list(itertools.starmap(range, itertools.pairwise(ends)))
        self.source_of = [source for source, own in enumerate(held) for _ in own]
        columns = list(itertools.chain(*held))
        rows = _echelon(field, target, columns, np.arange(len(columns)))
        self.target_rank = len(rows)
        self._target_columns = transposed(rows.values())
        self.wanted = set(self._target_columns)
        self.relevant = union(1 << self.source_of[message] for message in self.wanted)
        columns += sorted(set(range(secret.shape[1])).difference(columns))
        used = [message in self.wanted for message in range(len(columns))]
        # With the other messages in front, the rows of the echelon form that start later avoid
        # them.
        rows = _echelon(field, secret, columns, np.argsort(used, kind="stable"))
        self.secret = {first: vector for first, vector in rows.items() if used[first]}
        self.share = lru_cache(1 << 16)(self._share)

    def support(self, vectors: Iterable[Vector]) -> int:
        """The sources that these vectors involve."""
        return union(1 << self.source_of[message] for vector in vectors for message in vector)

    def messages_of(self, sources: int) -> Iterator[int]:
        return (message for source in members(sources) for message in self.messages[source])

    def _share(self, group: int) -> Sequence[Vector]:
        """A basis of the target with the sources outside `group` set to zero: the paper's F_T."""
        rows: dict[int, Vector] = {}
        for message in self.messages_of(group & self.relevant):
            self._tick()
            for row, coefficient in self._target_columns.get(message, {}).items():
                rows.setdefault(row, {})[message] = coefficient
        return list(self.extend({}, rows.values()).values())


def _echelon(field: Field, matrix: Array, columns: list[int], order: Array) -> Span:
    """The span of a matrix with message i in columns[i], reduced with the messages in `order`."""
    if linalg.is_identity(matrix):
        return {message: {message: 1} for message in range(len(columns))}
    if np.count_nonzero(matrix, axis=1).max() == 1:  # nothing to eliminate
        used = np.count_nonzero(matrix, axis=0)[columns]
        return {message: {message: 1} for message in np.flatnonzero(used).tolist()}
    rows, pivots = linalg.echelon(field, matrix[:, [columns[message] for message in order]])
    return {
        int(order[pivot]): dict(zip(order[row != 0].tolist(), row[row != 0].tolist(), strict=True))
        for row, pivot in zip(rows, pivots, strict=True)
    }


_Operation = Callable[[int, int], int]


def _scalar_arithmetic(field: Field) -> tuple[_Operation, _Operation]:
    """Multiplication and subtraction of single elements."""
    order = field.order
    if field.degree == 1:
        return (lambda a, b: a * b % order), (lambda a, b: (a - b) % order)

    def remembered(operation: Callable[[Array, Array], Array]) -> _Operation:
        dtype = field.dtype
        return lru_cache(1 << 16)(lambda a, b: int(operation(dtype.type(a), dtype.type(b))))

    return remembered(field.mul), remembered(field.sub)
