"""Elimination on many small matrices at once."""

import numpy as np

from snfc.coding._algebra.field import Array, Field


def leading_columns(field: Field, stack: Array) -> Array:
    """The pivot columns of a stack of matrices, shaped (matrices, rows); -1 for a dependent row.

    The pivots of one matrix are those of its echelon form, so the number at or after column c is
    the dimension of the part of its span that is zero before c. `stack` is overwritten.
    """
    count, height, width = stack.shape
    pivots = np.full((count, height), -1)
    if not width:
        return pivots
    every = np.arange(count)
    for i in range(height):
        row = stack[:, i]
        column = (row != 0).argmax(axis=1)
        lead = row[every, column]
        pivots[:, i] = np.where(lead != 0, column, -1)
        if i + 1 < height:
            # Cross-multiplying clears the column without a division.
            below = stack[:, i + 1 :]
            factors = below[every, :, column]
            below[:] = field.sub(
                field.mul(below, np.maximum(lead, 1)[:, None, None]),
                field.mul(factors[:, :, None], row[:, None, :]),
            )
    return pivots
