"""Prepared runs whose workers snfc does not start: in network namespaces, and written by others."""

import contextlib
import functools
import getpass
import ipaddress
import json
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from snfc.orchestrator._deployment.brokers.mosquitto import find_mosquitto
from snfc.orchestrator._deployment.brokers.private import free_address
from support import SNFC, cli_json
from support.certificates import certify
from support.containers import SECURE, background, finish
from support.live import needs_mosquitto

pytestmark = needs_mosquitto
BROKER_IP = "10.77.0.1"  # only within the test's namespaces, which have no link to anywhere else
HOST_OF = {"s1": 1, "s2": 2, "v": 3, "t": 3, "eavesdropper 1": 2}


def prepare(folder, *arguments):
    """Each worker's file by its name."""
    code, prepared = cli_json("prepare", *arguments, "-o", folder)
    assert code == 0, prepared
    return prepared["workers"]


@contextlib.contextmanager
def mosquitto(folder, listener, host=()):
    """A broker with the accounts and rules that `snfc prepare` wrote."""
    rules = [f"password_file {folder}/passwords", f"acl_file {folder}/acl"]
    lines = [f"user {getpass.getuser()}", "connection_messages false", *rules, *listener]
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    command = (*host, find_mosquitto(), "-c", folder / "mosquitto.conf")
    with background(*command) as broker:
        assert any(line.endswith(" running\n") for line in broker.stderr)
        yield


def test_a_relay_written_from_the_protocol_page_replaces_ours(tmp_path):
    relay = Path(__file__).parents[2] / "released/foreign_relay.py"
    assert "import snfc" not in relay.read_text() and "from snfc" not in relay.read_text()
    folder, port = tmp_path / "run", free_address().port
    (tmp_path / "faults.yaml").write_text("links: [{edges: all, loss: 0.1, corrupt: 0.05}]")
    options = ("--faults", tmp_path / "faults.yaml", "--tap", "e5", "--block", 100, "--seed", 1)
    files = prepare(folder, *SECURE, *options, "--broker", f"mqtt://127.0.0.1:{port}")
    with mosquitto(folder, [f"listener {port} 127.0.0.1"]), contextlib.ExitStack() as stack:
        commands = {name: (*SNFC, "node", file) for name, file in files.items()}
        commands["v"] = (sys.executable, relay, files["v"])
        workers = [stack.enter_context(background(*command)) for command in commands.values()]
        code, result = cli_json("orchestrate", folder, "--timeout", 120)
        assert (code, result["decoded"]["correct"]) == (0, 10_000), result["failure"]
        assert [finish(worker)[0] for worker in workers] == [0] * len(workers)
    assert result["taps"][0]["frames_heard"] >= 100
    assert result["traffic"][0]["resent"] > 0  # so it coped with gaps on its incoming edges


@pytest.fixture(scope="module")
def hosts():
    """Four namespaces, as prefixes of commands. The first has the bridge, and is the broker's."""
    if sys.platform != "linux" or os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need Linux, root and iproute2")

    def ip(command):
        subprocess.run(["ip", *command.split()], check=True)

    names = [f"snfc-{uuid.uuid4().hex[:8]}-{i}" for i in range(4)]
    hub = names[0]
    with contextlib.ExitStack() as stack:
        for i, name in enumerate(names):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            if name == hub:
                ip(f"-n {hub} link add eth0 type bridge")
            else:
                ip(f"-n {hub} link add port{i} type veth peer name eth0 netns {name}")
                ip(f"-n {hub} link set port{i} master eth0 up")
            ip(f"-n {name} address add {ipaddress.ip_address(BROKER_IP) + i}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
            ip(f"-n {name} link set lo up")
        yield [("ip", "netns", "exec", name) for name in names]


@pytest.fixture
def deploy(hosts, tmp_path):
    """Prepares a run, starts its TLS broker, and returns what starts its parties on their hosts."""
    issue = functools.partial(certify, tmp_path, address=BROKER_IP)
    issue("broker", issue("ca"))
    issue("other-ca")
    folder = tmp_path / "run"
    listener = [f"listener 8883 {BROKER_IP}"]
    listener += [f"certfile {tmp_path}/broker.pem", f"keyfile {tmp_path}/broker.key"]

    def deploy(*options, ca="ca"):
        broker = ("--broker", f"mqtts://{BROKER_IP}", "--ca-file", tmp_path / f"{ca}.pem")
        files = prepare(folder, *SECURE, *broker, *options)
        stack.enter_context(mosquitto(folder, listener, hosts[0]))

        def start(name, *more):
            command = ("orchestrate", folder, "--json")
            if name in files:
                command = ("node", files[name])
            return stack.enter_context(
                background(*hosts[HOST_OF.get(name, 3)], *SNFC, *command, *more)
            )

        return start

    with contextlib.ExitStack() as stack:
        yield deploy


def test_three_hosts_complete_a_run_over_tls_and_a_late_node_is_named(deploy):
    start = deploy()
    workers = [start(name) for name in HOST_OF if name != "s2"]
    orchestrator = start("orchestrator", "--timeout", 200)
    assert "Waiting for s2.\n" in iter(orchestrator.stderr.readline, "")
    workers.append(start("s2"))
    code, output, errors = finish(orchestrator)
    assert code == 0, errors
    result = json.loads(output)
    assert (result["decoded"]["correct"], result["broker"]) == (10_000, f"mqtts://{BROKER_IP}:8883")
    assert [finish(worker)[0] for worker in workers] == [0] * len(HOST_OF)


def test_nodes_that_never_come_are_named(deploy):
    code, _, errors = finish(deploy()("orchestrator", "--timeout", 1))
    assert code == 3
    assert "still waiting for s1, s2, v, t, eavesdropper 1" in errors


def test_a_broker_certified_by_another_ca_is_refused(deploy):
    start = deploy(ca="other-ca")
    for party in start("orchestrator"), start("s1"):
        code, _, errors = finish(party)
        assert code == 3
        assert "has a certificate that cannot be trusted" in errors


def test_sources_read_their_own_files(deploy, tmp_path):
    columns = {"s1": [i % 50 for i in range(777)], "s2": [-(i % 31) for i in range(777)]}
    start = deploy("--own-inputs")
    for name in HOST_OF:
        file = tmp_path / f"{name}.csv"
        if name in columns:
            file.write_text("\n".join(map(str, [name, *columns[name]])))
        start(name, *(("--inputs", file) if name in columns else ()))
    code, output, errors = finish(start("orchestrator", "--output", tmp_path / "sums.csv"))
    assert code == 0, errors
    result = json.loads(output)
    assert result["decoded"] == {"correct": 0, "wrong": 0, "missing": 0, "unchecked": 777}
    assert any("decoding was not checked" in note for note in result["notes"])
    sums = [str(a + b) for a, b in zip(*columns.values(), strict=True)]
    assert (tmp_path / "sums.csv").read_text().splitlines()[1:] == sums
