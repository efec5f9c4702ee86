"""An acyclic multigraph with sources and sinks."""

import graphlib
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, NewType

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, Place, listing, unknown
from snfc.coding._model.flow import Digraph, Flow

# An edge has three names. Users know its id, a string; the mathematics uses its EdgeIndex; and
# topics and frames carry its Position, which `protocols` defines.
EdgeIndex = NewType("EdgeIndex", int)
"""An edge's place in `Network.edges`, from 0."""
EdgeSet = tuple[EdgeIndex, ...]


class Edge(NamedTuple):
    id: str
    tail: str
    head: str


class Network:
    """Edges are known by their EdgeIndex, which follows the problem file's order.

    `nodes` is in topological order. `sources` names the messages; each sits at its `holder`, by
    default the node of its name. `messages_at` gives each of the `holders` the places of its
    messages in `sources`. Holders and `key_nodes` are the `key_holders`, who may draw keys.

    A holder may have incoming edges, and a sink outgoing ones. Nodes that no message reaches, or
    that reach no sink, are allowed; every message reaches a sink. Code reads `sinks`, or the
    problem's demands; `sink`, the first, is there for users.
    """

    def __init__(
        self,
        edges: Sequence[Edge],
        sources: Sequence[str],
        sink: str | Sequence[str],
        held_by: Mapping[str, str] | None = None,
        key_nodes: Sequence[str] = (),
        bundles: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`bundles` has the ids of parallel edges, under the one id that they were given."""
        self.edges = tuple(edges)
        self.sources = tuple(sources)
        self.sinks = (sink,) if isinstance(sink, str) else tuple(sink)
        self.sink = self.sinks[0]
        self.edge_index = {edge.id: EdgeIndex(index) for index, edge in enumerate(edges)}
        self.source_index = {source: index for index, source in enumerate(sources)}
        self.holder = {source: (held_by or {}).get(source, source) for source in sources}
        self.messages_at: dict[str, list[int]] = {}
        for index, source in enumerate(sources):
            self.messages_at.setdefault(self.holder[source], []).append(index)
        self.holders = tuple(self.messages_at)
        self.key_nodes = tuple(key_nodes)
        self.key_holders = self.holders + self.key_nodes
        self._bundles = bundles or {}
        names = dict.fromkeys(node for edge in edges for node in (edge.tail, edge.head))
        limits.require_within(len(names), limits.NODES, "nodes", ("edges",))
        self.incoming: dict[str, list[EdgeIndex]] = {node: [] for node in names}
        self.outgoing: dict[str, list[EdgeIndex]] = {node: [] for node in names}
        for index, edge in enumerate(edges):
            self.outgoing[edge.tail].append(EdgeIndex(index))
            self.incoming[edge.head].append(EdgeIndex(index))
        self.nodes = self._topological_order()
        self._check_ends("sink" if isinstance(sink, str) else "sinks", held_by or {})

    @cached_property
    def relays(self) -> tuple[str, ...]:
        """The nodes that neither hold a message nor are sinks."""
        ends = {*self.holders, *self.sinks}
        return tuple(node for node in self.nodes if node not in ends)

    @cached_property
    def dealer(self) -> str:
        """The name of whoever deals the shared keys, which no node has."""
        name = "dealer"
        while name in self.incoming:
            name += "_"
        return name

    @cached_property
    def upstream(self) -> dict[str, int]:
        """What can reach each node's edges: a bit for each source, then for each key node."""
        found = dict.fromkeys(self.nodes, 0)
        for bit, node in enumerate([*self.holder.values(), *self.key_nodes]):
            found[node] |= 1 << bit
        for node in self.nodes:
            for tail in {self.edges[edge].tail for edge in self.incoming[node]}:
                found[node] |= found[tail]
        return found

    @cached_property
    def upstream_counts(self) -> dict[str, int]:
        return {node: bits.bit_count() for node, bits in self.upstream.items()}

    def known(self, names: Sequence[str], place: Place = ()) -> tuple[str, ...]:
        """The named nodes, which must exist and differ."""
        for name in names:
            if name in self.holder and name not in self.incoming:
                raise InputError(f"{name!r} is a message; its node is {self.holder[name]!r}", place)
            if name not in self.incoming:
                raise InputError(unknown("node", name, self.nodes), place)
        if len(set(names)) < len(names):
            raise InputError(f"{Counter(names).most_common(1)[0][0]!r} is listed twice", place)
        return tuple(names)

    def ids(self, edges: Iterable[EdgeIndex]) -> list[str]:
        return [self.edges[index].id for index in edges]

    def indices(self, ids: Iterable[str], place: Place = ()) -> EdgeSet:
        """The sorted indices of the named edges. The id of parallel edges names them all."""
        found: set[EdgeIndex] = set()
        for name in ids:
            if name in self.edge_index:
                found.add(self.edge_index[name])
            elif name in self._bundles:
                found.update(self.edge_index[each] for each in self._bundles[name])
            else:
                raise InputError(unknown("edge", name, [*self.edge_index, *self._bundles]), place)
        return tuple(sorted(found))

    def reaching_sink(self) -> set[str]:
        """The sinks, and every node with a path to one."""
        found = set(self.sinks)
        for node in reversed(self.nodes):
            if any(self.edges[index].head in found for index in self.outgoing[node]):
                found.add(node)
        return found

    def disjoint_paths(self, source: str, sink: str, most: int) -> list[list[EdgeIndex]]:
        """As many paths with no edge in common as there are, up to `most`."""
        numbers, graph, ones = self._numbered
        start = numbers[source]
        flow = Flow(graph, 1 << start, 1 << numbers[sink], ones, supply=most)
        return [list(map(EdgeIndex, path)) for path in flow.paths_from(start)]

    @cached_property
    def _numbered(self) -> tuple[dict[str, int], Digraph, list[int]]:
        """The nodes' numbers, a graph whose arcs are the edges, and their capacities."""
        numbers = {node: number for number, node in enumerate(self.nodes)}
        arcs = [(numbers[edge.tail], numbers[edge.head]) for edge in self.edges]
        return numbers, Digraph(len(numbers), arcs), [1] * len(arcs)

    def _topological_order(self) -> tuple[str, ...]:
        parents = {
            node: [self.edges[i].tail for i in self.incoming[node]] for node in self.incoming
        }
        try:
            return tuple(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            nodes = error.args[1]
            cycle = " -> ".join(nodes if len(nodes) <= 12 else [*nodes[:9], "...", *nodes[-2:]])
            steps = set(itertools.pairwise(nodes))
            last = next(e.id for e in reversed(self.edges) if (e.tail, e.head) in steps)
            cause = f"the network has a cycle, which {last} closes: {cycle}"
            raise InputError(cause, ("edges",)) from None

    def _check_ends(self, sinks_key: str, held_by: Mapping[str, str]) -> None:
        self.known(self.sinks, (sinks_key,))
        for source, node in held_by.items():
            if source not in self.source_index:
                raise InputError(unknown("source", source, self.sources), ("held_by", source))
            if node not in self.incoming:
                raise InputError(unknown("node", node, self.nodes), ("held_by", source))
        connected = self.reaching_sink()
        for index, source in enumerate(self.sources):
            place, node = ("sources", index), self.holder[source]
            if node not in self.incoming:
                raise InputError(f"no edge names it: {unknown('node', source, self.nodes)}", place)
            if self.source_index[source] != index:
                raise InputError(f"the source {source!r} is listed twice", place)
            if sinks_key == "sink" and source == self.sink and source not in held_by:
                raise InputError(f"{source!r} is the sink, and cannot be a source too", place)
            if node not in connected:
                sinks = listing(map(repr, self.sinks)).replace("', '", "' or '")
                raise InputError(f"{node!r} has no path to the sink {sinks}", place)
        for node in self.known(self.key_nodes, ("key_nodes",)):
            if node in self.messages_at:
                raise InputError(
                    f"{node!r} holds a message, so it may draw keys anyway", ("key_nodes",)
                )
