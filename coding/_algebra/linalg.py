"""Linear algebra on one matrix at a time. Vectors are rows, and a span is a row space."""

import functools
import itertools

import numpy as np

from snfc.coding._algebra.field import Array, Field

_FLINT_FROM_ROWS = 5  # below this NumPy is as quick
_FLINT_TO_SIDE = 40  # beyond this, converting the entries costs more than FLINT saves
_SPLIT_ROWS = 32  # a taller matrix is reduced in halves, so that products do most of the work
_FLINT_AFTER = 300  # loading FLINT takes 10 MB, so only a process with this many uses for it does
_uses = itertools.count()


def identity(field: Field, size: int) -> Array:
    """A read-only identity matrix in the memory of two rows: each is the one before, shifted."""
    line = field.zeros(2 * size - 1)
    line[size - 1] = 1
    return np.lib.stride_tricks.sliding_window_view(line, size)[::-1]


def is_identity(matrix: Array) -> bool:
    """Whether it is one that `identity` made, which its first row and column tell."""
    down, right = matrix.strides
    if down != -right or not 0 < len(matrix) == matrix.shape[1]:
        return False
    return bool(matrix[0, 0] == 1) and not matrix[0, 1:].any() and not matrix[1:, 0].any()


def echelon(field: Field, matrix: Array) -> tuple[Array, list[int]]:
    """The non-zero rows of the reduced row echelon form, and their pivot columns."""
    if is_identity(matrix):
        return matrix, list(range(len(matrix)))
    used = np.nonzero(matrix.any(axis=0))[0]
    core = matrix[matrix.any(axis=1)].take(used, axis=1)
    height, width = core.shape
    dense = np.count_nonzero(core) > 2 * height
    small = height >= _FLINT_FROM_ROWS and max(height, width) <= _FLINT_TO_SIDE
    if field.degree == 1 and dense and small and next(_uses) >= _FLINT_AFTER and _has_flint():
        core = _reduce_with_flint(field, core)
    elif height > _SPLIT_ROWS and field.degree == 1:
        core = _reduce_in_halves(field, core)
    else:
        core = _reduce(field, core)
    pivots = used[(core != 0).argmax(axis=1)].tolist() if len(core) else []
    if width == matrix.shape[1]:
        return core, pivots
    rows = field.zeros(len(core), matrix.shape[1])
    rows[:, used] = core
    return rows, pivots


def independent_rows(field: Field, matrix: Array) -> list[int]:
    """The rows that are not in the span of those before them."""
    return echelon(field, matrix.T)[1]


def basis(field: Field, matrix: Array) -> Array:
    """The canonical basis of the span: equal spans give equal arrays."""
    return echelon(field, matrix)[0]


def rank(field: Field, matrix: Array) -> int:
    return len(basis(field, matrix))


def reduce_modulo(field: Field, vectors: Array, rows: Array, pivots: list[int]) -> Array:
    """What is left of `vectors` after removing their part in the span of an `echelon` result."""
    return field.sub(vectors, field.matmul(vectors.take(pivots, axis=1), rows))


def left_kernel(field: Field, matrix: Array) -> Array:
    """A basis of all x with x @ matrix = 0."""
    rows, pivots = echelon(field, matrix.T)
    free = np.delete(np.arange(len(matrix)), pivots)
    kernel = field.zeros(len(free), len(matrix))
    kernel[np.arange(len(free)), free] = 1
    kernel[:, pivots] = field.neg(rows[:, free].T)
    return kernel


def express(field: Field, vectors: Array, generators: Array) -> tuple[Array, Array]:
    """x with x @ generators = vectors, and for each vector whether that holds.

    The row of x for a vector outside the span is the combination that agrees with it on the pivots.
    """
    width = generators.shape[1]
    if len(generators) > max(2 * width, 256):  # too many to carry an identity matrix along
        needed = independent_rows(field, generators)
        solution = field.zeros(len(vectors), len(generators))
        solution[:, needed], solved = express(field, vectors, generators[needed])
        return solution, solved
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
    pivots = {}
    for index, row in enumerate(work):
        column = int((row != 0).argmax())
        if not (lead := int(row[column])):
            continue
        if lead != 1:
            row[column:] = field.mul(row[column:], np.array(field.inverse(lead), field.dtype))
        others = work[:, column].nonzero()[0]
        if len(others) > 1:
            others = others[others != index]
            part = work[others, column:]
            work[others, column:] = field.sub(part, field.outer(part[:, 0], row[column:]))
        pivots[column] = index
        if len(pivots) == len(row):
            break
    return work[[pivots[column] for column in sorted(pivots)]]


def _reduce_in_halves(field: Field, matrix: Array) -> Array:
    middle = len(matrix) // 2
    upper, first = echelon(field, matrix[:middle])
    if len(first) == matrix.shape[1]:
        return upper
    lower, second = echelon(field, reduce_modulo(field, matrix[middle:], upper, first))
    upper = reduce_modulo(field, upper, lower, second)
    return np.concatenate([upper, lower])[np.argsort(first + second)]


@functools.cache
def _has_flint() -> bool:
    """It is optional: the reduced form is unique, so only the speed depends on it."""
    try:
        import flint  # noqa: F401
    except ImportError:
        return False
    return True


def _reduce_with_flint(field: Field, matrix: Array) -> Array:
    import flint

    height, width = matrix.shape
    reduced, count = flint.nmod_mat(height, width, matrix.ravel().tolist(), field.order).rref()
    entries = np.fromiter(map(int, reduced.entries()), field.dtype, count * width)
    return entries.reshape(count, width)
