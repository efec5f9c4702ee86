"""The inequalities that the entropies of a Lattice's closed sets obey, whatever the code.

Each says h(a) + h(b) + rate × R ≤ h(c) + h(d) + some edges, for four closed sets. `check_proof` has
the rule behind each kind. An edge with no variable still limits what passes it and may still be
tapped, so the cuts upstream of the variables give inequalities too.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._bounds.lattice import Lattice
from snfc.coding._bounds.result import Reason
from snfc.coding._model.flow import members, union
from snfc.coding._model.network import EdgeIndex

_MOST_OBSERVERS = 400


class Row(NamedTuple):
    """`sets` are the places of a, b, c and d."""

    rule: Reason
    sets: tuple[int, int, int, int]
    rate: int = 0
    edges: Sequence[EdgeIndex] = ()
    wiretap: Sequence[EdgeIndex] = ()
    nodes: Sequence[str] = ()
    swapped: Sequence[EdgeIndex] = ()


class _View(NamedTuple):
    """The variables `seen` and the bundles `heard`; of their edges, all but `paid` are observed."""

    seen: int
    heard: Sequence[int]
    wiretap: Sequence[EdgeIndex] = ()
    nodes: Sequence[str] = ()
    paid: Sequence[EdgeIndex] = ()


class Program:
    """`basic` has Shannon's own inequalities, as rows of four places; `rows` has the others.

    `cuts` are sets of bundles, each with the nodes that they cut off. `complete` says that no
    observer was left out.
    """

    def __init__(
        self,
        lattice: Lattice,
        cuts: Sequence[tuple[frozenset[str], Sequence[int]]],
        tick: Callable[[], None],
    ) -> None:
        self.lattice, self._parties, self._tick = lattice, lattice.parties, tick
        self.complete = True
        self._hidden: dict[object, list[tuple[int, int]]] = {}
        self.basic = self._shannon()
        self.rows = [*self._messages(), *self._independence(), *self._edges()]
        views = [*self._wiretaps(), *self._coalitions()]
        self.rows += self._cuts(cuts, views)
        self.rows += self._secrecy(views)

    def _shannon(self) -> Array:
        """Submodularity for every two covers of a set; monotonicity where it has only one."""
        after, count = self.lattice.after, len(self.lattice.elements)
        places = np.arange(len(after))
        covers = after != places[:, None]
        for v, w in itertools.permutations(range(count), 2):
            # v is no cover if it brings in w, unless w brings in v too and comes later.
            brings = (self.lattice.sets[after[:, v]] >> w & 1 != 0) & (after[:, w] != places)
            covers[:, v] &= ~(brings & ((after[:, w] != after[:, v]) | (w < v)))
        found = []
        for v, w in itertools.combinations(range(count), 2):
            base = places[covers[:, v] & covers[:, w]]
            one = after[base, v]
            found.append(np.stack([after[one, w], base, one, after[base, w]], axis=1))
        base = places[covers.sum(axis=1) == 1]
        only = after[base, covers[base].argmax(axis=1)]
        return np.concatenate([*found, np.stack([base, 0 * base, only, 0 * base], axis=1)])

    def _messages(self) -> Iterator[Row]:
        """Keys are independent of messages, and linear functions have the entropy of their rank."""
        lattice = self.lattice
        keys = union(1 << v for v in members(lattice.inner) if self._has_keys(v))
        plain, queue = {0}, [0]
        for place in queue:
            self._tick()
            larger = set(lattice.after[place, : lattice.inner.bit_length()].tolist()) - plain
            plain |= larger
            queue += larger
            base = lattice.join(0, int(lattice.sets[place]) & keys)
            if base != place:
                rank = self._rank(place) - self._rank(base)
                yield Row("messages", (base, 0, place, 0), rank)
                yield Row("messages", (place, 0, base, 0), -rank)

    def _independence(self) -> Iterator[Row]:
        lattice, parties = self.lattice, self._parties
        holders = [1 << v for v in members(lattice.inner) if lattice.elements[v].keys]
        dealt = [1 << v for v in members(lattice.inner) if self._has_keys(v)][len(holders) :]
        conditions = list(_subsets(holders)) if parties.groups else [0]
        for given in [*conditions, *dealt]:
            known, base = lattice.given_keys | lattice.keys_of(given), lattice.join(0, given)
            for some in _subsets([bit for bit in holders if not bit & given]):
                self._tick()
                part = some & -some
                while given not in dealt and (
                    linked := union(
                        1 << v
                        for v in members(some & ~part)
                        if parties.are_linked(lattice.keys_of(part), lattice.keys_of(1 << v), known)
                    )
                ):
                    part |= linked
                if part != some:
                    a, b, both = (lattice.join(base, x) for x in (part, some & ~part, some))
                    yield Row("independence", (a, b, both, base))

    def _edges(self) -> Iterator[Row]:
        """The capacity of each bundle, and that each edge more of it adds no more than the last."""
        lattice, after = self.lattice, self.lattice.after
        for v, element in enumerate(lattice.elements):
            if not element.edges:
                continue
            edges = self._parties.bundles[element.bundle][: element.edges]
            yield Row("capacity", (int(after[0, v]), 0, 0, 0), edges=edges)
            if element.edges > 1 and lattice.elements[v - 1].bundle == element.bundle:
                own = (1 << element.edges) - 1 << v + 1 - element.edges
                bases = np.flatnonzero(lattice.sets & own == own >> 2 & own)
                for base, one, both in zip(
                    bases.tolist(), *after[bases, v - 1 : v + 1].T.tolist(), strict=True
                ):
                    yield Row("symmetry", (both, base, one, one), swapped=edges[-2:])

    def _cuts(
        self, cuts: Sequence[tuple[frozenset[str], Sequence[int]]], views: list[_View]
    ) -> Iterator[Row]:
        """The capacity of each cut. Those that can be tapped are added to `views`."""
        lattice, parties = self.lattice, self._parties
        bases = [lattice.join(0, lattice.holding(lattice.active - nodes)) for nodes, _ in cuts]
        closed = self._closed(lattice.sets[bases], [bundles for _, bundles in cuts])
        least: dict[tuple[int, int], list[EdgeIndex]] = {}
        for (nodes, bundles), base, place in zip(cuts, bases, closed, strict=True):
            self._tick()
            edges = [edge for bundle in bundles for edge in parties.bundles[bundle]]
            if len(edges) <= len(least.get((place, base), edges)):
                least[place, base] = edges
            hiding = nodes - lattice.given_keys
            usable = [b for b in bundles if parties.feeders([parties.ends[b][0]]) <= hiding]
            if tapped := parties.tapped(edge for b in usable for edge in parties.bundles[b]):
                views.append(_View(0, bundles, tapped, (), sorted(set(edges) - set(tapped))))
        for (place, base), edges in least.items():
            yield Row("capacity", (place, 0, base, 0), edges=edges)

    def _wiretaps(self) -> Iterator[_View]:
        """The largest wiretap sets that are made of variables."""
        lattice, parties, wiretaps = self.lattice, self._parties, self._parties.problem.wiretaps
        edges = {
            v: parties.bundles[element.bundle][: element.edges]
            for v, element in enumerate(lattice.elements)
            if element.edges
            and lattice.given_keys.isdisjoint(parties.feeders([parties.ends[element.bundle][0]]))
        }
        if isinstance(parties.problem.wiretap, list):
            sets = [[v for v in edges if edges[v][0] in each] for each in wiretaps.listed or ()]
        else:
            usable = [v for v in edges if edges[v][0] in wiretaps.among]
            choices: list[tuple[list[int], int]] = [([], 0)]
            for _, own in itertools.groupby(usable, lambda v: lattice.elements[v].bundle):
                more = [([*some, v], n + len(edges[v])) for v in own for some, n in choices]
                choices += [choice for choice in more if choice[1] <= wiretaps.size]
                self.complete &= len(choices) <= 10 * _MOST_OBSERVERS
                del choices[10 * _MOST_OBSERVERS :]
            # Where bundles are split, every smaller set lies within one of the largest.
            most = max(n for _, n in choices) if lattice.relaxation.split else 0
            sets = [some for some, n in choices if n >= most]
        self.complete &= len(sets) <= _MOST_OBSERVERS
        for some in filter(None, sets[:_MOST_OBSERVERS]):
            yield _View(union(1 << v for v in some), (), [e for v in some for e in edges[v]])

    def _coalitions(self) -> Iterator[_View]:
        lattice, parties = self.lattice, self._parties
        everyone = (nodes for entry in parties.problem.coalitions for nodes in entry.each())
        for count, nodes in enumerate(everyone):
            if count == _MOST_OBSERVERS:
                self.complete = False
                return
            if all(set(nodes).isdisjoint(lump) for lump in lattice.relaxation.lumped):
                heard = [bundle for bundle, (_, head) in enumerate(parties.ends) if head in nodes]
                seen = [
                    1 << v for v, element in enumerate(lattice.elements) if element.bundle in heard
                ]
                yield _View(union(seen) | lattice.holding(nodes), heard, nodes=nodes)

    def _secrecy(self, views: list[_View]) -> Iterator[Row]:
        lattice, network = self.lattice, self._parties.network
        cases = []
        for view in views:
            self._tick()
            tails = (network.edges[edge].tail for edge in view.wiretap)
            key = self._parties.feeders([*view.nodes, *tails]), tuple(view.nodes)
            if key not in self._hidden:
                self._hidden[key] = list(self._hidden_from(*key))
            cases += [(view, hidden, given) for hidden, given in self._hidden[key]]
        starts = np.array([lattice.sets[given] | view.seen for view, _, given in cases], np.int64)
        closed = self._closed(starts, [view.heard for view, *_ in cases])
        rows: dict[tuple[int, int, int, int], Row] = {}
        for (view, hidden, given), seen in zip(cases, closed, strict=True):
            sets = hidden, seen, lattice.join(seen, int(lattice.sets[hidden])), given
            if seen != given and (sets not in rows or len(view.paid) < len(rows[sets].edges)):
                rows[sets] = Row("secrecy", sets, 0, view.paid, view.wiretap, view.nodes)
        return iter(rows.values())

    def _hidden_from(
        self, feeders: frozenset[str], nodes: tuple[str, ...]
    ) -> Iterator[tuple[int, int]]:
        """Large sets of which a view says nothing, each with a part of it to be taken as given.

        The view depends on `feeders` only, so it says nothing of the others either, provided that
        they add nothing about the feeders' messages but the secret.
        """
        lattice, parties, spans = self.lattice, self._parties, self._parties.spans
        allowed = parties.allowed(nodes)
        secret = spans.extend(parties.secret, allowed)
        near = set(parties.columns(feeders))
        given = [{column: 1} for column in near - lattice.columns]

        def is_hidden(variables: int) -> bool:
            keys = lattice.given_keys | lattice.keys_of(variables)
            if parties.are_linked(keys, feeders, lattice.given_keys.intersection(nodes)):
                return False
            vectors = [*lattice.span(lattice.functions_of(variables)).values(), *given]
            return len(spans.extend(secret, spans.within(vectors, near))) == len(secret)

        own = union(lattice.targets.get(node, 0) for node in nodes)
        own |= lattice.functions_of(lattice.holding(nodes))
        open_ = [
            v
            for v in members(lattice.inner)
            if lattice.elements[v].functions or lattice.elements[v].keys
        ]
        start = union(
            1 << v for v in open_ if not self._has_keys(v) and lattice.elements[v].functions & own
        )
        if own & ~lattice.functions_of(start):
            return
        far = lattice.holding(lattice.active - feeders)
        for base in dict.fromkeys([start, start | far]):
            if not is_hidden(base):
                continue
            found = set()
            for order in open_, open_[::-1]:
                hidden = base
                for v in order:
                    if not hidden >> v & 1 and is_hidden(hidden | 1 << v):
                        hidden |= 1 << v
                found.add((lattice.join(0, hidden), lattice.join(0, base)))
            yield from (pair for pair in sorted(found) if pair[0] != pair[1])

    def _closed(self, sets: Array, heard: Sequence[Sequence[int]]) -> list[int]:
        """The places of the closures of some sets, each with some bundles."""
        flags = {bundle: np.zeros(len(sets), bool) for bundle in set(itertools.chain(*heard))}
        for number, bundles in enumerate(heard):
            for bundle in bundles:
                flags[bundle][number] = True
        return list(self.lattice.index(self.lattice.close(sets, flags)).tolist())

    def _has_keys(self, variable: int) -> bool:
        element = self.lattice.elements[variable]
        return bool(element.keys or not element.functions)

    def _rank(self, place: int) -> int:
        lattice = self.lattice
        return len(lattice.span(lattice.functions_of(int(lattice.sets[place]))))


def _subsets(bits: list[int]) -> Iterator[int]:
    return (union(some) for n in range(len(bits) + 1) for some in itertools.combinations(bits, n))
