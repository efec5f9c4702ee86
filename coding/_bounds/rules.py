"""What the separation, pair and triple bounds each ask of the cuts of their groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from snfc.coding._bounds.layers import Case, Layer, Rule
from snfc.coding._bounds.setting import Evidence, Record, Setting, depth_first
from snfc.coding._model.flow import UNCUTTABLE, Cut, Flow, members, union
from snfc.coding._model.network import EdgeIndex


class Separation(Rule):
    """The cuts of the separation bound.

    Give a group one colour and the other active sources another. Once the two meet at a node, both
    reach the sink. So a group is separated exactly when, with X removed, it reaches neither the
    sink nor any node that another active source reaches. The groups thus have disjoint source
    sides, and X is all that leaves those.

    One more layer, the last, holds the sink and the active sources in no group. Such a source is
    only worth its cost if it lets an edge be tapped, so the search decides on it when it reaches a
    cut.
    """

    def depth(self, source: int) -> int:
        return 1

    def layer(self, group: int, active: int) -> Layer:
        return Layer(group, active & ~group | 1 << self.graph.sink)

    def first_case(self, groups: tuple[int, ...], dimension: int) -> Case:
        layers = tuple(Layer(inside, 0) for inside in (*groups, 1 << self.graph.sink))
        return Case(groups, dimension, layers, passive=0)

    def layers(self, case: Case) -> Iterable[Layer]:
        # A node that two layers claim is put outside both, which leaves them without a cut.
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
        edges = self.graph.edges_of(bundle for cut in cuts for bundle in cut.arcs)
        grouped = union(case.groups)
        wiretap = self.setting.wiretap(edges, self._active(case))
        active = grouped | self.graph.feeders_of(wiretap)
        self.record.offer(Evidence([edges], [], wiretap, case.groups, active, case.dimension))

    def split(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case]:
        undecided = ~self._active(case)
        for cut in cuts:
            for bundle in cut.arcs:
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


class Pair(Rule):
    """The cuts of Theorem 5.

    Let A be the union of the groups. Edge sets form a weak partition with these groups exactly when
    they are disjoint, each cuts off its own group and no other source, and none is reached by a
    source of A outside its group. Taking edges away keeps the last two true, so each part can start
    as a minimal cut of its group.
    """

    def __init__(self, setting: Setting, record: Record) -> None:
        super().__init__(setting, record)
        self._barred = lru_cache(1 << 16)(self._barred_nodes)
        self._too_wide = lru_cache(1 << 16)(self._is_too_wide)

    def depth(self, source: int) -> int:
        return self.graph.hops[source]  # every path has an edge in each of the source's parts

    def layer(self, group: int, active: int) -> Layer:
        return Layer(group, self._barred(group, active & self.graph.near(group) & ~group))

    def first_case(self, groups: tuple[int, ...], dimension: int) -> Case:
        active = union(groups)
        layers = tuple(self.layer(group, active) for group in groups)
        return Case(groups, dimension, layers, passive=self.graph.sources & ~active)

    def conflict(self, case: Case, cuts: Sequence[Cut]) -> Iterable[Case] | None:
        owners: dict[int, int] = {}
        for index, cut in enumerate(cuts):
            self.setting.tick()
            if self._too_wide(cut.arcs, case.groups[index]):
                return self.without_one(case, [(index, bundle) for bundle in cut.arcs])
            for bundle in cut.arcs:
                if owners.setdefault(bundle, index) != index:
                    return self.without_one(case, [(owners[bundle], bundle), (index, bundle)])
        return None

    def offer(self, case: Case, cuts: Sequence[Cut]) -> None:
        parts = [self.graph.edges_of(cut.arcs) for cut in cuts]
        self._offer(case, parts, [], union(case.groups))

    def _offer(
        self, case: Case, parts: list[list[EdgeIndex]], blocking: list[EdgeIndex], active: int
    ) -> None:
        wiretap = self.setting.wiretap([e for part in (*parts, blocking) for e in part], active)
        self.record.offer(Evidence(parts, blocking, wiretap, case.groups, active, case.dimension))

    def _barred_nodes(self, group: int, rivals: int) -> int:
        """The nodes that a rival reaches, or through which all paths of some other source go."""
        self.setting.tick()
        graph = self.graph
        others = members(graph.near(group) & ~group)
        barred = union(graph.unavoidable[source] for source in others)
        return barred | graph.downstream(rivals) | 1 << graph.sink

    def _is_too_wide(self, bundles: tuple[int, ...], group: int) -> bool:
        """Whether a cut of `group` cuts off another source too."""
        edges = self.graph.edges_of(bundles)
        return self.graph.feeders_of(edges) != group and self.graph.cut_off(edges) != group


class _Growth(NamedTuple):
    """Parts with `added` edges beyond the minimal cuts, on their way to cutting off `doomed`.

    The sources `kept` stay in J, and the bundles `uncut` are not to be added.
    """

    parts: list[list[EdgeIndex]]
    added: int = 0
    doomed: int = 0
    kept: int = 0
    uncut: frozenset[int] = frozenset()


class Triple(Pair):
    """The cuts of Theorem 6: a pair's, and B, a minimum cut between J and the tails of C.

    J holds the *bystanders*, the sources that reach C but are not cut off by it. It may pay to add
    edges to the parts so that, together, they cut off a source of J: that source then needs no B.
    """

    idle_groups = True

    def first_case(self, groups: tuple[int, ...], dimension: int) -> Case:
        return Case(groups, dimension, super().first_case(groups, dimension).layers, passive=0)

    def offer(self, case: Case, cuts: Sequence[Cut]) -> None:
        parts = [self.graph.edges_of(cut.arcs) for cut in cuts]
        untapped = max(sum(map(len, parts)) - self.setting.taps, 0)
        for _ in depth_first(_Growth(parts), partial(self._grow, case, untapped)):
            pass

    def _grow(self, case: Case, untapped: int, growth: _Growth) -> Iterator[_Growth]:
        graph = self.graph
        edges = [edge for part in growth.parts for edge in part]
        cut_off = graph.cut_off(edges)
        if growth.doomed & ~cut_off:
            yield from self._add_a_bundle(case, untapped, growth, edges)
            return
        bystanders = graph.feeders_of(edges) & ~cut_off
        if (blocking := self._blocking(edges, bystanders, case.tapped)) is not None:
            self._offer(case, growth.parts, blocking, union(case.groups) | bystanders)
        # A source that has had its turn stays in J, so each set of doomed ones is tried once. A
        # single part cannot doom any: it would cut off more than its group.
        kept = growth.kept
        for source in members(bystanders & ~kept if len(growth.parts) > 1 else 0):
            yield growth._replace(doomed=1 << source, kept=kept)
            kept |= 1 << source

    def _blocking(
        self, edges: list[EdgeIndex], bystanders: int, tapped: frozenset[EdgeIndex] | None
    ) -> list[EdgeIndex] | None:
        """The cheapest B for a cut whose J is `bystanders`, or None if there is none."""
        graph = self.graph
        tails = union(1 << graph.tails[graph.bundle_of[edge]] for edge in edges)
        upstream = union(graph.above[tail] for tail in members(tails))
        shared = graph.downstream(graph.sources & ~bystanders)
        capacities = graph.sizes if tapped is None else self.capacities(0, tapped)
        outside = tails | shared & upstream
        cut = Flow(graph, bystanders, outside, capacities, self.setting.tick).nearest_cut()
        return cut and graph.edges_of(b for b in cut.arcs if upstream >> graph.heads[b] & 1)

    def _add_a_bundle(
        self, case: Case, untapped: int, growth: _Growth, edges: list[EdgeIndex]
    ) -> Iterator[_Growth]:
        """Every way to break one remaining path of the doomed source. No added edge is tapped."""
        graph = self.graph
        capacities = graph.sizes.copy()
        for bundle in growth.uncut:
            capacities[bundle] = UNCUTTABLE
        for edge in edges:
            capacities[graph.bundle_of[edge]] = 0
        flow = Flow(graph, growth.doomed, 1 << graph.sink, capacities, self.setting.tick)
        if flow.value >= UNCUTTABLE:
            return
        uncut = growth.uncut
        for bundle in flow.path_from(next(members(growth.doomed))):
            if not self.record.is_beaten_by(untapped + growth.added + flow.value, case.dimension):
                return
            if bundle not in uncut:
                added = growth.added + graph.sizes[bundle]
                for parts in self._placements(case.groups, growth.parts, bundle):
                    yield growth._replace(parts=parts, added=added, uncut=uncut)
                uncut |= {bundle}

    def _placements(
        self, groups: tuple[int, ...], parts: list[list[EdgeIndex]], bundle: int
    ) -> Iterator[list[list[EdgeIndex]]]:
        """The ways to add a bundle to the parts that leave them a weak partition."""
        graph = self.graph
        feeders = graph.feeders[bundle] & union(groups)
        takers = [index for index, group in enumerate(groups) if not feeders & ~group]
        edges = graph.edges[bundle]
        if len(takers) > 1 and len(edges) > 1:  # half a bundle cuts nothing off
            placements = [{takers[0]: edges[:1], takers[1]: edges[1:]}]
        else:
            placements = [
                {i: edges} for i in takers if graph.cut_off(parts[i] + edges) == groups[i]
            ]
        for placement in placements:
            yield [part + placement.get(index, []) for index, part in enumerate(parts)]
