"""Two engines of the tests' own: a swarm across both, and more edges than Docker has pools."""

import json
import os
import subprocess

import pytest

import snfc
from support import SNFC, cli, wider, wires
from support.containers import SECURE, background, built_image, require_docker
from support.engines import two_engines
from support.live import wait_for

pytestmark = pytest.mark.xdist_group("engines")


@pytest.fixture(scope="module")
def hosts():
    require_docker()
    with two_engines(built_image()) as both:
        yield both


@wires.needs_capturing
def test_a_stack_runs_across_two_hosts_or_says_that_it_cannot_encrypt(hosts, tmp_path):
    near, far = hosts
    near.run("iptables", "-I", "INPUT", "-p", "50", "-j", "DROP")  # ESP, where a kernel has it
    near.api.init_swarm(advertise_addr=near.address, listen_addr=near.address)
    token = near.api.inspect_swarm()["JoinTokens"]["Worker"]
    far.api.join_swarm([near.address], token, listen_addr=far.address, advertise_addr=far.address)
    ours = {"SNFC_IMAGE": built_image()}  # an id, which no engine tries to pull

    def deploy(stack, *arguments):
        done = cli("compose", *arguments, "-o", tmp_path / stack)
        assert done.returncode == 0, done.stderr
        command = "docker", "stack", "deploy", "--resolve-image=never", "-c", "docker-compose.yml"
        near.run(*command, stack, cwd=tmp_path / stack, env=ours)

    def outcome(stack):
        def ended():
            tasks = near.api.tasks({"service": f"{stack}_orchestrator"})
            states = [task["Status"] for task in tasks]
            return next((s for s in states if s["State"] in ("complete", "failed")), None)

        status = wait_for(ended, 280)["ContainerStatus"]
        file = tmp_path / stack / "results/result.json"
        assert file.exists(), near.api.logs(status["ContainerID"])
        return status["ExitCode"], json.loads(file.read_text())

    deploy("shut", *SECURE, "--place=broker=far")  # first, since it mostly waits
    with wires.capturing(tmp_path, ["cable"], near.prefix) as files:
        options = "--edge-brokers=per-node", "--tap=e1", "--spy=t", "--audit=t", "--no-encryption"
        deploy("open", *wires.saved(tmp_path), *options, "--place=b=far", "--place=w=far")
        code, result = outcome("open")
    alone = snfc.run(wires.PROBLEM, wires.CODE, taps="e1", spies="t", audit="t")
    assert (code, wires.verdict(result)) == (alone.exit_code, wires.verdict(alone.to_data()))
    assert any("in the clear" in note for note in result["notes"])
    assert [link["interface"] for link in result["links"].values()] == [None] * 3
    assert all(near.api.inspect_network(link["network"]) for link in result["links"].values())
    there = far.api.containers(all=True, filters={"name": "open_"})
    assert {each["Names"][0].partition(".")[0] for each in there} == {
        f"/open_{name}" for name in ("w2-b", "w4-w", "b4-w")
    }
    (cable,) = wires.read(files)
    crossed = {name for name in cable.channels if name.startswith(("edge", "key", "input"))}
    assert crossed == {"edge/2", "edge/3", "input/2", "key/2"}
    stolen = snfc.eavesdrop(wires.PROBLEM, wires.CODE, files)
    assert (stolen.edges, stolen.dealt_keys, stolen.ok) == (["e2", "e3"], ["b"], False)

    code, result = outcome("shut")
    assert (code, result["ok"]) == (3, False)
    assert "has started broker, but no packet" in result["failure"]
    assert "--no-encryption" in result["failure"]


def test_more_edges_than_pools_and_nothing_left_after_a_kill(hosts, tmp_path):
    near = hosts[0]
    edges = wider.links("s>t " * 40)
    snfc.Problem(field=2, sources=["s"], sink="t", edges=edges, target="sum").save(
        tmp_path / "p.yaml"
    )
    run = "run", tmp_path / "p.yaml", "--backend=docker", "--edge-brokers=per-node", "--hold"
    command = *near.prefix, *SNFC, *run
    ours = {"label": "snfc.run"}
    with background(*command, env=os.environ | near.environment, stdin=subprocess.PIPE) as process:
        told = wires.held(process).values()
        assert len(set(told)) == 40
        process.kill()
    wait_for(lambda: not near.api.containers(filters=ours))  # they end by themselves
    assert set(told) <= {each["ifname"] for each in json.loads(near.run("ip", "-j", "link"))}
    assert not any(name in near.run("ip", "route") for name in told)
    assert "Removed 2 containers and 43 networks" in near.run(*SNFC, "clean")
    assert not near.api.networks(filters=ours) and "snfc-" not in near.run("ip", "link")
