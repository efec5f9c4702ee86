"""The hybrid bound: the code is run several times on the same messages, with some set to zero.

A *run* has its `live` sources, and reads enough edges to settle the sink's output, which is their
share of the target. Two things come free, and take the bound below the cut-set bound:

- an edge whose value is known from an earlier run with the same live sources upstream of it;
- a source whose messages the earlier shares determine.

The search is best first, and takes at once any run that pays for itself. It is not exhaustive.
"""

import heapq
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from snfc.coding._bounds.cuts import open_demands
from snfc.coding._bounds.result import Witness
from snfc.coding._bounds.setting import Clock, Evidence, Record, Setting
from snfc.coding._bounds.spans import Span
from snfc.coding._bounds.wording import to_witness
from snfc.coding._model.flow import Flow, members, union
from snfc.coding._model.problem import Problem

_RUNS = 100  # that are tried for each source
_BRIEF = 10_000  # runs times edges
_WIDE = 2
_FEW_SOURCES = 5  # of so many, every set is tried


def hybrid_bound(
    problem: Problem, above: Fraction, goal: Fraction, seconds: float, *, brief: bool
) -> tuple[Witness | None, bool]:
    """The lowest bound found below `above`, and whether the time sufficed.

    It stops at `goal`. A `brief` search takes milliseconds, whatever the size of the problem.
    """
    clock, witness, finished = Clock(seconds), None, False
    effort = _RUNS * len(problem.sources)
    if brief:
        effort = min(effort // 6, _BRIEF // (len(problem.network.edges) * len(problem.demands)))
    with clock.share(1):
        for demand in open_demands(problem):
            clock.tick()
            # Without secrecy, a target of one row meets the cut-set bound.
            if len(demand.function) > 1 and above > goal and effort > 1:
                search = _Search(Setting(problem, demand, clock), above, goal, effort)
                try:
                    search.run()
                finally:
                    if search.record.best:
                        witness = to_witness(search.graph, "hybrid", search.record.best)
                        above = witness.value
        finished = True
    return witness, finished


class _Runs(NamedTuple):
    """`settled` holds each bundle whose value is known, with the live sources upstream of it."""

    live: tuple[int, ...]
    read: tuple[tuple[int, ...], ...]
    cost: int
    shares: Span
    known: int
    settled: frozenset[tuple[int, int]]


class _Search:
    def __init__(self, setting: Setting, above: Fraction, goal: Fraction, effort: int) -> None:
        self._setting, self.graph, self._functions = setting, setting.graph, setting.functions
        self._above, self._effort = above, effort
        self.record = Record(goal)

    def run(self) -> None:
        if not 1 < self._functions.target_rank < len(self._functions.wanted):
            return  # the cut-set bound is then the capacity without secrecy
        order, seen = itertools.count(), set()
        none = _Runs((), (), 0, {}, 0, frozenset())
        # The widest first runs cost the most, but they leave the most edges settled.
        wide = (
            self._extended(none, live) for live in itertools.islice(self._candidates(none), _WIDE)
        )
        queue = [(Fraction(0), next(order), runs) for runs in (*wide, none) if runs]
        while queue:
            runs = start = heapq.heappop(queue)[-1]
            for live in self._candidates(start):
                if self._effort <= 0 or self.record.exact:
                    return
                if (more := self._extended(runs, live)) is None:
                    continue
                if (key := frozenset(zip(more.live, more.read, strict=True))) not in seen:
                    seen.add(key)
                    if runs.live and self._loss(more) < self._loss(runs):
                        runs = more
                    else:
                        heapq.heappush(queue, (self._loss(more), next(order), more))
            if runs is not start:
                heapq.heappush(queue, (self._loss(runs), -next(order), runs))

    def _loss(self, runs: _Runs) -> Fraction:
        return runs.cost - self._above * len(runs.shares)

    def _candidates(self, runs: _Runs) -> Iterator[int]:
        """Sets of live sources: to begin with, or that agree with a run upstream of some edge."""
        graph, relevant = self.graph, self._functions.relevant
        singles = [1 << source for source in members(relevant)]
        upstream = list(dict.fromkeys(feeders & relevant for feeders in graph.feeders))
        found = [relevant, *graph.clusters, *sorted(upstream, reverse=True)]
        if runs.live:
            found = [live & feeders for live in reversed(runs.live) for feeders in upstream]
            found += [live & ~other for live in runs.live[:2] for other in (*singles, *upstream)]
            found += [single | runs.known for single in singles]
        found += singles
        if len(singles) <= _FEW_SOURCES:
            sizes = range(2, len(singles) + 1)
            found += [union(some) for n in sizes for some in itertools.combinations(singles, n)]
        else:
            found += [relevant & ~other for other in upstream]
        return (live for live in dict.fromkeys(each & relevant for each in found) if live)

    def _extended(self, runs: _Runs, live: int) -> _Runs | None:
        """With one more run, unless that adds nothing or costs more than could ever be repaid."""
        graph, functions = self.graph, self._functions
        self._setting.tick()
        if live in runs.live or not live & ~runs.known:
            return None
        self._effort -= 1
        shares = functions.extend(runs.shares, functions.share(live))
        if len(shares) == len(runs.shares):
            return None
        copies = [(bundle, feeders & live) for bundle, feeders in enumerate(graph.feeders)]
        prices = [0 if c in runs.settled else n for c, n in zip(copies, graph.sizes, strict=True)]
        flow = Flow(graph, live & ~runs.known, 1 << graph.sink, prices, self._setting.tick)
        if (cost := runs.cost + flow.value) >= self._above * len(functions.wanted):
            return None
        # Of the cheapest cuts, the one nearest to the sources settles the most edges.
        cut = flow.nearest_cut()
        assert cut is not None
        inner = {b for node in members(cut.side) for b in graph.outgoing[node]} - set(cut.arcs)
        more = _Runs(
            (*runs.live, live),
            (*runs.read, tuple(bundle for bundle in cut.arcs if prices[bundle])),
            cost,
            shares,
            runs.known | self._determined(shares, runs.known),
            runs.settled.union(copy for copy in copies if copy[0] not in inner),
        )
        if self._loss(more) < 0:
            parts = [graph.edges_of(read) for read in more.read]
            active = union(more.live)
            self.record.offer(Evidence(parts, [], [], more.live, active, len(shares), False))
            self._above = Fraction(cost, len(shares))
        return more

    def _determined(self, shares: Span, known: int) -> int:
        """The further sources of which the shares give every message that the target involves."""
        functions, found = self._functions, 0
        for source in members(functions.support({first: 1} for first in shares) & ~known):
            own = [{m: 1} for m in functions.messages[source] if m in functions.wanted]
            if len(functions.extend(shares, own)) == len(shares):
                found |= 1 << source
        return found
