"""The plain code for the sum, at any rate R up to the smallest cut of a source.

It is Jaggi and Sanders' multicast code on the reversed network, transposed. Each source has R
disjoint paths to the sink. Going backward, each edge on a path gets a *back vector*: what its
symbol adds to the R sums. Invariant: for every source, the back vectors of the edges reached so far
on its R paths are a basis, and `duals` holds the inverse of that basis.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._model.network import Network

Paths = Sequence[Sequence[int]]


@dataclass(frozen=True)
class SumCode:
    """A scalar code: `own[source]` runs over the source's R symbols, `relayed` as in a Draft.

    It is `routed` if no symbol is sent on along two edges. Each edge then carries at most one of
    the R symbols of each source.
    """

    own: dict[str, Array]
    relayed: dict[str, Array]
    routed: bool


def disjoint_paths(network: Network, source: str, most: int) -> Paths:
    """As many edge-disjoint paths to the sink as there are, up to `most`."""
    used: set[int] = set()
    count = 0
    while count < most and (change := _augmenting_path(network, source, used)):
        used.symmetric_difference_update(change)
        count += 1
    leaving = defaultdict(list)
    for edge in sorted(used, reverse=True):
        leaving[network.edges[edge].tail].append(edge)
    paths = [[leaving[source].pop()] for _ in range(count)]
    for path in paths:
        while (node := network.edges[path[-1]].head) != network.sink:
            path.append(leaving[node].pop())
    return paths


def sum_code(network: Network, field: Field, paths: Mapping[str, Paths]) -> SumCode | None:
    """The code along R paths of each source. It exists if q is at least the number of sources."""
    rate = len(next(iter(paths.values())))
    users, successors = defaultdict(list), defaultdict(set)
    for index, own_paths in enumerate(paths.values()):
        for number, path in enumerate(own_paths):
            for edge in path:
                users[edge].append((index, number))
            for edge, successor in pairwise(path):
                successors[edge].add(successor)
    duals = np.tile(field.eye(rate), (len(paths), 1, 1))
    back = field.zeros(len(network.edges), rate)
    relayed, routed = {}, True
    for node in reversed(network.nodes):
        offered = field.eye(rate) if node == network.sink else back[network.outgoing[node]]
        matrix = field.zeros(len(offered), len(network.incoming[node]))
        for column, edge in enumerate(network.incoming[node]):
            if edge not in users:
                continue
            if len(successors[edge]) == 1:  # all its paths go on together: no basis changes
                (successor,) = successors[edge]
                matrix[network.outgoing[node].index(successor), column] = 1
                back[edge] = back[successor]
                continue
            sources, numbers = np.array(users[edge]).T
            weights = _avoiding(field, field.matmul(offered, duals[sources, numbers].T))
            if weights is None:
                return None
            matrix[:, column] = weights
            routed &= bool(np.count_nonzero(weights) == 1)
            back[edge] = field.matmul(weights[None], offered)
            duals[sources] = _exchanged(field, duals[sources], numbers, back[edge])
        if node != network.sink:
            relayed[node] = matrix
    own = {s: field.zeros(len(network.outgoing[s]), rate) for s in network.sources}
    for (source, own_paths), dual in zip(paths.items(), duals, strict=True):
        own[source][[network.outgoing[source].index(path[0]) for path in own_paths]] = dual
    return SumCode(own, relayed, routed)


def _augmenting_path(network: Network, source: str, used: set[int]) -> list[int]:
    """A shortest path along free edges and against used ones; empty if there is none."""
    came_by = {source: (source, -1)}
    queue = [source]
    for node in queue:
        steps = [(network.edges[e].head, e) for e in network.outgoing[node] if e not in used]
        steps += [(network.edges[e].tail, e) for e in network.incoming[node] if e in used]
        for other, edge in steps:
            if other not in came_by:
                came_by[other] = node, edge
                queue.append(other)
        if network.sink in came_by:
            path, end = [], network.sink
            while end != source:
                end, edge = came_by[end]
                path.append(edge)
            return path
    return []


def _avoiding(field: Field, products: Array) -> Array | None:
    """Few, small weights on the rows such that no column's weighted sum is zero."""
    weights, sums = field.zeros(len(products)), field.zeros(products.shape[1])
    factors = [1, field.characteristic - 1, *range(2, min(field.order, len(sums) + 1))]
    while not sums.all():
        row = np.count_nonzero(products[:, sums == 0], axis=1).argmax()
        for factor in np.array(factors, field.dtype)[:, None]:
            trial = field.add(sums, field.mul(products[row], factor))
            if trial[sums != 0].all():
                break
        else:
            return None
        weights[row], sums = field.add(weights[row, None], factor)[0], trial
    return weights


def _exchanged(field: Field, duals: Array, numbers: Array, vector: Array) -> Array:
    """The dual bases after `vector` has replaced member `numbers[i]` of each basis i."""
    count, rate, _ = duals.shape
    every = np.arange(count)
    products = field.matmul(duals.reshape(-1, rate), vector[:, None]).reshape(count, rate)
    scales = np.array([field.inverse(int(p)) for p in products[every, numbers]], field.dtype)
    pivots = field.mul(duals[every, numbers], scales[:, None])
    duals = field.sub(duals, field.mul(products[:, :, None], pivots[:, None, :]))
    duals[every, numbers] = pivots
    return duals
