"""tcpdump on the ports of a Mosquitto of our own, and tshark as an independent reader."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import snfc
from snfc.formats._captures.reading import Reading
from snfc.orchestrator._deployment.brokers.private import free_address
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support import SNFC, wider
from support.certificates import certify
from support.in_memory import pair
from support.live import needs_mosquitto, open_mosquitto, wait_for

pytestmark = [
    needs_mosquitto,
    pytest.mark.skipif(
        not all(map(shutil.which, ["tcpdump", "tshark"])), reason="no tcpdump or tshark"
    ),
    pytest.mark.xdist_group("tcpdump"),
]
NUMBERS = np.random.default_rng(0).integers(-9000, 9000, (3000, 2)) / 100
EDGES = [f"e{n}" for n in range(1, 7)]
LAST_WORDS = b"the capture is complete"


@contextlib.contextmanager
def tcpdump(path, interface, ports):
    only = f"host 127.0.0.1 and ({' or '.join(f'tcp port {port}' for port in ports)})"
    command = ["tcpdump", "-i", interface, "-p", "-U", "-B", "32768", "-w", "-", only]
    with (
        path.open("wb") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE) as dump,
    ):
        try:
            if not any(b"listening on" in line for line in dump.stderr):
                pytest.skip("tcpdump may not capture here")
            yield
            with socket.create_connection(("127.0.0.1", ports[0])) as line:
                line.sendall(LAST_WORDS)
            wait_for(lambda: LAST_WORDS in path.read_bytes())
        finally:
            dump.terminate()


def tshark(file, *options):
    return subprocess.run(
        ["tshark", "-n", "-r", file, *options], capture_output=True, check=True
    ).stdout


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """Three runs in one capture. In the first, each edge has an eavesdropper's connection."""
    folder = tmp_path_factory.mktemp("captures")
    certify(folder, "localhost", certify(folder, "ca"))
    web, tls = free_address().port, free_address().port
    settings = [f"listener {web} 127.0.0.1", "protocol websockets", "socket_domain ipv4"]
    settings += [
        f"listener {tls} 127.0.0.1",
        f"certfile {folder}/localhost.pem",
        f"keyfile {folder}/localhost.key",
    ]
    with (
        open_mosquitto(folder, *settings) as port,
        tcpdump(folder / "lo.pcap", "lo", [port, web, tls]),
        tcpdump(folder / "any.pcap", "any", [port]),
    ):
        result = snfc.run(*pair(), inputs=NUMBERS, taps=EDGES, broker=f"mqtt://127.0.0.1:{port}")
        over_web = snfc.run(*pair(), generations=2000, broker=f"ws://127.0.0.1:{web}")
        snfc.run(
            *pair(), generations=200, broker=f"mqtts://localhost:{tls}", ca_file=folder / "ca.pem"
        )
    fields = ["-Tfields", "-etcp.srcport", "-etcp.dstport", "-emqtt.topic", "-emqtt.msg"]
    how = ["-d", f"tcp.port=={port},mqtt", "-o", "tcp.reassemble_out_of_order:TRUE"]
    published = []
    for line in tshark(
        folder / "lo.pcap", *how, "-Y", f"mqtt.msg && tcp.port=={port}", *fields
    ).splitlines():
        source, destination, topics, payloads = line.decode().split("\t")
        for topic, payload in zip(topics.split(","), payloads.split(","), strict=True):
            published.append((int(source), int(destination), topic, bytes.fromhex(payload)))
    return SimpleNamespace(**locals())


def part(real, name, expression):
    file = real.folder / f"{name}.pcap"
    with file.open("wb") as out:
        subprocess.run(
            ["tcpdump", "-r", real.folder / "lo.pcap", "-w", "-", expression],
            stdout=out,
            check=True,
        )
    return file


def cable(real, edge):
    """All that the broker sent to the eavesdropper on one edge."""
    heard = defaultdict(set)
    for source, destination, topic, _ in real.published:
        if source == real.port:
            heard[destination].add(topic.split("/", 2)[2])
    number = 5 + EDGES.index(edge)
    (port,) = (port for port, topics in heard.items() if f"control/{number}" in topics)
    return part(real, edge, f"src port {real.port} and dst port {port}")


def test_tshark_finds_the_same_frames(real):
    theirs = Counter((topic, payload) for *_, topic, payload in real.published)
    assert sum("/edge/" in topic for topic, _ in theirs) > 50
    (real.folder / "any.pcapng").write_bytes(tshark(real.folder / "any.pcap", "-w", "-"))
    for name in "lo.pcap", "any.pcap", "any.pcapng":
        found = Reading().publishes([real.folder / name], f"snfc/{real.result.run}".encode())
        assert Counter((each.topic.decode(), each.payload) for each in found) == theirs


@pytest.mark.parametrize("edge", EDGES)
def test_each_single_edge_yields_nothing(real, edge):
    found = snfc.eavesdrop(*pair(), cable(real, edge), result=real.result)
    assert (found.edges, found.generations, found.predicted, found.measured) == ([edge], 3000, 0, 0)
    assert found.ok and not found.notes


def test_a_second_cable_from_a_pipe_yields_the_numbers(real, tmp_path):
    """Ctrl-C, which ends tcpdump, does not end the attack."""
    real.result.problem.save(tmp_path / "problem.yaml")
    real.result.save(tmp_path / "result.json")
    line = ["problem.yaml", "-", cable(real, "e3"), "--result", "result.json", "--output", "s2.csv"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    with subprocess.Popen([*SNFC, "eavesdrop", *line, "--json"], **pipes) as attack:
        for _ in range(8):  # more than a pipe holds, so that it has begun to read
            attack.stdin.write(cable(real, "e4").read_bytes())
        os.kill(attack.pid, signal.SIGINT)
        found = json.loads(attack.communicate()[0])
    assert attack.returncode == 1 and found["predicted"] == found["measured"] == 1
    heading, *values = (tmp_path / "s2.csv").read_text().split()
    assert heading == "s2" and [*map(float, values)] == NUMBERS[:, 1].tolist()


def test_the_one_brokers_cable_holds_everything(real):
    found = snfc.eavesdrop(*pair(), real.folder / "lo.pcap", result=real.result)
    assert found.edges == EDGES and found.inputs == found.revealed == ["s1", "s2"]
    assert found.tls == [f"127.0.0.1:{real.tls}"]
    assert real.over_web.run in str(found.notes) and not found.cut_short


@pytest.mark.parametrize("end", ["src", "dst"])
def test_a_websocket_is_read_in_both_directions(real, end):
    found = snfc.eavesdrop(*pair(), part(real, end, f"{end} port {real.web}"), result=real.over_web)
    assert (found.edges, found.generations, found.measured) == (EDGES, 2000, 2)
    assert found.frames == {edge.id: edge.sent for edge in real.over_web.traffic}
    assert "incomplete" not in str(found.notes)


def test_tls_is_named(real):
    with pytest.raises(snfc.InputError, match=f"127.0.0.1:{real.tls} use TLS"):
        snfc.eavesdrop(*pair(), part(real, "tls", f"port {real.tls}"))


@pytest.mark.asyncio
async def test_with_a_broker_at_each_node_a_port_carries_what_the_model_gives_it(tmp_path):
    """Every port of the run is captured, and tshark says which topics crossed it."""
    problem, code = wider.case("hierarchy U=2 V=2 T=1")
    options = RunOptions(edge_brokers="per-node", broker="mosquitto", generations=200, audit="v1")
    with stage(problem.replace(wiretap=1), code, options) as staged:
        async with staged.launch() as session:
            at = session.deployment.roster.edges
            main = session.deployment.broker.address.port
            allowed = {main: set()}
            for edge, broker in at.items():
                allowed[broker.tail.port] = {f"edge/{edge + 1}"}
                allowed.setdefault(broker.head.port, set()).add(f"edge/{edge + 1}")
            with tcpdump(tmp_path / "all.pcap", "lo", [*allowed]):
                result = await session.conduct()
    assert result.secure and len(allowed) == 1 + 6 + 3
    how = [word for port in allowed for word in ("-d", f"tcp.port=={port},mqtt")]
    fields = "-Tfields", "-etcp.srcport", "-etcp.dstport", "-emqtt.topic"
    seen = defaultdict(set)
    for line in tshark(tmp_path / "all.pcap", *how, "-Y", "mqtt.msg", *fields).splitlines():
        *ports, topics = line.decode().split("\t")
        (port,) = allowed.keys() & map(int, ports)
        seen[port] |= {topic.split("/", 2)[2].removeprefix("ack/") for topic in topics.split(",")}
    kinds = {channel.split("/")[0] for channel in seen.pop(main)}
    assert kinds == {"control", "status", "input", "output", "key"}
    assert seen == {port: edges for port, edges in allowed.items() if port != main}

    def cables(*edges):
        ports = " or ".join(f"port {at[edge].tail.port}" for edge in edges)
        command = "tcpdump", "-r", tmp_path / "all.pcap", "-w", "-", ports
        (tmp_path / "part.pcap").write_bytes(subprocess.check_output(command))
        return snfc.eavesdrop(result.problem, code, tmp_path / "part.pcap", result=result)

    for edge in at:
        found = cables(edge)
        assert (found.ok, found.edges, found.measured) == (True, [f"e{edge + 1}"], 0)
    assert cables(4, 5).revealed == ["u1 + u2 + u3 + u4"]
