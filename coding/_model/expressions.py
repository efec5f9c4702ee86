"""Linear combinations as written on a blackboard: `s1 + 2*s3`, `m1 - 2*k1`, `e1[2] + e7[1]`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import unknown

_PLAIN = re.compile(r"[^\W\d]\w*")
_QUOTED = r"`(?:[^`]|``)+`"
_SUFFIX = r"(?:\[\d+\]|\.[mk]\d*)?"
_NUMBER = re.compile(r"0[xX][0-9a-fA-F]{1,32}|[0-9]{1,40}")
_SIGNS = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"})


def quote(name: str) -> str:
    """A name as an expression writes it: in backticks unless it is a plain word."""
    return name if _PLAIN.fullmatch(name) else backticked(name)


def backticked(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def format_row(field: Field, row: Array, names: Sequence[str]) -> str:
    """The combination of `names` with the coefficients `row`, as `Vocabulary.parse` reads it."""
    text = ""
    for column in np.flatnonzero(row):
        value = field.signed(int(row[column]))
        term = names[column] if abs(value) == 1 else f"{abs(value)}*{names[column]}"
        text += (" - " if value < 0 else " + ") + term
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


class Vocabulary:
    """The symbols that an expression may use. `columns` maps each spelling to its position."""

    def __init__(self, field: Field, columns: Mapping[str, int], width: int) -> None:
        self._field, self._columns, self._width = field, columns, width
        # Names such as us-east need no backticks where they can be recognised as they stand.
        odd = [name for name in columns if not re.fullmatch(rf"(\w+|{_QUOTED}){_SUFFIX}", name)]
        known = "".join(rf"{re.escape(name)}(?!\w)|" for name in sorted(odd, key=len, reverse=True))
        self._token = re.compile(rf"{known}(?:{_QUOTED}|\w+){_SUFFIX}|\S")

    def parse(self, text: str) -> Array:
        """The coefficients of an expression. Raises ValueError with the cause."""
        tokens: list[str] = []
        for token in self._token.findall(unicodedata.normalize("NFC", text)):
            glued = token not in self._columns and _NUMBER.match(token)  # 2s3 is 2 s3
            if glued and glued.end() < len(token):
                tokens += [glued[0], token[glued.end() :]]
            else:
                tokens.append(token.translate(_SIGNS) if len(token) == 1 else token)
        tokens.reverse()
        row = self._sum(tokens, 0)
        if tokens:
            raise ValueError(f"expected + or - before {tokens[-1]!r} in {text[:80]!r}")
        return row

    def _sum(self, tokens: list[str], depth: int) -> Array:
        if depth > limits.NESTING:
            raise ValueError(f"brackets are nested deeper than the limit of {limits.NESTING}")
        total = self._field.zeros(self._width)
        while True:
            negative = False
            while tokens and tokens[-1] in ("+", "-"):
                negative ^= tokens.pop() == "-"
            term = self._term(tokens, depth)
            total = (self._field.sub if negative else self._field.add)(total, term)
            if not tokens or tokens[-1] not in ("+", "-"):
                return total

    def _term(self, tokens: list[str], depth: int) -> Array:
        if len(tokens) < 2 or tokens[-2] in ("+", "-", ")") or not _NUMBER.fullmatch(tokens[-1]):
            return self._symbol(tokens, depth)
        number = tokens.pop().lower()
        factor = self._field.element(int(number, 16 if "x" in number else 10))
        if tokens[-1] == "*":
            tokens.pop()
        return self._field.mul(self._symbol(tokens, depth), np.array(factor, self._field.dtype))

    def _symbol(self, tokens: list[str], depth: int) -> Array:
        if not tokens:
            raise ValueError("the expression ends where a symbol should follow")
        token = tokens.pop()
        if token == "(":
            inner = self._sum(tokens, depth + 1)
            if not tokens or tokens.pop() != ")":
                raise ValueError("a bracket is not closed")
            return inner
        row = self._field.zeros(self._width)
        if token in self._columns:
            row[self._columns[token]] = 1
        elif token != "0":
            if _NUMBER.fullmatch(token):
                raise ValueError(f"{token} stands alone, but a linear function has no constant")
            spellings = {column: name for name, column in reversed(list(self._columns.items()))}
            raise ValueError(unknown("symbol", token, reversed(spellings.values())))
        return row


def spellings(name: str, suffix: str = "") -> list[str]:
    """The ways to write a user's name in an expression. A bare 0 is always the number."""
    forms = [quote(name), backticked(name), *([name] if name != "0" else [])]
    return [form + suffix for form in forms]
