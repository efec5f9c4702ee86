"""Minimum cuts, by shortest augmenting paths.

The sources are drained one after the other. Once a search from one of them fails, no later path can
leave the nodes that it saw, so they are never searched again; together they are the smallest source
side of a minimum cut. The work thus stays near the sources when the cut does.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from snfc.coding._bounds.graph import Graph, members, union
from snfc.coding._model.network import Network

UNCUTTABLE = 1 << 60
"""The capacity of a bundle that no cut may hold."""


class Cut(NamedTuple):
    """`bundles` are those that leave the nodes of `side`; `weight` is their capacity."""

    weight: int
    side: int
    bundles: tuple[int, ...]


class Flow:
    """A maximum flow to the nodes `outside`, in which each node `inside` sends up to `supply`.

    `tick` is called before every search, and may raise to end the work.
    """

    def __init__(
        self,
        graph: Graph,
        inside: int,
        outside: int,
        capacities: Sequence[int],
        tick: Callable[[], None] = lambda: None,
        supply: int = UNCUTTABLE,
    ) -> None:
        self._graph, self._outside, self._capacities = graph, outside, capacities
        self._used = [0] * len(capacities)
        self._stuck: set[int] = set()
        self.value = UNCUTTABLE if inside & outside else 0
        for start in members(inside):
            left = supply
            while left and start not in self._stuck and self.value < UNCUTTABLE:
                tick()
                sent = self._augment(start, left)
                left -= sent
                self.value += sent

    def nearest_cut(self) -> Cut | None:
        """The minimum cut with the smallest source side; None if there is no cut."""
        if self.value >= UNCUTTABLE:
            return None
        graph, side = self._graph, self._stuck
        leaving = [b for node in side for b in graph.outgoing[node] if graph.heads[b] not in side]
        return Cut(self.value, union(1 << node for node in side), tuple(sorted(leaving)))

    def farthest_side(self) -> int:
        """The largest source side of a minimum cut."""
        graph, used = self._graph, self._used
        queue = list(members(self._outside))
        draining = set(queue)
        for node in queue:
            found = [graph.tails[b] for b in graph.incoming[node] if used[b] < self._capacities[b]]
            found += [graph.heads[b] for b in graph.outgoing[node] if used[b]]
            for other in found:
                if other not in draining:
                    draining.add(other)
                    queue.append(other)
        return union(1 << node for node in graph.order if node not in draining)

    def path_from(self, node: int) -> Iterator[int]:
        """The bundles of one path that the flow takes from a node to the outside."""
        while not self._outside >> node & 1:
            bundle = next(b for b in self._graph.outgoing[node] if self._used[b])
            yield bundle
            node = self._graph.heads[bundle]

    def _augment(self, start: int, most: int) -> int:
        """Send what one path takes. In `came_by`, ~b stands for bundle b against its direction."""
        graph, used, capacities, stuck = self._graph, self._used, self._capacities, self._stuck
        heads, tails = graph.heads, graph.tails
        came_by = {start: 0}
        queue = [start]
        for node in queue:
            for bundle in graph.outgoing[node]:
                head = heads[bundle]
                if used[bundle] < capacities[bundle] and head not in came_by and head not in stuck:
                    came_by[head] = bundle
                    if self._outside >> head & 1:
                        return self._push(start, head, came_by, most)
                    queue.append(head)
            for bundle in graph.incoming[node]:
                if used[bundle] and (tail := tails[bundle]) not in came_by and tail not in stuck:
                    came_by[tail] = ~bundle
                    queue.append(tail)
        stuck.update(queue)
        return 0

    def _push(self, start: int, node: int, came_by: dict[int, int], amount: int) -> int:
        graph, used = self._graph, self._used
        path = []
        while node != start:
            path.append(step := came_by[node])
            amount = min(amount, self._capacities[step] - used[step] if step >= 0 else used[~step])
            node = graph.tails[step] if step >= 0 else graph.heads[~step]
        for step in path:
            if step >= 0:
                used[step] += amount
            else:
                used[~step] -= amount
        return amount


def min_cut(network: Network, sources: Iterable[str]) -> list[int]:
    """The indices of the fewest edges that cut all of `sources` off from the sink.

    Of several such cuts it is the one nearest to the sources.
    """
    graph = _graph_of(network)
    inside = union(1 << graph.index[source] for source in sources)
    cut = Flow(graph, inside, 1 << graph.sink, graph.sizes).nearest_cut()
    assert cut is not None
    return sorted(graph.edges_of(cut.bundles))


# Callers ask for one source after another of the same network.
_graph_of = lru_cache(maxsize=1)(Graph)
