"""Sharing the symbols of the edges among flows, one path at a time.

Flows of the same part are added up or copied, so they may use the same symbols. Those of different
parts may not.
"""

import heapq
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from snfc.coding._model.network import EdgeIndex, Network

_WORK = 300_000  # paths times edges


class Session(NamedTuple):
    part: int
    sender: str
    sink: str


def share_edges(
    network: Network, needs: Mapping[Session, int], symbols: int
) -> list[list[int]] | None:
    """For each edge, the part of each symbol that is taken; None if a need is not met.

    The session that is furthest from its need goes next. Once all are met they go on while they
    can, as what a flow has to spare hides it.
    """
    shares: list[list[int]] = [[] for _ in network.edges]
    used = {session: Counter[EdgeIndex]() for session in needs}
    queue = [(0.0, 0, session) for session in needs]
    heapq.heapify(queue)
    paths = _WORK // len(network.edges)
    if sum(needs.values()) > paths:
        return None
    while queue and (paths := paths - 1) >= 0:
        met, sent, session = heapq.heappop(queue)
        if _augment(network, session, used[session], shares, symbols):
            heapq.heappush(queue, ((sent + 1) / needs[session], sent + 1, session))
        elif met < 1:
            return None
    return shares


def _augment(
    network: Network,
    session: Session,
    used: Counter[EdgeIndex],
    shares: list[list[int]],
    symbols: int,
) -> bool:
    """Add the path that takes the least from other parts. It may turn the session's own back."""
    queue: list[tuple[float, str, EdgeIndex]] = [(0, session.sender, EdgeIndex(-1))]
    came_by: dict[str, EdgeIndex] = {}
    while queue and session.sink not in came_by:
        cost, node, last = heapq.heappop(queue)
        if node in came_by:
            continue
        came_by[node] = last
        for edge in network.outgoing[node]:
            spare, free = shares[edge].count(session.part) > used[edge], symbols - len(shares[edge])
            if spare or free:
                more = 0 if spare else 1 / free
                heapq.heappush(queue, (cost + more, network.edges[edge].head, edge))
        for edge in filter(used.__getitem__, network.incoming[node]):
            heapq.heappush(queue, (cost, network.edges[edge].tail, edge))
    node = session.sink
    while node in came_by and node != session.sender:
        edge = came_by[node]
        _, tail, head = network.edges[edge]
        used[edge] += 1 if node == head else -1
        if used[edge] > shares[edge].count(session.part):
            shares[edge].append(session.part)
        node = tail if node == head else head
    return node == session.sender
