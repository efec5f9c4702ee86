"""Sorting a network into columns, and each column so that few edges cross.

Every link joins two neighbouring columns: edges that skip a column get a slot of their own in it,
so they never run through a node. Parallel edges share their links and slots, and so stay together.
"""

import bisect
import itertools
import random
from collections.abc import Iterable
from dataclasses import dataclass, field

from snfc.coding._limits import require_within
from snfc.coding._model.network import Network

_MOST_SEGMENTS = 200_000
_EFFORT = 40_000  # slots visited over all sweeps
_MOST_SWEEPS = 120
_RESTART = 12  # sweeps, after which a shuffle gets out of a local optimum
_MOST_SWAPPED = 400  # pairs of links; two slots with more are left to the sweeps


@dataclass(eq=False)
class Slot:
    """A place in a column: a node, or (where `node` is None) a way through for parallel edges."""

    node: str | None
    position: int = -1
    inward: list["Link"] = field(default_factory=list)
    outward: list["Link"] = field(default_factory=list)


@dataclass(eq=False)
class Link:
    left: Slot
    right: Slot
    edges: list[int]


Column = list[Slot]


def arrange(network: Network) -> list[Column]:
    """The columns from left to right; slots, and each slot's links, from top to bottom."""
    columns = _columns(network, _ranks(network))
    _untangle(columns)
    for slot in itertools.chain(*columns):
        slot.inward.sort(key=lambda link: link.left.position)
        slot.outward.sort(key=lambda link: link.right.position)
    return columns


def _ranks(network: Network) -> dict[str, int]:
    """Each node stands as far right as it can, unless moving left shortens its edges."""
    edges = network.edges
    heads = {node: {edges[e].head for e in network.outgoing[node]} for node in network.nodes}
    tails = {node: {edges[e].tail for e in network.incoming[node]} for node in network.nodes}
    rank: dict[str, int] = {}
    for node in reversed(network.nodes):
        rank[node] = min((rank[head] for head in heads[node]), default=1) - 1
    for node in network.nodes:
        if len(tails[node]) > len(heads[node]) and node not in network.sinks:
            rank[node] = max(rank[tail] for tail in tails[node]) + 1
    first = min(rank.values())
    return {node: value - first for node, value in rank.items()}


def _columns(network: Network, rank: dict[str, int]) -> list[Column]:
    """Slots in the order of a walk back from the sink, which draws any tree without crossings."""
    segments = sum(rank[edge.head] - rank[edge.tail] for edge in network.edges)
    require_within(segments, _MOST_SEGMENTS, "edge segments to draw")
    slots = {node: Slot(node) for node in network.nodes}
    bundles: dict[tuple[str, str], list[int]] = {}
    for index, edge in enumerate(network.edges):
        bundles.setdefault((edge.tail, edge.head), []).append(index)
    for (tail, head), edges in bundles.items():
        between = [Slot(None) for _ in range(rank[head] - rank[tail] - 1)]
        for left, right in itertools.pairwise([slots[tail], *between, slots[head]]):
            left.outward.append(link := Link(left, right, edges))
            right.inward.append(link)
    columns: list[Column] = [[] for _ in range(max(rank.values()) + 1)]
    waiting = [(slots[node], rank[node]) for node in (*network.nodes, *network.sinks)]
    while waiting:
        slot, column = waiting.pop()
        if slot.position < 0:
            slot.position = len(columns[column])
            columns[column].append(slot)
            waiting += [(link.left, column - 1) for link in reversed(slot.inward)]
    return columns


def _untangle(columns: list[Column]) -> None:
    """Sweep to and fro, moving each slot to its neighbours' mean, and keep the best order seen."""
    best, fewest = [list(column) for column in columns], _crossings(columns)
    shuffler = random.Random(0)
    for sweep in range(max(2, min(_MOST_SWEEPS, _EFFORT // sum(map(len, columns))))):
        if not fewest:
            break
        if sweep and sweep % _RESTART == 0:
            for column in columns:
                _reorder(column, shuffler.sample(column, len(column)))
        rightwards = sweep % 2 == 0
        for column in columns[1:] if rightwards else reversed(columns[:-1]):
            _sort_by_neighbours(column, rightwards)
        for column in columns:
            _swap_neighbours(column)
        if (count := _crossings(columns)) < fewest:
            best, fewest = [list(column) for column in columns], count
    for column, order in zip(columns, best, strict=True):
        _reorder(column, order)


def _sort_by_neighbours(column: Column, on_the_left: bool) -> None:
    """Slots with no neighbour on that side keep their places."""
    seen = {slot: near for slot in column if (near := _neighbours(slot, on_the_left))}
    moving = iter(sorted(seen, key=lambda slot: sum(seen[slot]) / len(seen[slot])))
    _reorder(column, [next(moving) if slot in seen else slot for slot in column])


def _swap_neighbours(column: Column) -> None:
    sides = {slot: (_neighbours(slot, True), _neighbours(slot, False)) for slot in column}
    for index in [*range(len(column) - 1), *reversed(range(len(column) - 1))]:
        upper, lower = column[index : index + 2]
        gain = sum(
            (a > b) - (a < b)
            for above, below in zip(sides[upper], sides[lower], strict=True)
            if len(above) * len(below) <= _MOST_SWAPPED
            for a in above
            for b in below
        )
        if gain > 0:
            column[index : index + 2] = lower, upper
    _reorder(column, list(column))


def _neighbours(slot: Slot, on_the_left: bool) -> list[int]:
    if on_the_left:
        return [link.left.position for link in slot.inward]
    return [link.right.position for link in slot.outward]


def _reorder(column: Column, order: Iterable[Slot]) -> None:
    column[:] = order
    for position, slot in enumerate(column):
        slot.position = position


def _crossings(columns: list[Column]) -> int:
    count = 0
    for column in columns:
        ends: list[int] = []
        for slot in column:
            for end in sorted(_neighbours(slot, False)):
                count += len(ends) - bisect.bisect_right(ends, end)
                bisect.insort(ends, end)
    return count
