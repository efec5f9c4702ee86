"""Problems and codes of the wider model."""

import itertools
import json
import random
from pathlib import Path

from snfc import Code, Problem

CASES = {
    case["name"]: case
    for line in (Path(__file__).parents[1] / "cases/wider-model.jsonl").read_text().splitlines()
    for case in [json.loads(line)]
}
CODED = [name for name, case in CASES.items() if case.get("code")]


def case(name):
    return Problem(**CASES[name]["problem"]), Code(**CASES[name]["code"])


def links(text):
    """Edges from "a>b b>c"."""
    return [dict(zip(("from", "to"), link.split(">"), strict=True)) for link in text.split()]


def summation(users, colluders, field=65521, **keys):
    names = [f"u{i + 1}" for i in range(users)]
    keys = {"shared_keys": "dealer", "secret": "identity", "target": "sum"} | keys
    keys.setdefault("curious", [{"nodes": ["t"], "any": colluders, "of": "sources"}])
    edges = [{"from": name, "to": "t"} for name in names]
    return Problem(field=field, sources=names, sink="t", edges=edges, **keys)


def dealer_code(problem):
    """Each user adds a pad, and the pads sum to zero. Relays add what they hear."""
    *others, last = problem.sources
    dealt = {name: f"d{i + 1}" for i, name in enumerate(others)}
    dealt[last] = "-" + " - ".join(dealt.values())
    edges = _adding(problem, dict.fromkeys(problem.sources, "m + z"))
    return Code(field=problem.field, dealt_symbols=len(others), dealt=dealt, edges=edges)


def graph_code(problem, pairs):
    """A key for each pair of users, by their places: one adds it and the other takes it away."""
    dealt, sent = {name: [] for name in problem.sources}, dict.fromkeys(problem.sources, "m")
    for symbol, pair in enumerate(pairs, 1):
        for name, sign in zip((problem.sources[i] for i in pair), "+-", strict=True):
            dealt[name].append(f"d{symbol}")
            sent[name] += f" {sign} z{len(dealt[name])}"
    edges = _adding(problem, sent)
    return Code(field=problem.field, dealt_symbols=len(pairs), dealt=dealt, edges=edges)


def circle(users, reach):
    return [(i, (i + step) % users) for i in range(users) for step in range(1, reach + 1)]


def _adding(problem, sent):
    network = problem.network
    return {
        edge.id: sent.get(edge.tail) or " + ".join(network.ids(network.incoming[edge.tail]))
        for edge in network.edges
    }


def tiny_case(seed):
    """A random problem with every wider key, and a random code with few variables."""
    rng = random.Random(seed)
    field = rng.choice([2, 2, 3])
    nodes = ["a", "b", "c", "v", "t", "w"]
    pairs = [pair for pair in itertools.combinations(nodes, 2) if rng.random() < 0.3]
    pairs += [("a", "v"), ("b", "v"), ("c", rng.choice("vt")), ("v", "t"), (rng.choice("bvt"), "w")]
    held_by = {name: rng.choice("aabbct") for name in ["x", "y", "u"][: rng.randint(2, 3)]}
    holders = list(dict.fromkeys(held_by.values()))

    def function():
        rows = [[rng.randrange(field) for _ in held_by] for _ in range(rng.randint(1, 2))]
        rows[0][rng.randrange(len(held_by))] = 1
        return rows

    groups = [rng.sample(nodes, rng.randint(2, 3)) for _ in range(2)]
    sharing = rng.choice([None, "dealer", groups])
    problem = Problem(
        field=field,
        sources=list(held_by),
        held_by=held_by,
        sinks={"t": function(), "w": function()},
        key_nodes=[node for node in "cv" if node not in holders and rng.random() < 0.4],
        shared_keys=sharing,
        edges=[{"from": tail, "to": head} for tail, head in pairs],
        secret=rng.choice(["identity", function()]),
        wiretap=rng.randint(0, 1),
        curious=[
            {"nodes": [rng.choice("vtw")], "any": rng.randint(0, 2), "of": "sources"},
            {"any": rng.randint(1, 2), "of": rng.sample(nodes, 3)},
        ],
    )
    network = problem.network
    positions = rng.choice([1, 1, 2]) if field == 2 else 1
    height = rng.choice([1, 1, 2])
    keys = {node: rng.randint(0, 1) for node in network.key_holders[-2:]}
    dealt = {}
    if sharing == "dealer":
        dealt = {v: [[rng.randrange(field), 1]] * rng.randint(1, 2) for v in holders}
    for symbol, group in enumerate(groups if sharing == groups else ()):
        for node in group:
            dealt.setdefault(node, []).append([1 - symbol, symbol])
    edges = {}
    for edge in network.edges:
        width = list(held_by.values()).count(edge.tail) * positions + keys.get(edge.tail, 0)
        width += len(dealt.get(edge.tail, ())) + len(network.incoming[edge.tail]) * height
        edges[edge.id] = [[rng.randrange(field) for _ in range(width)] for _ in range(height)]
    shape = {"message_symbols": positions, "edge_symbols": height, "key_symbols": keys}
    code = Code(field=field, **shape, dealt_symbols=2 * bool(dealt), dealt=dealt, edges=edges)
    return problem, code
