"""`--containers` in a Compose folder, and the limits that large stacks meet. No engine is used."""

import asyncio
import ipaddress
import itertools
import json
import random
import subprocess
import sys

import pytest
import yaml

import snfc
from snfc.coding import _limits as limits
from snfc.nodes._pack import serve_pack
from snfc.orchestrator._deployment.containers import broker, compose, context, open_files, parts
from snfc.orchestrator._deployment.local import Tasks
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support import wider, wires
from support.containers import PROBLEM, SECURE

SWARM_REFUSES = 500 * 1024


class Folder:
    def __init__(self, path, problem, code, places=(), **options):
        self.said, self.secrets = [], path / "secrets"
        options = RunOptions(backend="external", log=self.said.append, **options)
        stack = compose.Stack(dict(places), encrypted=True)
        self.workers = compose.write_compose(path, problem, code, options, stack).services
        self.document = yaml.load((path / "docker-compose.yml").read_text(), yaml.CSafeLoader)
        self.services = self.document["services"]

    def configurations(self, service):
        file = self.services[service]["command"][2].rpartition("/")[2]
        found = json.loads(parts.joined(str(self.secrets / file)))
        return found if isinstance(found, list) else [found]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    monkeypatch.setattr(context, "package_files", lambda _: {})  # 100 MB that nothing here reads
    paths = (tmp_path / f"folder-{number}" for number in itertools.count())
    return lambda *arguments, **options: Folder(next(paths), *arguments, **options)


def summation(users):
    problem = wider.summation(users, 0)
    return problem, wider.dealer_code(problem)


def sink_class(folder, table=b""):
    (folder / "table.bin").write_bytes(table)
    (folder / "mine.py").write_text("import snfc\nclass Mine(snfc.Sink): table = 'table.bin'\n")
    return f"{folder / 'mine.py'}:Mine"


@pytest.mark.parametrize(("count", "shares"), [(3, (1, 1, 1)), (6, (3, 1, 2)), (99, (12, 2, 4))])
def test_the_services_are_shared_out_among_the_hosts(count, shares, write, tmp_path):
    places = {f"u{n}": "big" for n in range(1, 13)} | {"u13": "Small", "u14": "small", "t": "big"}
    options = {"containers": count, "nodes": {"t": sink_class(tmp_path)}, "taps": ["e1"]}
    folder = write(*summation(16), places, **options)
    hosts = {"node.hostname==big": [], "node.hostname==small": []}
    hosts["${SNFC_RESULTS_NODE:-node.role==manager}"] = []
    for service, names in folder.workers.items():
        assert [each["name"] for each in folder.configurations(service)] == names
        (constraint,) = folder.services[service]["deploy"]["placement"]["constraints"]
        hosts[constraint].append(names)
    hosts["node.hostname==big"].remove(["t"])
    assert tuple(map(len, hosts.values())) == shares
    assert [sorted(itertools.chain(*packs)) for packs in hosts.values()] == [
        sorted(f"u{n}" for n in range(1, 13)),
        ["u13", "u14"],
        ["dealer", "eavesdropper 1", "u15", "u16"],
    ]
    assert folder.services.keys() - folder.workers.keys() == {"orchestrator", "broker"}


def test_fewer_containers_than_hosts_are_refused(write):
    with pytest.raises(snfc.InputError, match=r"--containers.* on 3 \(a, b, the orchestrator's\)"):
        write(*summation(3), {"u1": "a", "u2": "b"}, containers=2)


@pytest.mark.parametrize("count", [None, 1, 2])
def test_each_connection_has_one_network_to_take(count, write):
    """Compose answers a service's name on all its networks, and an alias on that one alone."""
    options = {"edge_brokers": "per-node", "taps": "all", "containers": count}
    folder = write(wires.PROBLEM, wires.CODE, **options)
    brokers = {n: s["networks"] for n, s in folder.services.items() if n[0] == "b" and n[1] != "r"}
    for service in folder.workers:
        taken = {"private"}
        for config in folder.configurations(service):
            wanted = [(f"e{p['edge']}", p["broker"]) for p in config["outgoing"]]
            wanted += [(f"w{config['number']}", p["broker"]) for p in config["incoming"]]
            wanted += [("w", at) for at in (config["wiretap"] or {}).get("brokers", {}).values()]
            for wire, address in wanted:
                (way,) = (
                    network
                    for name, networks in brokers.items()
                    for network in networks.keys() & folder.services[service]["networks"]
                    if address["host"] in (name, *networks[network]["aliases"])
                )
                assert way.rpartition("-")[2].startswith(wire)
                taken.add(way)
        assert sorted(folder.services[service]["networks"]) == sorted(taken)


def test_long_files_travel_in_parts_that_only_their_service_gets(write, tmp_path):
    table = random.Random(1).randbytes(600_000)
    folder = write(*summation(2), nodes={"t": sink_class(tmp_path, table)}, containers=1)
    sizes = {file.name: file.stat().st_size for file in folder.secrets.iterdir()}
    assert max(sizes.values()) < SWARM_REFUSES
    mounted = [name for service in folder.services.values() for name in service["secrets"]]
    assert sorted(mounted) == sorted(sizes) == sorted(folder.document["secrets"])
    cut = ["class-3.json.gz.001", "class-3.json.gz.002"]
    assert folder.services["w3-t"]["secrets"] == ["worker-3.json", *cut]
    whole = subprocess.check_output("cat *.gz.* | gunzip", shell=True, cwd=folder.secrets)
    assert len(json.loads(whole)["files"]["table.bin"]) == 800_000
    file = str(folder.secrets / "class-3.json")
    assert parts.joined(file) == whole
    (folder.secrets / cut[1]).unlink()
    with pytest.raises(snfc.InputError, match="parts is missing or damaged"):
        parts.joined(file)


def test_an_images_file_stays_plain_or_is_refused_for_a_swarm(write, monkeypatch):
    def image(**places):
        folder = write(*summation(8), places, nodes={"t": "image:mine"})
        return (folder.secrets / "worker-9.json").read_text(), "not in a swarm" in str(folder.said)

    indented, _ = image()
    monkeypatch.setattr(parts, "SECRET_BYTES", len(indented) - 100)
    compact, warned = image(t="far")
    assert json.loads(compact).keys() == json.loads(indented).keys() and not warned
    assert len(compact) <= parts.SECRET_BYTES
    monkeypatch.setattr(parts, "SECRET_BYTES", len(compact) - 100)
    assert image()[1]
    with pytest.raises(snfc.InputError, match=r"that of t has [\d,]+ bytes"):
        image(t="far")


def test_an_orchestrators_file_that_it_could_not_read_is_refused(write, monkeypatch):
    given = summation(2)
    monkeypatch.setattr(limits, "VALUES", 20)
    with pytest.raises(snfc.InputError, match="the orchestrator's file is too large"):
        write(*given)


def test_many_services_get_the_addresses_that_they_need(write):
    folder = write(snfc.networks.line(105, 1, wiretap=0), None, edge_brokers="per-node")
    subnets = []
    for name, network in folder.document["networks"].items():
        subnets.append(subnet := ipaddress.ip_network(network["ipam"]["config"][0]["subnet"]))
        joined = sum(name in service["networks"] for service in folder.services.values())
        assert subnet.num_addresses > 2 * joined
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(sorted(subnets)))


def test_more_containers_than_a_bridge_takes_are_refused(monkeypatch, write):
    monkeypatch.setattr("snfc.orchestrator._deployment.containers.backend.BRIDGE_PORTS", 4)
    with pytest.raises(snfc.InputError, match="this run needs 6; spread"):
        snfc.run(PROBLEM, SECURE[2], backend="docker")
    with pytest.raises(snfc.DeploymentError, match="no Docker engine answers"):
        snfc.run(PROBLEM, SECURE[2], containers=3)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such limit")
def test_a_container_takes_the_open_files_that_it_may_or_says_so(tmp_path):
    def limited(*command, **options):
        words = ["sh", "-c", 'ulimit -Sn 50; ulimit -Hn 200; exec "$@"', "sh", sys.executable, "-c"]
        return subprocess.run([*words, *command], capture_output=True, text=True, **options)

    many = f"import os, {open_files.__name__} as f; f.allow(150); [os.dup(0) for _ in range(150)]"
    assert limited(many).returncode == 0
    start = f"import sys, {broker.__name__} as b; b.FOLDER = sys.argv[1]; b.main()"
    done = limited(start, tmp_path, input=json.dumps({"passwords": "user:hash\n" * 300}))
    assert done.stderr.startswith("its container needs 332 open files and may have 200")


@pytest.mark.asyncio
@pytest.mark.parametrize("broken", ["brief", "password"])
async def test_one_worker_that_fails_in_a_pack_is_named(broken, monkeypatch, capsys):
    monkeypatch.setattr(Tasks, "start", lambda *_: asyncio.sleep(0))
    with stage(wires.PROBLEM, wires.CODE, RunOptions(taps="e1")) as staged:
        async with staged.launch() as session:
            *others, last = session.deployment.roster.workers.values()
            if broken == "brief":
                change = {"wiretap": last.wiretap.model_copy(update={"problem": {}})}
            else:
                change = {"broker": last.broker.model_copy(update={"password": "wrong"})}
            configs = [last.model_copy(update=change), *others]
            with pytest.raises(snfc.DeploymentError, match=r"^eavesdropper 1: ") as watched:
                await serve_pack(configs, asyncio.Queue())
            serving = asyncio.create_task(serve_pack(configs))
            conducting = asyncio.create_task(session.conduct())
            if broken == "brief":
                cause = str(watched.value).replace(":", " failed:", 1)
                assert (await conducting).failure == cause
            else:
                said = ""
                while not said or session._watchdog.absent() != ["eavesdropper 1"]:
                    assert not serving.done()
                    said += capsys.readouterr().err
                    await asyncio.sleep(0.02)
                assert str(watched.value) in said
            for task in serving, conducting:
                task.cancel()
            await asyncio.gather(serving, conducting, return_exceptions=True)
