"""Rows that are no data: totals, other summaries, and rows that were commented out.

One sign is seldom proof. A firm may be called Total Energies, a time stamp may be missing, and an
honest row may be the sum of two others. So a row is refused on a label that can mean nothing else,
or on two signs together: a word for summaries, a label unlike those above, and the arithmetic.
"""

import re
from collections.abc import Sequence

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError
from snfc.formats._tables.cells import Cells
from snfc.formats._tables.decimals import CHUNK_CELLS, as_floats
from snfc.formats._tables.reading import Lines, Reading

_TOTAL = re.compile(
    r"(?:grand ?|sub ?|sous |del)?tota(?:ls?|le|li|les|al|ux|lt)|sum|(?:zwischen|gesamt)?summe|"
    r"summ?a|somme|(?:ins)?gesamt|gesamtergebnis|razem|celkem|toplam|yhteensä|összesen|ukupno|"
    r"итого?|всего|сумма|σύνολο|المجموع|[合总總小][计計]|総計|합계|총계"
)
_SUMMARY = re.compile(
    r"all|overall|combined|ytd|tot|σ|averages?|avg|mean|median|std|stdev|minimum|maximum|"
    r"count|ergebnis|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|som|somm?a|"
    r"среднее|平均值?"
)
_EITHER = re.compile(f"{_TOTAL.pattern}|{_SUMMARY.pattern}|min|max")  # these two are names as well
_WORD, _BRACKETED = re.compile(r"[^\W\d_]+"), re.compile(r"[(\[][^)\]]*")
_ENDS_IN_TOTAL = re.compile(r"\b(?:sub-?)?totals?\W*$")
_KINDS = re.compile(
    r"(?P<missing>(?:[-?.]*|#?n/?a|nan|nat|null|none|unknown|missing|#[\w/]+[!?])$)"
    r"|(?P<comment>[#%](?! of )|//|--|;)|(?P<number>[-+]?\.?\d)"
    r"|(?P<code>.*\d|[a-z]{1,2}$|[a-f]+$)|(?P<words>)"
)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 80  # of a label, as far as it is looked at
_REMEMBERED = 1000  # labels of one column
_FORMS = 4  # of labels, from which on one more is nothing special
_MONTH = 31  # rows
_TELLING = 6  # terms of a sum, from which on it is not met by chance


def names_summary(text: str) -> bool:
    return bool(_EITHER.fullmatch(_gist(_tidy(text))))


def totals_error(label: str, line: int) -> InputError:
    sign = f"{label.strip()[:40]!r} marks" if label.strip() else "this adds up like"
    return InputError(f"{sign} a row of totals; delete it or, if it is data, relabel it", line=line)


def _fold(text: str) -> str:
    return text.casefold().replace("∑", "σ")


def _tidy(text: str) -> str:
    return " ".join(_fold(text[:_LONGEST]).split())


def _gist(label: str) -> str:
    """Its words, without numbers and what it adds in brackets."""
    return " ".join(_WORD.findall(_BRACKETED.sub("", label)) or _WORD.findall(label))


def _forms(labels: str) -> list[str]:
    """What Jan has in common with March but not with Q1, and 2024-01 not with 2024."""
    return re.sub(r"\d+", "0", _WORD.sub("a", labels)).split("\0")


def _kind(label: str) -> str | None:
    return (match := _KINDS.match(label)) and match.lastgroup


class _Column:
    """The labels met so far, with every digit written as 0, and their forms and kinds."""

    def __init__(self) -> None:
        self.shapes: set[bytes] = set()
        self.forms: set[str] = set()
        self.kinds: set[str | None] = set()
        self.categories = False  # it began with a word for totals
        self.summaries: set[str] = set()

    def news(self, cells: Cells) -> list[int]:
        """Where a label first appears that is new in kind or form, or has a word for summaries."""
        shapes = cells.joined().translate(_ZEROS).split(b"\0")[:-1]
        new = list(set(shapes) - self.shapes)
        self.shapes = set(new) if len(self.shapes) > _REMEMBERED else self.shapes.union(new)
        if not new:
            return []
        text = _fold(b"\0".join(new).decode())
        words = set(filter(_EITHER.fullmatch, set(_WORD.findall(text))))
        forms = _forms(text) if len(self.forms) < _FORMS else [None] * len(new)
        firsts = dict(zip(reversed(shapes), reversed(range(len(shapes))), strict=True))
        return [
            firsts[shape]
            for shape, label, form in zip(new, text.split("\0"), forms, strict=True)
            if _kind(label.strip()) not in self.kinds
            or (form is not None and form not in self.forms)
            or (words and not words.isdisjoint(_WORD.findall(label)))
        ]


class Screen:
    """Looks at the rows of one table in turn. Call `finish` after the last.

    Of the columns that are no source's, the first `leading` stand before the sources' own. They
    name the rows; those further right are rather remarks, where any word may turn up.
    """

    def __init__(self, leading: int, reading: Reading) -> None:
        self._columns: list[_Column] = []
        self._leading, self._reading = leading, reading
        self._rows = 0
        self._lines: list[int] = []  # of the last three rows
        self._recent = self._first = self._sum = np.empty(0)
        self._if_first: InputError | None = None
        self._if_last: InputError | None = None
        self._doubtful = Lines()

    def add(self, lines: Sequence[int], labels: Sequence[Cells], numbers: Array) -> None:
        values = as_floats(numbers)
        if not self._rows:
            self._columns = [_Column() for _ in labels]
            self._recent, self._first, self._sum = values[:0], values[0], 0 * values[0]
        rows = np.concatenate([self._recent, values])
        news = []
        for index, (column, cells) in enumerate(zip(self._columns, labels, strict=True)):
            news += [(row, index) for row in column.news(cells)]
        for row, index in sorted(news):
            so_far = rows[: len(self._recent) + row + 1]
            self._judge(index, labels[index].text(row), lines[row], so_far)
        self._sum += values.sum(axis=0)
        self._recent = rows[-max(CHUNK_CELLS // values.shape[1], 64) :]
        self._rows, self._lines = self._rows + len(values), [*self._lines, *lines[-3:]][-3:]

    def finish(self) -> None:
        if self._if_last and self._if_last.line == self._lines[-1]:
            raise self._if_last
        if self._rows > 2:
            last, first = self._recent[-1], self._first
            if self._if_first and _agree(self._sum - first, first, 1e-3):
                raise self._if_first
            if _agree(self._sum - last, last, 1e-9):
                self._judge_last_sum(last, self._recent[:-1])
        if self._doubtful:
            self._reading.remarks.append(
                f"Read as data, though it could be a row of totals: line {self._doubtful}."
            )

    def _judge_last_sum(self, last: Array, above: Array) -> None:
        """The last row is the sum of all others, and no label said so."""
        numbered = self._leading and self._columns[0].kinds == {"number"}
        telling = len(above) > 2 and np.count_nonzero(above) >= _TELLING
        before, previous, line = self._lines
        set_off = line - previous > previous - before
        if not numbered and (telling or set_off) and (abs(last) > abs(above).max(axis=0)).any():
            cause = "the last row is the sum of all above it, like a row of totals"
            advice = "delete it or, if it is data, number the rows in a first column"
            raise InputError(f"{cause}; {advice}", line=line)
        self._doubtful.add(line)

    def _judge(self, index: int, text: str, line: int, rows: Array) -> None:
        """Judge the last of `rows` by a label that is new to its column."""
        column, label = self._columns[index], _tidy(text)
        kind = _kind(label)
        above, column.kinds = column.kinds, column.kinds | {kind}
        forms = column.forms
        column.forms = forms.union(_forms(_fold(text)) if len(forms) < _FORMS else ())
        is_key = index == 0 < self._leading
        if is_key and "comment" in column.kinds:
            if column.kinds - {"comment", "missing"}:
                which = "this row is" if kind == "comment" else "a row above this one is"
                cause = f"{which} commented out; delete it or, if it is data, remove its mark"
                raise InputError(cause, line=line)
            return
        if is_key and column.categories and self._if_first and (kind, len(rows)) == ("number", 2):
            raise self._if_first  # totals above numbered rows
        words = list(filter(_EITHER.fullmatch, _WORD.findall(label)))
        odd = kind in ("missing", "words") and kind not in above
        if not (words or odd or column.forms != forms):
            return
        gist = _gist(label)
        total, error = any(map(_TOTAL.fullmatch, words)), totals_error(text, line)
        if index < self._leading and _SUMMARY.fullmatch(gist):
            # One such label may be a category, as in a rating. Not so the last, or a second.
            self._if_last = error if above else None
            column.summaries.add(gist)
            if len(column.summaries) > 1:
                raise error
        if not above:
            column.categories = total
            if words or (kind == "missing" and is_key):
                self._if_first = error
            return
        names_rows = index < self._leading or (index == 0 and "missing" not in above)
        numbered = above - {"missing"} == {"number"}
        sure = _TOTAL.fullmatch(gist) or (names_rows and (numbered or _ENDS_IN_TOTAL.search(label)))
        if total and sure and not column.categories:
            raise error
        if (words or odd) and (names_rows or kind != "missing"):
            if _summarises(rows, words[0] if words and names_rows else ""):
                raise error
        elif is_key and _agree(_sums(rows, weak=True), rows[-1], 1e-9):
            raise error
        if is_key and numbered and kind == "words" and len(rows) > 2:
            cause = f"{text.strip()[:40]!r} is unlike the labels above, as in a row of totals"
            raise InputError(f"{cause}; delete the row or, if it is data, relabel it", line=line)
        if names_rows and words:
            self._doubtful.add(line)


def _sums(rows: Array, *, weak: bool) -> Array:
    """The sums of stretches just above the last row that it would not equal by chance.

    Terms of both signs cancel, so among many stretches some add up to any ordinary value. After
    a `weak` sign, the row must exceed its terms, and those must be many.
    """
    above = rows[-2::-1]
    size = np.arange(1, len(above) + 1)
    exceeds = (abs(rows[-1]) > np.maximum.accumulate(abs(above))).any(axis=1)
    if weak:
        telling = exceeds & (size > 2) & (np.count_nonzero(above, axis=1).cumsum() >= _TELLING)
    else:
        telling = (size > 1) & (exceeds | (size <= _MONTH) | (size == len(above)))
    sums: Array = above.cumsum(axis=0)[telling]
    return sums


def _summarises(rows: Array, word: str) -> bool:
    """Whether the last row is the sum of some just above it, their mean, or what `word` says."""
    row, above = rows[-1], rows[-2::-1]
    if len(above) < 2 or (above == row).all():
        return False
    if word.startswith(("min", "max")):
        return _agree(above.min(axis=0) if word[1] == "i" else above.max(axis=0), row, 0)
    if (above[0] == row).all():
        return False
    if _agree(_sums(rows, weak=False), row, 0.02 if word else 1e-3):  # terms are often rounded
        return True
    means = (above.cumsum(axis=0) / np.arange(1, len(above) + 1)[:, None])[1:]
    if not word:
        return _agree(means[-1], row, 1e-9)
    # So is a mean. Values that hardly vary are all near it, so that proves little.
    slack = np.minimum(0.02 * abs(row), 0.03 * np.ptp(above, axis=0)) + 1e-9 * abs(row)
    return bool((abs(means - row) <= slack).all(axis=1).any())


def _agree(candidates: Array, row: Array, tolerance: float) -> bool:
    """Whether any of some rows is `row`. Zeros and ones agree too easily to count."""
    near = (abs(candidates - row) <= tolerance * abs(row)).all(axis=-1)
    return bool(near.any() and not np.isin(row, (0, 1)).all())
