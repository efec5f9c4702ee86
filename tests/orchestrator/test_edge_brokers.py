"""Each edge on a connection of its own, to a broker at its head or to one of the user's."""

import asyncio
import contextlib
import json
import subprocess

import psutil
import pytest

import snfc
from snfc.nodes._serve import make_worker, serve
from snfc.orchestrator._deployment.brokers.private import free_address
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from snfc.protocols._config import WorkerConfig
from support import ROOT, SNFC, cli_json, wider
from support.in_memory import pair
from support.live import BROKERS, Client, alive, needs_mosquitto, open_mosquitto, wait_for

LEAKING = pair(rows={"e3": [1, 0], "e4": [0, 0]})
SUM = wider.summation(3, 1)


def verdict(result):
    taps = [(t.edges, t.nodes, t.predicted, t.measured, t.attack_success) for t in result.taps]
    return result.ok, result.secure, result.decoded, taps, result.audit, result.verdict


@pytest.mark.parametrize(
    ("given", "backend", "broker"),
    [
        (LEAKING, "tasks", "embedded"),
        pytest.param(LEAKING, "processes", "mosquitto", marks=needs_mosquitto),
        (wider.case("hierarchy U=2 V=2 T=1"), "tasks", "auto"),
    ],
)
def test_the_verdict_is_that_of_one_broker(given, backend, broker):
    options = {"taps": "all", "audit": "v1", "seed": 1, "generations": 2000}
    before = psutil.Process().children(recursive=True)
    apart = snfc.run(*given, edge_brokers="per-node", backend=backend, broker=broker, **options)
    assert not alive({*psutil.Process().children(recursive=True)} - {*before})
    assert verdict(apart) == verdict(snfc.run(*given, **options))
    edges = given[0].network.edges
    assert {e: link.broker for e, link in apart.links.items()} == {
        edge.id: f"broker:{edge.head}" for edge in edges
    }
    assert len({link.url for link in apart.links.values()}) == len(edges) and apart.isolated


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.asyncio
async def test_a_password_seen_on_a_link_opens_that_edge_alone(broker):
    options = RunOptions(edge_brokers="per-node", broker=broker, generations=400, taps="e1")
    with stage(*pair(), options) as staged:
        async with staged.launch() as session:
            workers = {c.name: c for c in session.deployment.roster.workers.values()}
            e1 = workers["s1"].outgoing[0].broker
            accounts = session.deployment.roster.accounts()
            assert len({account.password for account in accounts}) == len(accounts)
            login = {"username": e1.username, "password": e1.password}
            for other in workers["s1"].broker, workers["v1"].outgoing[0].broker:
                with Client(other.model_copy(update=login)) as stranger:
                    assert not stranger.accepted
            with (
                Client(e1) as tail,
                Client(workers["v1"].incoming[0].broker) as head,
                Client(workers["v1"].broker) as main,
            ):
                for client in tail, head, main:
                    client.subscribe("#")
                assert (await session.conduct()).ok
                wait_for(lambda: head.messages)
    heard = [{topic.split("/", 2)[2] for topic in c.topics()} for c in (tail, head, main)]
    assert heard[0] <= {"ack/edge/1"} and heard[1:] == [{"edge/1"}, {"control/3"}]


@pytest.mark.parametrize("victim", ["broker:v1", "broker", "v1"])
def test_any_broker_can_be_killed_under_a_tap_and_an_audit(victim):
    faults = snfc.Faults(events=[{"at": 0.4, "kill": victim, "seconds": 0.2}])
    result = snfc.run(*pair(), edge_brokers="per-node", faults=faults, taps="all", audit="v1")
    assert (result.ok, result.secure, result.restarts) == (True, True, {victim: 1})
    assert result.audit.generations == result.decoded.correct == 10_000
    assert len({span[0] for span in result.to_data()["timeline"]["spans"]}) > 1  # epochs


def test_a_broker_that_stays_dead_is_named():
    faults = snfc.Faults(events=[{"at": 0.4, "kill": "broker:t", "restart": False}])
    result = snfc.run(*pair(), edge_brokers="per-node", faults=faults)
    assert result.exit_code == 3 and result.failure.startswith("lost broker:t")


@pytest.mark.asyncio
async def test_a_live_tap_moves_from_broker_to_broker():
    with stage(*LEAKING, RunOptions(edge_brokers="per-node", live=True)) as staged:
        async with staged.launch() as session:
            running = asyncio.create_task(session.conduct())
            for edges, nodes, leak in (["e5"], [], 0), (["e3"], [], 1), ([], ["v1"], 2):
                await session.retap(edges, nodes)
                while session.snapshot().taps[0].measured is None:
                    await asyncio.sleep(0.05)
                assert session.snapshot().taps[0].measured == leak
            session.finish()
            assert (await running).failure is None


@contextlib.contextmanager
def three_brokers(folder):
    """Their URLs, and for each a client that hears everything."""
    with contextlib.ExitStack() as stack:
        urls, clients = [], []
        for name in "abc":
            (folder / name).mkdir()
            port = stack.enter_context(open_mosquitto(folder / name))
            clients.append(
                stack.enter_context(Client(snfc.BrokerAddress(host="127.0.0.1", port=port)))
            )
            clients[-1].subscribe("#")
            urls.append(f"mqtt://127.0.0.1:{port}")
        yield urls, clients


def channels(client):
    return {t.split("/", 2)[2].removeprefix("ack/") for t in client.topics()}


@needs_mosquitto
def test_the_users_brokers_carry_their_edges_and_nothing_else(tmp_path):
    with three_brokers(tmp_path) as ((main, first, second), clients):
        edges = {"e1": first, "e2": second}
        result = snfc.run(SUM, wider.dealer_code(SUM), broker=main, edge_brokers=edges, taps="all")
        assert result.secure and not result.isolated and second in result.notes[-1]
        assert [channels(client) for client in clients[1:]] == [{"edge/1"}, {"edge/2"}]
        assert {name for name in channels(clients[0]) if "edge" in name} == {"edge/3"}
        assert "key/1" in channels(clients[0])


@needs_mosquitto
@pytest.mark.asyncio
async def test_a_prepared_run_is_audited_on_the_users_brokers(tmp_path):
    for name, document in zip(("p.yaml", "c.yaml"), pair(), strict=True):
        document.save(tmp_path / name)
    with three_brokers(tmp_path) as ((main, first, second), clients):
        (tmp_path / "edges.yaml").write_text(f"e1: {first}\ne5: {second}\n")
        options = "--broker", main, "--edge-brokers", "edges.yaml", "--audit", "v1", "-o", "run"
        _, prepared = cli_json("prepare", "p.yaml", "--code", "c.yaml", *options, cwd=tmp_path)
        configs = [WorkerConfig.load(tmp_path / file) for file in prepared["workers"].values()]
        command = *SNFC, "orchestrate", tmp_path / "run", "--json"
        done, *_ = await asyncio.gather(
            asyncio.to_thread(subprocess.run, command, capture_output=True),
            *(serve(make_worker(config)) for config in configs),
        )
        result = json.loads(done.stdout)
        assert (result["secure"], result["audit"]["generations"]) == (True, 10_000)
        assert [channels(client) for client in clients[1:]] == [{"edge/1"}, {"edge/5"}]
    rules = (tmp_path / "run/acl").read_text().split("user ")[1:]
    assert all(("/control/" in own) + ("edge/5\n" in own) <= 1 for own in rules)


def test_an_edge_broker_out_of_reach_is_named():
    url = free_address().url
    result = snfc.run(*pair(), edge_brokers={"e5": url}, taps=[], patience=1)
    assert result.exit_code == 3 and f"v1, t cannot reach the broker {url}" in result.failure


@needs_mosquitto
def test_a_node_that_knows_one_broker_is_refused_before_anything_is_sent():
    program = f"exec:{SNFC[0]} {ROOT / 'tests/released/foreign_relay.py'}"
    result = snfc.run(*pair(), edge_brokers="per-node", nodes={"v1": program})
    assert result.failure.startswith("v1 knows of one broker only")
    assert not any(edge.sent for edge in result.traffic)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("e9: mqtt://127.0.0.1", "unknown edge 'e9'"),
        ("e1: embedded", "e1: expected a broker's URL"),
        ("e1:", "e1: expected a broker's URL"),
        ("e1: http://127.0.0.1", "e1: unknown broker"),
        ("e1: mqtt://a:b@127.0.0.1", "SNFC_USERNAME"),
        ("[mqtt://127.0.0.1]", "expected a broker for each edge"),
        ("e1: mqtt://127.0.0.1\ne1: mqtt://127.0.0.2", "twice"),
        (None, "expected per-node or a file"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "edges.yaml").write_text(text)
    with pytest.raises(snfc.InputError, match=message):
        make_plan(*pair(), RunOptions(edge_brokers=str(tmp_path / "edges.yaml")))


def test_only_a_broker_that_we_start_can_be_killed():
    faults = snfc.Faults(events=[{"at": 0.5, "kill": "broker:v1"}])
    with pytest.raises(snfc.InputError, match="only with --edge-brokers per-node"):
        make_plan(*pair(), RunOptions(faults=faults, edge_brokers={"e1": "mqtt://127.0.0.1"}))


def test_the_main_password_on_a_plain_link_is_pointed_out(monkeypatch):
    def notes():
        edges = {"e1": "mqtt://127.0.0.1:2"}
        return make_plan(*pair(), RunOptions(broker="mqtt://127.0.0.1:1", edge_brokers=edges)).notes

    for name in "SNFC_USERNAME", "SNFC_PASSWORD":
        monkeypatch.setenv(name, "main")
    assert "SNFC_EDGE_USERNAME" in notes()[0]
    for name in "SNFC_EDGE_USERNAME", "SNFC_EDGE_PASSWORD":
        monkeypatch.setenv(name, "edge")
    assert notes() == []
