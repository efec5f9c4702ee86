"""Block encoding over GF(2^m).

Rows of zeros and ones are plain XORs. The other rows go in groups: one table look-up turns an input
symbol into its contribution to every row of the group at once, packed in one machine word.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from snfc.coding._algebra.field import Array, Field, block_length

_SLICE = 1 << 15  # generations encoded at a time, so that the work stays in cache
_SHORT = 1024  # multiplications in a block for which the number of NumPy calls is the cost
_TABLE_BYTES = 8 << 20  # a larger matrix is multiplied without tables


class BinaryEncoder:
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
        for start in range(0, length, _SLICE):
            part = slice(start, start + _SLICE)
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
