"""Rows as people write them: lists of coefficients, or linear combinations as on a blackboard.

Such expressions are `s1 + 2*s3`, `m1 - 2*k1` and `e1[2] + e7[1]`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import InputError, Place, counted, unknown
from snfc.coding._files.document import describe, is_integer, to_integer

_PLAIN = re.compile(r"[^\W\d]\w*")
_QUOTED = r"`(?:[^`]|``){1,200}+`"
_SUFFIX = r"(?:\[\d+\]|\.[mk]\d*)?"
_NUMBER = re.compile(r"0[xX][0-9a-fA-F]{1,32}|[0-9]{1,40}")
_TOKEN = re.compile(rf"(?:{_QUOTED}|\w+){_SUFFIX}|\S")
_SIGNS = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"})

_Terms = list[tuple[int, int]]  # (column, coefficient)

IntegerRows = tuple[tuple[tuple[int, int], ...], ...]
"""For each row, the pairs (column, coefficient) whose coefficient is not zero, by column."""


def quote(name: str) -> str:
    """A name as an expression writes it: in backticks unless it is a plain word."""
    return name if _PLAIN.fullmatch(name) else backticked(name)


def backticked(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def format_row(field: Field, row: Array, names: Sequence[str]) -> str:
    """The combination of `names` with the coefficients `row`, as `Vocabulary.parse` reads it."""
    columns = np.flatnonzero(row).tolist()
    return format_terms(((column, field.signed(int(row[column]))) for column in columns), names)


def format_terms(terms: Iterable[tuple[int, int]], names: Sequence[str]) -> str:
    """Pairs of a column and its coefficient, as an expression."""
    text = ""
    for column, value in terms:
        term = names[column] if abs(value) == 1 else f"{abs(value)}*{names[column]}"
        text += (" - " if value < 0 else " + ") + term
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


class Vocabulary:
    """The symbols that an expression may use. `columns` maps each spelling to its position.

    A name such as us-east needs no backticks, as long as the expression has no other reading.
    `ambiguous` has spellings that are refused, each with the cause.
    """

    def __init__(
        self,
        field: Field,
        columns: Mapping[str, int],
        width: int,
        ambiguous: Mapping[str, str] | None = None,
    ) -> None:
        self._field, self._columns, self._width = field, columns, width
        self._ambiguous = ambiguous or {}
        self._odd_lengths: dict[str, set[int]] = {}  # of the names that begin with each token
        for name in columns:
            if (first := _TOKEN.match(name)) and first.end() < len(name):
                self._odd_lengths.setdefault(first[0], set()).add(len(name))

    def parse(self, text: str) -> Array:
        """The coefficients of an expression. Raises ValueError with the cause."""
        return self._collect(self._terms(text, self._field))

    def integers(self, text: str) -> dict[int, int]:
        """The coefficients by column, multiplied out and added up with no field to reduce them."""
        totals: dict[int, int] = {}
        for column, factor in self._terms(text, None):
            totals[column] = totals.get(column, 0) + factor
        return totals

    def _terms(self, text: str, field: Field | None) -> _Terms:
        text = unicodedata.normalize("NFC", text)
        plain = _TOKEN.findall(text)
        joined = list(self._tokens_with_odd_names(text)) if self._odd_lengths else plain
        if joined == plain:
            return self._evaluate(plain, field)
        try:
            terms = self._evaluate(plain, field)
        except ValueError:
            return self._evaluate(joined, field)
        # `format_row` puts spaces around its signs, so what it writes is never refused here.
        for name in joined:
            if "`" not in name and re.search(r"\w[+-]\w", name):
                raise ValueError(
                    f"{name} is both a name and a combination; write {backticked(name)} "
                    "for the name, or put spaces around the sign"
                )
        return terms

    def _tokens_with_odd_names(self, text: str) -> Iterator[str]:
        position = 0
        while match := _TOKEN.search(text, position):
            start, position = match.span()
            for length in self._odd_lengths.get(match[0], ()):
                end = start + length
                known = position < end <= len(text) and text[start:end] in self._columns
                if known and not re.fullmatch(r"\w\w", text[end - 1 : end + 1]):
                    position = end
            yield text[start:position]

    def _evaluate(self, words: list[str], field: Field | None) -> _Terms:
        tokens: list[str] = []
        for word in words:
            glued = word not in self._columns and _NUMBER.match(word)  # 2s3 is 2 s3
            if glued and glued.end() < len(word):
                tokens += [glued[0], word[glued.end() :]]
            else:
                tokens.append(word.translate(_SIGNS) if len(word) == 1 else word)
        tokens.reverse()
        terms: _Terms = []
        self._sum(tokens, terms, field, 1, 0)
        if tokens:
            raise ValueError(f"expected + or - before {tokens[-1][:80]!r}")
        return terms

    def _sum(
        self, tokens: list[str], terms: _Terms, field: Field | None, scale: int, depth: int
    ) -> None:
        """Take a sum off the end of `tokens`, and append `scale` times its terms."""
        if depth > limits.NESTING:
            raise ValueError(f"brackets are nested deeper than the limit of {limits.NESTING}")
        while True:
            sign = 1
            while tokens and tokens[-1] in ("+", "-"):
                sign *= -1 if tokens.pop() == "-" else 1
            number = self._coefficient(tokens)
            factor = _product(field, scale, sign, number) if field else scale * sign * number
            self._symbol(tokens, terms, field, factor, depth)
            if not tokens or tokens[-1] not in ("+", "-"):
                return

    def _coefficient(self, tokens: list[str]) -> int:
        if len(tokens) < 2 or tokens[-2] in ("+", "-", ")") or not _NUMBER.fullmatch(tokens[-1]):
            return 1
        number = tokens.pop().lower()
        if tokens[-1] == "*":
            tokens.pop()
        return int(number, 16 if "x" in number else 10)

    def _symbol(
        self, tokens: list[str], terms: _Terms, field: Field | None, factor: int, depth: int
    ) -> None:
        if not tokens:
            raise ValueError("the expression ends where a symbol should follow")
        token = tokens.pop()
        if token == "(":
            self._sum(tokens, terms, field, factor, depth + 1)
            if not tokens or tokens.pop() != ")":
                raise ValueError("a bracket is not closed")
        elif token in self._ambiguous:
            raise ValueError(self._ambiguous[token])
        elif token in self._columns:
            terms.append((self._columns[token], factor))
        elif token != "0":
            if _NUMBER.fullmatch(token):
                raise ValueError(f"{token} stands alone, but a linear function has no constant")
            spellings = {column: name for name, column in reversed(list(self._columns.items()))}
            raise ValueError(unknown("symbol", token, (spellings[c] for c in sorted(spellings))))

    def _collect(self, terms: _Terms) -> Array:
        field, row = self._field, self._field.zeros(self._width)
        for column, factor in terms:
            if row[column]:
                row[column] = field.add(np.array(row[column]), np.array(factor, field.dtype))
            else:
                row[column] = factor
        return row


@lru_cache(maxsize=1024)
def _product(field: Field, element: int, sign: int, number: int) -> int:
    factors = np.array([element, field.element(sign * field.element(number))], field.dtype)
    return int(factors[1] if element == 1 else field.mul(factors[:1], factors[1:])[0])


def spellings(name: str, suffix: str = "") -> list[str]:
    """The ways to write a user's name in an expression.

    It needs backticks where it would read as the number 0, an operator, or another name's symbol.
    """
    bare = not re.search(r"^0$|^\W$|`|(\[\d+\]|\.[mk]\d*)$", name)
    return [form + suffix for form in [quote(name), backticked(name), *[name] * bare]]


def to_rows(value: Any) -> str | list[list[int] | str]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if type(value) is not list and (isinstance(value, str) or is_integer(value)):
        return str(value).strip()
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected rows or an expression, found {describe(value)}")
    rows: list[list[int] | str] = []
    for number, row in enumerate(value, 1):
        try:
            typed = type(row) is not list and (isinstance(row, str) or is_integer(row))
            if not typed and not isinstance(row, list | tuple) and not hasattr(row, "tolist"):
                raise ValueError(f"expected coefficients or an expression, found {describe(row)}")
            rows.append(str(row) if typed else [to_integer(entry) for entry in row])
        except ValueError as error:
            raise ValueError(f"row {number}: {error}") from None
    return rows


_EXPRESSION = {"type": ["string", "integer"]}
_ROW = {"anyOf": [_EXPRESSION, {"type": "array", "items": {"type": "integer"}}]}
ROWS_SCHEMA = {"anyOf": [_EXPRESSION, {"type": "array", "items": _ROW}]}
Rows = Annotated[
    str | list[list[int] | str],
    PlainValidator(to_rows),
    PlainSerializer(lambda rows: rows),
    WithJsonSchema(ROWS_SCHEMA),
]


def apart(rows: str | list[list[int] | str], names: Iterable[str]) -> str | list[list[int] | str]:
    """One text of several rows, as in `a + b; a`, as a list. A semicolon in a name ends no row."""
    if not isinstance(rows, str) or ";" not in rows:
        return rows
    odd = sorted((name for name in names if ";" in name), key=len, reverse=True)
    row = re.compile(f"(?:{'|'.join([_QUOTED, *map(re.escape, odd), '[^;]'])})+")
    return [text.strip() for text in row.findall(rows) if text.strip()]


def is_flat(rows: str | list[list[int] | str]) -> bool:
    """Whether these are bare numbers, as in [1, -2]: one row without its outer brackets."""
    return not isinstance(rows, str) and len(rows) > 1 and all(map(is_integer, rows))


def to_matrix(
    field: Field,
    rows: str | list[list[int] | str],
    width: int,
    vocabulary: Callable[[], Vocabulary],
    columns: str | Callable[[], str],
    place: Place,
) -> Array:
    """Evaluate rows. `columns` says what the `width` coefficients of a row stand for."""
    listed = [rows] if isinstance(rows, str) else rows
    symbols = vocabulary() if any(isinstance(row, str) for row in listed) else None
    matrix = field.zeros(len(listed), width)
    for index, row in enumerate(listed):
        try:
            if symbols and isinstance(row, str):
                matrix[index] = symbols.parse(row)
            elif len(row) == width:
                matrix[index] = [field.element(int(entry)) for entry in row]
            else:
                found = counted(len(row), "coefficient")
                meaning = columns if isinstance(columns, str) else columns()
                raise ValueError(f"the row has {found} but needs {width}: {meaning}")
        except ValueError as error:
            here = place if isinstance(rows, str) else (*place, index)
            raise InputError(str(error), here) from None
    return matrix


def to_integers(rows: str | list[list[int] | str], symbols: Vocabulary) -> IntegerRows:
    """Rows that `to_matrix` has accepted, with their coefficients as they were typed."""
    listed = [rows] if isinstance(rows, str) else rows
    pairs = (
        sorted(symbols.integers(row).items()) if isinstance(row, str) else enumerate(row)
        for row in listed
    )
    return tuple(tuple(pair for pair in row if pair[1]) for row in pairs)
