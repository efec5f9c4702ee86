"""Runs with several sinks, a dealer and spies, on a broker in memory."""

import numpy as np
import pytest

import snfc
from snfc.formats._tables.inputs import open_column
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._judging.judge import Judge
from snfc.orchestrator._judging.output import collect_output
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.faults import Faults
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from support import wider
from support.in_memory import MemoryRun, table_of

SUM = wider.summation(3, 1)
PADS = wider.dealer_code(SUM)
RING = wider.summation(5, 1, shared_keys="pairwise")
RING_CODE = wider.graph_code(RING, wider.circle(5, 1))


def planned(problem, code, **options):
    real = options.get("inputs") is not None or options.get("own_inputs")
    options = {"seed": 1} | ({} if real else {"generations": 400}) | options
    table = table_of(problem, options["inputs"]) if options.get("inputs") else None
    return make_plan(problem, code, RunOptions(**options), table), table


def run(problem, code, *, tamper=None, **options):
    plan, table = planned(problem, code, **options)
    if options.get("nodes") or options.get("audit") or options.get("faults"):  # no one restarts
        kept = {name: min(n, 2) for name, n in plan.stretches.items() if name[-1] != "d"}
        plan = plan.model_copy(update={"stretches": kept})
    return MemoryRun(plan, nodes=options.get("nodes"), tamper=tamper, table=table).finish()


@pytest.mark.parametrize("seed", range(25))
def test_a_run_of_any_code_agrees_with_its_algebra(seed):
    problem, code = wider.tiny_case(seed)
    exact, result = snfc.verify(problem, code), run(problem, code, taps="all")
    assert (result.secure, result.decoded.wrong == 0) == (exact.secure, exact.decodable)
    assert all(tap.measured == tap.predicted and not tap.alarms for tap in result.taps)
    assert all(tap.leaks == bool(tap.predicted) for tap in result.taps)
    assert all(tap.attack_success == 1 for tap in result.taps if tap.leaks)
    leaking = {frozenset(tap.nodes) for tap in result.taps if tap.nodes and tap.leaks}
    assert leaking == {*map(frozenset, exact.leaking_coalitions)}
    assert result.basis.coalitions_measured == exact.coalitions_total


@pytest.mark.parametrize("seed", range(8))
def test_honest_nodes_of_every_kind_pass_the_audit(seed):
    result = run(*wider.tiny_case(seed), audit="all")
    assert (result.audit.departures, result.audit.alarms, result.audit.variants) == ([], [], [])


def test_the_default_spy_is_the_worst_coalition():
    (tap,) = run(SUM, PADS).taps
    assert (tap.nodes, tap.measured, tap.leaks) == (["t", "u1"], 0, False)
    assert tap.attack_success < 0.01
    result = run(wider.summation(5, 2, shared_keys="pairwise"), RING_CODE)
    assert (result.secure, result.taps[0].nodes) == (False, ["t", "u1", "u3"])


def test_a_coalition_one_member_too_large_is_caught_but_does_not_blame_the_code():
    result = run(RING, RING_CODE, spies=["t,u1", ["t", "u1", "u3"]])
    assert [(t.predicted, t.measured) for t in result.taps] == [(0, 0), (1, 1)]
    assert result.objections == ["t with u1, u3 learns the message of u2"]
    assert (result.taps[1].attack_success, result.exit_code, result.secure) == (1, 1, True)
    snfc.testing.assert_leaks(result, "t", "u1", "u3")


def test_a_spy_that_is_given_the_whole_secret_has_nothing_to_guess():
    (tap,) = run(SUM, PADS, spies="t,u1,u2").taps
    assert (tap.leaks, tap.measured, tap.attack_success) == (False, 0, None)


def test_a_leak_that_no_spy_sees_is_noted_and_stops_real_inputs():
    problem = wider.summation(5, 2, shared_keys="pairwise")
    result = run(problem, RING_CODE, spies="t")
    assert result.secure is False and "t with u1, u3 learns" in result.notes[0]
    inputs = dict.fromkeys(problem.sources, (1, 2))
    with pytest.raises(snfc.InputError, match="does not hide all messages: t with u1, u3"):
        run(problem, RING_CODE, inputs=inputs, modular=True)


def test_one_wrong_sink_makes_a_generation_wrong():
    class Off(snfc.Sink):
        def decode(self, received):
            target = super().decode(received)
            target[0, 0] = (target[0, 0] + 1) % 3
            return target

    result = run(*wider.case("butterfly GF(3)"), nodes={"t2": Off})
    assert result.decoded.wrong == 4 and not result.ok
    assert [(each.node, each.edge) for each in result.audit.departures] == [("t2", None)]


@pytest.mark.parametrize("fault", ["zero", "constant", "reused", "biased"])
def test_broken_dealt_keys_are_blamed_on_the_dealer(fault):
    result = run(SUM, PADS, faults=Faults(keys={"dealer": fault}))
    assert list(result.audit.causes) == ["dealer"] and result.secure is not True
    assert fault == "biased" or result.secure is False


def test_a_dealers_class_is_audited():
    class Twice(snfc.Source):
        def keys(self, generations):
            return super().keys(generations)[[0, 0]]

    assert run(SUM, PADS, nodes={"dealer": snfc.Source}).secure is True
    result = run(SUM, PADS, nodes={"dealer": Twice})
    assert list(result.audit.causes) == ["dealer"] and not result.ok


class Bare(snfc.Source):
    def encode(self, messages, received):
        self.dealt = 0 * self.dealt
        return super().encode(messages, received)


class Stale(snfc.Source):
    def encode(self, messages, received):
        self.dealt[:, -1] = self.dealt[:, 0]
        return super().encode(messages, received)


def test_a_source_is_held_to_the_keys_that_it_was_dealt():
    assert run(SUM, PADS, nodes={"u1": snfc.Source}).secure is True
    result = run(SUM, PADS, nodes={"u1": Stale})
    assert [(each.node, each.edge) for each in result.audit.departures] == [("u1", "e1")]


def test_sources_that_all_drop_their_pads_decode_and_are_told_what_leaks():
    result = run(SUM, PADS, nodes=dict.fromkeys(SUM.sources, Bare), taps=[])
    assert (result.decoded.wrong, result.secure) == (0, False)
    assert "so t learns the message of u1, the message of u2" in result.audit.leaks[0]


def test_a_new_epoch_gets_new_keys_even_with_a_seed():
    shares = {}

    def watch(reader, topic, data):
        if reader == "u1" and "/key/" in topic:
            frame = plan.frame_format.parse(data)
            shares[frame.epoch, frame.block] = bytes(frame.payload)
        return [data]

    plan, _ = planned(SUM, PADS, block=20)
    played = MemoryRun(plan, tamper=watch).play(until=lambda coordinator: coordinator.settled > 2)
    played.step()
    played.start("u2")
    assert played.finish().ok
    assert len({block for _, block in shares}) < len(shares) == len(set(shares.values()))


def test_dealt_keys_reach_their_holder_and_its_spy_alone():
    plan, _ = planned(SUM, PADS, taps="e1", spies="t,u2")
    parties = MemoryRun(plan).parties
    keys = {v: [t for t in party.subscriptions if "/key/" in t] for v, party in parties.items()}
    assert keys.pop("spy 1") == keys["u2"] and len(keys.pop("dealer")) == 3
    assert {name: len(own) for name, own in keys.items() if own} == {"u1": 1, "u2": 1, "u3": 1}
    heard = {topic.split("/")[2] for topic in parties["dealer"].subscriptions}
    assert heard == {"control", "input", "ack"}


def two_sinks():
    edges = wider.links("s>t s>t s>w c>w")
    sinks = {"t": "a; b", "w": "a - b + c"}
    problem = snfc.Problem(
        field=65521, sources=["a", "c", "b"], held_by={"a": "s", "b": "s"}, sinks=sinks, edges=edges
    )
    rows = {"e1": "a", "e2": "b", "e3": "a - b", "e4": "m"}
    return problem, snfc.Code(field=65521, edges=rows)


def test_each_sinks_results_are_written(tmp_path):
    problem, code = two_sinks()
    (tmp_path / "in.csv").write_text("b,a,c\n1,10,100\n-2,20,0\n")
    options = {"inputs": tmp_path / "in.csv", "output": tmp_path / "out.csv"}
    assert snfc.run(problem, code, **options).ok
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == ["t: a,t: b,w: a + c - b", "10,1,109", "20,-2,22"]


def own_run(problem, code, files, tmp_path, tamper=None, **options):
    plan, _ = planned(problem, code, own_inputs=True, **options)
    own = {}
    for node, text in files.items():
        (tmp_path / node).write_text(text)
        names = [source for source in problem.sources if problem.network.holder[source] == node]
        own[node] = open_column(tmp_path / node, names, problem.gf, plan.own_inputs)
    with collect_output(None, plan, in_memory=True) as output:
        played = MemoryRun(plan, own=own, output=output, tamper=tamper)
        return played, played.finish(), output.accept()


def test_a_node_reads_all_its_messages_from_its_own_file(tmp_path):
    files = {"s": "b,a\n1,10\n-2,20\n", "c": "100\n0\n"}
    _, result, outputs = own_run(*two_sinks(), files, tmp_path)
    assert result.ok and outputs.tolist() == [[10, 1, 109], [20, -2, 22]]


def test_no_spy_or_auditor_hears_the_rows_that_stay_on_their_hosts(tmp_path):
    private, overheard = set(), []

    def watch(reader, topic, data):
        if reader == "u1" and "/input/" in topic and data[5] == 6:
            private.add(data[16:20])  # the epoch
        listens = reader in ("spy 1", "orchestrator") and topic.split("/")[2] in ("key", "edge")
        overheard.extend([data[16:20]] * listens)
        return [data]

    files = {name: f"{i}\n{10 * i}\n" for i, name in enumerate(SUM.sources, 1)}
    _, result, outputs = own_run(SUM, PADS, files, tmp_path, watch, taps="all", audit="u1")
    assert result.ok and np.ravel(outputs).tolist() == [6, 60]
    assert private and overheard and private.isdisjoint(overheard)


@pytest.mark.parametrize("party", ["spy 1", "orchestrator"])
def test_a_listener_that_starts_again_among_such_rows_hears_none(party, tmp_path):
    overheard = set()

    def watch(reader, topic, data):
        if reader in ("spy 1", "orchestrator") and topic.split("/")[2] in ("key", "edge"):
            overheard.add(int.from_bytes(data[16:20], "little"))
        return [data]

    plan, _ = planned(SUM, PADS, own_inputs=True, audit="t", seed=None)
    plan = plan.model_copy(update={"block": 1})
    (tmp_path / "rows").write_text("7\n" * 30)
    own = {v: open_column(tmp_path / "rows", v, SUM.gf, plan.own_inputs) for v in SUM.sources}
    played = MemoryRun(plan, own=own, tamper=watch).play(lambda c: c.reached > 0)
    private = played.coordinator.endpoint.epoch
    played.step()
    if party == "orchestrator":
        played.judge = Judge(plan, truth := Truth(plan, None), None)
        played.parties[party] = Coordinator(plan, truth, played.judge, shared=True)
        played.coordinator = played.parties[party]
    else:
        played.start(party)
    result = played.finish()
    assert result.secure and result.taps[0].measured == 0 and overheard and private not in overheard


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spies": "t,u9"}, "--spy: unknown node 'u9'"),
        ({"spies": "t,t"}, "listed twice"),
        ({"spies": [[]]}, "at least one node"),
        ({"spies": ["t", "u1"], "live": True}, "one eavesdropper"),
        ({"nodes": {"dealer": Bare}}, "only draws keys"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(snfc.InputError, match=message):
        planned(SUM, PADS, **options)


def test_a_class_that_would_get_nothing_is_refused():
    keys = {"target": "a", "shared_keys": [["a", "r"]], "edges": wider.links("a>t r>t")}
    problem = snfc.Problem(field=5, sources=["a"], sink="t", **keys)
    with pytest.raises(snfc.InputError, match="r has no incoming edge or dealt key"):
        planned(problem, snfc.Code(field=5, edges={"e1": "m"}), nodes={"r": snfc.Relay})


def test_a_code_without_dealt_keys_has_no_dealer():
    plain = snfc.Code(field=65521, edges=dict.fromkeys(["e1", "e2", "e3"], "m"))
    with pytest.raises(snfc.InputError, match="no dealer"):
        planned(SUM, plain, faults=Faults(events=[{"at": 0.5, "kill": "dealer"}]))


class Pad(snfc.Source):
    def keys(self, generations):
        return self.dealt.sum(axis=0, keepdims=True) % self.field.order


@pytest.mark.parametrize(("own", "causes"), [(snfc.Source, {}), (Pad, {"s": "messages"})])
def test_a_key_that_cancels_a_pad_of_many_dealt_rows_is_found(own, causes):
    keys = {"target": "s", "secret": "s", "wiretap": 1, "shared_keys": [["s", "t"]]}
    edges = wider.links("s>t s>t")
    problem = snfc.Problem(field=65521, sources=["s"], sink="t", edges=edges, **keys)
    dealt = dict.fromkeys("st", np.eye(40, dtype=int))
    rows = {"e1": [[1, 1] + [-1] * 40], "e2": "k"}
    code = snfc.Code(field=65521, key_symbols={"s": 1}, dealt_symbols=40, dealt=dealt, edges=rows)
    result = run(problem, code, nodes={"s": own}, taps=[])
    assert (result.audit.causes, result.secure) == (causes, None if causes else True)


def test_a_node_with_too_many_rows_for_the_key_tests_is_not_cleared(monkeypatch):
    monkeypatch.setattr("snfc.coding._checks.key_patterns.WIDEST", 1)
    result = run(SUM, PADS, nodes={"dealer": snfc.Source})
    assert result.secure is None and "keys of dealer are too many" in result.verdict
