"""Tables that are .npy files, NumPy arrays or mappings of columns, read a chunk at a time."""

import io
import tokenize
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError, counted
from snfc.formats._tables.cells import CellReader, Cells
from snfc.formats._tables.columns import source_columns
from snfc.formats._tables.decimals import CHUNK_CELLS, DECIMAL, Blame, Chunk, from_numbers

NPY_MAGIC = b"\x93NUMPY"

_Slicer = Callable[[int, int], Sequence[Any]]
"""Each source's values from one row up to another."""


def read_npy(file: io.BufferedReader, sources: Sequence[str], *, or_only: bool) -> Iterator[Chunk]:
    try:  # The map only gives the layout: reading through it would keep the file in memory.
        layout = np.lib.format.open_memmap(file.name, mode="r")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"not a whole .npy file of plain numbers ({error})") from None
    pick = _picker(layout, sources, or_only)
    rows, width = len(layout), layout.size // max(len(layout), 1)

    def items(first: int, count: int) -> Array:
        file.seek(layout.offset + first * layout.itemsize)
        return np.frombuffer(file.read(count * layout.itemsize), layout.dtype)

    def slicer(start: int, stop: int) -> Sequence[Any]:
        if layout.flags.c_contiguous:
            return pick(items(start * width, (stop - start) * width).reshape(-1, *layout.shape[1:]))
        return [items(column * rows + start, stop - start) for column in range(width)]

    return _chunks(slicer, rows, sources)


def read_array(array: Array, sources: Sequence[str]) -> Iterator[Chunk]:
    pick = _picker(array, sources, or_only=False)
    return _chunks(lambda start, stop: pick(array[start:stop]), len(array), sources)


def read_mapping(table: Mapping[Any, Any], sources: Sequence[str]) -> Iterator[Chunk]:
    keys = list(table)
    columns = []
    for source, index in zip(sources, source_columns(list(map(str, keys)), sources), strict=True):
        column = table[keys[index]]
        if hasattr(column, "__array__"):
            column = np.asanyarray(column)
        if isinstance(column, str | bytes) or not (
            isinstance(column, Sequence) or np.ndim(column) == 1
        ):
            raise InputError("expected a flat sequence of numbers", (f"column {source}",))
        columns.append(column)
        if len(column) != len(columns[0]):
            sizes = f"{counted(len(column), 'value')}, but {sources[0]} has {len(columns[0]):,}"
            raise InputError(f"it has {sizes}", (f"column {source}",))
    return _chunks(lambda start, stop: [c[start:stop] for c in columns], len(columns[0]), sources)


def _picker(
    array: Array, sources: Sequence[str], or_only: bool
) -> Callable[[Array], Sequence[Array]]:
    """How to take the sources' columns from some rows of `array`."""
    if names := array.dtype.names:
        if not (or_only and len(names) == 1):
            names = tuple(names[column] for column in source_columns(names, sources))
        if array.ndim != 1 or any(array.dtype[name].shape for name in names):
            raise InputError("a structured array needs one dimension, and one number a field")
        return lambda rows: [rows[name] for name in names]
    if array.shape[1:] != (len(sources),) and (array.ndim, len(sources)) != (1, 1):
        hint = "; transpose it" if array.ndim == 2 and len(array) == len(sources) else ""
        raise InputError(
            f"the array has the shape {array.shape}, but needs one row an evaluation and "
            f"{counted(len(sources), 'column')}, one a source{hint}"
        )
    return lambda rows: [rows[:, c] for c in range(len(sources))] if rows.ndim == 2 else [rows]


def _chunks(slicer: _Slicer, rows: int, sources: Sequence[str]) -> Iterator[Chunk]:
    reader = CellReader()
    step = max(CHUNK_CELLS // len(sources), 256)
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        values = np.empty((stop - start, len(sources)), DECIMAL)
        for index, column in enumerate(slicer(start, stop)):
            blame = _blame(start, [sources[index]])
            numeric = isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
            if numeric and not np.ma.is_masked(column):
                values[:, index] = from_numbers(np.asarray(column).ravel(), blame)
            else:
                values[:, index] = reader.read(Cells.of(list(map(_text, column))), blame)
        yield Chunk(values, _blame(start, sources))
    reader.finish()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("latin-1")
    if isinstance(value, int):  # True is 1, and str() refuses very long integers
        return str(max(-(2**64), min(int(value), 2**64)))
    return str(value)


def _blame(first_row: int, sources: Sequence[str]) -> Blame:
    def blame(index: int, cause: str) -> InputError:
        row, column = divmod(index, len(sources))
        place = f"row {first_row + row + 1}", f"column {sources[column]}"
        return InputError(f"the value {cause}", place)

    return blame
