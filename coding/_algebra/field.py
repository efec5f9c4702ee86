"""What every finite field offers.

An element is an integer from 0 to q - 1, held in NumPy arrays of the field's `dtype`. The
operations take and return such arrays, and broadcast as NumPy does.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snfc.coding._algebra.uniform import draw_below

Array = NDArray[Any]
RandomBytes = Callable[[int], bytes | memoryview]
Encoder = Callable[[Sequence[Array]], Array]
"""A fixed matrix, applied to a block given as one array of generations for each of its columns."""


class Field(ABC):
    """GF(q), with q = characteristic ** degree."""

    def __init__(self, characteristic: int, degree: int, polynomial: int | None) -> None:
        self.characteristic = characteristic
        self.degree = degree
        self.polynomial = polynomial
        self.order: int = characteristic**degree
        self.dtype = np.dtype(next(f"<u{n}" for n in (1, 2, 4, 8) if self.order <= 256**n))

    def __repr__(self) -> str:
        return f"GF({self.order})"

    @property
    @abstractmethod
    def effort(self) -> int:
        """How many times longer a large matrix product takes here than in a small prime field."""

    @abstractmethod
    def add(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def sub(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def mul(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def matmul(self, a: Array, b: Array) -> Array:
        """The product of two 2-dimensional arrays."""

    @abstractmethod
    def element(self, value: int) -> int:
        """The element that an integer in a file stands for. Raises ValueError if there is none."""

    @abstractmethod
    def inverse(self, value: int) -> int:
        """The reciprocal of a non-zero element."""

    @abstractmethod
    def encoder(self, matrix: Array) -> Encoder:
        """Prepare `matrix` for many products with long blocks."""

    def signed(self, value: int) -> int:
        """The integer by which people would write an element: -2 rather than 65519."""
        return value

    def neg(self, a: Array) -> Array:
        return self.sub(np.zeros_like(a), a)

    def outer(self, column: Array, row: Array) -> Array:
        """The matrix of all products of two vectors' entries."""
        return self.mul(column[:, None], row)

    def array(self, rows: Iterable[Iterable[int]]) -> Array:
        """A matrix from rows of integers, read as `element` reads them."""
        return np.array([[self.element(int(v)) for v in row] for row in rows], self.dtype)

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape, self.dtype)

    def eye(self, size: int) -> Array:
        return np.eye(size, dtype=self.dtype)

    def random(self, rng: "np.random.Generator", *shape: int) -> Array:
        """Uniform elements for designs and tests. Keys come from `uniform`."""
        return rng.integers(0, self.order, shape, dtype=self.dtype)

    def uniform(self, random_bytes: RandomBytes, rows: int, columns: int) -> Array:
        """Exactly uniform elements from a source of uniform bytes. The array may be read-only."""
        values = draw_below(self.order, self.dtype, random_bytes, rows * columns)
        return values.reshape(rows, columns)

    def contains(self, values: Array) -> bool:
        """Whether every word in an array of the field's `dtype` is an element."""
        full = self.order == 256**self.dtype.itemsize
        return full or not values.size or int(values.max()) < self.order


def block_length(rows: Sequence[Array] | Array) -> int:
    """The generations in a block. One with no rows has some only as a 2-dimensional array."""
    if isinstance(rows, np.ndarray):
        return int(rows.shape[1])
    return len(rows[0]) if rows else 0
