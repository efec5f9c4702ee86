"""How much sets of edges reveal about a secret, and what.

Split each symbol's vector into its part modulo the secret (`outside`) and its coordinates within
the secret (`inside`). A combination of tapped symbols leaks exactly when its outside part cancels
and its inside part does not, so I(Y_W; g) = rank [outside inside] - rank outside, which equals
Theorem 7's rank H_W + rank S - rank [H_W S]. The vectors may be a code's global vectors or samples
of real traffic.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.batched import leading_columns
from snfc.coding._algebra.field import Array, Field
from snfc.coding._model.linear_code import LinearCode

_BATCH_ELEMENTS = 1 << 18


@dataclass(frozen=True)
class Exposure:
    """`outside` and `inside` are shaped (edges, edge_symbols, coordinates)."""

    field: Field
    outside: Array
    inside: Array

    @classmethod
    def of_code(
        cls, code: LinearCode, secret: Array | None = None, edges: list[int] | None = None
    ) -> "Exposure":
        """Of all edges or some, to the problem's secret or another function of the sources.

        The inside coordinates refer to `code.lift` of the secret's canonical basis.
        """
        field = code.field
        secret = code.problem.secret_matrix if secret is None else secret
        rows, pivots = linalg.echelon(field, secret)
        free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
        vectors = code.global_vectors if edges is None else code.global_vectors[edges]
        count, height, _ = vectors.shape
        inside = vectors[:, :, code.message_columns[pivots].ravel()]
        parts = [vectors[:, :, code.key_columns]]
        for position in range(code.message_symbols if free.size else 0):
            known = inside[:, :, position :: code.message_symbols].reshape(-1, len(pivots))
            explained = field.matmul(known, rows[:, free]).reshape(count, height, free.size)
            parts.append(field.sub(vectors[:, :, code.message_columns[free, position]], explained))
        return cls(field, np.concatenate(parts, axis=2), inside)

    @classmethod
    def of_samples(cls, field: Field, tapped: Array, secret: Array) -> "Exposure":
        """Of symbols (edges, edge_symbols, generations) to secrets (symbols, generations)."""
        rows, pivots = linalg.echelon(field, secret)
        flat = tapped.reshape(-1, tapped.shape[2])
        outside = np.delete(linalg.reduce_modulo(field, flat, rows, pivots), pivots, axis=1)
        return cls(
            field, outside.reshape(*tapped.shape[:2], outside.shape[1]), tapped[:, :, pivots]
        )

    def leak(self, edges: tuple[int, ...]) -> int:
        return len(self.revealed(edges)[0])

    def revealed(self, edges: tuple[int, ...]) -> tuple[Array, Array]:
        """A basis of what leaks, in inside coordinates, and the combinations that give it."""
        count = len(edges) * self.inside.shape[1]
        outside = self.outside[list(edges)].reshape(count, self.outside.shape[2])
        inside = self.inside[list(edges)].reshape(count, self.inside.shape[2])
        start, end = outside.shape[1], outside.shape[1] + inside.shape[1]
        matrix = np.hstack([outside, inside, self.field.eye(count)])
        rows, pivots = linalg.echelon(self.field, matrix)
        leaking = rows[[start <= pivot < end for pivot in pivots]]
        return leaking[:, start:end], leaking[:, end:]

    def shrink(self, edges: tuple[int, ...], leak: int) -> tuple[int, ...]:
        """A subset of `edges` that leaks at least `leak` and has no edge to spare."""
        for edge in reversed(edges):
            rest = tuple(other for other in edges if other != edge)
            if self.leak(rest) >= leak:
                edges = rest
        return edges

    def leaks(self, sets: Array) -> Array:
        """The exact leakage of many sets of edges, given as an array shaped (sets, size).

        Most sets are cleared by a short sketch of their outside parts. A sketch can only lower a
        rank, so one that shows the edges' full rank proves that nothing cancels.
        """
        leaks = np.zeros(len(sets), np.int64)
        if not sets.size:
            return leaks
        sketch = self._sketch(sets.shape[1])
        ranks = _count_pivots(self.field, sketch, sets, 0)
        doubtful = np.flatnonzero(ranks < self._edge_ranks[sets].sum(axis=1))
        whole, split = self._whole
        leaks[doubtful] = _count_pivots(self.field, whole, sets[doubtful], split)
        return leaks

    def alike(self) -> list[list[int]]:
        """The edges that carry anything, in groups of those that carry the same span."""
        groups: dict[bytes, list[int]] = {}
        for edge, vectors in enumerate(self._whole[0]):
            if vectors.any():
                groups.setdefault(_span_key(self.field, vectors), []).append(edge)
        return list(groups.values())

    @cached_property
    def _whole(self) -> tuple[Array, int]:
        """Outside then inside coordinates without the unused ones, and where the inside starts."""
        outside = self.outside[:, :, self.outside.any(axis=(0, 1))]
        inside = self.inside[:, :, self.inside.any(axis=(0, 1))]
        return np.concatenate([outside, inside], axis=2), outside.shape[2]

    @cached_property
    def _edge_ranks(self) -> Array:
        whole = self._whole[0]
        return _count_pivots(self.field, whole, np.arange(len(whole))[:, None], 0)

    @cached_property
    def _sketches(self) -> dict[int, Array]:
        return {}

    def _sketch(self, size: int) -> Array:
        if size not in self._sketches:
            whole, split = self._whole
            count, height, _ = whole.shape
            sketch = whole[:, :, :split]
            width = size * height + int(math.log(256, self.field.order))
            if width < split:
                mixing = self.field.random(np.random.default_rng(0), split, width)
                sketch = self.field.matmul(sketch.reshape(-1, split), mixing)
                sketch = sketch.reshape(count, height, width)
            self._sketches[size] = np.ascontiguousarray(sketch)
        return self._sketches[size]


def _count_pivots(field: Field, vectors: Array, sets: Array, start: int) -> Array:
    """For each set of edges, the number of pivots of its vectors at or after column `start`."""
    height, width = sets.shape[1] * vectors.shape[1], vectors.shape[2]
    counts = np.zeros(len(sets), np.int64)
    step = max(1, _BATCH_ELEMENTS // max(1, height * width))
    for first in range(0, len(sets), step):
        chosen = sets[first : first + step]
        stack = vectors[chosen].reshape(len(chosen), height, width)
        counts[first : first + step] = (leading_columns(field, stack) >= start).sum(axis=1)
    return counts


def _span_key(field: Field, vectors: Array) -> bytes:
    used = np.flatnonzero(vectors.any(axis=0))
    return used.tobytes() + b"/" + linalg.basis(field, vectors[:, used]).tobytes()
