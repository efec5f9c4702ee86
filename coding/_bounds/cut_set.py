"""The cut-set bound: the least |C| / rank F_I over cuts C, where I is what C cuts off.

It is the least (minimum cut of T) / rank F_T over sets T of sources. Two facts keep the sets few:

- T may as well hold every source that one of its minimum cuts also cuts off.
- If T falls into two sets whose paths meet only at the sink, one of them is no worse.
"""

from collections.abc import Iterator
from fractions import Fraction

from snfc.coding._bounds.setting import Evidence, Record, Setting, depth_first
from snfc.coding._model.flow import Flow, members
from snfc.coding._model.network import EdgeIndex


class CutSetSearch:
    """`record` holds a valid bound from the start. No source that the target depends on has a
    cut of fewer than `narrowest` edges."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._graph = setting, setting.graph
        self._rank = setting.functions.target_rank
        self._seen: set[int] = set()
        self.narrowest = 1
        self.record = Record(Fraction(1, self._rank))
        # The edges into the sink cut off every source: a bound even if there is no time at all.
        last = self._graph.edges_of(self._graph.incoming[self._graph.sink])
        self.record.offer(_evidence(last, self._graph.sources, self._rank))

    def run(self) -> None:
        setting, record = self._setting, self.record
        for source in members(setting.functions.relevant):
            if record.is_beaten_by(setting.cut_size(1 << source), 1):
                self._offer(1 << source)
        self.narrowest = min(setting.cut_size(1 << s) for s in members(setting.functions.relevant))
        record.floor = max(record.floor, Fraction(self.narrowest, self._rank))
        if self._rank > 1:  # at rank 1, more sources only widen the cut
            if len(setting.functions.wanted) == setting.functions.relevant.bit_count():
                self._share_the_network()
            for _ in depth_first(0, self._larger):
                pass
        record.close()

    def _offer(self, sources: int) -> None:
        cut = self._setting.flow_from(sources).nearest_cut()
        assert cut is not None
        edges = self._graph.edges_of(cut.arcs)
        cut_off = self._graph.cut_off(edges)
        self.record.offer(_evidence(edges, cut_off, len(self._setting.functions.share(cut_off))))

    def _share_the_network(self) -> None:
        """Let every source send at the best rate so far, and try the sources that get stuck.

        If none does, no cut is lower, since with one message each a rank is at most the number of
        sources. That settles every target whose sources are independent, such as the identity.
        """
        graph, relevant = self._graph, self._setting.functions.relevant
        best = None
        while self.record.best is not best and (best := self.record.best):
            supply, scale = best.value.as_integer_ratio()
            # Scaling the edges by the rate's denominator keeps the flow in whole numbers.
            capacities = [size * scale for size in graph.sizes]
            flow = Flow(graph, relevant, 1 << graph.sink, capacities, self._setting.tick, supply)
            cut = flow.nearest_cut()
            if cut and cut.side:
                self._offer(cut.side & graph.sources)
            else:
                self.record.close()

    def _larger(self, sources: int) -> Iterator[int]:
        setting, graph, record = self._setting, self._graph, self.record
        near = graph.near(sources) if sources else graph.sources
        untried = near & setting.functions.relevant & ~sources
        for source in members(untried):
            setting.tick()
            more = sources | 1 << source
            # Cuts only grow with the set, and no rank exceeds the target's.
            if record.is_beaten_by(size := setting.cut_size(more), self._rank):
                closure = setting.flow_from(more).farthest_side() & graph.sources
                if closure not in self._seen:
                    self._seen.add(closure)
                    if record.is_beaten_by(size, len(setting.functions.share(closure))):
                        self._offer(closure)
                    yield closure


def _evidence(edges: list[EdgeIndex], cut_off: int, rank: int) -> Evidence:
    return Evidence([edges], [], [], (cut_off,), cut_off, rank, about_secret=False)
