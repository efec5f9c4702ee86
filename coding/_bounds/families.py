"""Families of groups of sources, and the secrets that they determine.

A family fixes K, the sum of its groups' shares of the target, and so the number t of secrets in K.
Families are built source by source: at each source, any groups are added that have it as their
first. Later groups cannot change K at earlier sources, so the secrets within reach only shrink.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from snfc.coding._bounds.graph import Graph, components
from snfc.coding._bounds.setting import Setting, depth_first
from snfc.coding._bounds.spans import Functions, Span, Vector
from snfc.coding._model.flow import members


@dataclass(frozen=True)
class Family:
    """Groups whose first sources are at most `position`.

    `known` is K, `joint` its sum with the secret, and `hidden` is t. `reachable` has one vector for
    each secret that K holds or may yet hold: that secret less a part of K, zero before `position`.
    """

    functions: Functions
    joint: Span
    reachable: list[Vector]
    known: Span
    groups: tuple[int, ...] = ()
    covered: int = 0
    hidden: int = 0
    position: int = 0

    @classmethod
    def empty(cls, functions: Functions, secret: Span, position: int = 0) -> "Family":
        return cls(functions, secret, list(secret.values()), {}, position=position)

    def with_group(self, group: int) -> "Family":
        share = self.functions.share(group)
        known = self.functions.extend(self.known, share)
        joint = self.functions.extend(self.joint, share)
        # t = dim K + dim S - dim(K + S), and the secret S does not change.
        hidden = self.hidden + len(known) - len(self.known) - (len(joint) - len(self.joint))
        groups, covered = (*self.groups, group), self.covered | group
        return Family(
            self.functions, joint, self.reachable, known, groups, covered, hidden, self.position
        )

    def advanced(self) -> "Family":
        """The same groups, with no more to come at this position."""
        reachable = self.reachable
        # What K cannot cancel at this source now, it never will. The secrets can then cancel it
        # only among themselves, which costs one of them.
        for message in self.functions.messages[self.position]:
            by = self.known.get(message)
            if by is None and (by := next((v for v in reachable if message in v), None)):
                reachable = [vector for vector in reachable if vector is not by]
            if by:
                reachable = [self.functions.cancel(vector, by, message) for vector in reachable]
        return replace(self, reachable=reachable, position=self.position + 1)

    def next_groups(
        self, graph: Graph, depth: Callable[[int], int], affordable: Callable[[int], bool]
    ) -> Iterator[int]:
        """The groups that may be added here, each in one order only.

        Their sources are linked by paths that meet, and source i is in at most depth(i) groups.
        Once a group is not `affordable`, no larger one is tried.
        """
        first = 1 << self.position
        allowed = graph.sources & -first  # this source and the later ones
        for source in members(allowed & self.covered):
            if sum(group >> source & 1 for group in self.groups) >= depth(source):
                allowed &= ~(1 << source)

        def larger(state: tuple[int, int, int]) -> Iterator[tuple[int, int, int]]:
            group, near, untried = state
            for source in members(near & untried):
                untried &= ~(1 << source)
                if affordable(more := group | 1 << source):
                    yield more, near | graph.neighbours[source], untried

        # Groups with the same first source come in ascending order, so no family is met twice.
        last = self.groups[-1] if self.groups else 0
        least = last if last & -last == first else 0
        if allowed & first and affordable(first):
            root = first, graph.neighbours[self.position], allowed & ~first
            yield from (group for group, _, _ in depth_first(root, larger) if group >= least)


def guesses(setting: Setting, first: list[list[int]]) -> Iterator[list[int]]:
    """The families in `first`, then the usual ones, cheapest to find first and none twice.

    They often give the lowest bound, and a low record early on narrows the whole search.
    """
    seen = set()
    for source in first, _usual(setting):
        for groups in source:
            if (key := frozenset(groups)) not in seen:
                seen.add(key)
                yield groups


def _usual(setting: Setting) -> Iterator[list[int]]:
    graph, functions = setting.graph, setting.functions
    alone = [functions.support([vector]) for vector in functions.secret.values()]
    involved = functions.support(functions.secret.values())
    for sources in sorted(alone, key=setting.cut_size):
        yield from _covers(setting, sources)
    yield from _covers(setting, involved)
    yield graph.clusters
    # A narrow cut of one source often cuts off its neighbours too.
    tried = 0
    for source in sorted(members(involved), key=lambda s: setting.cut_size(1 << s)):
        yield [graph.above[source] & graph.sources]
        if not tried >> source & 1:
            closure = setting.flow_from(1 << source).farthest_side() & graph.sources
            tried |= closure
            yield [closure]


def _covers(setting: Setting, sources: int) -> Iterator[list[int]]:
    """Some families whose groups hold all of `sources`."""
    graph = setting.graph
    yield list(components(sources, sources, graph.neighbours))
    yield [1 << source for source in members(sources)]
    yield [cluster for cluster in graph.clusters if cluster & sources]
