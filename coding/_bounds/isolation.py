"""The isolation bound, for curious nodes and shared keys.

Take away an observer's nodes, the keys that they hold, and some edges. What is left falls into
pieces that neither an edge nor a key links. With those edges, the observer could work out the share
of the target of every piece but the sink's.

Directions play no part, so the cuts are those of an undirected graph in which a key is a link that
no edge can cut. No coalitions are listed, unless they are few: a minimum cut of nodes finds one
that needs no edges, and otherwise the nodes are taken that hear most of a minimum cut of edges.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from snfc.coding._bounds.cuts import open_demands
from snfc.coding._bounds.graph import components
from snfc.coding._bounds.parties import Parties
from snfc.coding._bounds.result import Witness
from snfc.coding._bounds.setting import Clock
from snfc.coding._bounds.spans import Vector
from snfc.coding._bounds.wording import isolated
from snfc.coding._model.flow import UNCUTTABLE, Cut, Digraph, Flow, members, union
from snfc.coding._model.observers import Coalitions
from snfc.coding._model.problem import Problem

_FEW_COALITIONS = 40
_EAVESDROPPER = Coalitions((), 0, ())


def isolation_bound(problem: Problem, seconds: float) -> tuple[Witness | None, bool]:
    """The lowest bound found, and whether the time sufficed."""
    clock, finished = Clock(seconds), False
    search = _Search(Parties(problem), clock)
    with clock.share(1):
        search.run()
        finished = True
    shares_keys = bool(problem.shared_keys)
    return search.best and isolated(search.best, shares_keys=shares_keys), finished


class Scene:
    """The nodes that bear on one sink or on a coalition, and their links that it does not know.

    The nodes are numbered, and after them come the `hubs`: the sets of nodes that share keys. Only
    the keepers in `active` count; all that the others hold is given.
    """

    def __init__(
        self,
        parties: Parties,
        sink: str,
        fixed: Sequence[str],
        active: frozenset[str] | None = None,
        keys: bool = True,
    ) -> None:
        self.parties, self.sink, self.fixed = parties, sink, tuple(fixed)
        self.active = frozenset(parties.keepers) if active is None else active
        fed, useful = set(self.active), {sink}
        for tail, head in parties.ends:
            if tail in fed:
                fed.add(head)
        for tail, head in reversed(parties.ends):
            if head in useful:
                useful.add(tail)
        self.bundles = [b for b, (u, v) in enumerate(parties.ends) if u in fed and v in useful]
        self.names = parties.network.nodes
        self.index = {name: node for node, name in enumerate(self.names)}
        hubs = [group for group in parties.groups if group.isdisjoint(fixed)]
        self.hubs = [*hubs, parties.clique.difference(fixed)] if keys else []

    def witness(
        self, corrupt: Sequence[str], cut: Iterable[int], only: str | None = None
    ) -> Witness | None:
        """The bound with the nodes `corrupt` too and the bundles `cut`; or of `only` one node."""
        parties, network, cut = self.parties, self.parties.network, set(cut)
        nodes = [*self.fixed, *corrupt]
        gone = set(nodes)
        heard = {b for b in self.bundles if not gone.isdisjoint(parties.ends[b])}
        pieces = self._pieces(gone, [b for b in self.bundles if b not in cut and b not in heard])
        target = parties.targets[self.sink]
        pieces = [piece for piece in pieces if self.sink not in piece]
        pieces = [piece for piece in pieces if only is None or self.active & piece == {only}]
        shares = [_share(target, set(parties.columns(self.active & piece))) for piece in pieces]
        pieces = [piece for piece, share in zip(pieces, shares, strict=True) if share]
        if not (dimension := self._hidden(list(itertools.chain(*shares)), nodes)):
            return None
        inside = set[str]().union(*pieces)
        border = [b for b in sorted(cut | heard) if not inside.isdisjoint(parties.ends[b])]
        edges = sorted(edge for b in border for edge in parties.bundles[b])
        own = sorted(edge for b in border if b in heard for edge in parties.bundles[b])
        return Witness(
            edges=network.ids(edges),
            wiretap=network.ids(own if nodes else parties.tapped(edges)),
            active=[node for node in parties.keepers if node in self.active],
            groups=[sorted(self.active & piece, key=self.index.__getitem__) for piece in pieces],
            about="secret",
            dimension=dimension,
            sink=self.sink,
            nodes=nodes,
        )

    def _pieces(self, gone: set[str], bundles: list[int]) -> list[set[str]]:
        links = [0] * len(self.names)
        for bundle in bundles:
            tail, head = (self.index[end] for end in self.parties.ends[bundle])
            links[tail] |= 1 << head
            links[head] |= 1 << tail
        for hub in self.hubs:
            if hub is self.hubs[-1] or gone.isdisjoint(hub):  # a member gives away a group's keys
                joined = self.mask(hub - gone)
                for node in members(joined):
                    links[node] |= joined
        starts = self.mask(self.active - gone)
        found = components(starts, -1, links)
        return [{self.names[node] for node in members(piece)} for piece in found]

    def _hidden(self, shares: list[Vector], coalition: list[str]) -> int:
        """How many symbols of the secret the shares give away, beyond what is allowed."""
        spans, secret = self.parties.spans, self.parties.secret
        allowed = spans.extend({}, vectors := self.parties.allowed(coalition))
        gained = len(spans.extend(allowed, shares)) - len(allowed)
        if not gained or len(secret) == len(self.parties.network.sources):
            return gained
        secret = spans.extend(secret, vectors)
        return gained - (len(spans.extend(secret, shares)) - len(secret))

    def mask(self, nodes: Iterable[str]) -> int:
        return union(1 << self.index[node] for node in nodes)


def _share(target: list[Vector], columns: set[int]) -> list[Vector]:
    parts = ({c: vector[c] for c in columns.intersection(vector)} for vector in target)
    return [part for part in parts if part]


class _Links:
    """A scene as a graph for flows. Node v has an entry 2v, an exit 2v + 1, and arc v between."""

    def __init__(self, scene: Scene, entry: Coalitions, clock: Clock) -> None:
        self._scene, self._entry, self._tick = scene, entry, clock.tick
        parties, index, fixed = scene.parties, scene.index, set(scene.fixed)
        self._pool = pool = set(entry.pool)
        cuttable = [name in pool for name in scene.names]
        cuttable += [len(hub) > 2 and not pool.isdisjoint(hub) for hub in scene.hubs[:-1]]
        cuttable.append(False)  # no node gives away what a dealer gave to the others
        self.dealer = 2 * len(cuttable) - 2
        self._bundles = [b for b in scene.bundles if fixed.isdisjoint(parties.ends[b])]
        links = [(index[u], index[v]) for u, v in (parties.ends[b] for b in self._bundles)]
        for number, hub in enumerate(scene.hubs, len(scene.names)):
            nodes = sorted(index[node] for node in hub)
            pair = len(nodes) == 2 and hub is not scene.hubs[-1]
            links += [(nodes[0], nodes[1])] if pair else [(node, number) for node in nodes]
        arcs = [(2 * node, 2 * node + 1) for node in range(len(cuttable))]
        arcs += [arc for u, v in links for arc in ((2 * u + 1, 2 * v), (2 * v + 1, 2 * u))]
        self._graph, self._first_link = Digraph(2 * len(cuttable), arcs), len(cuttable)
        self._of_nodes = [1 if each else UNCUTTABLE for each in cuttable]
        self._of_nodes += [UNCUTTABLE] * 2 * len(links)
        self._of_edges = [UNCUTTABLE] * len(arcs)
        for place, bundle in enumerate(self._bundles):
            arc = self._first_link + 2 * place
            self._of_edges[arc : arc + 2] = [len(parties.bundles[bundle])] * 2

    def entries(self, nodes: Iterable[str]) -> int:
        return union(1 << 2 * self._scene.index[node] for node in nodes)

    def exits(self, nodes: Iterable[str]) -> int:
        return self.entries(nodes) << 1

    def cut_of_nodes(self, inside: int, outside: int) -> Cut | None:
        """A cut that the coalition can afford."""
        size = self._entry.size
        flow = Flow(self._graph, inside, outside, self._of_nodes, self._tick, size + 1)
        return flow.nearest_cut() if flow.value <= size else None

    def corrupted(self, cut: Cut, spared: int) -> list[str]:
        """The nodes of a cut. For a group's keys, a member stands in that is not `spared`."""
        names, hubs, found = self._scene.names, self._scene.hubs, []
        for arc in cut.arcs:
            choice = (
                [names[arc]] if arc < len(names) else sorted(hubs[arc - len(names)] & self._pool)
            )
            found.append(min(choice, key=lambda n: bool(self.entries([n]) * 3 & spared)))
        return list(dict.fromkeys(found))

    def cut_of_edges(self, inside: int, outside: int) -> tuple[list[int], int] | None:
        """The bundles of a minimum cut, and its side."""
        cut = Flow(self._graph, inside, outside, self._of_edges, self._tick).nearest_cut()
        return cut and ([self._bundles[(a - self._first_link) // 2] for a in cut.arcs], cut.side)


class _Search:
    def __init__(self, parties: Parties, clock: Clock) -> None:
        self._parties, self._clock = parties, clock
        self.best: Witness | None = None
        self._value: Fraction | float = float("inf")

    def run(self) -> None:
        parties, problem = self._parties, self._parties.problem
        entries = [*problem.coalitions, *([_EAVESDROPPER] if problem.wiretaps.size else [])]
        few = [e for e in problem.coalitions if e.size and e.total <= _FEW_COALITIONS]
        listed = (Coalitions(nodes, 0, ()) for entry in few for nodes in entry.each())
        sinks = [sink for sink, _ in open_demands(problem)]
        entries += [
            Coalitions((*fixed, sink), size - 1, tuple(node for node in pool if node != sink))
            for fixed, size, pool in problem.coalitions
            for sink in sinks
            if sink in pool
        ]
        for entry in itertools.chain(entries, itertools.islice(listed, 4 * _FEW_COALITIONS)):
            for sink, active in itertools.product(sinks, self._actives(entry)):
                self._clock.tick()
                scene = Scene(parties, sink, entry.fixed, active)
                links = _Links(scene, entry, self._clock)
                if sink in entry.fixed:
                    self._part_the_holders(scene, links, entry)
                else:
                    self._part_from_the_sink(scene, links, entry)
                if not self._value:
                    return

    def _actives(self, entry: Coalitions) -> Iterator[frozenset[str] | None]:
        """All keepers; then only those upstream of a coalition, if the others can be given."""
        yield None
        parties = self._parties
        if entry.fixed and not entry.size:
            active = parties.feeders(entry.fixed)
            others = frozenset(parties.keepers) - active
            if others and not parties.are_linked(active, others, frozenset(entry.fixed)):
                yield active

    def _holders(self, scene: Scene) -> list[str]:
        """Those outside the coalition on whom the sink's target depends."""
        network = self._parties.network
        wanted = set[int]().union(*self._parties.targets[scene.sink])
        barred = {*scene.fixed, scene.sink}
        honest = (node for node in network.holders if node in scene.active and node not in barred)
        return [node for node in honest if not wanted.isdisjoint(network.messages_at[node])]

    def _part_from_the_sink(self, scene: Scene, links: _Links, entry: Coalitions) -> None:
        parties, holders = self._parties, self._holders(scene)
        network, sink = parties.network, links.entries([scene.sink])
        # Every holder is linked to a dealer, so a cut of any of them is one of the dealer.
        by_nodes = entry.size and not (
            parties.clique and links.cut_of_nodes(1 << links.dealer, sink) is None
        )
        secrets = (
            frozenset(network.holder[network.sources[column]] for column in vector)
            for vector in parties.secret.values()
        )
        seeds = [frozenset([node]) for node in self._unlike(holders, entry)]
        seeds += [seed.intersection(holders) for seed in secrets if len(seed) > 1]
        sides = set[int]()
        for seed in filter(None, dict.fromkeys([*seeds, frozenset(holders)])):
            inside = links.entries(seed) | links.exits(seed)
            if by_nodes and (cut := links.cut_of_nodes(inside, sink)):
                self._offer(scene, entry, links.corrupted(cut, inside), ())
            repeats = parties.clique and sides  # the dealer puts all holders on one side
            if not repeats and (found := links.cut_of_edges(inside, sink)):
                if found[1] not in sides:
                    self._offer_edges(scene, entry, found[0], {*sorted(seed)[:1], scene.sink})
                sides.add(found[1])
            if not self._value:
                return

    def _part_the_holders(self, scene: Scene, links: _Links, entry: Coalitions) -> None:
        """The sink may know the whole target, so only a cut between holders tells it more.

        The first holder beyond a cut is parted from all before it. If they are more than the
        coalition can take in, one of them remains; else each is tried (Even's algorithm).
        """
        holders, before = self._holders(scene), 0
        for count, holder in enumerate([] if self._parties.clique else holders):
            inside = links.exits([holder])
            ends = [links.entries([other]) for other in holders[: min(count, entry.size + 1)]]
            for outside in ([before << 1] if count > entry.size else ends) if entry.size else ():
                if cut := links.cut_of_nodes(inside, outside):
                    self._offer(scene, entry, links.corrupted(cut, inside | outside), ())
            if count and (found := links.cut_of_edges(inside, before)):
                self._offer_edges(scene, entry, found[0], {holder, holders[0]})
            if not self._value:
                return
            before |= links.entries([holder])

    def _unlike(self, holders: list[str], entry: Coalitions) -> list[str]:
        """One of each kind of holder, by its links and by whether its messages are secret."""
        parties, pool = self._parties, set(entry.pool)
        links: dict[str, list[object]] = {}
        for (tail, head), edges in zip(parties.ends, parties.bundles, strict=True):
            links.setdefault(tail, []).append((head, len(edges)))
            links.setdefault(head, []).append((tail, -len(edges)))
        for group in parties.groups:
            for node in group:
                links.setdefault(node, []).append(group)
        kinds: dict[object, str] = {}
        for node in holders:
            secret = [len(parties.secret.get(column, ())) for column in parties.columns([node])]
            kinds.setdefault((frozenset(links.get(node, ())), node in pool, *secret), node)
        return list(kinds.values())

    def _offer_edges(
        self, scene: Scene, entry: Coalitions, cut: list[int], spared: set[str]
    ) -> None:
        """Let the nodes join that hear the most of a cut."""
        parties, pool = self._parties, set(entry.pool) - spared
        corrupt, left = list[str](), cut
        while len(corrupt) < entry.size:
            heard = Counter[str]()
            for bundle in left:
                for end in reversed(parties.ends[bundle]):
                    if end in pool:
                        heard[end] += len(parties.bundles[bundle])
            if not heard:
                break
            corrupt.append(heard.most_common(1)[0][0])
            left = [bundle for bundle in left if corrupt[-1] not in parties.ends[bundle]]
        self._offer(scene, entry, corrupt, left)

    def _offer(
        self, scene: Scene, entry: Coalitions, corrupt: list[str], cut: Sequence[int]
    ) -> None:
        parties = self._parties
        if entry is not _EAVESDROPPER and not entry.allows([*entry.fixed, *corrupt]):
            return
        unheard = sum(len(parties.bundles[bundle]) for bundle in cut)
        unheard -= parties.problem.wiretaps.size if entry is _EAVESDROPPER else 0
        if unheard < self._value * len(parties.targets[scene.sink]):  # what one piece can give
            self._clock.tick()
            if (witness := scene.witness(corrupt, cut)) and witness.value < self._value:
                self.best, self._value = witness, witness.value
