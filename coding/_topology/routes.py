"""Edge-disjoint paths to the sink, in a network whose links may be used either way."""

import graphlib
import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from snfc.coding._topology.topology import Link

Arc = tuple[int, int]
Cost = Callable[[int, int], float | None]
"""The price of using an arc, or None if it is barred."""


class Route(NamedTuple):
    """A flow of `value` from one source. Its `arcs` hold no cycle."""

    value: int
    arcs: frozenset[Arc]


class Arcs:
    """`capacity[u][v]` counts the links that can carry a symbol from u to v.

    `work` counts the steps of all searches: a measure of time that is the same on every machine.
    """

    def __init__(self, nodes: int, links: Iterable[Link]) -> None:
        self.capacity: list[dict[int, int]] = [{} for _ in range(nodes)]
        self.parents: list[dict[int, int]] = [{} for _ in range(nodes)]
        self.work = 0
        for tail, head, directed in links:
            for u, v in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                if u != v:
                    self.capacity[u][v] = self.parents[v][u] = self.capacity[u].get(v, 0) + 1
        self._neighbours = [list(o | i) for o, i in zip(self.capacity, self.parents, strict=True)]

    def route(
        self, source: int, sink: int, most: int | None = None, cost: Cost = lambda u, v: 1
    ) -> Route:
        """A maximum flow, or one of value `most`, along cheap arcs."""
        ends = sum(self.capacity[source].values()), sum(self.parents[sink].values())
        most = min(ends if most is None else (*ends, most))
        flow: dict[Arc, int] = {}  # flow[u, v] == -flow[v, u]
        value = 0
        while value < most and (path := self._augmenting_path(source, sink, flow, cost)):
            sent = min(most - value, *(room for _, _, room in path))
            for u, v, _ in path:
                flow[u, v] = flow.get((u, v), 0) + sent
                flow[v, u] = -flow[u, v]
            value += sent
        return Route(value, _without_cycles(flow))

    def _augmenting_path(
        self, source: int, sink: int, flow: dict[Arc, int], cost: Cost
    ) -> list[tuple[int, int, int]]:
        """The arcs of a cheap path with what each has room for; none if there is no path."""
        came_by: dict[int, tuple[int, int, int]] = {}
        heap = [(0.0, source, source, 0)]
        while heap and sink not in came_by:
            distance, node, parent, room = heapq.heappop(heap)
            if node in came_by:
                continue
            came_by[node] = parent, node, room
            self.work += len(self._neighbours[node])
            for other in self._neighbours[node]:
                if other not in came_by:
                    used = flow.get((node, other), 0)
                    room = -used if used < 0 else self.capacity[node].get(other, 0) - used
                    if room and (price := 0 if used < 0 else cost(node, other)) is not None:
                        heapq.heappush(heap, (distance + price, other, node, room))
        path, node = [], sink
        while sink in came_by and node != source:
            path.append(came_by[node])
            node = came_by[node][0]
        return path


def _without_cycles(flow: dict[Arc, int]) -> frozenset[Arc]:
    """The arcs of a flow, once what only goes round in circles is taken out."""
    left = {arc: amount for arc, amount in flow.items() if amount > 0}
    while cycle := find_cycle(left):
        amount = min(left[arc] for arc in cycle)
        left = dict(Counter(left) - Counter(dict.fromkeys(cycle, amount)))
    return frozenset(left)


def sorter(arcs: Iterable[Arc]) -> graphlib.TopologicalSorter[int]:
    result: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for tail, head in arcs:
        result.add(head, tail)
    return result


def find_cycle(arcs: Iterable[Arc]) -> list[Arc]:
    """The arcs of some cycle; none if there is none."""
    try:
        sorter(arcs).prepare()
    except graphlib.CycleError as error:
        return list(itertools.pairwise(error.args[1]))
    return []


def distances(neighbours: Sequence[Iterable[int]], starts: Iterable[int]) -> dict[int, int]:
    """How many steps it takes to each node that can be reached, nearest first."""
    found = dict.fromkeys(starts, 0)
    queue = list(found)
    for node in queue:
        for other in neighbours[node]:
            if other not in found:
                found[other] = found[node] + 1
                queue.append(other)
    return found
