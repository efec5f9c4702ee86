"""A code as its file gives it, apart from any problem."""

from fractions import Fraction
from typing import Annotated, Self

import pydantic
from pydantic import model_validator

from snfc.coding import _limits as limits
from snfc.coding._algebra.fields import finite_field
from snfc.coding._errors import InputError
from snfc.coding._files.document import Document, Integer, Name
from snfc.coding._model.problem import NumberOrText
from snfc.coding._model.rows import Rows

_Count = Annotated[Integer, pydantic.Field(ge=0, le=limits.SYMBOLS)]
_Positive = Annotated[Integer, pydantic.Field(ge=1, le=limits.SYMBOLS)]


class Code(Document):
    """A linear code, with the keys of a code file as arguments.

    In one generation each source holds `message_symbols` symbols (the paper's l) and draws its
    `key_symbols`, and each edge carries `edge_symbols` (n). `edges` gives n rows for each edge,
    over its tail's messages, keys and incoming symbols; `global_edges` gives them over all sources'
    messages and keys instead. A code is checked against a problem when the two are used together.

    >>> Code(field=5, key_symbols={"s": 1}, edges={"e1": "m1 + k1", "e2": "k1"}).rate
    Fraction(1, 1)
    """

    description: str | None = None
    field: NumberOrText
    polynomial: NumberOrText | None = None
    message_symbols: _Positive = 1
    edge_symbols: _Positive = 1
    key_symbols: dict[Name, _Count] = pydantic.Field(default_factory=dict)
    edges: dict[Name, Rows] | None = None
    global_edges: dict[Name, Rows] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        finite_field(self.field, self.polynomial)
        if (self.edges is None) == (self.global_edges is None):
            raise InputError("a code needs exactly one of 'edges' and 'global_edges'")
        return self

    @property
    def rate(self) -> Fraction:
        """Evaluations of the target for each symbol on an edge: l/n."""
        return Fraction(self.message_symbols, self.edge_symbols)
