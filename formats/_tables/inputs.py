"""A user's table as field elements.

One pass checks every cell and copies the exact numbers to a temporary file that has no name. Only
then, with each column's range known, is the encoding chosen. Memory does not grow with the rows.
"""

import gzip
import os
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import InputError
from snfc.coding._files.text import PathLike, file_errors
from snfc.coding._galois import table_of
from snfc.formats._tables import arrays, decimals
from snfc.formats._tables.columns import matching_columns
from snfc.formats._tables.decimals import DECIMAL, Chunk
from snfc.formats._tables.delimited import read_delimited
from snfc.formats._tables.fitting import (
    Survey,
    agreed_encoding,
    choose_encoding,
    require_within_bound,
)
from snfc.formats._tables.numbers import Encoding, check_options
from snfc.formats._tables.reading import READABLE, Reading

if TYPE_CHECKING:
    from snfc.coding._model.problem import Problem

Inputs = PathLike | Array | Mapping[str, Any]

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MAT-file",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
} | dict.fromkeys([_ZIP, _GZIP, arrays.NPY_MAGIC], "compressed, and holds no text")
_NO_SHEETS = "--sheet is for an .xlsx workbook, and this is none"


class InputTable:
    """A checked table of `rows` evaluations. Leaving its `with` block deletes its copy.

    `summary` says what was read, and holds none of the values.
    """

    def __init__(
        self,
        chunks: Iterator[Chunk],
        reading: Reading,
        field: Field,
        encode: Callable[[Survey], Encoding],
    ) -> None:
        self._field = field
        self._lock = threading.Lock()
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            survey = Survey(field)
            for chunk in chunks:
                survey.add(chunk)
                with file_errors(tempfile.gettempdir()):
                    self._spool.write(chunk.values.tobytes())
                    self._spool.flush()
            if not survey.rows:
                raise InputError("the table has no rows of numbers")
            self.rows: int = survey.rows
            self.encoding = encode(survey)
            self.summary = reading.describe(self.rows)
            self.signed = _signed(survey, field, self.encoding)
            self._columns = survey.ends.shape[1]
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._spool.close()

    def read(self, first_row: int, count: int) -> Array:
        """Field elements shaped (sources, count). Rows past the end are zero, to fill a block."""
        row_bytes = self._columns * DECIMAL.itemsize
        with self._lock:
            self._spool.seek(first_row * row_bytes)
            data = self._spool.read(count * row_bytes)
        values = np.frombuffer(data, DECIMAL).reshape(-1, self._columns)
        block = self._field.zeros(self._columns, count)
        units = decimals.to_units(values, self.encoding.precision)
        block[:, : len(values)] = (units % self._field.order).T
        return block


def open_inputs(
    source: Inputs,
    problem: "Problem",
    *,
    precision: int | None = None,
    modular: bool = False,
    decimal_mark: str | None = None,
    sheet: str | None = None,
) -> InputTable:
    """Check a table with one column a source, and choose how its numbers enter the field.

    `source` is a file, an array, or a mapping from sources to their values.
    Raises InputError if a cell is no number, or if a true result could wrap around the field.
    """
    source, modular = table_of(source, problem.gf, precision, modular)
    check_options(precision, modular)
    reading = Reading(decimal_mark, sheet)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    with file_errors(name) if name is not None else nullcontext():
        return InputTable(
            _chunks(source, problem.sources, reading),
            reading,
            problem.gf,
            lambda survey: choose_encoding(survey, problem, precision, modular),
        )


def open_column(
    path: PathLike,
    source_name: str | list[str],
    field: Field,
    encoding: Encoding,
    *,
    decimal_mark: str | None = None,
    sheet: str | None = None,
) -> InputTable:
    """One node's own file: the columns that its sources' names head, or the only one."""
    names = [source_name] if isinstance(source_name, str) else source_name
    reading = Reading(decimal_mark, sheet)

    def bounded() -> Iterator[Chunk]:
        for chunk in _file_chunks(path, names, reading, or_only=len(names) == 1):
            require_within_bound(chunk, field, encoding)
            yield chunk

    with file_errors(path):
        return InputTable(bounded(), reading, field, lambda seen: agreed_encoding(seen, encoding))


def _signed(survey: Survey, field: Field, encoding: Encoding) -> bool | None:
    """How an input is read back from its remainder: around zero, from zero up, or (None) not."""
    ends = (
        [] if encoding.modular else [e for pair in survey.ranges(encoding.precision) for e in pair]
    )
    if all(abs(end) <= (field.order - 1) // 2 for end in ends):
        return True
    return False if all(0 <= end < field.order for end in ends) else None


def _chunks(source: Any, sources: Sequence[str], reading: Reading) -> Iterator[Chunk]:
    if isinstance(source, str | os.PathLike):
        return _file_chunks(source, sources, reading, or_only=False)
    if reading.sheet is not None:
        raise InputError(_NO_SHEETS)
    if hasattr(source, "keys"):  # a pandas DataFrame is no Mapping, but acts as one
        return arrays.read_mapping(source, sources, reading)
    names = getattr(source, "column_names", None) or getattr(source, "columns", [])
    if any(matching_columns(list(map(str, names)), sources)):  # a table of Arrow's or of Polars'
        return arrays.read_mapping({name: source[name] for name in names}, sources, reading)
    if isinstance(source, list | tuple) and source and hasattr(source[0], "reindex"):
        labels = list(map(str, source[0].index))
        if any(
            not hasattr(row, "reindex") or list(map(str, row.index)) != labels for row in source
        ):
            raise InputError("the series have different indexes; join them in a data frame")
        if all(matching_columns(labels, sources)):
            columns = np.array(source, object).T
            return arrays.read_mapping(dict(zip(labels, columns, strict=True)), sources, reading)
    rows = source if isinstance(source, np.ndarray) else np.array(source, object)
    return arrays.read_array(rows, sources, reading)


def _file_chunks(
    path: PathLike, sources: Sequence[str], reading: Reading, *, or_only: bool
) -> Iterator[Chunk]:
    """The opening says what a file is. Its name may be wrong, and a pipe has none."""
    with Path(path).open("rb") as file:
        head = file.peek(8)
        if head.startswith(_ZIP):
            from snfc.formats._tables.workbook import read_workbook

            yield from read_workbook(file, sources, reading, or_only=or_only)
        elif reading.sheet is not None:
            raise InputError(_NO_SHEETS)
        elif head.startswith(arrays.NPY_MAGIC) or Path(path).suffix.lower() == ".npy":
            yield from arrays.read_npy(file, sources, reading, or_only=or_only)
        else:
            try:
                text: Any = gzip.GzipFile(fileobj=file) if head.startswith(_GZIP) else file
                for magic, kind in _NOT_TEXT.items():
                    if text.peek(8).startswith(magic):
                        raise InputError(f"the file is {kind}; save the table as {READABLE}")
                yield from read_delimited(text, sources, reading, or_only=or_only)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"not a whole gzip file ({error})") from None
