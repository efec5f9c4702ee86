"""Arrays of exact decimal numbers, before a precision is chosen.

A number is `whole + fraction / 10^19`, with `whole` its floor. So numbers order as the pairs do.
Nineteen digits are one more than any precision. A longer fraction is cut to a last digit that is
neither 0 nor 5, after which rounding it again gives what rounding the original would.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError

DIGITS = 19
DECIMAL = np.dtype([("whole", "<i8"), ("fraction", "<u8")])
POWERS = np.array([10**n for n in range(DIGITS + 1)], np.uint64)
WHOLE_LIMIT = 2**63 - 1
TOO_LARGE = "is too large: values must be below 2^63"
CHUNK_CELLS = 1 << 15

Blame = Callable[[int, str], InputError]
"""Makes the error for a cell, given its index in a flat array and what is wrong with it."""


class Chunk(NamedTuple):
    """Some rows of a table: DECIMAL values shaped (rows, columns)."""

    values: Array
    blame: Blame


def from_parts(negative: Array, whole: Array, fraction: Array) -> Array:
    """Numbers from their signs and the two unsigned parts of their magnitudes."""
    values = np.empty(whole.shape, DECIMAL)
    borrow = negative & (fraction != 0)
    floor = whole.astype(np.int64)
    values["whole"] = np.where(negative, -floor - borrow, floor)
    values["fraction"] = np.where(borrow, POWERS[DIGITS] - fraction, fraction)
    return values


def split(digits: Array, decimals: Array) -> tuple[Array, Array]:
    """The whole parts and fractions of `digits / 10^decimals`, for 0 to 19 decimals."""
    whole, rest = np.divmod(digits, POWERS[decimals])
    return whole, rest * POWERS[DIGITS - decimals]


def from_numbers(numbers: Array, blame: Blame) -> Array:
    """The values of a flat array of integers or floats."""
    if numbers.dtype.kind == "f":
        return _from_floats(numbers, blame)
    if numbers.dtype.kind == "u":
        refuse_any(numbers > WHOLE_LIMIT, blame, TOO_LARGE)
    values = np.zeros(numbers.shape, DECIMAL)
    values["whole"] = numbers
    return values


def _from_floats(numbers: Array, blame: Blame) -> Array:
    """A float stands for the short decimal that it prints as, or else for its binary value."""
    refuse_any(~np.isfinite(numbers), blame, "is NaN or infinite")
    size = np.abs(numbers).astype(np.float64)
    refuse_any(size >= 2.0**63, blame, TOO_LARGE)
    whole = size.astype(np.uint64)
    fraction = np.zeros_like(whole)
    pending = np.flatnonzero(size != np.floor(size))
    short = min(np.finfo(numbers.dtype).precision, 15)
    # With as many decimals as a short number of its size can have, it is a whole number of units.
    part = size[pending]
    decimals = np.clip(short - 1 - np.floor(np.log10(part)), 0, DIGITS - 1).astype(np.intp)
    scale = POWERS.astype(np.float64)[decimals]
    digits = np.rint(part * scale)
    fraction[pending] = split(digits.astype(np.uint64), decimals)[1]
    long = pending[(digits / scale).astype(numbers.dtype) != part]
    rest = (size[long] - whole[long]).astype(np.longdouble)
    fraction[long] = np.maximum(rest * POWERS[DIGITS], 1).astype(np.uint64)
    return from_parts(numbers < 0, whole, fraction)


def as_floats(values: Array) -> Array:
    """Near enough to compare sizes and sums. A small negative number keeps its digits."""
    whole, fraction = values["whole"], values["fraction"]
    below = whole < 0
    rest = np.where(below, POWERS[DIGITS] - fraction, fraction) / 10.0**DIGITS
    floats: Array = np.where(below, whole + 1 - rest, whole + rest)
    return floats


def refuse_any(wrong: Array, blame: Blame, cause: str) -> None:
    if wrong.any():
        raise blame(int(wrong.argmax()), cause)


def decimals_needed(values: Array, at_least: int) -> int:
    """The fewest decimals that write all the values exactly; 19 stands for more as well."""
    fractions = values["fraction"].ravel()
    while (fractions // (step := POWERS[DIGITS - at_least]) * step != fractions).any():
        at_least += 1
    return at_least


def first_digits(values: Array) -> Array:
    """For each column, how many values begin at each decimal, with 0 for those of 1 or more."""
    sizes = abs(as_floats(values))
    with np.errstate(divide="ignore"):  # zeros land beyond the last decimal, and are cut off
        places = np.clip(np.ceil(-np.log10(sizes) - 1e-9), 0, DIGITS + 1).astype(np.intp)
    places += np.arange(values.shape[1]) * (DIGITS + 2)
    counts = np.bincount(places.ravel(), minlength=values.shape[1] * (DIGITS + 2))
    return counts.reshape(-1, DIGITS + 2)[:, :-1]


def extremes(values: Array) -> Array:
    """The least and the greatest value of each column, as two rows."""
    whole, fraction = values["whole"].T.copy(), values["fraction"].T.copy()
    ends = np.empty((2, len(whole)), DECIMAL)
    low, high = ends["whole"][:] = whole.min(axis=1), whole.max(axis=1)
    ends["fraction"][0] = fraction.min(axis=1, where=whole == low[:, None], initial=POWERS[DIGITS])
    ends["fraction"][1] = fraction.max(axis=1, where=whole == high[:, None], initial=0)
    return ends


def to_units(values: Array, precision: int, dtype: type = np.int64) -> Array:
    """The values times 10^precision, rounded with ties to even. `dtype=object` cannot overflow."""
    step = POWERS[DIGITS - precision]
    kept = values["fraction"] // step
    rest = values["fraction"] - kept * step
    units = values["whole"].astype(dtype) * 10**precision + kept.astype(dtype)
    up = (rest > step // 2) | ((rest == step // 2) & (units & 1 == 1))
    rounded: Array = units + up.astype(np.int64).astype(dtype)
    return rounded
