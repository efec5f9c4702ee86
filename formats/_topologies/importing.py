"""From a topology to a problem."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from snfc.coding._errors import InputError, counted, listing
from snfc.coding._files.document import Model
from snfc.coding._files.text import file_errors
from snfc.coding._model.problem import Problem
from snfc.formats._topologies.ends import Chooser
from snfc.formats._topologies.formats import graph_topology, read_topology
from snfc.formats._topologies.orient import Orientation, orient
from snfc.formats._topologies.routes import Arcs, distances
from snfc.formats._topologies.topology import Link, Topology

DEFAULT_FIELD = 2**31 - 1


class SourceCut(Model):
    """The fewest links that part a source from the sink, in the topology and in the problem."""

    before: int
    after: int


class Dropped(Model):
    """The nodes and links of a topology that its problem lacks for one reason."""

    reason: str
    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]

    def __str__(self) -> str:
        amounts = [(len(self.nodes), "node"), (len(self.links), "link")]
        what = " and ".join(counted(*amount) for amount in amounts if amount[0])
        return f"{what} {self.reason}: {listing(self.nodes or map(' - '.join, self.links))}"


class Imported(Model):
    """A problem made from a topology, with what that changed."""

    problem: Problem
    nodes_read: int
    links_read: int
    cuts: dict[str, SourceCut]
    dropped: tuple[Dropped, ...]
    notes: tuple[str, ...]

    @property
    def min_cut(self) -> int:
        """The paper's C_min: the smallest cut between one source and the sink."""
        return min(cut.after for cut in self.cuts.values())


def import_topology(
    topology: Any,
    *,
    sink: object = None,
    sources: Sequence[object] | str | None = None,
    field: int | str | type[Any] = DEFAULT_FIELD,
    target: Any = "sum",
    secret: Any = "identity",
    wiretap: int = 1,
    directed: bool | None = None,
    format: str | None = None,
) -> Imported:
    """Make a problem from a networkx graph, or from a file in any of the supported formats.

    Parallel links are kept. Undirected links are oriented toward the sink without cycles, by a
    search that keeps the sources' cuts large but is not exhaustive. What lies on no path from a
    source to the sink is dropped. A missing `sink` or `sources` is picked among the well-connected
    nodes. `directed` overrides what the topology says of its links.

    >>> import networkx as nx
    >>> import_topology(nx.cycle_graph(5), sink=0, sources=[2]).cuts
    {'2': SourceCut(before=2, after=2)}
    """
    is_file = isinstance(topology, str | os.PathLike)
    named = None if sink is None else str(sink)
    read = read_topology(topology, format, named) if is_file else graph_topology(topology)
    if directed is not None:
        read = read._replace(links=tuple(link._replace(directed=directed) for link in read.links))
    if not isinstance(wiretap, int):
        raise InputError("expected the number of tapped edges", ("wiretap",))
    with file_errors(topology) if is_file else nullcontext():
        arcs = Arcs(len(read.names), read.links)
        starts, found = _orient(read, arcs, sink, sources, wiretap + 1)
    names, end = read.names, found.order[-1]
    kept, dropped = _sort_links(read, found.order)
    problem = Problem(
        field=field,
        sources=[names[node] for node in starts],
        sink=names[end],
        edges=[
            {"from": names[tail], "to": names[head], "count": count if count > 1 else None}
            for (tail, head), count in kept.items()
        ],
        target=target,
        secret=secret,
        wiretap=wiretap,
    )
    cuts = zip(problem.sources, found.before, found.after, strict=True)
    return Imported(
        problem=problem,
        nodes_read=len(names),
        links_read=len(read.links),
        cuts={source: SourceCut(before=before, after=after) for source, before, after in cuts},
        dropped=dropped,
        notes=read.notes,
    )


def from_networkx(graph: Any, **options: Any) -> Problem:
    """The problem of a networkx graph of any class. The options are `import_topology`'s.

    >>> import networkx as nx
    >>> from_networkx(nx.complete_graph("abct"), sink="t", sources=["a", "b"]).sources
    ['a', 'b']
    """
    return import_topology(graph, **options).problem


def _orient(
    read: Topology, arcs: Arcs, sink: object, sources: Sequence[object] | str | None, needed: int
) -> tuple[list[int], Orientation]:
    """The sources, as named or picked, and an orientation toward the sink."""
    if not any(arcs.capacity):
        raise InputError("no link joins two different nodes")
    starts = None
    if isinstance(sources, str):
        starts = read.find_all(sources, "sources")
    elif sources is not None:
        starts = [read.find(str(source), "sources") for source in sources]
    if starts == []:
        raise InputError("name at least one", ("sources",))
    end = Chooser(arcs, needed).sink(starts) if sink is None else read.find(str(sink), "sink")
    if starts is None:
        return Chooser(arcs, needed).sources(end)
    connected = distances(arcs.parents, [end])
    for node, count in Counter(starts).items():
        name = read.names[node]
        if count > 1 or node == end:
            raise InputError(f"{name!r} is named twice, or is the sink too", ("sources",))
        if node not in connected:
            one_way = any(link.directed for link in read.links)
            hint = "; --undirected lets links run either way" if one_way else ""
            raise InputError(f"{name!r} has no path to the sink {read.names[end]!r}{hint}")
    return starts, orient(arcs, starts, end)


def _sort_links(
    read: Topology, order: list[int]
) -> tuple[dict[tuple[int, int], int], tuple[Dropped, ...]]:
    """How many links run from each node to each later one, and what is left over."""
    names, sink = read.names, order[-1]
    rank = {node: position for position, node in enumerate(order)}
    both_ways = Arcs(len(names), (link._replace(directed=False) for link in read.links))
    joined = distances(both_ways.capacity, [sink])

    def left_out(node: int) -> str | None:
        if node not in joined:
            return "not connected to the sink"
        return None if node in rank else "on no path from a source to the sink"

    def fault(link: Link) -> str | None:
        if link.tail == link.head:
            return "from a node to itself"
        if reason := left_out(link.tail) or left_out(link.head):
            return reason
        if link.directed and rank[link.tail] > rank[link.head]:
            return "out of the sink" if link.tail == sink else "that would close a cycle"
        return None

    kept: Counter[tuple[int, int]] = Counter()
    lost: dict[str, list[tuple[str, str]]] = {r: [] for r in map(left_out, range(len(names))) if r}
    for link in read.links:
        if reason := fault(link):
            lost.setdefault(reason, []).append((names[link.tail], names[link.head]))
        else:
            tail, head = sorted(link[:2], key=rank.__getitem__)
            kept[tail, head] += 1
    dropped = tuple(
        Dropped(
            reason=reason,
            nodes=tuple(name for node, name in enumerate(names) if left_out(node) == reason),
            links=tuple(links),
        )
        for reason, links in lost.items()
    )
    return dict(sorted(kept.items(), key=lambda item: rank[item[0][0]])), dropped
