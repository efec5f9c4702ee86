"""Edge-disjoint paths to the sink, in a network whose links may be used either way.

These flows are not `coding`'s. There only the value and the cuts of a flow on fixed arcs matter, or
its paths in an acyclic network. Here the choice among maximum flows decides which way the links of
an imported network point, arcs have prices, and every step counts towards `Arcs.work`.
"""

import graphlib
import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from snfc.formats._topologies.topology import Link

Arc = tuple[int, int]
Flow = dict[Arc, int]
"""What each arc carries; the reverse arc has the negative."""
Room = Callable[[int, int], int]
Cost = Callable[[int, int], float | None]
"""The positive price of using an arc, or None if it is barred."""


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
        self._cuts: dict[Arc, int] = {}
        for tail, head, directed in links:
            for u, v in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                if u != v:
                    self.capacity[u][v] = self.parents[v][u] = self.capacity[u].get(v, 0) + 1
        self._neighbours = [list(o | i) for o, i in zip(self.capacity, self.parents, strict=True)]

    def cut(self, source: int, sink: int) -> int:
        """The fewest links that part the source from the sink."""
        if (source, sink) not in self._cuts:
            self._cuts[source, sink] = self.route(source, sink).value
        return self._cuts[source, sink]

    def route(self, source: int, sink: int, rank: Mapping[int, int] | None = None) -> Route:
        """A maximum flow; with `rank`, along the arcs that lead to a higher rank."""
        flow: Flow = {}
        value = 0

        def room(tail: int, head: int) -> int:
            forward = rank is None or rank.get(head, -1) > rank[tail]
            return self.capacity[tail].get(head, 0) * forward - flow.get((tail, head), 0)

        most = min(sum(self.capacity[source].values()), sum(self.parents[sink].values()))
        while value < most and (levels := self._levels(source, sink, room)):
            value += _blocking_flow(levels, source, sink, room, flow)
        return Route(value, _without_cycles(flow))

    def cheap_route(self, source: int, sink: int, most: int, cost: Cost, until: int) -> Route:
        """A flow of up to `most` along cheap arcs. It stops growing when `work` reaches `until`."""
        flow: Flow = {}
        value = 0
        while value < most and self.work < until and (path := self._path(source, sink, flow, cost)):
            _push(flow, path, 1)
            value += 1
        return Route(value, _without_cycles(flow))

    def _levels(self, source: int, sink: int, room: Room) -> dict[int, list[int]]:
        """For each node, those before it on the shortest paths with room (Dinic's level graph)."""
        before: dict[int, list[int]] = {source: []}
        level = [source]
        while level and sink not in before:
            fresh: dict[int, list[int]] = {}
            for node in level:
                self.work += len(self._neighbours[node])
                for other in self._neighbours[node]:
                    if other not in before and room(node, other):
                        fresh.setdefault(other, []).append(node)
            before |= fresh
            level = list(fresh)
        return before if sink in before else {}

    def _path(self, source: int, sink: int, flow: Flow, cost: Cost) -> list[Arc]:
        """A cheapest path with room, on which undoing flow is free; none if there is no path."""
        parents: dict[int, int] = {}
        heap = [(0.0, source, source)]
        while heap and sink not in parents:
            distance, node, parent = heapq.heappop(heap)
            if node in parents:
                continue
            parents[node], capacity = parent, self.capacity[node]
            self.work += len(self._neighbours[node])
            for other in self._neighbours[node]:
                if other in parents:
                    continue
                used = flow.get((node, other), 0)
                if used < 0:
                    heapq.heappush(heap, (distance, other, node))
                elif used < capacity.get(other, 0) and (price := cost(node, other)):
                    heapq.heappush(heap, (distance + price, other, node))
        path, node = [], sink
        while sink in parents and node != source:
            path.append((parents[node], node))
            node = parents[node]
        return path


def _push(flow: Flow, path: Iterable[Arc], amount: int) -> None:
    for tail, head in path:
        flow[tail, head] = flow.get((tail, head), 0) + amount
        flow[head, tail] = -flow[tail, head]


def _blocking_flow(
    before: dict[int, list[int]], source: int, sink: int, room: Room, flow: Flow
) -> int:
    """Fill every path of a level graph, walking back from the sink, and give the amount sent."""
    total, walk = 0, [sink]
    while walk:
        node = walk[-1]
        if node == source:
            path = list(itertools.pairwise(reversed(walk)))
            amount = min(room(*arc) for arc in path)
            _push(flow, path, amount)
            total, walk = total + amount, [sink]
        elif not before[node]:
            walk.pop()
        elif room(last := before[node][-1], node) and (before[last] or last == source):
            walk.append(last)
        else:
            before[node].pop()
    return total


def _without_cycles(flow: Flow) -> frozenset[Arc]:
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
