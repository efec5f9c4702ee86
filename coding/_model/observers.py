"""Who must learn nothing about the secret: wiretap sets, and coalitions of curious nodes."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

import pydantic
from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from snfc.coding._errors import InputError, Place, counted, listing, unknown
from snfc.coding._files.document import Model, Name, describe, to_integer, to_name
from snfc.coding._model.network import EdgeIndex, EdgeSet, Network

Coalition = tuple[str, ...]
"""Nodes that pool their messages, their keys and their incoming edges."""

_POOLS = "sources", "relays"


class Wiretaps(NamedTuple):
    """The sets `listed`, or else any `size` of the edges `among`. No set has more than `size`."""

    among: Sequence[EdgeIndex]
    size: int
    listed: tuple[EdgeSet, ...] | None

    @property
    def total(self) -> int:
        return math.comb(len(self.among), self.size) if self.listed is None else len(self.listed)

    def views(self) -> Iterator[EdgeSet]:
        if self.listed is not None:
            return iter(self.listed)
        return itertools.combinations(self.among, self.size)

    def allows(self, edges: Collection[EdgeIndex]) -> bool:
        """Whether these edges lie within one set."""
        if self.listed is None:
            return len(edges) <= self.size and set(edges) <= set(self.among)
        return any(set(edges).issubset(each) for each in self.listed)


class Coalitions(NamedTuple):
    """The nodes `fixed`, with any `size` or fewer of those in `pool`.

    A larger coalition is given more, so it need not learn all that a smaller one does: every size
    counts.
    """

    fixed: Coalition
    size: int
    pool: tuple[str, ...]

    @property
    def sizes(self) -> range:
        """How many of the pool can join. No coalition is empty."""
        return range(0 if self.fixed else 1, self.size + 1)

    @property
    def total(self) -> int:
        return sum(math.comb(len(self.pool), size) for size in self.sizes)

    def each(self) -> Iterator[Coalition]:
        for size in self.sizes:
            for others in itertools.combinations(self.pool, size):
                yield self.fixed + others

    def allows(self, nodes: Collection[str]) -> bool:
        others = set(nodes).difference(self.fixed)
        known = set(self.fixed) <= set(nodes) and others <= set(self.pool)
        return known and len(others) in self.sizes

    def describe(self) -> str:
        others = f"any {self.size} of {listing(self.pool, 4)}" if self.size else ""
        return " with ".join(filter(None, [listing(self.fixed), others]))


def coalition_name(nodes: Sequence[str]) -> str:
    """For example "t with s1, s2"."""
    return f"{nodes[0]} with {listing(nodes[1:])}" if len(nodes) > 1 else nodes[0]


def to_names(value: Any) -> list[str]:
    """A list of names, for which one name may stand."""
    return [to_name(name) for name in (value if isinstance(value, list | tuple) else [value])]


def _to_count(value: Any) -> int:
    if (count := to_integer(value)) < 0:
        raise ValueError("the number of tapped edges cannot be negative")
    return count


def _to_wiretap(value: Any) -> int | list[list[str]] | dict[str, Any]:
    if isinstance(value, dict):
        if set(value) != {"any", "of"}:
            found = listing(str(key)[:40] for key in value) or "none"
            raise ValueError(f"expected the keys of {{any: 2, of: [e1, e2, e3]}}, found {found}")
        return {"any": _to_count(value["any"]), "of": to_names(value["of"])}
    if not isinstance(value, list | tuple):
        return _to_count(value)
    for edges in value:
        if not isinstance(edges, list | tuple):
            raise ValueError(f"expected sets of edges like [[e1, e5], [e2]], not {describe(edges)}")
    return [[to_name(edge) for edge in edges] for edges in value]


def _to_pool(value: Any) -> Any:
    if isinstance(value, str) and value.strip() not in _POOLS:
        raise ValueError(f"{unknown('group', value, _POOLS)} (nodes go in a list)")
    return value.strip() if isinstance(value, str) else to_names(value)


_NAME = {"type": ["string", "integer"]}
NAMES_SCHEMA = {"type": "array", "items": _NAME}
_COUNT = {"type": "integer", "minimum": 0}
_ANY_OF = {
    "type": "object",
    "properties": {"any": _COUNT, "of": NAMES_SCHEMA},
    "required": ["any", "of"],
    "additionalProperties": False,
}
Wiretap = Annotated[
    int | list[list[str]] | dict[str, Any],
    PlainValidator(_to_wiretap),
    PlainSerializer(lambda wiretap: wiretap),
    WithJsonSchema({"anyOf": [_COUNT, {"type": "array", "items": NAMES_SCHEMA}, _ANY_OF]}),
]
Names = Annotated[
    list[Name], BeforeValidator(to_names), WithJsonSchema({"anyOf": [NAMES_SCHEMA, _NAME]})
]
_Pool = Annotated[
    Literal["sources", "relays"] | list[str],
    BeforeValidator(_to_pool),
    WithJsonSchema({"anyOf": [{"enum": list(_POOLS)}, NAMES_SCHEMA]}),
]


class CuriousEntry(Model):
    """One line of a problem's `curious`: these `nodes`, with `any` so many or fewer `of` those."""

    nodes: Names | None = None
    any: Annotated[int, pydantic.Field(ge=0), BeforeValidator(to_integer)] | None = None
    of: _Pool | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_mapping(cls, value: Any) -> Any:
        if not isinstance(value, dict | cls):
            example = "{nodes: [t], any: 2, of: sources}"
            raise ValueError(f"expected an entry like {example}, found {describe(value)}")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.any is None) != (self.of is None):
            raise ValueError("'any' and 'of' go together, as in {any: 2, of: sources}")
        if not self.nodes and self.of is None:
            raise ValueError("an entry needs 'nodes', or 'any' and 'of'")
        return self

    def coalitions(self, network: Network, place: Place) -> Coalitions:
        fixed = network.known(self.nodes or [], (*place, "nodes"))
        if self.of == "sources":
            pool = network.holders
        elif self.of == "relays":
            pool = network.relays
        else:
            pool = network.known(self.of or [], (*place, "of"))
        if self.any and not pool:
            cause = (
                f"there are no {self.of or 'nodes'} of which to take {counted(self.any, 'node')}"
            )
            raise InputError(cause, (*place, "of"))
        pool = tuple(node for node in pool if node not in fixed)
        size = min(self.any or 0, len(pool))
        return Coalitions(fixed, size, pool if size else ())
