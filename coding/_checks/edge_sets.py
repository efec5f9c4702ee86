"""Sets of edges in batches: arrays shaped (sets, size) of edge indices."""

import itertools
from collections.abc import Iterator

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._model.network import Network

_BATCH = 1 << 18  # indices in a batch, roughly


def combinations(edges: Array, size: int) -> Iterator[Array]:
    """All subsets of `size` edges, at least one, in lexicographic order."""
    spare = len(edges) - size + 1  # the most edges that can follow a set's others
    prefixes = itertools.combinations(range(len(edges) - 1), size - 1)
    while batch := list(itertools.islice(prefixes, max(1, _BATCH // (size * spare)))):
        heads = np.array(batch, np.int64).reshape(len(batch), size - 1)
        after = heads[:, -1:] if size > 1 else np.array([[-1]])
        head, last = np.nonzero(np.arange(len(edges)) > after)
        for start in range(0, len(head), step := max(1, _BATCH // size)):
            part = slice(start, start + step)
            yield edges[np.column_stack([heads[head[part]], last[part]])]


def sample(network: Network, groups: list[list[int]], size: int, count: int) -> Iterator[Array]:
    """`count` different sets of the groups' first edges, of which there must be as many.

    Sets that meet at a node come first, as leaks are likeliest there; the rest are random.
    """
    edges = np.array([group[0] for group in groups], np.int64)
    candidates = itertools.chain(_at_nodes(network, groups, size, count // 2), _random(edges, size))
    seen: set[tuple[int, ...]] = set()
    while len(seen) < count:
        batch = []
        for chosen in map(tuple, next(candidates)):
            if len(seen) < count and chosen not in seen:
                seen.add(chosen)
                batch.append(chosen)
        yield np.array(batch, np.int64).reshape(-1, size)


def _at_nodes(
    network: Network, groups: list[list[int]], size: int, count: int
) -> Iterator[list[list[int]]]:
    first = {edge: group[0] for group in groups for edge in group}
    share = max(1, min(count // len(network.nodes), _BATCH // size))
    for node in network.nodes:
        near = {first[e] for e in network.outgoing[node] + network.incoming[node] if e in first}
        yield list(map(list, itertools.islice(itertools.combinations(sorted(near), size), share)))


def _random(edges: Array, size: int) -> Iterator[list[list[int]]]:
    rng = np.random.default_rng(0)
    while True:
        if size * size <= len(edges):  # few draws repeat an edge
            picks = np.sort(rng.integers(len(edges), size=(_BATCH // size // 8, size)), axis=1)
            picks = picks[(np.diff(picks, axis=1) > 0).all(axis=1)]
        else:
            lots = rng.random((max(1, _BATCH // len(edges)), len(edges)))
            picks = np.sort(lots.argpartition(size - 1, axis=1)[:, :size], axis=1)
        yield edges[picks].tolist()
