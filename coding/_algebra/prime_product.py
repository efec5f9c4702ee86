"""Matrix products modulo a prime, on the floating-point unit.

A float holds every integer below 2^53 (2^24 in single precision), so a sum that stays below that is
exact in whatever order BLAS adds it. There are three cases, by the size of the sums:

1. They fit as they are.
2. They fit once the right factor is cut into 16-bit limbs, whose weights move to the left factor.
3. The left factor is cut too. That gives the product modulo 2^64, and a rounded quotient by p tells
   which multiple of p to take away.

With at most 4,096 columns on the left, the sums of case 3 stay below 2^(12 + 2 + 16 + 22), and its
quotient is off by less than 2^-8.
"""

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._algebra.uniform import remainder

_LEFT_BITS = 22


class LeftFactor:
    """A matrix of at most 4,096 columns, prepared for products with others."""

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
