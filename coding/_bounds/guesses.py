"""Families of groups that often give the lowest bound. Trying them first narrows the search."""

from collections.abc import Iterator

from snfc.coding._bounds.graph import components, members
from snfc.coding._bounds.search import Setting
from snfc.coding._bounds.spans import support


def guesses(setting: Setting, first: list[list[int]]) -> Iterator[list[int]]:
    """The families in `first`, then the usual ones, cheapest to find first and none twice."""
    seen = set()
    for source in first, _usual(setting):
        for groups in source:
            if (key := frozenset(groups)) not in seen:
                seen.add(key)
                yield groups


def _usual(setting: Setting) -> Iterator[list[int]]:
    graph, functions = setting.graph, setting.functions
    alone = [support([vector]) for vector in functions.secret.values()]
    involved = support(functions.secret.values())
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
