"""Sources, relays and sinks that are classes of the user's."""

import importlib
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import snfc
from snfc.nodes._serve import make_worker
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from snfc.protocols._control import Command
from snfc.protocols._frames import Kind
from snfc.protocols._topics import control
from support import ROOT, SNFC, cli, cli_json
from support.containers import SECURE
from support.live import needs_mosquitto
from support.own_nodes import PAIR, run_pair, write, write_zero_keys
from support.prepared import own_run

SEEDED = {
    "generator": "import numpy as np\nRNG = np.random.default_rng(1)",
    "seeded": """
        from pathlib import Path
        import snfc
        from generator import RNG

        SHIFT = 0

        class Seeded(snfc.Source):
            def keys(self, generations):
                keys = RNG.integers(SHIFT, 251, (1, generations))
                if not hasattr(self, "begun"):
                    self.begun = True
                    with Path(__file__).with_name("starts").open("a") as starts:
                        print(keys[0, :8], file=starts)
                return keys
        """,
}


@pytest.fixture
def seeded(tmp_path, monkeypatch):
    write(tmp_path, **SEEDED)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("seeded")
    for name in SEEDED:
        sys.modules.pop(name)


def test_the_plain_classes_follow_a_code_in_which_a_source_receives_and_the_sink_relays():
    ends = ["a b", "b t", "a t", "t u", "b u"]
    edges = [dict(zip(("id", "from", "to"), (f"e{i}", *e.split()), strict=True))
             for i, e in enumerate(ends, 1)]  # fmt: skip
    problem = snfc.Problem(
        field=256, sources=["a", "b"], sink="t", edges=edges, target="sum", secret="identity",
        wiretap=1,
    )  # fmt: skip
    rows = {"e1": "m + k", "e2": "m + e1", "e3": "k", "e4": "e3", "e5": "e1"}
    code = snfc.Code(field=256, key_symbols={"a": 1}, edges=rows)
    nodes = {"a": snfc.Source, "b": snfc.Source, "t": snfc.Sink}
    result = snfc.run(problem, code, nodes=nodes, generations=1000, taps=["e3,e4", "e2"])
    assert not result.failure and result.decoded.correct == 1000
    assert [tap.measured for tap in result.taps] == [0, 0]


def test_a_sinks_answer_is_what_is_judged():
    class Off(snfc.Sink):
        def decode(self, received):
            return self.field.add(super().decode(received), np.ones(1, self.field.dtype))

    assert run_pair(nodes={"t": Off}).decoded.wrong == 1000


@pytest.mark.parametrize(
    ("node", "method", "answer", "cause"),
    [
        ("s1", "keys", lambda g: np.zeros((2, g), int), "keys() gave int64 (2, "),
        ("s1", "keys", lambda g: np.full(g, 251), "keys() gave symbols outside GF(251)"),
        ("s1", "encode", lambda m, r: m, "encode() gave ndarray, not arrays by edge id"),
        ("s1", "encode", lambda m, r: {"e1": m}, "encode() gave nothing for e2"),
        ("s1", "__init__", lambda: None, "Faulty() raised TypeError"),
        ("t", "decode", lambda r: None, "decode() gave NoneType, not integers shaped"),
        ("t", "decode", lambda r: sys.exit("enough"), "SystemExit: enough"),
    ],
)
def test_a_wrong_answer_fails_the_run_with_its_cause(node, method, answer, cause):
    base = snfc.Source if node == "s1" else snfc.Sink
    result = run_pair(nodes={node: type("Faulty", (base,), {method: staticmethod(answer)})})
    assert result.exit_code == 3 and f"{node} failed: " in result.failure
    assert cause in result.failure


@pytest.mark.parametrize("backend", ["tasks", "processes"])
def test_a_file_runs_with_what_is_beside_it_and_its_prints_stay_out_of_the_json(backend, tmp_path):
    node = f"s1={write_zero_keys(tmp_path)}"
    code, result = cli_json("run", *SECURE, "--node", node, "--tap", "e1", "--backend", backend)
    assert (code, result["decoded"]["wrong"], result["taps"][0]["measured"]) == (1, 0, 1)


@pytest.mark.parametrize(
    ("backend", "form"),
    [("tasks", "file"), ("tasks", "module"), ("tasks", "object"), ("processes", "object")],
)
def test_a_second_start_sets_a_seed_at_import_again(backend, form, seeded, tmp_path):
    forms = {"file": f"{seeded.__file__}:Seeded", "module": "seeded:Seeded"}
    nodes, faults = {"s1": forms.get(form, seeded.Seeded)}, {"events": [{"at": 0.5, "kill": "s1"}]}
    result = run_pair(faults, nodes=nodes, backend=backend, block=50)
    assert result.decoded.correct == 1000 and result.audit.causes == {"s1": "restart"}
    starts = (tmp_path / "starts").read_text().splitlines()
    if (backend, form) == ("tasks", "object"):  # after the audit's lives, it is the object again
        starts = starts[:3]
    assert len(starts) >= 2 and len(set(starts)) == 1
    assert sys.modules["seeded"] is seeded


def test_a_class_that_was_changed_is_never_swapped_for_the_one_in_its_file(seeded, tmp_path):
    seeded.SHIFT = 250
    with pytest.raises(snfc.InputError, match=r"SHIFT is not as importing seeded\.py leaves it"):
        run_pair(nodes={"s1": seeded.Seeded}, backend="processes")
    run_pair({"events": [{"at": 0.5, "kill": "s1"}]}, nodes={"s1": seeded.Seeded}, block=50)
    assert set((tmp_path / "starts").read_text().splitlines()) == {str(np.full(8, 250))}


SETTINGS = SimpleNamespace(factor=1)


class Scaled(snfc.Source):
    def keys(self, generations):
        return super().keys(generations) * SETTINGS.factor


def test_a_test_files_class_goes_to_another_process_unless_its_settings_changed(monkeypatch):
    assert run_pair(nodes={"s1": Scaled}, backend="processes").decoded.correct == 1000
    monkeypatch.setattr(SETTINGS, "factor", 0)
    with pytest.raises(snfc.InputError, match="factor is not as importing"):
        run_pair(nodes={"s1": Scaled}, backend="processes")


def test_an_import_that_fails_only_in_the_worker_is_the_runs_cause(tmp_path):
    only_here = f"import os, snfc\nassert os.getpid() == {os.getpid()}, 'elsewhere'\nA = snfc.Relay"
    write(tmp_path, picky=only_here)
    failure = run_pair(nodes={"v": f"{tmp_path}/picky.py:A"}, backend="processes").failure
    assert "v failed: " in failure and "line 2: importing it failed: AssertionError" in failure


def test_a_local_class_cannot_go_to_another_process():
    class Local(snfc.Relay):
        pass

    with pytest.raises(snfc.InputError, match=r"Local cannot be found again.*inside a function"):
        run_pair(relays={"v": Local}, backend="processes")


@pytest.mark.parametrize("guard", ["__name__ == '__main__'", "True"])
def test_a_scripts_class_goes_to_another_process_if_the_run_is_guarded(guard, tmp_path):
    script = f"""
        import snfc

        class Zero(snfc.Source):
            def keys(self, generations):
                return self.field.zeros(1, generations)

        if {guard}:
            given = {[*map(str, PAIR)]}
            print(snfc.run(*given, nodes=dict(s1=Zero), taps="e1", backend="processes").taps[0].measured)
        """  # noqa: E501
    write(tmp_path, script=script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    if guard == "True":
        assert "script.py starts the run outside" in done.stderr
    else:
        assert done.stdout == "1\n", done.stderr


@pytest.mark.parametrize(
    ("nodes", "complaint"),
    [
        ({"s3": snfc.Source}, "unknown node 's3'"),
        ({"s1": snfc.Relay}, "s1 is a source, so it takes a subclass of snfc.Source; Relay is"),
        ({"t": "snfc:Relay"}, "subclass of snfc.Sink"),
        ({"v": 3}, "an instance of int"),
        ({"v": "mine.py"}, "expected FILE.py:CLASS, MODULE:CLASS, exec:COMMAND or image:NAME"),
        ({"v": "absent.py:A"}, "absent.py: no such file"),
        ({"v": "no_such.module:A"}, "no Python module 'no_such.module'"),
        ({"v": "mine.py:Addr"}, "unknown class 'Addr'; did you mean 'Adder'"),
        ({"v": "raises.py:A"}, "raises.py, line 2: importing it failed: ZeroDivisionError"),
        ({"v": "garbled.py:A"}, "garbled.py, line 1: importing it failed: SyntaxError"),
        ({"v": "exits.py:A"}, "importing it failed: SystemExit"),
        ({"v": "runs.py:A"}, "the file starts a run"),
        ({"v": "exec:"}, "a command must follow"),
        ({"v": "exec:'a"}, "cannot read its command"),
        ({"v": "exec:./mine.py"}, "no executable program './mine.py'"),
        ({"v": "image:mine"}, "needs --backend docker"),
    ],
)
def test_what_cannot_run_is_refused(nodes, complaint, tmp_path, monkeypatch):
    write(tmp_path, mine="import snfc\nclass Adder(snfc.Relay): ...", raises="\n1 / 0")
    write(tmp_path, garbled="class", exits="raise SystemExit", runs="import snfc\nsnfc.run('ring')")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(snfc.InputError, match=complaint):
        run_pair(nodes=nodes)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--node=v"], "--node takes NAME=FORM"),
        (["--node=v=a:B", "--node=v=a:C"], "names v twice"),
        (["--node=v=exec:true", "--backend=docker"], "give it as image:NAME"),
    ],
)
def test_a_wrong_flag_is_exit_code_2(words, complaint):
    done = cli("run", *SECURE, *words)
    assert done.returncode == 2 and complaint in done.stderr


def test_key_faults_reach_a_class_or_are_not_taken():
    class Own(snfc.Source):
        def encode(self, messages, received):
            key = np.random.default_rng().integers(0, 251, messages.shape, self.field.dtype)
            return {"e1": self.field.add(messages, key), "e2": key}

    class Roundabout(Own):
        def encode(self, messages, received):
            return super().encode(messages, received)

    faults = {"keys": {"s1": "zero"}}
    assert run_pair(faults, nodes={"s1": snfc.Source}).taps[0].measured == 1
    with pytest.raises(snfc.InputError, match=r"Own\.encode does not call self\.keys"):
        run_pair(faults, nodes={"s1": Own})
    assert "keys cannot be broken" in run_pair(faults, nodes={"s1": Roundabout}).failure


@pytest.mark.parametrize("own", [None, snfc.Source])
def test_a_command_breaks_keys_for_as_long_as_it_says(own):
    plan = make_plan(snfc.load_problem(PAIR[0]), snfc.load_code(PAIR[1]), RunOptions(block=200))
    config = Roster(plan, snfc.BrokerAddress(host="127.0.0.1", port=1)).workers[1]
    worker, frames = make_worker(config, own=own), config.frame_format
    worker.connected(0)
    status = json.loads(worker.outbox[-1][1])
    assert status.get("builtin", False) == (own is None)
    distinct = []
    for block, fault in enumerate([None, "constant", "zero", None]):
        command = Command(
            session=status["session"], revision=block + 1, epoch=1, first_block=0, key_fault=fault
        )
        worker.receive(control(plan.run, 1), command.model_dump_json().encode(), 0)
        messages = frames.pack(Kind.SYMBOLS, (1, 1, block), (1, 200), bytes(200))
        worker.receive(config.input.data(plan.run), messages, 0)
        distinct.append(set(frames.symbols(frames.parse(worker.outbox[-1][1]))[0].tolist()))
    assert len(distinct[0]) > 50 and len(distinct[3]) > 50
    assert len(distinct[1]) == 1 and distinct[1] != distinct[2] == {0}


@needs_mosquitto
def test_a_class_in_a_prepared_run(tmp_path):
    form = write_zero_keys(tmp_path)
    with own_run(tmp_path, 10, "--tap", "e1") as run:
        wrong = cli("node", run.files["t"], "--node", form)
        assert wrong.returncode == 2 and "subclass of snfc.Sink" in wrong.stderr
        run.start_all(s1=(*SNFC, "node", "--node", form))
        code, result, _ = run.finish(run.orchestrate())
    assert (code, result["taps"][0]["measured"]) == (1, 1)


@needs_mosquitto
def test_a_prepared_run_says_that_a_fixed_seed_may_pass(tmp_path):
    with own_run(tmp_path, 10, "--audit", "s1,v1") as run:
        run.start_all()
        code, result, _ = run.finish(run.orchestrate())
    assert (code, result["restarts"]) == (0, {})
    assert "cannot start s1 again, so keys from a fixed seed may pass" in str(result["notes"])


def test_a_class_that_lives_only_here_is_named_as_less_tested():
    class Local(snfc.Source):
        pass

    result = run_pair(nodes={"s1": Local, "s2": Scaled})
    assert "The class of s1 cannot be loaded in another process" in str(result.notes)
    assert "seed" not in str(run_pair(nodes={"s1": Scaled}).notes)


def test_the_manuals_example(tmp_path):
    page = (ROOT / "docs" / "nodes.md").read_text()
    write(tmp_path, my_nodes=page.split("```python my_nodes.py\n")[1].split("```")[0])
    done = cli(*page.split("```sh\nsnfc ")[1].split("\n")[0].split(), cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
