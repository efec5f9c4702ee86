"""GF(p) for primes below 2^63.

Matrix products run on the floating-point unit, in pieces small enough to be exact there.
"""

from collections.abc import Sequence

import numpy as np

from snfc.coding._algebra.field import Array, Encoder, Field

_EXACT = 2**53  # float64 holds every integer below this
_CACHED_ELEMENTS = 1 << 15  # a block is encoded in slices of about this size


class PrimeField(Field):
    def __init__(self, prime: int) -> None:
        super().__init__(prime, 1, None)
        self._p = self.dtype.type(prime)
        self._wide = np.dtype(np.uint32 if prime < 2**16 else np.uint64)

    def element(self, value: int) -> int:
        return value % self.order

    def signed(self, value: int) -> int:
        return value - self.order if value > self.order // 2 else value

    def inverse(self, value: int) -> int:
        return pow(value, -1, self.order)

    def sub(self, a: Array, b: Array) -> Array:
        difference: Array = np.add(np.subtract(a, b), np.multiply(np.less(a, b), self._p))
        return difference

    def add(self, a: Array, b: Array) -> Array:
        return self.sub(a, np.subtract(self._p, b))

    def mul(self, a: Array, b: Array) -> Array:
        if self.order < 2**32:
            return self._reduce(np.multiply(a, b, dtype=self._wide))
        high = self._mul_short(self._mul_short(a, b >> 32), np.array(2**32, self.dtype))
        return self.add(high, self._mul_short(a, b & 0xFFFFFFFF))

    def matmul(self, a: Array, b: Array) -> Array:
        return self._product(self._prepare(a), b)

    def encoder(self, matrix: Array) -> Encoder:
        units = (matrix == 1) | (matrix == self.order - 1)
        if np.array_equal(units, matrix != 0) and units.sum() <= 2 * sum(matrix.shape):
            return self._adder(matrix)
        prepared = self._prepare(matrix)
        step = max(256, _CACHED_ELEMENTS // max(matrix.shape))

        def encode(rows: Sequence[Array]) -> Array:
            out = np.empty((len(matrix), len(rows[0])), self.dtype)
            for start in range(0, out.shape[1], step):
                piece = np.array([row[start : start + step] for row in rows])
                out[:, start : start + step] = self._product(prepared, piece)
            return out

        return encode

    def _adder(self, matrix: Array) -> Encoder:
        """An encoder for a sparse matrix of 0, 1 and -1, which needs no multiplication."""
        terms = [[(int(j), bool(row[j] == 1)) for j in np.flatnonzero(row)] for row in matrix]

        def encode(rows: Sequence[Array]) -> Array:
            out = self.zeros(len(terms), len(rows[0]))
            for total, row_terms in zip(out, terms, strict=True):
                for position, (column, plus) in enumerate(row_terms):
                    if plus and not position:
                        total[:] = rows[column]
                    else:
                        total[:] = (self.add if plus else self.sub)(total, rows[column])
            return out

        return encode

    def _prepare(self, a: Array) -> Array:
        """The left factor in the form that `_product` multiplies."""
        if a.shape[1] * (self.order - 1) ** 2 < _EXACT:
            return a.astype(np.float64)
        shifts = [pow(2, 16 * i, self.order) for i in range(max(1, self.dtype.itemsize // 2))]
        scaled = np.hstack([self.mul(a, np.array(shift, self.dtype)) for shift in shifts])
        exact = scaled.shape[1] * self.order * 2**16 < _EXACT
        return scaled.astype(np.float64 if exact else np.uint64)

    def _product(self, prepared: Array, b: Array) -> Array:
        if prepared.shape[1] != len(b):  # the right factor goes in as 16-bit limbs
            b = np.vstack([(b >> (16 * i)) & 0xFFFF for i in range(self.dtype.itemsize // 2)])
        floats = b.astype(np.float64)
        if prepared.dtype == np.float64:
            return self._reduce((prepared @ floats).astype(np.int64))
        return self._remainder(prepared @ b.astype(np.uint64), (prepared / self.order) @ floats)

    def _reduce(self, values: Array) -> Array:
        # NumPy vectorises division by a constant, but not the remainder.
        remainder: Array = values - values // self.order * self.order
        return remainder.astype(self.dtype)

    def _mul_short(self, a: Array, short: Array) -> Array:
        """The product with a factor of at most 2^32."""
        return self._remainder(np.multiply(a, short), a / self.order * short)

    def _remainder(self, wrapped: Array, quotient: Array) -> Array:
        """x mod p, from x mod 2^64 and an estimate of x / p that is off by far less than 1/2."""
        multiple = np.multiply(np.rint(quotient).astype(np.uint64), np.uint64(self.order))
        rest = np.subtract(wrapped, multiple).astype(np.int64)
        result: Array = (rest + (rest < 0) * self.order).astype(self.dtype)
        return result
