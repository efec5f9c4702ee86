"""Noise that cancels: the keys of a routing.

For nodes that can share keys, take the changes to their ports that alter no sink's output, and add
a uniformly random one. With all such noise, no choice of keys hides more under this routing.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.wider.routing import Coins, Routing
from snfc.coding._design.wider.trial import Sketch
from snfc.coding._model.problem import Problem

Group = tuple[str, ...]
"""Nodes with keys in common. The keys of a group of one are its own, and are not dealt."""

_ALL_PAIRS = 500  # up to so many, every pair of holders may be given keys


class Pads(NamedTuple):
    """Each row of `rows` is what one key adds; a member's ports are its `columns`."""

    rows: Array
    columns: Mapping[str, slice]


Keys = Mapping[Group, Pads]


class Noise:
    """`spaces` has all the noise of each group that has any, the shared groups first."""

    def __init__(self, routing: Routing, groups: Sequence[Group]) -> None:
        self.routing, self.problem = routing, routing.outputs.problem
        self._drawing = set(routing.network.key_holders)
        self._kernels: dict[bytes, Array] = {}
        self._groups = groups if routing.trial.is_observed else ()

    @cached_property
    def spaces(self) -> dict[Group, Pads]:
        routing, found = self.routing, {group: self._shared(group) for group in self._groups}
        for node in routing.network.key_holders if routing.trial.is_observed else ():
            found[node,] = Pads(routing.reach(node).idle[::-1], {node: slice(None)})
        return {group: pads for group, pads in found.items() if len(pads.rows)}

    def part(self, group: Group, count: int, coins: Coins) -> Pads:
        """A random subspace of a group's noise, over the field of the coins."""
        field, (rows, columns) = coins.field, self.spaces[group]
        if not 0 < count < len(rows):
            return Pads(rows[:count].astype(field.dtype), columns)
        if self._sums_to_zero(group) and coins.palette is None and field.order > len(rows):
            mixer = linalg.basis(field, _reed_solomon(coins, len(rows) + 1, count))[:, 1:]
        else:
            mixer = np.hstack([field.eye(count), coins.matrix(count, len(rows) - count)])
        self.routing.trial.charge(field, 5, count * rows.size)
        return Pads(field.matmul(mixer, rows.astype(field.dtype)), columns)

    def code(self, keys: Keys, field: Field) -> Sketch:
        """The routing with these keys, over its own field or, if that is the problem's, any."""
        routing, network, symbols = self.routing, self.routing.network, self.routing.plan.shape[1]
        dealt, masks = self._dealt(keys, field)
        local, counts = {}, dict.fromkeys(network.key_holders, 0)
        for node, edges in network.outgoing.items():
            parts = [routing.encoders[node]] if node in routing.encoders else []
            if (node,) in keys:
                parts.append(keys[node,].rows)
                counts[node] = len(parts[-1])
            parts += [*masks.get(node, ()), routing.weights[node]]
            matrix = np.vstack([part.astype(field.dtype) for part in parts]).T
            for position, edge in enumerate(edges):
                local[edge] = matrix[position * symbols : (position + 1) * symbols]
        routing.trial.charge(field, 2 * len(network.nodes))
        in_order = [local[edge] for edge in sorted(local)]
        return Sketch(self.problem, field, routing.plan.shape, [*counts.values()], in_order, dealt)

    def _shared(self, group: Group) -> Pads:
        """The noise beyond what the members can add with keys of their own."""
        field, bases, ports = self.routing.field, [], []
        for node in group:
            reach = self.routing.reach(node)
            idle = reach.idle[: 0 if node in self._drawing else None]
            bases += [reach.basis, field.zeros(len(idle), self.routing.width)]
            ports.append(np.vstack([reach.ports, idle]))
        stack = np.vstack(bases)
        if (key := stack.tobytes()) not in self._kernels:
            self._kernels[key] = linalg.left_kernel(field, stack)
        parts = np.split(self._kernels[key], np.cumsum([len(rows) for rows in ports[:-1]]), axis=1)
        rows = np.hstack([field.matmul(*pair) for pair in zip(parts, ports, strict=True)])
        ends = itertools.pairwise(itertools.accumulate((p.shape[1] for p in ports), initial=0))
        self.routing.trial.charge(field, 2 + len(group), rows.size)
        return Pads(rows, {node: slice(*end) for node, end in zip(group, ends, strict=True)})

    def _sums_to_zero(self, group: Group) -> bool:
        """Whether the noise is one number for each member, with the first as minus their sum."""
        return self.routing.width == 1 and self._drawing.issuperset(group) and len(group) > 1

    def _dealt(self, keys: Keys, field: Field) -> tuple[dict[str, Array], dict[str, list[Array]]]:
        """Each node's rows over the dealt symbols, and what each row adds to its ports."""
        shared = [pads for group, pads in keys.items() if len(group) > 1 and len(pads.rows)]
        masks: dict[str, list[Array]] = {}
        if self.problem.shared_keys == "dealer":  # who gives a node only the sums that it uses
            dealt = {}
            for rows, columns in shared:
                for node, own in columns.items():
                    spread, ports = linalg.echelon(field, rows[:, own].astype(field.dtype))
                    dealt[node], masks[node] = rows[:, own].T[ports].astype(field.dtype), [spread]
                self.routing.trial.charge(field, 2 * len(columns))
            return dealt, masks
        held: dict[str, list[int]] = {}
        total = 0
        for rows, columns in shared:
            for node, own in columns.items():
                held.setdefault(node, []).extend(range(total, total + len(rows)))
                masks.setdefault(node, []).append(rows[:, own])
            total += len(rows)
        dealt = {node: field.zeros(len(symbols), total) for node, symbols in held.items()}
        for node, symbols in held.items():
            dealt[node][np.arange(len(symbols)), symbols] = 1
        return dealt, masks


def sharings(problem: Problem, senders: Sequence[str]) -> list[list[Group]]:
    """The groups that get keys: first as few as a sum would need, then all if that differs."""
    holders = problem.network.holders
    if problem.shared_keys == "dealer":
        return [[holders] * (len(holders) > 1)]
    links = 1 + max(
        (_members(problem, e.fixed, e.size, e.pool) for e in problem.coalitions), default=0
    )
    if problem.shared_keys == "pairwise":
        sparse: list[Group] = [(senders[a], senders[b]) for a, b in harary(len(senders), links)]
        if len(holders) * (len(holders) - 1) <= 2 * _ALL_PAIRS:
            dense: list[Group] = list(itertools.combinations(holders, 2))
        else:  # a tapped edge may give away as much as a colluder
            links += problem.wiretaps.size
            dense = [(senders[a], senders[b]) for a, b in harary(len(senders), links)]
        return [sparse, dense] if len(sparse) < len(dense) else [dense]
    listed = problem.shared_keys if isinstance(problem.shared_keys, list) else []
    groups: list[Group] = list({frozenset(group): tuple(group) for group in listed}.values())
    if all(len(group) == 2 for group in groups) and len(groups) > links * len(holders):
        return [list(_forests(groups, links)), groups]
    return [groups]


def _members(problem: Problem, fixed: Sequence[str], size: int, pool: Sequence[str]) -> int:
    """The most holders of messages in such a coalition."""
    held = problem.network.messages_at
    return sum(node in held for node in fixed) + min(size, sum(node in held for node in pool))


def harary(nodes: int, links: int) -> list[tuple[int, int]]:
    """A graph with the fewest edges that stays connected without any `links` - 1 of its nodes."""
    if links >= nodes - 1:
        return list(itertools.combinations(range(nodes), 2))
    if links == 1:
        return list(itertools.pairwise(range(nodes)))
    pairs = [(i, (i + step) % nodes) for step in range(1, links // 2 + 1) for i in range(nodes)]
    return pairs + [(i, i + nodes // 2) for i in range((nodes + 1) // 2 * (links % 2))]


def _forests(pairs: Sequence[Group], count: int) -> Iterator[Group]:
    """Breadth-first forests, each in what the last left. They keep connectivity up to `count`."""
    left: dict[str, dict[str, Group]] = {}
    for pair in pairs:
        for node, other in pair, pair[::-1]:
            left.setdefault(node, {})[other] = pair
    for _ in range(count):
        seen: set[str] = set()
        for root in left:
            queue = [] if root in seen else [root]
            seen.add(root)
            for node in queue:
                for other in [other for other in left[node] if other not in seen]:
                    seen.add(other)
                    queue.append(other)
                    del left[other][node]
                    yield left[node].pop(other)


def _reed_solomon(coins: Coins, length: int, count: int) -> Array:
    """`count` rows that each sum to zero, and of whose columns any `count` are independent.

    Column i holds the powers of a point x_i, divided by the product of all x_i - x_j.
    """
    field = coins.field
    points = coins.rng.choice(min(field.order, 1 << 62), length, replace=False).astype(field.dtype)
    products = np.ones(length, field.dtype)
    for place in range(length):
        gaps = field.sub(points, points[place : place + 1])
        gaps[place] = 1
        products = field.mul(products, gaps)
    rows = [np.array([field.inverse(int(value)) for value in products], field.dtype)]
    while len(rows) < count:
        rows.append(field.mul(rows[-1], points))
    return np.array(rows)
