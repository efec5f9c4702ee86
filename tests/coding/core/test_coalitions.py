"""What coalitions learn, against mutual information counted over every value of every variable."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest

from snfc import Problem, verify
from snfc.coding._checks import coalitions, guarantees
from snfc.coding._checks.attack import plan_attack
from snfc.coding._checks.coalitions import Views
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from support import wider


class Enumeration:
    """Runs the files' rows on all inputs, with nothing of snfc's algebra."""

    def __init__(self, problem, code):
        self.problem, self.q = problem, problem.field
        count = len(problem.sources) * code.message_symbols
        total = count + sum(code.key_symbols.values()) + code.dealt_symbols
        values = iter(np.array(list(itertools.product(range(self.q), repeat=total))).T)
        take = lambda n: list(itertools.islice(values, n))  # noqa: E731
        self.messages = {source: take(code.message_symbols) for source in problem.sources}
        keys, dealt = {v: take(n) for v, n in code.key_symbols.items()}, take(code.dealt_symbols)
        self.zero = 0 * self.messages["x"][0]
        self.own, self.has, self.carried = {}, {}, {}
        for node in ["a", "b", "c", "v", "t", "w"]:
            mine = [s for s in problem.sources if problem.held_by[s] == node]
            self.own[node] = [symbol for source in mine for symbol in self.messages[source]]
            has = self.own[node] + keys.get(node, []) + self.apply(code.dealt.get(node, []), dealt)
            for number, edge in enumerate(problem.edges, 1):
                has = has + self.carried[f"e{number}"] if edge.head == node else has
            for number, edge in enumerate(problem.edges, 1):
                if edge.tail == node:
                    self.carried[f"e{number}"] = self.apply(code.edges[f"e{number}"], has)
            self.has[node] = has

    def apply(self, rows, symbols):
        return [sum(map(np.multiply, row, symbols), self.zero) % self.q for row in rows]

    def function(self, rows):
        rows = np.eye(len(self.messages), dtype=int) if rows == "identity" else rows
        positions = zip(*self.messages.values(), strict=True)
        return [symbol for position in positions for symbol in self.apply(rows, position)]

    def entropy(self, symbols):
        labels = self.zero
        for symbol in symbols:
            labels = np.unique(labels * self.q + symbol, return_inverse=True)[1]
        shares = np.bincount(labels) / len(labels)
        return -(shares * np.log(shares)).sum() / math.log(self.q)

    def information(self, seen, given):
        secret, h = self.function(self.problem.secret), self.entropy
        exact = h(secret + given) + h(seen + given) - h(secret + seen + given) - h(given)
        assert abs(exact - round(exact)) < 1e-6
        return round(exact)

    def learns(self, nodes):
        given = [symbol for node in nodes for symbol in self.own[node]]
        given += [s for v in nodes if v in "tw" for s in self.function(self.problem.sinks[v])]
        return self.information([symbol for node in nodes for symbol in self.has[node]], given)


def listed(problem):
    for entry in problem.curious:
        fixed = entry.nodes or []
        pool = set(problem.held_by.values()) if entry.of == "sources" else set(entry.of)
        for size in range(entry.any + 1):
            for others in itertools.combinations(sorted(pool - set(fixed)), size):
                if fixed or others:
                    yield (*fixed, *others)


# In the last three, a member knows dealt keys that its own edges do not show.
@pytest.mark.parametrize("seed", [*range(60), 84, 138, 209])
def test_leakage_is_the_conditional_information_and_every_sink_is_checked(seed):
    problem, code = wider.tiny_case(seed)
    counted, linear = Enumeration(problem, code), bind(problem, code)
    learnt = {frozenset(nodes): counted.learns(nodes) for nodes in listed(problem)}
    tapped = [counted.information(s, []) for s in counted.carried.values()] * problem.wiretap
    result = verify(problem, code)
    assert result.worst_leak == max([*learnt.values(), *tapped])
    assert {*map(frozenset, result.leaking_coalitions)} == {k for k in learnt if learnt[k]}
    assert result.coalitions_checked == result.coalitions_total == len([*listed(problem)])
    if max(learnt.values()) > max(tapped, default=0):
        assert (learnt[frozenset(result.worst_nodes)], result.worst_set) == (result.worst_leak, [])
    else:
        assert result.worst_nodes == []
    for sink, target in problem.sinks.items():
        has = counted.has[sink]
        met = counted.entropy(has + counted.function(target)) - counted.entropy(has) < 1e-9
        assert any(row.endswith(f" at {sink}") for row in result.undecodable) != met
    assert result.decodable == (not result.undecodable)

    # The same from samples, and by the attack.
    field = linear.field
    drawn = field.random(np.random.default_rng(seed), linear.dimension, 120)
    channels = range(linear.channels)
    samples = field.matmul(linear.vectors_of(channels), drawn).reshape(len(channels), -1, 120)
    messages = drawn[linear.message_columns.ravel()]
    views = Views.of_samples(linear, channels, samples, messages)
    for nodes, leak in learnt.items():
        edges = linear.heard_by(nodes)
        attack = plan_attack(linear, edges, tuple(nodes))
        assert views.leak(tuple(nodes)) == attack.leak == leak
        guess = field.matmul(attack.combination, samples[list(edges)].reshape(-1, 120))
        guess = field.add(guess, field.matmul(attack.given, messages))
        right = (guess == field.matmul(attack.claim, messages)).all()
        assert attack.moot or right == bool(leak)
    assert coalitions.scan_coalitions(views).worst_leak == max(learnt.values())


@pytest.mark.parametrize("name", wider.CODED)
def test_the_known_codes_verify(name):
    result = verify(*wider.case(name))
    assert result.ok and str(result.rate) == wider.CASES[name]["capacity"]


def hierarchy(relays, users, colluders, **keys):
    names = [f"u{i + 1}" for i in range(relays * users)]
    edges = [f"{name}>v{i // users + 1}" for i, name in enumerate(names)]
    edges += [f"v{i + 1}>t" for i in range(relays)]
    nodes = [*(f"v{i + 1}" for i in range(relays)), "t"]
    curious = [{"nodes": [node], "any": colluders, "of": "sources"} for node in nodes]
    keys = {
        "field": 65521,
        "shared_keys": "dealer",
        "secret": "identity",
        "curious": curious,
    } | keys
    return Problem(
        sources=names, sink="t", edges=wider.links(" ".join(edges)), target="sum", **keys
    )


def test_what_is_learnt_is_said_in_the_fewest_terms():
    problem = wider.summation(5, 2, shared_keys="pairwise")
    result = verify(problem, wider.graph_code(problem, wider.circle(5, 1)))
    assert (result.worst_leak, result.worst_nodes) == (1, ["t", "u1", "u3"])
    assert result.leaks[0] == "t with u1, u3 learns the message of u2"
    problem = hierarchy(2, 2, 2)
    leaks = verify(problem, wider.dealer_code(problem)).leaks
    assert leaks == ["v1 with u3, u4 learns u1 + u2", "v2 with u1, u2 learns u3 + u4"]


def test_a_small_coalition_may_learn_what_a_larger_one_is_given():
    problem = wider.summation(2, 1, shared_keys=None)
    result = verify(problem, Code(field=65521, edges={"e1": "m", "e2": "m"}))
    assert result.leaking_coalitions == [["t"]]


def proofs(problem, code):
    """For each entry, whether it is proved and whether it is true."""
    linear = bind(problem, code)
    views = Views.of_code(linear, linear.field.eye(len(problem.sources)))
    for entry in problem.coalitions:
        yield guarantees.hides_all(linear, entry)[0], not any(map(views.leak, entry.each()))


@pytest.mark.parametrize("seed", range(40))
def test_the_proof_for_key_graphs_agrees_with_connectivity(seed):
    rng = random.Random(seed)
    users, colluders = rng.randint(4, 7), rng.randint(1, 3)
    graph = nx.gnp_random_graph(users, rng.uniform(0.5, 0.95), seed)
    nx.add_path(graph, range(users))
    problem = wider.summation(users, colluders, field=rng.choice([2, 5]), shared_keys="pairwise")
    holds = nx.node_connectivity(graph) > min(colluders, users - 2)
    assert [*proofs(problem, wider.graph_code(problem, [*graph.edges]))] == [(holds, holds)]


def test_no_proof_clears_a_code_that_leaks():
    outcomes = []
    for seed in range(150):
        rng = random.Random(seed)
        shape = rng.randint(2, 3), 2, rng.randint(1, 3)
        problem = hierarchy(*shape, field=3, shared_keys=rng.choice(["dealer", "pairwise"]))
        code, users = wider.dealer_code(problem), len(problem.sources)
        if problem.shared_keys == "pairwise":
            pairs = list(itertools.combinations(range(users), 2))
            code = wider.graph_code(problem, rng.sample(pairs, rng.randint(users, len(pairs))))
        else:
            width = rng.randint(2, users)
            dealt = {v: [[rng.randrange(3) for _ in range(width)]] for v in problem.sources}
            code = code.model_copy(
                update={"dealt_symbols": width, "dealt": dealt} if seed % 3 else {}
            )
        outcomes += proofs(problem, code) if seed < 50 else []
        tiny = wider.tiny_case(seed)
        outcomes += proofs(*tiny) if all(e.size for e in tiny[0].coalitions) else []
    assert (True, False) not in outcomes
    assert min(outcomes.count((True, True)), outcomes.count((False, False))) > 20


def test_two_hundred_users_need_no_enumeration():
    problem = wider.summation(200, 20)
    result = verify(problem, wider.dealer_code(problem))
    assert result.ok and result.coalitions_total == sum(math.comb(200, k) for k in range(21))


@pytest.mark.parametrize("sharing", ["dealer", "pairwise"])
def test_a_large_hierarchy_is_proved_up_to_the_last_colluder_and_no_further(sharing):
    for colluders, secure in (11, True), (12, False):
        problem = hierarchy(3, 6, colluders, shared_keys=sharing)
        pairs = wider.circle(18, 7)
        code = (
            wider.dealer_code(problem) if sharing == "dealer" else wider.graph_code(problem, pairs)
        )
        result = verify(problem, code, max_sets=300)
        assert result.secure is secure and len(result.worst_nodes) == 13 * (not secure)


def test_a_weak_spot_in_a_large_key_graph_is_found():
    problem = wider.summation(60, 6, shared_keys="pairwise")
    assert verify(problem, wider.graph_code(problem, wider.circle(60, 4))).ok
    result = verify(problem, wider.graph_code(problem, wider.circle(60, 3)), max_sets=100)
    assert result.secure is False and len(result.worst_nodes) == 7


def test_coalitions_that_are_neither_proved_nor_checked_leave_secrecy_unknown():
    problem = wider.summation(40, 6, secret="u1")
    code = wider.dealer_code(problem)
    # u40 has no pad. The secret is safe, but the proof is for all messages.
    dealt = {**code.dealt, "u39": "-" + " - ".join(f"d{i}" for i in range(1, 39)), "u40": "0"}
    result = verify(problem, code.model_copy(update={"dealt": dealt}), max_sets=500)
    assert (result.decodable, result.secure, result.ok) == (True, None, False)
    assert result.coalitions_checked == 500 < result.coalitions_total
