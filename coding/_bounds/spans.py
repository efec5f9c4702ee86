"""Spans of linear functions of the sources, grown one sparse vector at a time.

The searches extend small spans by the thousand, where a call into NumPy would cost more than the
arithmetic. A vector maps a source (a node of the Graph) to its non-zero coefficient, and is never
changed once made.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._bounds.graph import Graph
from snfc.coding._model.flow import members, union

Vector = dict[int, int]
Span = dict[int, Vector]
"""An echelon basis: each vector under its first source."""


def support(vectors: Iterable[Vector]) -> int:
    return union(1 << source for vector in vectors for source in vector)


def transposed(vectors: Iterable[Vector]) -> dict[int, Vector]:
    """For each source that occurs, its coefficients by the position of the vector."""
    columns: dict[int, Vector] = {}
    for row, vector in enumerate(vectors):
        for source, coefficient in vector.items():
            columns.setdefault(source, {})[row] = coefficient
    return columns


class Functions:
    """The target and the secret of a problem.

    `secret` spans only the part of the secret that involves no source outside `relevant`, the
    sources that the target depends on. No bound says anything about the rest.
    """

    def __init__(
        self, field: Field, target: Array, secret: Array, graph: Graph, tick: Callable[[], None]
    ) -> None:
        self._field, self._tick = field, tick
        self._multiply, self._subtract = _scalar_arithmetic(field)
        columns = [graph.network.source_index[name] for name in graph.names[: graph.source_count]]
        used = np.take(target.any(axis=0), columns)
        self.relevant = union(1 << source for source in np.flatnonzero(used).tolist())
        rows = _echelon(field, target, columns, np.arange(len(columns)))
        self.target_rank = len(rows)
        self._target_columns = transposed(rows.values())
        # With the other sources in front, the rows of the echelon form that start later avoid them.
        rows = _echelon(field, secret, columns, np.argsort(used, kind="stable"))
        self.secret = {first: vector for first, vector in rows.items() if used[first]}
        self.share = lru_cache(1 << 16)(self._share)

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

    def cancel(self, vector: Vector, by: Vector, source: int) -> Vector:
        """`vector` less the multiple of `by` that clears its coefficient of `source`."""
        if source not in vector:
            return vector
        self._tick()
        multiply, subtract = self._multiply, self._subtract
        factor = multiply(vector[source], self._field.inverse(by[source]))
        result = vector.copy()
        for other, coefficient in by.items():
            if value := subtract(result.get(other, 0), multiply(factor, coefficient)):
                result[other] = value
            else:
                del result[other]
        return result

    def _share(self, group: int) -> Sequence[Vector]:
        """A basis of the target with the sources outside `group` set to zero: the paper's F_T."""
        rows: dict[int, Vector] = {}
        for source in members(group & self.relevant):
            self._tick()
            for row, coefficient in self._target_columns[source].items():
                rows.setdefault(row, {})[source] = coefficient
        return list(self.extend({}, rows.values()).values())


def _echelon(field: Field, matrix: Array, columns: list[int], order: Array) -> Span:
    """The span of a matrix with source i in columns[i], reduced with the sources in this order."""
    if np.count_nonzero(matrix, axis=1).max() == 1:  # as in the identity: nothing to eliminate
        used = np.take(matrix.any(axis=0), columns)
        return {source: {source: 1} for source in np.flatnonzero(used).tolist()}
    rows, pivots = linalg.echelon(field, matrix[:, np.take(columns, order)])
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
