"""The coefficients of all relays in a form that is quick to change, and what sources can then send.

A *link* is the parallel edges between two nodes. Its symbols are kept in a basis of their own, in
which they stay sparse; the edges carry a fixed mixture of them, of which a tap sees less.

A *signal* is what all symbols carry when one source sends some x and the others nothing. It is
*valid* if the sink then outputs that source's share of the target for some message m, and a *key*
if m is zero. A source sends a random valid signal for its message, so the wiring is all that has to
be chosen: it is decodable if each source has a valid signal for every message.
"""

import copy
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.leakage import Exposure
from snfc.coding._design.draft import Draft, repeated
from snfc.coding._design.job import Job
from snfc.coding._design.small import arithmetic

_OWN_SETS = 15  # wiretap sets among a source's own edges that are watched at every step


class Link(NamedTuple):
    number: int
    tail: str
    head: str
    symbols: Array


class Change(NamedTuple):
    """The link's head adds a `combination` of its symbols to its outputs, with these `weights`."""

    link: Link
    combination: Array
    weights: Array


class Frame:
    """What all wirings of one size share. Symbol k of edge e has the number e·n + k.

    `mixture` turns a signal into what the edges carry. Without `mixed`, a link is a single edge.
    A source has `own_taps` if its message is a secret and no one can hand it keys.
    """

    def __init__(
        self,
        job: Job,
        rng: np.random.Generator,
        field: Field,
        message_symbols: int,
        edge_symbols: int,
        *,
        mixed: bool,
    ) -> None:
        self.job, self.rng, self.field, self.math = job, rng, field, arithmetic(job, field)
        network, dtype = job.network, self.math.dtype
        self.edge_symbols, self.count = edge_symbols, job.edge_count * edge_symbols
        self._ask([message_symbols] * len(network.sources))
        self.leaving = {node: self.symbols(edges) for node, edges in network.outgoing.items()}
        self.entering = {node: self.symbols(edges) for node, edges in network.incoming.items()}
        self.links: list[Link] = []
        self.links_from: dict[str, list[Link]] = defaultdict(list)
        self.links_to: dict[str, list[Link]] = defaultdict(list)
        self.mixture = np.eye(self.count, dtype=dtype)
        for (tail, head, _), edges in self._parallel(mixed).items():
            link = Link(len(self.links), tail, head, self.symbols(edges))
            for links in self.links, self.links_from[tail], self.links_to[head]:
                links.append(link)
            if len(edges) > 1 and job.level:
                self.mixture[np.ix_(link.symbols, link.symbols)] = self._invertible(link)
        self.own_taps = [
            self._own_taps(source) if index in job.alone and not network.incoming[source] else []
            for index, source in enumerate(network.sources)
        ]

    def asking(self, asked: list[int]) -> "Frame":
        """The same links without secrecy, where each source needs only so many of its symbols."""
        other = copy.copy(self)
        other._ask(asked)
        other.own_taps = [[] for _ in asked]
        return other

    def _ask(self, asked: list[int]) -> None:
        target, dtype = self.job.target, self.math.dtype
        self.asked, self.message_symbols = asked, max(asked)
        self.width = len(target) * max(asked)
        self.shares = [repeated(column[None].astype(dtype), max(asked)) for column in target.T]
        self.outputs = np.eye(self.width, self.width + self.count, dtype=dtype)

    def symbols(self, edges: Iterable[int]) -> Array:
        first = np.array(list(edges), np.int64) * self.edge_symbols
        numbers: Array = np.add.outer(first, np.arange(self.edge_symbols)).ravel()
        return numbers

    def _parallel(self, mixed: bool) -> dict[tuple[str, str, int], list[int]]:
        """Edges that the listed wiretap sets treat differently are better kept apart."""
        listed, groups = self.job.problem.wiretap_sets or (), defaultdict(list)
        for edge, (_, tail, head) in enumerate(self.job.network.edges):
            kind = sum(edge in tapped for tapped in listed) if mixed else edge
            groups[tail, head, kind].append(edge)
        return dict(groups)

    def _invertible(self, link: Link) -> Array:
        size = len(link.symbols)
        while True:
            matrix = self.field.random(self.rng, size, size).astype(self.math.dtype)
            if (self.math.eliminate(matrix.copy(), size)[1] >= 0).all():
                return matrix

    def _own_taps(self, source: str) -> list[Array]:
        """For each wiretap set among the source's edges, the columns of `mixture` that it sees."""
        job, edges = self.job, self.job.network.outgoing[source]
        sets: Iterable[Sequence[int]]
        if (listed := job.problem.wiretap_sets) is None:
            sets = itertools.combinations(edges, min(job.level, len(edges)))
        else:
            sets = dict.fromkeys(tuple(e for e in edges if e in tapped) for tapped in listed)
        sets = itertools.islice(filter(None, sets), _OWN_SETS)
        return [self.mixture[:, self.symbols(tapped)] for tapped in sets]


class Sender:
    """One source's valid signals: its `keys`, and `messages` for the symbols in `decoded`.

    `exposed` counts what each of its `own_taps` learns. `fault` is zero if nothing is undecoded or
    exposed, and falls with each symbol that is decoded, even if that symbol is then exposed.
    """

    def __init__(self, frame: Frame, source: int, rows: Array) -> None:
        self._math, math, width = frame.math, frame.math, frame.width
        own, wanted = len(rows), frame.message_symbols
        work = np.eye(own + wanted, width + own, width, math.dtype)
        work[:own, :width], work[own:, :width] = rows[:, :width], frame.shares[source]
        work, pivots = math.eliminate(work, width)
        valid = pivots < 0
        self._span, self._pivots = work[~valid, :width], pivots[~valid]
        self.decoded = valid[own:].nonzero()[0]
        signals = math.times(work[valid, width:], rows[:, width:])
        count = len(signals) - len(self.decoded)
        keys, self.messages = signals[:count], signals[count:]
        self.keys = keys[(keys != 0).sum(axis=1) > 1]  # one alone on a symbol hides nothing
        self.signals = np.concatenate([self.keys, self.messages])
        self.missing = max(0, frame.asked[source] - len(self.decoded))
        frame.job.charge(frame.field, 1, 0.2 * signals.size * own)
        self.exposed = [self._leak(seen) for seen in frame.own_taps[source]]
        self.fault = float(self.missing)
        if self.exposed:
            mean = sum(self.exposed) / len(self.exposed)
            self.fault += 0.5 * self.missing + 0.75 * mean + 0.5 * max(self.exposed)

    def astray(self, effects: Array) -> Array:
        """The part of some changes to the sink's output that the source cannot make up for."""
        return self._math.minus(effects, self._math.times(effects[:, self._pivots], self._span))

    def crowded(self, links: Iterable[Link]) -> int:
        """On how many of these links the source's signals leave no symbol alone."""
        used = np.count_nonzero(self.signals, axis=0) > 0
        return sum(bool(used[link.symbols].all()) for link in links)

    def revealing(self, seen: Array) -> Array:
        """The combinations of the columns of `seen` in which only the keys cancel, as rows."""
        bare = self._math.cancelling(self._math.times(self.keys, seen).T, seen.T)
        telling: Array = bare[self._math.times(self.messages, bare.T).any(axis=0)]
        return telling

    def _leak(self, seen: Array) -> int:
        _, pivots = self._math.eliminate(self._math.times(self.signals, seen), seen.shape[1])
        return int(np.count_nonzero(pivots[len(self.keys) :] >= 0))


class Wiring:
    """Row s holds the back vector of symbol s, then the signal that a one on it sets off.

    A wiring is never changed in place. `known` has the senders whose rows are as in another one.
    """

    def __init__(self, frame: Frame, rows: Array, known: Mapping[int, Sender] = {}) -> None:
        self.frame, self.rows = frame, rows
        self.senders = [
            known.get(index) or Sender(frame, index, rows[frame.leaving[source]])
            for index, source in enumerate(frame.job.network.sources)
        ]
        self.fault = sum(sender.fault for sender in self.senders)

    @classmethod
    def empty(cls, frame: Frame) -> "Wiring":
        return cls.of(frame, {})

    @classmethod
    def of(cls, frame: Frame, weights: Mapping[str, Array]) -> "Wiring":
        """`weights[node]` has a row for each symbol that enters, over what the node offers."""
        network, dtype = frame.job.network, frame.math.dtype
        rows = unconnected(frame)
        for node in reversed(network.nodes):
            if node in weights:
                offered = offered_in(frame, rows, node)
                rows[frame.entering[node]] += frame.math.times(weights[node].astype(dtype), offered)
        return cls(frame, rows)

    def offered(self, node: str) -> Array:
        """The rows of which a symbol that enters the node may have any combination."""
        return offered_in(self.frame, self.rows, node)

    def changed(self, changes: Iterable[Change]) -> "Wiring":
        frame, rows, math = self.frame, self.rows.copy(), self.frame.math
        touched = np.zeros(frame.count, bool)
        for link, combination, weights in changes:
            added = math.times(weights[None], offered_in(frame, rows, link.head))
            factors = math.times(rows[:, frame.width + link.symbols], combination[:, None])
            upstream = factors.nonzero()[0]
            rows[upstream] = math.plus_times(rows[upstream], factors[upstream], added)
            touched[upstream] = True
            frame.job.charge(frame.field, 0.5, 0.1 * rows.size)
        sources = enumerate(frame.job.network.sources)
        known = {i: self.senders[i] for i, s in sources if not touched[frame.leaving[s]].any()}
        return Wiring(frame, rows, known)

    def without(self, links: Iterable[Link]) -> "Wiring":
        """The wiring in which the heads of these links ignore them."""
        frame, changes = self.frame, []
        for link in links:
            units = np.eye(len(link.symbols), dtype=frame.math.dtype)
            for unit, weights in zip(units, self.weights(link.head, link.symbols), strict=True):
                if weights.any():
                    changes.append(Change(link, unit, frame.math.minus(0 * weights, weights)))
        return self.changed(changes)

    def weights(self, node: str, entering: Array) -> Array:
        """For some symbols that enter the node, their combinations of what it offers."""
        frame = self.frame
        sink = node == frame.job.sink
        columns = np.arange(frame.width) if sink else frame.width + frame.leaving[node]
        weights: Array = self.rows[np.ix_(entering, columns)]
        return weights

    @cached_property
    def exposure(self) -> Exposure:
        """What the edges show of the secret, in a decodable wiring."""
        frame, math = self.frame, self.frame.math
        secret = frame.job.secret.astype(math.dtype)
        pivots = (secret != 0).argmax(axis=1)
        messages = np.array([sender.messages.ravel() for sender in self.senders])
        inside = messages[pivots]
        rest = np.delete(math.minus(messages, math.times(secret.T, inside)), pivots, axis=0)
        outside = np.vstack([*(s.keys for s in self.senders), rest.reshape(-1, frame.count)])
        shape = frame.job.edge_count, frame.edge_symbols, -1
        both = np.vstack([outside, inside.reshape(-1, frame.count)]).astype(frame.field.dtype)
        carried = frame.field.matmul(both, frame.mixture.astype(both.dtype)).T.reshape(shape)
        frame.job.charge(frame.field, 3, 0.1 * both.size * frame.count)
        return Exposure(frame.field, carried[..., : len(outside)], carried[..., len(outside) :])

    def draft(self) -> Draft:
        """The code of a decodable wiring."""
        frame, math, network = self.frame, self.frame.math, self.frame.job.network
        own, relayed, dtype = {}, {}, frame.field.dtype
        for source, sender in zip(network.sources, self.senders, strict=True):
            # The elimination found the signals that cancel a share, so they are negated.
            signals = np.vstack([math.minus(0 * sender.messages, sender.messages), sender.keys])
            sent = math.times(signals, frame.mixture[:, frame.leaving[source]])
            own[source] = sent.T.astype(dtype)
        for node, leaving in frame.leaving.items():
            entering = frame.entering[node]
            weights = self.rows[entering][:, frame.width + leaving]
            weights = math.times(weights, frame.mixture[np.ix_(leaving, leaving)])
            # Solving for the identity undoes the mixture on the way in.
            work = np.hstack([frame.mixture[np.ix_(entering, entering)], weights])
            work, pivots = math.eliminate(work, len(entering))
            relayed[node] = work[pivots.argsort(), len(entering) :].T.astype(dtype)
        shape = frame.message_symbols, frame.edge_symbols
        return Draft(frame.job.problem, frame.field, *shape, own, relayed)


def unconnected(frame: Frame) -> Array:
    return np.eye(frame.count, frame.width + frame.count, frame.width, frame.math.dtype)


def offered_in(frame: Frame, rows: Array, node: str) -> Array:
    offered: Array = frame.outputs if node == frame.job.sink else rows[frame.leaving[node]]
    return offered
