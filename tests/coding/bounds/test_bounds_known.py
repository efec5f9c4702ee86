"""The bounds of known problems, and of networks too large to try every edge set."""

import itertools
import json
import random
from fractions import Fraction

import networkx as nx
import pytest

from snfc.coding._bounds import setting
from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.compute import best_bound, bounds
from snfc.coding._errors import InputError
from snfc.coding._generators import layered, line, tree
from snfc.coding._model.problem import Problem
from support import CASES, EXPECTED, PAPER
from support.cuts import four_bounds, min_cut

SMALL = [json.loads(row) for row in (CASES / "small-networks.jsonl").read_text().splitlines()]
UNLIMITED = float("inf")


def exact_values(problem):
    found = four_bounds(problem)
    assert all(bound.exact for bound in found.values())
    return {kind: None if b.value is None else str(b.value) for kind, b in found.items()}


@pytest.mark.parametrize("name", EXPECTED["problems"])
def test_the_papers_examples(name):
    expected = dict(EXPECTED["problems"][name])
    expected["separation"] = expected.pop("capacity")
    assert exact_values(Problem.load(PAPER / name)) == expected


@pytest.mark.parametrize("number", range(len(SMALL)))
def test_the_small_networks(number):
    case = SMALL[number]
    problem = Problem(**case["problem"])
    assert exact_values(problem) == case["bounds"]
    best = best_bound(problem, time_limit=UNLIMITED)
    assert best.exact
    assert Fraction(case["bounds"]["separation"]) >= best.value >= Fraction(case["achieved"])


@pytest.mark.parametrize("number", range(0, len(SMALL), 9))
def test_listing_every_wiretap_set_changes_nothing(number):
    problem = Problem(**SMALL[number]["problem"])
    listed = list(itertools.combinations(problem.network.edge_index, problem.wiretap))
    assert exact_values(problem.replace(wiretap=listed)) == SMALL[number]["bounds"]


LINE = [[1] * 16, list(range(16))]
CUBES = [[i**3 for i in range(1, 17)]]


@pytest.mark.parametrize(
    ("shape", "target", "secret", "wiretap", "expected"),
    [
        ((4, 4, 3), "sum", "identity", 2, ["3", "1", "1", "1"]),
        ((4, 4, 3), "sum", "sum", 2, ["3", "10", "10", "3"]),  # the sink's 12 edges, less 2
        ((4, 4, 3), LINE, "identity", 2, ["3/2", "1/2", "1/2", "1/2"]),
        ((4, 4, 3), LINE, "target", 2, ["3/2", "5", "5", "3/2"]),
        ((4, 4, 3), LINE, CUBES, 2, ["3/2", "34", "34", "3/2"]),  # 3 parts of 3 edges a branch
        ((32, 31, 2), "sum", "identity", 1, ["2", "1", "1", "1"]),
        ((32, 31, 2), "sum", "sum", 1, ["2", "63", "63", "2"]),
        ((32, 31, 2), "identity", "identity", 1, ["2/31", "1/31", "1/31", "1/31"]),
    ],
)
def test_trees_come_out_exact(shape, target, secret, wiretap, expected):
    problem = tree(*shape, field=65521, target=target, secret=secret, wiretap=wiretap)
    assert list(exact_values(problem).values()) == expected


def test_a_long_path_needs_no_recursion():
    assert exact_values(line(3000, 3, secret="identity", wiretap=1))["triple"] == "2"


@pytest.mark.parametrize("seed", range(4))
def test_cuts_of_a_large_network_agree_with_networkx(seed):
    problem = layered(8, 5, 10, 4, seed, secret="identity", wiretap=2)
    graph = nx.DiGraph()
    for edge in problem.network.edges:
        known = graph.get_edge_data(edge.tail, edge.head, {"capacity": 0})
        graph.add_edge(edge.tail, edge.head, capacity=known["capacity"] + 1)
    sizes = [nx.maximum_flow_value(graph, source, problem.sink) for source in problem.sources]
    assert [len(min_cut(problem.network, [source])) for source in problem.sources] == sizes
    for source, size in zip(problem.sources, sizes, strict=True):
        paths = problem.network.disjoint_paths(source, problem.sink, 99)
        assert len(paths) == size
        assert len(set().union(*paths)) == sum(map(len, paths))
        for path in paths:
            _, tails, heads = zip(*(problem.network.edges[edge] for edge in path), strict=True)
            assert (*tails, problem.sink) == (source, *heads)
        assert len(problem.network.disjoint_paths(source, problem.sink, 1)) == 1
    some = random.Random(seed).sample(problem.sources, 3)
    graph.add_edges_from(("all", source) for source in some)
    assert len(min_cut(problem.network, some)) == nx.maximum_flow_value(graph, "all", problem.sink)
    found = exact_values(problem)
    assert found["cut_set"] == str(min(sizes))
    assert Fraction(found["separation"]) >= min(sizes) - 2


def test_a_secret_that_the_target_does_not_involve_has_no_pair():
    problem = tree(1, 2, 2, target=[[1, 0]], secret=[[1, 1]], wiretap=1)
    assert exact_values(problem) == {
        "cut_set": "2",
        "pair": None,
        "triple": None,
        "separation": "2",
    }


class Ticking:
    """A clock that moves on by one second whenever it is read."""

    def __init__(self):
        self.now = 0

    def monotonic(self):
        self.now += 1
        return self.now


@pytest.mark.parametrize("name", ["ring.yaml", "two-source.yaml", "branch-keyed.yaml"])
def test_a_search_cut_short_anywhere_is_valid_and_says_so(name, monkeypatch):
    problem = Problem.load(PAPER / name)
    true = {kind: Fraction(value) for kind, value in exact_values(problem).items()}
    claims = set()
    for limit in [*range(0, 100, 4), *range(100, 700, 15)]:
        monkeypatch.setattr(setting, "time", clock := Ticking())
        found = four_bounds(problem, limit)
        assert clock.now <= limit + 12
        assert all(b.value is None or b.value >= found["separation"].value for b in found.values())
        for kind, bound in [
            *found.items(),
            ("separation", best_bound(problem, time_limit=limit)),
        ]:
            claims.add((kind, bound.exact))
            if bound.exact:
                assert bound.value == true[kind]
            elif bound.value is not None:
                assert bound.value >= true[kind]
                assert not flaws(problem, kind, bound.witness)
    assert claims == set(itertools.product(true, [False, True]))


@pytest.mark.parametrize("limit", [-1, float("nan")])
def test_a_senseless_time_limit_is_refused(limit):
    with pytest.raises(InputError, match="time limit"):
        bounds(Problem.load(PAPER / "ring.yaml"), time_limit=limit)
