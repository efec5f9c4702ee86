"""A problem: a network, a target, a secret and what the eavesdropper may tap.

The keys of its file come down to two lists, which are all that a check of a code goes over: the
*demands* that must be met, and the *observers* that must learn nothing about the secret.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pydantic
from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from snfc.coding import _galois
from snfc.coding import _limits as limits
from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._algebra.fields import finite_field, parse_order
from snfc.coding._errors import InputError, Place, unknown
from snfc.coding._files.derived import derived
from snfc.coding._files.document import (
    Document,
    Model,
    Name,
    at_most,
    blamed_on,
    describe,
    is_integer,
    to_integer,
    to_name,
)
from snfc.coding._files.text import PathLike
from snfc.coding._model.expressions import (
    IntegerRows,
    Rows,
    Vocabulary,
    is_flat,
    spellings,
    to_integers,
    to_matrix,
)
from snfc.coding._model.network import Edge, EdgeIndex, EdgeSet, Network


def _to_number_or_text(value: Any) -> int | str:
    return value.strip() if isinstance(value, str) and not is_integer(value) else to_integer(value)


def _to_wiretap(value: Any) -> int | list[list[str]]:
    if not isinstance(value, list | tuple):
        if (count := to_integer(value)) < 0:
            raise ValueError("the number of tapped edges cannot be negative")
        return count
    for edges in value:
        if not isinstance(edges, list | tuple):
            raise ValueError(f"expected sets of edges like [[e1, e5], [e2]], not {describe(edges)}")
    return [[to_name(edge) for edge in edges] for edges in value]


_NAMES = {"type": "array", "items": {"type": ["string", "integer"]}}
NumberOrText = Annotated[
    int | str, PlainValidator(_to_number_or_text), WithJsonSchema({"type": ["integer", "string"]})
]
Wiretap = Annotated[
    int | list[list[str]],
    PlainValidator(_to_wiretap),
    PlainSerializer(lambda wiretap: wiretap),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 0}, {"type": "array", "items": _NAMES}]}
    ),
]
_FIELD = "field", "polynomial"
_NETWORK = "edges", "sources", "sink"
_TARGET = *_FIELD, "sources", "target"


def require_affordable(field: Field, operations: int, place: Place = ()) -> None:
    most = limits.OPERATIONS // field.effort
    limits.require_within(operations, most, f"operations in {field} to check it", place)


class Demand(NamedTuple):
    """`node` must compute `function`, shaped (rows, sources), from what it holds and hears."""

    node: str
    function: Array


class Observer(NamedTuple):
    """Hears the edges of `view`, and may know `given` anyway: a function of the sources, or None.

    With S the secret, V the view and C the given, it learns I(S; V | C).
    """

    view: EdgeSet
    given: Array | None = None


class Observers(NamedTuple):
    """Observers with the same `given`, which may be far too many to list.

    Their views are those `listed`, or else any `size` of the network's `edge_count` edges. No view
    has more than `size`.
    """

    edge_count: int
    size: int
    listed: tuple[EdgeSet, ...] | None
    given: Array | None = None

    @property
    def total(self) -> int:
        return math.comb(self.edge_count, self.size) if self.listed is None else len(self.listed)

    def views(self) -> Iterator[EdgeSet]:
        if self.listed is not None:
            return iter(self.listed)
        return itertools.combinations(map(EdgeIndex, range(self.edge_count)), self.size)


class EdgeEntry(Model):
    """One line of a problem's `edges`: an edge, or `count` parallel ones."""

    id: Name | None = None
    tail: Name = pydantic.Field(alias="from")
    head: Name = pydantic.Field(alias="to")
    count: Annotated[int, pydantic.Field(ge=1), BeforeValidator(to_integer)] | None = None


class Problem(Document):
    """The paper's (N, f, g, W), with the keys of a problem file as arguments.

    `target` and `secret` are the paper's F and G transposed: one linear function a row, one source
    a column. Rows may be dependent, and may be written as expressions. `wiretap` is the number r of
    edges that can be tapped, or a list of edge sets. Wrong values raise InputError.

    >>> edges = [{"from": s, "to": "t", "count": 2} for s in ("a", "b")]
    >>> Problem(field=5, sources=["a", "b"], sink="t", edges=edges,
    ...         target="a + 2*b", secret="identity", wiretap=1).target_matrix.tolist()
    [[1, 2]]
    """

    description: str | None = None
    field: NumberOrText = pydantic.Field(
        description="A prime or a prime power: 5, 256, 2^8 or GF(65521)."
    )
    polynomial: NumberOrText | None = pydantic.Field(
        default=None, description="The modulus of GF(p^m), as 0x11B or x^4 + x + 1."
    )
    sources: Annotated[list[Name], at_most(limits.SOURCES, "sources")] = pydantic.Field(
        description="The nodes that hold messages, in the order of the columns of a row."
    )
    sink: Name = pydantic.Field(description="The node that computes the target.")
    edges: Annotated[list[EdgeEntry], at_most(limits.EDGES, "edges")]
    target: Rows = pydantic.Field(
        description="What the sink computes: sum, identity, or rows of coefficients or expressions."
    )
    secret: Rows = pydantic.Field(
        description="What must stay hidden: sum, identity, target, or rows."
    )
    wiretap: Wiretap = pydantic.Field(
        description="How many edges can be tapped, or a list of the sets that can."
    )

    _from_galois = model_validator(mode="before")(_galois.problem_keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.sources:
            raise InputError("a problem needs at least one source", ("sources",))
        _ = self.gf, self.network, self.target_matrix, self.secret_matrix, self.wiretap_sets
        return self

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a JSON file (by its extension) or a YAML file."""
        problem = super().load(path)
        for index, entry in enumerate(problem.edges):
            if entry.count is None and "count" in entry.model_fields_set:  # left empty, not out
                with blamed_on(problem):
                    cause = "expected a whole number, found nothing"
                    raise InputError(cause, ("edges", index, "count"))
        return problem

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked anew: `problem.replace(secret="identity")`."""
        changes = _galois.spelled_field(changes)
        kept = {key: getattr(self, key) for key in type(self).model_fields}
        if parse_order(changes.get("field", self.field)) != parse_order(self.field):
            del kept["polynomial"]
        return type(self)(**(kept | changes))

    @derived(*_FIELD)
    def gf(self) -> Field:
        """The field's arithmetic."""
        return finite_field(self.field, self.polynomial)

    @derived(*_NETWORK)
    def network(self) -> Network:
        """The graph, with parallel edges apart and every edge named."""
        total = sum(entry.count or 1 for entry in self.edges)
        limits.require_within(total, limits.EDGES, "edges", ("edges",))
        edges: dict[str, Edge] = {}
        for index, entry in enumerate(self.edges):
            count = entry.count or 1
            for copy in range(1, count + 1):
                name = entry.id or f"e{len(edges) + 1}"
                if entry.id and count > 1:
                    name += f"_{copy}"
                if name in edges:
                    hint = "" if entry.id else " (an edge with no id is named by its position)"
                    raise InputError(f"two edges have the id {name!r}{hint}", ("edges", index))
                edges[name] = Edge(name, entry.tail, entry.head)
        return Network(list(edges.values()), self.sources, self.sink)

    @derived(*_TARGET)
    def target_matrix(self) -> Array:
        """What the sink computes, shaped (rows, sources)."""
        return self._function("target", self.target)

    @derived(*_TARGET)
    def target_integers(self) -> IntegerRows:
        """The target as it applies to ordinary numbers: over GF(5), 4*s1 is not -s1 here."""
        ones = [(source, 1) for source in range(len(self.sources))]
        if self.target == "sum":
            return (tuple(ones),)
        if self.target == "identity":
            return tuple((one,) for one in ones)
        return to_integers(self.target, self._vocabulary())

    @derived(*_TARGET, "secret")
    def secret_matrix(self) -> Array:
        """What must stay hidden, shaped (rows, sources)."""
        if self.secret == "target":
            return self.target_matrix
        return self._function("secret", self.secret)

    @derived(*_TARGET, "secret")
    def secret_echelon(self) -> tuple[Array, list[int]]:
        """The canonical basis of the secret, and its pivot columns."""
        return linalg.echelon(self.gf, self.secret_matrix)

    @derived(*_NETWORK, "wiretap")
    def wiretap_sets(self) -> tuple[EdgeSet, ...] | None:
        """The listed sets as edge indices, or None where `wiretap` is a number."""
        if isinstance(self.wiretap, int):
            return None
        sets = (self.network.indices(ids, ("wiretap", i)) for i, ids in enumerate(self.wiretap))
        return tuple(dict.fromkeys(sets))

    @derived(*_TARGET, "sink")
    def demands(self) -> tuple[Demand, ...]:
        """Which node must compute what."""
        return (Demand(self.sink, self.target_matrix),)

    @derived(*_NETWORK, "wiretap")
    def wiretaps(self) -> Observers:
        """The wiretap sets, as observers that are given nothing."""
        edges, listed = len(self.network.edges), self.wiretap_sets
        if isinstance(self.wiretap, int):
            return Observers(edges, min(self.wiretap, edges), None)
        return Observers(edges, max(map(len, listed or ()), default=0), listed)

    @property
    def observers(self) -> tuple[Observers, ...]:
        """All who must learn nothing about the secret."""
        return (self.wiretaps,)

    def _vocabulary(self) -> Vocabulary:
        names = {form: i for i, source in enumerate(self.sources) for form in spellings(source)}
        return Vocabulary(self.gf, names, len(self.sources))

    def _function(self, key: str, rows: str | list[list[int] | str]) -> Array:
        count = len(self.sources)
        if rows == "sum":
            return np.ones((1, count), self.gf.dtype)
        if rows == "identity":
            return self.gf.eye(count)
        if isinstance(rows, str) and rows.isalpha() and rows not in self.sources:
            words = ["sum", "identity", *(["target"] if key == "secret" else [])]
            raise InputError(unknown("function", rows, [*words, *self.sources]), (key,))
        if is_flat(rows) and (len(rows) == count or not all(r in self.sources for r in rows)):
            hint = '; a source named 1 is written "`1`"' * any(r in self.sources for r in rows)
            raise InputError(f"a row needs brackets of its own, as in [[1, 2]]{hint}", (key,))
        if not isinstance(rows, str):
            limits.require_within(len(rows), limits.ROWS, "rows", (key,))
            require_affordable(self.gf, len(rows) * count * min(len(rows), count), (key,))
        matrix = to_matrix(self.gf, rows, count, self._vocabulary, "one for each source", (key,))
        if not len(matrix):
            raise InputError(f"the {key} needs at least one row", (key,))
        if not matrix.any():
            raise InputError(f"the {key} is zero in {self.gf}, whatever the sources hold", (key,))
        return matrix


def sole_demand(problem: Problem) -> Demand:
    """The entry to what is proved only for the paper's model: one demand, against wiretap sets."""
    if len(problem.demands) != 1 or len(problem.observers) != 1:
        raise AssertionError("this holds only for one sink, and wiretap sets as the only observers")
    return problem.demands[0]
