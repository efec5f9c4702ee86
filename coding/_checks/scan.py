"""Going through the wiretap sets of a problem, and through all its observers.

Leakage only grows with the set, so for "any r edges" the sets of exactly r cover the smaller ones.
Edges that carry nothing are left out, and of those that carry the same span one stands for all.
Sets are checked in batches: arrays of edge indices, shaped (sets, size).
"""

import itertools
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._checks.coalitions import CoalitionScan, Views, describe_spying, scan_coalitions
from snfc.coding._checks.guarantees import hides_from_taps
from snfc.coding._checks.leakage import LISTED, WORK, describe_leak
from snfc.coding._checks.sparse_leakage import Exposed, SparseExposure, expose_edges
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet, Network
from snfc.coding._model.observers import Coalition
from snfc.coding._model.problem import Problem

COUNTLESS = 10**100  # stands for any larger count, which JSON readers would refuse
_SAMPLE = 200_000  # sets that are tried where there are too many to try all

_BATCH = 1 << 18  # indices in a batch, roughly


_NO_COALITIONS = CoalitionScan()


@dataclass(frozen=True)
class Scan:
    """`leaking` holds up to LISTED of the wiretap sets that leak, the worst first.

    For "any r edges" they have no edge to spare; listed sets stay as they are listed. `total` and
    `checked` count sets alone, but `worst_leak` and `secure` cover the `coalitions` too.
    `worst_nodes` is the coalition that learns more than any set, if there is one.
    """

    total: int
    checked: int
    worst_leak: int
    leaking: list[EdgeSet]
    coalitions: CoalitionScan = _NO_COALITIONS
    worst_nodes: Coalition = ()

    @property
    def secure(self) -> bool | None:
        """None where no leak was found but some observers remain unchecked."""
        whole = (self.checked, self.coalitions.checked) == (self.total, self.coalitions.total)
        return False if self.worst_leak else True if whole else None


def count_sets(problem: Problem) -> int:
    """The number of wiretap sets, up to COUNTLESS; for "any r edges", of those with exactly r."""
    return min(problem.wiretaps.total, COUNTLESS)


def count_coalitions(problem: Problem) -> int:
    return min(sum(entry.total for entry in problem.coalitions), COUNTLESS)


def scan_code(
    code: LinearCode,
    secret: Array | None = None,
    *,
    max_sets: int | None = None,
    first_leak: bool = False,
) -> Scan:
    """What all the observers learn of the problem's secret, or of another function of the sources.

    It finds the worst leak, or with `first_leak` any leak. Among observers of one kind it stops
    after `max_sets` sets, or else after a fixed amount of work.
    """
    problem = code.problem
    total = count_sets(problem)
    if code.dealt and total > _SAMPLE and hides_from_taps(code):
        found = Scan(total, total, 0, [])
    else:
        exposure = expose_edges(code, secret)
        found = scan(problem, exposure, max_sets=max_sets, first_leak=first_leak)
    if not problem.coalitions or (first_leak and found.leaking):
        return found
    nodes = scan_coalitions(Views.of_code(code, secret), max_sets=max_sets, first_leak=first_leak)
    if nodes.worst_leak > found.worst_leak:
        found = replace(found, worst_leak=nodes.worst_leak, worst_nodes=nodes.leaking[0])
    return replace(found, coalitions=nodes)


def scan_messages(code: LinearCode, *, max_sets: int | None = None) -> Scan:
    """Look for one leak of any function of the messages."""
    messages = linalg.identity(code.field, len(code.network.sources))
    return scan_code(code, messages, max_sets=max_sets, first_leak=True)


def describe_worst(code: LinearCode, found: Scan) -> str | None:
    if found.worst_nodes:
        return describe_spying(code, found.worst_nodes)
    return describe_leak(code, found.leaking[0])


def scan(
    problem: Problem, exposure: Exposed, *, max_sets: int | None = None, first_leak: bool = False
) -> Scan:
    """As `scan_code`, for the wiretap sets alone, in any exposure of all edges."""
    wiretaps = problem.wiretaps
    search = _Search(exposure, WORK if max_sets is None else sys.maxsize, first_leak)
    total = count_sets(problem)
    if wiretaps.listed is None:
        among = set(wiretaps.among)
        kept = ([edge for edge in group if edge in among] for group in exposure.alike())
        groups = [group for group in kept if group]
        complete, checked = _any_edges(problem.network, search, groups, wiretaps.size, max_sets)
        checked = total if complete else checked
        leaking = _minimal_sets(exposure, search.found[: 1 if first_leak else None], groups)
    else:
        listed = sorted(wiretaps.listed[:max_sets], key=len)
        batches = (np.array(list(same), np.int64) for _, same in itertools.groupby(listed, len))
        checked = search.check(batches)
        leaking = (edges for _, edges in search.found)
    worst_leak = search.found[0][0] if search.found else 0
    return Scan(total, checked, worst_leak, list(itertools.islice(leaking, LISTED)))


class _Search:
    """The worst (leak, set) pairs found so far, and the work that is left."""

    def __init__(self, exposure: Exposed, budget: int, first_leak: bool) -> None:
        self.exposure, self.budget, self._first_leak = exposure, budget, first_leak
        self.found: list[tuple[int, EdgeSet]] = []

    def check(self, batches: Iterable[Array], most: int = sys.maxsize) -> int:
        """Go through up to `most` sets, and say how many were checked."""
        checked = 0
        for sets in batches:
            if self.found and self._first_leak:
                break
            leaks, spent = self.exposure.leaks_within(sets[: most - checked], self.budget)
            self.budget -= spent
            checked += len(leaks)
            leaking = np.flatnonzero(leaks)
            worst = leaking[np.argsort(-leaks[leaking], kind="stable")[:LISTED]]
            self.found += [(int(leaks[i]), tuple(sorted(sets[i].tolist()))) for i in worst]
            self.found = sorted(self.found, key=lambda entry: -entry[0])[:LISTED]
            if len(leaks) < len(sets):
                break
        return checked


def _any_edges(
    network: Network,
    search: _Search,
    groups: list[list[EdgeIndex]],
    taps: int,
    max_sets: int | None,
) -> tuple[bool, int]:
    """Whether all sets of `taps` edges were covered, and how many different ones were checked."""
    edges = np.array([group[0] for group in groups], np.int64)
    size = min(taps, len(edges))
    if not size:
        return True, 0
    needed = math.comb(len(edges), size)
    affordable = search.budget // search.exposure.least_work(size)
    most = affordable if max_sets is None else max_sets
    apart = _Search(search.exposure, search.budget, first_leak=True)
    if size > 1 and _cleared_apart(apart, edges, size, most):
        return True, needed
    if needed <= most:
        checked = search.check(all_sets(edges, size))
        search.found = search.found or apart.found
        return checked == needed, checked
    if max_sets is None:  # the sample takes a fraction of the time that a full scan may
        search.budget //= 4
        most = min(most, _SAMPLE)
    # A leak of one or two edges is found for certain, though such sets are not counted.
    for fewer in range(1, min(size, 3)):
        if math.comb(len(edges), fewer) <= _SAMPLE:
            search.check(all_sets(edges, fewer))
    sample = sample_sets(network, groups, size, min(most, _SAMPLE))
    if isinstance(search.exposure, SparseExposure):  # a batch costs far more than a node's few sets
        sample = iter([np.concatenate([np.zeros((0, size), np.int64), *sample])])
    checked = search.check(sample)
    if most > _SAMPLE:
        checked = max(checked, search.check(all_sets(edges, size), most))
    search.found = search.found or apart.found
    return False, checked


def _cleared_apart(search: _Search, edges: Array, size: int, most: int) -> bool:
    """Whether no set leaks, by at most `most` sets within groups that cannot help one another."""
    if not isinstance(search.exposure, SparseExposure):
        return False
    groups = search.exposure.apart(edges)
    needed = sum(math.comb(len(group), min(size, len(group))) for group in groups)
    if len(groups) == 1 or needed > most:
        return False

    def batches() -> Iterator[Array]:
        for count, same in itertools.groupby(sorted(groups, key=len), len):
            members = np.array(list(same))
            for places in all_sets(np.arange(count), min(size, count)):
                for first in range(0, len(members), step := max(1, _BATCH // places.size)):
                    yield members[first : first + step, places].reshape(-1, places.shape[1])

    return search.check(batches()) == needed and not search.found


def _minimal_sets(
    exposure: Exposed, found: list[tuple[int, EdgeSet]], groups: list[list[EdgeIndex]]
) -> Iterator[EdgeSet]:
    """The found sets without their spare edges, and with each edge's twins in its place."""
    twins = {group[0]: group for group in groups}
    seen, budget = set(), WORK // 10
    for leak, edges in found:
        minimal = exposure.shrink(edges, leak)
        if minimal not in seen:
            seen.add(minimal)
            for choice in itertools.product(*(twins[edge] for edge in minimal)):
                yield tuple(sorted(choice))
        budget -= exposure.work(len(edges)) * (2 + len(minimal))
        if budget < 0:
            return


def all_sets(edges: Array, size: int) -> Iterator[Array]:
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


def sample_sets(
    network: Network, groups: list[list[EdgeIndex]], size: int, count: int
) -> Iterator[Array]:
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
    network: Network, groups: list[list[EdgeIndex]], size: int, count: int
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
