"""Each limit, in a process whose memory and processor time are capped."""

import json
import re

import pytest

from snfc.coding import _limits as limits
from support import ROOT, cli

resource = pytest.importorskip("resource")


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def problem(sources=1, count=1, **changes):
    """A star with `count` parallel edges from each source."""
    names = [f"s{i}" for i in range(sources)]
    edges = [{"from": name, "to": "t", "count": count} for name in names]
    star = {"field": 65521, "sources": names, "sink": "t", "edges": edges}
    return star | {"target": "sum", "secret": "identity", "wiretap": 1} | changes


def code(edges=("m",), **changes):
    return {"field": 65521, "edges": {f"e{i}": rows for i, rows in enumerate(edges, 1)}} | changes


def chain(length):
    return [{"from": f"s{i}", "to": f"s{i + 1}"} for i in range(length)]


def laughs():
    lines = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 30)]
    return "\n".join(["a0: &a0 [x]", *lines])


def verify(folder, problem, code=None):
    """Text is written as YAML, bytes and dictionaries as JSON."""
    paths = []
    for name, content in [("problem", problem), ("code", code or {})]:
        paths.append(folder / f"{name}.{'yaml' if isinstance(content, str) else 'json'}")
        content = json.dumps(content) if isinstance(content, dict) else content
        paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
    return cli("verify", paths[0], "--code", paths[1], "--json", preexec_fn=cap)


BEYOND = {
    "file size": (lambda: ["#" * (limits.FILE_BYTES + 1)], "limit of 16 MiB"),
    "nesting in YAML": (lambda: ["a: " + "[" * 10**6], "limit of 32 levels"),
    "nesting in JSON": (lambda: [b"[" * 33 + b"]" * 33], "limit of 32 levels"),
    "endless JSON": (lambda: [b'{"a":' * 10**6], "limit of 32 levels"),
    "values": (lambda: [b"[" + b"0," * (limits.VALUES + 1)], "limit of 4,000,000"),
    "aliases": (lambda: [laughs()], "aliases expanded.* limit of 4,000,000"),
    "aliased text": (lambda: [f"a: &a {'x' * 10**6}\nb: [{'*a,' * 99}]"], "characters .with alias"),
    "nodes": (lambda: [problem(edges=chain(limits.NODES), sink="s1")], "edges: 10,001 nodes"),
    "edges": (lambda: [problem(count=10**30)], "edges: .* limit of 50,000"),
    "edge entries": (lambda: [problem(edges=[0] * 10**6)], "edges: .* limit of 50,000"),
    "sources": (lambda: [problem(limits.SOURCES + 1)], "sources: 10,001 sources"),
    "wider": (lambda: [problem(4097, shared_keys="dealer")], "sources: 4,097 sources in the wider"),
    "target": (lambda: [problem(9000, target="identity")], "target: 81,000,000 coefficients"),
    "secret": (lambda: [problem(9000, secret=["s0"] * 4000)], "secret: 36,000,000 coefficients"),
    "global rows": (
        lambda: [problem(9000, 2), {"field": 65521, "global_edges": {"e1": "s0"}}],
        "global coeff",
    ),
    "rows": (lambda: [problem(target=["s0"] * (limits.ROWS + 1))], "target: 4,097 rows"),
    "symbols": (lambda: [problem(), code(message_symbols=10**9)], "message_symbols: .* 4096"),
    "local": (lambda: [problem(), code(message_symbols=4096, edge_symbols=4096)], "local coeff"),
    "global": (lambda: [problem(9), code(["m1"] * 9, message_symbols=4096)], "global coeff"),
    "operations": (
        lambda: [problem(field=9), code(["m1"], field=9, message_symbols=4096)],
        r"operations in GF\(9\)",
    ),
}


@pytest.mark.parametrize("limit", BEYOND)
def test_input_beyond_a_limit_is_refused(tmp_path, limit):
    files, message = BEYOND[limit]
    done = verify(tmp_path, *files())
    assert done.returncode == 2
    assert re.match(rf"snfc: \S+(problem|code)\.\w+.*{message}", done.stderr)


def shares(count, keys):
    rows = [f"m + k{i % keys + 1} + {i + 1}*k{i * i % keys + 1}" for i in range(count)]
    return code(rows, key_symbols={"s0": keys})


WITHIN = {
    "every edge tapped": (
        lambda: [problem(count=25_000, wiretap=10**30), code([[[1]]] * 25_000)],
        {"decodable": True, "worst_leak": 1, "worst_set": ["e1"]},
    ),
    "countless sets": (
        lambda: [problem(count=2000, wiretap=1000), shares(2000, 5)],
        {"secure": False, "sets_total": 10**100},
    ),
    "too many sets": (
        lambda: [
            problem(count=300, wiretap=5),
            code([[[x**i for i in range(6)]] for x in range(1, 301)], key_symbols={"s0": 5}),
        ],
        {"secure": None, "ok": False, "sets_checked": 200_000, "sets_total": 19_582_837_560},
    ),
    "long messages": (
        lambda: [problem(), code(["m1"], message_symbols=4096)],
        {"decodable": False, "worst_leak": 1},
    ),
    "a long expression": (
        lambda: [problem(1000, target="+".join(["s7"] * 50_000)), code(["m"] * 1000)],
        {"decodable": True},
    ),
}


@pytest.mark.parametrize("case", WITHIN)
def test_extreme_input_within_the_limits_is_answered(tmp_path, case):
    files, expected = WITHIN[case]
    done = verify(tmp_path, *files())
    assert done.returncode == 1, done.stderr
    result = json.loads(done.stdout)
    assert {key: result[key] for key in expected} == expected


def test_the_reference_states_every_limit():
    page = (ROOT / "docs" / "files.md").read_text()
    for name, value in vars(limits).items():
        if name.isupper():
            assert (f"{value >> 20} MiB" if name == "FILE_BYTES" else f"{value:,}") in page
