"""Which Shannon programs to solve, where the whole one is too large: those around the best cuts."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from snfc.coding._bounds.cuts import open_demands
from snfc.coding._bounds.graph import upstream_of
from snfc.coding._bounds.lattice import Relaxation
from snfc.coding._bounds.parties import Parties
from snfc.coding._model.flow import Digraph, Flow, union

Bundles = tuple[int, ...]
_Item = TypeVar("_Item")

_SINKS = 8
_MOST_NODES = 6
_BEAM = 20
_NEIGHBOURS = 6
_THRIFT = 0.1  # the power of a program's size that counts against it
_MOST_ENDS = 6  # of more bundles than this, not every set is cut off


class Cuts:
    """Minimum cuts between nodes and bundles. Each bundle has a second arc, to an end node."""

    def __init__(self, parties: Parties, tick: Callable[[], None]) -> None:
        self._parties, self._tick = parties, tick
        self._index = index = {name: node for node, name in enumerate(parties.network.nodes)}
        arcs = [(index[tail], index[head]) for tail, head in parties.ends]
        self._graph = Digraph(len(index) + 1, arcs + [(tail, len(index)) for tail, _ in arcs])
        self._sizes = [len(edges) for edges in parties.bundles]
        self.feeders = [parties.feeders([tail]) for tail, _ in parties.ends]
        self.between = cache(self._between)

    def size(self, bundles: Iterable[int]) -> int:
        return sum(self._sizes[bundle] for bundle in bundles)

    def into(self, nodes: Iterable[str]) -> Bundles:
        heads = set(nodes)
        return tuple(b for b, (_, head) in enumerate(self._parties.ends) if head in heads)

    def fed(self, nodes: frozenset[str], bundles: Iterable[int]) -> Bundles:
        return tuple(bundle for bundle in bundles if not nodes.isdisjoint(self.feeders[bundle]))

    def upstream(self, relaxation: Relaxation) -> Iterator[tuple[frozenset[str], Bundles]]:
        """For each set of a program's nodes, its cuts from each set of the program's bundles."""
        keyed, plain, lumped, bundles, *_ = relaxation
        parts = [*((node,) for node in (*keyed, *plain)), *lumped]
        sinks = [self.into([sink]) for sink in self._parties.network.sinks[:_SINKS]]
        for some in _subsets(parts):
            nodes = frozenset(itertools.chain(*some))
            own = self.fed(nodes, bundles)
            ends = list(_subsets(own)) if len(own) <= _MOST_ENDS else [own, *zip(own)]
            ends += [self.fed(nodes, each) for each in sinks]
            found = [self.between(nodes, each)[0] for each in ends]
            yield from ((nodes, cut) for cut in dict.fromkeys(found) if cut)

    def _between(self, nodes: frozenset[str], bundles: Bundles) -> tuple[Bundles, Bundles]:
        """The minimum cut that is nearest to the nodes, and the farthest."""
        graph, count = self._graph, len(self._sizes)
        capacities = self._sizes + [0] * count
        for bundle in bundles:
            capacities[bundle], capacities[count + bundle] = 0, self._sizes[bundle]
        inside = union(1 << self._index[node] for node in nodes)
        flow = Flow(graph, inside, 1 << len(self._index), capacities, self._tick)
        near, side = flow.nearest_cut(), flow.farthest_side()
        assert near is not None
        far = (a for a, v in enumerate(graph.tails) if side >> v & ~side >> graph.heads[a] & 1)
        first, last = (
            sorted(a % count for a in arcs if capacities[a]) for arcs in (near.arcs, far)
        )
        return tuple(first), self.fed(nodes, last)


def whole(parties: Parties, *, split: bool, dealt: bool) -> Relaxation:
    """All nodes, and all edges that lead to a sink or to a curious node."""
    problem, nodes = parties.problem, parties.keepers
    curious = (node for entry in problem.coalitions for node in (*entry.fixed, *entry.pool))
    useful = set(upstream_of(parties.network, [*parties.network.sinks, *curious]))
    bundles = tuple(bundle for bundle, (_, head) in enumerate(parties.ends) if head in useful)
    if parties.is_observed:
        return Relaxation(nodes, (), (), bundles, split, dealt)
    return Relaxation((), parties.network.holders, (), bundles, split, dealt)


def around_cuts(parties: Parties, cuts: Cuts, *, dealt: bool) -> list[Relaxation]:
    """A few nodes with edges that cut them off, the most promising first.

    A cut promises much if it is narrow for the share of the target that crosses it, and if its
    program is small. Sets of nodes grow one node at a time, and only the best of each size.
    """
    scores: dict[Relaxation, float] = {}
    for sink, _ in open_demands(parties.problem)[:_SINKS]:
        last = cuts.into([sink])
        keepers = [node for node in parties.keepers if node in parties.feeders([sink]) - {sink}]
        level = [frozenset([node]) for node in keepers]
        for _ in range(_MOST_NODES):
            widths = {nodes: _width(parties, cuts, sink, nodes, last) for nodes in level}
            level = sorted(level, key=widths.__getitem__)[:_BEAM]
            for nodes in level:
                for weight, relaxation in _variants(parties, cuts, nodes, last, dealt):
                    score = widths[nodes] * weight * estimate(parties, relaxation) ** _THRIFT
                    scores[relaxation] = min(score, scores.get(relaxation, math.inf))
            larger = (
                nodes | {node} for nodes in level for node in _near(cuts, nodes, last, keepers)
            )
            level = list(dict.fromkeys(larger))
    return sorted((r for r in scores if scores[r] < math.inf), key=scores.__getitem__)


def _near(cuts: Cuts, nodes: frozenset[str], last: Bundles, keepers: list[str]) -> list[str]:
    """The other nodes, first those whose paths meet theirs most."""
    meetings = Counter(node for bundle in cuts.fed(nodes, last) for node in cuts.feeders[bundle])
    others = (node for node in keepers if node not in nodes)
    return heapq.nlargest(_NEIGHBOURS, others, key=meetings.__getitem__)


def _width(parties: Parties, cuts: Cuts, sink: str, nodes: frozenset[str], last: Bundles) -> float:
    columns = parties.columns(nodes)
    share = ({c: row[c] for c in columns if c in row} for row in parties.targets[sink])
    rank = len(parties.spans.extend({}, share))
    return cuts.size(cuts.between(nodes, cuts.fed(nodes, last))[0]) / rank if rank else math.inf


def _variants(
    parties: Parties, cuts: Cuts, nodes: frozenset[str], last: Bundles, dealt: bool
) -> Iterator[tuple[float, Relaxation]]:
    """The programs for some nodes, each with a factor for how seldom it is the one that helps."""
    last = cuts.fed(nodes, last)
    near, far = cuts.between(nodes, last)
    own = tuple(node for node in parties.keepers if node in nodes)
    others = tuple(node for node in parties.keepers if node not in nodes)
    first = tuple(bundle for bundle, (tail, _) in enumerate(parties.ends) if tail in nodes)
    # Keys that are shared with these nodes cannot be given without loss.
    linked = parties.are_linked(nodes, frozenset(others), frozenset())
    choices = [(1, far), (1.3, last), (1.3, (*far, *near)), (1.4, (*far, *first))]
    if parties.problem.coalitions:  # a curious relay hears edges that no minimum cut holds
        choices.append((1, first))
    for weight, edges in choices:
        bundles = tuple(sorted(set(edges)))
        if not dealt and (len(nodes) > 2 or not parties.is_observed):
            yield weight * 1.3, Relaxation((), own, (), bundles, False)
        if parties.is_observed:
            lumped = (others,) if linked else ()
            yield weight, Relaxation(own, (), lumped, bundles, False, dealt)
            if parties.problem.wiretaps.size and cuts.size(bundles) > len(bundles):
                yield weight * 1.3, Relaxation(own, (), lumped, bundles, True, dealt)
            if others and not linked:
                yield weight * 1.3, Relaxation(own, (), (others,), bundles, False, dealt)
            if len(nodes) > 3:
                each = tuple((node,) for node in own)
                yield weight * 1.3, Relaxation((), (), each + lumped, bundles, False, dealt)


def estimate(parties: Parties, relaxation: Relaxation) -> float:
    """Roughly the number of sets, before any are closed."""
    keyed, plain, lumped, bundles, split, _ = relaxation
    edges = sum(math.log2(len(parties.bundles[b]) + 1) if split else 1 for b in bundles)
    return 2 ** min(1.6 * len(keyed) + len(plain) + 1.2 * len(lumped) + edges, 100)


def _subsets(items: Sequence[_Item]) -> Iterator[tuple[_Item, ...]]:
    return (s for n in range(1, len(items) + 1) for s in itertools.combinations(items, n))
