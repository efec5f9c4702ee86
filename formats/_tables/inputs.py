"""A user's table as field elements.

One pass checks every cell and copies the exact numbers to a temporary file that has no name. Only
then, with each column's range known, is the encoding chosen. Memory does not grow with the rows.
"""

import os
import tempfile
import threading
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
from snfc.formats._tables.decimals import DECIMAL, Chunk
from snfc.formats._tables.delimited import read_delimited
from snfc.formats._tables.fitting import Survey, choose_encoding, require_within_bound
from snfc.formats._tables.numbers import Encoding, check_options

if TYPE_CHECKING:
    from snfc.coding._model.problem import Problem

Inputs = PathLike | Array | Mapping[str, Any]


class InputTable:
    """A checked table of `rows` evaluations. Leaving its `with` block deletes its copy."""

    def __init__(
        self, chunks: Iterator[Chunk], field: Field, encode: Callable[[Survey], Encoding]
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
    source: Inputs, problem: "Problem", *, precision: int | None = None, modular: bool = False
) -> InputTable:
    """Check a table with one column a source, and choose how its numbers enter the field.

    `source` is a CSV, TSV or .npy file, an array, or a mapping from sources to their values.
    Raises InputError if a cell is no number, or if a true result could wrap around the field.
    """
    source, modular = table_of(source, problem.gf, precision, modular)
    check_options(precision, modular)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    with file_errors(name) if name is not None else nullcontext():
        return InputTable(
            _chunks(source, problem.sources),
            problem.gf,
            lambda survey: choose_encoding(survey, problem, precision, modular),
        )


def open_column(
    path: PathLike, source_name: str | list[str], field: Field, encoding: Encoding
) -> InputTable:
    """One node's own file: the columns that its sources' names head, or the only one."""
    names = [source_name] if isinstance(source_name, str) else source_name

    def bounded() -> Iterator[Chunk]:
        for chunk in _file_chunks(path, names, or_only=len(names) == 1):
            require_within_bound(chunk, field, encoding)
            yield chunk

    with file_errors(path):
        return InputTable(bounded(), field, lambda _: encoding)


def _chunks(source: Any, sources: Sequence[str]) -> Iterator[Chunk]:
    if isinstance(source, str | os.PathLike):
        return _file_chunks(source, sources, or_only=False)
    if hasattr(source, "keys"):  # a pandas DataFrame is no Mapping, but acts as one
        return arrays.read_mapping(source, sources)
    rows = source if isinstance(source, np.ndarray) else np.array(source, object)
    return arrays.read_array(rows, sources)


def _file_chunks(path: PathLike, sources: Sequence[str], *, or_only: bool) -> Iterator[Chunk]:
    with Path(path).open("rb") as file:
        is_npy = file.peek(8).startswith(arrays.NPY_MAGIC) or Path(path).suffix.lower() == ".npy"
        yield from (arrays.read_npy if is_npy else read_delimited)(file, sources, or_only=or_only)
