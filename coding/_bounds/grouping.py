"""Which groups of sources to cut off: the outer search of the pair, triple and separation bounds.

It goes through the families of groups, and a Rule finds the cheapest edges for each. A partial
family is dropped when no number of further secrets could pay for the edges that they need:

- every secret more needs a dimension more in K, which costs at least the cut-set bound;
- where the clusters of sources fall into blocks that each tell all secrets apart, every block needs
  that many dimensions of its own;
- all the secrets within reach need every source that they involve, and in each cluster of sources
  the cheapest family that would do for that cluster alone.

A group is not tried if it falls into two whose cuts have nothing in common: apart, the two cost the
same and K is no smaller.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from snfc.coding._bounds.cut_set import CutSetSearch
from snfc.coding._bounds.families import Family
from snfc.coding._bounds.graph import components
from snfc.coding._bounds.layers import Rule
from snfc.coding._bounds.setting import depth_first
from snfc.coding._bounds.spans import Span, transposed
from snfc.coding._model.flow import UNCUTTABLE, members

_EFFORT = 30  # cases for a family at first; a harder one waits until the others have had theirs
_Secrets = tuple[tuple[tuple[int, int], ...], ...]  # vectors, in a form that can be a key


class GroupSearch:
    def __init__(self, rule: Rule, cut_set: CutSetSearch) -> None:
        self._rule, self._record, self._setting = rule, rule.record, rule.setting
        self._graph, self._functions = rule.graph, rule.setting.functions
        self._narrowest = cut_set.narrowest
        self._rate = cut_set.record.floor.as_integer_ratio()
        self._all_edges = sum(self._graph.sizes)
        self._empty = Family.empty(self._functions, self._functions.secret)
        self._blocks = self._find_blocks()
        self._waiting: list[tuple[tuple[int, ...], int]] = []
        self._group_edges = lru_cache(1 << 16)(self._least_for_group)
        self._near = lru_cache(1 << 16)(self._graph.near)
        self._cluster_edges = lru_cache(1 << 12)(self._least_for_cluster)

    def run(self, guesses: Iterable[list[int]]) -> None:
        """Try the guessed families, then all that could be better."""
        completion = self._setting.cut_size(self._functions.support(self._empty.reachable))
        for groups in guesses:
            if self._goal(self._empty, 0, completion) is None:
                break
            self._try(groups)
        for _ in depth_first(self._empty, self._children):
            pass
        # The hard families come last, when the record is at its lowest and prunes the most.
        for waiting in self._waiting:
            self._rule.solve(*waiting)
        self._record.close()

    def _try(self, groups: list[int]) -> None:
        self._setting.tick()
        most = min(len(self._empty.reachable), len(groups) * self._functions.target_rank)
        edges = sum(map(self._setting.cut_size, groups))
        if self._record.is_beaten_by(edges - self._setting.taps, most):
            family = self._empty
            for group in groups:
                self._setting.tick()
                family = family.with_group(group)
            if self._record.is_beaten_by(edges - self._setting.taps, family.hidden):
                self._rule.solve(family.groups, family.hidden, _EFFORT)

    def _children(self, family: Family) -> Iterator[Family]:
        self._setting.tick()
        active = family.covered
        edges = self._edges(family.groups, active)
        goal = self._goal(family, edges)
        if goal == len(family.reachable):  # only all will do, so their sources must be active
            active |= self._functions.support(family.reachable)
            edges = self._edges(family.groups, active)
            goal = self._goal(family, edges, self._completion(family))
        if goal is None or family.position == self._graph.source_count:
            return

        def affordable(group: int) -> bool:
            self._setting.tick()
            return self._goal(family, edges, next_group=self._setting.cut_size(group)) is not None

        idle = self._rule.idle_groups
        for group in family.next_groups(self._graph, self._rule.depth, affordable):
            size = self._edges([group], active | group)
            if self._goal(family, edges, next_group=size) is None:
                continue
            child = family.with_group(group)
            if child.hidden > (0 if idle else family.hidden):
                self._solve(child)
            if idle or len(child.known) > len(family.known):
                yield child
        yield family.advanced()

    def _solve(self, family: Family) -> None:
        edges = self._edges(family.groups, family.covered)
        task = family.groups, family.hidden
        worthwhile = self._record.is_beaten_by(edges - self._setting.taps, family.hidden)
        if worthwhile and not self._rule.solve(*task, _EFFORT):
            self._waiting.append(task)

    def _goal(
        self, family: Family, edges: int, completion: int = 0, next_group: int = 1
    ) -> int | None:
        """The fewest secrets with which a larger family could beat the record, if any.

        The family's cuts hold at least `edges`. The next group adds at least `next_group`, and the
        groups for all reachable secrets at least `completion`.
        """
        most = len(family.reachable)
        least = max(1, family.hidden) if self._rule.idle_groups else family.hidden + 1
        blocks = sum(not block & family.covered for block in self._blocks)
        for goal in range(least, most + 1):
            gain = goal - family.hidden
            # Each is a lower bound on the same further edges, so they cannot be added up. In the
            # second, the next group gives at most the target's rank, and others pay for the rest.
            more = max(
                self._price(gain),
                self._price(gain - self._functions.target_rank) + next_group,
                self._price(goal) * blocks,
                completion if goal == most else 0,
            )
            if edges + more > self._all_edges:
                break
            if self._record.is_beaten_by(edges + more - self._setting.taps, goal):
                return goal
        return None

    def _price(self, dimensions: int) -> int:
        """A lower bound on the edges of groups that add this many dimensions to K."""
        numerator, denominator = self._rate
        by_rate = -(-dimensions * numerator // denominator)
        return max(self._narrowest, by_rate) if dimensions > 0 else 0

    def _find_blocks(self) -> list[int]:
        """Disjoint unions of clusters, such that no secret is zero on all sources of one."""
        secrets = self._empty.reachable
        columns = transposed(secrets)
        blocks, block = [], 0
        span: Span = {}
        for cluster in self._graph.clusters:
            self._setting.tick()
            messages = self._functions.messages_of(cluster)
            span = self._functions.extend(span, (columns.get(m, {}) for m in messages))
            block |= cluster
            if len(span) == len(secrets):
                blocks.append(block)
                block, span = 0, {}
        return blocks

    def _edges(self, groups: Iterable[int], active: int) -> int:
        """A lower bound on the cuts of some groups, or UNCUTTABLE if they are not worth trying."""
        # The parts of a triple may need to stay whole to cut off a source outside all groups.
        whole = self._rule.idle_groups and active != self._graph.sources
        return sum(self._group_edges(g, active & self._near(g), whole) for g in groups)

    def _least_for_group(self, group: int, active: int, keep_whole: bool) -> int:
        self._setting.tick()
        graph, layer = self._graph, self._rule.layer(group, active)
        if not keep_whole and group & (group - 1):  # several sources, which may fall apart
            region = graph.downstream(group) & ~layer.outside
            if group & ~next(components(group, region, graph.adjacent)):
                return UNCUTTABLE
        cut = self._rule.cut(layer, graph.sources, None)
        return cut.weight if cut else UNCUTTABLE

    def _completion(self, family: Family) -> int:
        """A lower bound on the edges that a family still needs for all its reachable secrets."""
        setting, clusters = self._setting, self._graph.clusters
        missing = self._functions.support(family.reachable) & ~family.covered
        edges = setting.cut_size(missing)
        spent = self._edges(family.groups, family.covered)
        for cluster in clusters if len(clusters) > 1 else ():
            if cluster & missing and not cluster & family.covered:
                if self._goal(family, spent, edges) is None:
                    break
                own = set(self._functions.messages_of(cluster))
                secrets = tuple(
                    tuple(item for item in sorted(vector.items()) if item[0] in own)
                    for vector in family.reachable
                )
                edges += self._cluster_edges(cluster, secrets) - setting.cut_size(cluster & missing)
        return edges

    def _least_for_cluster(self, cluster: int, secrets: _Secrets) -> int:
        """The least total of the groups' separate cuts, over families that hold these secrets."""
        secret = self._functions.extend({}, map(dict, secrets))
        needed = self._functions.support(secret.values())
        cut_size, least = self._setting.cut_size, self._all_edges + 1

        def children(family: Family) -> Iterator[Family]:
            nonlocal least
            self._setting.tick()
            active = family.covered | needed
            edges = sum(self._group_edges(group, active, False) for group in family.groups)
            if family.hidden == len(secret):
                least = min(least, edges)
            elif len(family.reachable) == len(secret):

                def affordable(group: int) -> bool:
                    self._setting.tick()
                    return edges + cut_size(group | needed & ~family.covered) < least

                if affordable(0) and cluster >> family.position & 1:
                    for group in family.next_groups(self._graph, self._rule.depth, affordable):
                        if len((child := family.with_group(group)).known) > len(family.known):
                            yield child
                if affordable(0):
                    yield family.advanced()

        start = Family.empty(self._functions, secret, position=next(members(cluster)))
        for _ in depth_first(start, children):
            pass
        return least
