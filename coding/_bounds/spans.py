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
from snfc.coding._bounds.graph import Graph, members, union
from snfc.coding._model.problem import Problem

Vector = dict[int, int]
Span = dict[int, Vector]
"""An echelon basis: each vector under its first source."""


def support(vectors: Iterable[Vector]) -> int:
    return union(1 << source for vector in vectors for source in vector)


class Functions:
    """The target and the secret of a problem.

    `secret` spans only the part of the secret that involves no source outside `relevant`, the
    sources that the target depends on. No bound says anything about the rest.
    """

    def __init__(self, problem: Problem, graph: Graph, tick: Callable[[], None]) -> None:
        field = problem.gf
        self._field, self._tick = field, tick
        self._multiply, self._subtract = _scalar_arithmetic(field)
        columns = [graph.network.source_index[name] for name in graph.names[: graph.source_count]]
        self._target = linalg.basis(field, problem.target_matrix[:, columns])
        self.target_rank = len(self._target)
        used = self._target.any(axis=0)
        self.relevant = union(1 << source for source in np.flatnonzero(used).tolist())
        # With the other sources in front, the rows of the echelon form that start later avoid them.
        order = np.argsort(used, kind="stable")
        rows, pivots = linalg.echelon(field, problem.secret_matrix[:, columns][:, order])
        self.secret: Span = {
            int(order[pivot]): _sparse(row, order)
            for row, pivot in zip(rows, pivots, strict=True)
            if used[order[pivot]]
        }
        self.share = lru_cache(1 << 16)(self._share)

    def extend(self, span: Span, vectors: Iterable[Vector]) -> Span:
        """The sum of a span and some vectors."""
        span = span.copy()
        for vector in vectors:
            while vector and (first := min(vector)) in span:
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
        sources = np.array(list(members(group)), np.int64)
        part = self._target[:, sources]
        vectors = (_sparse(row, sources) for row in part[part.any(axis=1)])
        return list(self.extend({}, vectors).values())


def _sparse(row: Array, sources: Array) -> Vector:
    used = np.flatnonzero(row)
    return dict(zip(sources[used].tolist(), row[used].tolist(), strict=True))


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
