"""GF(q^k) over the user's GF(q), and the MDS matrices for which it makes room.

An element's base-q digits are the coefficients of a polynomial in x, so an element of GF(q) keeps
its number. Multiplying by an element is a k×k matrix over GF(q); `to_blocks` writes those out.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Encoder, Field
from snfc.coding._algebra.fields import CONWAY, finite_field

_ORDERS_BELOW = 2**63


@cache
def extension(base: Field, degree: int) -> Field:
    """The field of `base.order ** degree` elements."""
    if degree == 1:
        return base
    if base.degree == 1 and base.order**degree in CONWAY:
        return finite_field(base.order**degree)
    return _Tower(base, degree)


def with_at_least(base: Field, elements: int) -> Field:
    """The smallest extension with that many elements, or else the largest that fits in a word."""
    degree = 1
    while base.order**degree < elements and base.order ** (degree + 1) < _ORDERS_BELOW:
        degree += 1
    return extension(base, degree)


def to_blocks(field: Field, base: Field, matrix: Array) -> Array:
    """The matrix over `base` that acts on columns of digits as `matrix` acts on elements."""
    if field is base:
        return matrix
    places = _places(base, field.degree // base.degree).astype(field.dtype)
    digits = field.mul(matrix[:, None, :, None], places) // places[:, None, None] % base.order
    shape = [size * len(places) for size in matrix.shape]
    blocks: Array = digits.astype(base.dtype).reshape(shape)
    return blocks


@cache
def companion(field: Field, degree: int) -> Array:
    """Multiplication by x modulo an irreducible polynomial: row j holds the digits of x^(j+1).

    By Berlekamp, the polynomial is irreducible when raising to the q-th power is invertible and
    fixes only the constants.
    """
    rng = np.random.default_rng(0)
    while True:
        times_x = np.vstack([field.eye(degree)[1:], field.random(rng, 1, degree)])
        step = matrix_power(field, times_x, field.order)
        frobenius = field.eye(degree)
        for row in range(1, degree):
            frobenius[row] = field.matmul(frobenius[row - 1 : row], step)
        moved = linalg.rank(field, field.sub(frobenius, field.eye(degree)))
        if moved == degree - 1 and linalg.rank(field, frobenius) == degree:
            return times_x


def matrix_power(field: Field, matrix: Array, exponent: int) -> Array:
    result = field.eye(len(matrix))
    for bit in f"{exponent:b}":
        result = field.matmul(result, result)
        if bit == "1":
            result = field.matmul(result, matrix)
    return result


def _places(base: Field, degree: int) -> Array:
    return np.array([base.order**i for i in range(degree)], np.uint64)


class _Tower(Field):
    """Arithmetic on the digits, for the extensions that have no tables."""

    def __init__(self, base: Field, degree: int) -> None:
        super().__init__(base.characteristic, base.degree * degree, None)
        self._base, self._size = base, degree
        self._places = _places(base, degree).astype(self.dtype)
        times_x = companion(base, degree)
        self._shifts = np.hstack([matrix_power(base, times_x, i) for i in range(degree)])

    @property
    def effort(self) -> int:
        return self._base.effort * self._size**2

    def element(self, value: int) -> int:
        return self._base.element(value)

    def inverse(self, value: int) -> int:
        multiples = self._multiples(np.array(value, self.dtype))
        digits, _ = linalg.express(self._base, self._base.eye(self._size)[:1], multiples)
        return int(self._join(digits)[0])

    def add(self, a: Array, b: Array) -> Array:
        if self.characteristic == 2:
            total: Array = np.bitwise_xor(a, b)
            return total
        return self._join(self._base.add(self._split(a), self._split(b)))

    def sub(self, a: Array, b: Array) -> Array:
        if self.characteristic == 2:
            return self.add(a, b)
        return self._join(self._base.sub(self._split(a), self._split(b)))

    def mul(self, a: Array, b: Array) -> Array:
        if a.size < b.size:
            a, b = b, a
        digits, multiples = self._split(a), self._multiples(b)
        total = self._base.zeros(1)
        for i in range(self._size):
            term = self._base.mul(digits[..., i, None], multiples[..., i, :])
            total = self._base.add(term, total)
        return self._join(total)

    def matmul(self, a: Array, b: Array) -> Array:
        (height, inner), width, size = a.shape, b.shape[1], self._size
        right = self._multiples(b).transpose(0, 2, 1, 3).reshape(inner * size, width * size)
        product = self._base.matmul(self._split(a).reshape(height, inner * size), right)
        return self._join(product.reshape(height, width, size))

    def encoder(self, matrix: Array) -> Encoder:
        def encode(rows: Sequence[Array]) -> Array:
            return self.matmul(matrix, np.array(rows))

        return encode

    def _multiples(self, values: Array) -> Array:
        """The digits of each value times 1, x, x^2, ..., along two new axes."""
        digits = self._split(values).reshape(-1, self._size)
        shifted = self._base.matmul(digits, self._shifts)
        return shifted.reshape(*values.shape, self._size, self._size)

    def _split(self, values: Array) -> Array:
        digits: Array = np.asarray(values)[..., None] // self._places % self._base.order
        return digits.astype(self._base.dtype)

    def _join(self, digits: Array) -> Array:
        return np.asarray(digits.astype(self.dtype) @ self._places)


def vandermonde(field: Field, points: range, powers: int) -> Array:
    """Row j holds the powers 0, 1, ... of point j: any `powers` rows are independent."""
    values = np.array(points, field.dtype)
    matrix = np.ones((len(values), powers), field.dtype)
    for power in range(1, powers):
        matrix[:, power] = field.mul(matrix[:, power - 1], values)
    return matrix


def moore(field: Field, size: int, powers: int) -> Array:
    """A Gabidulin code's matrix over GF(q^size), written in blocks that act on rows of digits.

    Block (j, i) multiplies by (x^j)^(q^i). Any `powers` independent combinations of the block rows
    with weights in GF(q) form an invertible matrix.
    """
    step, columns = companion(field, size), []
    for _ in range(powers):
        blocks = [field.eye(size)]
        for _ in range(size - 1):
            blocks.append(field.matmul(blocks[-1], step))
        columns.append(np.vstack(blocks))
        step = matrix_power(field, step, field.order)
    return np.hstack(columns)
