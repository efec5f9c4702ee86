"""The sink's field elements as numbers, and as a table that appears whole or not at all."""

import csv
import gzip
import io
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import InputError
from snfc.coding._files.text import PathLike, file_errors, whole_file
from snfc.formats._tables.decimals import CHUNK_CELLS
from snfc.formats._tables.numbers import Encoding, require_safe_bound

if TYPE_CHECKING:
    from snfc.coding._model.problem import Problem

_DELIMITERS = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t", ".tab": "\t", ".npy": None}
_DELIMITERS |= {f"{suffix}.gz": d for suffix, d in _DELIMITERS.items() if d} | {".xlsx": ","}


def decode(values: Array, field: Field, encoding: Encoding) -> Array:
    """Results shaped (count, target rows), from field elements shaped (target rows, count).

    They are 64-bit integers at precision 0, and otherwise floats.
    """
    units = _units(values, field, encoding)
    return units / 10.0**encoding.precision if encoding.precision else units


class OutputWriter:
    """Appends results to a table: as text, or as an .npy array where `delimiter` is None."""

    def __init__(
        self,
        file: BinaryIO,
        path: PathLike,
        headings: Sequence[str],
        field: Field,
        encoding: Encoding,
    ) -> None:
        self.rows = 0
        self._file, self._path, self._headings = file, path, headings
        self._field, self._encoding = field, encoding
        self._delimiter = _DELIMITERS[_suffix(path)]
        with file_errors(path):
            self._write_header()

    def write(self, values: Array) -> None:
        """Append field elements shaped (target rows, count), as `count` rows."""
        step = CHUNK_CELLS // len(values) + 1
        for start in range(0, values.shape[1], step):
            part = values[:, start : start + step]
            if self._delimiter:
                units = _units(part, self._field, self._encoding)
                data = _text(units, self._encoding.precision, self._delimiter)
            else:
                data = decode(part, self._field, self._encoding).tobytes()
            with file_errors(self._path):
                self._file.write(data)
        self.rows += values.shape[1]

    def finish(self) -> None:
        with file_errors(self._path):
            if not self._delimiter:  # NumPy pads its header so that the row count can grow
                self._file.seek(0)
                self._write_header()
            self._file.flush()

    def _write_header(self) -> None:
        if self._delimiter:
            line = io.StringIO()
            # A spreadsheet takes a cell that starts with a sign for a formula.
            headings = [f"({h})" if h[0] in "=+-@" else h for h in self._headings]
            csv.writer(line, delimiter=self._delimiter, lineterminator="\n").writerow(headings)
            self._file.write(line.getvalue().encode())
        else:
            dtype = np.dtype(np.float64 if self._encoding.precision else np.int64)
            shape = self.rows, len(self._headings)
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(self._file, header)


@contextmanager
def open_output(path: PathLike, problem: "Problem", encoding: Encoding) -> Iterator[OutputWriter]:
    """Write the target's values to a table, which appears if the block succeeds."""
    from snfc.coding._model.equations import function_equations, integer_equations

    require_table_name(path)
    require_safe_bound(problem, encoding)
    headings = (
        function_equations(problem, "target") if encoding.modular else integer_equations(problem)
    )
    if len(problem.demands) > 1:
        sinks = [sink for sink, function in problem.demands for _ in function]
        headings = [f"{sink}: {heading}" for sink, heading in zip(sinks, headings, strict=True)]
    with open_table(path, headings, problem.gf, encoding) as writer:
        yield writer


@contextmanager
def open_table(
    path: PathLike, headings: Sequence[str], field: Field, encoding: Encoding
) -> Iterator[OutputWriter]:
    """The same for any columns. `encoding.signed` has an entry for each."""
    with whole_file(path) as whole, _packed(whole, path, headings) as file:
        writer = OutputWriter(file, path, headings, field, encoding)
        yield writer
        writer.finish()


def require_table_name(path: PathLike) -> None:
    if _suffix(path) not in _DELIMITERS:
        cause = "an output table's name ends in .csv, .tsv, .csv.gz, .xlsx or .npy"
        raise InputError(cause, file=str(path))


def _suffix(path: PathLike) -> str:
    name = Path(Path(path).name.lower())
    return Path(name.stem).suffix + ".gz" if name.suffix == ".gz" else name.suffix


@contextmanager
def _packed(file: BinaryIO, path: PathLike, headings: Sequence[str]) -> Iterator[BinaryIO]:
    """Where the writer's bytes go. A workbook is made from them at the end, off the run's clock."""
    if _suffix(path) == ".xlsx":
        from snfc.formats._tables.workbook import write_workbook

        with tempfile.TemporaryFile() as text:
            yield cast(BinaryIO, text)
            text.seek(0)
            rows = csv.reader(io.TextIOWrapper(text, "utf-8", newline=""))
            with file_errors(path):
                write_workbook(file, headings, itertools.islice(rows, 1, None))
    elif _suffix(path).endswith(".gz"):
        with gzip.GzipFile("", "wb", 1, file) as compressed:
            yield cast(BinaryIO, compressed)
    else:
        yield file


def _units(values: Array, field: Field, encoding: Encoding) -> Array:
    """The results in units of the last decimal, shaped (count, target rows)."""
    units = values.T.astype(np.int64, order="C")
    if not encoding.modular:
        units[(units > field.order // 2) & np.array(encoding.signed)] -= field.order
    return units


def _text(units: Array, precision: int, delimiter: str) -> bytes:
    """Lines of decimals. Each cell is laid out at full width; its unused bytes are zero, and go."""
    rest = np.abs(units)
    digits = max(len(str(rest.max())), precision + 1)
    cells = np.zeros((*units.shape, digits + 3), np.uint8)
    cells[..., 0] = (units < 0) * ord("-")
    for place in range(digits):
        shown = (rest > 0) | (place <= precision)
        rest, digit = np.divmod(rest, 10)
        cells[..., -2 - place - (place >= precision)] = (digit + ord("0")) * shown
    cells[..., -2 - precision] = ord(".") if precision else 0
    cells[..., -1] = ord(delimiter)
    cells[:, -1, -1] = ord("\n")
    return bytes(cells[cells != 0].data)
