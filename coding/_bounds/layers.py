"""The cheapest edges that cut off given groups of sources, by branch and bound.

Each group has a *layer*: a minimum-cut problem of its own. Solving the layers apart and taking off
what the eavesdropper could at most tap gives a lower bound. Where the cuts do not fit together, or
cost more than that bound, the case is split:

- a rule names the smaller cases that resolve a conflict between the cuts;
- otherwise case i keeps the first i - 1 bundles of the cuts and forbids the i-th. What remains
  holds all the bundles, and more edges never lower a bound.
"""

import itertools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from snfc.coding._bounds.setting import Record, Setting, depth_first
from snfc.coding._model.flow import UNCUTTABLE, Cut, Flow
from snfc.coding._model.network import EdgeIndex


class Layer(NamedTuple):
    """Cuts whose source side holds the nodes `inside` and none `outside`, and spares `uncut`."""

    inside: int
    outside: int
    uncut: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Case:
    """`groups` determine `dimension` secrets. No edge that a `passive` source reaches is tapped.

    `tapped` is the one listed wiretap set that this case is about, where there is a list.
    """

    groups: tuple[int, ...]
    dimension: int
    layers: tuple[Layer, ...]
    passive: int
    tapped: frozenset[EdgeIndex] | None = None

    def changed(self, index: int, layer: Layer) -> "Case":
        return replace(self, layers=(*self.layers[:index], layer, *self.layers[index + 1 :]))


class Rule(ABC):
    """What one kind of bound asks of its groups and their cuts."""

    idle_groups = False
    """Whether a group that adds nothing to the secrets can still lower the bound."""

    def __init__(self, setting: Setting, record: Record) -> None:
        self.setting, self.graph, self.record = setting, setting.graph, record
        self.cut = lru_cache(1 << 16)(self._cut)
        self.capacities = lru_cache(1 << 8)(self._capacities)

    @abstractmethod
    def depth(self, source: int) -> int:
        """The most groups that a source can be in."""

    @abstractmethod
    def layer(self, group: int, active: int) -> Layer:
        """What the cut of `group` must meet, given that the sources `active` are in some group."""

    @abstractmethod
    def first_case(self, groups: tuple[int, ...], dimension: int) -> Case: ...

    @abstractmethod
    def conflict(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case] | None:
        """Smaller cases that cover the valid solutions, or None if `cuts` are one."""

    @abstractmethod
    def offer(self, case: Case, cuts: Sequence[Cut]) -> None:
        """Give the record the bound of valid cuts."""

    def layers(self, case: Case) -> Iterable[Layer]:
        """The layers of a case, with what each implies for the others."""
        return case.layers

    def split(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case]:
        """Smaller cases that cover every solution that could be better than the valid `cuts`."""
        held = [(index, bundle) for index, cut in enumerate(cuts) for bundle in cut.arcs]
        # Bundles that cannot be tapped cost in full, so doing without them is tried first.
        held.sort(key=lambda entry: not self.graph.feeders[entry[1]] & case.passive)
        return self.without_one(case, held)

    def solve(self, groups: tuple[int, ...], dimension: int, effort: int | None = None) -> bool:
        """Offer the best bound of these groups. False if `effort` cases were too few to be sure."""
        first = self.first_case(groups, dimension)
        if self.setting.listed is None:
            roots: Iterable[Case] = [first]
        else:
            roots = (replace(first, tapped=edges) for edges in self.setting.listed)
        finished = True
        for root in roots:
            cases = itertools.islice(depth_first(root, self._children), effort)
            # A tree of exactly `effort` cases counts as unfinished, which only repeats some work.
            finished &= sum(1 for _ in cases) != effort
        return finished

    def without_one(self, case: Case, held: Iterable[tuple[int, int]]) -> Iterator[Case]:
        """Disjoint cases that cover the solutions which lack one of these (layer, bundle)."""
        for index, bundle in held:
            inside, outside, uncut = case.layers[index]
            tail, head = 1 << self.graph.tails[bundle], 1 << self.graph.heads[bundle]
            if not (inside & tail and outside & head):  # else every cut of this case holds it
                yield case.changed(index, Layer(inside, outside, uncut | {bundle}))
                case = case.changed(index, Layer(inside | tail, outside | head, uncut))

    def _children(self, case: Case) -> Iterable[Case]:
        # Two lower bounds: every edge counts, less the taps; or only those that cannot be tapped.
        # With every source passive no edge can be tapped, so the capacities are the full sizes.
        plain = self.graph.sources, None, self.setting.taps
        free = case.passive, case.tapped, 0
        smaller = []
        lower = 0
        for passive, tapped, rebate in (plain, free):
            cuts = []
            for layer in self.layers(case):
                self.setting.tick()
                if (cut := self.cut(layer, passive, tapped)) is None:
                    return ()
                cuts.append(cut)
            lower = max(lower, sum(cut.weight for cut in cuts) - rebate)
            if not self.record.is_beaten_by(lower, case.dimension):
                return ()
            if (cases := self.conflict(case, cuts)) is None:
                self.offer(case, cuts)
                if not self.record.is_beaten_by(lower, case.dimension):
                    return ()
                cases = self.split(case, cuts)
            smaller.append(cases)
        # For a listed set the second bound is the true cost, so its cuts are the better guide.
        return smaller[0 if case.tapped is None else 1]

    def _cut(self, layer: Layer, passive: int, tapped: frozenset[EdgeIndex] | None) -> Cut | None:
        capacities = self.capacities(passive, tapped).copy()
        for bundle in layer.uncut:
            capacities[bundle] = UNCUTTABLE
        flow = Flow(self.graph, layer.inside, layer.outside, capacities, self.setting.tick)
        return flow.nearest_cut()

    def _capacities(self, passive: int, tapped: frozenset[EdgeIndex] | None) -> list[int]:
        """How many edges of each bundle are reached by a passive source or are not `tapped`."""
        graph = self.graph
        free = Counter(
            map(graph.bundle_of.get, self.setting.tappable if tapped is None else tapped)
        )
        return [
            size if graph.feeders[bundle] & passive else size - free[bundle]
            for bundle, size in enumerate(graph.sizes)
        ]
