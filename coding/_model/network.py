"""An acyclic multigraph with sources and sinks."""

import graphlib
import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, NewType

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, Place, unknown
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

    `nodes` is in topological order. A source may have incoming edges. Nodes that no source reaches,
    or that reach no sink, are allowed; every source reaches a sink. Code reads `sinks`, or the
    problem's demands; `sink` is there for users.
    """

    def __init__(self, edges: Sequence[Edge], sources: Sequence[str], sink: str) -> None:
        self.edges = tuple(edges)
        self.sources = tuple(sources)
        self.sink = sink
        self.sinks: tuple[str, ...] = (sink,)
        self.edge_index = {edge.id: EdgeIndex(index) for index, edge in enumerate(edges)}
        self.source_index = {source: index for index, source in enumerate(sources)}
        names = dict.fromkeys(node for edge in edges for node in (edge.tail, edge.head))
        limits.require_within(len(names), limits.NODES, "nodes", ("edges",))
        self.incoming: dict[str, list[EdgeIndex]] = {node: [] for node in names}
        self.outgoing: dict[str, list[EdgeIndex]] = {node: [] for node in names}
        for index, edge in enumerate(edges):
            self.outgoing[edge.tail].append(EdgeIndex(index))
            self.incoming[edge.head].append(EdgeIndex(index))
        self.nodes = self._topological_order()
        self._check_ends()

    def ids(self, edges: Iterable[EdgeIndex]) -> list[str]:
        return [self.edges[index].id for index in edges]

    def indices(self, ids: Iterable[str], place: Place = ()) -> EdgeSet:
        """The sorted indices of the named edges."""
        found = set()
        for name in ids:
            if name not in self.edge_index:
                raise InputError(unknown("edge", name, self.edge_index), place)
            found.add(self.edge_index[name])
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

    def _check_ends(self) -> None:
        for sink in self.sinks:
            if sink not in self.incoming:
                raise InputError(unknown("node", sink, self.nodes), ("sink",))
        connected = self.reaching_sink()
        for index, source in enumerate(self.sources):
            place = ("sources", index)
            if source not in self.incoming:
                raise InputError(f"no edge names it: {unknown('node', source, self.nodes)}", place)
            if self.source_index[source] != index:
                raise InputError(f"the source {source!r} is listed twice", place)
            if source in self.sinks:
                raise InputError(f"{source!r} is the sink, and cannot be a source too", place)
            if source not in connected:
                sinks = " or ".join(map(repr, self.sinks))
                raise InputError(f"{source!r} has no path to the sink {sinks}", place)
