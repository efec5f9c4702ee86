"""A code as its file gives it, apart from any problem."""

from fractions import Fraction
from typing import Annotated, Self

import pydantic
from pydantic import (
    BeforeValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from snfc.coding import _galois
from snfc.coding import _limits as limits
from snfc.coding._algebra.fields import finite_field
from snfc.coding._errors import InputError
from snfc.coding._files.document import (
    DISTINCT,
    FORMAT,
    WIDER_FORMAT,
    Document,
    Name,
    at_most,
    to_integer,
)
from snfc.coding._model.expressions import Rows
from snfc.coding._model.problem import NumberOrText

_Count = Annotated[int, pydantic.Field(ge=0, le=limits.SYMBOLS), BeforeValidator(to_integer)]
_Positive = Annotated[int, pydantic.Field(ge=1, le=limits.SYMBOLS), BeforeValidator(to_integer)]
_Keys = Annotated[dict[Name, _Count], DISTINCT, at_most(limits.NODES, "nodes")]
_Edges = Annotated[dict[Name, Rows], DISTINCT, at_most(limits.EDGES, "edges")]
_Dealt = Annotated[dict[Name, Rows], DISTINCT, at_most(limits.NODES, "nodes")]
_Dealing = Annotated[int, pydantic.Field(ge=0, le=limits.DEALT), BeforeValidator(to_integer)]


class Code(Document):
    """A linear code, with the keys of a code file as arguments.

    In one generation each source holds `message_symbols` symbols (the paper's l) and draws its
    `key_symbols`, and each edge carries `edge_symbols` (n). `edges` gives n rows for each edge,
    over its tail's messages, keys and incoming symbols; `global_edges` gives them over all sources'
    messages and keys instead. An edge that is left out carries zeros. Where the problem has shared
    keys, `dealt` gives each node's rows over the `dealt_symbols`, and a local row has them after
    the keys. A code is checked against a problem when the two are used together.

    >>> Code(field=5, key_symbols={"s": 1}, edges={"e1": "m1 + k1", "e2": "k1"}).rate
    Fraction(1, 1)
    """

    model_config = pydantic.ConfigDict(
        json_schema_extra={"oneOf": [{"required": ["edges"]}, {"required": ["global_edges"]}]},
    )
    newest_format = WIDER_FORMAT

    description: str | None = None
    field: NumberOrText = pydantic.Field(
        description="A prime or a prime power: 5, 256, 2^8 or GF(65521)."
    )
    polynomial: NumberOrText | None = pydantic.Field(
        default=None, description="The modulus of GF(p^m), which must be the problem's."
    )
    message_symbols: _Positive = pydantic.Field(
        default=1, description="Message symbols of each source in a generation (l)."
    )
    edge_symbols: _Positive = pydantic.Field(
        default=1, description="Symbols on each edge in a generation (n)."
    )
    key_symbols: _Keys = pydantic.Field(
        default_factory=dict,
        description="Key symbols of each source in a generation; none if not listed.",
    )
    dealt_symbols: _Dealing = pydantic.Field(
        default=0, description="Independent symbols that are dealt for one generation."
    )
    dealt: _Dealt = pydantic.Field(
        default_factory=dict, description="For each node, its rows over the dealt symbols."
    )
    edges: _Edges | None = pydantic.Field(
        default=None, description="Each edge's n rows over its tail's messages, keys and inputs."
    )
    global_edges: _Edges | None = pydantic.Field(
        default=None, description="For each edge, n rows over all sources' messages and keys."
    )

    _from_galois = model_validator(mode="before")(_galois.code_keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        finite_field(self.field, self.polynomial)
        if (self.edges is None) == (self.global_edges is None):
            raise InputError("a code needs exactly one of 'edges' and 'global_edges'")
        vars(self)["format"] = WIDER_FORMAT if self.dealt_symbols else FORMAT
        return self

    @model_serializer(mode="wrap")
    def _as_needed(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Format 1 has no key for dealt symbols. A return type would replace the schema."""
        absent = (
            () if self.dealt_symbols or any(self.dealt.values()) else ("dealt_symbols", "dealt")
        )
        return {key: value for key, value in serialize(self).items() if key not in absent}

    @property
    def rate(self) -> Fraction:
        """Evaluations of the target for each symbol on an edge: l/n."""
        return Fraction(self.message_symbols, self.edge_symbols)
