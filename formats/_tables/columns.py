"""Which of a table's columns belongs to which source, and the header that says so."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from snfc.coding._errors import InputError, listing

_DELIMITERS = ",;\t| "
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.IGNORECASE)
_VALUE = re.compile(r"[\s\"]*(?:[-+−.,]*\d|[-+]?(?:nan|inf|n/?a|#n/a|null|none)\b)", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+−(]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?[-)]?\s*")
FILLER = (
    ",; \t\n\xa0"  # what a spreadsheet leaves of empty cells, saved twice with other delimiters
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell[:200]))


def _tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFC", heading).replace("\ufeff", "").split())


def matching_columns(headings: Sequence[str], sources: Sequence[str]) -> list[list[int]]:
    """For each source, the columns it heads. Letter case counts only between sources."""
    exact = {_tidy(source): index for index, source in enumerate(sources)}
    folded: dict[str, list[int]] = {}
    for name, index in exact.items():
        folded.setdefault(name.casefold(), []).append(index)
    found: list[list[int]] = [[] for _ in sources]
    for column, heading in enumerate(map(_tidy, headings)):
        if column == 0 and heading not in exact:
            heading = heading.removeprefix("#").lstrip()  # as numpy.savetxt writes a header
        owners = [exact[heading]] if heading in exact else folded.get(heading.casefold(), [])
        if len(owners) == 1:
            found[owners[0]].append(column)
    return found


def source_columns(
    headings: Sequence[str], sources: Sequence[str], line: int | None = None
) -> list[int]:
    """Each source's one column."""
    found = dict(zip(sources, matching_columns(headings, sources), strict=True))
    for source, columns in found.items():
        if len(columns) > 1:
            which = f"columns {columns[0] + 1} and {columns[1] + 1}"
            raise InputError(f"{which} are both headed {source!r}", line=line)
    if missing := [repr(source) for source, columns in found.items() if not columns]:
        present = listing([repr(heading[:40]) for heading in headings], 12) or "none"
        hint = "" if "".join(missing).isascii() else "; if letters look wrong, save it as UTF-8"
        raise InputError(
            f"no column is headed {listing(missing)}, and each source needs one; "
            f"the headings are {present}{hint}",
            line=line,
        )
    return [columns[0] for columns in found.values()]


class Header(NamedTuple):
    line: int  # the last line before the data
    delimiter: str
    headings: list[str]  # one for each cell of a row, without trailing cells that have none
    columns: list[int]


class _Line(NamedTuple):
    number: int
    cells: list[str]  # without trailing empty ones
    written: int  # with them
    text: str

    def resembles(self, other: "_Line") -> bool:
        """Whether both have their numbers in the same places, and have some."""
        pairs = [(a, b) for a, b in zip(self.cells, other.cells, strict=False) if a and b]
        return any(is_number(a) for a, _ in pairs) and all(
            is_number(a) == is_number(b) for a, b in pairs
        )


def _split(number: int, line: str, delimiter: str) -> _Line:
    line = line.strip().removeprefix("# ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = []
    written = len(cells)
    while cells and not cells[-1].strip(FILLER):
        cells.pop()
    return _Line(number, cells, written, line.rstrip("\n"))


def find_header(
    top: list[str], sources: Sequence[str], or_only: bool, delimiters: str = _DELIMITERS
) -> Header:
    """The first line that names every source and has no data above it, with its delimiter."""
    filled = [(number, line) for number, line in enumerate(top, 1) if line.strip(FILLER)]
    if filled and (declared := _DECLARED.fullmatch(filled[0][1])) and declared[1] in ",;\t| :":
        delimiters, filled = declared[1], filled[1:]
    if not filled:
        raise InputError("the file is empty")
    tables = {d: [_split(number, line, d) for number, line in filled] for d in delimiters}
    likeliest = max(tables, key=lambda d: min(len(tables[d][-1].cells), 2 if d == " " else 99))
    best, buried = (0, 0, likeliest), None
    for at, delimiter in _candidates(tables):
        lines = tables[delimiter]
        if not (named := sum(map(bool, matching_columns(lines[at].cells, sources)))):
            continue
        if data := _data_above(lines, at):
            if named == len(sources) and not any(map(is_number, lines[at].cells)):
                buried = buried or (data, lines[at].number)
        elif named > best[0]:
            best = named, at, delimiter
            if named == len(sources):
                break
    named, at, delimiter = best
    header, *rows = tables[delimiter][at:]
    if named < len(sources) and buried:
        cause = f"a row of numbers stands above the header on line {buried[1]}; delete or move it"
        raise InputError(cause, line=buried[0])
    if or_only and not named and not re.search(r"[,;\t]\s*[^\s,;]", filled[0][1]):
        number, line = filled[0]
        bare = bool(_VALUE.match(line))
        return Header(number - bare, "\t", ["" if bare else line.strip()], [0])
    if named < len(sources):
        _refuse_sources_in_rows(tables[delimiter], sources)
    if len(header.cells) == 1 and delimiter not in top[header.number - 1]:
        # Commas below a lone heading are parts of numbers, unless they follow a quoted row name.
        parted = (
            d for d in tables if rows and rows[0].text[0] == '"' and tables[d][at + 1].written == 2
        )
        delimiter = next(parted, "\t")
        rows = tables.get(delimiter, [])[at + 1 :]
    columns = source_columns(header.cells, sources, header.number)
    shift = len(delimiters) > 1 and _has_row_names(header, rows, columns, delimiter)
    return Header(
        header.number, delimiter, [""] * shift + header.cells, [c + shift for c in columns]
    )


def _candidates(tables: dict[str, list[_Line]]) -> Iterator[tuple[int, str]]:
    """Lines and delimiters. Spaces come last, since a title may mention every source."""
    for at in range(len(next(iter(tables.values())))):
        yield from ((at, delimiter) for delimiter in tables if delimiter != " ")
    pairs = enumerate(itertools.pairwise(tables.get(" ", [])))
    gaps = [(a.written != b.written, at) for at, (a, b) in pairs if any(map(is_number, b.cells))]
    yield from ((at, " ") for _, at in sorted(gaps))


def _data_above(lines: list[_Line], at: int) -> int | None:
    """The number of a line that shows the one `at` to lie within a table, not at its top."""
    line, below = lines[at], lines[at + 1 :]
    like_data = any(map(line.resembles, below or [line]))
    set_off = at and below and line.number - lines[at - 1].number > below[0].number - line.number
    for above in lines[:at]:
        numbers = sum(map(is_number, above.cells))
        as_wide = len(above.cells) >= len(line.cells)
        if numbers >= min(2, len(line.cells)) and (
            numbers == len(above.cells) or (as_wide and any(map(above.resembles, below[:1])))
        ):
            return above.number
        # Sources may be called 1 and 2. Then a line of the same width may be the true header.
        if like_data and as_wide and not set_off and not above.cells[0].startswith("#"):
            return above.number
    return None


def _refuse_sources_in_rows(lines: list[_Line], sources: Sequence[str]) -> None:
    names = [source for source in sources if not is_number(source)]
    rows = [line for line in lines if any(map(is_number, line.cells))]
    naming = [line for line in rows if any(matching_columns(line.cells, names))]
    if naming and naming != lines[:1]:
        raise InputError(
            "the sources are named in rows: the table is in long form, or transposed. It needs "
            "a column for each source, headed by its name, so pivot it",
            line=naming[0].number,
        )


def _has_row_names(header: _Line, rows: list[_Line], columns: list[int], delimiter: str) -> bool:
    """Whether each row starts with a name that the header has no cell for, as R writes tables."""
    width = len(header.cells)
    overlong = any(len(row.cells) > width for row in rows)
    firsts = [row.cells[0].strip() for row in rows if row.cells]
    longer = rows and all(row.written > (width if overlong else header.written) for row in rows)
    if not longer or not header.cells[0] or len(set(firsts)) < len(rows):
        return False
    first = rows[0]
    bare_numbers = re.search(r"\d", re.sub(r'"[^"]*"', "", first.text))
    as_in_r = bare_numbers and header.text[0] == first.text[0] == '"'
    if as_in_r and (overlong or 0 in columns or first.text.endswith('"')):
        return True
    cells = first.cells + [""] * first.written
    fits, fits_shifted = (all(is_number(cells[c + shift]) for c in columns) for shift in (0, 1))
    if not fits_shifted or (len(rows) == 1 and not as_in_r and is_number(firsts[0])):
        return False
    if 0 in columns and not any(map(is_number, firsts)):
        return True
    counting = any(firsts == [str(n + start) for n in range(len(rows))] for start in (0, 1))
    if counting and fits and not overlong and bare_numbers:
        raise InputError(
            "each row has one cell more than the header: a row name before it, or an empty cell "
            "after it. Give that column a heading",
            line=first.number,
        )
    return counting and overlong and delimiter != ","  # there, 1,5 may be one number
