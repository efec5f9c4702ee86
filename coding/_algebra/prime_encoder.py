"""Block encoding over GF(p).

A short block takes one integer product, since there the number of NumPy calls is the cost. On a
long block, a sparse matrix of small coefficients is applied term by term in the narrowest integers
that hold its sums, and any other matrix goes through BLAS.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Field, block_length
from snfc.coding._algebra.prime_product import LeftFactor
from snfc.coding._algebra.uniform import remainder

_SHORT = 4096  # multiplications in a block that counts as short
_TINY = 96  # and in one for which Python's own integers are quickest
_SLICE_BYTES = 1 << 17  # work is done in pieces of this size, which stay in cache


class _Sum(NamedTuple):
    """A row as (column, signed coefficient) pairs, the largest coefficient first."""

    terms: list[tuple[int, int]]
    offset: int  # a multiple of p that keeps the sum from going below zero
    word: np.dtype[Any] | None  # None: add and subtract in the field itself


class PrimeEncoder:
    def __init__(self, field: Field, matrix: Array) -> None:
        self._field, self._matrix = field, matrix
        signed = matrix.astype(np.int64)
        self._signed = np.where(signed > field.order // 2, signed - field.order, signed)
        weight = np.abs(self._signed).sum(axis=1, dtype=np.float64).max(initial=0)
        self._fits = bool(weight * field.order < 2**62)

    def __call__(self, rows: Sequence[Array]) -> Array:
        field, length = self._field, block_length(rows)
        work = length * self._matrix.size
        if not work:
            return field.zeros(len(self._matrix), length)
        if work <= (_SHORT if self._fits else _TINY):
            product: Array = self._signed @ np.array(rows, np.int64 if self._fits else object)
            return (product % field.order).astype(field.dtype)
        out = np.empty((len(self._matrix), length), field.dtype)
        if self._sums is None:
            step = max(256, 2 * _SLICE_BYTES // (8 * max(self._matrix.shape)))
            for start in range(0, length, step):
                part = slice(start, start + step)
                out[:, part] = self._factor.times(np.array([row[part] for row in rows]))
            return out
        for total, row_sum in zip(out, self._sums, strict=True):
            step = _SLICE_BYTES // (row_sum.word or field.dtype).itemsize
            for start in range(0, length, step):
                part = slice(start, start + step)
                total[part] = self._add_up(row_sum, rows, part)
        return out

    def _add_up(self, row_sum: _Sum, rows: Sequence[Array], part: slice) -> Array | int:
        field, (terms, offset, word) = self._field, row_sum
        if not terms:
            return 0
        (column, factor), *others = terms
        total = rows[column][part]
        if word is None:
            total = total if factor == 1 else field.neg(total)
            for column, factor in others:
                total = (field.add if factor == 1 else field.sub)(total, rows[column][part])
            return total
        total = total.astype(word)
        if factor != 1:
            total *= factor % 256**word.itemsize
        for column, factor in others:
            term = rows[column][part]
            if abs(factor) != 1:
                term = np.multiply(term, abs(factor), dtype=word)
            (np.add if factor > 0 else np.subtract)(total, term, out=total)
        if offset:
            total += offset
        return remainder(total, field.order)

    @cached_property
    def _factor(self) -> LeftFactor:
        return LeftFactor(self._field, self._matrix)

    @cached_property
    def _sums(self) -> list[_Sum] | None:
        """The plan for each row, or None where BLAS is quicker or the sums fit no integer."""
        if np.count_nonzero(self._signed) > 2 * sum(self._signed.shape):
            return None
        prime, sums = self._field.order, []
        for row in self._signed:
            terms = sorted(((int(j), int(row[j])) for j in row.nonzero()[0]), key=lambda t: -t[1])
            weight = sum(abs(factor) for _, factor in terms)
            fits = weight * prime < 2**64
            if weight == len(terms) and (weight <= 2 or not fits):
                sums.append(_Sum(terms, 0, None))
            elif fits:
                offset = prime * sum(-factor for _, factor in terms if factor < 0)
                sums.append(_Sum(terms, offset, np.min_scalar_type(weight * prime)))
            else:
                return None
        return sums
