"""Whole runs in memory, from the plan to the result."""

from types import SimpleNamespace

import numpy as np
import pytest

import snfc
from snfc.orchestrator._judging.output import collect_output
from snfc.orchestrator._planning.faults import Faults
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from support.in_memory import MemoryRun, Q, drawn, pair, plan_of, table_of

COLUMNS = dict(zip(("s1", "s2"), drawn(0, 2, 79), strict=True))
SUMS = ((COLUMNS["s1"] + COLUMNS["s2"]) % Q)[:, None]
SMALL = {"probes": 2, "probe_block": 20, "block": 20, "flight": 1, "stretches": {}}


def losing(reader, edge):
    return lambda name, topic, data: [] if name == reader and topic == edge else [data]


def on_edges(run, reader):
    return [topic for topic in run.parties[reader].subscriptions if "edge" in topic]


def with_rows(own=False, *, prepare=None, **options):
    """The run, its result and its output, for real rows in one table or in the sources' own."""
    problem, code = pair(2)
    with table_of(problem, COLUMNS) as table:
        inputs = {"own_inputs": True} if own else {"inputs": COLUMNS}
        given = RunOptions(seed=1, modular=True, **{"taps": "e1"} | inputs | options)
        shared = None if own else table
        plan = make_plan(problem, code, given, shared).model_copy(update=SMALL)
        files = {name: OwnFile(column) for name, column in COLUMNS.items()} if own else None
        with collect_output(None, plan, shared, in_memory=True) as output:
            run = MemoryRun(plan, table=shared, own=files, output=output)
            if prepare:
                prepare(run)
            result = run.finish()
            run.judge.hand_over(result)
    return result


class OwnFile:
    def __init__(self, column):
        self.rows, self.column = len(column), np.append(column, 0).astype(np.uint16)

    def read(self, start, count):
        return self.column[None, start : start + count]


def test_the_numbers_of_an_honest_run():
    result = MemoryRun(plan_of(2, generations=48, taps="e1")).finish(heard_before={"frames": 1})
    assert (result.ok, result.secure, result.judgement.outcome) == (True, True, "pass")
    assert result.decoded.model_dump() == {"correct": 48, "wrong": 0, "missing": 0, "unchecked": 0}
    assert (result.wrong_tests, result.withheld, result.edge_bytes) == (0, 0, 6 * 48 * 2 * 2)
    assert [(e.bytes, e.sent, e.resent) for e in result.traffic] == [(48 * 2 * 2, 4, 0)] * 6
    assert result.seconds == pytest.approx(result.latency_ms.max / 1000)  # all leave at once
    assert (result.taps[0].frames_heard, result.taps[0].scored) == (3, 48)
    assert (result.basis.sets, result.basis.sets_measured, result.basis.samples) == (6, None, 9)
    assert len(result.notes) == 1 and result.notes[0].startswith("Seeded")


def test_a_run_that_has_not_begun():
    result = MemoryRun(plan_of(generations=40, taps=())).result(isolated=False)
    assert (result.ok, result.decoded.missing, result.seconds) == (False, 40, 0)
    assert (result.failure, result.latency_ms, result.basis.samples) == (None, None, 0)
    assert result.notes[-1].startswith("Isolation is not enforced")


def test_every_set_is_measured_and_rejected_frames_are_counted():
    run = MemoryRun(plan_of(generations=40, taps="all"))
    run.parties["v1"].endpoint.rejected["malformed"] += 2
    run.coordinator.endpoint.rejected["malformed"] += 1
    result = run.finish()
    assert "Measured 6 of 6 wiretap sets." in result.notes and len(result.taps) == 6
    assert result.ok and result.rejected == {"malformed": 3}


def test_missed_frames_fail_the_run():
    run = MemoryRun(plan_of(generations=40, taps=("e1", "e3")))
    run.tamper = losing("eavesdropper 2", *on_edges(run, "eavesdropper 2"))
    result = run.finish()
    assert (result.ok, result.exit_code, result.secure) == (False, 3, None)
    assert result.failure.startswith("the eavesdropper on e3 missed frames of 4 blocks")
    assert result.decoded.correct == 40 and result.taps[1].measured is None
    assert run.result(failure="v1 died").failure == "v1 died"


def test_an_alarm_alone_fails_the_run():
    options = RunOptions(generations=40, taps="e2", seed=1, faults=Faults(keys={"s1": "zero"}))
    plan = make_plan(*pair(), options).model_copy(update={"audited": [], "stretches": {}})
    result = MemoryRun(plan).finish()
    assert result.taps[0].alarms and not result.taps[0].leaks and result.decoded.correct == 40
    assert (result.ok, result.exit_code, result.basis.unaudited) == (False, 1, ["s1"])


@pytest.mark.parametrize(
    ("audit", "generations", "failure", "secure"),
    [(None, 40, None, None), ("v1", 40, None, True), ("v1", 9, None, None), ("v1", 40, "no", None)],
)
def test_a_stranger_is_cleared_only_by_a_whole_audit(audit, generations, failure, secure):
    plan = plan_of(generations=generations, audit=audit, taps="e1")
    result = MemoryRun(plan, nodes={"v1": snfc.Relay}).finish(failure=failure)
    assert (result.secure, result.ok) == (secure, not failure)
    assert result.basis.unaudited == ([] if audit else ["v1"]) and len(result.notes) == 1


@pytest.mark.parametrize("own", [False, True])
def test_real_rows_come_out_as_their_sums(own):
    result = with_rows(own, audit="v1")
    assert result.ok and result.secure and np.array_equal(result.outputs, SUMS)
    assert (result.decoded.correct, result.decoded.unchecked) == ((0, 40) if own else (40, 0))
    assert result.audit.generations == (40 if own else 80)
    notes = " ".join(result.notes)
    assert ("and those inside every block" in notes) == own
    assert "taken off" not in notes and "more than once" not in notes


def test_a_source_that_reads_its_file_twice_is_noted():
    def restart(run):
        run.play(lambda coordinator: coordinator.reached > 0).start("s2")

    assert "Started more than once: s2." in with_rows(True, prepare=restart).notes[-1]


def test_no_real_row_follows_a_leak():
    result = with_rows(taps="e1,e2")
    assert (result.exit_code, result.withheld, result.decoded.missing) == (1, 40, 40)
    assert result.outputs is None and result.notes[-1].startswith("No output was kept")
    assert "no real row was sent" in result.notes[-2]


def test_no_real_row_follows_tests_that_show_nothing():
    def hasty(run):
        run.judge.tap_judges[0]._uniform.wanted = 41

    result = with_rows(prepare=hasty)
    assert (result.exit_code, result.withheld) == (3, 40) and "could not show" in result.failure


@pytest.mark.parametrize(("own", "last"), [(False, False), (True, False), (False, True)])
def test_a_wrong_sum_stops_the_run_and_nothing_is_kept(own, last):
    class Tiring(snfc.Relay):
        blocks = 0

        def encode(self, received):
            sent = super().encode(received)
            self.blocks += 1
            if self.blocks > 2 + last:
                sent["e5"] = sent["e5"].copy()
                sent["e5"][1, 0] = sent["e5"][1, 0] == 0
            return sent

    def swap(run):
        run.nodes = {"v1": Tiring}
        run.start("v1")

    result = with_rows(own, prepare=swap)
    assert (result.decoded.wrong, result.wrong_tests) == (1, int(own))
    assert result.withheld == result.decoded.missing == (0 if last else 20)
    assert result.exit_code == 1 and result.outputs is None
    assert last or any("stopped it after 20 of 40 generations" in note for note in result.notes)


@pytest.mark.parametrize("faults", [{"keys": {"s1": "zero"}}, {"links": [{"edges": ["e1"]}]}])
def test_faults_are_up_to_strangers_that_were_started_elsewhere(faults):
    plan = plan_of(generations=8).model_copy(update={"faults": Faults(**faults)})
    note = "Whether v1 applied the faults is up to their program."
    run = MemoryRun(plan, nodes={"v1": snfc.Relay}).play()
    assert note in run.result().notes and note not in run.result(roster=object()).notes
    assert len(MemoryRun(plan).finish().notes) == 1


def test_a_run_that_keeps_no_output_hands_none_over():
    run = MemoryRun(plan_of(generations=8))
    run.judge.hand_over(result := run.finish())
    assert result.outputs is None and len(result.notes) == 1


def test_the_basis_claims_the_fewest_samples_and_the_most_sets():
    run = MemoryRun(plan_of(generations=40, taps=("e1,e3", "all", "all"))).play()
    run.judge.tap_judges[1].sets_measured = 2
    basis = run.result().basis
    assert (basis.samples, basis.sets_measured) == (6, 6)


def test_a_run_in_which_nothing_has_come_out_has_taken_no_time():
    run = MemoryRun(plan_of(generations=8)).play(lambda coordinator: coordinator.exposed)
    assert run.result().seconds == 0


def test_smaller_frames_and_a_removed_eavesdropper_are_noted(monkeypatch):
    run = MemoryRun(plan_of(own_inputs=True, modular=True, taps=("e1", "e3")))
    run.coordinator.generations, run.coordinator.members[6].tap = 1, []
    monkeypatch.setattr(run.coordinator, "pacer", SimpleNamespace(limited=True, frame_bytes=900))
    notes = " ".join(run.result().notes)
    assert "kept to 900 bytes" in notes and "An eavesdropper was taken off" in notes
