"""GF(p) for primes below 2^63."""

import numpy as np

from snfc.coding._algebra.field import Array, Encoder, Field
from snfc.coding._algebra.prime_encoder import PrimeEncoder
from snfc.coding._algebra.prime_product import LeftFactor, wrapped_remainder
from snfc.coding._algebra.uniform import remainder

_INNER = 4096  # terms of a product that are summed before reducing
_PIECE = 1 << 21  # elements of a factor that are held as floats at a time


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
