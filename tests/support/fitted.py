"""Random codes of the wider model, each with a problem that asks as much of it as it can give.

A random code seldom solves a random problem. So the code comes first: its sinks want all that they
can decode, and its observers and its secret are those that it withstands. Bounds are often met.
"""

import itertools
import random

import numpy as np

from snfc import Code, InputError, Problem, verify
from snfc.coding._algebra import linalg
from snfc.coding._model.binding import bind

NODES = ["a", "b", "c", "v", "t", "w"]


def fitted_case(seed):
    """A problem, and a code that `verify` clears on it."""
    rng = random.Random(seed)
    while True:
        try:
            problem, code = _random_code(rng)
            problem = _fitted(rng, problem, code)
        except InputError:  # a message that reaches no sink, or a target of zero
            continue
        if problem:
            assert verify(problem, code).ok
            return problem, code


def _random_code(rng):
    field = rng.choice([2, 2, 2, 3, 4])
    pairs = [pair for pair in itertools.combinations(NODES, 2) if rng.random() < 0.33]
    pairs += [("a", rng.choice("bvt")), ("b", rng.choice("vt")), ("c", "t"), ("v", "t")]
    pairs += [(rng.choice("bvt"), "w")]
    held_by = {name: rng.choice("aaabbbcct") for name in "xyu"[: rng.choice([1, 2, 2, 3, 3])]}
    holders = list(dict.fromkeys(held_by.values()))
    groups = [rng.sample(NODES[:5], rng.choice([2, 2, 3])) for _ in range(2)]
    sharing = rng.choice([None, None, "dealer", "pairwise", groups])
    problem = Problem(
        field=field,
        sources=list(held_by),
        held_by=held_by,
        sinks=["t", "w"],
        target="sum",
        key_nodes=[node for node in "abcv" if node not in holders and rng.random() < 0.5],
        shared_keys=sharing,
        edges=[{"from": tail, "to": head} for tail, head in pairs],
    )
    network, height, dealt = problem.network, rng.choice([1, 1, 1, 2]), {}
    keys = {node: rng.randint(0, height) for node in network.key_holders}
    if sharing == "dealer":
        dealt = {node: [rng.choice([[1, 0], [1, 0], [0, 1], [1, 1]])] for node in holders}
    elif sharing == groups or (sharing and len(holders) > 1):
        chosen = groups if sharing == groups else [rng.sample(holders, 2) for _ in range(2)]
        for symbol, group in enumerate(chosen):
            for node in group:
                dealt.setdefault(node, []).append([1 - symbol, symbol])
    edges = {}
    for edge in network.edges:
        width = list(held_by.values()).count(edge.tail) + keys.get(edge.tail, 0)
        width += len(dealt.get(edge.tail, ())) + len(network.incoming[edge.tail]) * height
        row = [0, 1, rng.randrange(field)]
        edges[edge.id] = [rng.choices(row, k=width) for _ in range(height)]
    shape = {"edge_symbols": height, "key_symbols": keys, "dealt_symbols": 2 * bool(dealt)}
    return problem, Code(field=field, **shape, dealt=dealt, edges=edges)


class Ranks:
    """The global rows of everything in a code, from which all its entropies follow."""

    def __init__(self, problem, code):
        self.problem, self.code, self.field = problem, bind(problem, code), problem.gf
        self.everything = self.field.eye(self.code.dimension)
        self.messages = self.everything[self.code.message_columns.ravel()]

    def edges(self, ids):
        rows = self.code.global_vectors[list(self.problem.network.indices(ids))]
        return rows.reshape(-1, self.code.dimension)

    def inputs(self, nodes):
        rows = [self.code.inputs(node, self.code.global_vectors) for node in nodes]
        return np.vstack([self.everything[:0], *rows])

    def lifted(self, rows):
        rows = np.array(rows, self.field.dtype).reshape(-1, len(self.messages))
        return self.field.matmul(rows, self.messages)

    def functions(self, rows):
        """The functions of the messages that these rows determine."""
        common = linalg.intersection(self.field, rows, self.messages)
        return common[:, self.code.message_columns.ravel()]

    def rank(self, *parts):
        return linalg.rank(self.field, np.vstack(parts))


def _fitted(rng, problem, code):
    ranks, network = Ranks(problem, code), problem.network
    sinks = {}
    for sink in rng.choice([["t"], ["t"], ["t", "w"]]):
        known = ranks.functions(ranks.inputs([sink]))
        if len(known) > len(network.messages_at.get(sink, ())):
            sinks[sink] = known[: rng.choice([1, 3, 3])].tolist()
    wanted = [row for sink, rows in sinks.items() for row in rows]
    own = network.messages_at.get("t", [])
    if not any(x for row in wanted for column, x in enumerate(row) if column not in own):
        return None
    count = len(problem.sources)
    secret = rng.choice([np.eye(count, dtype=int).tolist(), wanted, wanted[:1], [[1] * count]])
    hidden = ranks.lifted(secret)

    def withstands(view, nodes=()):
        held = ranks.messages[[c for node in nodes for c in network.messages_at.get(node, ())]]
        given = np.vstack([held, *(ranks.lifted(sinks[node]) for node in nodes if node in sinks)])
        apart = ranks.rank(hidden, given) + ranks.rank(view, given)
        return apart == ranks.rank(hidden, view, given) + ranks.rank(given)

    safe = [edge for edge in network.edge_index if withstands(ranks.edges([edge]))]
    sets = [list(s) for s in itertools.combinations(safe, 2) if withstands(ranks.edges(s))]
    wiretap = rng.choice([0, {"any": 1, "of": safe}, sets + [[edge] for edge in safe]])
    coalitions = [nodes for n in (1, 2) for nodes in itertools.combinations(NODES, n)]
    coalitions = {nodes for nodes in coalitions if withstands(ranks.inputs(nodes), nodes)}
    curious = []
    for node in rng.sample(NODES, rng.choice([0, 3, 6])):
        pool = [v for v in NODES if {(v, node), (node, v)} & coalitions]
        if (node,) in coalitions:
            curious.append({"nodes": [node]} | ({"any": 1, "of": pool} if pool else {}))
    if not (safe or curious):
        return None
    wiretap = 1 if len(safe) == len(network.edges) else wiretap if safe else 0
    return problem.replace(sinks=sinks, secret=secret, wiretap=wiretap, curious=curious or None)
