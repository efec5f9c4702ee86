"""`snfc run` as a user meets it."""

import json
import os
import pty
import signal
import socket
import subprocess

import psutil
import pytest

import snfc
from support import PAPER, ROOT, SNFC, cli, cli_json
from support.containers import SECURE, WORKERS
from support.live import BROKERS, alive, needs_mosquitto, wait_for

ENDLESS = ["--generations", "1000000000000"]
RING = ["ring", "--code", "ring"]


def test_the_json_has_the_contracts_keys_and_reads_back(tmp_path):
    saved = tmp_path / "result.yaml"
    status, result = cli_json("run", "ring", "--generations", 500, "--result", saved)
    assert (status, result["ok"], result["rate"], result["backend"]) == (0, True, "2", "tasks")
    assert result["decoded"] == {"correct": 500, "wrong": 0, "missing": 0, "unchecked": 0}
    assert result["generations"] == 500 and result["seconds"] > 0
    assert result["edge_bytes"] == 12 * 500 * result["code"]["edge_symbols"]
    keys = {"edges", "predicted", "measured", "attack_success", "chance", "leaks"}
    assert keys <= result["taps"][0].keys()
    assert snfc.RunResult.load(saved).to_data() == result


def test_a_format_1_result_opens_whole():
    path = ROOT / "tests/released/files/format1.result.json"
    assert snfc.RunResult.load(path).to_data() == json.loads(path.read_text())


def test_a_leak_is_exit_1_and_is_put_in_words():
    done = cli("run", "ring-all-secret", "--code", "ring", "--tap", "e5", "--tap", "e1,e3")
    assert done.returncode == 1 and done.stdout.startswith("No: e5 reveals the message of s3")
    assert "e1, e3" in done.stdout and "100.0%" in done.stdout


@pytest.mark.parametrize("name", ["branch-full-rate", "branch-keyed", "tree", "two-source"])
def test_the_examples_run_by_name(name):
    done = cli("run", name, "--generations", 300)
    assert done.returncode == (name == "two-source"), done.stderr  # its capacity is 0
    assert "e7" in done.stderr if done.returncode else "leaked nothing" in done.stdout


def test_without_mosquitto_the_embedded_broker_serves(monkeypatch):
    monkeypatch.setattr(
        "snfc.orchestrator._deployment.brokers.mosquitto.find_mosquitto", lambda: None
    )
    assert snfc.run("ring", "ring", generations=10).broker == "embedded"
    with pytest.raises(snfc.DeploymentError, match="Mosquitto is not installed"):
        snfc.run("ring", "ring", broker="mosquitto")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tap", "e1,e99"], "--tap: unknown edge 'e99'"),
        (["--backend", "threads"], "unknown backend 'threads'"),
        (["--broker", "http://127.0.0.1"], "unknown broker"),
        (["--broker", "mqtt://me:hunter2@127.0.0.1"], "SNFC_PASSWORD"),
        (["--ca-file", "ca.pem"], "not one that snfc starts"),
        (["--generations", "0"], "--generations must be a positive number"),
        (["--code", PAPER / "tree.code.yaml"], "tree.code.yaml, line"),
        (["--faults", "absent.yaml"], "absent.yaml: no such file"),
        (["--report", "absent/report.html"], "folder does not exist"),
        (["--block", "99999999"], "--block can be at most"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_usage_is_exit_2(arguments, message):
    done = cli("run", "ring", *arguments)
    assert done.returncode == 2 and message in done.stderr and "hunter2" not in done.stderr


def test_an_unreachable_broker_is_exit_3():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{closed.getsockname()[1]}"
        done = cli("run", "ring", "--code", "ring", "--broker", url)
    assert done.returncode == 3 and f"the broker {url} is unreachable" in done.stderr


def test_credentials_come_from_the_environment(snfc_broker, tmp_path):
    def run(password):
        login = {"SNFC_USERNAME": snfc_broker.username, "SNFC_PASSWORD": password}
        options = ["--broker", snfc_broker.url, "--write-acl", tmp_path / "acl"]
        return cli("run", "ring", "--code", "ring", *options, env=os.environ | login)

    good, bad = run(snfc_broker.password), run("wrong")
    assert good.returncode == 0 and "Isolation is not enforced" in good.stdout
    assert snfc_broker.password not in good.stdout + good.stderr
    assert bad.returncode == 3 and "refused the user 'snfc'" in bad.stderr
    rules = (tmp_path / "acl").read_text()
    assert rules.count("user ") == 11 and rules.count("topic write snfc/") > 24


def under_way(tmp_path, *options, given=SECURE, workers=WORKERS):
    """Start an endless run, and wait until everyone is connected. Gives it and its children."""
    run = subprocess.Popen(
        [*SNFC, "run", *given, *ENDLESS, *options],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )

    def everyone():
        family = psutil.Process(run.pid).children(recursive=True)
        return any(len(p.net_connections()) >= workers + 2 for p in alive(family)) and family

    try:
        return run, wait_for(everyone)
    except BaseException:
        run.kill()
        raise


@pytest.mark.parametrize(
    ("number", "backend", "broker"),
    [
        (signal.SIGINT, "tasks", "embedded"),
        (signal.SIGINT, "processes", "auto"),
        (signal.SIGTERM, "processes", "embedded"),
        (signal.SIGKILL, "processes", "auto"),
    ],
)
def test_a_signal_leaves_nothing_behind(number, backend, broker, tmp_path):
    output = [] if number == signal.SIGKILL else ["--output", tmp_path / "out.csv"]
    run, family = under_way(tmp_path, "--backend", backend, "--broker", broker, *output)
    run.send_signal(number)
    _, errors = run.communicate()
    if number == signal.SIGKILL:
        wait_for(lambda: not alive(family))
    else:
        assert run.returncode == 128 + number and "Traceback" not in errors
    assert not alive(family) and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("victim", ["snfc.nodes._process", "embedded"])
def test_a_process_killed_from_outside_is_named(victim, tmp_path):
    run, family = under_way(tmp_path, "--backend", "processes", "--broker", "embedded")
    next(p for p in family if victim in " ".join(p.cmdline()[:4]) and "-m" in p.cmdline()).kill()
    _, errors = run.communicate()
    assert (
        run.returncode == 3 and ("lost the broker" if victim == "embedded" else "SIGKILL") in errors
    )
    assert not alive(family) and list(tmp_path.iterdir()) == []


@needs_mosquitto
def test_a_worker_stays_under_60_mb_and_is_told_no_password_in_the_open(tmp_path):
    run, family = under_way(tmp_path, "--backend", "processes", given=RING, workers=10)
    try:
        workers = [p for p in family if "snfc.nodes._process" in p.cmdline() and not p.children()]
        wait_for(
            lambda: all(p.io_counters().read_count and p.cpu_times().user > 0.8 for p in workers)
        )
        assert len(workers) == 10 and max(p.memory_info().rss for p in workers) < 60e6
        assert {word for p in workers for word in p.cmdline()[4:]} <= {"--template"}
    finally:
        run.terminate()
        run.communicate()


@pytest.mark.parametrize("broker", BROKERS)
def test_success_leaves_nothing_behind(broker, tmp_path):
    marked = os.environ | {"TMPDIR": str(tmp_path)}
    done = cli("run", *SECURE, "--backend", "processes", "--broker", broker, env=marked)
    assert done.returncode == 0 and list(tmp_path.iterdir()) == []
    everyone = psutil.process_iter(["environ"])
    assert not [p for p in everyone if (p.info["environ"] or {}).get("TMPDIR") == str(tmp_path)]


def test_a_long_run_shows_a_progress_bar():
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*SNFC, "run", *RING, *ENDLESS], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        try:
            shown = b""
            while b"Decoding" not in shown:
                shown += os.read(ours, 4096)
        finally:
            run.terminate()
    os.close(ours)
    assert run.returncode == 128 + signal.SIGTERM
