"""GF(p^m) up to 2^16 elements, by tables of logarithms.

An element's base-p digits are the coefficients of a polynomial, the last digit the constant.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from snfc.coding._algebra.binary_encoder import BinaryEncoder
from snfc.coding._algebra.field import Array, Encoder, Field


class ExtensionField(Field):
    """The polynomials over GF(p) modulo an irreducible one, which need not be primitive."""

    def __init__(self, prime: int, degree: int, polynomial: int) -> None:
        super().__init__(prime, degree, polynomial)
        powers = _powers_of_a_generator(prime, degree, polynomial).astype(self.dtype)
        cycle = self.order - 1
        # Zero's logarithm is so large that every product with it lands in the padding.
        self._exp = np.concatenate([powers, powers, self.zeros(2 * cycle + 1)])
        self._log = np.full(self.order, 2 * cycle, np.int32)
        self._log[powers] = np.arange(cycle)

    def element(self, value: int) -> int:
        if abs(value) >= self.order:
            raise ValueError(f"{value} is not in {self}, whose elements are 0 to {self.order - 1}")
        return value if value >= 0 else int(self.neg(np.array(-value, self.dtype)))

    def inverse(self, value: int) -> int:
        return int(self._exp[self.order - 1 - self._log[value]])

    def add(self, a: Array, b: Array) -> Array:
        return self._digitwise(a, b, 1)

    def sub(self, a: Array, b: Array) -> Array:
        return self._digitwise(a, b, -1)

    def mul(self, a: Array, b: Array) -> Array:
        product: Array = self._exp.take(self._log.take(a) + self._log.take(b))
        return product

    def matmul(self, a: Array, b: Array) -> Array:
        if self.characteristic == 2 and a.size * b.shape[1] <= 1 << 16:
            small: Array = np.bitwise_xor.reduce(self.mul(a[:, :, None], b[None]), axis=1)
            return small
        out = self.zeros(len(a), b.shape[1])
        for inner in np.flatnonzero(a.any(axis=0) & b.any(axis=1)):
            rows = np.flatnonzero(a[:, inner])
            out[rows] = self.add(out[rows], self.mul(a[rows, inner, None], b[inner]))
        return out

    def encoder(self, matrix: Array) -> Encoder:
        if self.characteristic == 2:
            return BinaryEncoder(self, matrix)

        def encode(rows: Sequence[Array]) -> Array:
            return self.matmul(matrix, np.array(rows))

        return encode

    def _digitwise(self, a: Array, b: Array, sign: int) -> Array:
        p = self.characteristic
        if p == 2:
            total: Array = np.bitwise_xor(a, b)
            return total
        x, y = np.asarray(a, np.int32), np.asarray(b, np.int32)
        places = [p**i for i in range(self.degree)]
        return np.asarray(sum((x // w + sign * (y // w)) % p * w for w in places), self.dtype)


def digits(value: int, base: int, count: int) -> list[int]:
    """The lowest `count` digits, least significant first."""
    return [value // base**i % base for i in range(count)]


def is_irreducible(prime: int, degree: int, polynomial: int) -> bool:
    """Trial division of a monic polynomial by all those of at most half its degree."""
    for d in range(1, degree // 2 + 1):
        for low in itertools.product(range(prime), repeat=d):
            rest = digits(polynomial, prime, degree + 1)
            while len(rest) > d:
                lead = rest.pop()
                rest[-d:] = [(r - lead * c) % prime for r, c in zip(rest[-d:], low, strict=True)]
            if not any(rest):
                return False
    return True


def _powers_of_a_generator(prime: int, degree: int, polynomial: int) -> Array:
    """g^0 to g^(q-2) for the first g that generates the multiplicative group."""
    cycle = prime**degree - 1
    times_x = np.eye(degree, k=1, dtype=np.int64)
    times_x[-1] = [-c % prime for c in digits(polynomial, prime, degree)]
    for generator in range(prime, cycle + 1):
        step = np.zeros_like(times_x)
        for digit in reversed(digits(generator, prime, degree)):
            step = (step @ times_x + digit * np.eye(degree, dtype=np.int64)) % prime
        powers = np.eye(1, degree, dtype=np.int32)
        while len(powers) < cycle:  # `step` multiplies by g ** len(powers)
            more = (powers.astype(np.float32) @ step.astype(np.float32)).astype(np.int32)
            powers = np.vstack([powers, more % prime]).astype(np.uint8)
            step = step @ step % prime
        values: Array = np.zeros(cycle, np.int32)
        for column in powers[:cycle].T[::-1]:
            values = values * prime + column
        if np.count_nonzero(values == 1) == 1:
            return values
    raise AssertionError("the polynomial is reducible")
