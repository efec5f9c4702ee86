"""Tables as people save them give the clean file's numbers, or an error with its line."""

import codecs

import numpy as np
import pytest

from snfc.coding._errors import InputError
from snfc.formats._tables.inputs import open_column, open_inputs
from snfc.formats._tables.numbers import Encoding, private_encoding
from snfc.formats._tables.output import decode

CLEAN = "s1,s2\n1.5,-2\n1234.25,4\n"
VALUES = [[1.5, -2], [1234.25, 4]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def numbers(source, problem):
    with open_inputs(source, problem) as table:
        return decode(table.read(0, table.rows), problem.gf, table.encoding).tolist()


QUIRKS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "code page": "où,s1,s2\nZürich,1.5,-2\nKöln,1234.25,4\n".encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": "# s1 s2\n    1.5  -2\n1234.25   4\n",
    "semicolons and decimal commas": "s1;s2\n1,5;-2\n1234,25;4\n",
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\ns1;s2\n1,5;-2\n1234,25;4\n",
    "title": "Readings of s1 and s2\nMarch, 2024\n\n" + CLEAN,
    "blank rows": "\ns1,s2\n\n1.5,-2\n,\n  \n1234.25,4\n,\n",
    "column order": "s2,s1\n-2,1.5\n4,1234.25\n",
    "letter case and spaces": " S1 , S2\n 1.5 , -2\n1234.25,\u00a04\n",
    "index and timestamp": ",time,s1,s2\n0,2024-01-01 10:00,1.5,-2\n1,,1234.25,4\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "quoted": '"s1","s2",note\n"1.5","-2","a,\nb"\n"1234.25","4",""""\n',
    "thousands with commas": 's1,s2\n1.5,-2\n"1,234.25",4\n',
    "thousands with points": "s1;s2\n1,5;-2\n1.234,25;4\n",
    "thousands with spaces": "s1;s2\n1,5;-2\n1\u202f234,25;4\n",
    "thousands with apostrophes": "s1;s2\n1.5;-2\n1'234.25;4\n",
    "exponents and signs": "s1,s2\n+15e-1,−2.\n1.23425E+03,.4e1\n",
    "ledger minus": "s1,s2\n1.5,(2)\n1234.25,4\n",
    "trailing minus and wide digits": "s1,s2\n１．５,2-\n1234.25,4\n",
    "numpy.savetxt": "# s1,s2\n1.500000000000000000e+00,-2e0\n1.234250000000000000e+03,4\n",
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_gives_the_clean_values(quirk, saved, star):
    assert numbers(saved(QUIRKS[quirk]), star()) == VALUES


@pytest.mark.parametrize(
    "sources", [("no", "1", "01"), ("a", "A", "b"), ("Zürich", "New York", "a/b+c#d")]
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_headings_are_names(sources, encoding, saved, star):
    text = ",".join(reversed(sources)) + "\n3,2,1\n"
    assert numbers(saved(text.encode(encoding)), star(sources)) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("s1,s2\n1.234,2\n", [1.234, 2]),
        ("s1;s2\n1,234;2\n", [1.234, 2]),
        ("s1;s2\n1.234;2,5\n", [1234, 2.5]),
        ("s1;s2\n1.234;2.5\n", [1.234, 2.5]),
        ('s1,s2\n"-1,234","1,000,000"\n', [-1234, 10**6]),
    ],
)
def test_other_cells_or_custom_settle_a_doubtful_mark(text, row, saved, star):
    assert numbers(saved(text), star()) == [row]


@pytest.mark.parametrize("rows_before", [1, 40_000])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,1,", "column s2: the cell is empty"),
        ("x,,2", "column s1: the cell is empty"),
        ("x,NaN,2", "'NaN' is not a number"),
        ("x,1,-inf", "not a number"),
        ("x,1,12%", "not a number"),
        ("x,1,1.2.3", "not a number"),
        ("x,1,1\x002", "not a number"),
        ("x,1,1e400", "too large"),
        ("x,1,9223372036854775808", "too large"),
        ("x,1", "2 cells, but the header has 3"),
        ("x,1,5,2\nx,1", "4 cells, but the header has 3"),
        ("Total,4,6", "row of totals"),
        ("x,Sum:,6", "row of totals"),
        ('x,"1,234",2', "ambiguous"),
        ('"x,1,2', "quotation mark"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line(row, cause, rows_before, saved, star):
    path = saved("Title\nid,s1,s2\n" + "x,1,2\n" * rows_before + row + "\nx,3,4\n")
    with pytest.raises(InputError, match=cause) as caught:
        open_inputs(path, star())
    assert (caught.value.file, caught.value.line) == (str(path), rows_before + 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\ns1,s2,S1\n1,2,3\n", "line 2: columns 1 and 3 are both headed 's1'"),
        ("Title\ns1,s3\n1,2\n", "line 2: no column is headed 's2'"),
        ("1,2\n3,4\n", "no column is headed 's1', 's2'"),
        ("s1;s2\n1.234;2\n", "line 2.*ambiguous"),
        ("s1;s2\n1.5;2\n2,5;1\n", "line 3.*decimal mark"),
        ("s1;s2\n1.234;2\n" + "1;2\n" * 200 + "1,5;2\n", "line 2.*ambiguous"),
        ("s1,s2\n\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (bytes(range(256)), "no column"),
        ("1" * 2**21, "a line has"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_table_is_refused(content, message, saved, star):
    with pytest.raises(InputError, match=message):
        open_inputs(saved(content), star())


@pytest.mark.parametrize(
    "form", ["{0},{1},x\n", '"{0}","{1}","x"\n', '{0},{1},"a\n\nb"\n', "{0}, {1},é\n,,\n"]
)
def test_long_files_keep_every_row(form, saved, star):
    rows = np.random.default_rng(0).integers(-999, 999, (30_000, 2)).tolist()
    text = "s1,s2,note\n" + "".join(form.format(*row) for row in rows)
    assert numbers(saved(text), star()) == rows


@pytest.mark.parametrize(
    "array",
    [
        np.array(VALUES),
        np.array(VALUES, ">f4"),
        np.asfortranarray(VALUES),
        np.array(VALUES).astype(str),
        np.array([(-2, "x", 1.5), (4, "y", 1234.25)], [("S2", "i1"), ("id", "U1"), ("s1", "f8")]),
    ],
)
def test_arrays_and_npy_files(array, tmp_path, star):
    np.save(tmp_path / "table.npy", array)
    assert numbers(tmp_path / "table.npy", star()) == numbers(array, star()) == VALUES


@pytest.mark.parametrize("order", "CF")
def test_a_long_npy_file(order, tmp_path, star):
    rows = np.arange(100_000).reshape(-1, 2)
    np.save(tmp_path / "table.npy", np.asarray(rows, order=order))
    assert numbers(tmp_path / "table.npy", star()) == rows.tolist()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((2, 5)), "transpose"),
        (np.zeros((0, 2)), "no rows"),
        (np.array(3), "shape"),
        (np.array([[1, 2], [3, np.nan]]), "row 2, column s2: the value is NaN"),
        (np.array([[1, 2**63]], np.uint64), "too large"),
        (np.array([[1j, 2]]), "not a number"),
        (np.array([[1, 2]], object), "plain numbers"),
    ],
)
def test_bad_npy_files(array, message, tmp_path, star):
    np.save(tmp_path / "table.npy", array)
    with pytest.raises(InputError, match=message):
        open_inputs(tmp_path / "table.npy", star())


def test_a_cut_npy_file_and_a_missing_file(tmp_path, star):
    path = tmp_path / "table.npy"
    with pytest.raises(InputError, match="no such file"):
        open_inputs(path, star())
    np.save(path, np.ones((9, 2)))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="not a whole"):
        open_inputs(path, star())


def test_mappings(star):
    assert numbers({"s2": np.array([-2, 4]), "s1": ["1.5", 1234.25]}, star()) == VALUES
    for column, cause in [
        ([1], "1 value, but s1 has 2"),
        ([1, None], "row 2"),
        (np.ma.array([1, 2], mask=[0, 1]), "row 2"),
        (7, "flat sequence"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_inputs({"s1": [1, 2], "s2": column}, star())


@pytest.mark.parametrize(
    "text",
    ["1.5\n-2\n", "reading\n1.5\n-2\n\n", "s1\n1,5\n-2\n", "t,s1\na,1.5\nb,-2\n"],
)
def test_a_source_reads_its_own_column(text, saved, star):
    problem = star()
    encoding = private_encoding(problem, 1, False)
    with open_column(saved(text), "s1", problem.gf, encoding) as table:
        assert table.read(0, table.rows).tolist() == [[15, problem.gf.order - 20]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NaN\n1\n", "line 1"),
        ("s1\n1\n\n2\n", "line 3.*missing value"),
        ("a,b\n1,2\n", "no column"),
    ],
)
def test_a_source_refuses_a_doubtful_column(text, message, saved, star):
    with pytest.raises(InputError, match=message):
        open_column(saved(text), "s1", star().gf, Encoding(modular=True))
