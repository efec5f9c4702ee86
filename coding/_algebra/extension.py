"""GF(p^m) up to 2^16 elements, by tables of logarithms.

An element's base-p digits are the coefficients of a polynomial, the last digit the constant.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from snfc.coding._algebra.field import Array, Encoder, Field, block_length

_SLICE = 1 << 16  # elements of a result that are worked on at a time, to stay in cache

_STRETCH = 1 << 15  # generations encoded at a time, so that the work stays in cache
_SHORT = 1024  # multiplications in a block for which the number of NumPy calls is the cost
_TABLE_BYTES = 8 << 20  # a larger matrix is multiplied without tables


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

    @property
    def effort(self) -> int:
        return 200 if self.characteristic > 2 else 4 if self.degree <= 8 else 16

    def element(self, value: int) -> int:
        if abs(value) >= self.order:
            raise ValueError(f"{value} is not in {self}, whose elements are 0 to {self.order - 1}")
        return value if value >= 0 else int(self.neg(np.array(-value, self.dtype)))

    def inverse(self, value: int) -> int:
        return int(self._exp[self.order - 1 - self._log[value]])

    def add(self, a: Array, b: Array) -> Array:
        if self.characteristic == 2:
            total: Array = np.bitwise_xor(a, b)
            return total
        if self.order < 256:
            return self._sums.take(np.add(np.multiply(a, self.order, dtype=np.uint16), b))
        return self._add_by_logarithms(a, b)

    def sub(self, a: Array, b: Array) -> Array:
        return self.add(a, b if self.characteristic == 2 else self.neg(b))

    def neg(self, a: Array) -> Array:
        return self.mul(a, np.array(self.characteristic - 1, self.dtype))

    def mul(self, a: Array, b: Array) -> Array:
        product: Array = self._exp.take(self._log.take(a) + self._log.take(b))
        return product

    def outer(self, column: Array, row: Array) -> Array:
        """In characteristic 2, from the row's multiples by each 4 bits of an element."""
        if self.characteristic > 2 or len(column) < 4 * self.degree or len(row) < 32:
            return super().outer(column, row)
        bits = super().outer((1 << np.arange(self.degree)).astype(self.dtype), row)
        out = self.zeros(len(column), len(row))
        for low in range(0, self.degree, 4):
            multiples = self.zeros(16, len(row))
            for i, multiple in enumerate(bits[low : low + 4]):
                np.bitwise_xor(multiples[: 1 << i], multiple, out=multiples[1 << i : 2 << i])
            out ^= multiples.take((column >> low) & 15, axis=0)
        return out

    def matmul(self, a: Array, b: Array) -> Array:
        if self.characteristic == 2 and a.size * b.shape[1] <= _SLICE:
            small: Array = np.bitwise_xor.reduce(self.mul(a[:, :, None], b[None]), axis=1)
            return small
        out = self.zeros(len(a), b.shape[1])
        used = np.flatnonzero(a.any(axis=0) & b.any(axis=1))
        step = max(1, 4 * _SLICE // max(1, b.shape[1]))
        for top in range(0, len(a), step):
            part, columns = out[top : top + step], a[top : top + step].T
            for inner in used:
                rows = columns[inner].nonzero()[0]
                if 2 * len(rows) > len(part):
                    part[:] = self.add(part, self.outer(columns[inner], b[inner]))
                elif len(rows):
                    part[rows] = self.add(part[rows], self.outer(columns[inner, rows], b[inner]))
        return out

    def encoder(self, matrix: Array) -> Encoder:
        if self.characteristic == 2:
            return BinaryEncoder(self, matrix)

        terms = [[(j, row[j : j + 1]) for j in row.nonzero()[0].tolist()] for row in matrix]

        def encode(rows: Sequence[Array]) -> Array:
            out = self.zeros(len(matrix), block_length(rows))
            for total, row_terms in zip(out, terms, strict=True):
                for position, (column, factor) in enumerate(row_terms):
                    term = rows[column] if factor[0] == 1 else self.mul(rows[column], factor)
                    total[:] = self.add(total, term) if position else term
            return out

        return encode

    def _add_by_logarithms(self, a: Array, b: Array) -> Array:
        low = self._log.take(b)
        return self._exp.take(low + self._zech.take(self._log.take(a) - low, mode="wrap"))

    @cached_property
    def _sums(self) -> Array:
        """a + b, at a * q + b."""
        elements = np.arange(self.order)
        return self._add_by_logarithms(elements[:, None], elements).ravel()

    @cached_property
    def _zech(self) -> Array:
        """log(a + b) - log b, at log a - log b; a negative difference counts from the end."""
        p, cycle = self.characteristic, self.order - 1
        powers = self._exp[:cycle].astype(np.int32)
        plus_one = self._log[powers - powers % p + (powers + 1) % p]
        a_is_zero, b_is_zero = np.zeros(cycle + 1, np.int32), np.arange(-2 * cycle, -cycle)
        return np.concatenate([plus_one, a_is_zero, b_is_zero, plus_one], dtype=np.int32)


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


class BinaryEncoder:
    """Block encoding over GF(2^m).

    Rows of zeros and ones are plain XORs. The other rows go in groups: one table look-up turns an
    input symbol into its contribution to every row of the group at once, packed in one machine
    word.
    """

    def __init__(self, field: Field, matrix: Array) -> None:
        self._field, self._matrix = field, matrix
        plain = (matrix <= 1).all(axis=1)
        self._sums = [(i, np.flatnonzero(matrix[i]).tolist()) for i in np.flatnonzero(plain)]
        self._general = np.flatnonzero(~plain)
        self._table_bytes = len(self._general) * matrix.shape[1] * field.order * matrix.itemsize

    def __call__(self, rows: Sequence[Array]) -> Array:
        length = block_length(rows)
        if 0 < length * self._matrix.size <= _SHORT and self._general.size:
            return self._field.matmul(self._matrix, np.array(rows))
        out = np.empty((len(self._matrix), length), self._field.dtype)
        for row, columns in self._sums:
            total = out[row]
            if len(columns) < 2:
                total[:] = rows[columns[0]] if columns else 0
                continue
            np.bitwise_xor(rows[columns[0]], rows[columns[1]], out=total)
            for column in columns[2:]:
                total ^= rows[column]
        if not self._table_bytes:
            return out
        if length < 256 or self._table_bytes > _TABLE_BYTES:
            out[self._general] = self._field.matmul(self._matrix[self._general], np.array(rows))
            return out
        for start in range(0, length, _STRETCH):
            part = slice(start, start + _STRETCH)
            for group, ((first, table), *others) in self._groups:
                packed = table.take(rows[first][part], mode="wrap")
                for column, table in others:
                    packed ^= table.take(rows[column][part], mode="wrap")
                lanes = packed.view(out.dtype).reshape(len(packed), -1)
                for lane, row in enumerate(group):
                    out[row, part] = lanes[:, lane]
        return out

    @cached_property
    def _groups(self) -> list[tuple[Array, list[tuple[int, Array]]]]:
        """Each group's rows, and a table for every column that they use."""
        field = self._field
        size = 8 // field.dtype.itemsize
        elements = np.arange(field.order, dtype=field.dtype)[:, None]
        groups = []
        for start in range(0, len(self._general), size):
            group = self._general[start : start + size]
            lanes = 1 << (len(group) - 1).bit_length()
            padded = field.zeros(lanes, self._matrix.shape[1])
            padded[: len(group)] = self._matrix[group]
            word = f"<u{lanes * field.dtype.itemsize}"
            tables = [
                (int(column), field.mul(elements, padded[:, column]).view(word).ravel())
                for column in np.flatnonzero(padded.any(axis=0))
            ]
            groups.append((group, tables))
        return groups
