"""`verify` against mutual information counted by enumeration, and where it cannot finish."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from snfc.coding._algebra import linalg
from snfc.coding._algebra.fields import finite_field
from snfc.coding._checks import scan
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.verify import verify
from snfc.coding._errors import InputError
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from support import PAPER


def tiny_case(seed):
    """A problem and a code with so few inputs that all their values can be listed."""
    rng = random.Random(seed)
    q = rng.choice([2, 2, 3, 4, 5, 9])
    while True:
        sources = ["a", "b", "c"][: rng.randint(1, 3)]
        messages, keys = rng.randint(1, 2), {source: rng.randint(0, 2) for source in sources}
        if q ** (messages * len(sources) + sum(keys.values())) <= 1024:
            break
    nodes = [*sources, "v", "t"]  # edges run rightwards, so later sources may relay
    pairs = [(node, rng.choice(nodes[i + 1 :])) for i, node in enumerate(nodes[:-1])]
    pairs += rng.choices(list(itertools.combinations(nodes, 2)), k=rng.randint(0, 3))
    rng.shuffle(pairs)
    ids = [f"e{i + 1}" for i in range(len(pairs))]

    def rows(count, width):
        return [[rng.randrange(q) for _ in range(width)] for _ in range(count)]

    def function():
        while not np.any(matrix := rows(rng.randint(1, 2), len(sources))):
            pass
        return matrix

    listed = [rng.sample(ids, rng.randint(0, 2)) for _ in range(3)]
    problem = Problem(
        field=q,
        sources=sources,
        sink="t",
        edges=[{"from": tail, "to": head} for tail, head in pairs],
        target=function(),
        secret=function(),
        wiretap=rng.choice([0, 1, 1, 1, 2, 2, 9, listed, listed]),
    )
    n = rng.randint(1, 2)
    own = {source: messages + keys[source] for source in sources}
    incoming = Counter(head for _, head in pairs)
    local = [rows(n, own.get(tail, 0) + n * incoming[tail]) for tail, _ in pairs]
    edges = dict(zip(ids, local, strict=True))
    code = Code(field=q, message_symbols=messages, edge_symbols=n, key_symbols=keys, edges=edges)
    return problem, code


class Enumeration:
    """Runs a code file on every input, with none of the product's linear algebra."""

    def __init__(self, problem, code):
        self.field, self.problem, self.code = problem.gf, problem, code
        sizes = [code.message_symbols + code.key_symbols[s] for s in problem.sources]
        values = np.array(list(itertools.product(range(self.field.order), repeat=sum(sizes))))
        columns = iter(values.T.astype(self.field.dtype))
        self.count = len(values)
        self.own = {
            source: list(itertools.islice(columns, size))
            for source, size in zip(problem.sources, sizes, strict=True)
        }

    def combine(self, row, inputs):
        total = self.field.zeros(self.count)
        for factor, symbol in zip(row, inputs, strict=True):
            total = self.field.add(total, self.field.mul(symbol, self.field.array([[factor]])[0]))
        return total

    def into(self, node):
        return [edge.id for edge in self.problem.network.edges if edge.head == node]

    def carried(self, ids):
        tails = {edge.id: edge.tail for edge in self.problem.network.edges}
        symbols = []
        for name in ids:
            inputs = self.own.get(tails[name], []) + self.carried(self.into(tails[name]))
            symbols += [self.combine(row, inputs) for row in self.code.edges[name]]
        return symbols

    def function(self, rows):
        return [
            self.combine(row, [self.own[source][position] for source in self.problem.sources])
            for row in rows
            for position in range(self.code.message_symbols)
        ]

    def entropy(self, symbols):
        counts = Counter(zip(*(s.tolist() for s in symbols), strict=True)).values()
        return -sum(c / self.count * math.log(c / self.count, self.field.order) for c in counts)

    def information(self, ids, rows):
        seen, secret = self.carried(ids), self.function(rows)
        value = self.entropy(seen) + self.entropy(secret) - self.entropy(seen + secret)
        assert value == pytest.approx(round(value), abs=1e-9)
        return round(value)


@pytest.mark.parametrize("seed", range(120))
def test_the_verdict_is_that_of_enumeration(seed):
    problem, code = tiny_case(seed)
    result, counted = verify(bind(problem, code)), Enumeration(problem, code)
    sets, ids = problem.wiretap, list(code.edges)
    if isinstance(sets, int):
        sets = list(itertools.combinations(ids, min(sets, len(ids))))
    worst = max(counted.information(edges, problem.secret) for edges in sets)
    assert (result.worst_leak, result.secure) == (worst, not worst)
    assert counted.information(result.worst_set, problem.secret) == worst
    assert result.sets_checked == result.sets_total == len(set(map(frozenset, sets)))

    target = counted.entropy(counted.function(problem.target))
    decodable = counted.information(counted.into("t"), problem.target) == round(target)
    assert (result.decodable, not result.undecodable) == (decodable, decodable)
    assert result.ok == (decodable and not worst)

    everything = np.eye(len(problem.sources), dtype=int).tolist()
    hidden = round(counted.entropy(counted.function(problem.secret)))
    partial = hidden < code.message_symbols * len(everything)
    exposed = any(counted.information(edges, everything) for edges in sets)
    assert result.needs_uniform_inputs == (partial and exposed)

    for edges in result.leaking_sets[:5]:
        leak = counted.information(edges, problem.secret)
        assert leak
        if isinstance(problem.wiretap, list):
            assert set(edges) in map(set, sets)
        else:
            fewer = itertools.combinations(edges, len(edges) - 1)
            assert all(counted.information(rest, problem.secret) < leak for rest in fewer)


def test_the_tiny_cases_reach_every_verdict():
    results = [verify(bind(*tiny_case(seed))) for seed in range(120)]
    verdicts = {(r.decodable, r.secure, r.needs_uniform_inputs) for r in results}
    assert len(verdicts) == 8
    assert max(result.worst_leak for result in results) > 1


@pytest.mark.parametrize("seed", range(20))
def test_the_global_form_gives_the_same_code(seed):
    problem, code = tiny_case(seed)
    local = bind(problem, code)
    rows = dict(zip(code.edges, local.global_vectors.tolist(), strict=True))
    printed = Code(**(code.to_data() | {"edges": None, "global_edges": rows}))
    assert np.array_equal(bind(problem, printed).global_vectors, local.global_vectors)


@pytest.mark.parametrize("seed", range(20))
def test_samples_of_every_input_show_the_same_leaks(seed):
    problem, code = tiny_case(seed)
    counted = Enumeration(problem, code)
    tapped = np.array([counted.carried([edge]) for edge in code.edges])
    exposure = Exposure.of_samples(problem.gf, tapped, np.array(counted.function(problem.secret)))
    pairs = list(itertools.combinations(range(len(tapped)), 2))
    expected = [counted.information(problem.network.ids(p), problem.secret) for p in pairs]
    assert exposure.leaks(np.array(pairs)).tolist() == expected


@pytest.mark.parametrize(
    ("order", "height"),
    [*itertools.product([2, 9, 256, 65521, 2**61 - 1], [1, 3]), (256, 20), (65521, 90)],
)
def test_sketches_and_batches_give_the_rank_formula(order, height):
    field, rng = finite_field(order), np.random.default_rng(0)
    outside, inside = field.random(rng, 6, height, height * 4 + 9), field.random(rng, 6, height, 4)
    outside[1], outside[4] = outside[0], field.add(outside[2], outside[3])
    inside[4] = field.add(inside[2], inside[3])
    exposure = Exposure(field, outside, inside)
    sets = list(itertools.combinations(range(6), 3))[:: 1 if height < 9 else 16]
    for edges, leak in zip(sets, exposure.leaks(np.array(sets)), strict=True):
        left, right = np.vstack(outside[list(edges)]), np.vstack(inside[list(edges)])
        both = np.hstack([left, right])
        assert leak == linalg.rank(field, both) - linalg.rank(field, left)
        what, how = exposure.revealed(edges)
        assert len(what) == leak
        assert not field.matmul(how, left).any()
        assert np.array_equal(field.matmul(how, right), what)


def shares(count, threshold, wiretap, **changed):
    """Shamir's sharing on parallel edges: any `threshold` of them reveal nothing."""
    edges = [{"from": "s", "to": "t", "count": count}]
    rest = {"sources": ["s"], "sink": "t", "target": "sum", "secret": "sum"}
    problem = Problem(field=65521, edges=edges, wiretap=wiretap, **rest)
    rows = {
        f"e{x}": [[pow(x, i, 65521) for i in range(threshold + 1)]] for x in range(1, count + 1)
    }
    return bind(problem, Code(field=65521, key_symbols={"s": threshold}, edges=rows | changed))


@pytest.mark.parametrize("most", [1, 100, 219])
def test_unchecked_sets_are_never_called_secure(most):
    result = verify(shares(12, 3, 3), max_sets=most)
    assert (result.secure, result.ok) == (None, False)
    assert (result.sets_checked, result.sets_total) == (most, 220)
    assert verify(shares(12, 3, 3), max_sets=220).secure is True


def test_a_cut_list_of_sets_is_not_called_secure():
    code = shares(4, 1, [["e1"], ["e2"], ["e3", "e4"]])
    assert (verify(code, max_sets=2).secure, verify(code).worst_set) == (None, ["e3", "e4"])
    with pytest.raises(InputError, match="at least one set"):
        verify(code, max_sets=0)


@pytest.mark.parametrize("budget", [0, 10**4, 10**5])
@pytest.mark.parametrize("listed", [False, True])
def test_a_scan_that_runs_out_of_work_is_not_called_secure(monkeypatch, budget, listed):
    monkeypatch.setattr(scan, "WORK", budget)
    sets = list(itertools.combinations([f"e{i + 1}" for i in range(20)], 3))
    result = verify(shares(20, 3, sets if listed else 3))
    assert result.secure is None
    assert result.sets_checked < result.sets_total == 1140


def test_a_single_leaking_edge_is_found_among_too_many_sets():
    result = verify(shares(200, 6, 6, e137="m1"), max_sets=5)
    assert (result.secure, result.leaks[0]) == (False, "e137 reveals the message of s")


@pytest.mark.parametrize("size", [1, 2, 5, 9])
def test_edge_sets_are_complete_and_distinct(monkeypatch, size):
    monkeypatch.setattr(scan, "_BATCH", 64)
    edges = [0, 1, 2, 4, 5, 7, 8, 10, 11]
    expected = [list(chosen) for chosen in itertools.combinations(edges, size)]
    assert np.vstack(list(scan.all_sets(np.array(edges), size))).tolist() == expected
    network = Problem.load(PAPER / "ring.yaml").network
    sample = scan.sample_sets(network, [[edge] for edge in edges], size, len(expected))
    assert sorted(np.vstack(list(sample)).tolist()) == expected


@pytest.mark.parametrize("seed", range(10))
def test_each_variable_is_held_where_it_arises_and_nowhere_else(seed):
    problem, code = tiny_case(seed)
    linear = bind(problem, code)
    held = np.vstack([linear.held(node) for node in [*problem.sources, "v", "t"]])
    assert held.tolist() == np.eye(linear.dimension).tolist()
    for source in problem.sources:
        keys = linear.columns_from(source, "key")
        assert keys == linear.held(source)[code.message_symbols :].argmax(axis=1).tolist()
        assert linear.origins(keys) == [source] * bool(code.key_symbols[source])
