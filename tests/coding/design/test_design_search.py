"""The search beyond ready plans: what it reaches, how it uses time, and its single steps."""

import itertools
import json
import random
import time
from fractions import Fraction

import numpy as np
import pytest

from snfc.coding import _generators as generators
from snfc.coding._algebra import linalg
from snfc.coding._algebra.fields import finite_field
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.scan import scan_code
from snfc.coding._design import construct as constructing
from snfc.coding._design.construct import construct
from snfc.coding._design.job import Job
from snfc.coding._design.sharing import Sharing
from snfc.coding._design.small import arithmetic
from snfc.coding._design.splice import Splice
from snfc.coding._design.stirring import stirred_backward, stirred_forward
from snfc.coding._design.wiring import Frame, Wiring
from snfc.coding._errors import NoCodeError
from snfc.coding._model.problem import Problem
from support import CASES

GAPS, MEDIUM = (
    [json.loads(line) for line in (CASES / f"{name}.jsonl").read_text().splitlines()]
    for name in ("known-gaps", "medium-networks")
)
NEEDS_SHANNON = Problem(**GAPS[4]["problem"])  # the cheap bounds say 1, and the capacity is 1/2


def network(pairs, sources, **settings):
    edges = [{"from": tail, "to": head} for tail, head in pairs]
    return Problem(sources=sources, sink="t", edges=edges, **settings)


def cycle(size, parallel, to_sink=1, **settings):
    """Each source reaches two neighbouring relays. Any `size` - 1 relays can tell the target."""
    sources = [f"s{i}" for i in range(size)]
    pairs = [(s, f"v{(i + step) % size}") for i, s in enumerate(sources) for step in (0, 1)]
    pairs = pairs * parallel + [(f"v{i}", "t") for i in range(size)] * to_sink
    target = [[int(j in (i, size - 1)) for j in range(size)] for i in range(size - 1)]
    return network(pairs, sources, target=target, **settings)


@pytest.fixture
def own_clock(monkeypatch):
    """Only this process's own work counts as time, so a busy machine changes nothing."""
    monkeypatch.setattr(time, "monotonic", time.process_time)


@pytest.fixture
def unproved(monkeypatch):
    """As if the costly bounds found nothing. It lists the rates that they were to prove."""
    asked = []
    monkeypatch.setattr(
        constructing, "tighten", lambda _, bound, rate, time_limit: asked.append(rate) or bound
    )
    return asked


@pytest.mark.parametrize("case", GAPS, ids=[case["name"] for case in GAPS])
def test_the_known_gaps_are_closed_by_codes_of_the_least_length(designed, case):
    design, capacity = designed(Problem(**case["problem"])), Fraction(case["capacity"])
    assert (design.rate, design.optimal) == (capacity, True)
    assert design.code.edge_symbols == capacity.denominator


@pytest.mark.parametrize(("index", "rate"), [(2, "5/2"), (6, "2"), (23, "3/2"), (25, "2")])
def test_medium_networks_that_no_plan_settles_reach_their_bound(designed, index, rate):
    design = designed(Problem(**MEDIUM[index]["problem"]))
    assert (design.rate, design.optimal, design.verified) == (Fraction(rate), True, "enumeration")


@pytest.mark.parametrize("field", [2, 65521])
def test_sources_that_only_supply_keys_are_used(designed, field):
    """Neither dealer reaches all users, and the server may learn only the target."""
    users = ["u1", "u2", "u3", "u4", "u5"]
    pairs = [(u, "t") for u in users] + [("c", u) for u in users[:4]]
    pairs += [("d", u) for u in users[1:]]
    problem = network(
        pairs,
        [*users, "c", "d"],
        field=field,
        target="u1 + u2 + u3; u3 + u4 + u5",
        secret="u1; u3; u5",
        wiretap=[["e1", "e2", "e3", "e4", "e5"]],
    )
    design = designed(problem)
    assert (design.rate, design.code.edge_symbols) == (1, 1)


def test_a_cycle_of_four_shares_its_time(designed):
    design = designed(cycle(4, 2, field=2, secret="identity", wiretap=0))
    assert (design.rate, design.optimal, design.code.edge_symbols) == (Fraction(4, 3), True, 3)


@pytest.mark.parametrize("wiretap", [0, 1, [["e1", "e8"], ["e20"]]])
def test_parts_side_by_side_are_decodable_and_secure(wiretap):
    problem = cycle(3, 3, to_sink=2, field=65521, secret="s0 + 2*s1 + 5*s2", wiretap=wiretap)
    sharing = Sharing(Job(problem, 0, 600), np.random.default_rng(0), problem.gf, 1)
    assert any(sharing.rate > 1.4 for _ in itertools.islice(sharing.steps(), 2000))
    draft = sharing.code(Fraction(1), Fraction(3))
    assert draft.rate > 1 and draft.decodable and scan_code(draft).secure is True


def test_a_binary_code_is_not_left_in_an_extension(designed):
    """Random binary coefficients seldom serve here, and those of an extension lengthen the code."""
    edges = [{"from": e["from"], "to": e["to"]} for e in MEDIUM[8]["problem"]["edges"]]
    settings = {"field": 2, "target": "s1 + s2; s2 + s3 + s4", "secret": "target", "wiretap": 0}
    design = designed(Problem(**MEDIUM[8]["problem"] | settings | {"edges": edges}))
    assert design.code.edge_symbols == design.rate.denominator


@pytest.mark.parametrize("method", ["auto", "search"])
def test_a_rate_that_only_the_costly_bound_rules_out_is_called_impossible(method):
    with pytest.raises(NoCodeError, match="no code of rate 3/4 exists: the upper bound is 1/2"):
        construct(NEEDS_SHANNON, method=method, rate="3/4", time_limit=120)


def test_the_costly_bounds_run_only_while_a_gap_remains(unproved):
    assert construct(Problem(**GAPS[3]["problem"]), time_limit=120).optimal
    assert construct(NEEDS_SHANNON, rate="1/2", time_limit=120).rate == Fraction(1, 2)
    assert not unproved
    assert not construct(NEEDS_SHANNON, time_limit=120, patient=False).optimal
    assert unproved == [Fraction(1, 2)]


@pytest.mark.usefixtures("own_clock", "unproved")
def test_an_open_problem_takes_its_time_and_more_time_gives_the_same_code():
    codes, reports = [], []
    for limit in 0.7, 1.2:
        start = time.process_time()
        design = construct(NEEDS_SHANNON, time_limit=limit, progress=lambda *r: reports.append(r))
        assert time.process_time() - start > 0.8 * limit
        codes.append(design.code)
    assert codes[0] == codes[1]
    assert (reports[0], reports[-1]) == ((0, 1), (Fraction(1, 2), 1))


@pytest.mark.parametrize("order", [2, 9, 256, 65521, 2**24 - 3, 2**61 - 1])
def test_elimination_agrees_with_the_general_one(order):
    field, rng = finite_field(order), np.random.default_rng(0)
    quick = arithmetic(Job(generators.line(1, 2), 0, 1), field)
    for rank in range(7):
        rows = field.matmul(field.random(rng, 8, rank), field.random(rng, rank, 6))
        reduced, pivots = quick.eliminate(rows.astype(quick.dtype), 6)
        assert np.flatnonzero(pivots >= 0).tolist() == linalg.independent_rows(field, rows)
        assert np.array_equal(
            linalg.basis(field, reduced.astype(field.dtype)), linalg.basis(field, rows)
        )
        kernel = quick.cancelling(rows.astype(quick.dtype), np.eye(8, dtype=quick.dtype))
        assert len(kernel) == 8 - linalg.rank(field, rows)
        assert not field.matmul(kernel.astype(field.dtype), rows).any()


@pytest.mark.parametrize("order", [3, 256, 65521])
def test_a_wiring_leaks_just_what_its_code_does_and_stirring_keeps_it_decodable(order):
    problem = cycle(3, 2, to_sink=2, field=order, secret="s0; s1 + s2", wiretap=2)
    job, dice = Job(problem, 0, 600), random.Random(0)
    frame = Frame(job, np.random.default_rng(0), problem.gf, 2, 2, mixed=True)
    wiring = Wiring.empty(frame)
    while lacking := [i for i, sender in enumerate(wiring.senders) if sender.missing]:
        kept = [sender.messages for sender in wiring.senders]
        wiring = Splice(wiring, dice, dice.choice(lacking), kept).wiring() or wiring
    wirings = [wiring]
    if order > 3:  # in a tiny field, stirring may spoil a wiring by chance
        wirings += [stirred_backward(wiring), stirred_forward(wiring)]
    pairs = np.array(list(itertools.combinations(range(job.edge_count), 2)))
    assert wiring.exposure.leaks(pairs).any()
    for each in wirings:
        draft = each.draft()
        assert draft.decodable
        assert np.array_equal(each.exposure.leaks(pairs), Exposure.of_code(draft).leaks(pairs))
