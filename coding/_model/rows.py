"""Matrices as files give them: each row a list of coefficients or an expression."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import InputError, Place, counted
from snfc.coding._files.document import describe, is_integer, to_integer
from snfc.coding._model.expressions import Vocabulary

IntegerRows = tuple[tuple[tuple[int, int], ...], ...]
"""For each row, the pairs (column, coefficient) whose coefficient is not zero, by column."""


def _to_rows(value: Any) -> str | list[list[int] | str]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) or is_integer(value):
        return str(value).strip()
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected rows or an expression, found {describe(value)}")
    rows: list[list[int] | str] = []
    for number, row in enumerate(value, 1):
        try:
            typed = isinstance(row, str) or is_integer(row)
            if not typed and not isinstance(row, list | tuple) and not hasattr(row, "tolist"):
                raise ValueError(f"expected coefficients or an expression, found {describe(row)}")
            rows.append(str(row) if typed else [to_integer(entry) for entry in row])
        except ValueError as error:
            raise ValueError(f"row {number}: {error}") from None
    return rows


_EXPRESSION = {"type": ["string", "integer"]}
_ROW = {"anyOf": [_EXPRESSION, {"type": "array", "items": {"type": "integer"}}]}
Rows = Annotated[
    str | list[list[int] | str],
    PlainValidator(_to_rows),
    PlainSerializer(lambda rows: rows),
    WithJsonSchema({"anyOf": [_EXPRESSION, {"type": "array", "items": _ROW}]}),
]


def is_flat(rows: str | list[list[int] | str]) -> bool:
    """Whether these are bare numbers, as in [1, -2]: one row without its outer brackets."""
    return not isinstance(rows, str) and len(rows) > 1 and all(map(is_integer, rows))


def to_matrix(
    field: Field,
    rows: str | list[list[int] | str],
    width: int,
    vocabulary: Callable[[], Vocabulary],
    columns: str,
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
                raise ValueError(f"the row has {found} but needs {width}: {columns}")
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
