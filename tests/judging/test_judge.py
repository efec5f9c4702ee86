"""The judge, fed with blocks that are settled by hand."""

import numpy as np
import pytest

from snfc.coding._checks.attack import Attacks
from snfc.formats._tables.numbers import Encoding
from snfc.orchestrator._control.coordinator import Settled
from snfc.orchestrator._judging import judge as judging
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Block, EavesdropperPlan
from snfc.orchestrator._planning.planner import make_plan
from snfc.protocols._frames import Capture
from support.in_memory import Q, carried, drawn, pair, plan_of


class Judged:
    def __init__(self, width=1, change=(), **options):
        change = {"probe_block": 40} | dict(change)
        self.plan = plan_of(width, **{"taps": ()} | options).model_copy(update=change)
        self.truth, self.width, self.blocks = Truth(self.plan, None), width, 0
        self.judge = judging.Judge(self.plan, self.truth, None)

    def settle(self, wrong=(), *, size=40, stretch=None, latency=0.0, keys=None, pad=0):
        self.blocks += 1
        start = self.blocks * (-40 if stretch else self.plan.block)
        self.block = Block(self.blocks, start, size, range(start, start + size), stretch)
        messages = np.array(self.truth.messages(self.block), int).reshape(2, self.width, size)
        decoded = messages.sum(axis=0)
        for place in wrong:
            decoded[place] += 1
        edges = carried(messages, drawn(self.blocks, *messages.shape) if keys is None else keys)
        edges[4:] += pad * messages[1]
        self.edges = edges = (edges % Q).astype(np.uint16)
        heard, captures = dict(enumerate(edges)), {}
        for index, each in enumerate(self.plan.eavesdroppers):
            guesses = Attacks(self.plan.linear, [tuple(each.edges)]).guess(heard)
            captures[index] = Capture(0, [e + 1 for e in each.edges], edges[each.edges], guesses)
        decoded = (decoded % Q).astype(np.uint16)
        self.judge.settle(Settled(self.block, decoded, captures, heard, latency))
        return self.judge


@pytest.mark.parametrize("position", range(3))
def test_a_wrong_symbol_counts_at_every_message_position(position):
    judge = Judged(3).settle([(position, 39)])
    assert (judge.decoded["correct"], judge.wrong, judge.cleared()) == (39, 1, False)


def test_a_generation_is_wrong_once_however_many_of_its_symbols_are():
    judged = Judged(3)
    assert judged.settle().cleared()
    assert judged.settle([(0, 1), (2, 1), (1, 5)]).decoded == {"correct": 78, "wrong": 2}


def test_wrong_probes_count_as_tests():
    judged = Judged(2)
    judged.settle([(1, 0)], stretch="tests")
    judge = judged.settle([(0, 0), (1, 1)], stretch="random")
    assert (judge.wrong, judge.decoded.total(), judge.cleared()) == (3, 0, False)


def test_every_tap_must_be_measured_on_the_stretch_of_tests():
    judged = Judged(taps=("e1", "e2"))
    assert not judged.settle(stretch="random").cleared()
    assert judged.settle(stretch="tests").cleared()
    judged.judge.retap(1, EavesdropperPlan.on([3]))
    assert not judged.judge.cleared()
    judged.judge.retap(1, EavesdropperPlan.on([]))
    assert judged.judge.cleared()
    judged.judge.compare(1, judged.block, None)  # a late report from where it was
    assert judged.settle().cleared()


def test_the_audit_must_have_seen_enough_and_found_nothing():
    judged = Judged(audit="v1")
    assert not judged.settle(size=5).cleared()
    assert judged.settle().cleared()
    judged.judge.altered(4, 1)
    assert not judged.judge.cleared()


def test_a_variant_is_cleared_only_if_it_decodes_and_the_algebra_is_sure(monkeypatch):
    judged = Judged(audit="v1", taps="e1")
    assert judged.settle(pad=1).cleared() and judged.judge.tap_judges[0].changed == {4, 5}
    assert not judged.settle([(0, 0)], pad=1).audit().variants
    assert not judged.judge.tap_judges[0].changed
    monkeypatch.setattr("snfc.coding._checks.scan.WORK", 0)
    assert not Judged(audit="v1").settle(pad=1).cleared()


def test_keys_are_tested_afresh_after_an_interruption():
    judged = Judged(taps="e2")
    judged.settle().renew()
    assert not judged.settle(keys=np.full((2, 1, 10), 9), size=10).cleared()


@pytest.mark.parametrize(("stretch", "cleared"), [("tests", False), ("random", True)])
def test_versions_of_a_block_are_measured_together(stretch, cleared):
    judged = Judged(taps="e1")
    judged.settle()
    judge = judged.settle(stretch=stretch)
    judge.compare(0, judged.block, Capture(0, [1, 1], judged.edges[:2], None))
    assert judge.cleared() == cleared


def test_latency_is_given_in_milliseconds_by_rank():
    judged = Judged()
    for seconds in np.random.default_rng(0).permutation(200) / 1000:
        judged.judge._note_latency(seconds)
    expected = {"p50": 100, "p90": 180, "p99": 198, "max": 199}
    assert judged.judge.latency().model_dump() == pytest.approx(expected)
    assert Judged().settle(latency=0.25).latency().max == 250


def test_the_latencies_that_are_kept_stand_for_the_whole_run(monkeypatch):
    monkeypatch.setattr(judging, "_LATENCIES", 200)
    judge = Judged().judge
    for milliseconds in range(2000):
        judge._note_latency(milliseconds / 1000)
    assert judge.latency().p50 == pytest.approx(1000, abs=200)


@pytest.mark.parametrize("row", range(2))
def test_every_row_of_the_target_is_judged(row):
    plan = make_plan(*pair(2, target=[[1, 1], [1, 0]]), RunOptions(seed=1))
    truth, block = Truth(plan, None), Block(0, 0, 9, range(9))
    first, second = np.array(truth.messages(block), int).reshape(2, 2, 9)
    decoded = np.array([first + second, first])
    decoded[row, 1, 4] += 1
    judge = judging.Judge(plan, truth, None)
    judge.settle(Settled(block, (decoded % Q).astype(np.uint16).reshape(4, 9), {}, None, 0))
    assert judge.decoded == {"correct": 8, "wrong": 1}


def test_own_rows_without_tests_are_unchecked_and_never_correct():
    judge = Judged(change={"own_inputs": Encoding(modular=True)}, audit="v1", taps="e1").judge
    zeros = np.zeros((1, 9), np.uint16)
    judge.settle(Settled(Block(0, 0, 9, range(9)), zeros, {0: zeros}, {}, 0))
    assert (judge.decoded, judge.wrong, judge.audit().generations) == ({"unchecked": 9}, 0, 0)


def test_the_last_keys_are_examined_before_any_real_row_leaves():
    judged = Judged(audit="s1")
    judge = judged.settle(size=3000)
    for _ in range(5):
        assert not judge.audit().alarms
    assert not judged.settle(keys=np.ones((2, 1, 40), int)).cleared()


def test_an_audit_does_not_settle_what_the_algebra_left_open():
    judge = Judged(change={"secure": None}, audit="v1").settle()
    assert judge.cleared() and judge.auditor.algebra.secure is None


def test_a_departure_in_test_messages_shows_its_symbols():
    judged = Judged(audit="v1")
    judged.settle()
    assert judged.settle(pad=1).audit().departures[0].actual == judged.edges[4, 0, 0]
