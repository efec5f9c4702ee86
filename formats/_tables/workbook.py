"""Excel workbooks, through openpyxl. A sheet is read as the lines of a text table."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from snfc.coding._errors import InputError, listing, unknown
from snfc.formats._tables.cells import without_mark
from snfc.formats._tables.columns import find_header
from snfc.formats._tables.decimals import Chunk
from snfc.formats._tables.delimited import HEADER_WITHIN, read_rows
from snfc.formats._tables.reading import READABLE, Reading

_ROWS = 1 << 20  # of a sheet
_DIGITS = 15  # that a spreadsheet keeps of a number
_BATCH = 1000  # rows
_ASIDE = "cells to the right of the headings"
_OF_COLUMN = re.compile(
    r"=\+?(?:(?:SUM|AVERAGE)\(\$?([A-Z]+)\$?\d+:\$?\1\$?(\d+)\)|SUBTOTAL\(.*\))", re.IGNORECASE
)
_UNCOMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def read_workbook(
    file: io.BufferedReader, sources: Sequence[str], reading: Reading, *, or_only: bool
) -> Iterator[Chunk]:
    """The sheet that the user names, or the only visible one that has the sources' columns."""
    with _library_errors():
        book = _Book(file if file.seekable() else io.BytesIO(file.read()))
    if reading.sheet is not None and reading.sheet not in book.sheets:
        raise InputError(unknown("sheet", str(reading.sheet), book.sheets))
    found, errors = {}, []
    for name in book.visible if reading.sheet is None else [reading.sheet]:
        with _library_errors():
            rows = book.rows(name)
            top = list(itertools.islice(rows, HEADER_WITHIN))
        try:
            found[name] = rows, top, find_header(list(map(_line, top)), sources, or_only, "\t")
        except InputError as error:
            error.place = (f"sheet {name}",)
            errors.append(error)
    if not found:
        raise min(errors, key=lambda e: not e.line, default=InputError("no sheet is visible"))
    if len(found) > 1:
        names = listing(map(repr, found))
        raise InputError(f"the sheets {names} could each be the table; name one with --sheet")
    [(name, (rows, top, header))] = found.items()
    width = len(header.headings)

    def line(cells: list[str]) -> str:
        """In a grid nothing can shift, so what stands to the right of the table does no harm."""
        if any(cells[width:]) and _ASIDE not in reading.ignored:
            reading.ignored.append(_ASIDE)
        return _line((cells + [""] * width)[:width])

    def read(characters: int) -> str:
        with _library_errors():
            return "".join(map(line, itertools.islice(rows, _BATCH if characters else 1)))

    reading.origin = f" of the sheet {name!r}, with any that are hidden"
    if others := [repr(other) for other in book.sheets if other != name]:
        reading.remarks.append(f"Sheets ignored: {listing(others)}.")
    lines = [""] * header.line + list(map(line, top[header.line :]))
    return read_rows(read, lines, header, sources, reading)


def _line(cells: list[str]) -> str:
    return "\t".join(cells) + "\n"


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            yield
    except Exception as error:  # openpyxl lets through whatever a damaged file causes
        cause = f"not a whole .xlsx spreadsheet ({str(error)[:80]}); save the table as {READABLE}"
        raise InputError(cause) from None


class _Book:
    """openpyxl gives formulas or their stored results. The second pass starts at a formula."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        self.sheets = [sheet.title for sheet in self._formulas.worksheets]
        self.visible = [s.title for s in self._formulas.worksheets if s.sheet_state == "visible"]
        # A program that cannot compute formulas stores 0 for each, and asks Excel to do it.
        archive = zipfile.ZipFile(file)
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        self._uncomputed = any(_UNCOMPUTED.search(archive.read(part)) for part in parts)

    def rows(self, name: str) -> Iterator[list[str]]:
        results = self._results(name)
        for number, row in enumerate(_cells(self._formulas[name])):
            if number >= _ROWS:
                raise ValueError("it has more rows than a sheet can")
            if any(cell.data_type == "f" for cell in row):
                stored = next(cells for at, cells in results if at == number)
                yield [self._computed(*pair) for pair in zip(row, stored, strict=True)]
            else:
                yield [_text(cell.value) for cell in row]

    def _results(self, name: str) -> Iterator[tuple[int, Any]]:
        book = openpyxl.load_workbook(self._file, read_only=True, data_only=True, keep_links=False)
        yield from enumerate(_cells(book[name]))

    def _computed(self, cell: Any, stored: Any) -> str:
        """A result; or a formula that has none; or the name of one that sums up its column."""
        if cell.data_type != "f":
            return _text(cell.value)
        formula = cell.value if isinstance(cell.value, str) else "=..."
        if (match := _OF_COLUMN.fullmatch(formula)) and (
            not match[1] or (match[1].upper() == cell.column_letter and int(match[2]) < cell.row)
        ):
            return _text(formula.lstrip("=+"))
        missing = stored.value is None and stored.data_type != "str"
        return _text(
            formula if missing or (self._uncomputed and stored.value == 0) else stored.value
        )


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    return sheet.iter_rows()


def _text(value: Any) -> str:
    if isinstance(value, float):
        return without_mark(f"{value:.{_DIGITS}g}")
    return "" if value is None else " ".join(str(value).replace('"', "″").split())


def write_workbook(file: BinaryIO, headings: Sequence[str], rows: Iterable[list[str]]) -> None:
    """Headings are text, and so is a number with more digits than a spreadsheet would keep."""
    book = openpyxl.Workbook(write_only=True)
    sheet: Any = None

    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for number, row in enumerate(rows):
        if sheet is None or number % (_ROWS - 1) == 0:
            sheet = book.create_sheet(
                f"Results {number // (_ROWS - 1) + 1}" if number else "Results"
            )
            sheet.append([text(heading) for heading in headings])
        long = (len(cell.replace(".", "").strip("-0")) > _DIGITS for cell in row)
        sheet.append(
            [text(c) if is_long else float(c) for c, is_long in zip(row, long, strict=True)]
        )
    book.save(file)
