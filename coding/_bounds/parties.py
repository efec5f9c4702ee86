"""Who holds, shares and hears what in a problem with all its sinks, as the searches need it."""

from collections.abc import Collection, Iterable
from functools import cache, cached_property

from snfc.coding._bounds.graph import upstream_of
from snfc.coding._bounds.spans import Span, Spans, Vector
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem


class Parties:
    """Vectors here run over the problem's `sources`.

    `keepers` are the nodes that can have keys. With a dealer or pairwise keys, any two nodes of
    the `clique` may have keys that depend on each other, whatever other nodes know.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network = problem, problem.network
        self.spans = Spans(problem.gf)
        self.groups = sorted(problem.key_groups, key=sorted)
        grouped = (node for group in self.groups for node in sorted(group))
        self.keepers = tuple(dict.fromkeys([*self.network.key_holders, *grouped]))
        everyone = problem.shared_keys in ("dealer", "pairwise")
        self.clique = frozenset(self.network.holders if everyone else ())
        self._feeders = cache(
            lambda node: frozenset(upstream_of(self.network, [node])).intersection(self.keepers)
        )
        self.is_observed = bool(problem.wiretaps.size or problem.coalitions)

    @cached_property
    def secret(self) -> Span:
        return self.spans.of(self.problem.secret_matrix)

    @cached_property
    def targets(self) -> dict[str, list[Vector]]:
        """A basis for each sink. Sinks with the same target have the same list."""
        functions = {id(function): function for _, function in self.problem.demands}
        bases = {key: list(self.spans.of(rows).values()) for key, rows in functions.items()}
        return {sink: bases[id(function)] for sink, function in self.problem.demands}

    @cached_property
    def bundles(self) -> list[list[EdgeIndex]]:
        """The edges that can carry something, in sets of parallel ones that are tapped alike."""
        network, wiretaps = self.network, self.problem.wiretaps
        marks: dict[EdgeIndex, list[int]] = {}
        listed = isinstance(self.problem.wiretap, list)
        for number, edges in enumerate((wiretaps.listed or ()) if listed else [wiretaps.among]):
            for edge in edges:
                marks.setdefault(edge, []).append(number)
        fed, found = set(self.keepers), dict[object, list[EdgeIndex]]()
        for node in network.nodes:
            for edge in network.outgoing[node] if node in fed else ():
                fed.add(head := network.edges[edge].head)
                found.setdefault((node, head, *marks.get(edge, ())), []).append(edge)
        return list(found.values())

    @cached_property
    def ends(self) -> list[tuple[str, str]]:
        """The tail and the head of each bundle. The tails are in topological order."""
        return [self.network.edges[edges[0]][1:] for edges in self.bundles]

    def columns(self, nodes: Iterable[str]) -> list[int]:
        return [column for node in nodes for column in self.network.messages_at.get(node, ())]

    def allowed(self, coalition: Collection[str]) -> list[Vector]:
        """What a coalition may know: its messages and its targets."""
        wanted = [vector for node in coalition for vector in self.targets.get(node, ())]
        return [*({column: 1} for column in self.columns(coalition)), *wanted]

    def feeders(self, nodes: Iterable[str]) -> frozenset[str]:
        """The keepers on whose messages and keys these nodes depend."""
        return frozenset[str]().union(*map(self._feeders, nodes))

    def are_linked(
        self, some: frozenset[str], others: frozenset[str], known: frozenset[str]
    ) -> bool:
        """Whether the keys of two sets of nodes may be dependent, given those of the `known`."""
        some, others = some - known, others - known
        if some & others or (some & self.clique and others & self.clique):
            return True
        return any(g & some and g & others and not g & known for g in self.groups)

    def tapped(self, edges: Iterable[EdgeIndex]) -> list[EdgeIndex]:
        """The largest wiretap set among these edges."""
        wiretaps, edges = self.problem.wiretaps, set(edges)
        if isinstance(self.problem.wiretap, list):
            listed = wiretaps.listed or [()]
            return max((sorted(edges.intersection(each)) for each in listed), key=len)
        return sorted(edges.intersection(wiretaps.among))[: wiretaps.size]
