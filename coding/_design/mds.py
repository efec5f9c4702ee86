"""Matrices whose independence is known without a check."""

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.tower import companion, matrix_power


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
