"""The proofs for groups of any size and for many taps, against enumeration."""

import random

import snfc
from snfc import Code, networks
from snfc.coding._checks import guarantees
from snfc.coding._checks.coalitions import Views
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.scan import scan
from snfc.coding._model.binding import bind
from support import wider


def group_code(problem):
    """In each group, the first user takes away a key for each other user, who adds it."""
    dealt, sent, count = {}, dict.fromkeys(problem.sources, "m"), 0
    for group in problem.shared_keys:
        first, *others = (node for node in group if node in sent)
        for other in others:
            count += 1
            for node in group:
                dealt.setdefault(node, []).append(f"d{count}")
            sent[first] += f" - z{len(dealt[first])}"
            sent[other] += f" + z{len(dealt[other])}"
    edges = {edge.id: sent[edge.tail] for edge in problem.network.edges}
    return Code(field=problem.field, dealt_symbols=count, dealt=dealt, edges=edges)


def test_the_proof_for_groups_clears_no_code_that_leaks():
    outcomes = []
    for seed in range(36):
        rng = random.Random(seed)
        users = [f"s{i + 1}" for i in range(6)]
        groups = [rng.sample(users, rng.choice([2, 3, 3])) for _ in range(rng.randint(8, 22))]
        groups[0].append("t")
        problem = networks.summation(6, rng.choice([1, 1, 2]), field=3, shared_keys=groups)
        code, (entry,) = bind(problem, group_code(problem)), problem.coalitions
        holds = not any(map(Views.of_code(code).leak, entry.each()))
        outcomes.append((guarantees.hides_all(code, entry)[0], holds))
    assert (True, False) not in outcomes
    assert min(outcomes.count((True, True)), outcomes.count((False, False))) > 8


def test_many_users_in_groups_of_three_are_designed_with_no_enumeration():
    steps = [(1, 2), (3, 7), (5, 13), (6, 17)]
    groups = [[f"s{(i + j) % 60 + 1}" for j in (0, *step)] for step in steps for i in range(60)]
    problem = networks.summation(60, 5, shared_keys=groups)
    design = snfc.construct(problem, time_limit=2)
    assert (design.rate, design.verified) == (1, "construction")


def test_the_proof_for_taps_clears_no_code_that_leaks():
    outcomes = []
    for seed in range(60):
        problem, code = wider.tiny_case(seed)
        if seed % 2:
            rng = random.Random(seed)
            problem = networks.hierarchy(rng.randint(2, 4), 2, wiretap=rng.randint(1, 4))
            code = wider.dealer_code(problem)
        linear = bind(problem, code)
        messages = Exposure.of_code(linear, linear.field.eye(len(problem.sources)))
        outcomes.append((guarantees.hides_from_taps(linear), scan(problem, messages).secure))
    assert (True, False) not in outcomes
    assert min(outcomes.count((True, True)), outcomes.count((False, False))) > 10
