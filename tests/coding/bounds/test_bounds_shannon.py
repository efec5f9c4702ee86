"""The Shannon and hybrid bounds close known gaps, and their witnesses survive no tampering."""

import itertools
import json
import sys
from fractions import Fraction
from functools import cache

import highspy
import numpy as np
import pytest

from snfc import Code, Problem, construct
from snfc.coding._bounds import compute, shannon
from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.compute import best_bound, bounds, tighten
from snfc.coding._bounds.result import Variable
from snfc.coding._generators import line
from support import CASES
from support.wider import links

UNLIMITED = float("inf")
GAPS, MEDIUM = (
    [json.loads(row) for row in (CASES / f"{name}.jsonl").read_text().splitlines()]
    for name in ("known-gaps", "medium-networks")
)


def at_rate(rate):
    """Stands in for `construct`, of whose code only the sizes count."""
    top, bottom = Fraction(rate).as_integer_ratio()
    return lambda _: Code(field=2, message_symbols=top, edge_symbols=bottom, edges={})


@cache
def gap(number):
    problem = Problem(**GAPS[number]["problem"])
    return problem, bounds(problem, time_limit=UNLIMITED, design=at_rate(GAPS[number]["capacity"]))


@pytest.mark.parametrize("number", range(len(GAPS)))
def test_the_known_gaps_are_closed(number):
    (problem, found), capacity = gap(number), Fraction(GAPS[number]["capacity"])
    assert found.upper == found.bounds["shannon"].value == capacity
    assert found.bounds["shannon"].exact
    assert len(found.bounds["shannon"].witness.proof.inequalities) <= 16
    assert tighten(problem, best_bound(problem), capacity, time_limit=UNLIMITED).value == capacity


@pytest.mark.parametrize(("number", "rate", "before"), [(4, "1", "3/2"), (24, "4/3", "2")])
def test_relaxations_reach_medium_networks_and_stop_at_the_rate(number, rate, before, monkeypatch):
    problem, solved = Problem(**MEDIUM[number]["problem"]), []
    solve = shannon.Solver.solve
    monkeypatch.setattr(shannon.Solver, "solve", lambda *given: solved.append(1) or solve(*given))
    cheap = best_bound(problem, time_limit=UNLIMITED)
    assert (str(cheap.value), solved) == (before, [])
    bound = tighten(problem, cheap, Fraction(rate), time_limit=UNLIMITED)
    assert str(bound.value) == rate
    assert len(solved) <= 10
    assert tighten(problem, bound, bound.value, time_limit=UNLIMITED) is bound
    assert tighten(problem, cheap, Fraction(rate), time_limit=0) is cheap


def test_a_code_that_meets_the_other_bounds_spares_the_large_programs(monkeypatch):
    sizes, solve = [], shannon.Solver.solve

    def counting(solver, seconds):
        sizes.append(len(solver.program.lattice.sets))
        return solve(solver, seconds)

    monkeypatch.setattr(shannon.Solver, "solve", counting)
    found = bounds(Problem(**MEDIUM[3]["problem"]), time_limit=UNLIMITED, design=at_rate("3/2"))
    assert found.upper == Fraction(3, 2)
    assert all(bound.exact for bound in found.bounds.values())
    assert len(sizes) <= 4
    assert max(sizes) <= 300


def test_a_code_above_a_bound_is_an_error():
    with pytest.raises(AssertionError, match="above the bound"):
        bounds(Problem(**MEDIUM[3]["problem"]), time_limit=UNLIMITED, design=at_rate(2))


def test_many_parallel_edges_need_few_unknowns():
    found = bounds(line(1, 30, secret="identity", wiretap=15), time_limit=UNLIMITED)
    assert (found.bounds["shannon"].value, found.bounds["shannon"].exact) == (15, True)


def test_without_the_solver_there_is_no_value(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    problem = Problem(**GAPS[4]["problem"])
    found = bounds(problem, time_limit=UNLIMITED)
    assert (found.upper, found.bounds["shannon"].value) == (1, None)
    assert "highspy is not installed" in found.bounds["shannon"].note
    assert tighten(problem, best_bound(problem), Fraction(1, 2), time_limit=UNLIMITED).value == 1


def plain_shannon_bound(problem):
    """The textbook program for one tap and the secret `identity`: no closures, and every subset."""
    network, count = problem.network, len(problem.sources)
    message = {s: 1 << i for i, s in enumerate(problem.sources)}
    held = {s: message[s] | message[s] << count for s in problem.sources}
    edges = [1 << 2 * count + i for i in range(len(network.edges))]
    size, messages = 2 * count + len(edges), sum(message.values())
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("solver", "ipm")
    h = [0, *(highs.addVariable() for _ in range(1, 1 << size))]
    rate, everything = highs.addVariable(), (1 << size) - 1
    for a, b in itertools.combinations([1 << i for i in range(size)], 2):
        for c in (c for c in range(1 << size) if not c & (a | b)):
            highs.addConstr(h[a | c] + h[b | c] >= h[a | b | c] + h[c])
    for i in range(size):
        highs.addConstr(h[everything] >= h[everything ^ 1 << i])
    keys = [held[s] ^ message[s] for s in problem.sources]
    highs.addConstr(h[sum(held.values())] == count * rate + sum(h[key] for key in keys))
    for bit in message.values():
        highs.addConstr(h[bit] == rate)

    def inputs(node):
        return held.get(node, 0) | sum(edges[e] for e in network.incoming[node])

    for bit, edge in zip(edges, network.edges, strict=True):
        highs.addConstr(h[bit] <= 1)
        highs.addConstr(h[bit | inputs(edge.tail)] == h[inputs(edge.tail)])
        highs.addConstr(h[bit | messages] == h[bit] + h[messages])
    highs.addConstr(h[messages | inputs("t")] == h[inputs("t")])
    highs.maximize(rate)
    return highs.getObjectiveValue()


@pytest.mark.parametrize("edges", ["a>t a>t a>t", "a>v a>v a>t v>t", "b>a a>t a>t b>t"])
def test_the_reduced_program_agrees_with_the_textbook_one(edges):
    sources = sorted(set(edges) & set("ab"))
    functions = {"target": "identity", "secret": "identity", "wiretap": 1}
    problem = Problem(field=5, sources=sources, sink="t", edges=links(edges), **functions)
    search = shannon.ShannonSearch(problem)
    search.run(0, UNLIMITED)
    assert search.whole
    assert not flaws(problem, "shannon", witness := search.witness())
    assert witness.value == pytest.approx(plain_shannon_bound(problem), abs=1e-6)


def with_lines(witness, lines):
    proof = witness.proof.model_copy(update={"inequalities": lines})
    return witness.model_copy(update={"proof": proof})


@pytest.mark.parametrize("number", [0, 4])
def test_no_line_of_a_proof_can_be_dropped_or_made_stronger(number):
    problem, found = gap(number)
    witness = found.bounds["shannon"].witness
    lines = witness.proof.inequalities
    for i, step in enumerate(lines):
        assert flaws(problem, "shannon", with_lines(witness, lines[:i] + lines[i + 1 :]))
        changes = [{"rate": step.rate + 1}, {"weight": -step.weight}]
        changes += [{"edges": step.edges[1:]}] if step.edges else []
        changes += [{"rule": "shannon", "edges": [], "rate": 0}] if step.rule == "secrecy" else []
        changes += [{"wiretap": ["e6"]}, {"wiretap": ["e1", "e4"]}] if step.wiretap else []
        for change in changes:
            forged = with_lines(
                witness, [*lines[:i], step.model_copy(update=change), *lines[i + 1 :]]
            )
            assert any(f"inequality {i + 1} " in flaw for flaw in flaws(problem, "shannon", forged))


def test_a_proof_holds_only_for_its_problem_and_its_value():
    problem, found = gap(4)
    witness = found.bounds["shannon"].witness
    proof = witness.proof
    for change in {"dimension": 3}, {"edges": witness.edges[1:]}, {"proof": None}:
        assert flaws(problem, "shannon", witness.model_copy(update=change))
    for change in {"given": Variable(keys=["s1"])}, {"variables": {}}:
        forged = witness.model_copy(update={"proof": proof.model_copy(update=change)})
        assert flaws(problem, "shannon", forged)
    wider = [*problem.edges, {"from": "v2", "to": "t"}, {"from": "v1", "to": "t"}]
    for change in (
        {"wiretap": 0},
        {"wiretap": [["e1"]]},
        {"secret": [[1, 0]]},
        {"target": "sum"},
        {"shared_keys": "dealer"},
        {"edges": wider},
    ):
        assert flaws(problem.replace(**change), "shannon", witness), change


def test_no_proof_is_returned_unchecked(monkeypatch):
    problem, honest = gap(4)[0], shannon.to_witness
    monkeypatch.setattr(
        shannon, "to_witness", lambda *given: honest(*given).model_copy(update={"dimension": 9})
    )
    with pytest.raises(AssertionError, match="add up"):
        bounds(problem, time_limit=UNLIMITED)
    with pytest.raises(AssertionError, match="add up"):
        tighten(problem, best_bound(problem), Fraction(1, 2), time_limit=UNLIMITED)


@pytest.mark.parametrize("number", [0, 1])
def test_the_hybrid_bound_is_among_the_cheap_ones(number):
    problem, found = gap(number)
    assert found.bounds["hybrid"].value == best_bound(problem).value == found.upper
    assert found.upper < found.bounds["cut_set"].value


def test_the_hybrid_bound_scales():
    """Each user relays a part of what h holds, and the sink then learns every message."""
    users = [f"u{i}" for i in range(40)]
    edges = links(" ".join(f"h>{user} {user}>t" for user in users))
    target = [[1] + [0] * 40, [0] + [1] * 40]
    problem = Problem(field=2, sources=["h", *users], sink="t", edges=edges, target=target)
    cheap = best_bound(problem, time_limit=UNLIMITED)
    assert tighten(problem, cheap, Fraction(40, 41), time_limit=UNLIMITED).value == Fraction(40, 41)


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"dimension": 4}, "dimension"),
        ({"edges": ["e3"]}, "make up the edges"),
        ({"edges": ["e3"], "partition": [["e3"], []]}, "settles the sink"),
        ({"groups": [["s1", "s2", "s3"], ["s1"]]}, "settles the sink"),
        ({"groups": [["s1", "s2"], ["s1", "s2", "s3"]]}, "settles the sink"),
        ({"partition": [["e3", "e4"]]}, "each run"),
        ({"wiretap": ["e3"]}, "nothing is tapped"),
        ({"sink": "s1"}, "every node"),
    ],
)
def test_a_wrong_hybrid_witness_is_refused(changes, claim):
    problem, found = gap(0)
    witness = found.bounds["hybrid"].witness
    assert any(
        claim in flaw for flaw in flaws(problem, "hybrid", witness.model_copy(update=changes))
    )


def test_no_designed_code_beats_the_hybrid_bound():
    """Sources that relay for each other, where it is often below the cut-set bound."""
    rng, lower = np.random.default_rng(1), 0
    while lower < 3:
        pairs = [p for p in itertools.combinations("abcd", 2) for _ in range(rng.integers(2))]
        edges = links(" ".join([*map(">".join, pairs), "a>b b>t c>t d>t"]))
        target = [
            [1, 0, *rng.integers(2, size=2).tolist()],
            [0, 1, *rng.integers(3, size=2).tolist()],
        ]
        functions = {"target": target, "secret": "identity"}
        problem = Problem(field=3, sources=list("abcd"), sink="t", edges=edges, **functions)
        witness, _ = compute.hybrid_bound(problem, Fraction(9), Fraction(0), UNLIMITED, brief=False)
        if witness and witness.value < compute.cut_bounds(problem, UNLIMITED)["cut_set"].value:
            assert not flaws(problem, "hybrid", witness)
            lower += 1
            assert construct(problem, time_limit=2).rate <= witness.value
