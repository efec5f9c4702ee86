"""CSV and TSV files, as spreadsheets save them, read a chunk at a time."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from snfc.coding._data.cells import CellReader
from snfc.coding._data.columns import matching_columns, source_columns
from snfc.coding._data.decimals import CHUNK_CELLS, Blame, Chunk
from snfc.coding._errors import InputError, counted
from snfc.coding._files.text import marked_encoding

_HEADER_WITHIN = 100  # lines
_LINE_CHARACTERS = 1 << 20
_DELIMITERS = ",;\t| "
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.IGNORECASE)
_VALUE = re.compile(r"[\s\"]*(?:[-+−.,]*\d|[-+]?(?:nan|inf|n/?a|#n/a|null|none)\b)", re.IGNORECASE)
_TOTAL = re.compile(
    r"^\W*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|somme|suma)[^\w\n]*$",
    re.IGNORECASE | re.MULTILINE,
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or an archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
}

_Row = tuple[int, list[str]]  # its line, and its cells


class _Header(NamedTuple):
    line: int  # the last line before the data
    delimiter: str
    width: int  # without trailing cells that have no heading
    columns: list[int]


def read_delimited(
    file: io.BufferedReader, sources: Sequence[str], *, or_only: bool
) -> Iterator[Chunk]:
    """The sources' columns. With `or_only`, a table's only column serves whatever heads it."""
    lines = _lines(file)
    top = list(itertools.islice(lines, _HEADER_WITHIN))
    header = _find_header(top, sources, or_only)
    rows = _rows(itertools.chain(top[header.line :], lines), header)
    reader = CellReader("," if header.delimiter == ";" else ".")
    others = sorted(set(range(header.width)) - set(header.columns))
    first = True
    while batch := list(itertools.islice(rows, CHUNK_CELLS // header.width + 1)):
        if first:  # a column that starts with such a word holds categories
            others, first = [c for c in others if not _TOTAL.match(batch[0][1][c])], False
        _refuse_totals(batch, others)
        cells = [row[column] for _, row in batch for column in header.columns]
        blame = _blame([line for line, _ in batch], cells, sources)
        yield Chunk(reader.read(cells, blame).reshape(len(batch), -1), blame)
    reader.finish()


def _lines(file: io.BufferedReader) -> Iterator[str]:
    """Decoded lines. In a file with no mark, a line that is not UTF-8 is Windows-1252."""
    head = file.peek(64)[:64]
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"the file is {kind}; save the table as CSV, TSV or .npy")
    marked = marked_encoding(head)
    text = io.TextIOWrapper(file, marked or "utf-8", "replace" if marked else "surrogateescape")
    for number in itertools.count(1):
        line = text.readline(_LINE_CHARACTERS)
        if not line:
            return
        if len(line) == _LINE_CHARACTERS:
            raise InputError(f"a line has {_LINE_CHARACTERS:,} characters or more", line=number)
        if not line.isascii():
            raw = line.encode(errors="surrogateescape")
            valid = raw.decode(errors="replace") == line
            line = (line if valid else raw.decode("cp1252", "replace")).lstrip("\ufeff")
        yield line.rstrip("\x1a")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _find_header(top: list[str], sources: Sequence[str], or_only: bool) -> _Header:
    """The first line that names the most sources, with the delimiter under which it does."""
    filled = [(number, line) for number, line in enumerate(top, 1) if line.strip()]
    delimiters = _DELIMITERS
    if filled and (declared := _DECLARED.fullmatch(filled[0][1])) and declared[1] != '"':
        delimiters, filled = declared[1], filled[1:]
    if not filled:
        raise InputError("the file is empty")
    best: tuple[float, int, str, list[str]] = (-1, 0, "", [])
    for (number, line), delimiter in itertools.product(filled, delimiters):
        headings = _split(line, delimiter)
        if delimiter == " " and headings[:1] == ["#"]:
            del headings[0]
        score: float = sum(map(bool, matching_columns(headings, sources)))
        if delimiter == " ":  # a title may mention every source, but has no numbers below it
            below = next((_split(text, " ") for n, text in filled if n > number), headings)
            score = score - 0.5 if len(below) == len(headings) else -1
        if score > best[0]:
            best = score, number, delimiter, headings
        if score == len(sources):
            break
    score, number, delimiter, headings = best
    if or_only and score <= 0 and not re.search(r"[,;\t]\s*\S", filled[0][1]):
        number, line = filled[0]
        return _Header(number - bool(_VALUE.match(line)), "\t", 1, [0])
    if len(headings) == 1 and delimiter not in top[number - 1]:
        delimiter = "\t"  # commas below a lone heading are parts of numbers
    return _Header(number, delimiter, len(headings), source_columns(headings, sources, number))


def _rows(lines: Iterable[str], header: _Header) -> Iterator[_Row]:
    """The rows that are not blank, each with at least the header's cells."""
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width, done, gap, any_row = header.width, header.line, None, False
    try:
        for row in reader:
            line, done = done + 1, header.line + reader.line_num
            if len(row) != width or not row[0].strip():
                if not "".join(row).strip():
                    gap = gap or (line if width == 1 and any_row else None)
                    continue
                if len(row) < width or "".join(row[width:]).strip():
                    raise InputError(_ragged(row, header), line=line)
            if gap:
                cause = "in a table of one column, a blank line may be a missing value"
                raise InputError(f"{cause}; fill it in or delete it", line=gap)
            any_row = True
            yield line, row
    except csv.Error as error:
        raise InputError(f"a quotation mark is out of place ({error})", line=done + 1) from None


def _ragged(row: list[str], header: _Header) -> str:
    text = f"the row has {counted(len(row), 'cell')}, but the header has {header.width}"
    if len(row) > header.width and header.delimiter == ",":
        return f"{text}; a number with a comma in it needs quotes, or semicolons between cells"
    return text


def _refuse_totals(batch: list[_Row], columns: list[int]) -> None:
    for column in columns:
        if _TOTAL.search("\n".join([row[column] for _, row in batch])):
            for line, row in batch:
                if _TOTAL.fullmatch(row[column]):
                    raise _totals_error(row[column], line)


def _totals_error(label: str, line: int) -> InputError:
    return InputError(f"{label.strip()!r} marks a row of totals; delete the row", line=line)


def _blame(lines: list[int], cells: list[str], sources: Sequence[str]) -> Blame:
    def blame(index: int, cause: str) -> InputError:
        row, column = divmod(index, len(sources))
        cell = cells[index].strip()[:40]
        if _TOTAL.fullmatch(cell):
            return _totals_error(cell, lines[row])
        subject = repr(cell) if cell else "the cell"
        return InputError(f"{subject} {cause}", (f"column {sources[column]}",), line=lines[row])

    return blame
