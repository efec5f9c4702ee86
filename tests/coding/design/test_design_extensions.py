"""Extensions of the user's field."""

import numpy as np
import pytest

from snfc.coding._algebra.fields import finite_field
from snfc.coding._design.extensions import extension, to_blocks

TOWERS = [(2, 5), (2, 20), (3, 11), (4, 3), (9, 2), (256, 2), (257, 2), (65521, 3), (2**31 - 1, 2)]


@pytest.mark.parametrize(("order", "degree"), TOWERS)
def test_an_extension_is_a_field_whose_products_are_those_of_its_blocks(order, degree):
    base, rng = finite_field(order), np.random.default_rng(0)
    field = extension(base, degree)
    assert field.order == order**degree
    a, b, c = (field.random(rng, 4, 4) for _ in range(3))
    blocks = [to_blocks(field, base, m) for m in (a, b, field.matmul(a, b), field.sub(a, b))]
    assert np.array_equal(base.matmul(*blocks[:2]), blocks[2])
    assert np.array_equal(base.sub(*blocks[:2]), blocks[3])
    assert np.array_equal(
        field.mul(a, field.add(b, c)), field.add(field.mul(b, a), field.mul(a, c))
    )
    values = np.arange(1, min(field.order, 100)) if field.order < 100 else a[a != 0]
    inverses = np.array([field.inverse(int(value)) for value in values], field.dtype)
    assert (field.mul(values.astype(field.dtype), inverses) == 1).all()


@pytest.mark.parametrize(("order", "degree"), TOWERS)
def test_elements_of_the_base_keep_their_numbers(order, degree):
    base = finite_field(order)
    field = extension(base, degree)
    a, b = base.random(np.random.default_rng(0), 2, 20)
    assert np.array_equal(field.mul(a.astype(field.dtype), b.astype(field.dtype)), base.mul(a, b))
