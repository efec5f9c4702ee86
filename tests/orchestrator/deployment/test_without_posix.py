"""Runs in interpreters that lack the signals and functions that Windows lacks."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import psutil
import pytest

import snfc
from snfc.coding import _generators as generators
from snfc.orchestrator._deployment import local
from snfc.orchestrator._deployment.brokers.private import start_open_broker
from snfc.orchestrator._deployment.child import Child
from support import cli, cli_json
from support.containers import SECURE, require_docker
from support.live import BROKERS, alive, needs_mosquitto, wait_for

# The broker's guard runs isolated, where PYTHONPATH has no say, so its command is rewritten.
STRIP = """
import os, signal, socket, subprocess

for name in dir(signal):
    kept = "SIGABRT SIGFPE SIGILL SIGINT SIGSEGV SIGTERM SIG_DFL SIG_IGN".split()
    if name.startswith("SIG") and name not in kept:
        delattr(signal, name)
for name in "fork getegid geteuid getgid getpgid getuid killpg mkfifo setsid".split():
    delattr(os, name)
del socket.TCP_KEEPIDLE

class Popen(subprocess.Popen):
    def __init__(self, command, *arguments, **options):
        super().__init__([w for w in command if w not in ("-I", "-S")], *arguments, **options)

    def kill(self):
        self.send_signal(9)

subprocess.Popen = Popen
"""
RETAP = """
    import asyncio, json, snfc
    from snfc.orchestrator._launch import stage
    from snfc.orchestrator._planning.options import RunOptions

    async def move_the_tap(staged):
        async with staged.launch() as session:
            conducting = asyncio.create_task(session.conduct())
            await session.retap(["e5"])
            while not conducting.done() and session.snapshot().taps[0].measured is None:
                await asyncio.sleep(0.05)
            session.finish()
            print(json.dumps((await conducting).to_data()))

    options = RunOptions(live=True, timeout=60, log=lambda _: None)
    with stage(snfc.load_problem("ring-all-secret"), snfc.load_code("ring"), options) as staged:
        asyncio.run(move_the_tap(staged))
"""


@pytest.fixture
def stripped(tmp_path):
    """The environment for such interpreters, and for those that they start."""
    (tmp_path / "sitecustomize.py").write_text(STRIP)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    probe = [sys.executable, "-c", "import signal; signal.SIGHUP"]
    assert b"AttributeError" in subprocess.run(probe, env=environment, capture_output=True).stderr
    return environment


def faults(folder, *events):
    (folder / "faults.json").write_text(json.dumps({"events": events}))
    return "--faults", folder / "faults.json"


def test_a_live_tap_moves(stripped):
    command = [sys.executable, "-c", textwrap.dedent(RETAP)]
    done = subprocess.run(command, env=stripped, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["broker"], result["failure"]) == ("embedded", None)
    assert [(tap["edges"], tap["measured"]) for tap in result["taps"]] == [(["e5"], 1)]


@needs_mosquitto
def test_a_live_run_on_mosquitto_is_refused(stripped):
    done = cli("run", *SECURE, "--live", "--broker", "mosquitto", "--timeout", 5, env=stripped)
    assert done.returncode == 2
    assert "SIGHUP" in done.stderr and "--broker embedded" in done.stderr


def test_freezing_a_process_is_refused_and_a_task_can_be_frozen(stripped, tmp_path):
    options = faults(tmp_path, {"at": 0.5, "freeze": "v", "seconds": 0.1})
    done = cli("run", *SECURE, *options, "--backend", "processes", env=stripped)
    assert done.returncode == 2
    assert "SIGSTOP" in done.stderr and "Freezing" not in done.stderr
    assert cli("run", *SECURE, *options, env=stripped).returncode == 0


@pytest.mark.parametrize("broker", BROKERS)
def test_processes_and_the_broker_are_killed_and_started_again(broker, stripped, tmp_path):
    options = faults(tmp_path, {"at": 0.3, "kill": "v"}, {"at": 0.6, "kill": "broker"})
    options += ("--backend", "processes", "--broker", broker, "--block", 500)
    code, result = cli_json("run", *SECURE, *options, env=stripped)
    assert (code, result["restarts"]) == (0, {"v": 1, "broker": 1})


@pytest.mark.xdist_group("docker")
def test_containers_run(stripped):
    require_docker()
    code, result = cli_json("run", *SECURE, "--backend", "docker", env=stripped)
    assert (code, result["decoded"]["correct"]) == (0, 10_000)


def test_more_tasks_than_windows_can_watch_are_refused(monkeypatch):
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(snfc.InputError, match=r"500 workers at most.*--backend processes"):
        snfc.run(generators.line(510, 1, field=5, wiretap=0), generations=10)


def test_the_embedded_broker_ends_when_its_guard_is_killed_outright():
    """On Windows no process can be ended more gently."""
    before = set(psutil.Process().children(recursive=True))
    broker = asyncio.run(start_open_broker("embedded"))
    started = set(psutil.Process().children(recursive=True)) - before
    try:
        (guard,) = (each for each in started if each.children())
        guard.kill()
        wait_for(lambda: not alive(started), 30)
    finally:
        for each in alive(started):
            each.kill()
        broker.close()
        for file in broker._folder.iterdir():
            file.unlink()
        broker._folder.rmdir()


@pytest.mark.skipif(not hasattr(signal, "SIGRTMIN"), reason="every signal here has a name")
def test_a_signal_without_a_name_is_given_by_number():
    child = Child([sys.executable, "-c", "input()"])
    child.process.send_signal(signal.SIGRTMIN + 1)
    assert wait_for(child.failure) == f"its process was ended by signal {signal.SIGRTMIN + 1}"
    child.end(kill=False)
