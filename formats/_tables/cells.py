"""Text to exact numbers, with the decimal mark and thousands separators that a table uses.

Plain cells go through a state machine, all cells of a chunk at once and one character a step. Only
what it does not accept is read one cell at a time.
"""

import decimal
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError
from snfc.formats._tables.decimals import DIGITS, TOO_LARGE, WHOLE_LIMIT, Blame, from_parts, split
from snfc.formats._tables.reading import MARK_NAMES, Reading

_START, _SIGN, _WHOLE, _BARE, _MARK, _FRACTION = range(6)
_E, _E_SIGN, _EXPONENT, _SPACE, _DONE, _BAD = range(6, 12)
_DIGIT = "0123456789"
_END = {" ": _SPACE, "\0": _DONE}
_RULES = {
    _START: {" ": _START, "+-": _SIGN, _DIGIT: _WHOLE, ".,": _BARE},
    _SIGN: {_DIGIT: _WHOLE, ".,": _BARE},
    _WHOLE: {_DIGIT: _WHOLE, ".,": _MARK, "eE": _E, **_END},
    _BARE: {_DIGIT: _FRACTION},
    _MARK: {_DIGIT: _FRACTION, "eE": _E, **_END},
    _FRACTION: {_DIGIT: _FRACTION, "eE": _E, **_END},
    _E: {"+-": _E_SIGN, _DIGIT: _EXPONENT},
    _E_SIGN: {_DIGIT: _EXPONENT},
    _EXPONENT: {_DIGIT: _EXPONENT, **_END},
    _SPACE: _END,
}
_NEXT = np.full((_BAD + 1, 256), _BAD, np.uint16)
_NEXT[_DONE] = _DONE
for _state, _moves in _RULES.items():
    for _characters, _then in _moves.items():
        _NEXT[_state, list(_characters.encode())] = _then

_WIDEST = 32
_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)
        (?P<whole>[0-9]*|[1-9][0-9]{0,2}(?P<group>[.,' ])(?:[0-9]{2,3}(?P=group))*[0-9]{3})
        (?:(?P<mark>[.,])(?P<fraction>[0-9]*))?
        (?P<exponent>[eE][+-]?[0-9]{1,4})?""",
    re.VERBOSE,
)
_LOOKALIKES = str.maketrans("−–’．，\u00a0\u202f\u2009", "--'.,   ")
_LEDGER_MINUS = re.compile(r"\((.+)\)|(.+)-")
_CUT = decimal.Context(prec=2 * DIGITS + 1, rounding=decimal.ROUND_05UP)
_OTHER = {".": ",", ",": "."}


class Cells(NamedTuple):
    """Cells as stretches of UTF-8 in `data`, each followed by a zero byte."""

    data: bytes
    starts: Array
    ends: Array

    @classmethod
    def parted(cls, data: bytes) -> "Cells":
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        return cls(data, np.concatenate([[0], ends[:-1] + 1]), ends)

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Cells":
        joined = "\0".join(texts)
        if joined.count("\0") >= len(texts):
            joined = "\0".join(text.replace("\0", "?") for text in texts)
        return cls.parted(joined.encode(errors="replace") + b"\0")

    def text(self, index: int) -> str:
        return self.data[self.starts[index] : self.ends[index]].decode()

    def joined(self) -> bytes:
        """Only these cells of `data`, each with its zero byte."""
        sizes = self.ends - self.starts + 1
        places = np.repeat(self.starts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        return bytes(np.frombuffer(self.data, np.uint8)[places].data)


def without_mark(number: str) -> str:
    """'1.234' as '1234e-3': a number that was never text says nothing of a table's decimal mark."""
    digits, _, exponent = number.lower().partition("e")
    whole, mark, fraction = digits.partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}" if mark else number


class _Scan(NamedTuple):
    """Where `plain`, a cell is `digits / 10^decimals`. `mark` is its decimal mark's code, or 0."""

    plain: Array
    negative: Array
    digits: Array
    decimals: Array
    mark: Array
    doubtful: Array  # like 1,234 or 1.234, whose mark may separate thousands


class CellReader:
    """Reads the cells of one table, and learns its decimal mark from those that leave no doubt.

    A table that never settles the mark has the `customary` one. Call `finish` after the last cell.
    """

    def __init__(self, reading: Reading, customary: str = ".") -> None:
        self._reading, self._customary = reading, customary
        self._mark = reading.decimal_mark
        self._grouped = False  # whether a cell like 1.234 was read as 1234
        self._assumed: dict[str, InputError] = {}  # read as decimal marks before one was settled

    def read(self, cells: Cells, blame: Blame) -> Array:
        scan = _scan(cells)
        for mark in _OTHER:
            sure = scan.plain & (scan.mark == ord(mark)) & ~scan.doubtful
            if sure.any():
                self._settle(mark, int(sure.argmax()), blame)
        others = np.flatnonzero(~scan.plain)
        parts = [self._read_one(cells.text(index), index, blame) for index in others.tolist()]
        for mark in _OTHER:
            doubtful = scan.plain & (scan.mark == ord(mark)) & scan.doubtful
            if self._mark == _OTHER[mark]:
                scan.decimals[doubtful] = 0
                self._grouped |= bool(doubtful.any())
            elif self._mark is None and doubtful.any():
                self._assume(mark, int(doubtful.argmax()), blame)
        whole, fraction = split(scan.digits, np.where(scan.plain, scan.decimals, 0))
        if parts:
            scan.negative[others], whole[others], fraction[others] = np.array(parts, np.uint64).T
        return from_parts(scan.negative, whole, fraction)

    def finish(self) -> None:
        wrong = _OTHER[self._mark or self._customary]
        if wrong in self._assumed:
            raise self._assumed[wrong]
        if self._grouped:
            remark = f"The {MARK_NAMES[wrong]} was taken to separate thousands."
            self._reading.remarks.append(remark)
        elif self._assumed and not self._mark:
            self._reading.remarks.append(
                f"The {MARK_NAMES[self._customary]} was taken as a decimal mark; if it separates "
                f"thousands, give --decimal-mark {MARK_NAMES[wrong]}."
            )

    def _settle(self, mark: str, index: int, blame: Blame) -> None:
        if self._mark == _OTHER[mark]:
            others = "--decimal-mark" if self._reading.decimal_mark else "other cells"
            raise blame(index, f"is written for the decimal mark {mark!r}, unlike {others}")
        self._mark = mark

    def _assume(self, mark: str, index: int, blame: Blame) -> None:
        cause = (
            f"is ambiguous: {mark!r} may be a decimal mark or separate thousands; "
            "give --decimal-mark point or --decimal-mark comma"
        )
        self._assumed.setdefault(mark, blame(index, cause))

    def _read_one(self, cell: str, index: int, blame: Blame) -> tuple[bool, int, int]:
        """A cell's sign, whole part and fraction."""
        text = cell.translate(_LOOKALIKES).strip()
        if not text.isascii():
            text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
        if ledger := _LEDGER_MINUS.fullmatch(text):
            text = f"-{ledger[1] or ledger[2]}"
        if not text:
            raise blame(index, "is empty; write 0 if it is zero")
        match = _NUMBER.fullmatch(text) if len(text) < 2000 else None
        if not match or not (match["whole"] or match["fraction"]):
            raise blame(index, "is not a number")
        mark, group = match["mark"], match["group"]
        if group and mark == group:
            raise blame(index, "is not a number")
        whole, fraction = match["whole"].replace(group or " ", ""), match["fraction"] or ""
        if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}", text):
            if self._mark == _OTHER[mark]:
                whole, fraction, self._grouped = whole + fraction, "", True
            elif self._mark is None:
                self._assume(mark, index, blame)
        elif implied := mark or _OTHER.get(group):
            self._settle(implied, index, blame)
        size = decimal.Decimal(f"{whole or 0}.{fraction}{match['exponent'] or ''}")
        if size >= WHOLE_LIMIT:
            raise blame(index, TOO_LARGE)
        units = int(_CUT.to_integral_value(_CUT.scaleb(size, DIGITS)))
        return match["sign"] == "-", units // 10**DIGITS, units % 10**DIGITS


def _scan(cells: Cells) -> _Scan:
    data, starts, ends = cells
    text = np.frombuffer(data + bytes(_WIDEST), np.uint8)
    count = len(starts)
    state, digits = np.zeros(count, np.uint16), np.zeros(count, np.uint64)
    decimals, exponent = np.zeros((2, count), np.int16)
    mark = np.zeros(count, np.uint8)
    negative, has_exponent, shrinks, overflows = np.zeros((4, count), np.bool_)
    any_exponent = b"e" in data or b"E" in data
    for step in range(min(int((ends - starts).max()), _WIDEST) + 1):
        character = text[step:].take(starts)
        state = _NEXT.take(state << 8 | character)
        digit = character - np.uint8(ord("0"))
        in_fraction = state == _FRACTION
        in_digits = in_fraction | (state == _WHOLE)
        if step >= DIGITS - 1:
            overflows |= in_digits & (digits >= 10 ** (DIGITS - 1))
        digits *= in_digits * np.uint8(9) + np.uint8(1)
        digits += in_digits * digit
        decimals += in_fraction
        mark |= ((state == _MARK) | (state == _BARE)) * character
        negative |= (state == _SIGN) & (character == ord("-"))
        if any_exponent:
            has_exponent |= state == _E
            shrinks |= (state == _E_SIGN) & (character == ord("-"))
            grown = np.minimum(exponent * 10 + digit, 999)
            exponent = np.where(state == _EXPONENT, grown, exponent)
    doubtful = (decimals == 3) & ~has_exponent & (digits >= 1000) & (digits < 10**6)
    decimals += np.where(shrinks, exponent, -exponent)
    # The last digits of numpy.savetxt's 1.234567890123456789e-03 lie beyond those that are kept.
    long = np.flatnonzero((decimals > DIGITS) & (decimals < 2 * DIGITS))
    kept, cut = np.divmod(digits[long], 10 ** (decimals[long] - DIGITS).astype(np.uint64))
    digits[long], decimals[long] = kept + ((cut != 0) & (kept % 5 == 0)), DIGITS
    plain = (state == _DONE) & ~overflows & (decimals >= 0) & (decimals <= DIGITS)
    plain &= (decimals > 0) | (digits <= WHOLE_LIMIT)
    return _Scan(plain, negative, digits, decimals, mark, doubtful)
