"""The cuts of the separation bound.

Once the two colours meet at a node, both reach the sink. So a group is separated exactly when, with
X removed, it reaches neither the sink nor any node that another active source reaches. The groups
thus have disjoint source sides, and X is all that leaves those.

One more layer, the last, holds the sink and the active sources in no group. Such a source is only
worth its cost if it lets an edge be tapped, so the search decides on it when it reaches a cut.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from snfc.coding._bounds.flow import Cut
from snfc.coding._bounds.graph import members, union
from snfc.coding._bounds.layers import Case, Layer, Rule
from snfc.coding._bounds.search import Evidence


class Separation(Rule):
    def depth(self, source: int) -> int:
        return 1

    def layer(self, group: int, active: int) -> Layer:
        return Layer(group, active & ~group | 1 << self.graph.sink)

    def first_case(self, groups: tuple[int, ...], dimension: int) -> Case:
        layers = tuple(Layer(inside, 0) for inside in (*groups, 1 << self.graph.sink))
        return Case(groups, dimension, layers, passive=0)

    def layers(self, case: Case) -> Iterable[Layer]:
        taken = shared = 0
        for layer in case.layers:
            shared |= taken & layer.inside
            taken |= layer.inside
        for inside, outside, uncut in case.layers:
            yield Layer(inside, outside | taken & ~inside | shared, uncut)

    def conflict(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case] | None:
        taken = 0
        for index, cut in reversed(list(enumerate(cuts))):
            if shared := cut.side & taken:
                # Start upstream: a decision there settles much of what lies below.
                node = min(members(shared), key=lambda v: self.graph.above[v].bit_count())
                layer = case.layers[index]
                return [
                    case.changed(index, layer._replace(inside=layer.inside | 1 << node)),
                    case.changed(index, layer._replace(outside=layer.outside | 1 << node)),
                ]
            taken |= cut.side
        return None

    def offer(self, case: Case, cuts: Sequence[Cut]) -> None:
        edges = self.graph.edges_of(bundle for cut in cuts for bundle in cut.bundles)
        grouped = union(case.groups)
        wiretap = self.setting.wiretap(edges, self._active(case))
        active = grouped | self.graph.feeders_of(wiretap)
        self.record.offer(Evidence([edges], [], wiretap, case.groups, active, case.dimension))

    def split(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case]:
        undecided = ~self._active(case)
        for cut in cuts:
            for bundle in cut.bundles:
                feeders = self.graph.feeders[bundle]
                if feeders & undecided and not feeders & case.passive:
                    source = 1 << next(members(feeders & undecided))
                    rest = case.layers[-1]
                    return [
                        case.changed(len(case.groups), rest._replace(inside=rest.inside | source)),
                        replace(case, passive=case.passive | source),
                    ]
        return super().split(case, cuts)

    def _active(self, case: Case) -> int:
        return (union(case.groups) | case.layers[-1].inside) & self.graph.sources
