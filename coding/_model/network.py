"""An acyclic multigraph with sources and a sink."""

import graphlib
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NewType

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, Place, unknown

# An edge has three names. Users know its id, a string; the mathematics uses its EdgeIndex; and
# topics and frames carry its Position, which `protocols` defines.
EdgeIndex = NewType("EdgeIndex", int)
"""An edge's place in `Network.edges`, from 0."""


class Edge(NamedTuple):
    id: str
    tail: str
    head: str


class Network:
    """Edges are known by their index in `edges`, which is the problem file's order.

    `nodes` is in topological order. A source may have incoming edges. Nodes that no source reaches,
    or that do not reach the sink, are allowed; every source reaches the sink.
    """

    def __init__(self, edges: Sequence[Edge], sources: Sequence[str], sink: str) -> None:
        self.edges = tuple(edges)
        self.sources = tuple(sources)
        self.sink = sink
        self.edge_index = {edge.id: index for index, edge in enumerate(edges)}
        self.source_index = {source: index for index, source in enumerate(sources)}
        names = dict.fromkeys(node for edge in edges for node in (edge.tail, edge.head))
        limits.require_within(len(names), limits.NODES, "nodes", ("edges",))
        self.incoming: dict[str, list[int]] = {node: [] for node in names}
        self.outgoing: dict[str, list[int]] = {node: [] for node in names}
        for index, edge in enumerate(edges):
            self.outgoing[edge.tail].append(index)
            self.incoming[edge.head].append(index)
        self.nodes = self._topological_order()
        self._check_ends()

    def ids(self, edges: Iterable[int]) -> list[str]:
        return [self.edges[index].id for index in edges]

    def indices(self, ids: Iterable[str], place: Place = ()) -> tuple[int, ...]:
        """The sorted indices of the named edges."""
        found = set()
        for name in ids:
            if name not in self.edge_index:
                raise InputError(unknown("edge", name, self.edge_index), place)
            found.add(self.edge_index[name])
        return tuple(sorted(found))

    def reaching_sink(self) -> set[str]:
        """The sink, and every node with a path to it."""
        found = {self.sink}
        for node in reversed(self.nodes):
            if any(self.edges[index].head in found for index in self.outgoing[node]):
                found.add(node)
        return found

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

    def _check_ends(self) -> None:
        if self.sink not in self.incoming:
            raise InputError(unknown("node", self.sink, self.nodes), ("sink",))
        connected = self.reaching_sink()
        for index, source in enumerate(self.sources):
            place = ("sources", index)
            if source not in self.incoming:
                raise InputError(f"no edge names it: {unknown('node', source, self.nodes)}", place)
            if self.source_index[source] != index:
                raise InputError(f"the source {source!r} is listed twice", place)
            if source == self.sink:
                raise InputError(f"{source!r} is the sink, and cannot be a source too", place)
            if source not in connected:
                raise InputError(f"{source!r} has no path to the sink {self.sink!r}", place)
