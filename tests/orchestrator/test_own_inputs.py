"""Rows that stay on their hosts: no one can check them, and the orchestrator may not see them."""

import json
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import snfc
from support import ROOT, SNFC
from support.live import needs_mosquitto, wait_for
from support.prepared import own_run, run_with_duplicates

pytestmark = needs_mosquitto
SLOW = [{"edges": "all", "delay_ms": 100}]


def patched(change):
    """`snfc node`, after a change to its classes."""
    imports = "from snfc.nodes._node import Node; from snfc.nodes._eavesdropper import Eavesdropper"
    return (
        sys.executable,
        "-c",
        f"{imports}\n{change}\nimport snfc._cli.main as m; m.main()",
        "node",
    )


def first_protocol(role):
    """A worker that has not heard of test generations inside blocks."""
    return patched(
        f"details, apply = {role}.details, {role}.apply\n"
        f"{role}.details = lambda self: details(self) | {{'accepts_tests': False}}\n"
        f"{role}.apply = lambda self, c, new: apply(self, c.model_copy(update={{'tests': 0}}), new)"
    )


def test_a_source_says_what_it_read_on_its_own_host_only(tmp_path):
    with own_run(tmp_path, 2) as run:
        run.columns["s1"][:] = 1234, 7
        (tmp_path / "s1.csv").write_text("patient,s1\nann,1.234\nbob,7\n")
        node = (*SNFC, "node", "--decimal-mark", "comma")
        source = run.start_all(s1=node)["s1"]
        code, result, wrong = run.finish(run.orchestrate())
        assert (code, wrong) == (0, 0)
        assert "Read 2 rows" in (said := source.stderr.readline()) and "'patient'" in said
        assert "patient" not in str(result) + str(run.heard.messages)


def test_sources_that_are_started_twice_are_named(tmp_path):
    code, result, wrong = run_with_duplicates(tmp_path)
    assert (code, wrong) == (3, None)
    assert result["failure"].startswith(("s1 is running twice", "s2 is running twice"))


def test_a_worker_that_returns_from_a_freeze_to_find_itself_replaced_is_named(tmp_path):
    with own_run(tmp_path, 200_000, "--block", 100, links=SLOW) as run:
        first, orchestrator = run.start_all()["s2"], run.orchestrate()
        run.await_real_rows()
        first.send_signal(signal.SIGSTOP)
        second = run.start("s2")
        assert any("is at work" in line for line in second.stderr)
        first.send_signal(signal.SIGCONT)
        code, result, wrong = run.finish(orchestrator)
        assert (code, wrong) == (3, None) and "s2 is running twice" in result["failure"]
        assert (first.wait(60), second.wait(60)) == (0, 0)


def test_a_second_orchestrator_takes_the_run_over_and_the_first_says_so(tmp_path):
    with own_run(tmp_path, 30_000, "--block", 100, links=SLOW) as run:
        run.start_all()
        first = run.orchestrate()
        run.await_real_rows()
        second = run.orchestrate()
        code, result, _ = run.finish(first)
        assert code == 3 and "the orchestrator is running twice" in result["failure"]
        code, result, wrong = run.finish(second)
        assert (code, wrong) == (0, 0), result["failure"]


@pytest.mark.parametrize("shorter", [False, True])
def test_a_restart_is_no_duplicate_but_another_file_is_noticed(tmp_path, shorter):
    with own_run(tmp_path, 20_000, "--block", 100, links=SLOW) as run:
        first, orchestrator = run.start_all()["s1"], run.orchestrate()
        run.await_real_rows()
        first.kill()
        if shorter:
            (tmp_path / "s1.csv").write_text("s1\n1\n2\n")
        run.start("s1")
        code, result, wrong = run.finish(orchestrator)
    if shorter:
        assert (code, wrong) == (3, None) and "2 rows in place of 20,000" in result["failure"]
    else:
        assert (code, wrong) == (0, 0) and "Started more than once: s1" in str(result["notes"])
        assert result["restarts"] == {"s1": 1}


def test_a_block_that_goes_wrong_after_the_first_tests_is_caught_by_its_own(tmp_path):
    mixing = patched(
        "compute = Node._compute\n"
        "Node._compute = lambda s, f: compute(s, f) // (2 if f[0].block == 100 else 1)"
    )
    with own_run(tmp_path, 50_000, "--block", 100) as run:
        run.start_all(v1=mixing)
        code, result, wrong = run.finish(run.orchestrate())
    assert (code, wrong) == (1, None)
    assert result["wrong_tests"] == result["decoded"]["wrong"] > 0 and result["withheld"] > 30_000


def test_keys_that_break_in_mid_run_stop_it(tmp_path):
    tiring = patched(
        "from snfc.nodes._keys import KeySource as K; draw = K.draw\n"
        "K.draw = lambda self, epoch, block, n: draw(self, epoch, block, n) * (block < 100)"
    )
    with own_run(tmp_path, 50_000, "--block", 100, "--tap", "all") as run:
        run.start_all(s2=tiring)
        code, result, wrong = run.finish(run.orchestrate())
    assert (code, wrong) == (1, None) and result["withheld"] > 30_000
    assert result["taps"][0]["edges"] in (["e3"], ["e4"])


def test_a_source_that_comes_back_with_reused_keys_exposes_a_few_rows_at_most(tmp_path):
    with own_run(tmp_path, 200_000, "--block", 1000, links=SLOW) as run:
        first, orchestrator = run.start_all()["s1"], run.orchestrate()
        run.await_real_rows()
        first.kill()
        file = Path(run.files["s1"])
        file.write_text(json.dumps(json.loads(file.read_text()) | {"key_fault": "reused"}))
        run.start("s1")
        code, result, wrong = run.finish(orchestrator)
    assert (code, wrong) == (1, None) and "repeat from block to block" in str(result["taps"])
    blocks = {struct.unpack_from("<I4xQI", frame, 16) for frame in run.frames("/edge/1", 1)}
    assert 0 < sum(length - 8 for epoch, _, length in blocks if epoch == max(blocks)[0]) <= 24


def test_the_audit_of_own_rows_ends_before_them_and_a_foreign_node_needs_one(tmp_path):
    foreign = sys.executable, ROOT / "tests" / "released" / "foreign_relay.py"
    results = []
    for options in ("--audit", "v1,s1"), ():
        (folder := tmp_path / str(len(options))).mkdir()
        with own_run(folder, 3000, *options) as run:
            run.start_all(v1=foreign)
            code, result, wrong = run.finish(run.orchestrate())
        assert (code, wrong) == (0, 0)
        results.append(result)
    audited, unaudited = results
    assert audited["secure"] and audited["audit"]["generations"] == 81_920
    assert (unaudited["secure"], unaudited["audit"]) == (None, None)
    assert "leaked nothing" not in snfc.RunResult(**unaudited).verdict
    assert "cannot vouch for v1" in snfc.RunResult(**unaudited).verdict


@pytest.mark.parametrize("old", [None, "eavesdropper", "s1"])
def test_captures_hold_nothing_of_the_rows(tmp_path, old):
    role = "Node" if old == "s1" else "Eavesdropper"
    with own_run(tmp_path, 3000, "--tap", "all", "--block", 500) as run:
        run.start_all(**({old: first_protocol(role)} if old else {}))
        code, result, wrong = run.finish(run.orchestrate())
        wait_for(lambda: any(b'"stopped"' in data for _, data in run.heard.messages))
    assert (code, wrong) == (0, 0) and {tap["measured"] for tap in result["taps"]} == {0}
    assert ("inside every block" in str(result["notes"])) == (old != "s1")
    recovered = []
    for frame in run.frames("/output/", 5):
        _, edges, length = struct.unpack_from("<QII", frame, 40)
        samples = np.frombuffer(frame, "<u2", edges * length, 56 + 4 * edges).astype(int)
        masked, key = samples.reshape(edges, length)[:2]
        recovered += ((masked - key) % 65521).tolist()
    assert len(recovered) >= 8192  # the test messages of s1
    column = run.columns["s1"].tolist()
    triples = set(zip(recovered, recovered[1:], recovered[2:], strict=False))
    assert not triples.intersection(zip(column, column[1:], column[2:], strict=False))


def test_no_row_leaves_its_host_if_the_tests_fail(tmp_path):
    with own_run(tmp_path, 3000, keys={"s1": "zero"}) as run:
        run.start_all()
        code, result, wrong = run.finish(run.orchestrate())
    assert (code, wrong, result["withheld"]) == (1, None, 3000)
    assert run.frames("/input/", 3) and not run.frames("/input/", 4) + run.frames("/input/", 6)


@pytest.mark.parametrize("at", [0, 0.5, 1])
def test_an_outage_only_delays(tmp_path, at):
    events = [{"at": at, "down": ["e5"], "seconds": 0.5}]
    with own_run(tmp_path, 3000, "--block", 100, "--timeout", 60, events=events) as run:
        run.start_all()
        code, result, wrong = run.finish(run.orchestrate())
    assert (code, wrong) == (0, 0) and result["traffic"][4]["dropped"]


def test_a_node_says_what_it_is_waiting_for(tmp_path):
    with own_run(tmp_path, 10) as run:
        relay = run.start("v1")
        assert "waits for the orchestrator" in relay.stderr.readline()
        orchestrator = run.orchestrate()
        assert "waits for the other workers" in relay.stderr.readline()
        for name in run.files.keys() - {"v1"}:
            run.start(name)
        assert run.finish(orchestrator)[0] == 0
        assert relay.stderr.read() == "v1 is at work.\nv1 has been told to stop.\n"
