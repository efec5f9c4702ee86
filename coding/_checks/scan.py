"""Going through all the wiretap sets of a problem.

Leakage only grows with the set, so for "any r edges" the sets of exactly r cover the smaller ones.
Edges that carry nothing are left out, and of those that carry the same span one stands for all.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._checks.leakage import Exposure
from snfc.coding._model.problem import Problem

LISTED = 100
_WORK = 4 * 10**9  # field operations that a scan may take by default
_BATCH = 1 << 16


@dataclass(frozen=True)
class Scan:
    """`leaking` holds up to LISTED sets with no edge to spare, the worst first."""

    total: int
    checked: int
    worst_leak: int
    leaking: list[tuple[int, ...]]

    @property
    def secure(self) -> bool | None:
        """None where no leak was found but sets remain unchecked."""
        return False if self.worst_leak else True if self.checked == self.total else None


def count_sets(problem: Problem) -> int:
    """The number of wiretap sets; for "any r edges", of those with exactly r."""
    if isinstance(problem.wiretap, int):
        edges = len(problem.network.edges)
        return math.comb(edges, min(problem.wiretap, edges))
    return len(problem.wiretap_sets or ())


def scan(
    problem: Problem, exposure: Exposure, *, max_sets: int | None = None, first_leak: bool = False
) -> Scan:
    """Find the worst leak, or with `first_leak` any leak, in at most `max_sets` eliminations."""
    total = count_sets(problem)
    groups: list[list[int]] = []
    if isinstance(problem.wiretap, int):
        groups = exposure.alike()
        size = min(problem.wiretap, len(groups))
        height = size * exposure.inside.shape[1]
        budget = max(10, _WORK // (100 + height**3)) if max_sets is None else max_sets
        complete = math.comb(len(groups), size) <= budget
        edges = np.array([group[0] for group in groups], np.int64)
        batches = (
            (edges[rows] for rows in _combinations(len(edges), size))
            if complete
            else _some_sets(problem, edges, size, budget if max_sets else budget // 20 + 1)
        )
    else:
        listed = sorted((problem.wiretap_sets or ())[:max_sets], key=len)
        complete = len(listed) == total
        batches = (np.array(list(same), np.int64) for _, same in itertools.groupby(listed, len))
    checked = 0
    found: list[tuple[int, tuple[int, ...]]] = []
    for sets in batches:
        leaks = exposure.leaks(sets)
        checked += len(sets)
        worst = np.argsort(-leaks, kind="stable")[: min(LISTED, np.count_nonzero(leaks))]
        found += [(int(leaks[i]), tuple(sorted(sets[i].tolist()))) for i in worst]
        found = sorted(found, key=lambda entry: -entry[0])[:LISTED]
        if found and first_leak:
            return Scan(total, checked, found[0][0], [exposure.shrink(found[0][1], found[0][0])])
    minimal = dict.fromkeys(exposure.shrink(edges, leak) for leak, edges in found)
    twins = {group[0]: group for group in groups}
    leaking = (
        tuple(sorted(choice))
        for edges in minimal
        for choice in itertools.product(*(twins.get(edge, [edge]) for edge in edges))
    )
    worst_leak = found[0][0] if found else 0
    return Scan(
        total, total if complete else checked, worst_leak, list(itertools.islice(leaking, LISTED))
    )


def _combinations(count: int, size: int) -> Iterator[Array]:
    """All `size`-subsets of range(count) in lexicographic order, in batches."""
    if size == 0:
        return
    prefixes = itertools.combinations(range(count - 1), size - 1)
    while batch := list(itertools.islice(prefixes, max(1, _BATCH // count))):
        heads = np.array(batch, np.int64).reshape(len(batch), size - 1)
        after = heads[:, -1:] if size > 1 else np.array([[-1]])
        head, last = np.nonzero(np.arange(count) > after)
        yield np.column_stack([heads[head], last])


def _some_sets(problem: Problem, edges: Array, size: int, budget: int) -> Iterator[Array]:
    """At most `budget` different sets: those that meet at a node, where leaks are likeliest, then
    a random sample."""
    network, usable = problem.network, set(edges.tolist())
    sets: dict[tuple[int, ...], None] = {}
    for node in network.nodes:
        near = [e for e in network.outgoing[node] + network.incoming[node] if e in usable]
        share = itertools.islice(itertools.combinations(near, size), budget // len(network.nodes))
        sets |= dict.fromkeys(tuple(sorted(chosen)) for chosen in share)
    rng = np.random.default_rng(0)
    for _ in range(budget - len(sets)):
        sets[tuple(sorted(rng.choice(edges, size, replace=False).tolist()))] = None
    yield np.array(list(sets), np.int64).reshape(-1, size)
