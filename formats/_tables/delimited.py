"""CSV and TSV files, as spreadsheets save them, read a chunk at a time."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from snfc.coding._errors import InputError, counted
from snfc.coding._files.text import marked_encoding
from snfc.formats._tables.cells import CellReader, Cells
from snfc.formats._tables.columns import FILLER, Header, find_header, is_number
from snfc.formats._tables.decimals import Blame, Chunk
from snfc.formats._tables.reading import Reading
from snfc.formats._tables.totals import Screen, names_summary, totals_error

HEADER_WITHIN = 100  # lines
_BLOCK_CHARACTERS = 1 << 17
_LINE_CHARACTERS = 1 << 20
_PROSE = re.compile(r"\s*(?:#+|//|%)\s")

Read = Callable[[int], str]
"""Gives about so many characters of a table's text, in whole lines, and at least one line."""


def read_delimited(
    file: io.BufferedReader, sources: Sequence[str], reading: Reading, *, or_only: bool
) -> Iterator[Chunk]:
    """The sources' columns. With `or_only`, a table's only column serves whatever heads it."""
    marked = marked_encoding(file.peek(64)[:64])
    errors = "replace" if marked else "surrogateescape"
    with io.TextIOWrapper(file, marked or "utf-8", errors) as stream:
        read = functools.partial(_read_text, stream)
        top = list(itertools.islice(iter(lambda: read(0), ""), HEADER_WITHIN))
        yield from read_rows(read, top, find_header(top, sources, or_only), sources, reading)


def read_rows(
    read: Read, top: list[str], header: Header, sources: Sequence[str], reading: Reading
) -> Iterator[Chunk]:
    """The rows below a header. `top` holds the lines that were read to find it."""
    names = [
        repr(h.strip()[:40]) if h.strip() else f"no. {n}" for n, h in enumerate(header.headings, 1)
    ]
    others = sorted(set(range(len(names))) - set(header.columns))
    reading.used = [names[column] for column in header.columns]
    reading.ignored[:0] = [names[column] for column in others]
    headed = any(header.headings)
    reading.origin += f", below the header on line {header.line}" if headed else ", with no header"
    for line in range(1, header.line + (not headed)):
        reading.skip(line, "above the table")
    rows = _Rows(read, header, reading)
    reader = CellReader(reading, "," if header.delimiter == ";" else ".")
    screen = Screen(min(header.columns), reading)
    block = "".join(top[header.line :])
    while block := block or read(_BLOCK_CHARACTERS):
        lines, (data, *edges) = rows.split_plain(block) or rows.split(block)
        block = ""
        if lines:
            starts, ends = (edge.reshape(len(lines), -1) for edge in edges)
            cells = Cells(data, starts[:, header.columns].ravel(), ends[:, header.columns].ravel())
            blame = _blame(lines, cells, sources)
            values = reader.read(cells, blame).reshape(len(lines), -1)
            screen.add(lines, [Cells(data, starts[:, c], ends[:, c]) for c in others], values)
            yield Chunk(values, blame)
    reader.finish()
    screen.finish()


def _read_text(stream: io.TextIOWrapper, characters: int) -> str:
    """In a file with no mark, a stretch that is not UTF-8 is Windows-1252."""
    text, rest = stream.read(characters), stream.readline(_LINE_CHARACTERS)
    if len(rest) == _LINE_CHARACTERS:
        raise InputError(f"a line has {_LINE_CHARACTERS:,} characters or more")
    text += rest
    if not text.isascii():
        raw = text.encode(errors="surrogateescape")
        valid = raw.decode(errors="replace") == text
        text = (text if valid else raw.decode("cp1252", "replace")).replace("\ufeff", "")
    return text.rstrip("\x1a")


class _Rows:
    """Splits the blocks of lines below the header into cells, and counts lines."""

    def __init__(self, read: Read, header: Header, reading: Reading) -> None:
        self._read, self._header, self._reading = read, header, reading
        self._line, self._width = header.line, len(header.headings)
        self._started = False
        self._gap: int | None = None

    def split_plain(self, block: str) -> tuple[Sequence[int], Cells] | None:
        """What `split` gives, with no loop over rows; None unless every line is a plain row."""
        delimiter, width = self._header.delimiter, self._width
        if not self._started or self._gap or delimiter == " " or "\0" in block:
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
        starts, ends = (edge[self._header.columns[0] :: width] for edge in cells[1:])
        last = text[ends - 1]
        if ((starts == ends) | (last < ord("0")) | (last > ord("9"))).any():
            return None  # perhaps a blank row or a comment
        self._line += count
        return range(self._line - count + 1, self._line + 1), cells

    def split(self, block: str) -> tuple[Sequence[int], Cells]:
        """The line of each row that is neither blank nor a comment, and the cells, row by row."""
        own = io.StringIO(block).readlines()
        reader = csv.reader(
            # A quoted cell may outlast the block.
            itertools.chain(own, iter(lambda: self._read(0), "")),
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
            if not "".join(row).strip(FILLER).strip():
                self._reading.skip(line, "blank")
                if self._started and self._width == 1:
                    self._gap = self._gap or line
            elif _PROSE.match(own[line - before - 1]) and not self._holds_data(row):
                self._reading.skip(line, "comment")
            else:
                self._check(row, line)
                lines.append(line)
                cells += row[: self._width]
        return lines, Cells.of(cells)

    def _holds_data(self, row: list[str]) -> bool:
        return any(is_number(row[column]) for column in self._header.columns if column < len(row))

    def _check(self, row: list[str], line: int) -> None:
        if self._gap:
            cause = "in a table of one column, a blank line may be a missing value"
            raise InputError(f"{cause}; fill it in or delete it", line=self._gap)
        if len(row) < self._width or "".join(row[self._width :]).strip(FILLER):
            cause = f"the row has {counted(len(row), 'cell')}, but the header has {self._width}"
            if len(row) > self._width and self._header.delimiter == ",":
                cause += "; a number with a comma in it needs quotes, or semicolons between cells"
            elif len(row) > self._width and self._header.delimiter == " ":
                cause += "; a cell with a space in it needs quotes"
            raise InputError(cause, line=line)
        self._started = True


def _blame(lines: Sequence[int], cells: Cells, sources: Sequence[str]) -> Blame:
    def blame(index: int, cause: str) -> InputError:
        row, column = divmod(index, len(sources))
        cell = cells.text(index).strip()[:40]
        if names_summary(cell) and not cell.startswith("="):
            return totals_error(cell, lines[row])
        if cell.startswith("="):
            cause = "is a formula with no stored result; open the file in a spreadsheet and save it"
        subject = repr(cell) if cell else "the cell"
        return InputError(f"{subject} {cause}", (f"column {sources[column]}",), line=lines[row])

    return blame
