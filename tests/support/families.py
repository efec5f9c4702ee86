"""Families of the wider model whose capacity, and often least dealt keys, are published."""

import itertools
import random
from fractions import Fraction
from typing import NamedTuple

import networkx as nx
import numpy as np

from snfc import Problem, networks
from snfc.coding._algebra import linalg
from snfc.coding._algebra.fields import finite_field
from support.wider import circle, links

_RELAY_OR_SERVER = [{"any": 1, "of": "relays"}, {"nodes": ["t"]}]


class Known(NamedTuple):
    """`dealt` is for each message symbol."""

    name: str
    problem: Problem
    capacity: Fraction
    dealt: Fraction | None = None


def _known(family, sizes, problem, capacity, dealt=None):
    sharing = ", pairwise" * (problem.shared_keys == "pairwise")
    name = f"{family}{sizes} in {problem.gf}{sharing}"
    dealt = None if dealt is None or sharing else Fraction(dealt)
    return Known(name, problem, Fraction(capacity), dealt)


def _rows(field, count, width, seed):
    """Independent rows with no zero column."""
    gf, rng = finite_field(field), np.random.default_rng(seed)
    while True:
        rows = gf.random(rng, count, width)
        rows[0, ~rows.any(axis=0)] = 1
        if linalg.rank(gf, rows) == count:
            return rows


def multicast(relays, cut, taps, parts, rank, field=65521):
    """A sink for every `cut` of the relays. The secret is `rank` combinations of the parts."""
    chosen = list(itertools.combinations(range(relays), cut))
    edges = [f"s>v{i}" for i in range(relays)]
    edges += [f"v{i}>t{j}" for j, some in enumerate(chosen) for i in some]
    names = [f"m{i}" for i in range(parts)]
    problem = Problem(
        field=field,
        sources=names,
        held_by=dict.fromkeys(names, "s"),
        sinks=[f"t{j}" for j in range(len(chosen))],
        edges=links(" ".join(edges)),
        target="identity",
        secret=_rows(field, rank, parts, 0).tolist(),
        wiretap=taps,
    )
    capacity = min(Fraction(cut, parts), Fraction(cut - taps, rank))
    return _known("multicast", (relays, cut, taps, parts, rank), problem, capacity, 0)


def summation(users, colluders, **keys):
    problem = networks.summation(users, colluders, **keys)
    return _known("summation", (users, colluders), problem, 1, users - 1)


def key_graph(users, reach, colluders, **keys):
    pairs = circle(users, reach)
    groups = [[f"s{a + 1}", f"s{b + 1}"] for a, b in pairs]
    problem = networks.summation(users, colluders, shared_keys=groups, **keys)
    connected = nx.node_connectivity(nx.Graph(pairs)) > min(colluders, users - 2)
    return _known("graph", (users, reach, colluders), problem, int(connected))


def vector(users, target_rank, secret_rank, field=65521):
    target, secret = _rows(field, target_rank, users, 1), _rows(field, secret_rank, users, 2)
    problem = networks.summation(users, field=field, target=target.tolist(), secret=secret.tolist())
    dealt = linalg.rank(problem.gf, np.vstack([target, secret])) - target_rank
    return _known("vector", (users, target_rank, secret_rank), problem, 1, dealt)


def hierarchy(relays, users, colluders, **keys):
    colluders = min(colluders, relays * users)
    problem = networks.hierarchy(relays, users, colluders, **keys)
    dealt = max(users + colluders, min(relays * users - 1, relays + colluders - 1))
    capacity = int(colluders < (relays - 1) * users)
    return _known("hierarchy", (relays, users, colluders), problem, capacity, dealt)


def _two_hops(users, relays_of, **keys):
    edges = [f"u{i}>v{j}" for i in range(users) for j in relays_of(i)]
    edges += dict.fromkeys(f"{edge.split('>')[1]}>t" for edge in edges)
    names = [f"u{i}" for i in range(users)]
    ends = {"sources": names, "sink": "t", "target": "sum", "secret": "identity"}
    return Problem(edges=links(" ".join(edges)), **ends, **keys)


def cyclic(users, reach, field=65521):
    keys = {"field": field, "shared_keys": "dealer", "curious": _RELAY_OR_SERVER}
    problem = _two_hops(users, lambda i: [(i + j) % users for j in range(reach)], **keys)
    return _known("cyclic", (users, reach), problem, reach, max(1, Fraction(users, reach) - 1))


def stations(users, relays, curious, field=65521):
    entries = [{"any": curious, "of": "relays"}, {"nodes": ["t"]}]
    problem = _two_hops(users, lambda _: range(relays), field=field, curious=entries)
    return _known("stations", (users, relays, curious), problem, relays - curious, 0)


def mixture(seed, field=None):
    """A small random problem that mixes the wider keys, with no known answer."""
    rng = random.Random(seed)
    holders = [f"s{i}" for i in range(rng.choice([1, 1, 2, 2, 3]))]
    relays = [f"v{i}" for i in range(rng.randint(1, 3))]
    sinks = [f"t{i}" for i in range(rng.choice([1, 2, 2, 3]))]
    pairs = [(a, b) for a in holders for b in relays if rng.random() < 0.8]
    pairs += [(a, b) for a in relays for b in sinks if rng.random() < 0.8]
    pairs += [p for p in itertools.combinations(holders + relays + sinks, 2) if rng.random() < 0.15]
    pairs += [(node, rng.choice(sinks)) for node in holders + relays]
    pairs += [(rng.choice(holders), sink) for sink in sinks]
    held_by = {f"m{i}": node for i, node in enumerate(holders)}
    if rng.random() < 0.4:
        held_by["x"] = rng.choice(holders + sinks[:1])

    def function():
        row = [rng.randint(0, 1) for _ in held_by]
        row[rng.randrange(len(holders))] = 1
        return rng.choice(["sum", "sum", "identity", [row]])

    common, keepers = function(), holders + rng.sample(relays + sinks, 2)
    entries = [{"any": 1, "of": "relays"}, {"nodes": [sinks[0]]}, {"nodes": [relays[0]]}]
    entries.append({"nodes": [sinks[-1]], "any": 1, "of": "sources"})
    edges = [{"from": tail, "to": head} for tail, head in pairs]
    some = [f"e{i + 1}" for i in rng.sample(range(len(edges)), 3)]
    return Problem(
        field=field or rng.choice([2, 3, 256, 65521, 65521]),
        sources=list(held_by),
        held_by=held_by,
        sinks={sink: common if rng.random() < 0.7 else function() for sink in sinks},
        key_nodes=[node for node in relays if rng.random() < 0.2],
        shared_keys=rng.choice(
            [None, None, "dealer", "pairwise", [rng.sample(keepers, 2), keepers]]
        ),
        edges=edges,
        secret=rng.choice(["identity", function()]),
        wiretap=rng.choice([0, 1, 1, {"any": 2, "of": some}]),
        curious=rng.sample(entries, rng.choice([0, 1, 1, 2])),
    )
