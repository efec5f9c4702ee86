"""`snfc run --backend docker`: the verdicts, crashes, and what the containers may do and see."""

import asyncio
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support import ROOT, cli, cli_json
from support.containers import (
    LEAKING,
    PACKED,
    PROBLEM,
    SECURE,
    WORKERS,
    assert_hardened,
    docker_run,
    engine,
    finish,
    require_docker,
    started_by,
)
from support.live import Client, needs_mosquitto, open_mosquitto, wait_for
from support.sweeps import covering

pytestmark = pytest.mark.xdist_group("docker")


def run_in_docker(scratch, *arguments, **environment):
    """However the run ends, nothing of it may remain."""
    require_docker()
    scratch = scratch / "scratch"
    scratch.mkdir()
    with docker_run(scratch, *arguments, **environment) as process:
        code, output, errors = finish(process)
    assert started_by(process.pid) == ([], [])
    assert not list(scratch.iterdir())
    assert "decoded" in output, errors
    return code, json.loads(output), errors


@pytest.mark.parametrize(("backend", "leak"), covering(["docker", "processes", "tasks"], [1, 0]))
def test_every_backend_gives_the_same_verdict(backend, leak, tmp_path):
    arguments = (*(LEAKING if leak else SECURE), "--tap", "e1", "--generations", 3000)
    if backend == "docker":
        code, result, _ = run_in_docker(tmp_path, *arguments, "--containers", 2)
    else:
        code, result = cli_json("run", *arguments, "--backend", backend)
    (tap,) = result["taps"]
    assert (code, result["ok"], result["failure"]) == (leak, not leak, None)
    assert (result["backend"], result["isolated"]) == (backend, True)
    assert result["decoded"]["correct"] == 3000
    assert (tap["predicted"], tap["measured"], tap["leaks"]) == (leak, leak, bool(leak))
    assert tap["attack_success"] == 1 if leak else tap["attack_success"] < 0.03


def test_every_generation_is_right_though_containers_are_killed(tmp_path):
    victims = ["s1", "broker", "v", "s2", "t"]
    events = [{"at": 0.15 * i, "kill": victim} for i, victim in enumerate(victims, 1)]
    events += [{"at": 0.8, "freeze": node, "seconds": 0.5} for node in ("s2", "v")]
    (tmp_path / "faults.json").write_text(json.dumps({"events": events}))
    rows = [(i % 100, 7 * i % 101) for i in range(4000)]
    (tmp_path / "in.csv").write_text("s1,s2\n" + "".join(f"{a},{b}\n" for a, b in rows))
    files = ("--inputs", tmp_path / "in.csv", "--output", tmp_path / "out.csv", "--modular")
    options = ("--faults", tmp_path / "faults.json", "--block", 100, "--patience", 30)
    since = int(time.time())
    code, result, errors = run_in_docker(tmp_path, *SECURE, *files, *options, "--containers", 3)
    assert code == 0, errors
    assert "w1-s1-and-1 holds s1, eavesdropper 1" in errors and "holds v, t" in errors
    assert result["restarts"] == dict.fromkeys(victims, 1)
    assert result["decoded"]["correct"] == len(rows)
    assert (tmp_path / "out.csv").read_text().splitlines()[1:] == [str(a + b) for a, b in rows]

    filters = {"label": f"snfc.run={result['run']}", "event": "die"}
    deaths = engine().events(since, f"{time.time():.6f}", filters, decode=True)
    first = [death["Actor"]["Attributes"] for death in deaths][:2]
    killed = [(each["name"].rpartition("-")[2], each["exitCode"]) for each in first]
    assert killed == [("broker", "137"), ("s2", "137")]  # the others share theirs


@needs_mosquitto
def test_an_installed_wheel_runs_containers_on_an_existing_broker(tmp_path):
    require_docker()
    source, site = tmp_path / "source", tmp_path / "site"
    unwanted = shutil.ignore_patterns(".*", "tests", "build", "dist", "*.egg-info", "generated")
    shutil.copytree(ROOT, source, ignore=unwanted)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source]
    subprocess.run(install, check=True, capture_output=True)
    shutil.rmtree(source)
    where = [sys.executable, "-P", "-c", "import snfc.nodes as n; print(n.__file__)"]
    path = {"PYTHONPATH": str(site)}
    assert subprocess.check_output(where, env=os.environ | path, text=True).startswith(str(site))
    with open_mosquitto(tmp_path) as port:
        url = f"mqtt://127.0.0.1:{port}"
        code, result, errors = run_in_docker(tmp_path, *SECURE, *PACKED, "--broker", url, **path)
    assert code == 0, errors
    assert (result["backend"], result["broker"], result["isolated"]) == ("docker", url, False)


def test_without_an_engine_the_error_says_so(tmp_path):
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none.sock"}
    for command in ("run", *SECURE, "--backend", "docker"), ("clean",):
        done = cli(*command, env=environment)
        assert done.returncode == 3
        assert "no Docker engine answers" in done.stderr


def test_the_embedded_broker_is_refused():
    done = cli("run", *SECURE, "--backend", "docker", "--broker", "embedded")
    assert done.returncode == 2
    assert "in containers the broker is Mosquitto" in done.stderr


class Observed:
    """One run, watched from outside and by a client with its eavesdropper's credentials."""

    async def watch(self, staged):
        self.memory, self.inspected, self.logs = {}, {}, ""
        async with staged.launch() as session:
            self.roster, broker = session.deployment.roster, session.deployment.broker
            self.root = f"snfc/{staged.plan.run}/"
            spy = self.roster.address(WORKERS, broker.address)
            with Client(spy) as self.spy, Client(broker.address) as self.anonymous:
                self.spy.subscribe("#", self.root + "edge/2", self.root + "input/+", "$SYS/#")
                conducting = asyncio.create_task(session.conduct())
                while not conducting.done():
                    seen = session.progress[0] > 30_000_000  # so memory is at its peak
                    await asyncio.to_thread(self.look)
                    if seen and len(self.inspected) > WORKERS:
                        session.finish()
                    await asyncio.sleep(0.1)
                self.result = conducting.result()
                self.heard = {topic.removeprefix(self.root) for topic in self.spy.topics()}
                for container in self.inspected:
                    self.logs += engine().logs(container).decode()
                self.networks = started_by(os.getpid())[1]
                await self.inject(broker, staged.plan.node_numbers)

    def look(self):
        for listed in started_by(os.getpid())[0]:
            if listed["State"] == "running" and listed["Id"] not in self.inspected:
                self.inspected[listed["Id"]] = engine().inspect_container(listed["Id"])
        for container in self.inspected.values():
            with contextlib.suppress(OSError):
                status = Path(f"/proc/{container['State']['Pid']}/status").read_text()
                if peak := re.search(r"VmHWM:\s*(\d+)", status):
                    self.memory[container["Name"]] = int(peak[1]) * 1024

    async def inject(self, broker, numbers):
        """The spy writes on its tapped edge; then its tap moves, and both edges carry a word."""
        e1, e2, status = (self.root + topic for topic in ("edge/1", "edge/2", f"status/{WORKERS}"))
        tail, head, boss = (
            self.roster.address(number, broker.address)
            for number in (numbers["s1"], numbers["v"], 0)
        )
        with Client(tail) as tail, Client(head) as head, Client(boss) as boss:
            head.subscribe(e1)
            boss.subscribe(status)
            self.spy.paho.publish(e1, b"forged")
            self.spy.paho.publish(status, b"done")
            wait_for(lambda: (status, b"done") in boss.messages)
            await broker.set_accounts(self.roster.accounts({WORKERS: [2]}))
            self.spy.messages.clear()
            tail.paho.publish(e1, b"one")
            tail.paho.publish(e2, b"two")
            wait_for(lambda: (e1, b"one") in head.messages and self.spy.messages)
            self.at_head = [payload for _, payload in head.messages]


@pytest.fixture(scope="module")
def observed():
    require_docker()
    options = RunOptions(backend="docker", taps="e1", generations=10**12, patience=30)
    observed = Observed()
    with stage(snfc.load_problem(PROBLEM), snfc.load_code(SECURE[2]), options) as staged:
        asyncio.run(observed.watch(staged))
    assert observed.result.ok, observed.result.verdict
    assert len(observed.inspected) == WORKERS + 1
    return observed


def test_containers_have_no_privileges_and_only_the_broker_has_a_way_out(observed):
    closed = {network["Name"] for network in observed.networks if network["Internal"]}
    for container in observed.inspected.values():
        assert_hardened(container)
        assert container["HostConfig"]["SecurityOpt"] == ["no-new-privileges"]
        assert all(mount["Type"] == "tmpfs" for mount in container["Mounts"])
        open_networks = set(container["NetworkSettings"]["Networks"]) - closed
        assert len(open_networks) == container["Name"].endswith("-broker")


def test_no_password_is_visible(observed):
    visible = json.dumps([observed.inspected, observed.networks, observed.result.to_data()])
    for account in observed.roster.accounts():
        assert account.password not in visible + observed.logs


def test_an_eavesdropper_hears_its_edge_and_nothing_else(observed):
    assert observed.heard == {"edge/1", f"control/{WORKERS}", f"ack/output/{WORKERS}"}
    assert not observed.anonymous.accepted


def test_an_eavesdropper_cannot_inject_and_its_tap_can_move(observed):
    assert observed.at_head == [b"one"]
    assert {payload for _, payload in observed.spy.messages} == {b"two"}


def test_a_worker_stays_under_60_megabytes(observed):
    if not observed.memory:
        pytest.skip("the containers' processes cannot be seen from here")
    assert len(observed.memory) == WORKERS + 1
    assert max(observed.memory.values()) < 60e6
