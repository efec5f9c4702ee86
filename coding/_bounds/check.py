"""Rechecks a witness against the definition of its bound.

It reads only the problem and the witness, and shares no code with the searches; `check_proof` does
the same for the inequalities of a Shannon bound. A *source* is here any node that can have messages
or keys. A set of sources, or of a witness's groups, is an integer with one bit for each.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._bounds.check_proof import conclusion
from snfc.coding._bounds.result import DealtBound, Kind, Witness
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem


def flaws(problem: Problem, kind: Kind, witness: Witness) -> list[str]:
    """What keeps a witness from proving a bound of this kind; nothing, if it does."""
    if kind == "shannon":
        found, total = conclusion(problem, witness.proof)
        holds = {
            "the inequalities add up to the value": witness.dimension == total.rate > 0
            and len(witness.edges) - len(witness.wiretap) == total.edges,
            "no dealt keys are left in the sum": not total.dealt,
        }
        return found + _failed(holds)
    if not (check := _Check(problem, witness)).knows_all_names():
        return _failed({"the problem has every node and edge that is named": False})
    if kind == "hybrid":
        return _failed(check.hybrid())
    if kind == "isolation":
        return _failed(check.isolation() | {"no unknown key links a group": check.keys_apart()})
    return _failed(check.cut(kind))


def dealt_flaws(problem: Problem, bound: DealtBound) -> list[str]:
    """What keeps a witness from proving this lower bound on the dealt keys."""
    if len(bound.witnesses) == 1 and (proof := bound.witnesses[0].proof):
        found, total = conclusion(problem, proof)
        proved = total.dealt > 0 and bound.rate > 0
        proved = proved and bound.value * total.dealt == total.rate - total.edges / bound.rate
        return found + _failed({"the inequalities add up to the value": proved})
    dimensions = sum(witness.dimension for witness in bound.witnesses)
    unheard = sum(len(witness.edges) - len(witness.wiretap) for witness in bound.witnesses)
    proved = bound.rate > 0 and bound.value == dimensions - unheard / bound.rate
    found, opened = _failed({"the counts add up": proved}), set[str]()
    for witness in bound.witnesses:
        if not (check := _Check(problem, witness)).knows_all_names():
            return _failed({"the problem has every node and edge that is named": False})
        holds = {
            "no source is given": set(witness.active) == set(check.sources),
            "the coalition has the keys that were counted": opened <= set(witness.nodes),
        }
        found += _failed(check.isolation() | holds)
        opened.update(*witness.groups)
    return found


def _failed(holds: dict[str, bool]) -> list[str]:
    return [f"not so: {claim}" for claim, true in holds.items() if not true]


class _Check:
    def __init__(self, problem: Problem, witness: Witness) -> None:
        self._problem, self._witness = problem, witness
        self._network = network = problem.network
        self._sink = witness.sink or network.sink
        sharing = sorted(set[str]().union(*problem.key_groups))
        self.sources = list(dict.fromkeys([*network.key_holders, *sharing]))
        self._bit = {source: 1 << index for index, source in enumerate(self.sources)}

    def knows_all_names(self) -> bool:
        witness, network = self._witness, self._network
        edges = set(witness.edges).union(witness.wiretap, witness.blocking, *witness.partition)
        return (
            edges <= network.edge_index.keys()
            and set(witness.active).union(*witness.groups) <= self._bit.keys()
            and set(witness.nodes) <= network.incoming.keys()
            and self._sink in network.sinks
        )

    def cut(self, kind: Kind) -> dict[str, bool]:
        witness, problem = self._witness, self._problem
        edges, wiretap = self._edges(witness.edges), self._edges(witness.wiretap)
        allowed = problem.wiretaps.allows(wiretap) and witness.about == "secret"
        holds = self._separation(edges, wiretap) | {
            "the wiretap set is allowed": not wiretap or allowed,
            "no coalition is named": not witness.nodes,
        }
        if kind == "cut_set":
            cut_off = self._cut_off([edges])
            holds["the group is what the edges cut off"] = self._groups() == cut_off or not edges
            holds["the bound is about the target"] = witness.about == "target"
        else:
            holds["no keys are shared"] = not problem.shared_keys
        return holds | (self._partition(kind) if kind in ("pair", "triple") else {})

    def isolation(self) -> dict[str, bool]:
        witness, network, nodes = self._witness, self._network, self._witness.nodes
        edges, wiretap = self._edges(witness.edges), self._edges(witness.wiretap)
        if nodes:
            view = {e for node in nodes for e in (*network.incoming[node], *network.outgoing[node])}
            allowed = any(entry.allows(nodes) for entry in self._problem.coalitions)
        else:
            view, allowed = wiretap, not wiretap or self._problem.wiretaps.allows(wiretap)
        members = self._mask(self._bit.keys() & nodes)
        return self._separation(edges, view, members) | {
            "the observer is allowed": allowed,
            "the observer hears the wiretap set": wiretap <= view,
            "the coalition is active, and in no group": not members & ~self._mask(witness.active)
            and not any(group & members for group in self._groups()),
            "the bound is about the secret": witness.about == "secret",
        }

    def keys_apart(self) -> bool:
        """Whether nodes that share keys behind the coalition's back are always treated alike."""
        problem, nodes = self._problem, set(self._witness.nodes)
        sharing = [group for group in problem.key_groups if not group & nodes]
        if problem.shared_keys in ("dealer", "pairwise"):
            sharing.append(frozenset(problem.network.holders) - nodes)
        sets = [self._mask(self._witness.active), *self._groups()]
        places = dict(zip(self.sources, _transposed(sets, len(self.sources)), strict=True))
        return all(len({places[node] for node in group}) <= 1 for group in sharing)

    def hybrid(self) -> dict[str, bool]:
        witness, network, field = self._witness, self._network, self._problem.gf
        wanted = np.asarray(self._target().any(axis=0))
        upstream = self._upstream(set())
        shares, settled, decoded = field.zeros(0, len(wanted)), set(), True
        for group, part in zip(witness.groups, witness.partition, strict=False):
            unknown = wanted & ~shares[np.count_nonzero(shares, axis=1) == 1].any(axis=0)
            live, read = self._mask(group), self._edges(part)
            unsettled = {node for node in group if unknown[self._columns([node])].any()}
            for node in network.nodes:
                for edge in network.outgoing[node]:
                    copy = edge, upstream.get(node, 0) & live
                    if node not in unsettled or edge in read:
                        settled.add(copy)
                    elif copy not in settled:
                        unsettled.add(network.edges[edge].head)
            decoded &= self._sink not in unsettled
            shares = linalg.basis(field, np.vstack([shares, self._share(group)]))
        readings = Counter(edge for part in witness.partition for edge in part)
        return {
            "each run has its readings": len(witness.groups) == len(witness.partition),
            "the readings make up the edges": readings == Counter(witness.edges),
            "each run settles the sink": decoded,
            "the dimension is right": 0 < witness.dimension == len(shares),
            "nothing is tapped": not witness.wiretap and witness.about == "target",
        }

    def _separation(
        self, edges: set[EdgeIndex], view: set[EdgeIndex], colourless: int = 0
    ) -> dict[str, bool]:
        witness, groups = self._witness, self._groups()
        wiretap, active = self._edges(witness.wiretap), self._mask(witness.active)
        return {
            "no edge is named twice": len(edges) == len(witness.edges)
            and len(wiretap) == len(witness.wiretap),
            "the wiretap set is among the edges": wiretap <= edges,
            "only active sources reach the wiretap set": not self._reaching([view])[0] & ~active,
            "the groups are active": not any(group & ~active for group in groups),
            "the dimension is right": 0 < witness.dimension == self._dimension(),
            "the groups are separated": self._separated(edges | view, active & ~colourless, groups),
        }

    def _partition(self, kind: Kind) -> dict[str, bool]:
        witness = self._witness
        parts = [self._edges(part) for part in witness.partition]
        cut, blocking = set[EdgeIndex]().union(*parts), self._edges(witness.blocking)
        cut_off, *groups = self._cut_off([cut, *parts])
        reaching, blocked, *feeders = self._reaching([cut, blocking, *parts])
        grouped = self._mask(source for group in witness.groups for source in group)
        bystanders = reaching & ~cut_off if kind == "triple" else 0
        named = Counter(witness.edges) == Counter(self._network.ids(cut | blocking))
        return {
            "the bound is about the secret": witness.about == "secret",
            "the parts and B make up the edges": named and sum(map(len, parts)) == len(cut),
            "each part cuts off its group": all(groups) and groups == self._groups(),
            "the partition is weak": not any(
                sources & grouped & ~group for sources, group in zip(feeders, groups, strict=True)
            ),
            "the active sources are right": self._mask(witness.active) == grouped | bystanders,
            "exactly J reaches B": blocked == bystanders,
            "B lies between J and C": not self._reaching([cut], blocking)[0] & bystanders,
        }

    def _edges(self, ids: Iterable[str]) -> set[EdgeIndex]:
        return set(self._network.indices(ids))

    def _mask(self, sources: Iterable[str]) -> int:
        return sum(self._bit[source] for source in set(sources))

    def _groups(self) -> list[int]:
        return [self._mask(group) for group in self._witness.groups]

    def _columns(self, nodes: Iterable[str]) -> list[int]:
        return [column for node in set(nodes) for column in self._network.messages_at.get(node, ())]

    def _target(self) -> Array:
        return dict(self._problem.demands)[self._sink]

    def _upstream(self, removed: set[EdgeIndex]) -> dict[str, int]:
        """For each node, the sources that reach it without the edges `removed`."""
        network, above = self._network, self._bit.copy()
        for node in network.nodes:
            for edge in set(network.outgoing[node]) - removed:
                head = network.edges[edge].head
                above[head] = above.get(head, 0) | above.get(node, 0)
        return above

    def _reaching(self, sets: list[set[EdgeIndex]], removed: Iterable[EdgeIndex] = ()) -> list[int]:
        """For each set of edges, the sources that reach one of their tails without `removed`."""
        above, found = self._upstream(set(removed)), [0] * len(sets)
        for index, edges in enumerate(sets):
            for edge in edges:
                found[index] |= above.get(self._network.edges[edge].tail, 0)
        return found

    def _cut_off(self, sets: list[set[EdgeIndex]]) -> list[int]:
        """For each set of edges, the sources with paths to the sink, of which none avoids it."""
        network = self._network
        holders = [0] * len(network.edges)
        for index, edges in enumerate(sets):
            for edge in edges:
                holders[edge] |= 1 << index
        everything = (1 << len(sets)) - 1
        avoids = dict.fromkeys(network.nodes, 0) | {self._sink: everything}
        for node in reversed(network.nodes):
            for edge in network.outgoing[node]:
                avoids[node] |= avoids[network.edges[edge].head] & ~holders[edge]
        connected = self._upstream(set()).get(self._sink, 0) & self._mask(network.key_holders)
        found = _transposed([everything & ~avoids[source] for source in self.sources], len(sets))
        return [sources & connected for sources in found]

    def _separated(self, edges: set[EdgeIndex], active: int, groups: list[int]) -> bool:
        """Let each group's colour and that of the other active sources flow, for all at once."""
        network = self._network
        own, other = dict.fromkeys(network.nodes, 0), dict.fromkeys(network.nodes, 0)
        for source, held in zip(self.sources, _transposed(groups, len(self.sources)), strict=True):
            if active & self._bit[source]:
                own[source], other[source] = held, ~held
        for node in network.nodes:
            for edge in network.outgoing[node]:
                passing = own[node] & other[node] if edge in edges else -1
                own[network.edges[edge].head] |= own[node] & passing
                other[network.edges[edge].head] |= other[node] & passing
        return not own[self._sink]

    def _share(self, group: list[str]) -> Array:
        field, target, columns = self._problem.gf, self._target(), self._columns(group)
        part = target[:, columns]
        part = part[part.any(axis=1)]
        if len(part) > len(columns):
            part = linalg.basis(field, part)
        share = field.zeros(len(part), target.shape[1])
        share[:, columns] = part
        return share

    def _dimension(self) -> int:
        """What the shares tell of the target, or of the secret beyond what is allowed."""
        problem, witness, field = self._problem, self._witness, self._problem.gf
        own = self._columns(witness.nodes)
        allowed = field.zeros(len(own), len(problem.sources))
        allowed[range(len(own)), own] = 1
        targets = (target for sink, target in problem.demands if sink in witness.nodes)
        allowed = np.vstack([allowed, *targets])
        known = np.vstack([allowed, *map(self._share, witness.groups)])
        gained = _rank(field, known) - _rank(field, allowed)
        secret = problem.secret_matrix
        if witness.about == "target" or linalg.is_identity(secret):  # nothing lies beyond that
            return gained
        beyond = _rank(field, np.vstack([known, secret])) - _rank(
            field, np.vstack([allowed, secret])
        )
        return gained - beyond


def _transposed(rows: list[int], width: int) -> list[int]:
    columns = [0] * width
    for index, row in enumerate(rows):
        while row:
            columns[(last := row.bit_length() - 1)] |= 1 << index
            row ^= 1 << last
    return columns


def _rank(field: Field, matrix: Array) -> int:
    """Rows with a single entry are counted without elimination, as an identity may be huge."""
    single = np.count_nonzero(matrix, axis=1) == 1
    spanned = matrix[single].any(axis=0)
    return int(spanned.sum()) + linalg.rank(field, matrix[~single][:, ~spanned])
