"""Matrices that are nearly all zero, at a cost in step with their other entries.

Elimination is left to `linalg` and `batched`: a few rows are dense over the columns that they use.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from snfc.coding._algebra.batched import leading_columns, reduced_forms
from snfc.coding._algebra.field import Array, Encoder, Field

_PIECE = 1 << 19  # terms that are held at a time
_BLOCK_ROWS = 32  # small blocks are joined up to about this height, to spare calls


@dataclass(frozen=True)
class Sparse:
    """Row i has the non-zero `values` from `starts[i]` to `starts[i + 1]`, by rising `columns`."""

    field: Field
    width: int
    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, field: Field, matrix: Array) -> "Sparse":
        rows, columns = np.nonzero(matrix)
        starts = offsets(np.bincount(rows, minlength=len(matrix)))
        return cls(field, matrix.shape[1], starts, columns, matrix[rows, columns])

    @classmethod
    def of_terms(
        cls, field: Field, shape: tuple[int, int], rows: Array, columns: Array, values: Array
    ) -> "Sparse":
        """From terms in any order. Those in one place are added."""
        height, width = shape
        places = rows * width + columns
        order = np.argsort(places, kind="stable")
        places, values = _sums(field, places[order], values[order])
        rows, columns = np.divmod(places[values != 0], max(width, 1))
        starts = offsets(np.bincount(rows, minlength=height))
        return cls(field, width, starts, columns, values[values != 0])

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Array:
        lengths: Array = self.starts[1:] - self.starts[:-1]
        return lengths

    @property
    def rows(self) -> Array:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def dense(self) -> Array:
        matrix = self.field.zeros(len(self), self.width)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def compact(self) -> tuple[Array, "Sparse"]:
        """The columns in use, and the matrix of those alone."""
        used, columns = np.unique(self.columns, return_inverse=True)
        return used, Sparse(self.field, len(used), self.starts, columns, self.values)

    def take(self, rows: Array) -> "Sparse":
        first = self.starts[rows]
        lengths = self.starts[rows + 1] - first
        places = ranges(first, lengths)
        return Sparse(
            self.field, self.width, offsets(lengths), self.columns[places], self.values[places]
        )

    def take_columns(self, columns: Array) -> "Sparse":
        """Some different columns, in the order given."""
        moved = np.full(self.width, -1)
        moved[columns] = np.arange(len(columns))
        kept = (moved := moved[self.columns]) >= 0
        shape = len(self), len(columns)
        return Sparse.of_terms(self.field, shape, self.rows[kept], moved[kept], self.values[kept])

    def unlike(self, other: "Sparse") -> Array:
        """The rows in which two matrices of one shape differ."""
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        values = np.append(self.values, self.field.neg(other.values))
        difference = Sparse.of_terms(self.field, (len(self), self.width), rows, columns, values)
        return np.flatnonzero(difference.lengths)

    def product(self, right: "Sparse") -> "Sparse":
        field, parts = self.field, []
        terms = offsets(right.starts[self.columns + 1] - right.starts[self.columns])
        for piece in self._pieces(terms[self.starts]):
            taken = right.take(piece.columns)
            rows, factors = (np.repeat(each, taken.lengths) for each in (piece.rows, piece.values))
            values = field.mul(factors, taken.values)
            shape = len(piece), right.width
            parts.append(Sparse.of_terms(field, shape, rows, taken.columns, values))
        return stacked(parts)

    def times(self, right: Array) -> Array:
        """The product with a dense matrix."""
        field, top = self.field, 0
        out = field.zeros(len(self), right.shape[1])
        for piece in self._pieces(self.starts * right.shape[1]):
            terms = field.mul(piece.values[:, None], right[piece.columns])
            rows, sums = _sums(field, piece.rows, terms)
            out[top + rows], top = sums, top + len(piece)
        return out

    def encoder(self) -> Encoder:
        """As a field's `encoder`, but it touches only the rows of a block that it needs."""
        used, core = self.compact()
        if not len(used):
            return lambda rows: self.field.zeros(len(self), len(rows[0]))
        full = len(self) * len(used) <= 32 * len(self.values)
        encode = self.field.encoder(core.dense()) if full else lambda b: core.times(np.array(b))
        needed = used.tolist()
        return lambda rows: encode([rows[index] for index in needed])

    def count_pivots(self, sets: Array, start: int = 0) -> Array:
        """For each set of rows, the number of its pivots at or after column `start`."""
        counts = np.zeros(len(sets), np.int64)
        for batch, stack, columns in self._gathered(sets):
            splits = np.count_nonzero(columns < start, axis=1)
            counts[batch] = (leading_columns(self.field, stack) >= splits[:, None]).sum(axis=1)
        return counts

    def span_keys(self, sets: Array) -> list[bytes]:
        """For each set of rows, bytes that are equal where the spans are; none for a zero span."""
        keys = [b""] * len(sets)
        for batch, stack, columns in self._gathered(sets):
            widths = np.count_nonzero(columns < self.width, axis=1).tolist()
            forms = reduced_forms(self.field, stack)
            for i, used, form, width in zip(batch.tolist(), columns, forms, widths, strict=True):
                keys[i] = used[:width].tobytes() + form[:, :width].tobytes()
        return keys

    def blocks(self) -> Iterator[Array]:
        """The non-zero rows, in groups of which no two use the same column."""
        labels = linked(len(self), self.rows, self.columns)
        rows = np.flatnonzero(self.lengths)
        rows = rows[np.argsort(labels[rows], kind="stable")]
        firsts = np.flatnonzero(np.diff(labels[rows], prepend=-1))
        cuts = firsts[np.diff(firsts // _BLOCK_ROWS, prepend=0) > 0]
        return (np.sort(group) for group in np.split(rows, cuts) if len(group))

    def _gathered(self, sets: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of the non-zero sets: their places, their dense rows, and the columns of those.

        Sets of about one size go together, so that a long row pads no short one. The columns are
        padded with `width`.
        """
        height, sizes = sets.shape[1], np.frexp(self.lengths[sets].sum(axis=1))[1]
        for size in np.unique(sizes[sizes > 0]).tolist():
            alike, step = np.flatnonzero(sizes == size), max(1, (_PIECE >> size) // height)
            for batch in np.split(alike, range(step, len(alike), step)):
                taken = self.take(sets[batch].ravel())
                owners, rows = np.divmod(taken.rows, height)
                used, places = np.unique(owners * self.width + taken.columns, return_inverse=True)
                places -= np.searchsorted(used, np.arange(len(batch)) * self.width)[owners]
                columns = np.full((len(batch), places.max() + 1), self.width)
                stack = self.field.zeros(len(batch), height, columns.shape[1])
                stack[owners, rows, places], columns[owners, places] = taken.values, taken.columns
                yield batch, stack, columns

    def _pieces(self, terms: Array) -> list["Sparse"]:
        """Runs of rows that fit in memory, given the number of `terms` before each row."""
        if terms[-1] <= _PIECE:
            return [self]
        cuts = np.flatnonzero(np.diff(terms[:-1] // _PIECE)) + 1
        return [self.take(rows) for rows in np.split(np.arange(len(self)), cuts)]


def stacked(parts: Sequence[Sparse]) -> Sparse:
    """The rows of several matrices of one width."""
    if len(parts) == 1:
        return parts[0]
    lengths, columns, values = (
        np.concatenate(each)
        for each in zip(*((part.lengths, part.columns, part.values) for part in parts), strict=True)
    )
    return Sparse(parts[0].field, parts[0].width, offsets(lengths), columns, values)


def substituted(steps: Sparse, known: int, stages: Sequence[int]) -> Sparse:
    """The rows of `steps` over its first `known` columns alone.

    Column `known + i` stands for row i. `stages` are the rows at which a stage begins or ends, and
    a row uses only those of earlier stages.
    """
    field, starts = steps.field, np.arange(known + len(steps) + 1)
    columns, values = np.arange(known), np.ones(known, field.dtype)
    for first, end in itertools.pairwise(stages):
        # The rows from this stage on are not filled in yet, and not read.
        so_far = Sparse(field, known, starts, columns, values)
        new = steps.take(np.arange(first, end)).product(so_far)
        starts[known + first : known + end + 1] = new.starts + (filled := starts[known + first])
        if (needed := starts[known + end]) > len(values):
            columns, values = np.resize(columns, 2 * needed), np.resize(values, 2 * needed)
        columns[filled:needed], values[filled:needed] = new.columns, new.values
    own = slice(known, starts[-1])
    return Sparse(field, known, starts[known:] - known, columns[own], values[own])


def linked(count: int, members: Array, links: Array) -> Array:
    """For each of `count` members, the first to which a chain of common `links` leads."""
    _, first, places = np.unique(links, return_index=True, return_inverse=True)
    labels, others = np.arange(count), members[first][places]
    while not np.array_equal(a := labels[members], b := labels[others]):
        np.minimum.at(labels, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(further := labels[labels], labels):
            labels = further
    return labels


def offsets(lengths: Array) -> Array:
    """Where each of some consecutive runs starts, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(firsts: Array, lengths: Array) -> Array:
    """Several ranges, one after the other."""
    starts = offsets(lengths)
    numbers: Array = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
    return numbers


def _sums(field: Field, keys: Array, values: Array) -> tuple[Array, Array]:
    """Each of the sorted `keys` once, with the sum of its `values`, which are overwritten."""
    while (repeats := keys[1:] == keys[:-1]).any():
        places = np.arange(len(keys))
        firsts = np.maximum.accumulate(places * np.append(True, ~repeats))
        odd = ((places - firsts) & 1).astype(bool)
        pairs = np.flatnonzero(odd)
        values[pairs - 1] = field.add(values[pairs - 1], values[pairs])
        keys, values = keys[~odd], values[~odd]
    return keys, values
