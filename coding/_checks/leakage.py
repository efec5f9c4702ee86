"""How much sets of edges reveal about a secret, and what.

Split each symbol's vector into its part modulo the secret (`outside`) and its coordinates within
the secret (`inside`). A combination of tapped symbols leaks exactly when its outside part cancels
and its inside part does not, so I(Y_W; g) = rank [outside inside] - rank outside, which equals
Theorem 7's rank H_W + rank S - rank [H_W S]. The vectors may be a code's global vectors or samples
of real traffic.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.batched import count_pivots, elimination_work
from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import listing
from snfc.coding._model.expressions import format_row, quote
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet

LISTED = 100  # of the observers that learn something
WORK = 2 * 10**10  # what a scan may spend by default, in the units of `elimination_work`

_SKETCHED = 256  # the most symbols in a set for which a sketch is made
_SHRINKING = 10**9  # the work that trying each edge of one set may take

_NAMED = 4


@dataclass(frozen=True)
class Exposure:
    """`outside` and `inside` are shaped (edges, edge_symbols, coordinates).

    Its methods know an edge by its place on the first axis. That is the edge's EdgeIndex only in an
    exposure of all edges.
    """

    field: Field
    outside: Array
    inside: Array

    @classmethod
    def of_code(
        cls,
        code: LinearCode,
        secret: Array | None = None,
        edges: Sequence[EdgeIndex] | None = None,
    ) -> "Exposure":
        """Of all edges or some, to the problem's secret or another function of the sources.

        The inside coordinates refer to `code.lift` of the secret's canonical basis.
        """
        vectors = code.global_vectors if edges is None else code.vectors_of(edges)
        return exposing(code, secret)(vectors.reshape(-1, code.edge_symbols, code.dimension))

    @classmethod
    def of_samples(cls, field: Field, tapped: Array, secret: Array) -> "Exposure":
        """Of symbols (edges, edge_symbols, generations) to secrets (symbols, generations)."""
        return exposing_samples(field, secret)(tapped)

    def modulo(self, given: "Exposure") -> "Exposure":
        """What is new to an observer that knows all of `given`, an exposure to the same secret."""
        field, start = self.field, self.outside.shape[2]
        # With the outside first, the rows that lie within the secret change no outside part.
        known = linalg.echelon(field, given._rows(given.all_edges))
        rows = linalg.reduce_modulo(field, self._rows(self.all_edges), *known)
        rows = rows.reshape(*self.inside.shape[:2], -1)
        return Exposure(field, rows[:, :, :start], rows[:, :, start:])

    @property
    def all_edges(self) -> EdgeSet:
        return tuple(map(EdgeIndex, range(len(self.inside))))

    def leak(self, edges: EdgeSet) -> int:
        pivots = linalg.echelon(self.field, self._rows(edges))[1]
        return sum(pivot >= self.outside.shape[2] for pivot in pivots)

    def revealed(self, edges: EdgeSet) -> tuple[Array, Array]:
        """A basis of what leaks, in inside coordinates, and the combinations that give it.

        The combinations use only symbols that the ones before them do not determine.
        """
        field, matrix = self.field, self._rows(edges)
        start, end = self.outside.shape[2], matrix.shape[1]
        needed = linalg.independent_rows(field, matrix)
        rows, pivots = linalg.echelon(field, np.hstack([matrix[needed], field.eye(len(needed))]))
        leaking = rows[sum(pivot < start for pivot in pivots) :]
        combinations = field.zeros(len(leaking), len(matrix))
        combinations[:, needed] = leaking[:, end:]
        return leaking[:, start:end], combinations

    def shrink(self, edges: EdgeSet, leak: int) -> EdgeSet:
        """A subset of `edges` that leaks at least `leak` and has no edge to spare.

        Only a set of hundreds of symbols in a vector code may keep edges that it could spare.
        """
        height = self.inside.shape[1]
        basis, combinations = self.revealed(edges)
        used = np.nonzero(combinations.any(axis=0))[0] // height
        edges = tuple(edges[index] for index in dict.fromkeys(used.tolist()))
        if (height > 1 or leak < len(basis)) and len(edges) * self.work(len(edges)) < _SHRINKING:
            for edge in reversed(edges):
                rest = tuple(other for other in edges if other != edge)
                if self.leak(rest) >= leak:
                    edges = rest
        return edges

    def leaks(self, sets: Array) -> Array:
        """The exact leakage of many sets of edges, given as an array shaped (sets, size)."""
        return self.leaks_within(sets, sys.maxsize)[0]

    def leaks_within(self, sets: Array, budget: int) -> tuple[Array, int]:
        """The leakage of as many of the first `sets` as `budget` pays for, and the work spent.

        Most sets are cleared by a short sketch of their outside parts. A sketch can only lower a
        rank, so one that shows the edges' full rank proves that nothing cancels.
        """
        size = sets.shape[1]
        if not sets.size:
            return np.zeros(len(sets), np.int64), 0
        doubtful, spent = np.arange(len(sets)), 0
        if self._sketch_width(size):
            sets = sets[: budget // self.least_work(size)]
            ranks = count_pivots(self.field, self._sketch(size), sets)
            doubtful = np.flatnonzero(ranks < self._edge_ranks[sets].sum(axis=1))
            spent = len(sets) * self.least_work(size)
        affordable = (budget - spent) // self.work(size)
        if affordable < len(doubtful):
            sets, doubtful = sets[: doubtful[affordable]], doubtful[:affordable]
        leaks = np.zeros(len(sets), np.int64)
        whole, split = self._whole
        leaks[doubtful] = count_pivots(self.field, whole, sets[doubtful], split)
        return leaks, spent + len(doubtful) * self.work(size)

    def work(self, size: int) -> int:
        """The work of finding the leakage of `size` edges, in the units of `elimination_work`."""
        _, height, width = self._whole[0].shape
        return elimination_work(self.field, size * height, width)

    def least_work(self, size: int) -> int:
        """The same for a set that the sketch clears."""
        if width := self._sketch_width(size):
            return elimination_work(self.field, size * self.inside.shape[1], width)
        return self.work(size)

    def alike(self) -> list[list[EdgeIndex]]:
        """The edges that carry anything, in groups of those that carry the same span."""
        groups: dict[bytes, list[EdgeIndex]] = {}
        for edge, vectors in enumerate(self._whole[0]):
            if vectors.any():
                groups.setdefault(_span_key(self.field, vectors), []).append(EdgeIndex(edge))
        return list(groups.values())

    def _rows(self, edges: EdgeSet) -> Array:
        both = np.concatenate([self.outside[list(edges)], self.inside[list(edges)]], axis=2)
        return both.reshape(len(edges) * both.shape[1], both.shape[2])

    @cached_property
    def _whole(self) -> tuple[Array, int]:
        """Outside then inside coordinates without the unused ones, and where the inside starts."""
        parts = [p.compress(p.any(axis=(0, 1)), axis=2) for p in (self.outside, self.inside)]
        return np.concatenate(parts, axis=2), parts[0].shape[2]

    @cached_property
    def _edge_ranks(self) -> Array:
        whole = self._whole[0]
        return count_pivots(self.field, whole, np.arange(len(whole))[:, None])

    @cached_property
    def _sketches(self) -> dict[int, Array]:
        return {}

    def _sketch_width(self, size: int) -> int:
        """Enough columns that a sketch seldom loses rank by chance; 0 where none is made."""
        symbols = size * self.inside.shape[1]
        width = symbols + int(math.log(256, self.field.order))
        return min(width, self._whole[1]) if symbols <= _SKETCHED else 0

    def _sketch(self, size: int) -> Array:
        whole, split = self._whole
        width = self._sketch_width(size)
        rounded = 0 if width == split else 1 << (width - 1).bit_length()  # serves several sizes
        if rounded not in self._sketches:
            sketch = whole[:, :, :split]
            if width < split:
                mixing = self.field.random(np.random.default_rng(0), split, rounded)
                sketch = _times(self.field, sketch, mixing)
            self._sketches[rounded] = sketch
        return np.ascontiguousarray(self._sketches[rounded][:, :, :width])


def exposing(code: LinearCode, secret: Array | None = None) -> Callable[[Array], Exposure]:
    """What makes an Exposure of global vectors shaped (edges, symbols, dimension)."""
    field = code.field
    rows, pivots = code.problem.secret_echelon if secret is None else linalg.echelon(field, secret)
    leading = np.array(pivots, np.int64)
    free = np.delete(np.arange(rows.shape[1]), leading)
    others = rows[:, free].astype(field.dtype)

    def split(vectors: Array) -> Exposure:
        inside = vectors.take(code.message_columns[leading].ravel(), axis=2)
        parts = [vectors.take(code.key_columns, axis=2)]
        for position in range(code.message_symbols if free.size else 0):
            known = inside[:, :, position :: code.message_symbols]
            rest = vectors.take(code.message_columns[free, position], axis=2)
            parts.append(field.sub(rest, _times(field, known, others)))
        return Exposure(field, np.concatenate(parts, axis=2), inside)

    return split


def without_keys(code: LinearCode, exposure: Exposure) -> Exposure:
    """What a code's edges would expose if every key were zero."""
    return Exposure(code.field, exposure.outside[:, :, len(code.key_columns) :], exposure.inside)


def exposing_samples(field: Field, secret: Array) -> Callable[[Array], Exposure]:
    """The same for samples, given those of the secret."""
    rows, pivots = linalg.echelon(field, secret)
    rest = np.delete(rows, pivots, axis=1)

    def split(tapped: Array) -> Exposure:
        inside = tapped.take(pivots, axis=2)
        outside = field.sub(np.delete(tapped, pivots, axis=2), _times(field, inside, rest))
        return Exposure(field, outside, inside)

    return split


def _times(field: Field, stack: Array, matrix: Array) -> Array:
    count, height, width = stack.shape
    product = field.matmul(stack.reshape(count * height, width), matrix)
    return product.reshape(count, height, matrix.shape[1])


def _span_key(field: Field, vectors: Array) -> bytes:
    used = np.nonzero(vectors.any(axis=0))[0]
    core = vectors.take(used, axis=1)
    if len(core) > 1 or core[0, 0] != 1:
        core = linalg.basis(field, core)
    return used.tobytes() + b"/" + core.tobytes()


def secret_symbols(code: LinearCode, inside: Array) -> Array:
    """Rows in an Exposure's inside coordinates, as rows over (source, message position)."""
    field, count = code.field, code.message_symbols
    secret = code.problem.secret_echelon[0]
    if len(secret) == secret.shape[1]:
        return inside
    by_position = inside.reshape(len(inside), len(secret), count).transpose(0, 2, 1)
    rows = field.matmul(by_position.reshape(-1, len(secret)), secret)
    sources = secret.shape[1]
    return rows.reshape(-1, count, sources).transpose(0, 2, 1).reshape(-1, sources * count)


def describe_symbols(code: LinearCode, rows: Array) -> str:
    """Name combinations of message symbols: "the message of s3", or "s1[1] + s2[1]"."""
    count = code.message_symbols
    sources = code.network.sources
    alone = np.count_nonzero(rows, axis=1) == 1
    owners = (rows != 0).argmax(axis=1) // count
    whole = np.bincount(owners[alone], minlength=len(sources)) == count
    parts = [f"the message of {sources[i]}" for i in np.flatnonzero(whole)]
    for row in rows[~(alone & whole[owners])]:  # those past the first few are only counted
        used = np.flatnonzero(row)[: 200 * (len(parts) < _NAMED)]  # more would be cut off below
        places = (divmod(column, count) for column in used.tolist())
        names = [quote(sources[i]) + f"[{j + 1}]" * (count > 1) for i, j in places]
        parts.append(format_row(code.field, row[used], names))
    return listing([part if len(part) < 200 else part[:200] + "..." for part in parts], _NAMED)


def describe_leak(code: LinearCode, edges: EdgeSet) -> str | None:
    """For example "e5 reveals the message of s3". None where the edges reveal nothing."""
    exposure = Exposure.of_code(code, edges=edges)
    inside, _ = exposure.revealed(exposure.all_edges)
    if not len(inside):
        return None
    verb = "reveals" if len(edges) == 1 else "together reveal"
    what = describe_symbols(code, secret_symbols(code, inside))
    return f"{listing(code.network.ids(edges))} {verb} {what}"
