"""Measuring against a part of the secret, on trees whose traffic is computed by hand."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import snfc
from snfc.coding._checks import upstream
from snfc.coding._checks.attack import Attacks
from snfc.coding._errors import InputError
from snfc.coding._model.binding import bind
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.orchestrator._planning.planner import make_plan
from snfc.protocols._frames import Capture
from support.in_memory import MemoryRun, Q, drawn

BRANCHES, WIDTH = 3, 12
SOURCES = BRANCHES * WIDTH
HUB = 2 * SOURCES  # the first edge of the first relay


@pytest.fixture(autouse=True)
def small_ranks(monkeypatch):
    """A source's edge is then measured in full, and a relay's in part."""
    for name, value in {"WHOLE": 8, "WIDEST": 8, "GROUP": 4}.items():
        monkeypatch.setattr(upstream, name, value)


@cache
def tree(secret="identity", wiretap=1):
    """Each source sends m + k and k, and each relay the sums of both."""
    wiretap = wiretap if isinstance(wiretap, int) else [*map(list, wiretap)]
    problem = snfc.networks.tree(BRANCHES, WIDTH, 2, secret=secret, wiretap=wiretap)
    rows = [[1, 1], [0, 1]] * SOURCES + [[1, 0] * WIDTH, [0, 1] * WIDTH] * BRANCHES
    edges = {f"e{i}": [row] for i, row in enumerate(rows, 1)}
    keys = dict.fromkeys(problem.sources, 1)
    return problem, snfc.Code(field=Q, key_symbols=keys, edges=edges)


def judged(tap, *, keys=lambda keys, block: keys, sent=None, uniform=True, **problem):
    """With no `tap`, every set is measured. `sent` gives some edges' symbols from the messages."""
    code = bind(*tree(**problem))
    edges = list(tap or code.problem.wiretaps.among)
    plan = EavesdropperPlan(edges=edges, sets=[list(tap or edges[:1])], every_set=not tap)
    judge, attacks = TapJudge(code, plan, 1), Attacks(code, [*map(tuple, plan.sets)])
    assert judge.samples < SOURCES
    for block in range(3):
        messages, sound = drawn(block, 2, SOURCES, 20)
        first = np.stack([messages + keys(sound, block), keys(sound, block)], axis=1)
        second = first.reshape(BRANCHES, WIDTH, 2, -1).sum(axis=1)
        carried = np.vstack([first, second]).reshape(-1, 1, 20)
        for edge, symbols in (sent(messages) if sent else {}).items():
            carried[edge] = symbols
        carried = (carried % Q).astype(np.uint16)
        guesses = attacks.guess(dict(enumerate(carried)))
        capture = Capture(block, [edge + 1 for edge in edges], carried[edges], guesses)
        judge.add(capture, list(messages.astype(np.uint16)), uniform or not block)
    return judge, judge.taps(Counter())


@pytest.mark.parametrize(
    ("tap", "leak", "partial"),
    [
        ([0], 0, False),
        ([HUB], 0, True),
        ([4, 5, 70, 71], 2, False),
        ([HUB, HUB + 1, 0, 1], 2, True),
    ],
)
def test_sound_nodes_leak_what_the_code_predicts(tap, leak, partial):
    judge, (found,) = judged(tap)
    assert (found.predicted, found.measured, found.partial) == (leak, leak, partial)
    assert judge.cleared() == (not leak)
    assert ("partial" in found.model_dump()) == partial


@pytest.mark.parametrize("edge", [2, HUB + 2])
@pytest.mark.parametrize(
    "keys",
    [lambda k, _: 0 * k, lambda k, _: 0 * k + 7, lambda k, _: drawn(9, *k.shape)],
    ids=["zero", "constant", "reused"],
)
def test_failed_keys_are_measured(edge, keys):
    _, (found,) = judged([edge], keys=keys)
    assert (found.predicted, found.measured, found.leaks) == (0, 1, True) and found.alarms


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("source", range(WIDTH, 2 * WIDTH))
def test_any_upstream_message_in_the_clear_is_measured(source, uniform):
    _, (found,) = judged([HUB + 3], sent=lambda m: {HUB + 3: 5 * m[source] + 1}, uniform=uniform)
    assert found.measured == 1


def test_a_key_that_two_branches_share_is_measured():
    _, (found,) = judged([0, 70], keys=lambda k, _: k[[0] * SOURCES])
    assert found.measured == 1


@pytest.mark.parametrize(("clear", "leak"), [([0], 0), ([0, 1], 1), ([2], 0), ([2, 3], 0)])
def test_a_secret_may_mix_upstream_and_other_sources(clear, leak):
    """s1 + s2 is secret, though no row of the reduced form is a function of those two alone."""
    secret = "; ".join(["s1 + s36", "s2 - s36", "s3 + s35", *(f"s{i}" for i in range(5, 30))])
    tap = [2 * source for source in clear]
    _, (found,) = judged(tap, sent=lambda m: {2 * i: m[i] for i in clear}, secret=secret)
    assert found.measured == leak


def test_every_set_is_searched_and_only_those_in_full_are_counted():
    judge, taps = judged(None)
    assert judge.cleared() and judge.sets_measured == 2 * SOURCES
    judge, taps = judged(None, sent=lambda m: {61: m[30], HUB + 5: m[35]})
    assert [(tap.edges, tap.measured) for tap in taps if tap.leaks] == [(["e62"], 1), (["e78"], 1)]


def test_pairs_are_counted_within_regions_and_listed_sets_as_listed():
    judge, taps = judged(None, wiretap=2)
    assert judge.sets_measured == SOURCES // 4 * 28
    assert {tuple(tap.edges) for tap in taps if tap.measured} == {
        (f"e{i}", f"e{i + 1}") for i in range(1, HUB, 2)
    }
    listed = ("e1", "e72"), ("e9", "e10"), ("e73",), ()
    judge, taps = judged(None, wiretap=listed)
    assert judge.sets_measured == 3
    assert [tap.edges for tap in taps if tap.leaks] == [["e9", "e10"]]


def test_the_verdict_says_what_was_measured_in_part(tmp_path):
    plan = make_plan(*tree(), RunOptions(seed=1, taps=["e1", "e73"], generations=200))
    MemoryRun(plan).finish().save(tmp_path / "result.json")
    result = snfc.RunResult.load(tmp_path / "result.json")
    assert result.ok and "e73 only in part" in result.verdict
    assert "leaked nothing" not in result.verdict
    assert any("e73 is partial" in note for note in result.notes)
    for taps, generations, named in ("all", 200, True), ("e73", 4, False):
        plan = make_plan(*tree(), RunOptions(seed=1, taps=taps, generations=generations))
        notes = MemoryRun(plan).finish().notes
        assert any("e73" in note and "is partial" in note for note in notes) == named


def test_a_spy_is_refused_where_its_samples_could_not_be_judged(monkeypatch):
    monkeypatch.setattr("snfc.coding._limits.WIDER_SOURCES", SOURCES - 1)
    with pytest.raises(InputError, match="36 sources in a run with a spy"):
        make_plan(*tree(), RunOptions(spies=["t"]))
