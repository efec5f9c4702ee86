"""An order of the nodes that keeps the sources' cuts large when links may only run forward.

Every source holds a route, and the union of the routes is always acyclic. So any order that extends
the union gives each source a cut of at least its route's value. The search takes some routes up and
lays them again, a weak source's first, and keeps the change unless the sorted values get worse: the
smallest cut counts first, then the next. It ends when every source has its cut from before the
orientation, which is the best possible, or when it stops gaining. It is deterministic.
"""

import random
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.formats._topologies.routes import Arc, Arcs, Route, distances, find_cycle, sorter

WORK = 1_000_000
_PATIENCE = 400  # rounds without a gain
_DETOURS = 6  # tries to lay one route without closing a cycle

_STEPS = 300


class Orientation(NamedTuple):
    """`order` ends at the sink, and lacks the nodes on no path from a source to it."""

    order: list[int]
    before: list[int]
    after: list[int]


def orient(arcs: Arcs, sources: Sequence[int], sink: int, work: int = WORK) -> Orientation:
    """Every source must have a path to the sink."""
    before = [arcs.cut(source, sink) for source in sources]
    near = distances(arcs.parents, [sink])
    reached = distances([() if n == sink else c for n, c in enumerate(arcs.capacity)], sources)
    useful = [(u, v) for u in reached if u != sink for v in arcs.capacity[u] if v in near]
    if not find_cycle(useful):
        return Orientation(list(sorter(useful).static_order()), before, before)
    starts = (
        forward_routes(arcs, sources, order) for order in starting_orders(arcs, sources, sink)
    )
    routes = max(starts, key=_values)
    routes = _Search(arcs, sink, dict(zip(sources, before, strict=True)), work).improve(routes)
    order = _with_side_paths(arcs, sorter(_union(routes.values())).static_order())
    after = forward_routes(arcs, sources, order)
    return Orientation(order, before, [after[source].value for source in sources])


def forward_routes(arcs: Arcs, sources: Sequence[int], order: list[int]) -> dict[int, Route]:
    """Each source's maximum flow to the last node of `order`, along the links that run forward."""
    rank = {node: position for position, node in enumerate(order)}
    return {source: arcs.route(source, order[-1], rank) for source in sources}


def _union(routes: Iterable[Route]) -> set[Arc]:
    return {arc for route in routes for arc in route.arcs}


def _values(routes: dict[int, Route]) -> list[int]:
    return sorted(route.value for route in routes.values())


class _Search:
    def __init__(self, arcs: Arcs, sink: int, best: dict[int, int], work: int) -> None:
        self._end = arcs.work + work
        self._arcs, self._sink, self._best = arcs, sink, best
        self._random = random.Random(0)

    def improve(self, routes: dict[int, Route]) -> dict[int, Route]:
        idle = 0
        while idle < _PATIENCE and self._arcs.work < self._end:
            weak = [source for source in routes if routes[source].value < self._best[source]]
            if not weak:
                break
            drawn = self._random.choices(weak, k=2)
            changed = self._lay_again(routes, min(drawn, key=lambda s: routes[s].value))
            idle = 0 if _values(changed) > _values(routes) else idle + 1
            if _values(changed) >= _values(routes):
                routes = changed
        return routes

    def _lay_again(self, routes: dict[int, Route], weak: int) -> dict[int, Route]:
        """Give `weak` more paths, in place of the routes that stand in its way and some more."""
        wanted = {source: route.value for source, route in routes.items()}
        wanted[weak] += self._random.choice(
            [1, self._random.randint(1, self._best[weak] - wanted[weak])]
        )
        others = [source for source in routes if source != weak]
        self._random.shuffle(others)
        spared = others[
            : self._random.choice([0, len(others), self._random.randint(0, len(others))])
        ]
        laid = {weak: self._lay(weak, wanted[weak], _union(routes[s] for s in spared))}
        fixed, lifted = set(laid[weak].arcs), []
        for source in others:
            if source in spared or (
                self._random.random() < 0.7 and self._fits(routes[source], fixed)
            ):
                laid[source] = routes[source]
                fixed |= routes[source].arcs
            else:
                lifted.append(source)
        for source in lifted:
            if self._arcs.work >= self._end:
                return routes
            laid[source] = self._lay(source, wanted[source], fixed)
            fixed |= laid[source].arcs
        return laid

    def _fits(self, route: Route, fixed: set[Arc]) -> bool:
        self._arcs.work += len(fixed)
        return self._arcs.work < self._end and not find_cycle(fixed | route.arcs)

    def _lay(self, source: int, value: int, fixed: set[Arc]) -> Route:
        """A route of up to `value` that closes no cycle with `fixed`, and prefers its arcs."""
        below = _descendants(fixed)
        barred: set[Arc] = set()
        noise = self._random.choice([0.5, 5])

        def cost(tail: int, head: int) -> float | None:
            if (tail, head) in fixed:
                return 0.3 + noise * self._random.random() / 2
            if below.get(head, 0) >> tail & 1 or (tail, head) in barred:
                return None
            return 1 + noise * self._random.random()

        for _ in range(_DETOURS):
            route = self._arcs.cheap_route(source, self._sink, value, cost, self._end)
            self._arcs.work += 2 * len(fixed)
            cycle = find_cycle(fixed | route.arcs)
            if not cycle:
                return route
            barred.add(self._random.choice([arc for arc in cycle if arc not in fixed]))
        return Route(0, frozenset())


def _descendants(arcs: set[Arc]) -> dict[int, int]:
    """For each node, the nodes that it reaches, as bits."""
    rank = {node: position for position, node in enumerate(sorter(arcs).static_order())}
    below = {node: 1 << node for node in rank}
    for tail, head in sorted(arcs, key=lambda arc: -rank[arc[0]]):
        below[tail] |= below[head]
    return below


def _with_side_paths(arcs: Arcs, routed: Iterable[int]) -> list[int]:
    """Put the other nodes into an order, as paths from one of its nodes to a later one.

    In an undirected network this is an st-numbering by ears: only dead ends stay out.
    """
    pending = deque(routed)
    later = set(pending)
    settled = set(pending)  # in the order, or known to lead nowhere
    order = []
    while pending:
        order.append(node := pending.popleft())
        later.remove(node)
        for start in arcs.capacity[node]:
            if start in settled:
                continue
            came_from, queue = {start: node}, [start]
            for last in queue:
                if not later.isdisjoint(arcs.capacity[last]):
                    while last != node:
                        pending.appendleft(last)
                        later.add(last)
                        settled.add(last)
                        last = came_from[last]
                    break
                fresh = [n for n in arcs.capacity[last] if n not in settled and n not in came_from]
                came_from |= dict.fromkeys(fresh, last)
                queue += fresh
            else:
                settled.update(queue)
    return order


def starting_orders(arcs: Arcs, sources: Sequence[int], sink: int) -> list[list[int]]:
    """In the first, every node has a link to a later one, so no source is cut off."""
    far_first = list(reversed(distances(arcs.parents, [sink])))
    voltage = _voltages(arcs, sources, sink)
    downhill = [*sorted(far_first[:-1], key=lambda node: -voltage[node]), sink]
    sources_first = sorted(downhill, key=set(sources).__contains__, reverse=True)
    return [far_first, downhill, sources_first]


def _voltages(arcs: Arcs, sources: Sequence[int], sink: int) -> list[float]:
    """With links as resistors, a unit of current from each source, and the sink grounded.

    Current spreads over all paths, so few links that run downhill are wasted. The equations are
    solved by conjugate gradients.
    """
    count = len(arcs.capacity)
    links = [(u, v, n) for u, heads in enumerate(arcs.capacity) for v, n in heads.items()]
    tails, heads, conductance = np.array(links).T

    def outflow(voltage: Array) -> Array:
        current = conductance * (voltage[tails] - voltage[heads])
        net = np.bincount(tails, current, count) - np.bincount(heads, current, count)
        net[sink] = 0
        return net

    voltage, missing = np.zeros((2, count))
    missing[list(sources)] = 1
    direction = missing
    for _ in range(_STEPS):
        if (error := (missing**2).sum()) < 1e-20:
            break
        response = outflow(direction)
        step = error / (direction * response).sum()
        voltage, missing = voltage + step * direction, missing - step * response
        direction = missing + (missing**2).sum() / error * direction
    return list(voltage.round(8))  # so that rounding errors break no ties
