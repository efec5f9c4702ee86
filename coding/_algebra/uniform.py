"""Exactly uniform integers below q from uniform bytes.

A word below a multiple of q^k has k uniform, independent base-q digits; any other word is drawn
again, so there is no modulo bias. Taking several digits from a word spares the system's generator,
which is the slow part.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_Source = Callable[[int], bytes | memoryview]

_FEW = 256  # fewer symbols than this are not worth splitting words for


class _Packing(NamedTuple):
    word: np.dtype[Any]
    digits: int
    limit: int  # words from here on are drawn again

    @property
    def rejected(self) -> float:
        return float(1 - self.limit / 256**self.word.itemsize)

    @property
    def cost(self) -> float:
        """Roughly the time for one symbol, in units of the time for one random byte."""
        drawing = (self.word.itemsize + 10 * self.rejected) / (1 - self.rejected)
        return drawing / self.digits + 0.15 * self.word.itemsize


def draw_below(order: int, dtype: np.dtype[Any], source: _Source, count: int) -> NDArray[Any]:
    """`count` integers from 0 to order - 1. The array may be read-only."""
    word, digits, limit = _packing(order, count >= _FEW)
    words = _words_below(limit, word, source, -(-count // digits))
    if digits == 1:
        return (words if limit == order else remainder(words, order)).astype(dtype, copy=False)
    out = np.empty((digits, len(words)), dtype)
    for row in out:
        higher = words // order
        np.subtract(words, higher * order, out=row, casting="unsafe")
        words = higher
    return out.ravel()[:count]


def remainder(values: NDArray[Any], modulus: int) -> NDArray[Any]:
    """values % modulus. NumPy vectorises division by a constant, but not the remainder."""
    if values.size < _FEW:
        few: NDArray[Any] = values % modulus
        return few
    multiple = values // modulus
    multiple *= modulus
    result: NDArray[Any] = np.subtract(values, multiple, out=multiple)
    return result


@cache
def _packing(order: int, split: bool) -> _Packing:
    options = [
        _Packing(np.dtype(f"<u{size}"), digits, 256**size - 256**size % order**digits)
        for size in (1, 2, 4, 8)
        for digits in range(1, 9 if split else 2)
        if order**digits <= 256**size
    ]
    if split:
        return min(options, key=lambda option: option.cost)
    return min(options, key=lambda option: option.rejected)


def _words_below(limit: int, word: np.dtype[Any], source: _Source, count: int) -> NDArray[Any]:
    words = np.frombuffer(source(count * word.itemsize), word)
    if limit == 256**word.itemsize:
        return words
    rejected = (words >= limit).nonzero()[0]
    if rejected.size:
        words = words.copy()
        words[rejected] = _words_below(limit, word, source, rejected.size)
    return words
