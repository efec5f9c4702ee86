"""A problem: a network, a target, a secret and what the eavesdropper may tap.

The keys of its file come down to what a check of a code goes over: the *demands* that must be met,
and the *observers*, wiretap sets and coalitions, that must learn nothing about the secret.
"""

import itertools
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, NamedTuple, Self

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
    DISTINCT,
    FORMAT,
    WIDER_FORMAT,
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
    ROWS_SCHEMA,
    IntegerRows,
    Rows,
    Vocabulary,
    apart,
    is_flat,
    spellings,
    to_integers,
    to_matrix,
    to_rows,
)
from snfc.coding._model.network import Edge, EdgeSet, Network
from snfc.coding._model.observers import (
    NAMES_SCHEMA,
    Coalitions,
    CuriousEntry,
    Names,
    Wiretap,
    Wiretaps,
    to_names,
)

_Rows = str | list[list[int] | str]
_SHARING = "dealer", "pairwise"
_LISTED_SETS = 20_000  # up to so many, the sets of {any, of} are listed
_CAPACITY = "capacity", "bandwidth", "weight", "multiplicity", "parallel"


def _to_number_or_text(value: Any) -> int | str:
    return value.strip() if isinstance(value, str) and not is_integer(value) else to_integer(value)


def _to_sinks(value: Any) -> list[str] | dict[str, _Rows]:
    if not isinstance(value, dict):
        return to_names(value)
    targets = {}
    for sink, rows in value.items():
        try:
            targets[to_name(sink)] = to_rows(rows)
        except ValueError as error:
            raise ValueError(f"{str(sink)[:200]}: {error}") from None
    return targets


def _to_sharing(value: Any) -> str | list[list[str]]:
    if isinstance(value, str):
        if value.strip() not in _SHARING:
            cause = unknown("word", value, _SHARING)
            raise ValueError(f"{cause} (groups are written as [[a, b], [b, c]])")
        return value.strip()
    for group in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(group, list | tuple):
            raise ValueError(f"expected groups like [[a, b], [b, c]], not {describe(group)}")
    return [to_names(group) for group in value]


NumberOrText = Annotated[
    int | str, PlainValidator(_to_number_or_text), WithJsonSchema({"type": ["integer", "string"]})
]
_Sinks = Annotated[
    list[str] | dict[str, _Rows],
    PlainValidator(_to_sinks),
    DISTINCT,
    at_most(limits.NODES, "sinks"),
    PlainSerializer(lambda sinks: sinks),
    WithJsonSchema(
        {"anyOf": [NAMES_SCHEMA, {"type": "object", "additionalProperties": ROWS_SCHEMA}]}
    ),
]
_Sharing = Annotated[
    Literal["dealer", "pairwise"] | list[list[str]],
    PlainValidator(_to_sharing),
    at_most(limits.EDGES, "groups"),
    PlainSerializer(lambda sharing: sharing),
    WithJsonSchema({"anyOf": [{"enum": list(_SHARING)}, {"type": "array", "items": NAMES_SCHEMA}]}),
]
_FIELD = "field", "polynomial"
_NETWORK = "edges", "sources", "sink", "sinks", "held_by", "key_nodes"
_TARGET = *_FIELD, "sources", "target", "sink", "sinks"


def require_affordable(field: Field, operations: int, place: Place = ()) -> None:
    most = limits.OPERATIONS // field.effort
    limits.require_within(operations, most, f"operations in {field} to check it", place)


class Demand(NamedTuple):
    """`node` must compute `function`, shaped (rows, sources), from what it holds and hears."""

    node: str
    function: Array


class EdgeEntry(Model):
    """One line of a problem's `edges`: an edge, or `count` parallel ones."""

    id: Name | None = None
    tail: Name = pydantic.Field(alias="from")
    head: Name = pydantic.Field(alias="to")
    count: Annotated[int, pydantic.Field(ge=1), BeforeValidator(to_integer)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_capacity(cls, value: Any) -> Any:
        for key in _CAPACITY if isinstance(value, dict) else ():
            if key in value:
                raise ValueError(
                    f"unknown key {key!r}; every edge carries one unit, so write `count: 2` for "
                    "a link that carries two"
                )
        return value


class Problem(Document):
    """The paper's (N, f, g, W), with the keys of a problem file as arguments.

    `target` and `secret` are the paper's F and G transposed: one linear function a row, one source
    a column. Rows may be dependent, and may be written as expressions. `wiretap` is the number r of
    edges that can be tapped, or a list of edge sets. Wrong values raise InputError.

    `sinks`, `held_by`, `key_nodes`, `shared_keys` and `curious` widen that model to several sinks,
    keys that are handed out beforehand, and nodes that must not learn the secret either.

    >>> edges = [{"from": s, "to": "t", "count": 2} for s in ("a", "b")]
    >>> Problem(field=5, sources=["a", "b"], sink="t", edges=edges,
    ...         target="a + 2*b", secret="identity", wiretap=1).target_matrix.tolist()
    [[1, 2]]
    """

    model_config = pydantic.ConfigDict(
        json_schema_extra={"oneOf": [{"required": ["sink", "target"]}, {"required": ["sinks"]}]},
    )
    newest_format = WIDER_FORMAT

    description: str | None = None
    field: NumberOrText = pydantic.Field(
        description="A prime or a prime power: 5, 256, 2^8 or GF(65521)."
    )
    polynomial: NumberOrText | None = pydantic.Field(
        default=None, description="The modulus of GF(p^m), as 0x11B or x^4 + x + 1."
    )
    sources: Annotated[list[Name], at_most(limits.SOURCES, "sources")] = pydantic.Field(
        description="The messages, by default named as their nodes, in the order of a row."
    )
    held_by: Annotated[dict[Name, Name], DISTINCT, at_most(limits.SOURCES, "sources")] | None = (
        pydantic.Field(
            None, description="The node of each source that is not the node of its name."
        )
    )
    sink: Name | None = pydantic.Field(None, description="The node that computes the target.")
    sinks: _Sinks | None = pydantic.Field(
        None, description="Nodes that all compute the target, or each node with its own target."
    )
    key_nodes: Annotated[Names, at_most(limits.NODES, "nodes")] | None = pydantic.Field(
        None, description="Nodes that hold no message but may draw keys."
    )
    shared_keys: _Sharing | None = pydantic.Field(
        None, description="Keys handed out beforehand: dealer, pairwise, or groups of nodes."
    )
    edges: Annotated[list[EdgeEntry], at_most(limits.EDGES, "edges")]
    target: Rows | None = pydantic.Field(
        None,
        description="What the sink computes: sum, identity, or rows of numbers or expressions.",
    )
    secret: Rows | None = pydantic.Field(
        None, description="What must stay hidden: sum, identity, target, or rows."
    )
    wiretap: Wiretap = pydantic.Field(
        0, description="How many edges can be tapped, the sets that can, or {any: 2, of: [...]}."
    )
    curious: Annotated[list[CuriousEntry], at_most(limits.NODES, "entries")] | None = (
        pydantic.Field(None, description="Coalitions, as {nodes: [t], any: 2, of: sources}.")
    )

    _from_galois = model_validator(mode="before")(_galois.problem_keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.sources:
            raise InputError("a problem needs at least one source", ("sources",))
        self._check_sinks()
        _ = self.gf, self.network, self.demands, self.secret_matrix, self.wiretaps
        _ = self.coalitions, self.key_groups
        if self.secret is None and (self.wiretaps.size or self.coalitions):
            raise InputError("the key 'secret' is missing")
        if len(self.sources) > limits.WIDER_SOURCES and self.is_wide:
            what = "sources in the wider model"
            raise InputError(
                limits.excess(len(self.sources), limits.WIDER_SOURCES, what), ("sources",)
            )
        wider = self.sinks, self.held_by, self.key_nodes, self.shared_keys, self.curious
        plain = wider.count(None) == len(wider) and not isinstance(self.wiretap, dict)
        vars(self)["format"] = FORMAT if plain and self.secret is not None else WIDER_FORMAT
        return self

    def _check_sinks(self) -> None:
        if self.sink is None and self.sinks is None:
            raise InputError("the key 'sink' is missing")
        if self.sink is not None and self.sinks is not None:
            raise InputError("give either 'sink' or 'sinks'", ("sinks",))
        if self.sink is None and not self.sinks:
            raise InputError("a problem needs at least one sink", ("sinks",))
        if isinstance(self.sinks, dict) and self.target is not None:
            raise InputError("'sinks' already gives each sink its target", ("target",))
        if not isinstance(self.sinks, dict) and self.target is None:
            raise InputError("the key 'target' is missing")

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
        if changes.keys() & {"sink", "sinks"}:  # each takes the other's place
            del kept["sink"], kept["sinks"]
        if isinstance(changes.get("sinks"), dict):
            del kept["target"]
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
        bundles: dict[str, list[str]] = {}
        for index, entry in enumerate(self.edges):
            count = entry.count or 1
            for copy in range(1, count + 1):
                name = entry.id or f"e{len(edges) + 1}"
                if entry.id and count > 1:
                    name += f"_{copy}"
                    bundles.setdefault(entry.id, []).append(name)
                if name in edges:
                    hint = "" if entry.id else " (an edge with no id is named by its position)"
                    raise InputError(f"two edges have the id {name!r}{hint}", ("edges", index))
                edges[name] = Edge(name, entry.tail, entry.head)
        sinks = self.sink or [*(self.sinks or ())]
        return Network(
            list(edges.values()), self.sources, sinks, self.held_by, self.key_nodes or (), bundles
        )

    @derived(*_TARGET)
    def demands(self) -> tuple[Demand, ...]:
        """Which node must compute what."""
        functions: dict[Place, Array] = {}
        entries = 0
        for _, place, rows in self._targets():
            if place not in functions:
                functions[place] = self._function(place, rows)
                functions[place].flags.writeable = False
            entries += functions[place].size
            key = "sinks" if self.sinks else "target"
            limits.require_within(entries, limits.FUNCTION_COEFFICIENTS, "coefficients", (key,))
        return tuple(Demand(sink, functions[place]) for sink, place, _ in self._targets())

    @derived(*_TARGET)
    def target_matrix(self) -> Array:
        """What the sink computes, shaped (rows, sources); of several, the rows of each in turn."""
        first, *others = (demand.function for demand in self.demands)
        return np.vstack([first, *others]) if others else first

    @derived(*_TARGET)
    def target_integers(self) -> IntegerRows:
        """The same rows as they apply to ordinary numbers: over GF(5), 4*s1 is not -s1 here."""
        ones = [(source, 1) for source in range(len(self.sources))]
        found: list[tuple[tuple[int, int], ...]] = []
        for _, _, rows in self._targets():
            if rows == "sum":
                found.append(tuple(ones))
            elif rows == "identity":
                found += [(one,) for one in ones]
            else:
                found += to_integers(apart(rows, self.sources), self._vocabulary())
        return tuple(found)

    @derived(*_TARGET, "secret")
    def secret_matrix(self) -> Array:
        """What must stay hidden, shaped (rows, sources). With no `secret`, all messages."""
        if self.secret == "target":
            return self.target_matrix if isinstance(self.sinks, dict) else self.demands[0].function
        return self._function(("secret",), "identity" if self.secret is None else self.secret)

    @derived(*_TARGET, "secret")
    def secret_echelon(self) -> tuple[Array, list[int]]:
        """The canonical basis of the secret, and its pivot columns."""
        return linalg.echelon(self.gf, self.secret_matrix)

    @derived(*_NETWORK, "wiretap")
    def wiretaps(self) -> Wiretaps:
        """The sets of edges that can be tapped."""
        network, given = self.network, self.wiretap
        edges = tuple(network.edge_index.values())
        if isinstance(given, int):
            return Wiretaps(edges, min(given, len(edges)), None)
        if isinstance(given, dict):
            among = network.indices(given["of"], ("wiretap", "of"))
            sets = Wiretaps(among, min(given["any"], len(among)), None)
            return sets._replace(listed=(*sets.views(),)) if sets.total <= _LISTED_SETS else sets
        found = (network.indices(ids, ("wiretap", i)) for i, ids in enumerate(given))
        listed = tuple(dict.fromkeys(found))
        among = tuple(sorted(set(itertools.chain(*listed))))
        return Wiretaps(among, max(map(len, listed), default=0), listed)

    @property
    def wiretap_sets(self) -> tuple[EdgeSet, ...] | None:
        """The listed sets as edge indices, or None where `wiretap` is a number or has too many."""
        return self.wiretaps.listed

    @derived(*_NETWORK, "curious")
    def coalitions(self) -> tuple[Coalitions, ...]:
        """The curious nodes, entry by entry."""
        entries = enumerate(self.curious or ())
        found = (entry.coalitions(self.network, ("curious", i)) for i, entry in entries)
        return tuple(dict.fromkeys(each for each in found if each.sizes))

    @derived(*_NETWORK, "shared_keys")
    def key_groups(self) -> frozenset[frozenset[str]]:
        """The groups that `shared_keys` lists; none for `dealer` and `pairwise`."""
        groups = set()
        for i, group in enumerate(self.shared_keys if isinstance(self.shared_keys, list) else ()):
            if len(self.network.known(group, ("shared_keys", i))) < 2:
                raise InputError("a group needs at least two nodes", ("shared_keys", i))
            groups.add(frozenset(group))
        return frozenset(groups)

    def given_to(self, nodes: Iterable[str]) -> Array:
        """What a coalition may know, as a function of the sources: its messages and targets."""
        members, at = set(nodes), self.network.messages_at
        own = sorted(source for node in members for source in at.get(node, ()))
        rows = self.gf.zeros(len(own), len(self.sources))
        rows[np.arange(len(own)), own] = 1
        return np.vstack([rows, *(each.function for each in self.demands if each.node in members)])

    def is_key_group(self, nodes: Collection[str]) -> bool:
        """Whether exactly these nodes may share a key of their own."""
        if self.shared_keys == "pairwise":
            return len(nodes) == 2 and all(node in self.network.messages_at for node in nodes)
        return frozenset(nodes) in self.key_groups

    @derived(*_NETWORK, "shared_keys", "curious", "wiretap")
    def is_wide(self) -> bool:
        """Whether it lies outside the paper's model, for which alone much is proved."""
        network = self.network
        return bool(
            len(network.sinks) > 1
            or network.holders != network.sources
            or network.sink in network.messages_at
            or network.key_nodes
            or self.shared_keys
            or self.coalitions
            or (isinstance(self.wiretap, dict) and self.wiretap_sets is None)
        )

    def _targets(self) -> list[tuple[str, Place, _Rows]]:
        """Each sink with the place and the rows of its target."""
        if isinstance(self.sinks, dict):
            return [(sink, ("sinks", sink), rows) for sink, rows in self.sinks.items()]
        assert self.target is not None
        return [(sink, ("target",), self.target) for sink in self.sinks or [self.sink or ""]]

    def _vocabulary(self) -> Vocabulary:
        names = {form: i for i, source in enumerate(self.sources) for form in spellings(source)}
        return Vocabulary(self.gf, names, len(self.sources))

    def _function(self, place: Place, rows: _Rows) -> Array:
        count, noun = len(self.sources), "secret" if place == ("secret",) else "target"
        if rows == "sum":
            return np.ones((1, count), self.gf.dtype)
        if rows == "identity":
            return linalg.identity(self.gf, count)
        if isinstance(rows, str) and rows.isalpha() and rows not in self.sources:
            words = ["sum", "identity", *(["target"] if noun == "secret" else [])]
            raise InputError(unknown("function", rows, [*words, *self.sources]), place)
        if is_flat(rows) and (len(rows) == count or not all(r in self.sources for r in rows)):
            hint = '; a source named 1 is written "`1`"' * any(r in self.sources for r in rows)
            raise InputError(f"a row needs brackets of its own, as in [[1, 2]]{hint}", place)
        if not isinstance(rows := apart(rows, self.sources), str):
            limits.require_within(len(rows), limits.ROWS, "rows", place)
            most = limits.FUNCTION_COEFFICIENTS
            limits.require_within(len(rows) * count, most, "coefficients", place)
            require_affordable(self.gf, len(rows) * count * min(len(rows), count), place)
        matrix = to_matrix(self.gf, rows, count, self._vocabulary, "one for each source", place)
        if not len(matrix):
            raise InputError(f"the {noun} needs at least one row", place)
        if not matrix.any():
            raise InputError(f"the {noun} is zero in {self.gf}, whatever the sources hold", place)
        return matrix


def sole_demand(problem: Problem) -> Demand:
    """The entry to what is proved only for the paper's model."""
    if problem.is_wide:
        raise AssertionError("this holds only in the paper's model")
    return problem.demands[0]
