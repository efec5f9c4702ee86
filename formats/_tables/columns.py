"""Which of a table's columns belongs to which source, and the header that says so."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from snfc.coding._errors import InputError, listing

_DELIMITERS = ",;\t| "
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.IGNORECASE)
_VALUE = re.compile(r"[\s\"]*(?:[-+−.,]*\d|[-+]?(?:nan|inf|n/?a|#n/a|null|none)\b)", re.IGNORECASE)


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
    width: int  # without trailing cells that have no heading
    columns: list[int]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def find_header(top: list[str], sources: Sequence[str], or_only: bool) -> Header:
    """The first line that names the most sources, with the delimiter under which it does."""
    filled = [(number, line) for number, line in enumerate(top, 1) if line.strip()]
    delimiters = _DELIMITERS
    if (
        filled
        and (declared := _DECLARED.fullmatch(filled[0][1]))
        and declared[1] in _DELIMITERS + ":"
    ):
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
        return Header(number - bool(_VALUE.match(line)), "\t", 1, [0])
    if len(headings) == 1 and delimiter not in top[number - 1]:
        delimiter = "\t"  # commas below a lone heading are parts of numbers
    return Header(number, delimiter, len(headings), source_columns(headings, sources, number))
