"""`--edge-brokers` in containers, on a problem with two sinks, a dealer and a spy."""

import asyncio
import json
import os
import subprocess

import numpy as np
import pytest

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support import SNFC, cli, cli_json, wider, wires
from support.containers import (
    assert_hardened,
    background,
    built_image,
    compose_command,
    engine,
    finish,
    require_docker,
    started_by,
)
from support.live import Client, needs_mosquitto, open_mosquitto
from support.wires import CODE, PROBLEM, needs_capturing

pytestmark = pytest.mark.xdist_group("docker")
EDGES = "e1", "e2", "e3"
WATCHED = "--edge-brokers=per-node", "--tap=all", "--audit=t"


def on_one_broker(**options):
    return wires.verdict(snfc.run(PROBLEM, CODE, taps="all", audit="t", **options).to_data())


def assert_one_edge_each(found):
    """Between two addresses, under one login, which no other link shows."""
    for number, heard in enumerate(found, 1):
        assert heard.channels == {f"edge/{number}"} and len(heard.talkers) == 1
        assert [user.rpartition("-")[2] for user in heard.users] == [f"e{number}"]


def last_symbols(heard, number, count):
    """Those of the frames that were sent last. A frame has 40 bytes before them, and 4 after."""
    frames = dict.fromkeys(heard.messages[f"edge/{number}"])
    return np.array([*b"".join(frame[40:-4] for frame in frames)][-count:])


@needs_capturing
def test_each_interface_carries_its_edge_and_the_verdict_is_that_of_one_broker(tmp_path):
    require_docker()
    faults = snfc.Faults(
        links=[{"edges": ["e2"], "loss": 0.2}], events=[{"at": 0.4, "kill": "broker:t"}]
    )
    faults.save(tmp_path / "faults.yaml")
    options = *WATCHED, "--faults=faults.yaml", "--generations=2000", "--block=100", "--patience=60"
    command = *SNFC, "run", *wires.saved(tmp_path), *options, "--backend=docker", "--hold", "--json"
    with background(*command, cwd=tmp_path, stdin=subprocess.PIPE, fresh=True) as process:
        interfaces = wires.held(process)
        containers, networks = started_by(process.pid)
        for container in containers:
            assert_hardened(engine().inspect_container(container))
        assert sorted(c["Names"][0].split("-", 2)[2] for c in containers) == [
            "b3-t",
            "b4-w",
            "broker",
        ]
        named = {each["Name"].rpartition("-")[2]: each for each in networks}
        assert [name for name, each in named.items() if not each["Internal"]] == ["door"]
        inbox = named["w4"]["Options"]["com.docker.network.bridge.name"]
        others = inbox, f"br-{named['private']['Id'][:12]}"
        with wires.capturing(tmp_path, [*interfaces.values(), *others]) as files:
            print(file=process.stdin, flush=True)
            code, output, _ = finish(process)
    result = json.loads(output)
    assert (code, result["restarts"]) == (1, {"broker:t": 1}), result["failure"]
    assert wires.verdict(result) == on_one_broker(generations=2000, block=100)
    assert {e: (link["network"], link["interface"]) for e, link in result["links"].items()} == {
        edge: (named[edge]["Name"], interfaces[edge]) for edge in EDGES
    }
    assert started_by(process.pid) == ([], [])

    *edges, inbox, private = wires.read(files)
    for heard in edges[:2]:  # the new broker may have another address
        heard.talkers = {frozenset.intersection(*heard.talkers)} - {frozenset()}
    assert_one_edge_each(edges)
    assert inbox.channels == {"edge/3"}
    kinds = {channel.partition("/")[0] for channel in private.channels}
    assert kinds == {"control", "status", "input", "output", "key"}
    attacks = [snfc.eavesdrop(PROBLEM, CODE, file) for file in files[:3]]
    assert [(a.edges, a.ok) for a in attacks] == [(["e1"], True), (["e2"], True), (["e3"], False)]


@needs_capturing
def test_a_compose_folder_has_the_same_links_and_verdict(tmp_path):
    require_docker()
    rows = np.random.default_rng(1).integers(0, 251, (2, 500))
    np.savetxt(tmp_path / "in.csv", rows.T, "%d", ",", header="a,b", comments="")
    problem, *code = wires.saved(tmp_path)
    guarded = PROBLEM.replace(wiretap={"any": 1, "of": ["e1", "e2"]})
    guarded.save(problem)
    (tmp_path / "mine.py").write_text("import snfc\nclass Mine(snfc.Sink): pass\n")
    options = *WATCHED, "--inputs=in.csv", "--modular", "--node=w=mine.py:Mine", "--containers=1"
    folder = tmp_path / f"snfc-test-{os.getpid()}"
    _, written = cli_json("compose", problem, *code, *options, "-o", folder, cwd=tmp_path)
    ours = {"SNFC_IMAGE": built_image()}

    def compose(*words):
        where = {"cwd": folder, "env": os.environ | ours, "capture_output": True, "text": True}
        return subprocess.run([*compose_command(), *words], timeout=280, **where)

    try:
        assert compose("up", "--no-start").returncode == 0
        with wires.capturing(tmp_path, [written["links"][e]["interface"] for e in EDGES]) as files:
            done = compose(*written["command"].split()[2:])
        joined = {edge: set() for edge in EDGES}
        for each in engine().containers(all=True, filters={"name": folder.name}):
            for edge, link in written["links"].items():
                if link["network"] in each["NetworkSettings"]["Networks"]:
                    joined[edge].add(each["Labels"]["com.docker.compose.service"])
    finally:
        compose("down", "--timeout", "0")
    assert done.returncode == 0, done.stdout + done.stderr
    pack = "w1-a-and-5"  # with both ends of an edge, and those who listen to it
    assert written["services"].keys() == {pack, "w4-w"}
    assert joined == {"e1": {pack, "b3-t"}, "e2": {pack, "b3-t"}, "e3": {pack, "b4-w"}}
    assert not engine().networks(filters={"name": written["run"]})
    result = json.loads((folder / "results/result.json").read_text())
    alone = {"inputs": tmp_path / "in.csv", "modular": True, "taps": "all", "audit": "t,w"}
    assert wires.verdict(result) == wires.verdict(snfc.run(guarded, CODE, **alone).to_data())
    assert result["links"] == written["links"] and result["isolated"]

    assert_one_edge_each(found := wires.read(files))
    e1, e2, e3 = (last_symbols(heard, n, 500) for n, heard in enumerate(found, 1))
    assert (e3 == rows.sum(axis=0) % 251).all() and (e3 == (e1 + e2) % 251).all()
    assert (e1 == rows[0]).mean() < 0.1


@pytest.mark.asyncio
async def test_a_live_tap_moves_between_brokers_and_one_is_restarted():
    require_docker()
    options = RunOptions(containers=2, edge_brokers="per-node", live=True, patience=60)
    with stage(PROBLEM, CODE, options) as staged:
        async with staged.launch() as session:
            running = asyncio.create_task(session.conduct())

            async def leak(edges, nodes):
                await session.retap(edges, nodes)
                while (measured := session.snapshot().taps[0].measured) is None:
                    assert not running.done(), running.result().failure
                    await asyncio.sleep(0.05)
                return measured

            assert await leak(["e1"], []) == 0
            await asyncio.to_thread(engine().restart, f"snfc-{staged.plan.run}-b4-w")
            assert await leak(["e3"], []) == 1
            assert await leak([], ["a", "w"]) == 0
            session.finish()
            result = await running
    assert (result.failure, result.restarts) == (None, {"broker:w": 1})


@needs_mosquitto
def test_a_broker_of_the_users_carries_its_edge_alone(tmp_path):
    require_docker()
    with (
        open_mosquitto(tmp_path) as port,
        Client(address := snfc.BrokerAddress(host="127.0.0.1", port=port)) as client,
    ):
        client.subscribe("#")
        problem = wider.summation(2, 0)
        options = {"edge_brokers": {"e2": address.url}, "taps": [], "audit": "t"}
        result = snfc.run(problem, wider.dealer_code(problem), containers=1, **options)
    assert result.ok and result.audit.generations == 10_000, result.failure
    assert {topic.split("/", 2)[2] for topic in client.topics()} == {"edge/2", "ack/edge/2"}
    assert list(result.links) == ["e2"] and not result.isolated


def test_per_node_is_refused_where_containers_share_the_hosts_network():
    with pytest.raises(snfc.InputError, match="no edge can have its own"):
        snfc.run(
            PROBLEM, CODE, backend="docker", edge_brokers="per-node", broker="mqtt://127.0.0.1:1"
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--edge-brokers=edges.yaml"], "takes only per-node"),
        (["--containers=0"], "a whole number above 0"),
        (["--place=x=far"], "unknown node 'x'"),
        (["--place=a"], "--place takes NODE=HOST"),
        (["--place=a=near", "--place=a=far"], "names a twice"),
        (["--place=a=${HOME}"], "is not a host name"),
    ],
)
def test_compose_refuses(options, message, tmp_path):
    done = cli("compose", *wires.saved(tmp_path), *options, "-o", tmp_path / "run")
    assert done.returncode == 2 and message in done.stderr
    assert not (tmp_path / "run").exists()
