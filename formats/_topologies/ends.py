"""A sink and sources for a user who named none: well connected, so that a positive rate exists.

A rate is positive where every source's cut exceeds the number of tapped edges. Only a node on a
cycle of links can have a cut above 1, so the candidates come from the parts that no bridge divides.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from snfc.coding._errors import InputError
from snfc.formats._topologies.orient import WORK, Orientation, forward_routes, orient
from snfc.formats._topologies.routes import Arcs, distances

_FEW = 3
_SINKS_TRIED = 5
_SOURCES_TRIED = 16
_MOST_ROOTS = 64
_AMPLE = 8  # times the needed cut


class Chooser:
    """`needed` is the cut that a source should have."""

    def __init__(self, arcs: Arcs, needed: int) -> None:
        self._arcs, self._needed = arcs, needed
        self._part = _bridgeless_parts(arcs)

    def sink(self, sources: Sequence[int] | None) -> int:
        arcs = self._arcs
        nodes = {node for node, parents in enumerate(arcs.parents) if parents}
        for source in sources or ():
            nodes &= distances(arcs.capacity, [source]).keys() - {source}
        if not nodes:
            raise InputError("no node can be reached from every source")

        def promise(node: int) -> tuple[int, int]:
            part = self._part[node]
            near = len(part.intersection(sources)) if sources else min(len(part), 2 * _FEW)
            return near, self._degree(arcs.parents[node], part)

        def merit(sink: int) -> tuple[list[int], bool, list[int]]:
            cuts = sorted(self._cuts(sources or self._candidates(sink), sink).values())
            cuts = cuts if sources else ([0] * _FEW + cuts)[-_FEW:]
            enough = [min(cut, self._needed) for cut in cuts]
            return enough if sources else enough[::-1], not arcs.capacity[sink], cuts

        ranked = sorted(sorted(nodes), key=promise, reverse=True)
        terminal = [node for node in ranked if not arcs.capacity[node]]
        return max(dict.fromkeys(ranked[:_SINKS_TRIED] + terminal[:_SINKS_TRIED]), key=merit)

    def sources(self, sink: int) -> tuple[list[int], Orientation]:
        """A directed network's own starting points, or else a few nodes that keep their cuts."""
        arcs = self._arcs
        steps = distances(arcs.parents, [sink])
        if len(steps) == 1:
            raise InputError("no link leads to it", ("sink",))
        roots = sorted(node for node in steps if not arcs.parents[node])[:_MOST_ROOTS]
        cuts = self._cuts([*roots, *self._candidates(sink)], sink)
        needed = min(self._needed, max(cuts.values()))
        roots = [root for root in roots if cuts[root] >= needed]
        if len(roots) > 1 and min((found := orient(arcs, roots, sink)).after) >= needed:
            return roots, found
        ranked = sorted(cuts, key=lambda node: (-cuts[node], -steps[node]))
        if len(ranked) >= _FEW and cuts[ranked[_FEW - 1]] > _AMPLE * needed:  # any few will do
            found = orient(arcs, ranked[:_FEW], sink)
            if min(found.after) >= needed:
                return ranked[:_FEW], found
        chosen = ranked[:1]
        found, end = orient(arcs, chosen, sink), arcs.work + WORK
        levels = sorted({cut for cut in cuts.values() if cut >= needed}, reverse=True)
        for wanted, node in itertools.product(levels, ranked):
            hurried = arcs.work > end
            if len(chosen) < _FEW and node not in chosen and cuts[node] >= wanted:
                tried = orient(arcs, [*chosen, node], sink, WORK // 30)
                if min(tried.after) >= (needed if hurried else wanted):
                    chosen, found = [*chosen, node], tried
        if len(chosen) > 1:
            found = max(found, orient(arcs, chosen, sink), key=lambda tried: sorted(tried.after))
        else:  # as on a ring: sources below the first can use its keys
            chosen += found.order[1:-1][: _FEW - 1]
            before = list(self._cuts(chosen, sink).values())
            after = [route.value for route in forward_routes(arcs, chosen, found.order).values()]
            found = Orientation(found.order, before, after)
        return chosen, found

    def _candidates(self, sink: int) -> list[int]:
        steps = distances(self._arcs.parents, [sink])
        part = self._part[sink]

        def promise(node: int) -> tuple[int, int]:
            return self._degree(self._arcs.capacity[node], part) * (node in part), steps[node]

        return sorted(list(steps)[1:], key=promise, reverse=True)[:_SOURCES_TRIED]

    def _cuts(self, nodes: Iterable[int], sink: int) -> dict[int, int]:
        return {node: self._arcs.cut(node, sink) for node in nodes}

    @staticmethod
    def _degree(links: dict[int, int], part: frozenset[int]) -> int:
        return sum(count for other, count in links.items() if other in part)


def _bridgeless_parts(arcs: Arcs) -> dict[int, frozenset[int]]:
    """For each node, the nodes that stay joined to it when any one link is lost."""
    import networkx as nx

    graph: nx.Graph[int] = nx.empty_graph(len(arcs.capacity))
    graph.add_edges_from((u, v) for u, heads in enumerate(arcs.capacity) for v in heads)
    bridges: Iterable[Any] = nx.bridges(graph)
    single = [
        (u, v)
        for u, v in bridges
        if max(arcs.capacity[u].get(v, 0), arcs.capacity[v].get(u, 0)) == 1
    ]
    graph.remove_edges_from(single)
    parts = map(frozenset, nx.connected_components(graph))
    return {node: part for part in parts for node in part}
