"""Nodes that are programs of the user's: the relay in C, and programs that misbehave."""

import os
import shlex
import signal
import sys
from pathlib import Path

import psutil
import pytest

import snfc
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from support import SNFC
from support.containers import SECURE, background
from support.live import wait_for
from support.own_nodes import PAIR, build_relay, run_pair


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    return f"exec:{build_relay(tmp_path_factory.mktemp('relay'))}"


def shell(script):
    """A program whose `$1` is its configuration."""
    return f"exec:sh -c {shlex.quote(script)} sh"


@pytest.mark.parametrize("field", [256, 65521, 2**31 - 1])
def test_the_relay_in_c_follows_a_designed_code(field, relay):
    problem = snfc.networks.tree(1, 2, 3, field=field, wiretap=1)
    result = snfc.run(problem, nodes={"v1": relay}, generations=2000, block=20)
    assert result.ok and result.decoded.correct == 2000, result.verdict


@pytest.mark.parametrize("backend", ["tasks", "processes"])
def test_a_program_is_killed_frozen_and_cut_off(backend, relay):
    events = [{"at": 0.2, "kill": "v"}, {"at": 0.4, "freeze": "v", "seconds": 0.2}]
    events.append({"at": 0.6, "down": "e5", "seconds": 0.3})
    result = run_pair({"events": events}, nodes={"v": relay}, backend=backend, block=20)
    assert result.decoded.correct == 1000 and result.restarts["v"] >= 1, result.verdict


def test_a_program_that_stays_frozen_is_lost(relay):
    faults = {"events": [{"at": 0.5, "freeze": "v"}]}
    assert "lost v" in run_pair(faults, nodes={"v": relay}, patience=3, block=20).failure


def test_the_other_end_impairs_a_programs_edges(relay):
    links = [{"edges": ["e1", "e5"], "loss": 0.2, "corrupt": 0.2, "delay_ms": 2}]
    result = run_pair({"links": links, "seed": 1}, nodes={"v": relay}, block=25)
    assert result.decoded.correct == 1000, result.verdict
    edges = {edge.id: edge for edge in result.traffic}
    assert edges["e1"].dropped and edges["e5"].dropped and edges["e5"].rejected
    assert not edges["e3"].dropped


def test_an_edge_goes_down_though_its_program_sends_on():
    deaf = "from snfc.nodes import _node, _process\n"
    deaf += "_node.Node.apply = lambda *_: True; _process.main()"
    nodes = {"v": f"exec:{shlex.join([sys.executable, '-c', deaf])}"}
    faults = {"events": [{"at": 0.2, "down": "e5", "seconds": 1}]}
    result = run_pair(faults, nodes=nodes, block=10)
    assert result.decoded.correct == 1000 and result.traffic[4].dropped


def test_only_the_neighbours_of_a_program_get_a_new_key():
    faults = snfc.Faults(links=[{"edges": "e5", "loss": 0.1}])
    plan = make_plan(snfc.load_problem(PAIR[0]), snfc.load_code(PAIR[1]), RunOptions(faults=faults))

    def mentioning(word, programs):
        roster = Roster(plan, snfc.BrokerAddress(host="127.0.0.1", port=1), programs=programs)
        return [c.name for c in roster.workers.values() if word in c.model_dump_json()]

    assert (mentioning("both_ways", []), mentioning("loss", [])) == ([], ["v", "t"])
    assert (mentioning("both_ways", ["v"]), mentioning("loss", ["v"])) == (["t"], ["t"])


@pytest.mark.parametrize(
    ("faults", "complaint"),
    [
        ({"keys": {"s1": "zero"}}, "break the keys of s1, but a program"),
        ({"links": [{"edges": "all", "loss": 0.1}]}, "impair e1, but both s1 and v are programs"),
    ],
)
def test_a_fault_that_no_one_could_apply_is_refused(faults, complaint):
    with pytest.raises(snfc.InputError, match=complaint):
        run_pair(faults, nodes={"s1": "exec:true", "v": "exec:true"})


def test_a_source_and_a_sink_can_be_programs():
    node = f"exec:{shlex.join(SNFC)} node"
    assert run_pair(nodes={"s1": node, "t": node}).decoded.correct == 1000


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo first >&2; echo out of cheese >&2; exit 1", "out of cheese"),
        ("exit 7", "its process ended with status 7"),
        ("kill -KILL $$", "its process was ended by SIGKILL"),
    ],
)
def test_a_programs_end_is_the_cause(script, cause):
    assert run_pair(nodes={"v": shell(script)}).failure == f"lost v: {cause}"


@pytest.mark.skipif(sys.platform == "win32", reason="signals")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM"])
def test_neither_a_program_nor_its_file_outlives_the_orchestrator(ending, tmp_path):
    note = tmp_path / "note"
    script = f'sleep 200 & echo "$$ $! $1" > {note}.new; mv {note}.new {note}; kill -STOP $$'
    with background(*SNFC, "run", *SECURE, "--node", f"v={shell(script)}") as orchestrator:
        wait_for(note.exists)
        *pids, file = note.read_text().split()
        processes, file = [psutil.Process(int(pid)) for pid in pids], Path(file)
        assert '"password"' in file.read_text()
        assert not (file.stat().st_mode | file.parent.stat().st_mode) & 0o077
        os.kill(orchestrator.pid, signal.Signals[ending])

        def ended(process):
            try:
                return process.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_for(lambda: all(map(ended, processes)) and not file.parent.exists())
