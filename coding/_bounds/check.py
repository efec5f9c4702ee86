"""Rechecks a witness against the definition of its bound.

It reads only the problem and the witness, and shares no code with the searches. A set of sources,
or of a witness's groups, is an integer with one bit for each.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._bounds.result import Kind, Witness
from snfc.coding._model.network import EdgeIndex, Network
from snfc.coding._model.problem import Problem, sole_demand


def flaws(problem: Problem, kind: Kind, witness: Witness) -> list[str]:
    """What keeps a witness from proving a bound of this kind; nothing, if it does."""
    network, (sink, target) = problem.network, sole_demand(problem)
    edges, wiretap = (set(network.indices(ids)) for ids in (witness.edges, witness.wiretap))
    active = _mask(network, witness.active)
    groups = [_mask(network, group) for group in witness.groups]
    if isinstance(problem.wiretap, int):
        allowed = len(wiretap) <= problem.wiretap
    else:
        allowed = any(wiretap.issubset(listed) for listed in problem.wiretap_sets or ())
    holds = {
        "no edge is named twice": len(edges) == len(witness.edges)
        and len(wiretap) == len(witness.wiretap),
        "the wiretap set is among the edges": wiretap <= edges,
        "the wiretap set is allowed": not wiretap or (allowed and witness.about == "secret"),
        "only active sources reach the wiretap set": not _reaching(network, [wiretap])[0] & ~active,
        "the groups are active": not any(group & ~active for group in groups),
        "the dimension is right": 0 < witness.dimension == _dimension(problem, target, witness),
        "the groups are separated": _separated(network, sink, edges, active, groups),
    }
    if kind == "cut_set":
        holds["the group is what the edges cut off"] = groups == _cut_off(network, sink, [edges])
        holds["the bound is about the target"] = witness.about == "target"
    elif kind != "separation":
        holds |= _partition_conditions(network, sink, kind, witness)
    return [f"not so: {claim}" for claim, true in holds.items() if not true]


def _partition_conditions(
    network: Network, sink: str, kind: Kind, witness: Witness
) -> dict[str, bool]:
    parts = [set(network.indices(part)) for part in witness.partition]
    cut, blocking = set[EdgeIndex]().union(*parts), set(network.indices(witness.blocking))
    cut_off, *groups = _cut_off(network, sink, [cut, *parts])
    reaching, blocked, *feeders = _reaching(network, [cut, blocking, *parts])
    grouped = _mask(network, {source for group in witness.groups for source in group})
    bystanders = reaching & ~cut_off if kind == "triple" else 0
    named = Counter(witness.edges) == Counter(network.ids(cut | blocking))
    return {
        "the bound is about the secret": witness.about == "secret",
        "the parts and B make up the edges": named and sum(map(len, parts)) == len(cut),
        "each part cuts off its group": all(groups)
        and groups == [_mask(network, group) for group in witness.groups],
        "the partition is weak": not any(
            sources & grouped & ~group for sources, group in zip(feeders, groups, strict=True)
        ),
        "the active sources are right": _mask(network, witness.active) == grouped | bystanders,
        "exactly J reaches B": blocked == bystanders,
        "B lies between J and C": not _reaching(network, [cut], blocking)[0] & bystanders,
    }


def _mask(network: Network, sources: Iterable[str]) -> int:
    return sum(1 << network.source_index[source] for source in set(sources))


def _reaching(
    network: Network, sets: list[set[EdgeIndex]], removed: Iterable[EdgeIndex] = ()
) -> list[int]:
    """For each set of edges, the sources that reach one of their tails without `removed`."""
    gone = set(removed)
    above = {source: 1 << index for source, index in network.source_index.items()}
    for node in network.nodes:
        for edge in set(network.outgoing[node]) - gone:
            head = network.edges[edge].head
            above[head] = above.get(head, 0) | above.get(node, 0)
    found = [0] * len(sets)
    for index, edges in enumerate(sets):
        for edge in edges:
            found[index] |= above.get(network.edges[edge].tail, 0)
    return found


def _cut_off(network: Network, sink: str, sets: list[set[EdgeIndex]]) -> list[int]:
    """For each set of edges, the sources with no path to the sink that avoids it."""
    holders = [0] * len(network.edges)
    for index, edges in enumerate(sets):
        for edge in edges:
            holders[edge] |= 1 << index
    everything = (1 << len(sets)) - 1
    avoids = dict.fromkeys(network.nodes, 0) | {sink: everything}
    for node in reversed(network.nodes):
        for edge in network.outgoing[node]:
            avoids[node] |= avoids[network.edges[edge].head] & ~holders[edge]
    return _transposed([everything & ~avoids[source] for source in network.sources], len(sets))


def _separated(
    network: Network, sink: str, edges: set[EdgeIndex], active: int, groups: list[int]
) -> bool:
    """Let each group's colour and that of the other active sources flow, for all groups at once."""
    own, other = dict.fromkeys(network.nodes, 0), dict.fromkeys(network.nodes, 0)
    for index, held in enumerate(_transposed(groups, len(network.sources))):
        if active >> index & 1:
            own[network.sources[index]], other[network.sources[index]] = held, ~held
    for node in network.nodes:
        for edge in network.outgoing[node]:
            passing = own[node] & other[node] if edge in edges else -1
            own[network.edges[edge].head] |= own[node] & passing
            other[network.edges[edge].head] |= other[node] & passing
    return not own[sink]


def _transposed(rows: list[int], width: int) -> list[int]:
    columns = [0] * width
    for index, row in enumerate(rows):
        while row:
            columns[(last := row.bit_length() - 1)] |= 1 << index
            row ^= 1 << last
    return columns


def _dimension(problem: Problem, target: Array, witness: Witness) -> int:
    field = problem.gf
    shares = [field.zeros(0, target.shape[1])]
    for group in witness.groups:
        columns = [problem.network.source_index[source] for source in group]
        part = target.take(columns, axis=1)
        part = part[part.any(axis=1)]
        if len(part) > len(columns):
            part = linalg.basis(field, part)
        shares.append(field.zeros(len(part), target.shape[1]))
        shares[-1][:, columns] = part
    known, secret = np.vstack(shares), problem.secret_matrix
    if witness.about == "target":
        return _rank(field, known)
    return _rank(field, known) + _rank(field, secret) - _rank(field, np.vstack([known, secret]))


def _rank(field: Field, matrix: Array) -> int:
    """Rows with a single entry are counted without elimination, as an identity may be huge."""
    single = np.count_nonzero(matrix, axis=1) == 1
    spanned = matrix[single].any(axis=0)
    return int(spanned.sum()) + linalg.rank(field, matrix[~single][:, ~spanned])
