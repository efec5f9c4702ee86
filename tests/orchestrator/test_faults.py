"""Bad links and crashes on real brokers and processes."""

import pytest

import snfc
from support.live import BROKERS
from support.sweeps import covering

TREE = snfc.networks.tree(2, 3, 3)
PROBLEMS = {"tasks": TREE, "processes": snfc.networks.tree(1, 2, 3)}  # each process costs a start
BAD_LINK = {"loss": 0.15, "duplicate": 0.1, "corrupt": 0.05, "delay_ms": 3, "jitter_ms": 3}
KILLS = [{"at": at, "kill": name} for at, name in enumerate(["s2", "broker", "v1", "t"], 1)]


def run(problem=TREE, *, links=(), events=(), **options):
    return snfc.run(problem, faults=snfc.Faults(links=links, events=events), **options)


def test_heavy_loss_on_every_edge():
    result = run(links=[{"edges": "all", **BAD_LINK}], taps=["e1", "e20"])
    assert result.ok and result.decoded.correct == 10_000
    assert all(edge.sent == 64 and edge.resent and edge.dropped for edge in result.traffic)
    assert result.rejected["checksum"] and result.rejected["repeated"]
    assert all(tap.measured == 0 and tap.frames_repeated for tap in result.taps)
    assert 0 < result.latency_ms.p50 <= result.latency_ms.p99 <= result.latency_ms.max


@pytest.mark.parametrize(("broker", "backend"), covering(BROKERS, ["tasks", "processes"]))
def test_a_source_the_broker_a_relay_and_the_sink_are_killed(backend, broker):
    events = [kill | {"at": kill["at"] / 5} for kill in KILLS]
    result = run(PROBLEMS[backend], events=events, backend=backend, broker=broker)
    assert result.ok and result.decoded.correct == 10_000, result.verdict
    assert result.restarts == {"s2": 1, "broker": 1, "v1": 1, "t": 1}


def test_kills_at_the_very_start_and_end_happen_too():
    result = run(events=[{"at": 0, "kill": "s1"}, {"at": 1, "kill": "t"}], generations=5)
    assert result.ok and result.restarts == {"s1": 1, "t": 1}


def test_a_restart_under_loss_gives_the_eavesdropper_nothing():
    events = [{"at": 0.3, "kill": "s1"}, {"at": 0.6, "kill": "v1"}]
    result = run(links=[{"edges": "all", "loss": 0.1}], events=events, taps="all")
    assert result.ok and {tap.measured for tap in result.taps} == {0}


def test_an_outage_and_a_slow_link_only_delay():
    links, events = (
        [{"edges": ["e3"], "rate_kbps": 800}],
        [{"at": 0.5, "down": ["e19"], "seconds": 1}],
    )
    result = run(links=links, events=events)
    assert result.ok and [edge.id for edge in result.traffic if edge.dropped] == ["e19"]


@pytest.mark.parametrize(
    ("backend", "event", "cause"),
    [
        ("tasks", {"kill": "v2", "restart": False}, "lost v2"),
        ("tasks", {"kill": "broker", "restart": False}, "lost broker"),
        ("tasks", {"freeze": "s4"}, "lost s4"),
        ("processes", {"freeze": "v1"}, "lost v1"),
        ("tasks", {"down": ["e20"]}, "not getting through on e20"),
    ],
)
def test_what_never_comes_back_is_named_and_the_results_so_far_are_kept(
    backend, event, cause, tmp_path
):
    output = tmp_path / "out.csv"
    events = [{"at": 0.5, **event}]
    result = run(PROBLEMS[backend], events=events, backend=backend, patience=2.5, output=output)
    assert result.exit_code == 3 and cause in result.failure
    decoded = result.decoded
    assert (
        decoded.correct > 4800 and decoded.correct + decoded.missing == 10_000 and decoded.missing
    )
    assert list(tmp_path.iterdir()) == []


def test_a_short_freeze_is_survived():
    events = [{"at": 0.5, "freeze": "v1", "seconds": 0.5}]
    assert run(PROBLEMS["processes"], events=events, backend="processes").ok


def test_the_time_limit():
    result = run(links=[{"edges": ["e1"], "loss": 1}], timeout=2)
    assert result.exit_code == 3 and "timed out after 2 s" in result.failure


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("links:\n- {edges: [e99], loss: 0.1}", "line 2: links, item 1, edges: unknown edge 'e99'"),
        ("links:\n- {edges: all, los: 0.1}", "did you mean 'loss'"),
        ("links:\n- {edges: all, loss: 15}", "less than or equal to 1"),
        ("links:\n- {edges: all, delay_ms: .nan}", "delay_ms"),
        ("events:\n- {at: 0.5}", "exactly one of"),
        ("events:\n- {at: 0.5, kill: v9}", "line 2: events, item 1, kill: unknown node 'v9'"),
        ("keys: {v1: zero}", "unknown source 'v1'"),
        ("keys: {s1: weak}", "'zero', 'constant', 'reused' or 'biased'"),
    ],
)
def test_a_wrong_faults_file(text, message, tmp_path):
    (tmp_path / "faults.yaml").write_text(text)
    with pytest.raises(snfc.InputError, match=r"faults\.yaml") as raised:
        snfc.run(TREE, faults=tmp_path / "faults.yaml")
    assert message in str(raised.value)
