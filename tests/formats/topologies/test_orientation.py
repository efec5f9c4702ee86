"""Orientations against brute force and networkx's flows, and the ends that get picked."""

import itertools
import random
from collections import Counter

import networkx as nx
import pytest

from snfc.coding._design.construct import construct
from snfc.coding._errors import InputError
from snfc.formats._topologies.importing import from_networkx, import_topology


def cuts(arcs, sources, sink):
    graph = nx.DiGraph((u, v, {"capacity": n}) for (u, v), n in Counter(arcs).items())
    graph.add_nodes_from([*sources, sink])
    return [nx.maximum_flow_value(graph, source, sink) for source in sources]


def arcs_of(problem):
    return [(edge.tail, edge.head) for edge in problem.network.edges]


def smallest_cut(arcs, source, sink, nodes):
    others = [node for node in nodes if node not in (source, sink)]
    sides = ({source, *c} for k in range(len(nodes)) for c in itertools.combinations(others, k))
    return min(sum(u in side and v not in side for u, v in arcs) for side in sides)


@pytest.mark.parametrize("seed", range(30))
def test_no_order_of_a_small_network_is_better(seed):
    rng = random.Random(seed)
    graph = (nx.MultiDiGraph if seed % 3 == 0 else nx.MultiGraph)()
    nx.add_path(graph, "abcdet")
    graph.add_edges_from(rng.sample("abcdet", 2) for _ in range(rng.randint(2, 9)))
    sources = rng.sample("abcde", 3)
    usable = list(graph.to_directed().edges())
    result = import_topology(graph, sink="t", sources=sources)
    after = cuts(arcs_of(result.problem), sources, "t")
    assert [cut.after for cut in result.cuts.values()] == after
    assert [cut.before for cut in result.cuts.values()] == cuts(usable, sources, "t")
    assert not Counter(arcs_of(result.problem)) - Counter(usable)
    orders = ([*order, "t"] for order in itertools.permutations("abcde"))
    kept = {tuple((u, v) for u, v in usable if o.index(u) < o.index(v)) for o in orders}
    best = max(sorted(smallest_cut(arcs, s, "t", graph) for s in sources) for arcs in kept)
    assert sorted(after) == best


@pytest.mark.parametrize("seed", range(10))
def test_only_dead_ends_are_dropped_and_all_are_reported(seed):
    graph = nx.relabel_nodes(nx.gnm_random_graph(60, 75, seed), str)
    graph.add_edge("7", "7")
    sink, *sources = sorted(max(nx.connected_components(graph), key=len))[:3]
    result = import_topology(graph, sink=sink, sources=sources)
    network = result.problem.network
    closed = nx.Graph([*graph.edges(), *(("*", end) for end in (sink, *sources))])
    blocks = [block for block in nx.biconnected_components(closed) if "*" in block]
    assert set(network.nodes) <= set().union(*blocks)
    assert all(network.outgoing[node] for node in network.nodes if node != sink)
    assert all(network.incoming[node] for node in network.nodes if node not in sources)
    assert not network.outgoing[sink]
    assert len(network.nodes) + sum(len(d.nodes) for d in result.dropped) == 60
    assert len(network.edges) + sum(len(d.links) for d in result.dropped) == 76


def test_one_source_keeps_its_cut_and_every_link_of_a_grid():
    result = import_topology(nx.grid_2d_graph(9, 9), sink=(4, 4), sources=[(1, 6)])
    assert (result.min_cut, result.dropped) == (4, ())


def test_an_acyclic_network_is_kept_with_its_own_ends():
    arcs = [("a", "v"), ("b", "v"), ("v", "t"), ("a", "t"), ("b", "t")]
    problem = from_networkx(nx.DiGraph(arcs))
    assert (problem.sources, problem.sink) == (["a", "b"], "t")
    assert sorted(arcs_of(problem)) == sorted(arcs)


def test_directed_cycles_are_broken_and_reported():
    result = import_topology(nx.DiGraph(["ab", "bc", "ca", "ct", "tb"]), sink="t", sources="a")
    assert {d.reason: d.links for d in result.dropped} == {
        "that would close a cycle": (("c", "a"),),
        "out of the sink": (("t", "b"),),
    }


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(7),
        nx.petersen_graph(),
        nx.barbell_graph(4, 3),
        nx.MultiGraph([(0, 1), (1, 2), (1, 2), (2, 3), (2, 3)]),
        nx.disjoint_union(nx.star_graph(30), nx.cycle_graph(3)),
        nx.compose(nx.star_graph(30), nx.cycle_graph([30, 31, 32])),
        nx.cycle_graph(5).to_directed(),
    ],
)
def test_picked_ends_allow_a_positive_rate(graph):
    problem = from_networkx(graph)
    assert len(problem.sources) > 1
    assert construct(problem).rate > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sink": "tt"}, "unknown node 'tt'"),
        ({"sink": "t", "sources": "a,t"}, "is the sink too"),
        ({"sink": "t", "sources": ["x"]}, "'x' has no path"),
        ({"sources": "a,x"}, "no node can be reached from every source"),
        ({"sources": []}, "at least one"),
        ({"sink": "a", "directed": True}, "no link leads to it"),
    ],
)
def test_impossible_ends_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        import_topology(nx.Graph(["at", "xy"]), **options)
