"""Fields, encoders and elimination against galois, in its pure-Python mode."""

import itertools
import os
import random
from functools import cache

import galois
import numpy as np
import pytest

from snfc.coding._algebra import linalg
from snfc.coding._algebra.batched import leading_columns
from snfc.coding._algebra.fields import CONWAY, finite_field, is_prime
from snfc.coding._errors import InputError

PRIMES = [2, 3, 5, 17, 127, 131, 251, 257, 32749, 65521, 65537, 2**31 - 1, 2**32 - 5, 2**32 + 15]
PRIMES += [2**26 - 5, 2**61 - 1, 2**63 - 25]
POWERS = [4, 32, 256, (256, 0x11B), 2**16, 9, (9, 10), 3**10, 251**2]


@cache
def reference(field):
    options = {"compile": "python-calculate", "verify": False}
    if field.degree == 1:
        return galois.GF(field.order, compile="python-calculate")
    base = galois.GF(field.characteristic, compile="python-calculate")
    polynomial = galois.Poly.Int(field.polynomial, base)
    # galois would search for a generator, which plain arithmetic never uses.
    return galois.GF(
        field.order, irreducible_poly=polynomial, primitive_element=base.order, **options
    )


@pytest.fixture(params=PRIMES + POWERS, ids=str)
def field(request):
    return finite_field(*np.atleast_1d(np.array(request.param, object)))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def lifted(field, array):
    return reference(field)(array.astype(object) if field.order > 2**31 else array.astype(np.int64))


def same(field, ours, theirs):
    assert ours.dtype == field.dtype
    assert ours.shape == theirs.shape
    assert ours.tolist() == theirs.tolist()


def extremes(field):
    q = field.order
    values = {0, 1, 2, q // 2, q // 2 + 1, q - 2, q - 1, 255, 256, 2**16 - 1, 2**32 - 1, 2**32}
    return np.array(sorted(value for value in values if value < q), field.dtype)


def awkward(field, rng, *shape):
    """Half extreme values and half random ones."""
    chosen = rng.choice(extremes(field), shape)
    return np.where(rng.random(shape) < 0.5, chosen, field.random(rng, *shape))


def product(field, a, b):
    """a @ b by Python's integers, or by the elementwise operations that galois has confirmed."""
    if field.degree == 1:
        return (a.astype(object) @ b.astype(object)) % field.order
    total = field.zeros(len(a), b.shape[1])
    for column, row in zip(a.T, b, strict=True):
        total = field.add(total, field.mul(column[:, None], row[None]))
    return total


def of_rank(field, rng, height, width, rank):
    return field.matmul(field.random(rng, height, rank), field.random(rng, rank, width))


def test_elementwise_operations(field, rng):
    pairs = np.array(list(itertools.product(extremes(field), repeat=2)))
    a, b = np.vstack([pairs, field.random(rng, 260, 2)]).T
    x, y = lifted(field, a), lifted(field, b)
    products = x * y
    same(field, field.add(a, b), x + y)
    same(field, field.sub(a, b), x - y)
    same(field, field.mul(a, b), products)
    same(field, field.mul(a[-9:], b[-9:]), products[-9:])
    same(field, field.neg(a), -x)
    for value in extremes(field)[1:].tolist():
        assert field.inverse(value) == int(reference(field)(value) ** -1)
        assert field.element(-value) == int(-reference(field)(value))
        assert field.element(field.signed(value)) == value


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::DeprecationWarning")
def test_single_elements_wrap_without_a_warning(field):
    top = np.array(field.order - 1, field.dtype)
    expected = reference(field)(field.order - 1)
    assert int(field.mul(top, top)) == int(expected * expected)
    assert int(field.add(top, top)) == int(expected + expected)
    assert int(field.neg(top)) == int(-expected)


def test_a_product_is_that_of_galois(field, rng):
    a, b = awkward(field, rng, 3, 6), awkward(field, rng, 6, 4)
    expected = np.add.reduce(lifted(field, a)[:, :, None] * lifted(field, b)[None], axis=1)
    same(field, field.matmul(a, b), expected)


@pytest.mark.parametrize("shape", [(0, 3, 2), (3, 0, 2), (3, 2, 0), (1, 1, 1), (70, 33, 40)])
def test_products_of_every_shape(field, rng, shape):
    height, inner, width = shape
    a, b = awkward(field, rng, height, inner), awkward(field, rng, inner, width)
    a[height // 4 :, ::3] = 0
    same(field, field.matmul(a, b), product(field, a, b))


@pytest.mark.parametrize("prime", PRIMES)
def test_the_largest_sums_are_exact(prime, rng):
    field = finite_field(prime)
    a, b = awkward(field, rng, 2, 4100), awkward(field, rng, 4100, 2)
    same(field, field.matmul(a, b), product(field, a, b))
    for inner, value in itertools.product([1, 2, 3, 31, 33, 269, 4096, 9001], [1, 2]):
        a = np.full((1, inner), prime - value, field.dtype)
        assert field.matmul(a, a.T).item() == inner * value**2 % prime
        assert field.encoder(a)(list(a.T)).item() == inner * value**2 % prime


@pytest.mark.parametrize("order", [65521, 2**61 - 1, 256])
def test_a_product_made_in_pieces(order, rng):
    field = finite_field(order)
    a, b = field.random(rng, 2100, 2), field.random(rng, 2, 2100)
    result = field.matmul(a, b)
    same(field, result[::419], product(field, a[::419], b))
    same(field, result[:, ::419], product(field, a, b[:, ::419]))


@pytest.mark.parametrize("length", [0, 1, 3, 700, 140_001])
def test_encoders(field, rng, length):
    minus, two = field.element(-1), field.element(2)
    signs = [[1, 0, 0, 0, 0], [0] * 5, [0, minus, 0, 0, 0], [1, minus, 0, 0, 0], [1, 1, 1, 1, 1]]
    small = [[minus] * 5, [two, 0, minus, 1, 0], [0, field.element(-2), 0, 0, minus]]
    matrices = [field.array(signs), field.array(small), awkward(field, rng, 1, 5)]
    matrices += [field.zeros(0, 5), awkward(field, rng, 9 if length < 1000 else 3, 5)]
    pattern = awkward(field, rng, 5, 97)
    pattern[:, 0], pattern[:, 1] = field.order - 1, 0
    positions = np.arange(length) % 97
    rows = [np.frombuffer(row[positions].tobytes(), field.dtype) for row in pattern]  # read-only
    for matrix in matrices:
        expected = product(field, matrix, pattern).astype(field.dtype)[:, positions]
        encoded = field.encoder(matrix)(rows)
        assert encoded.dtype == field.dtype
        assert np.array_equal(encoded, expected)


def test_an_encoder_without_inputs_sends_zeros(field):
    same(field, field.encoder(field.zeros(2, 0))(field.zeros(0, 7)), np.zeros((2, 7), int))


@pytest.mark.parametrize("columns", [0, 1, 100, 30_001])
def test_uniform_elements_have_the_asked_shape_and_are_in_the_field(field, columns):
    values = field.uniform(os.urandom, 2, columns)
    assert (values.shape, values.dtype) == ((2, columns), field.dtype)
    assert all(value < field.order for value in values.ravel().tolist())


@pytest.mark.parametrize("block", [200, 60_000])
def test_uniform_elements_have_no_bias(field, block):
    source = random.Random(2).randbytes
    values = np.hstack([field.uniform(source, 1, block)[0] for _ in range(60_000 // block)])
    bins = min(field.order, 16)
    edges = [-(-field.order * i // bins) for i in range(bins + 1)]
    counts = np.bincount(np.searchsorted(np.array(edges, np.uint64), values, "right") - 1)
    expected = np.diff(edges) / field.order * len(values)
    assert ((counts - expected) ** 2 / expected).sum() < 55  # chance: below one in 500,000


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_the_symbols_cut_from_one_byte_are_exactly_uniform_and_independent(order):
    """Every byte is offered once, and each that is refused is replaced by zero."""
    field, asked = finite_field(order), []

    def source(count):
        asked.append(count)
        return bytes(range(256)) if len(asked) == 1 else bytes(count)

    field.uniform(lambda count: asked.append(count) or bytes(count), 1, 840)
    digits = 840 // asked.pop()
    values = field.uniform(source, digits, 256)[:, : 256 - sum(asked[1:])]
    _, counts = np.unique(values, axis=1, return_counts=True)
    assert digits > 1
    assert len(counts) == order**digits
    assert len(set(counts)) == 1


def test_contains():
    assert finite_field(251).contains(np.array([0, 250], np.uint8))
    assert not finite_field(251).contains(np.array([0, 251], np.uint8))
    assert finite_field(251).contains(np.array([], np.uint8))


@pytest.mark.parametrize("shape", [(3, 5, 3), (6, 5, 3), (5, 7, 5)])
def test_echelon_forms_are_those_of_galois(field, rng, shape):
    matrix = of_rank(field, rng, *shape)
    matrix[:, 1] = 0
    expected = lifted(field, matrix).row_reduce()
    expected = expected[np.asarray(expected != 0).any(axis=1)]
    before = matrix.copy()
    rows, pivots = linalg.echelon(field, matrix)
    same(field, rows, expected)
    assert pivots == [next(i for i, v in enumerate(row) if v) for row in expected.tolist()]
    assert np.array_equal(matrix, before)


@pytest.mark.parametrize("shape", [(70, 80, 50), (100, 9, 9), (40, 140, 0)])
def test_a_large_matrix_reduces_to_the_form_that_it_was_mixed_from(field, rng, shape):
    height, width, rank = shape
    pivots = np.sort(rng.choice(width, rank, replace=False))
    form = field.random(rng, rank, width) * (np.arange(width) > pivots[:, None])
    form[:, pivots] = field.eye(rank)
    mixing = np.tril(field.random(rng, height, rank), -1) + np.eye(height, rank, dtype=field.dtype)
    rows, found = linalg.echelon(field, field.matmul(rng.permutation(mixing), form))
    same(field, rows, form)
    assert found == pivots.tolist()


@pytest.mark.parametrize("shape", [(0, 4, 0), (4, 0, 0), (3, 4, 0), (7, 6, 4), (12, 5, 3)])
def test_kernels_and_solutions(field, rng, shape):
    height, width, _ = shape
    matrix = of_rank(field, rng, *shape)
    rank = linalg.rank(field, matrix)
    kernel = linalg.left_kernel(field, matrix)
    assert linalg.rank(field, kernel) == len(kernel) == height - rank
    assert not field.matmul(kernel, matrix).any()
    inside = field.matmul(field.random(rng, 2, height), matrix)
    same(field, field.matmul(linalg.solve(field, inside, matrix), matrix), inside)
    units = field.eye(width)
    spanned = [linalg.rank(field, np.vstack([matrix, unit])) == rank for unit in units]
    assert linalg.express(field, units, matrix)[1].tolist() == spanned
    assert (linalg.solve(field, units, matrix) is None) == (rank < width)


def test_solving_with_far_more_generators_than_columns(field, rng):
    matrix = np.repeat(of_rank(field, rng, 3, 4, 3), 100, axis=0)
    vectors = field.matmul(field.random(rng, 2, 300), matrix)
    same(field, field.matmul(linalg.solve(field, vectors, matrix), matrix), vectors)


def test_intersections(field, rng):
    shared = field.random(rng, 2, 7)
    a, b = (np.vstack([field.random(rng, 2, 7), shared]) for _ in range(2))
    both = linalg.intersection(field, a, b)
    ranks = [linalg.rank(field, m) for m in (a, b, np.vstack([a, b]))]
    assert len(both) == ranks[0] + ranks[1] - ranks[2]
    assert linalg.solve(field, both, a) is not None
    assert linalg.solve(field, both, b) is not None


def test_batched_pivots_are_those_of_each_echelon_form(field, rng):
    stack = np.array([of_rank(field, rng, 4, 6, rank % 5) for rank in range(40)])
    stack[::3, :, 0] = stack[::4, 1] = 0
    for matrix, pivots in zip(stack, leading_columns(field, stack.copy()), strict=True):
        assert sorted(pivots[pivots >= 0]) == linalg.echelon(field, matrix)[1]
    for shape in [(0, 2, 3), (2, 0, 3), (2, 3, 0)]:
        assert np.array_equal(leading_columns(field, field.zeros(*shape)), np.full(shape[:2], -1))


def test_the_conway_table_is_complete_and_that_of_galois():
    expected = {}
    for prime in galois.primes(256):
        galois.GF(prime, compile="python-calculate")
        for degree in itertools.takewhile(lambda m, p=prime: p**m <= 2**16, itertools.count(2)):
            expected[prime**degree] = int(galois.conway_poly(prime, degree))
    assert expected == CONWAY


def test_primality():
    strong_pseudoprimes = [23 * 89, 151 * 751 * 28351, 149491 * 747451 * 34233211]
    assert not any(map(is_prime, strong_pseudoprimes))
    for number in [*range(500), *range(2**63 - 200, 2**63)]:
        assert is_prime(number) == galois.is_prime(number), number


@pytest.mark.parametrize("text", [256, "256", "2^8", "2**8", "GF(256)", "gf(2^8)", "GF( 2 ^ 8 )"])
def test_spellings_of_a_field(text):
    for polynomial in [None, 285, "0x11D", "x^8 + x^4 + x^3 + x^2 + 1"]:
        assert finite_field(text, polynomial) is finite_field(256)


@pytest.mark.parametrize(
    ("order", "polynomial", "cause"),
    [
        (6, None, "next prime is 7"),
        (1, None, "not a prime"),
        (0, None, "not a prime"),
        ("five", None, "no field size"),
        (2**17, None, "too large"),
        (2**63 + 29, None, "too large"),
        (5, 7, "takes no polynomial"),
        (256, 0x101, "reducible"),
        (256, 0x13, "degree 8"),
        (256, "y^8", "cannot read"),
    ],
)
def test_what_is_no_field(order, polynomial, cause):
    with pytest.raises(InputError, match=cause):
        finite_field(order, polynomial)


@pytest.mark.parametrize("prime", [2, 5, 65521, 2**63 - 25])
def test_flint_and_numpy_reduce_alike(prime):
    """Which of them runs depends on how many matrices the process has seen."""
    field, rng = finite_field(prime), np.random.default_rng(0)
    for inner in range(1, 12):
        matrix = field.matmul(field.random(rng, 9, inner), field.random(rng, inner, 12))
        assert np.array_equal(
            linalg._reduce_with_flint(field, matrix), linalg._reduce(field, matrix)
        )
