"""Arithmetic for a search that reduces thousands of small matrices a second.

There the number of NumPy calls is the cost, so a small prime field works in plain integers and
takes remainders only where a value is looked at. Any other field gives the same results, slower.
"""

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.job import Job

_PLAIN_BELOW = 2**24  # then 2^15 products can be added up in 63 bits


class Arithmetic:
    """The field's own operations. Eliminations count as the job's effort."""

    def __init__(self, job: Job, field: Field) -> None:
        self._job, self.field, self.dtype = job, field, field.dtype

    def times(self, a: Array, b: Array) -> Array:
        return self.field.matmul(a, b)

    def minus(self, a: Array, b: Array) -> Array:
        return self.field.sub(a, b)

    def plus_times(self, a: Array, b: Array, c: Array) -> Array:
        """a + b·c, entry by entry."""
        return self.field.add(a, self.field.mul(b, c))

    def divided(self, row: Array, value: int) -> Array:
        return self.field.mul(row, np.array(self.field.inverse(value), self.dtype))

    def eliminate(self, rows: Array, width: int) -> tuple[Array, Array]:
        """Gauss-Jordan on the first `width` columns, with each row's pivot column or else -1.

        A row without a pivot is itself less a combination of the rows with pivots before it. `rows`
        is overwritten.
        """
        field, pivots = self.field, np.full(len(rows), -1)
        for index, row in enumerate(rows):
            if (found := row[:width].nonzero()[0]).size:
                column = pivots[index] = found[0]
                row = self.divided(row, int(row[column]))
                rows[:] = field.sub(rows, field.outer(rows[:, column], row))
                rows[index] = row
        rank = int(np.count_nonzero(pivots >= 0))
        self._job.charge(field, 0.5 + 0.3 * rank, rank * rows.size)
        return rows, pivots

    def cancelling(self, values: Array, rows: Array) -> Array:
        """A basis of the combinations of `rows` in which the rows of `values` add up to zero."""
        if not values.any():
            return rows
        width = values.shape[1]
        reduced, pivots = self.eliminate(np.concatenate([values, rows], axis=1), width)
        left: Array = reduced[pivots < 0, width:]
        return left


class _Plain(Arithmetic):
    def __init__(self, job: Job, field: Field) -> None:
        super().__init__(job, field)
        self.dtype, self._prime = np.dtype(np.int64), field.order

    def times(self, a: Array, b: Array) -> Array:
        product: Array = a @ b % self._prime
        return product

    def minus(self, a: Array, b: Array) -> Array:
        difference: Array = (a - b) % self._prime
        return difference

    def plus_times(self, a: Array, b: Array, c: Array) -> Array:
        total: Array = (a + b * c) % self._prime
        return total

    def divided(self, row: Array, value: int) -> Array:
        quotient: Array = row * pow(value, -1, self._prime) % self._prime
        return quotient

    def eliminate(self, rows: Array, width: int) -> tuple[Array, Array]:
        prime, pivots, rank = self._prime, [-1] * len(rows), 0
        for index in range(len(rows)):
            row = rows[index] % prime
            found = row.nonzero()[0]
            if found.size and (column := found.item(0)) < width:
                row *= pow(row.item(column), -1, prime)
                row %= prime
                rows -= rows[:, column, None] % prime * row
                rows[index], pivots[index] = row, column
                if (rank := rank + 1) == width:
                    break
        self._job.charge(self.field, 0.3 + 0.12 * rank, 0.3 * rank * rows.size)
        return rows % prime, np.array(pivots, np.int64)


def arithmetic(job: Job, field: Field) -> Arithmetic:
    plain = field.degree == 1 and field.order < _PLAIN_BELOW
    return _Plain(job, field) if plain else Arithmetic(job, field)
