"""CSV and TSV files, as spreadsheets save them, read a chunk at a time."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from snfc.coding._errors import InputError, counted
from snfc.coding._files.text import marked_encoding
from snfc.formats._tables.cells import CellReader, Cells
from snfc.formats._tables.columns import Header, find_header
from snfc.formats._tables.decimals import Blame, Chunk

_HEADER_WITHIN = 100  # lines
_BLOCK_CHARACTERS = 1 << 17
_LINE_CHARACTERS = 1 << 20
_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub-?)?totals?|totale|totaal|sum|summe|suma|somme|gesamt)\W*", re.IGNORECASE
)
_TOTAL_STEMS = ("tota", "sum", "somme", "gesamt")
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or an archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
}


def read_delimited(
    file: io.BufferedReader, sources: Sequence[str], *, or_only: bool
) -> Iterator[Chunk]:
    """The sources' columns. With `or_only`, a table's only column serves whatever heads it."""
    text = _Text(file)
    top = list(itertools.islice(iter(text.read, ""), _HEADER_WITHIN))
    header = find_header(top, sources, or_only)
    rows = _Rows(text, header)
    reader = CellReader("," if header.delimiter == ";" else ".")
    block = "".join(top[header.line :])
    while block := block or text.read(_BLOCK_CHARACTERS):
        lines, cells = rows.split_plain(block) or rows.split(block)
        block = ""
        if lines:
            blame = _blame(lines, cells, sources)
            yield Chunk(reader.read(cells, blame).reshape(len(lines), -1), blame)
    reader.finish()


class _Text:
    """Decoded lines. In a file with no mark, a stretch that is not UTF-8 is Windows-1252."""

    def __init__(self, file: io.BufferedReader) -> None:
        head = file.peek(64)[:64]
        for magic, kind in _NOT_TEXT.items():
            if head.startswith(magic):
                raise InputError(f"the file is {kind}; save the table as CSV, TSV or .npy")
        marked = marked_encoding(head)
        errors = "replace" if marked else "surrogateescape"
        self._stream = io.TextIOWrapper(file, marked or "utf-8", errors)

    def read(self, characters: int = 0) -> str:
        """That many characters, and the rest of the line that they end in."""
        text, rest = self._stream.read(characters), self._stream.readline(_LINE_CHARACTERS)
        if len(rest) == _LINE_CHARACTERS:
            raise InputError(f"a line has {_LINE_CHARACTERS:,} characters or more")
        text += rest
        if not text.isascii():
            raw = text.encode(errors="surrogateescape")
            valid = raw.decode(errors="replace") == text
            text = (text if valid else raw.decode("cp1252", "replace")).replace("\ufeff", "")
        return text.rstrip("\x1a")


class _Rows:
    """Splits the blocks of lines below the header into the sources' cells, and counts lines."""

    def __init__(self, text: _Text, header: Header) -> None:
        self._text, self._header = text, header
        self._line = header.line
        self._labels = sorted(set(range(header.width)) - set(header.columns))
        self._started = False
        self._gap: int | None = None

    def split_plain(self, block: str) -> tuple[Sequence[int], Cells] | None:
        """What `split` gives, with no loop over rows; None unless every line is a plain row."""
        _, delimiter, width, columns = self._header
        if not self._started or self._gap or delimiter == " " or "\0" in block:
            return None
        if self._labels and any(map(block.lower().__contains__, _TOTAL_STEMS)):
            return None
        cells = Cells.parted(block.replace(delimiter, "\0").replace("\n", "\0").encode())
        count = block.count("\n")
        if len(cells.ends) != count * width or not block.endswith("\n"):
            return None
        text = np.frombuffer(block.encode(), np.uint8)
        if (text[cells.ends[width - 1 :: width]] != ord("\n")).any():
            return None
        if '"' in block:
            quoted = (text[cells.starts] == ord('"')) & (text[cells.ends - 1] == ord('"'))
            if 2 * (quoted & (cells.ends - cells.starts > 1)).sum() != block.count('"'):
                return None
            cells = Cells(
                cells.data.replace(b'"', b"\0"), cells.starts + quoted, cells.ends - quoted
            )
        starts, ends = (edge.reshape(count, width)[:, columns] for edge in cells[1:])
        last = text[ends[:, 0] - 1]
        if ((starts[:, 0] == ends[:, 0]) | (last < ord("0")) | (last > ord("9"))).any():
            return None  # perhaps a blank row
        self._line += count
        lines = range(self._line - count + 1, self._line + 1)
        return lines, Cells(cells.data, starts.ravel(), ends.ravel())

    def split(self, block: str) -> tuple[Sequence[int], Cells]:
        """The line of each row that is not blank, and the sources' cells, row by row."""
        own = io.StringIO(block).readlines()
        reader = csv.reader(
            itertools.chain(own, iter(self._text.read, "")),  # a quoted cell may outlast the block
            delimiter=self._header.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        before, lines, cells = self._line, [], []
        while reader.line_num < len(own):
            line = self._line + 1
            try:
                row = next(reader)
            except csv.Error:
                raise InputError("a quotation mark is out of place", line=line) from None
            self._line = before + reader.line_num
            if "".join(row).strip():
                self._check(row, line)
                lines.append(line)
                cells += [row[column] for column in self._header.columns]
            elif self._started and self._header.width == 1:
                self._gap = self._gap or line
        return lines, Cells.of(cells)

    def _check(self, row: list[str], line: int) -> None:
        width = self._header.width
        if self._gap:
            cause = "in a table of one column, a blank line may be a missing value"
            raise InputError(f"{cause}; fill it in or delete it", line=self._gap)
        if len(row) < width or "".join(row[width:]).strip():
            raise InputError(_ragged(row, self._header), line=line)
        if not self._started:  # a column that starts with a word for totals holds categories
            self._labels = [c for c in self._labels if not _TOTAL.fullmatch(row[c])]
            self._started = True
        for column in self._labels:
            if _TOTAL.fullmatch(row[column]):
                raise _totals_error(row[column], line)


def _ragged(row: list[str], header: Header) -> str:
    text = f"the row has {counted(len(row), 'cell')}, but the header has {header.width}"
    if len(row) > header.width and header.delimiter == ",":
        return f"{text}; a number with a comma in it needs quotes, or semicolons between cells"
    return text


def _totals_error(label: str, line: int) -> InputError:
    return InputError(f"{label.strip()!r} marks a row of totals; delete the row", line=line)


def _blame(lines: Sequence[int], cells: Cells, sources: Sequence[str]) -> Blame:
    def blame(index: int, cause: str) -> InputError:
        row, column = divmod(index, len(sources))
        cell = cells.text(index).strip()[:40]
        if _TOTAL.fullmatch(cell):
            return _totals_error(cell, lines[row])
        subject = repr(cell) if cell else "the cell"
        return InputError(f"{subject} {cause}", (f"column {sources[column]}",), line=lines[row])

    return blame
