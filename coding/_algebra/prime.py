"""GF(p) for primes below 2^63: its elements, block encoding and matrix products."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Encoder, Field, block_length
from snfc.coding._algebra.uniform import remainder

_INNER = 4096  # terms of a product that are summed before reducing
_PIECE = 1 << 21  # elements of a factor that are held as floats at a time

_SHORT = 4096  # multiplications in a block that counts as short
_TINY = 96  # and in one for which Python's own integers are quickest
_SLICE_BYTES = 1 << 17  # work is done in pieces of this size, which stay in cache

_LEFT_BITS = 22


class PrimeField(Field):
    def __init__(self, prime: int) -> None:
        super().__init__(prime, 1, None)
        self._p = self.dtype.type(prime)
        self._wide = np.min_scalar_type(min((prime - 1) ** 2, 2**63))
        # With a spare bit, a result that is off by p is the larger of the two candidates.
        self._spare_bit = 2 * prime <= 256**self.dtype.itemsize

    @property
    def effort(self) -> int:
        return 1 if self.order < 2**20 else 8 if self.order < 2**32 else 20

    def element(self, value: int) -> int:
        return value % self.order

    def signed(self, value: int) -> int:
        return value - self.order if value > self.order // 2 else value

    def inverse(self, value: int) -> int:
        return pow(value, -1, self.order)

    def sub(self, a: Array, b: Array) -> Array:
        difference = np.subtract(a, b)
        result: Array = (
            np.minimum(difference, np.add(difference, self._p))
            if self._spare_bit
            else np.add(difference, np.multiply(np.less(a, b), self._p))
        )
        return result

    def add(self, a: Array, b: Array) -> Array:
        if not self._spare_bit:
            return self.sub(a, np.subtract(self._p, b))
        total = np.add(a, b)
        reduced: Array = np.minimum(total, np.subtract(total, self._p))
        return reduced

    def mul(self, a: Array, b: Array) -> Array:
        if self.order < 2**32:
            product = np.multiply(a, b, dtype=self._wide, casting="unsafe")
            return remainder(product, self.order).astype(self.dtype, copy=False)
        if np.size(a) > np.size(b):
            a, b = b, a
        shifted = self._mul_short(a, np.array(2**32, self.dtype))
        high, low = b >> 32, b & 0xFFFFFFFF
        wrapped = np.add(np.multiply(shifted, high), np.multiply(a, low))
        quotient = shifted / self.order * high + a / self.order * low
        return wrapped_remainder(self, wrapped, quotient)

    def matmul(self, a: Array, b: Array) -> Array:
        if len(b) <= _INNER and max(a.size, b.size, len(a) * b.shape[1]) <= _PIECE:
            return LeftFactor(self, a).times(b)
        out = self.zeros(len(a), b.shape[1])
        side = min(_PIECE // max(1, min(len(b), _INNER)), 2048)
        for top in range(0, len(a), side):
            for inner in range(0, len(b), _INNER):
                left = a[top : top + side, inner : inner + _INNER]
                used = np.flatnonzero(left.any(axis=0))
                factor = LeftFactor(self, left.take(used, axis=1))
                for start in range(0, b.shape[1] if used.size else 0, side):
                    part = out[top : top + side, start : start + side]
                    product = factor.times(b[inner + used, start : start + side])
                    part[:] = self.add(part, product) if inner else product
        return out

    def encoder(self, matrix: Array) -> Encoder:
        if matrix.shape[1] <= _INNER:
            return PrimeEncoder(self, matrix)
        return lambda rows: self.matmul(matrix, np.asarray(rows))

    def _mul_short(self, a: Array, short: Array) -> Array:
        """The product with a factor of at most 2^32."""
        return wrapped_remainder(self, np.multiply(a, short), a / self.order * short)


class _Sum(NamedTuple):
    """A row as (column, signed coefficient) pairs, the largest coefficient first."""

    terms: list[tuple[int, int]]
    offset: int  # a multiple of p that keeps the sum from going below zero
    word: np.dtype[Any] | None  # None: add and subtract in the field itself


class PrimeEncoder:
    """Block encoding over GF(p).

    A short block takes one integer product, since there the number of NumPy calls is the cost. On a
    long block, a sparse matrix of small coefficients is applied term by term in the narrowest
    integers that hold its sums, and any other matrix goes through BLAS.
    """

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
    def _factor(self) -> "LeftFactor":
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


class LeftFactor:
    """A matrix of at most 4,096 columns, prepared for products with others.

    A float holds every integer below 2^53 (2^24 in single precision), so a sum that stays below
    that is exact in whatever order BLAS adds it. There are three cases, by the size of the sums:

    1. They fit as they are.
    2. They fit once the right factor is cut into 16-bit limbs, whose weights move to the left
       factor.
    3. The left factor is cut too. That gives the product modulo 2^64, and a rounded quotient by p
       tells which multiple of p to take away.

    With at most 4,096 columns on the left, the sums of case 3 stay below 2^(12 + 2 + 16 + 22), and
    its quotient is off by less than 2^-8.
    """

    def __init__(self, field: Field, matrix: Array) -> None:
        self._field = field
        prime = field.order
        largest = matrix.shape[1] * (prime - 1) ** 2
        self._limbs = 1 if largest < 2**53 else field.dtype.itemsize // 2
        self._shifts = range(0)
        if self._limbs > 1:
            weights = [np.array(2 ** (16 * i) % prime, field.dtype) for i in range(1, self._limbs)]
            matrix = np.hstack([matrix, *(field.mul(matrix, weight) for weight in weights)])
            largest = matrix.shape[1] * prime * 2**16
        if largest >= 2**53:
            self._shifts = range(0, prime.bit_length(), _LEFT_BITS)
            pieces = [(matrix >> shift) & (2**_LEFT_BITS - 1) for shift in self._shifts]
            matrix = np.vstack([*pieces, matrix / prime])
        single = max(largest, prime) < 2**24
        self._floats = matrix.astype(np.float32 if single else np.float64)
        self._integers = np.int32 if max(largest, prime) < 2**31 else np.int64

    def times(self, right: Array) -> Array:
        field = self._field
        if self._limbs > 1:
            right = np.concatenate([(right >> 16 * i).astype("u2") for i in range(self._limbs)])
        product = self._floats @ right.astype(self._floats.dtype)
        if not self._shifts:
            return remainder(product.astype(self._integers), field.order).astype(field.dtype)
        *pieces, quotient = np.split(product, len(self._shifts) + 1)
        wrapped = np.zeros(quotient.shape, np.int64)
        for piece, shift in zip(pieces, self._shifts, strict=True):
            wrapped += piece.astype(np.int64) << shift
        return wrapped_remainder(field, wrapped, quotient)


def wrapped_remainder(field: Field, wrapped: Array, quotient: Array) -> Array:
    """x mod p, from x mod 2^64 and an estimate of x / p that is off by far less than 1/2."""
    multiple = np.multiply(np.rint(quotient).astype(np.int64), field.order)
    rest = np.subtract(wrapped.astype(np.int64, copy=False), multiple)
    result: Array = np.add(rest, (rest >> 63) & field.order).astype(field.dtype)
    return result
