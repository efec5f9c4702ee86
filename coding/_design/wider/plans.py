"""What is decided about a code before its coefficients are drawn.

The rows of all sinks' targets, one sink after another, span the *outputs*. A *lane* is a subspace
of them, and a symbol in a lane adds only that lane's combinations to what the sinks decode.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._design.wider.sessions import Session, share_edges
from snfc.coding._model.problem import Problem

UNUSED, WHOLE = -1, 0
"""In place of a lane: the symbol is always zero; or it may add anything to any output."""

_LONGEST_SHARED = 24  # edge symbols, where they are only there to be shared out among lanes
_MOST_OUTPUTS = 200  # with more, no lanes are made


class Split(NamedTuple):
    """The outputs in `parts`. `lanes[e]` has edge e's lane for each part that it can serve.

    That lane is what the senders above the edge add to the part at the sinks below it.
    """

    parts: tuple[tuple[int, ...], ...]
    lanes: list[dict[int, int]]

    def evenly(self, symbols: int) -> Array:
        """Each edge's symbols, dealt in turn to its lanes. What only carries keys may serve any."""
        return np.array([np.resize([*own.values()] or [WHOLE], symbols) for own in self.lanes])


class Outputs:
    """`targets` has a row for each output and a column for each source; `rows` has each sink's.

    `lanes[i]` holds the normals of lane i as columns.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network, self.field = problem, problem.network, problem.gf
        bases = [linalg.basis(problem.gf, function) for _, function in problem.demands]
        self.targets = np.vstack(bases)
        ends = itertools.pairwise(itertools.accumulate(map(len, bases), initial=0))
        self.rows = {d.node: slice(*end) for d, end in zip(problem.demands, ends, strict=True)}
        self.joint = linalg.basis(problem.gf, self.targets)
        self.lanes = [self.field.zeros(len(self.targets), 0)]
        self._numbers: dict[bytes, int] = {}

    @cached_property
    def senders(self) -> list[str]:
        """The holders of messages that some sink wants."""
        held = self.network.messages_at.items()
        return [node for node, sources in held if self.targets[:, sources].any()]

    @cached_property
    def above(self) -> dict[str, frozenset[str]]:
        """For each node, the senders that reach it, itself included."""
        network, senders, found = self.network, set(self.senders), dict[str, frozenset[str]]()
        for node in network.nodes:
            tails = {network.edges[edge].tail for edge in network.incoming[node]}
            found[node] = frozenset(senders & {node}).union(*(found[tail] for tail in tails))
        return found

    @cached_property
    def below(self) -> dict[str, frozenset[str]]:
        """For each node, the sinks that it reaches, itself included."""
        network, found = self.network, dict[str, frozenset[str]]()
        for node in reversed(network.nodes):
            heads = {network.edges[edge].head for edge in network.outgoing[node]}
            found[node] = frozenset(self.rows.keys() & {node}).union(*(found[h] for h in heads))
        return found

    @cached_property
    def live(self) -> Array:
        """For each edge, whether it leads from a message or a key to a sink."""
        network = self.network
        fed = set(network.key_holders).union(*self.problem.key_groups)
        for node in network.nodes:
            fed.update(network.edges[e].head for e in network.outgoing[node] if node in fed)
        return np.array(
            [edge.tail in fed and bool(self.below[edge.head]) for edge in network.edges]
        )

    @cached_property
    def hubs(self) -> tuple[str, ...]:
        """The first nodes that all senders reach."""
        network = self.network
        pooling = {v for v in network.nodes if len(self.above[v]) == len(self.senders)}
        later = {edge.head for edge in network.edges if edge.tail in pooling}
        return tuple(v for v in network.nodes if v in pooling - later and self.below[v])

    def lane(self, vectors: Array) -> int:
        """The number of the lane that `vectors` span."""
        basis = linalg.basis(self.field, vectors)
        if len(basis) == len(self.targets):
            return WHOLE
        number = self._numbers.setdefault(basis.tobytes(), len(self.lanes))
        if number == len(self.lanes):
            self.lanes.append(linalg.left_kernel(self.field, basis.T).T)
        return number

    @cached_property
    def splits(self) -> list[Split]:
        """Ways to part the outputs: not at all, by target, by row, by sink, and one by one."""
        if not 1 < len(self.targets) <= _MOST_OUTPUTS:
            return []
        sinks = [i for i, rows in enumerate(self.rows.values()) for _ in self.targets[rows]]
        whole = [self.targets[rows].tobytes() for rows in self.rows.values()]
        labels: list[Iterable[object]] = [[0] * len(sinks), [whole[i] for i in sinks]]
        labels += [[row.tobytes() for row in self.targets], sinks, range(len(sinks))]
        return [self._split(parts) for parts in dict.fromkeys(map(_classes, labels))]

    def _split(self, parts: tuple[tuple[int, ...], ...]) -> Split:
        network, known = self.network, dict[object, dict[int, int]]()
        ends = [(self.above[edge.tail], self.below[edge.head]) for edge in network.edges]
        for senders, sinks in dict.fromkeys(ends):
            sources = sorted(source for node in senders for source in network.messages_at[node])
            reached = np.zeros(len(self.targets), bool)
            for sink in sinks:
                reached[self.rows[sink]] = True
            columns, lanes = self.targets[:, sources].T * reached, {}
            for number, part in enumerate(parts):
                if (vectors := columns * np.isin(np.arange(len(reached)), part)).any():
                    lanes[number] = self.lane(vectors)
            known[senders, sinks] = lanes
        return Split(parts, [known[end] for end in ends])


@dataclass(frozen=True)
class Plan:
    """`choice` holds a lane for each edge and symbol.

    The coefficients are drawn from the sinks backward, unless the plan has `origins`. From those
    nodes on they are drawn forward, and each sink solves for its target. In a `pooled` plan the
    origins are hubs, which send parts of one vector that the nodes before them add up.
    """

    outputs: Outputs
    message_symbols: int
    choice: Array
    origins: tuple[str, ...] = ()
    pooled: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.message_symbols, self.choice.shape[1]

    def changed(self, rng: np.random.Generator) -> "Plan":
        """The plan with another lane on one symbol, on one edge, or along a path."""
        outputs, network, choice = self.outputs, self.outputs.network, self.choice.copy()
        edge, kind = rng.choice(np.flatnonzero(outputs.live)), rng.random()
        options = [UNUSED, WHOLE]
        if not self.origins or self.pooled:
            options += [lane for split in outputs.splits for lane in split.lanes[edge].values()]
        symbol = rng.integers(choice.shape[1])
        lane = rng.choice([lane for lane in options if lane != choice[edge, symbol]])
        choice[edge, slice(None) if kind < 0.15 else symbol] = lane
        if kind > 0.5 and lane != UNUSED:  # a lane helps only if it runs from end to end
            for end, edges in (1, network.incoming), (2, network.outgoing):
                step = edge
                while ways := [
                    other
                    for other in edges[network.edges[step][end]]
                    if outputs.live[other]
                    and (
                        lane == WHOLE
                        or any(lane in s.lanes[other].values() for s in outputs.splits)
                    )
                ]:
                    step = rng.choice(ways)
                    choice[step, rng.integers(choice.shape[1])] = lane
        return replace(self, choice=choice)


def ready_plans(outputs: Outputs, rate: Fraction) -> Iterator[Plan]:
    """The plans that need no search, the likeliest first."""
    messages, symbols = rate.as_integer_ratio()
    live, several = outputs.live[:, None], len(outputs.rows) > 1
    whole = Plan(outputs, messages, np.where(live, np.full(symbols, WHOLE), UNUSED))
    forward = replace(whole, origins=outputs.network.key_holders)
    multicast = several and len(outputs.senders) == 1
    if multicast:
        yield forward
    for split in outputs.splits[:1]:
        yield replace(whole, choice=np.where(live, split.evenly(symbols), UNUSED))
    yield whole
    if not multicast and len(outputs.targets) > 1:
        if several and outputs.hubs and outputs.rows.keys().isdisjoint(outputs.hubs):
            yield replace(whole, origins=outputs.hubs, pooled=True)
        yield forward
    for split in outputs.splits[1:]:
        if (paths := _along_paths(outputs, split, messages, symbols)) is not None:
            yield replace(whole, choice=np.where(live, paths, UNUSED))
        times = math.lcm(symbols, max(1, *map(len, split.lanes))) // symbols
        if symbols * times <= _LONGEST_SHARED or times == 1:
            choice = np.where(live, split.evenly(symbols * times), UNUSED)
            yield Plan(outputs, messages * times, choice)


def _along_paths(outputs: Outputs, split: Split, messages: int, symbols: int) -> Array | None:
    """Lanes along a flow from each sender to each sink, for each part; None if they do not fit."""
    network, needs = outputs.network, {}
    for (number, part), sender in itertools.product(enumerate(split.parts), outputs.senders):
        for sink, rows in outputs.rows.items():
            own = outputs.targets[[row for row in part if rows.start <= row < rows.stop]]
            if sink != sender and (own := own[:, network.messages_at[sender]]).any():
                needs[Session(number, sender, sink)] = linalg.rank(outputs.field, own) * messages
    if (shares := share_edges(network, needs, symbols)) is None:
        return None
    choice = split.evenly(symbols)
    for row, lanes, share in zip(choice, split.lanes, shares, strict=True):
        taken = [lanes[part] for part in share]
        row[: len(taken)] = taken
    return choice


def _classes(labels: Iterable[object]) -> tuple[tuple[int, ...], ...]:
    """The places of equal labels."""
    found: dict[object, list[int]] = {}
    for place, label in enumerate(labels):
        found.setdefault(label, []).append(place)
    return tuple(map(tuple, found.values()))
