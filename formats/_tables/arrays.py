"""Tables that are .npy files, NumPy arrays or mappings of columns, read a chunk at a time."""

import decimal
import io
import tokenize
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError, counted
from snfc.formats._tables.cells import CellReader, Cells, without_mark
from snfc.formats._tables.columns import source_columns
from snfc.formats._tables.decimals import CHUNK_CELLS, DECIMAL, Blame, Chunk, from_numbers
from snfc.formats._tables.reading import Reading
from snfc.formats._tables.totals import Screen

NPY_MAGIC = b"\x93NUMPY"

_Slicer = Callable[[int, int], Sequence[Any]]
"""From one row up to another, each source's values and then each column of labels."""


def read_npy(
    file: io.BufferedReader, sources: Sequence[str], reading: Reading, *, or_only: bool
) -> Iterator[Chunk]:
    try:  # The map only gives the layout: reading through it would keep the file in memory.
        layout = np.lib.format.open_memmap(file.name, mode="r")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"not a whole .npy file of plain numbers ({error})") from None
    file.seek(layout.offset + layout.nbytes)
    if file.read(len(NPY_MAGIC)) == NPY_MAGIC:
        raise InputError("the file holds several arrays, one after another; save them as one")
    pick, leading = _picker(layout, sources, reading, or_only)
    rows, width = len(layout), layout.size // max(len(layout), 1)

    def items(first: int, count: int) -> Array:
        file.seek(layout.offset + first * layout.itemsize)
        return np.frombuffer(file.read(count * layout.itemsize), layout.dtype)

    def slicer(start: int, stop: int) -> Sequence[Any]:
        if layout.flags.c_contiguous:
            return pick(items(start * width, (stop - start) * width).reshape(-1, *layout.shape[1:]))
        return [items(column * rows + start, stop - start) for column in range(width)]

    return _chunks(slicer, rows, sources, reading, leading)


def read_array(array: Array, sources: Sequence[str], reading: Reading) -> Iterator[Chunk]:
    pick, leading = _picker(array, sources, reading, or_only=False)
    return _chunks(lambda a, b: pick(array[a:b]), len(array), sources, reading, leading)


def read_mapping(
    table: Mapping[Any, Any], sources: Sequence[str], reading: Reading
) -> Iterator[Chunk]:
    keys = list(table)
    used = _by_name(list(map(str, keys)), sources, reading)
    given = [table[keys[column]] for column in used]
    index = _align(given, sources, reading)
    columns = []
    for source, column in zip(sources, given, strict=True):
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
    rows = len(columns[0])
    levels = [] if index is None else list(map(index.get_level_values, range(index.nlevels)))
    others = [*levels, *(table[key] for at, key in enumerate(keys) if at not in used)]
    labels = [_labels(column, rows) for column in others]
    leading = sum(column is not None for column in labels[: len(levels) + min(used)])
    columns += [column for column in labels if column is not None]
    return _chunks(lambda a, b: [c[a:b] for c in columns], rows, sources, reading, leading)


def _labels(column: Any, rows: int) -> Any:
    """The column, if it could hold a text for each row."""
    if isinstance(column, list | tuple):
        return column if len(column) == rows else None
    array = np.asarray(column if hasattr(column, "__array__") else ())
    return array if array.shape == (rows,) and array.dtype.kind in "OSTU" else None


def _by_name(names: Sequence[str], sources: Sequence[str], reading: Reading) -> list[int]:
    columns = source_columns(names, sources)
    reading.used = [repr(names[column]) for column in columns]
    reading.ignored = [repr(names[c][:40]) for c in sorted(set(range(len(names))) - set(columns))]
    return columns


def _align(columns: list[Any], sources: Sequence[str], reading: Reading) -> Any:
    """Put pandas series in the order of the first one's index, and give that index."""
    series = [at for at, column in enumerate(columns) if hasattr(column, "reindex")]
    if not series:
        return None
    index, first = columns[series[0]].index, sources[series[0]]
    unlike = [at for at in series if not columns[at].index.equals(index)]
    for at in unlike:
        own = columns[at].index
        same = len(own) == len(index) and own.is_unique and index.is_unique
        if not (same and index.isin(own).all() and len(series) == len(columns)):
            cause = f"its index is not that of {first}; align them, or pass `.to_numpy()` of each"
            raise InputError(cause, (f"column {sources[at]}",))
        columns[at] = columns[at].reindex(index)
    if unlike:
        reading.remarks.append(f"The series were aligned by index, in the order of {first}.")
    return index


def _picker(
    array: Array, sources: Sequence[str], reading: Reading, or_only: bool
) -> tuple[Callable[[Array], Sequence[Array]], int]:
    """How to take the columns from some rows of `array`, and how many labels lead a row."""
    if names := array.dtype.names:
        wanted = names if or_only and len(names) == 1 else sources
        used = _by_name(names, wanted, reading)
        if array.ndim != 1 or any(array.dtype[column].shape for column in used):
            raise InputError("a structured array needs one dimension, and one number a field")
        texts = [c for c in range(len(names)) if c not in used and array.dtype[c].kind in "OSU"]
        leading = sum(column < min(used) for column in texts)
        return (lambda rows: [rows[names[column]] for column in used + texts]), leading
    if array.shape[1:] != (len(sources),) and (array.ndim, len(sources)) != (1, 1):
        hint = "; transpose it" if array.ndim == 2 and len(array) == len(sources) else ""
        raise InputError(
            f"the array has the shape {array.shape}, but needs one row an evaluation and "
            f"{counted(len(sources), 'column')}, one a source{hint}"
        )
    reading.used = [f"no. {number} as {name}" for number, name in enumerate(sources, 1)]
    return (lambda rows: list(rows.T) if rows.ndim == 2 else [rows]), 0


def _chunks(
    slicer: _Slicer, rows: int, sources: Sequence[str], reading: Reading, leading: int
) -> Iterator[Chunk]:
    """Rows with labels are screened as those of a file are, and count as its lines."""
    reader, screen = CellReader(reading), Screen(leading, reading)
    step = max(CHUNK_CELLS // len(sources), 256)
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        values = np.empty((stop - start, len(sources)), DECIMAL)
        columns = slicer(start, stop)
        for index, column in enumerate(columns[: len(sources)]):
            blame = _blame(start, [sources[index]])
            numeric = isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
            if numeric and not np.ma.is_masked(column):
                values[:, index] = from_numbers(np.asarray(column).ravel(), blame)
            else:
                values[:, index] = reader.read(Cells.of(list(map(_text, column))), blame)
        if labels := [Cells.of(list(map(_text, column))) for column in columns[len(sources) :]]:
            screen.add(range(start + 1, stop + 1), labels, values)
        yield Chunk(values, _blame(start, sources))
    reader.finish()
    screen.finish()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("latin-1")
    if isinstance(value, int):  # True is 1, and str() refuses very long integers
        return str(max(-(2**64), min(int(value), 2**64)))
    if isinstance(value, float | np.floating | decimal.Decimal):
        return without_mark(str(value))
    return str(value)


def _blame(first_row: int, sources: Sequence[str]) -> Blame:
    def blame(index: int, cause: str) -> InputError:
        row, column = divmod(index, len(sources))
        place = f"row {first_row + row + 1}", f"column {sources[column]}"
        return InputError(f"the value {cause}", place)

    return blame
