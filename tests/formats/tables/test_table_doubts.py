"""A table that could be misread is read rightly or refused, and its honest twin is still read."""

import gzip
import re
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from snfc.coding._errors import InputError
from snfc.coding._model.problem import Problem
from snfc.formats._tables import workbook
from snfc.formats._tables.inputs import open_column, open_inputs
from snfc.formats._tables.numbers import Encoding, private_encoding
from snfc.formats._tables.output import decode, open_output

CASES = Path(__file__).parents[1] / "misread"
SUM, NUMBERED = (Problem.load(CASES / name) for name in ("P.yaml", "P12.yaml"))


def read(source, problem=SUM, **options):
    """The sum of each row, and what the table says that it read."""
    with open_inputs(source, problem, **options) as table:
        values = problem.gf.matmul(problem.target_matrix, table.read(0, table.rows))
        return decode(values, problem.gf, table.encoding).ravel().tolist(), table.summary


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n") + "\n")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("name", "sums"),
    [
        ("r_rownames.tsv", [30, 70]),
        ("r_default.txt", [30, 70]),
        ("tiny.csv", [1.16720233557e-7]),
        ("thousands.tsv", [981.234, 14.5]),
        ("blank_rows.csv", [3.5]),
    ],
)
def test_files_that_were_once_misread(name, sums):
    assert read(CASES / name)[0] == pytest.approx(sums, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("numeric_header.csv", "no column is headed '1', '2'.*'node1', 'node2'"),
        ("spaces_datetime.txt", "4 cells, but the header has 3"),
        ("total_all.csv", "line 4: 'All' marks a row of totals"),
        ("total_subtotal.csv", "line 4: 'Jan Total' marks a row of totals"),
        ("commented.csv", "line 3: this row is commented out"),
        ("long.csv", "long form"),
    ],
)
def test_files_that_are_now_refused(name, message):
    with pytest.raises(InputError, match=message):
        read(CASES / name, NUMBERED if name.startswith("numeric") else SUM)


REFUSED = {
    **{
        f"day,s1,s2|mon,1,2|tue,3,5|{label},{values}": "line 4.*totals"
        for values, labels in {
            "40,70": ["Total (kWh)", "Total 2024", "Average", "Grand Total", "Итого", "合計", "Σ"],
            "4,7": ["All", "Total sales", "Gesamtergebnis", "mon Ergebnis", "", "Sum of days"],
            "2,3.5": ["Mean", "Daily average", ""],
            "3,5": ["Max"],
        }.items()
        for label in labels
    },
    "day,s1,s2|1,1,2|2,3,4|Kokku,9,9": "line 4.*unlike the labels",
    "day,s1,s2|2024-01-01,1,2|2024-01-02,3,4|estimate,9,9|2024-01-03,1,1": "line 4.*unlike",
    "day,s1,s2|Week 1,1,2|Week 2,3,4|Kokku,4,6|Week 3,1,1": "line 4.*totals",
    "m,d,s1,s2|Jan,a,9,9|Feb,a,1,2|Feb,b,3,4|Feb,,4,6|Mar,a,1,1": "line 5.*totals",
    ",day,s1,s2|0,1,1,2|1,2,3,4|2,All,4,6": "line 4.*totals",
    "s1,s2,day|1,2,mon|3,4,tue|4,6,Total (kWh)": "line 4.*totals",
    "day,s1,s2|mon,-1.5,2|tue,3,-4|,1.5,-2": "line 4.*totals",
    "day,s1,s2|Total,4,6|mon,1,2|tue,3,4": "line 2.*totals",
    "day,s1,s2|Total,40,60|1,1,2|2,3,4": "line 2.*totals",
    "day,s1,s2|,4,6|1,1,2|2,3,4": "line 2.*totals",
    "day,s1,s2|mon,1,2|tue,3,4|wed,5,6|Kokku,9,12": "line 5.*sum of all above",
    "m,s1,s2|Jan,1,2|Feb,3,4|Mar,5,6|Q1,9,12|Apr,1,1": "line 5.*totals",
    "m,s1,s2|2024-01,1,2|2024-02,3,4|2024-03,5,6|2024,9,12": "line 5.*totals",
    "site,s1,s2|A,1.1,2.2|B,3.3,4.4|C,2.2,1.1|Total for year,6.7,7.6": "line 5.*totals",
    ",s1,s2|count,4,4|mean,3.75,4|std,3.6,2.2|min,1,1": "line 3.*totals",
    "s1,s2|1,2|3,4|5,6|9,12": "line 5.*sum of all above",
    "s1,s2|1,2|3,4||4,6": "line 5.*sum of all above",
    "s1,s2|1,2|Average,2": "line 3.*totals",
    "day,s1,s2|mon,1,2|// tue,3,4": "line 3.*commented out",
    "day,s1,s2|# mon,1,2|tue,3,4": "commented out",
    "s1,s2|1,2|#N/A,4": "'#N/A' is not a number",
    "day,s1,s2|,kWh,kWh|mon,1,2": "line 2.*'kWh' is not a number",
    "day,s1,s2|mon,1,2|* estimated": "line 3.*1 cell",
    "1,2|s1,s2|3,4": "line 1: a row of numbers stands above the header on line 2",
    "day,a,b|mon,1,2||day,s1,s2|tue,3,4": "line 2: a row of numbers stands above",
    '"s1" "s2"|"1" 10 NA': "column s2: 'NA' is not a number",
    '"s1"\t"s2"|"1"\t10\t': "column s2: the cell is empty",
    "s1,1,2,3|s2,4,5,6": "transposed",
    "s1,s2|1,5,2|2,5,3": "3 cells, but the header has 2",
    "s1\ts2\tnote|1\t10\t20\t|2\t30\t40\t": "one cell more than the header",
}


@pytest.mark.parametrize("text", REFUSED)
def test_a_row_that_is_no_data_is_refused(text, saved):
    with pytest.raises(InputError, match=REFUSED[text]):
        read(saved(text))


HONEST = {
    "s1,s2|1,2|3,4|4,6": [3, 7, 10],
    "day,s1,s2|mon,1,2|tue,3,4|wed,4,6": [3, 7, 10],
    "day,s1,s2|1,1,2|2,3,4|3,5,6|4,9,12": [3, 7, 11, 21],
    "s1,s2|1,0|0,1|0,0|1,1": [1, 1, 0, 2],
    "firm,s1,s2|Shell,1,2|Summit,3,4|Total Energies,5,6": [3, 7, 11],
    "name,s1,s2|Ann,1,2|Bob,3,4|Max,5,6": [3, 7, 11],
    "rating,s1,s2|good,1,2|average,3,4|poor,5,6": [3, 7, 11],
    "eclipse,s1,s2|total,1,2|partial,3,4|total,5,6": [3, 7, 11],
    "day,s1,s2,note|1,1,2,|2,1,2,all good|3,1,2,total outage|4,1,2,average": [3, 3, 3, 3],
    "item,s1,s2|# of users,1,2|% of visits,3,9|revenue,4,4": [3, 12, 8],
    "m,s1,s2|Jan,1,2|Feb,3,4|Mar,5,6|Q1,9,11": [3, 7, 11, 20],
    "id,s1,s2|#1,1,2|#2,3,4": [3, 7],
    "id,s1,s2|1,1,2|2,3,4|2b,5,6|X,7,8|NA,1,1|,2,2": [3, 7, 11, 15, 2, 4],
    "day,s1,s2|mon,1,1|tue,1,1|,1,1": [2, 2, 2],
    "s1,s2|# calibrated on 3 May|1,2|# end": [3],
    "2024|Rate,100|Scale,0.5,0.5|time,s1,s2|0.1,1,2": [3],
    "day,s1,s2|1,1,2,|2,3,4,": [3, 7],
    "s1\ts2|mon\t1\t2|tue\t3\t4": [3, 7],
    "  s1 s2|1  1  2|2  3  4": [3, 7],
    '"day";"s1";"s2"|"1";"mon";1,5;2': [3.5],
    '"s1"\t"s2"\t|"1"\t1\t2\t|"2"\t3\t4\t': [3, 7],
    '"day","s1","s2","n"|"mon",1,2,5,|"tue",3,4,5,': [3, 7],
    '"s1","s2","n"|"1","2","5",|"2","4","5",': [3, 6],
    "Sums of s1 and s2|s1 s2|1 2": [3],
    '"","s1","s2"|"1",1,2': [3],
}


@pytest.mark.parametrize("text", HONEST)
def test_an_honest_row_is_read(text, saved):
    assert read(saved(text))[0] == HONEST[text]


def test_a_subtotal_far_down_is_seen_across_blocks(saved):
    rows = np.random.default_rng(0).integers(1, 99, (30_000, 2))
    text = "day,s1,s2|" + "".join(f"d{n},{a},{b}|" for n, (a, b) in enumerate(rows))
    for label, part in ("Kokku", rows[-12_000:]), ("d0", rows):
        with pytest.raises(InputError, match=r"line 30002.*totals"):
            read(saved(text + "{},{},{}".format(label, *part.sum(axis=0))))


def test_terms_that_cancel_do_not_make_a_row_a_total(saved):
    rows = ["9,9", "2,3", *["5,5", "-5,-5"] * 20]
    text = "day,s1,s2|" + "".join(f"d{n},{row}|" for n, row in enumerate(rows))
    assert read(saved(text + ",2,3"))[0][-1] == 5
    with pytest.raises(InputError, match="totals"):
        read(saved(text + ",11,12"))


@pytest.mark.parametrize(
    "text", ["a,b|1,2|7,8", "day,a,b|mon,5,6|tue,1,2", "5,6|1,2|7,8", "a,b||1,2||7,8"]
)
def test_a_row_of_data_is_no_header_for_numbered_sources(text, saved):
    with pytest.raises(InputError, match="no column is headed"):
        read(saved(text), NUMBERED)


@pytest.mark.parametrize("above", ["", "Readings|", "March, 2024||"])
def test_numbered_sources_head_their_columns(above, saved):
    assert read(saved(f"{above}2,1|5,6|1,2"), NUMBERED)[0] == [11, 3]


def test_a_numbered_source_reads_all_of_its_own_column(saved):
    with open_column(saved("5|1|7"), "1", SUM.gf, Encoding(modular=True)) as table:
        assert table.read(0, table.rows).tolist() == [[5, 1, 7]]


def test_what_was_read_is_said(saved):
    assert read(saved("Title||day,S1,s2,,x|mon,1,2,,|# c||tue,3,4,,|wed,4,6,,"))[1] == (
        "Read 3 rows, below the header on line 3. Columns used: 'S1', 's2'; ignored: 'day', no. 4, "
        "'x'. Lines skipped: 1-2 (above the table); 5 (comment); 6 (blank). "
        "Read as data, though it could be a row of totals: line 8."
    )


def test_the_decimal_mark_is_said_or_given(saved):
    doubtful = CASES / "thousands.tsv"
    assert "point was taken as a decimal mark; if" in read(doubtful)[1]
    assert read(doubtful, decimal_mark="comma")[0] == read(doubtful, decimal_mark=",")[0]
    assert read(doubtful, decimal_mark=",")[0] == [2214, 2512]
    assert (
        "taken" not in read(doubtful, decimal_mark="point")[1] + read({"s1": [1.234], "s2": [1]})[1]
    )
    assert "point was taken to separate thousands" in read(saved("s1;s2|1.234;2,5"))[1]
    assert read({"s1": [1.234], "s2": ["1.234"]}, decimal_mark=",")[0] == [1235.234]
    with pytest.raises(InputError, match=r"line 2.*unlike --decimal-mark"):
        read(saved("s1,s2|1.5,2"), decimal_mark="comma")
    with pytest.raises(InputError, match="unknown decimal mark"):
        read(doubtful, decimal_mark="dot")


def test_small_values_keep_their_digits_or_are_refused(saved):
    small = np.random.default_rng(0).normal(size=(50, 2)) * 1e-7
    for data in small, -abs(small), np.vstack([small, [0.5, 0]]):
        assert read(data)[0] == pytest.approx(data.sum(axis=1), rel=1e-6, abs=0)
    narrow, mixed = SUM.replace(field="2^31-1"), np.vstack([small, [500, 0]])
    with pytest.raises(InputError, match=r"rounded away.*`field: 2\^61-1`.*--precision 6"):
        read(mixed, narrow)
    assert read(mixed, narrow, precision=6)[0][-1] == 500
    assert read({"s1": [500.5], "s2": [1e-7]}, narrow)[0] == [500.5]
    assert read({"s1": [500, 0.1 + 0.2 - 0.3, 1e-17], "s2": [0] * 3}, narrow)[0] == [500, 0, 0]
    with pytest.raises(InputError, match="no supported field"):
        read(small * 1e-20)
    with pytest.raises(InputError, match="every value would be rounded to 0"):
        open_column(saved("1e-7"), "s1", SUM.gf, private_encoding(SUM, 0, False))


def test_small_values_among_larger_ones_keep_their_digits():
    layers = np.random.default_rng(0).normal(size=(50, 2)) * ([[1]] * 45 + [[1e-7]] * 5)
    assert read(layers)[0] == pytest.approx(layers.sum(axis=1), rel=1e-6, abs=0)


def test_series_are_aligned_by_index_or_refused():
    a, b = pd.Series([1, 2], ["mon", "tue"]), pd.Series([20, 10], ["tue", "mon"])
    sums, summary = read({"s1": a, "s2": b})
    assert sums == (a + b).tolist() == [11, 22] and "aligned by index" in summary
    assert read({"s1": a, "s2": [20, 10]})[0] == [21, 12]
    for other in b.set_axis(["tue", "wed"]), b.set_axis(["mon", "mon"]), b.reset_index(drop=True):
        with pytest.raises(InputError, match="column s2: its index is not that of s1"):
            read({"s1": a, "s2": other})
    with pytest.raises(InputError, match="different indexes"):
        read([a, b])
    assert read([pd.Series({"s2": 1, "s1": 5})], SUM.replace(target=[[1, -1]]))[0] == [4]


def test_the_margins_of_a_data_frame_are_refused():
    frame = pd.DataFrame({"day": [1, 2], "s1": [1, 3], "s2": [2, 4]})
    assert read(frame)[0] == [3, 7]
    pivot = frame.pivot_table(index="day", aggfunc="sum", margins=True)
    for table in pivot, pivot.reset_index():
        with pytest.raises(InputError, match="'All' marks a row of totals"):
            read(table)


def test_labels_count_in_every_form_of_table(tmp_path):
    columns = {"site": ["a", "b", "Total"], "s1": [1, 3, 4], "s2": [2, 4, 6]}
    records = np.rec.fromarrays(list(columns.values()), dtype="S9,f8,i4")
    records.dtype.names = tuple(columns)
    np.save(tmp_path / "table.npy", records)
    for table in columns, records, tmp_path / "table.npy":
        with pytest.raises(InputError, match="'Total' marks a row of totals"):
            read(table)
    remarks = {"s1": [1, 3, 9], "s2": [2, 4, 9], "note": ["fine", "#3 failed", "fine"], "n": 3}
    assert read(remarks)[0] == read(pd.DataFrame(remarks))[0] == [3, 7, 18]


def test_arrays_that_were_appended_to_one_file_are_refused(tmp_path):
    with (tmp_path / "table.npy").open("wb") as file:
        np.save(file, [[1, 2]])
        np.save(file, [[3, 4]])
    with pytest.raises(InputError, match="several arrays"):
        read(tmp_path / "table.npy")


def test_gzip_in_and_out(tmp_path):
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress("s1;s2\n1,5;2\n".encode("utf-16")))
    assert read(path)[0] == [3.5]
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="not a whole gzip file"):
        read(path)
    with open_output(path, SUM, Encoding(modular=True)) as writer:
        writer.write(SUM.gf.array([[7]]))
    assert gzip.decompress(path.read_bytes()) == b"s1 + s2\n7\n"


@pytest.fixture
def book(tmp_path):
    def save(*edits, **sheets):
        """`edits` replace text in the XML, to give what openpyxl does not write."""
        made = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            sheet.sheet_state = "hidden" if name == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "made.xlsx")
        path = tmp_path / "table.xlsx"
        with zipfile.ZipFile(tmp_path / "made.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            for part in old.namelist():
                text = old.read(part).decode()
                for pattern, replacement in edits:
                    text = re.sub(pattern, replacement, text)
                new.writestr(part, text)
        return path

    return save


HEAD = ["day", "s1", "s2"]
EMPTY = r"<v ?/>|<v></v>"


def test_a_workbook(book):
    rows = [["Title"], [], HEAD, [date(2024, 1, 1), 1.234, "2,5"], ['a\n"b', 0.1 + 0.2, 1, "aside"]]
    too_few = "<sheetData>", '<dimension ref="A1:B2"/><sheetData>'
    path = book(too_few, notes=[["x"]], data=rows, hidden=rows)
    sums, summary = read(path)
    assert sums == [3.734, 1.3]
    assert "ignored: 'day', cells to the right of the headings." in summary
    assert "of the sheet 'data'" in summary and "Sheets ignored: 'notes', 'hidden'" in summary


def test_one_of_several_sheets_must_be_named(book, saved):
    path = book(jan=[HEAD, [1, 1, 2]], feb=[HEAD, [1, 3, 4]])
    assert read(path, sheet="feb")[0] == [7]
    for source, sheet, message in [
        (path, None, "'jan', 'feb'.*--sheet"),
        (path, "mar", "unknown sheet"),
        (saved("s1,s2|1,2"), "jan", "--sheet is for"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source, sheet=sheet)


def test_formulas_count_only_with_a_stored_result(book):
    rows = [HEAD, [1, 1, 2], [None, "=B2*5", "=C2+3"]]
    assert read(book((EMPTY, "<v>5</v>"), data=rows))[0] == [3, 10]
    assert read(book((EMPTY, "<v>0</v>"), ('fullCalcOnLoad="1"', ""), data=rows))[0] == [3, 0]
    for edits in [], [(EMPTY, "<v>0</v>")]:
        with pytest.raises(InputError, match=r"line 3.*no stored result"):
            read(book(*edits, data=rows))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=SUM(B2:B2)", "row of totals"),
        ("=SUBTOTAL(109,Table1[s1])", "row of totals"),
        (date(2024, 1, 2), "'2024-01-02.*not a number"),
        (True, "not a number"),
        ("#DIV/0!", "not a number"),
        (None, "empty"),
    ],
)
def test_a_cell_that_is_no_number(cell, message, book):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read(book((EMPTY, "<v>1</v>"), data=[HEAD, [1, 1, 2], [2, cell, 4]]))


def test_text_in_a_written_workbook_stays_text(star, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_ROWS", 3)
    problem = star(["007", "b"], "2^61-1", [[1, 0], [0, -1]])
    encoding = Encoding(precision=1, signed=(False, True))
    with open_output(tmp_path / "out.xlsx", problem, encoding) as writer:
        writer.write(problem.gf.array([[15, 10**17 + 1, 0], [-20, 1, 5]]))
    first, second = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets
    heading = ("`007`", "-b")
    assert list(first.values) == [heading, (1.5, -2), ("10000000000000000.1", 0.1)]
    assert list(second.values) == [heading, (0, 0.5)]
    with (tmp_path / "out.xlsx").open("wb") as file:
        workbook.write_workbook(file, ["=1+1", "007", "#N/A"], [["1", "2", "3"]])
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active[1]
    assert [(c.value, c.data_type) for c in cells] == [("=1+1", "s"), ("007", "s"), ("#N/A", "s")]
