"""Maximum flows and minimum cuts, by shortest augmenting paths.

The sources are drained one after the other. Once a search from one of them fails, no later path can
leave the nodes that it saw, so they are never searched again; together they are the smallest source
side of a minimum cut. The work thus stays near the sources when the cut does.

Nodes and arcs are numbers, and a set of nodes is an integer with one bit for each.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

UNCUTTABLE = 1 << 60
"""The capacity of an arc that no cut may hold."""
_FEW_ARCS = 2_000


def members(mask: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def union(masks: Iterable[int]) -> int:
    total = 0
    for mask in masks:
        total |= mask
    return total


class Digraph:
    """Arc a leads from `tails[a]` to `heads[a]`. Each node lists its arcs in ascending order."""

    def __init__(self, nodes: int, arcs: Sequence[tuple[int, int]]) -> None:
        self.tails = [tail for tail, _ in arcs]
        self.heads = [head for _, head in arcs]
        self.outgoing: list[list[int]] = [[] for _ in range(nodes)]
        self.incoming: list[list[int]] = [[] for _ in range(nodes)]
        for arc, (tail, head) in enumerate(arcs):
            self.outgoing[tail].append(arc)
            self.incoming[head].append(arc)


class Cut(NamedTuple):
    """`arcs` are those that leave the nodes of `side`; `weight` is their capacity."""

    weight: int
    side: int
    arcs: tuple[int, ...]


class Flow:
    """A maximum flow to the nodes `outside`, in which each node `inside` sends up to `supply`.

    `tick` is called before every search, and may raise to end the work.
    """

    def __init__(
        self,
        graph: Digraph,
        inside: int,
        outside: int,
        capacities: Sequence[int],
        tick: Callable[[], None] = lambda: None,
        supply: int = UNCUTTABLE,
    ) -> None:
        self._graph, self._outside, self._capacities = graph, outside, capacities
        # In a large graph, a list would take longer to fill than a few paths to find.
        self._used: list[int] | dict[int, int] = (
            [0] * len(capacities) if len(capacities) <= _FEW_ARCS else defaultdict(int)
        )
        self._entering: dict[int, list[int]] = {}  # the used arcs into each node, in order
        self._stuck: set[int] = set()  # nodes from which no path with room leads outside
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
        leaving = [a for node in side for a in graph.outgoing[node] if graph.heads[a] not in side]
        return Cut(self.value, union(1 << node for node in side), tuple(sorted(leaving)))

    def farthest_side(self) -> int:
        """The largest source side of a minimum cut."""
        graph, used = self._graph, self._used
        queue = list(members(self._outside))
        draining = set(queue)
        for node in queue:
            found = [graph.tails[a] for a in graph.incoming[node] if used[a] < self._capacities[a]]
            found += [graph.heads[a] for a in graph.outgoing[node] if used[a]]
            for other in found:
                if other not in draining:
                    draining.add(other)
                    queue.append(other)
        return union(1 << node for node in range(len(graph.outgoing)) if node not in draining)

    def path_from(self, node: int) -> Iterator[int]:
        """The arcs of one path that the flow takes from a node to the outside."""
        while not self._outside >> node & 1:
            arc = next(a for a in self._graph.outgoing[node] if self._used[a])
            yield arc
            node = self._graph.heads[arc]

    def paths_from(self, start: int) -> list[list[int]]:
        """The flow of a single node `inside` as `value` paths, where every capacity is 1."""
        graph, taken = self._graph, set()

        def leave(node: int) -> int:
            arc = next(a for a in graph.outgoing[node] if self._used[a] and a not in taken)
            taken.add(arc)
            return arc

        paths = [[leave(start)] for _ in range(self.value)]
        for path in paths:
            while not self._outside >> (node := graph.heads[path[-1]]) & 1:
                path.append(leave(node))
        return paths

    def _augment(self, start: int, most: int) -> int:
        """Send what one path takes. In `came_by`, ~a stands for arc a against its direction."""
        graph, used, capacities, stuck = self._graph, self._used, self._capacities, self._stuck
        heads, tails, entering = graph.heads, graph.tails, self._entering
        came_by = {start: 0}
        queue = [start]
        for node in queue:
            for arc in graph.outgoing[node]:
                head = heads[arc]
                if used[arc] < capacities[arc] and head not in came_by and head not in stuck:
                    came_by[head] = arc
                    if self._outside >> head & 1:
                        return self._push(start, head, came_by, most)
                    queue.append(head)
            for arc in entering.get(node, ()):
                if (tail := tails[arc]) not in came_by and tail not in stuck:
                    came_by[tail] = ~arc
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
                if not used[step]:
                    insort(self._entering.setdefault(graph.heads[step], []), step)
                used[step] += amount
            else:
                used[~step] -= amount
                if not used[~step]:
                    self._entering[graph.heads[~step]].remove(~step)
        return amount
