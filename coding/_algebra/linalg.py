"""Linear algebra on one matrix at a time. Vectors are rows, and a span is a row space."""

import numpy as np

from snfc.coding._algebra.field import Array, Field

_FLINT_FROM_ROWS = 5  # below this NumPy is as quick, and an eavesdropper never loads FLINT


def echelon(field: Field, matrix: Array) -> tuple[Array, list[int]]:
    """The non-zero rows of the reduced row echelon form, and their pivot columns."""
    used = np.flatnonzero(matrix.any(axis=0))
    core = matrix[matrix.any(axis=1)][:, used]
    dense = np.count_nonzero(core) > 2 * len(core)
    if field.degree == 1 and len(core) >= _FLINT_FROM_ROWS and dense:
        core = _reduce_with_flint(field, core)
    else:
        core = _reduce(field, core)
    rows = field.zeros(len(core), matrix.shape[1])
    rows[:, used] = core
    return rows, (rows != 0).argmax(axis=1).tolist() if len(rows) else []


def basis(field: Field, matrix: Array) -> Array:
    """The canonical basis of the span: equal spans give equal arrays."""
    return echelon(field, matrix)[0]


def rank(field: Field, matrix: Array) -> int:
    return len(basis(field, matrix))


def reduce_modulo(field: Field, vectors: Array, rows: Array, pivots: list[int]) -> Array:
    """What is left of `vectors` after removing their part in the span of an `echelon` result."""
    return field.sub(vectors, field.matmul(vectors[:, pivots], rows))


def left_kernel(field: Field, matrix: Array) -> Array:
    """A basis of all x with x @ matrix = 0."""
    rows, pivots = echelon(field, matrix.T)
    free = np.setdiff1d(np.arange(len(matrix)), pivots)
    kernel = field.zeros(len(free), len(matrix))
    kernel[np.arange(len(free)), free] = 1
    kernel[:, pivots] = field.neg(rows[:, free].T)
    return kernel


def express(field: Field, vectors: Array, generators: Array) -> tuple[Array, Array]:
    """x with x @ generators = vectors, and for each vector whether that holds.

    The row of x for a vector outside the span is the combination that agrees with it on the pivots.
    """
    width = generators.shape[1]
    rows, pivots = echelon(field, np.hstack([generators, field.eye(len(generators))]))
    pivots = [pivot for pivot in pivots if pivot < width]
    combined = field.matmul(vectors[:, pivots], rows[: len(pivots)])
    return combined[:, width:], (combined[:, :width] == vectors).all(axis=1)


def solve(field: Field, vectors: Array, generators: Array) -> Array | None:
    """x with x @ generators = vectors, or None if there is none."""
    solution, solved = express(field, vectors, generators)
    return solution if solved.all() else None


def intersection(field: Field, a: Array, b: Array) -> Array:
    """The canonical basis of the intersection of two spans."""
    outside = reduce_modulo(field, a, *echelon(field, b))
    return basis(field, field.matmul(left_kernel(field, outside), a))


def _reduce(field: Field, work: Array) -> Array:
    """Gauss-Jordan elimination, in place."""
    done = 0
    for column in range(work.shape[1]):
        if done == len(work):
            break
        holders = np.flatnonzero(work[:, column])
        if not holders.size or holders[-1] < done:
            continue
        chosen = holders[np.searchsorted(holders, done)]
        scale = np.array(field.inverse(int(work[chosen, column])), field.dtype)
        pivot = field.mul(work[chosen, column:], scale)
        others = holders[holders != chosen]
        if others.size:
            part = work[others, column:]
            work[others, column:] = field.sub(part, field.mul(part[:, :1], pivot))
        work[chosen] = work[done]
        work[done, column:] = pivot
        done += 1
    return work[:done]


def _reduce_with_flint(field: Field, matrix: Array) -> Array:
    import flint

    height, width = matrix.shape
    reduced, count = flint.nmod_mat(height, width, matrix.ravel().tolist(), field.order).rref()
    entries = np.fromiter(map(int, reduced.entries()), field.dtype, count * width)
    return entries.reshape(count, width)
