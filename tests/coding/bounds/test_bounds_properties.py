"""No verified code of the wider model beats a bound, or breaks a rule that the checker accepts."""

import random
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np

from snfc.coding._bounds import check_proof, shannon
from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.compute import bounds
from snfc.coding._bounds.dealt import chain_of_observers, count
from snfc.coding._bounds.result import Inequality, Proof, Variable, Witness
from support.fitted import Ranks, fitted_case

SEEDS = range(40)
case = cache(fitted_case)


def test_no_code_is_above_any_bound(monkeypatch):
    monkeypatch.setattr(shannon, "_ROUNDS", [(200, 2)])
    met = Counter()
    for seed in SEEDS:
        problem, code = case(seed)
        found = bounds(problem, time_limit=float("inf"))
        for kind, bound in found.bounds.items():
            assert bound.value is None or bound.value >= code.rate, (seed, kind)
            met[kind] += bound.value == code.rate
        if problem.shared_keys:
            chain = chain_of_observers(problem, code.rate, float("inf"))
            assert count(chain, code.rate) <= code.dealt_symbols, seed
            assert found.upper > code.rate or found.dealt.value <= code.dealt_symbols, seed
    del met["hybrid"]  # it has a value only where it is the lowest
    assert min(met.values()) >= 3, met


def some(rng, items, chance=0.4):
    return [item for item in items if rng.random() < chance]


def test_no_cut_that_the_checker_accepts_is_below_a_code():
    accepted = Counter()
    for seed in SEEDS:
        (problem, code), rng = case(seed), random.Random(seed)
        network = problem.network
        coalitions = [(), *(nodes for entry in problem.coalitions for nodes in entry.each())]
        for _ in range(60):
            edges, nodes = some(rng, network.edge_index, 0.6), rng.choice(coalitions)
            heard = [e.id for e in network.edges if e.id in edges and {e.tail, e.head} & {*nodes}]
            taps = network.ids(rng.choice(list(problem.wiretaps.views()) or [()]))
            witness = Witness(
                edges=edges,
                wiretap=heard if nodes else [edge for edge in taps if edge in edges],
                active=some(rng, network.key_holders, 0.9),
                groups=[some(rng, network.key_holders, 0.6) for _ in range(rng.randint(1, 2))],
                about="secret",
                dimension=rng.choice([1, 1, 2]),
                sink=rng.choice(network.sinks),
                nodes=nodes,
            )
            for kind in "separation", "isolation":
                if not flaws(problem, kind, witness):
                    accepted[kind] += 1
                    assert witness.value >= code.rate, (seed, kind, witness)
    assert min(accepted.values()) >= 10, accepted


def entropy(ranks, variables):
    code, rows = ranks.code, []
    for variable in variables:
        columns = [ranks.problem.network.source_index[name] for name in variable.messages]
        rows += [ranks.edges(variable.edges), ranks.messages[columns], ranks.lifted(variable.rows)]
        rows += [code.held(node)[code.own_symbols(node)[0] :] for node in variable.keys]
        if variable.dealt:
            rows.append(ranks.everything[len(ranks.everything) - code.dealt_symbols :])
    return Fraction(ranks.rank(*rows), code.edge_symbols)


def random_inequality(rng, problem, names):
    """In the shape of its rule, so that only the rule's side conditions decide."""
    rule = rng.choice(["shannon", "capacity", "messages", "independence", "secrecy", "secrecy"])
    plain = [name for name in names if name not in problem.network.edge_index]
    a, c = some(rng, names if rule == "shannon" else plain, 0.25), some(rng, plain, 0.12)
    b, extra = some(rng, plain if rule == "independence" else names, 0.15), {}
    if rule in ("capacity", "messages"):
        edges = some(rng, problem.network.edge_index, 0.2)
        extra = {"edges": edges} if rule == "capacity" else {"rate": rng.randint(-2, 2)}
        left, right = (b, c) if rule == "capacity" else rng.sample([a, a + c], 2)
        return Inequality(weight=1, rule=rule, left=[left], right=[right], **extra)
    if rule == "secrecy":
        network = problem.network
        nodes = rng.choice([(), *(n for entry in problem.coalitions for n in entry.each())])
        taps = [] if nodes else network.ids(rng.choice(list(problem.wiretaps.views()) or [()]))
        b = some(rng, b, 0.3) + taps + [e.id for e in network.edges if e.head in nodes]
        c += [name for name in plain if name.startswith(tuple(f"{node}." for node in nodes))]
        extra = {"nodes": nodes, "wiretap": taps}
    sides = [[a + c, b + c], [a + b + c, c]]
    left, right = sides[::-1] if rule == "shannon" and rng.random() < 0.7 else sides
    return Inequality(weight=1, rule=rule, left=left, right=right, **extra)


def test_every_inequality_that_the_checker_accepts_holds_for_a_code():
    accepted, false = Counter(), Counter()
    for seed in SEEDS:
        (problem, code), rng = case(seed), random.Random(seed)
        network, ranks = problem.network, Ranks(problem, code)
        variables = {edge: Variable(edges=[edge]) for edge in network.edge_index}
        variables |= {f"{network.holder[s]}.{s}": Variable(messages=[s]) for s in network.sources}
        variables |= {f"{t}.F": Variable(rows=rows.tolist()) for t, rows in problem.demands}
        keepers = sorted(set(network.key_holders).union(*problem.key_groups))
        variables |= {f"K{node}": Variable(keys=[node]) for node in keepers}
        variables["G"] = Variable(rows=np.asarray(problem.secret_matrix).tolist())
        variables["D"] = Variable(dealt=True)
        given = Variable(keys=some(rng, keepers, 0.1))
        rules = check_proof._Rules(
            problem, Proof(variables=variables, given=given, inequalities=[])
        )
        for _ in range(30):
            line = random_inequality(rng, problem, list(variables))
            left, right = (
                sum(entropy(ranks, [given, *map(variables.get, names)]) for names in side)
                for side in (line.left, line.right)
            )
            true = left + line.rate * code.rate <= right + len(line.edges)
            allowed = rules.allow(line)
            assert true or not allowed, (seed, line)
            accepted[line.rule] += allowed
            false[line.rule] += not true
    assert min(accepted.values()) >= 20, accepted
    assert min(false.values()) >= 5, false
