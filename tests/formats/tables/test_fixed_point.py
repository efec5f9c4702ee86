"""Numbers go into the field and come out exactly, or are refused beforehand."""

import csv
import itertools
import random
import re
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from snfc.coding._errors import InputError
from snfc.formats._tables.inputs import open_column, open_inputs
from snfc.formats._tables.numbers import Encoding, private_encoding
from snfc.formats._tables.output import decode, open_output

LARGEST = 2**63 - 25


def results(problem, source, **options):
    with open_inputs(source, problem, **options) as table:
        values = problem.gf.matmul(problem.target_matrix, table.read(0, table.rows))
        return decode(values, problem.gf, table.encoding).tolist(), table.encoding


@pytest.mark.parametrize("precision", [0, 1, 6, 17, 18])
def test_text_is_rounded_as_fractions_are(precision, star):
    rng = random.Random(precision)
    cells = []
    for _ in range(3000):
        digits = "".join(
            rng.choices(rng.choice(["0123456789", "05", "0049"]), k=rng.randint(1, 30))
        )
        point = rng.randint(0, len(digits))
        exponent = rng.choice(["", f"e{rng.randint(-25, 20)}"])
        cell = f"{rng.choice('+- ')}{digits[:point]}.{digits[point:]}{exponent}"
        if abs(Fraction(cell)) * 10**precision < LARGEST // 2:
            cells.append(cell)
    with open_inputs({"a": cells}, star("a", LARGEST), precision=precision) as table:
        expected = [round(Fraction(cell) * 10**precision) % LARGEST for cell in cells]
        assert table.read(0, len(cells))[0].tolist() == expected


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_floats_are_the_short_decimals_that_they_print_as(dtype, star):
    values, encoding = results(star(), np.array([[0.1, -2.35], [0.01, 100]], dtype))
    assert values == [[0.1, -2.35], [0.01, 100]]
    assert (encoding.precision, encoding.rounded) == (2, False)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_long_floats_are_rounded_and_it_is_said(dtype, star):
    data = np.random.default_rng(0).normal(size=(2000, 2)).astype(dtype)
    values, encoding = results(star(), data)
    assert np.abs(np.array(values) - data).max() <= 5.000001e-7
    assert "6 decimals" in encoding.describe()
    assert "rounded, each by at most 0.0000005" in encoding.describe()


def test_own_decimals_are_kept_where_they_fit(star):
    table = {"s1": ["100.123456789"], "s2": [1]}
    assert results(star(field="2^61-1"), table)[0] == [[100.123456789, 1]]
    assert results(star(), table)[0] == [[100.123457, 1]]


@pytest.mark.parametrize("row", [[1, 1], [1, -1], [2, -3]])
@pytest.mark.parametrize("prime", [7, 11])
def test_every_small_table_is_right_or_refused(row, prime, star):
    problem = star(field=prime, target=[row])
    for pair in itertools.product(range(-7, 13), repeat=2):
        truth = int(np.dot(row, pair))
        if -(prime // 2) <= truth < prime:
            assert results(problem, [pair])[0] == [[truth]]
        else:
            with pytest.raises(InputError, match=r"wrap.*65521.*--modular"):
                results(problem, [pair])


@pytest.mark.parametrize("field", [5, 256, "2^31-1"])
@pytest.mark.parametrize("value", ["-300", "2.5", "70000.25", "3e18"])
def test_the_field_that_a_refusal_names_fits(field, value, star):
    table = {"s1": [value, 0], "s2": [2**31, 0]}
    problem = star(field=field, target="sum")
    with pytest.raises(InputError) as caught:
        results(problem, table)
    named = re.search("`field: (.*)`", str(caught.value))[1]
    truth = Fraction(value) + 2**31
    assert results(problem.replace(field=named), table)[0] == [[truth], [0]]


def test_modular_and_extension_fields(star):
    table = {"s1": [4, -1], "s2": [13, 0]}
    assert results(star(field=5, target="sum"), table, modular=True)[0] == [[2], [4]]
    values, encoding = results(star(field=256, target="sum"), [[255, 15]])
    assert values == [[255 ^ 15]]
    assert "arithmetic is the field's" in encoding.describe()
    with pytest.raises(InputError, match=r"row 1, column s2.*not a whole number"):
        results(star(), [[1, 0.5]], modular=True)
    with pytest.raises(InputError, match="cannot go with"):
        results(star(), [[1, 2]], modular=True, precision=2)


def test_blocks_are_read_in_any_order_and_padded(star):
    with open_inputs(np.arange(10).reshape(5, 2), star()) as table:
        assert table.read(3, 4).tolist() == [[6, 8, 0, 0], [7, 9, 0, 0]]
        assert table.read(1, 1).tolist() == [[2], [3]]


def test_a_private_bound_is_the_largest_that_cannot_wrap(star, tmp_path):
    problem = star(field=101, target=[[2, -3]])
    encoding = private_encoding(problem, 1, False)
    assert encoding == Encoding.model_validate_json(encoding.model_dump_json())
    assert encoding.bound == 10
    path = tmp_path / "own.csv"
    path.write_text("1\n-1\n")
    with open_column(path, "s1", problem.gf, encoding) as table:
        own = table.read(0, 2)[0]
    values = problem.gf.matmul(problem.target_matrix, np.array([own, own[::-1]]))
    assert decode(values, problem.gf, encoding).tolist() == [[5], [-5]]
    path.write_text("1\n-1.1\n")
    with pytest.raises(InputError, match=r"line 2.*beyond ±1\.0.*65521"):
        open_column(path, "s1", problem.gf, encoding)
    with pytest.raises(InputError, match="65521"):
        private_encoding(star(field=256), 2, False)


@pytest.mark.parametrize("precision", [0, 3, 18])
@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.tsv", "\t")])
def test_text_output_is_exact(precision, name, delimiter, star, tmp_path):
    problem = star(["a,b", "c"], LARGEST, [[1, 0], [0, -1]])
    units = [[0, 7, 1000, LARGEST - 1], [-1, -1000, LARGEST // 2, -(LARGEST // 2)]]
    encoding = Encoding(precision=precision, signed=(False, True))
    with open_output(tmp_path / name, problem, encoding) as writer:
        writer.write(problem.gf.array(units)[:, :1])
        writer.write(problem.gf.array(units)[:, 1:])
    header, *rows = csv.reader((tmp_path / name).read_text().splitlines(), delimiter=delimiter)
    assert header == ["`a,b`", "(-c)"]
    assert [[Fraction(row[i]) * 10**precision for row in rows] for i in (0, 1)] == units


def test_npy_output(star, tmp_path):
    values = np.arange(60_000, dtype="u4").reshape(2, -1)
    with open_output(tmp_path / "o.npy", star(), Encoding(precision=1, signed=(True, True))) as out:
        out.write(values)
    assert np.array_equal(np.load(tmp_path / "o.npy"), values.T / 10)


def test_a_failed_run_leaves_the_old_output(star, tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyError), open_output(path, star(), Encoding(modular=True)) as writer:
        writer.write(np.ones((2, 3), "u4"))
        raise KeyError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_memory_does_not_grow_with_the_rows(star, tmp_path):
    problem, path, peaks = star(), tmp_path / "in.csv", []
    for rows in (50_000, 500_000):
        path.write_text("s1,s2\n" + "1.25,-30\n" * rows)
        tracemalloc.start()
        with open_inputs(path, problem) as table:
            assert table.rows == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
