"""The constructions on random problems."""

import itertools
import random
from fractions import Fraction

import networkx as nx
import pytest

from snfc.coding import _generators as generators
from snfc.coding._algebra import linalg
from snfc.coding._algebra.fields import is_prime
from snfc.coding._design.construct import construct
from snfc.coding._design.job import Job
from snfc.coding._errors import InputError, NoCodeError
from snfc.coding._model.problem import Problem

FIELDS = [2, 3, 4, 5, 9, 16, 256, 257, 65521, 65536, 2**31 - 1, 2**63 - 25]


def rows(rng, field, count, sources):
    while True:
        matrix = [[rng.randrange(min(field, 4)) for _ in range(sources)] for _ in range(count)]
        if any(map(any, matrix)):
            return matrix


def any_problem(rng):
    """With sources that relay, dead ends, relays out of reach and edges out of the sink."""
    while True:
        nodes, field = [f"n{i}" for i in range(rng.randint(3, 7))], rng.choice(FIELDS)
        ends = [sorted(rng.sample(nodes, 2)) for _ in range(rng.randint(6, 16))]
        sources = rng.sample(nodes[:-2], rng.randint(1, min(3, len(nodes) - 2)))
        target, secret = (rows(rng, field, rng.randint(1, 3), len(sources)) for _ in range(2))
        listed = [[f"e{rng.randint(1, 6)}" for _ in range(size)] for size in range(4)]
        try:
            return Problem(
                field=field,
                sources=sources,
                sink=rng.choice(nodes[-2:]),
                edges=[{"from": tail, "to": head} for tail, head in ends],
                target=rng.choice(["sum", target]),
                secret=rng.choice(["identity", "target", secret]),
                wiretap=rng.choice([0, 1, 1, 2, listed]),
            )
        except InputError:
            continue


def smallest_cut(problem):
    graph = nx.DiGraph()
    for _, tail, head in problem.network.edges:
        count = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        graph.add_edge(tail, head, capacity=count + 1)
    return min(nx.maximum_flow_value(graph, source, problem.sink) for source in problem.sources)


def any_tree(rng, branches, fields):
    field, sources, parallel = rng.choice(fields), rng.randint(1, 3), rng.randint(2, 4)
    target = rows(rng, field, rng.randint(1, 3), branches * sources)
    secret = target[:1] * rng.randint(0, 1) + rows(rng, field, 1, branches * sources)
    settings = {"field": field, "target": target, "secret": rng.choice([secret, "identity"])}
    wiretap = rng.randint(1, parallel - 1)
    return generators.tree(branches, sources, parallel, wiretap=wiretap, **settings)


@pytest.fixture
def unchecked(monkeypatch):
    """As if the wiretap sets were too many, so that only a guarantee can give a code."""
    monkeypatch.setattr(Job, "can_scan", lambda *_: False)


@pytest.mark.parametrize("seed", range(60))
def test_any_problem_gets_a_verified_code_or_a_proof_that_none_exists(designed, seed):
    try:
        designed(any_problem(random.Random(seed)), time_limit=10)
    except NoCodeError as error:
        assert "no code of positive rate exists" in str(error)


@pytest.mark.parametrize("seed", range(24))
def test_transform_gives_the_smallest_cut_less_the_taps(designed, seed):
    rng = random.Random(seed)
    field = FIELDS[seed % len(FIELDS)]
    settings = {"field": field, "secret": rng.choice(["identity", rows(rng, field, 2, 3)])}
    problem = generators.layered(3, 2, 4, 3, seed, **settings)
    cut = smallest_cut(problem)
    taps = rng.randrange(cut)
    assert designed(problem.replace(wiretap=taps), method="transform").rate == cut - taps


@pytest.mark.parametrize("seed", range(40))
def test_tree_meets_the_capacity_of_a_branch(designed, seed):
    problem = any_tree(random.Random(seed), 1, [2, 5, 256, 65521])
    field, parallel = problem.gf, len(problem.network.incoming["t"])
    design = designed(problem, method="tree")
    assert design.optimal
    if common := len(linalg.intersection(field, problem.target_matrix, problem.secret_matrix)):
        decoding = Fraction(parallel, linalg.rank(field, problem.target_matrix))
        assert design.rate == min(decoding, Fraction(parallel - problem.wiretap, common))


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("seed", range(60))
def test_the_guarantee_of_tree_holds(designed, seed):
    rng = random.Random(seed)
    problem = any_tree(rng, rng.randint(1, 3), [2, 3, 4, 13, 17])
    assert designed(problem, method="tree").verified == "construction"


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("wiretap", [3, 4, 5])
def test_the_guarantee_of_tree_holds_with_more_taps_than_sources(designed, wiretap):
    settings = {"target": "identity", "secret": "sum", "wiretap": wiretap}
    design = designed(generators.tree(1, 2, 6, field=29, **settings), method="tree")
    assert design.rate >= Fraction(6 - wiretap, 2)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("field", [2, 3, 4, 65521])
@pytest.mark.parametrize("wiretap", [1, 2])
@pytest.mark.parametrize("target", ["sum", [[1, 1, 0, 1], [0, 1, 1, 1]]])
@pytest.mark.parametrize("routed", [True, False])
def test_the_guarantee_of_transform_holds(designed, field, wiretap, target, routed):
    settings = {"field": field, "wiretap": wiretap, "target": target}
    if routed:  # two relays in a row keep it from being a tree
        problem = generators.tree(1, 4, 3, **settings)
        edges = [*problem.edges[:4], {"from": "v1", "to": "w", "count": 4}]
        problem = problem.replace(edges=[*edges, {"from": "w", "to": "t", "count": 3}])
    else:
        problem = generators.combination(4, 3, **settings)
    design = designed(problem)
    assert (design.method, design.verified) == ("transform", "construction")
    assert design.rate == Fraction(3 - wiretap, len(problem.target_matrix))
    if field == 65521:
        assert design.code.edge_symbols == len(problem.target_matrix) * (1 if routed else 3)


@pytest.mark.parametrize("field", [3, 7, 16, 65521])
@pytest.mark.parametrize("secret", ["identity", "s2 + s3"])
def test_the_papers_condition_source_by_source_gives_a_secure_code(
    designed, monkeypatch, field, secret
):
    monkeypatch.setattr(Job, "can_try", lambda *_: False)
    design = designed(generators.combination(5, 4, field=field, secret=secret, wiretap=2))
    assert design.rate == 2
    assert field < 65521 or design.code.edge_symbols == 1


def test_too_many_sets_for_any_check_still_give_the_capacity():
    design = construct(generators.line(2, 40, wiretap=20))
    assert (design.rate, design.optimal, design.verified) == (20, True, "construction")


@pytest.mark.parametrize("seed", range(8))
def test_transform_needs_no_extension_under_the_papers_condition_on_the_field(designed, seed):
    problem = generators.layered(3, 2, 4, 3, seed, secret=[[1, 1, 0], [0, 1, 2]])
    field = next(filter(is_prime, itertools.count(2 * len(problem.network.edges) + 1)))
    assert designed(problem.replace(field=field), method="transform").code.edge_symbols == 1
