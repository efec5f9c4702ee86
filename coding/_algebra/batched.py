"""Elimination on many small matrices at once."""

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field

_BATCH_ELEMENTS = 1 << 17
_TALL = 48  # matrices with more rows than this are reduced one at a time


def leading_columns(field: Field, stack: Array) -> Array:
    """The pivot columns of a stack of matrices, shaped (matrices, rows); -1 for a dependent row.

    The pivots of one matrix are those of its echelon form, so the number at or after column c is
    the dimension of the part of its span that is zero before c. `stack` may be overwritten.
    """
    count, height, width = stack.shape
    pivots = np.full((height, count), -1)
    work = stack.transpose(1, 2, 0)
    if count > width:  # NumPy is quick only along a long, contiguous axis
        work = np.ascontiguousarray(work)
    every = np.arange(count)
    for i in range(height if width else 0):
        row = work[i]
        countdown = np.arange(width, 0, -1, dtype=np.min_scalar_type(width))[:, None]
        column = (width - ((row != 0) * countdown).max(axis=0).astype(np.intp)).clip(max=width - 1)
        leads = work[i:, column, every]
        pivots[i] = np.where(leads[0] != 0, column, -1)
        if i + 1 < height:  # cross-multiplying clears the column without a division
            scaled = field.mul(work[i + 1 :], np.maximum(leads[0], 1))
            work[i + 1 :] = field.sub(scaled, field.mul(leads[1:, None], row))
    return pivots.T


def reduced_forms(field: Field, stack: Array) -> Array:
    """The reduced row echelon form of each matrix, with its zero rows last."""
    count, height, width = stack.shape
    every, pivots = np.arange(count), np.empty((count, height), np.int64)
    for i in range(height):
        column = (stack[:, i] != 0).argmax(axis=1)
        factors = stack[every, :, column]
        leads, places = np.unique(np.maximum(factors[:, i], 1), return_inverse=True)
        inverses = np.array([*map(field.inverse, leads.tolist())], field.dtype)
        row = field.mul(stack[:, i], inverses[places, None])
        stack = field.sub(stack, field.mul(factors[:, :, None], row[:, None]))
        stack[:, i], pivots[:, i] = row, np.where(factors[:, i], column, width)
    forms: Array = stack[every[:, None], np.argsort(pivots, axis=1)]
    return forms


def count_pivots(field: Field, vectors: Array, sets: Array, start: int = 0) -> Array:
    """For each set, the number of pivots at or after column `start` of its stacked matrices.

    `vectors` is a stack of matrices, and a row of `sets` holds indices into it.
    """
    height, width = sets.shape[1] * vectors.shape[1], vectors.shape[2]
    counts = np.zeros(len(sets), np.int64)
    if height > _TALL:
        for index, chosen in enumerate(sets):
            pivots = linalg.echelon(field, vectors[chosen].reshape(height, width))[1]
            counts[index] = sum(pivot >= start for pivot in pivots)
        return counts
    step = max(1, _BATCH_ELEMENTS // max(1, height * width))
    for first in range(0, len(sets), step):
        batch = sets[first : first + step]
        stack = vectors.take(batch, axis=0).reshape(len(batch), height, width)
        counts[first : first + step] = (leading_columns(field, stack) >= start).sum(axis=1)
    return counts


def elimination_work(field: Field, height: int, width: int) -> int:
    """About the nanoseconds that `count_pivots` spends on one matrix.

    It is an estimate from the shape alone, so that a budget ends alike on every machine.
    """
    step = 3 if field.effort == 1 else 8 if field.effort <= 16 else 30
    if height <= _TALL:
        return 50 + height * (20 + width * (2 + height * step // 2))
    rank = min(height, width)
    return height * (60_000 + width * (step * _TALL + rank * field.effort // 20))
