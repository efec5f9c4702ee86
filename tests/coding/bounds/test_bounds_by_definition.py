"""The searches against trying every edge set, partition and colouring, as the definitions say."""

import itertools
import random
import re
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from snfc.coding._algebra import linalg
from snfc.coding._bounds.cuts import cut_bounds
from snfc.coding._errors import InputError
from snfc.coding._model.problem import Problem
from support.cuts import four_bounds, min_cut


def subsets(items):
    items = sorted(items)
    sizes = range(len(items) + 1)
    return [frozenset(chosen) for n in sizes for chosen in itertools.combinations(items, n)]


class Definitions:
    def __init__(self, problem):
        self.problem, self.network = problem, problem.network
        self.sources = frozenset(self.network.key_holders)
        self.edge_sets = subsets(range(len(self.network.edges)))
        for name in "reach", "cut_off", "feeders", "dimensions", "tapped", "families", "partitions":
            setattr(self, name, cache(getattr(self, name)))
        self.cuts = [edges for edges in self.edge_sets if self.cut_off(edges)]

    def reach(self, node, removed=frozenset()):
        heads = (self.network.edges[e].head for e in set(self.network.outgoing[node]) - removed)
        return frozenset({node}).union(*(self.reach(head, removed) for head in heads))

    def cut_off(self, edges):
        """I"""
        return frozenset(s for s in self.sources if self.network.sink not in self.reach(s, edges))

    def feeders(self, edges):
        """D"""
        ends = [self.network.edges[e] for e in edges]
        tails = {edge.tail for edge in ends if self.network.sink in self.reach(edge.head)}
        return frozenset(s for s in self.sources if self.reach(s) & tails)

    def dimensions(self, groups):
        """dim K and t"""
        field, target, secret = (
            self.problem.gf,
            self.problem.target_matrix,
            self.problem.secret_matrix,
        )
        shares = [
            np.where([v in group for v in self.network.holder.values()], target, 0)
            for group in groups
        ]
        known = linalg.rank(field, np.vstack(shares))
        joint = linalg.rank(field, np.vstack([*shares, secret]))
        return known, known + linalg.rank(field, secret) - joint

    def tapped(self, edges, active):
        usable = {e for e in edges if self.feeders(frozenset({e})) <= active}
        if self.problem.wiretap_sets is None:
            return min(len(usable), self.problem.wiretap)
        return max((len(usable & set(listed)) for listed in self.problem.wiretap_sets), default=0)

    def families(self, edges):
        """The (I, D) of the parts, for every partition into cuts."""
        if not edges:
            return {frozenset()}
        parts = (rest | {min(edges)} for rest in subsets(edges - {min(edges)}))
        return {
            others | {(self.cut_off(part), self.feeders(part))}
            for part in parts
            if self.cut_off(part)
            for others in self.families(edges - part)
        }

    def weak_partitions(self):
        """Each cut with the union of its parts' I, its J, and a positive t."""
        for cut in self.cuts:
            j = self.feeders(cut) - self.cut_off(cut)
            for parts in self.families(cut):
                grouped = frozenset().union(*(i for i, _ in parts))
                leftover = self.cut_off(cut) - grouped
                weak = all(d <= i | j | leftover for i, d in parts)
                if weak and (t := self.dimensions(frozenset(i for i, _ in parts))[1]):
                    yield cut, grouped, j, t

    def partitions(self):
        return set(self.weak_partitions())

    def cut_set(self):
        for cut in self.cuts:
            if rank := self.dimensions(frozenset({self.cut_off(cut)}))[0]:
                yield Fraction(len(cut), rank)

    def pair(self):
        for cut, grouped, _, t in self.partitions():
            yield Fraction(len(cut) - self.tapped(cut, grouped), t)

    def triple(self):
        for cut, grouped, j, t in self.partitions():
            tails = {self.network.edges[e].tail for e in cut}
            near = [e for e in range(len(self.network.edges)) if self.feeders(frozenset({e})) <= j]
            for b in subsets(near):
                if self.feeders(b) == j and not any(self.reach(s, b) & tails for s in j):
                    yield Fraction(len(cut | b) - self.tapped(cut | b, grouped | j), t)

    def is_separated(self, edges, active, group):
        colours = {node: set() for node in self.network.nodes}
        for node in self.network.nodes:
            if node in active:
                colours[node].add(node in group)
            for e in self.network.outgoing[node]:
                if e not in edges or len(colours[node]) == 2:
                    colours[self.network.edges[e].head] |= colours[node]
        return True not in colours[self.network.sink]

    def separation(self):
        for edges, active in itertools.product(self.cuts, subsets(self.sources)):
            candidates = subsets(active & self.cut_off(edges))
            groups = frozenset(
                g for g in candidates if not g or self.is_separated(edges, active, g)
            )
            known, t = self.dimensions(groups)
            if known:
                yield Fraction(len(edges), known)
            if t:
                yield Fraction(len(edges) - self.tapped(edges, active), t)


def random_problem(seed, *, relaying, most_edges=8, **fixed):
    """Some have dead ends, nodes that no source reaches, and zero or dependent rows."""
    rng = random.Random(seed)
    while True:
        sources = [f"s{i}" for i in range(rng.randint(2, 4))]
        nodes = sources + [f"v{i}" for i in range(rng.randint(1, 3))]
        if relaying:
            rng.shuffle(nodes)
        nodes += ["t", "beyond"]
        ends = []
        tails = nodes[:-2] + rng.choices(nodes[:-2], k=most_edges)
        for tail in tails[: rng.randint(most_edges - 2, most_edges)]:
            later = [n for n in nodes[nodes.index(tail) + 1 : -1] if relaying or n not in sources]
            ends.append((tail, "beyond" if rng.random() < 0.03 else rng.choice(later)))
        field = rng.choice([2, 3, 4, 5, 9, 256, 2**61 - 1])

        def rows(field=field, sources=sources):
            entries = range(min(field, rng.choice([2, 4])))
            return [rng.choices(entries, k=len(sources)) for _ in range(rng.randint(1, 3))]

        ids = [f"e{i + 1}" for i in range(len(ends))]
        listed = [rng.sample(ids, rng.randint(1, 4)) for _ in range(rng.randint(0, 3))]
        drawn = {
            "target": rng.choice(["sum", "sum", "identity", rows(), rows()]),
            "secret": rng.choice(["sum", "identity", "target", rows(), rows()]),
            "wiretap": rng.choice([0, 1, 1, 2, 3, listed, listed]),
        }
        edges = [{"from": tail, "to": head} for tail, head in ends]
        try:
            return Problem(field=field, sources=sources, sink="t", edges=edges, **drawn | fixed)
        except InputError:
            continue


def assert_as_defined(problem):
    definitions, found = Definitions(problem), four_bounds(problem)
    expected = {kind: min(getattr(definitions, kind)(), default=None) for kind in found}
    assert {kind: bound.value for kind, bound in found.items()} == expected
    assert all(bound.exact for bound in found.values())
    lowest = min(value for value in expected.values() if value is not None)
    assert cut_bounds(problem, float("inf"), lowest=True)["separation"].value == lowest


@pytest.mark.parametrize("relaying", [False, True])
@pytest.mark.parametrize("seed", range(50))
def test_every_bound_is_the_minimum_in_its_definition(seed, relaying):
    assert_as_defined(random_problem(seed, relaying=relaying))


@pytest.mark.parametrize("seed", range(16))
def test_so_it_is_with_key_nodes_and_several_messages_at_a_node(seed):
    problem, rng = random_problem(seed, relaying=True, most_edges=7), random.Random(seed)
    *holders, last = problem.sources
    held_by = dict(zip("wxyz", [*holders, *rng.choices(holders, k=3)], strict=False))
    target, secret = ([[1, *rng.choices(range(2), k=3)] for _ in range(n)] for n in (3, 2))
    wiretap = {"any": 2, "of": rng.sample(list(problem.network.edge_index), 4)}
    keys = {"sources": list(held_by), "held_by": held_by, "key_nodes": [last], "wiretap": wiretap}
    assert_as_defined(problem.replace(**keys, target=target, secret=secret))


def network(links, target, secret, wiretap):
    """Links are written tail>head, or tail>head*count. The sources' names start with s."""
    found = re.findall(r"(\w+)>(\w+)\*?(\d*)", links)
    edges = [{"from": tail, "to": head, "count": int(count or 1)} for tail, head, count in found]
    sources = sorted({tail for tail, _, _ in found if tail[0] == "s"})
    functions = {"target": target, "secret": secret, "wiretap": wiretap}
    return Problem(field=7, sources=sources, sink="t", edges=edges, **functions)


RARE = {
    "nested groups": ("s1>v s2>w*3 v>w w>t", "sum", [[2, 1]], 2),
    "crossing groups": ("s3>s1*2 s3>s2 s1>t s2>t*3", [[1, 1, 1], [1, 0, 0]], [[3, 1, 3]], 2),
    "a part with no secret saves B": ("s1>v*3 s2>v*2 v>t s2>w s3>w w>t", "sum", [[1, 0, 0]], 0),
    "an edge beyond the cuts saves B": ("s1>v*3 s2>v*2 v>t s2>t s3>t", "sum", [[1, 0, 1]], 0),
    "two separated groups": ("s1>v*2 s2>w*2 v>t w>t*2", "sum", [[2, 1]], 3),
    "separation below the others": ("s1>t s1>v s2>v*4 v>t", "sum", [[1, 2]], 3),
    "a pair but no triple": ("s2>s3 s3>t*2 s2>t s3>s1 s1>t*2", "sum", [[1, 1, 0]], 1),
}


@pytest.mark.parametrize("name", RARE)
def test_cases_that_random_networks_seldom_have(name):
    assert_as_defined(network(*RARE[name]))


def test_two_parts_share_parallel_edges_that_would_widen_either_group():
    problem = network("s1>v*5 s2>v*5 s3>w*5 v>w w>t s2>t*2", "sum", [[1, 0, 2]], 0)
    triple = four_bounds(problem)["triple"]
    assert triple.value == 4
    assert triple.witness.groups in ([["s1"], ["s1", "s3"]], [["s1", "s3"], ["s1"]])
    assert [len(part) for part in triple.witness.partition] == [2, 2]


def earlier_results(seed, **functions):
    """A problem in the paper's own model, its bounds, and every (C, W) with W inside C."""
    problem = random_problem(seed, relaying=False, wiretap=1 + seed % 2, **functions)
    definitions, found = Definitions(problem), four_bounds(problem)
    pairs = [
        (len(cut) - len(w), definitions.cut_off(cut), definitions.feeders(w))
        for cut in definitions.cuts
        for w in subsets(cut)
        if len(w) <= problem.wiretap
    ]
    return problem, {kind: bound.value for kind, bound in found.items()}, pairs


@pytest.mark.parametrize("seed", range(15))
def test_theorem_1_is_the_pair_bound_of_a_sum_that_hides_all(seed):
    problem, found, pairs = earlier_results(seed, target="sum", secret="identity")
    assert found["pair"] == min(size for size, i, d in pairs if d <= i)
    assert found["triple"] >= found["separation"] >= found["cut_set"] - problem.wiretap


@pytest.mark.parametrize("seed", range(15))
def test_theorem_2_is_the_lower_of_cut_set_and_pair_for_a_secret_sum(seed):
    problem, found, pairs = earlier_results(seed, target="sum", secret="sum")
    everyone = set(problem.sources)
    theorem = min(size for size, i, d in pairs if i - d or i == everyone)
    assert theorem == min(found["cut_set"], found["pair"]) == found["separation"]
    assert found["triple"] == found["pair"]
    assert theorem >= found["cut_set"] - problem.wiretap


@pytest.mark.parametrize("seed", range(15))
def test_the_corollary_for_the_identity_follows(seed):
    problem, found, _ = earlier_results(seed, target="identity")
    size = len(min_cut(problem.network, problem.sources))
    secrets = linalg.rank(problem.gf, problem.secret_matrix)
    assert found["cut_set"] <= Fraction(size, len(problem.sources))
    assert found["pair"] <= Fraction(max(size - problem.wiretap, 0), secrets)


@pytest.mark.parametrize("seed", range(20))
def test_min_cut_is_the_smallest_cut(seed):
    problem = random_problem(seed, relaying=True)
    definitions = Definitions(problem)
    for sources in subsets(problem.sources)[1:]:
        cut = min_cut(problem.network, sources)
        assert sources <= definitions.cut_off(frozenset(cut))
        assert len(cut) == min(
            len(c) for c in definitions.cuts if sources <= definitions.cut_off(c)
        )
