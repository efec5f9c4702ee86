"""The bounds with several sinks, key nodes, shared keys and curious nodes."""

import itertools
from fractions import Fraction

import networkx as nx
import pytest

from snfc import Code, InputError, Problem
from snfc.coding._bounds import dealt
from snfc.coding._bounds.check import dealt_flaws, flaws
from snfc.coding._bounds.compute import best_bound, bounds
from snfc.coding._bounds.dealt import chain_of_observers
from snfc.coding._bounds.result import DealtBound
from support.cuts import four_bounds
from support.wider import CASES, circle, links, summation

UNLIMITED = float("inf")


def all_bounds(name):
    code = Code(**CASES[name]["code"]) if CASES[name].get("code") else None
    return bounds(Problem(**CASES[name]["problem"]), time_limit=UNLIMITED, design=lambda _: code)


def lowest(problem):
    return best_bound(problem, time_limit=UNLIMITED)


def relayed(pairs, **keys):
    """A sum of users, each on some relays."""
    users, relays = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
    edges = [{"from": a, "to": b} for a, b in [*pairs, *((relay, "t") for relay in relays)]]
    functions = {"target": "sum", "secret": "identity"}
    return Problem(field=65521, sources=users, sink="t", edges=edges, **functions | keys)


def hierarchy(relays, users, colluders):
    pairs = [(f"u{i}", f"v{i // users}") for i in range(relays * users)]
    heads = [*(f"v{i}" for i in range(relays)), "t"]
    curious = [{"nodes": [node], "any": colluders, "of": "sources"} for node in heads]
    return relayed(pairs, shared_keys="dealer", curious=curious)


def key_graph(users, pairs, colluders):
    return summation(users, colluders, shared_keys=[[f"u{i + 1}" for i in pair] for pair in pairs])


@pytest.mark.parametrize("name", CASES)
def test_the_cheap_bounds_give_the_capacity(name):
    assert str(lowest(Problem(**CASES[name]["problem"])).value) == CASES[name]["capacity"]


@pytest.mark.parametrize("name", [n for n in CASES if "dealt" in CASES[n]])
def test_the_dealt_keys_are_bounded_tightly(name):
    found = all_bounds(name)
    assert (str(found.upper), str(found.dealt.value)) == (
        CASES[name]["capacity"],
        CASES[name]["dealt"],
    )
    assert found.dealt.exact
    for kind in "pair", "triple", "separation":
        assert found.bounds[kind].value is None
        assert "no keys are shared" in found.bounds[kind].note


@pytest.mark.parametrize(("relays", "users"), [(2, 3), (4, 2), (3, 3)])
def test_hierarchies_follow_the_published_formulas(relays, users):
    for colluders in range((relays - 1) * users):
        problem = hierarchy(relays, users, colluders)
        least = max(users + colluders, min(relays * users - 1, relays + colluders - 1))
        chain = chain_of_observers(problem, Fraction(1), UNLIMITED)
        assert not dealt_flaws(
            problem, DealtBound(value=least, rate=1, exact=False, witnesses=chain)
        )
    assert lowest(problem).value == 1
    assert lowest(hierarchy(relays, users, colluders + 1)).value == 0


@pytest.mark.parametrize(("users", "reach"), [(4, 3), (7, 2), (12, 4), (30, 7)])
def test_cycles_of_relays_follow_the_published_formulas(users, reach):
    pairs = [(f"u{i}", f"v{(i + j) % users}") for i in range(users) for j in range(reach)]
    curious = [{"any": 1, "of": "relays"}, {"nodes": ["t"]}]
    problem, least = (
        relayed(pairs, shared_keys="dealer", curious=curious),
        Fraction(users, reach) - 1,
    )
    assert lowest(problem).value == reach
    chain = chain_of_observers(problem, Fraction(reach), UNLIMITED)
    bound = DealtBound(value=max(least, 1), rate=reach, exact=False, witnesses=chain)
    assert not dealt_flaws(problem, bound)
    assert dealt_flaws(problem, bound.model_copy(update={"rate": Fraction(1)}))


def test_the_shannon_bound_on_dealt_keys_agrees(monkeypatch):
    monkeypatch.setattr(dealt, "chain_of_observers", lambda *_: [])
    found = all_bounds("summation K=3 T=0").dealt
    assert (found.value, found.exact) == (2, True)
    problem = Problem(**CASES["summation K=3 T=0"]["problem"])
    assert dealt_flaws(problem, found.model_copy(update={"value": Fraction(3)}))
    assert flaws(problem, "shannon", found.witnesses[0])


def test_many_users_need_no_enumeration():
    assert lowest(summation(200, 20)).value == 1
    assert lowest(summation(200, 20, shared_keys="pairwise")).value == 1
    assert lowest(summation(200, 20, shared_keys=None)).value == 0
    blamed = lowest(key_graph(200, circle(200, 10), 20))
    assert (blamed.value, len(blamed.witness.nodes)) == (0, 21)
    assert "t with u" in blamed.witness.explanation
    blamed = lowest(hierarchy(10, 20, 180))
    assert (blamed.value, len(blamed.witness.nodes)) == (0, 181)
    stations = list(itertools.product(map("u{}".format, range(50)), map("v{}".format, range(20))))
    assert lowest(relayed(stations, curious=[{"any": 8, "of": "relays"}])).value == 12


@pytest.mark.parametrize("seed", range(12))
def test_a_key_graph_has_capacity_0_just_where_the_colluders_can_cut_it(seed):
    graph = nx.connected_watts_strogatz_graph(14, 6, 0.6, seed=seed)
    if seed % 2:  # two dense halves, so that no single user's neighbours are the smallest cut
        graph = nx.disjoint_union(nx.complete_graph(7), nx.complete_graph(7))
        graph.add_edges_from((i * seed % 7, 7 + (i + seed) % 7) for i in range(2 + seed % 3))
    least = nx.node_connectivity(graph)
    assert lowest(key_graph(14, graph.edges, least - 1)).value == 1
    assert lowest(key_graph(14, graph.edges, least)).value == 0


def test_the_sink_may_be_one_of_many_that_can_collude():
    pool = [*(f"u{i + 1}" for i in range(30)), "t"]
    keys = [[f"u{i + 1}", f"u{j + 1}"] for i, j in circle(30, 2)]
    for size, capacity in (4, 1), (5, 0):
        problem = summation(30, 0, shared_keys=keys, curious=[{"any": size, "of": pool}])
        assert lowest(problem).value == capacity


def test_keys_from_elsewhere_lift_a_bound_that_assumes_none():
    keys = {"field": 5, "sources": ["s"], "sink": "t", "target": "identity", "secret": "identity"}
    problem = Problem(**keys, edges=links("k>s k>t s>t"), wiretap=1)
    assert lowest(problem).value == 0
    assert lowest(problem.replace(key_nodes=["k"])).value == 1
    assert lowest(problem.replace(shared_keys=[["s", "t"]])).value == 1
    assert lowest(problem.replace(shared_keys="dealer")).value == 0
    witness = lowest(problem).witness
    assert flaws(problem.replace(key_nodes=["k"]), "separation", witness)
    assert flaws(problem.replace(shared_keys=[["s", "t"]]), "separation", witness)


def test_each_sink_has_its_own_bound_even_if_it_relays():
    edges = links("s>t1 s>t1 s>t1 t1>t2 t1>t2 s>t2 s>t2")
    keys = {"field": 5, "sources": ["a", "b"], "held_by": {"a": "s", "b": "s"}, "edges": edges}
    found = four_bounds(Problem(**keys, sinks={"t1": "a", "t2": "identity"}))["cut_set"]
    assert (found.value, found.witness.sink) == (2, "t2")
    found = four_bounds(Problem(**keys, sinks={"t1": "identity", "t2": "a"}))["cut_set"]
    assert (found.value, found.witness.sink) == (Fraction(3, 2), "t1")


def test_sinks_that_hold_messages_or_cannot_be_reached():
    keys = {"field": 5, "sources": ["a", "b"], "edges": links("a>b b>t a>w")}
    assert lowest(Problem(**keys, sinks={"b": "identity", "t": "a"})).value == 1
    found = bounds(Problem(**keys, sinks={"t": "sum", "w": "sum"}), time_limit=UNLIMITED)
    assert found.upper == 0
    assert "no path leads to it" in found.bounds["cut_set"].witness.explanation
    assert found.bounds["shannon"].value is None
    with pytest.raises(InputError, match="no limit"):
        lowest(Problem(**keys, sinks={"a": "a", "b": "b"}))


@pytest.mark.parametrize(("pool", "expected"), [(3, 27), (12, 25), (30, 25)])
def test_only_the_edges_of_any_of_are_tapped(pool, expected):
    edges = [{"from": "s", "to": "t", "count": 30}]
    wiretap = {"any": 5, "of": [f"e{30 - i}" for i in range(pool)]}
    keys = {"target": "identity", "secret": "identity", "wiretap": wiretap}
    found = four_bounds(Problem(field=5, sources=["s"], sink="t", edges=edges, **keys))
    assert [bound.value for bound in found.values()] == [30, expected, expected, expected]
    assert set(found["separation"].witness.wiretap) <= set(wiretap["of"])


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"nodes": ["t", "u2"]}, "no unknown key"),
        ({"nodes": ["t", "u2", "u4", "u5"]}, "observer is allowed"),
        ({"nodes": ["u2", "u4"]}, "observer hears"),
        ({"groups": [["u1"]]}, "no unknown key"),
        ({"groups": [["u2"], ["u3"]]}, "in no group"),
        ({"groups": [["u1", "u3", "u5"]]}, "dimension"),
        ({"active": ["u2", "u3", "u4"], "groups": [["u3"]]}, "only active sources"),
        ({"about": "target"}, "about the secret"),
        ({"nodes": ["nobody"]}, "every node"),
    ],
)
def test_a_wrong_isolation_witness_is_refused(changes, claim):
    problem = Problem(**CASES["key graph ring K=5 T=2"]["problem"])
    right = {"nodes": ["t", "u2", "u4"], "groups": [["u3"]], "edges": ["e3"], "wiretap": ["e3"]}
    witness = lowest(problem).witness.model_copy(update=right)
    assert not flaws(problem, "isolation", witness)
    found = flaws(problem, "isolation", witness.model_copy(update=changes))
    assert any(claim in flaw for flaw in found), found


def test_an_isolated_group_has_no_unheard_way_to_the_sink():
    problem = Problem(**CASES["stations K=3 n=3 z=1"]["problem"])
    witness = lowest(problem).witness
    forged = witness.model_copy(update={"edges": witness.edges[:-1]})
    assert flaws(problem, "isolation", forged) == ["not so: the groups are separated"]


def test_a_wrong_bound_on_dealt_keys_is_refused():
    problem = hierarchy(2, 2, 1)
    first, last = chain_of_observers(problem, Fraction(1), UNLIMITED)
    for value, chain, claim in (4, [first, last], "add up"), (5, [first, last, last], "counted"):
        bound = DealtBound(value=value, rate=1, exact=False, witnesses=chain)
        assert any(claim in flaw for flaw in dealt_flaws(problem, bound))
