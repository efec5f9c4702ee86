"""The part of a network that matters to a cut, in the form that the searches use.

Only nodes on a path from a source to the sink are kept: any other edge carries a constant or never
reaches the sink. Parallel edges form one *bundle*. A *source* is here any node that holds messages
or may draw keys, except the sink. The sources are nodes 0 to s - 1, neighbours next to each other,
and a set of sources or of nodes is an integer with one bit for each.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from operator import and_

from snfc.coding._model.flow import Digraph, members, union
from snfc.coding._model.network import EdgeIndex, Network


class Graph(Digraph):
    """Its arcs are the bundles: bundle b holds the `sizes[b]` edges `edges[b]`."""

    def __init__(self, network: Network, sink: str) -> None:
        self.network = network
        sources = set(network.key_holders) - {sink}
        fed = {*sources, sink}
        for node in network.nodes:
            if node in fed:
                fed.update(network.edges[edge].head for edge in network.outgoing[node])
        kept = [node for node in upstream_of(network, [sink]) if node in fed]
        self.names = sorted(kept, key=lambda node: node not in sources)
        self.index = {name: node for node, name in enumerate(self.names)}
        self.order = [self.index[name] for name in network.nodes if name in self.index]
        self.sink = self.index[sink]  # the last in `order`, as every node that is kept reaches it
        self.source_count = len(sources.intersection(kept))
        self.sources = (1 << self.source_count) - 1

        bundles: dict[tuple[int, int], list[EdgeIndex]] = {}
        for index, edge in enumerate(network.edges):
            if edge.tail in self.index and edge.head in self.index:
                ends = self.index[edge.tail], self.index[edge.head]
                bundles.setdefault(ends, []).append(EdgeIndex(index))
        super().__init__(len(self.names), list(bundles))
        self.edges = list(bundles.values())
        self.sizes = [len(edges) for edges in self.edges]
        self.bundle_of = {edge: b for b, edges in enumerate(self.edges) for edge in edges}

    @cached_property
    def above(self) -> list[int]:
        """For each node, the nodes with a path to it, itself included."""
        return _closure(self.order, self.incoming, self.tails)

    @cached_property
    def below(self) -> list[int]:
        """For each node, the nodes that it has a path to, itself included."""
        return _closure(self.order[::-1], self.outgoing, self.heads)

    @cached_property
    def unavoidable(self) -> list[int]:
        """For each node, the nodes on every one of its paths to the sink."""
        found = [1 << node for node in range(len(self.names))]
        for node in reversed(self.order[:-1]):
            found[node] |= reduce(and_, (found[self.heads[b]] for b in self.outgoing[node]))
        return found

    @cached_property
    def feeders(self) -> list[int]:
        """For each bundle, the sources that reach it: the paper's D."""
        by_node = [nodes & self.sources for nodes in self.above]
        return [by_node[tail] for tail in self.tails]

    @cached_property
    def neighbours(self) -> list[int]:
        """For each source, the sources whose paths meet its own before the sink."""
        found = [0] * len(self.names)
        for node in reversed(self.order[:-1]):
            downstream = union(found[self.heads[bundle]] for bundle in self.outgoing[node])
            found[node] = downstream | self.above[node] & self.sources
        return found[: self.source_count]

    @cached_property
    def clusters(self) -> list[int]:
        """The sources, in the smallest sets between which no paths meet before the sink."""
        return list(components(self.sources, self.sources, self.neighbours))

    @cached_property
    def hops(self) -> list[int]:
        """For each node, the number of edges on its shortest path to the sink."""
        found = [0] * len(self.names)
        for node in reversed(self.order[:-1]):
            found[node] = 1 + min(found[self.heads[bundle]] for bundle in self.outgoing[node])
        return found

    @cached_property
    def adjacent(self) -> list[int]:
        """For each node, the nodes that an edge joins it to, in either direction."""
        found = [0] * len(self.names)
        for tail, head in zip(self.tails, self.heads, strict=True):
            found[tail] |= 1 << head
            found[head] |= 1 << tail
        return found

    def edges_of(self, bundles: Iterable[int]) -> list[EdgeIndex]:
        return [edge for bundle in bundles for edge in self.edges[bundle]]

    def near(self, sources: int) -> int:
        """`sources` and their neighbours."""
        return union(self.neighbours[source] for source in members(sources))

    def downstream(self, nodes: int) -> int:
        return union(self.below[node] for node in members(nodes))

    def feeders_of(self, edges: Iterable[EdgeIndex]) -> int:
        return union(self.feeders[self.bundle_of[edge]] for edge in edges)

    def cut_off(self, edges: Iterable[EdgeIndex]) -> int:
        """The sources with no path to the sink once `edges` are gone: the paper's I."""
        left = self.sizes.copy()
        for edge in edges:
            left[self.bundle_of[edge]] -= 1
        connected, queue = 1 << self.sink, [self.sink]
        for node in queue:
            for bundle in self.incoming[node]:
                tail = self.tails[bundle]
                if left[bundle] and not connected >> tail & 1:
                    connected |= 1 << tail
                    queue.append(tail)
        return self.sources & ~connected


def components(starts: int, within: int, links: Sequence[int]) -> Iterator[int]:
    """The connected components of the nodes `within` that hold one of `starts`."""
    while starts:
        found = new = starts & -starts
        while new:
            new = union(links[node] for node in members(new)) & within & ~found
            found |= new
        yield found
        starts &= ~found


def _closure(order: list[int], bundles: list[list[int]], ends: list[int]) -> list[int]:
    """For each node, the nodes found by following bundles to their `ends`, which come earlier."""
    found = [0] * len(order)
    for node in order:
        found[node] = 1 << node | union(found[ends[bundle]] for bundle in bundles[node])
    return found


def upstream_of(network: Network, nodes: Iterable[str]) -> list[str]:
    """The nodes that reach one of `nodes`, depth first, so that each branch stays together."""
    found: dict[str, None] = {}
    stack = list(nodes)
    while stack:
        node = stack.pop()
        if node not in found:
            found[node] = None
            stack += [network.edges[edge].tail for edge in reversed(network.incoming[node])]
    return list(found)
