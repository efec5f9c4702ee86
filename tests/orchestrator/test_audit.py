"""Nodes that someone else wrote, in live runs with no flags."""

import hashlib
import itertools
import math
import random
import zlib

import numpy as np
import pytest

import snfc
from support import cli, cli_json
from support.gallery import (
    MASKS,
    RELAY_BUGS,
    SOUND,
    SOURCE_BUGS,
    congruential,
    in_step,
    masked_pair,
    relay,
    source,
)
from support.sweeps import covering

FIELDS = [5, 256, "2^31-1"]
PAIR = masked_pair(65521)


def decodes(result):
    return result.decoded.correct == result.generations and not result.failure


@pytest.mark.parametrize(("bug", "field"), covering(RELAY_BUGS, FIELDS))
def test_a_bug_in_a_relay(bug, field):
    cause, pad = RELAY_BUGS[bug]
    result = snfc.run(*masked_pair(field), nodes={"v1": relay(pad)})
    audit = result.audit
    assert decodes(result) and result.exit_code == 1 and not audit.alarms
    assert {(each.node, each.edge) for each in audit.departures} == {("v1", "e5"), ("v1", "e6")}
    assert (bool(audit.leaks), result.secure) == (
        (True, False) if cause == "leak" else (False, None)
    )
    assert "v1" in result.verdict and "leaked nothing" not in result.verdict


@pytest.mark.parametrize(("bug", "field"), covering(SOURCE_BUGS, FIELDS))
def test_a_bug_in_a_source(bug, field):
    cause, keys = SOURCE_BUGS[bug]
    result = snfc.run(*masked_pair(field), nodes={"s2": source(keys)})  # the tap is on s1
    assert decodes(result) and (result.exit_code, result.secure) == (1, None)
    assert result.audit.causes == {"s2": cause} and not result.audit.departures
    assert result.audit.alarms[0].startswith("s2") and result.audit.alarms[0] in result.verdict


@pytest.mark.parametrize("field", FIELDS)
def test_two_sources_with_the_same_keys(field):
    result = snfc.run(*masked_pair(field), nodes=in_step())
    assert decodes(result) and set(result.audit.causes.values()) == {"shared"}


@pytest.mark.parametrize("field", [256, "2^31-1"])
def test_a_congruential_generator(field):
    keys = source(lambda s, k, m, n: congruential(s, len(k)))
    assert snfc.run(*masked_pair(field), nodes={"s1": keys}).audit.causes == {"s1": "linear"}


def test_the_mersenne_twister():
    twister = source(lambda s, k, m, n: [random.getrandbits(8) for _ in k])
    assert snfc.run(*masked_pair(256), nodes={"s1": twister}).audit.causes == {"s1": "linear"}


@pytest.mark.parametrize(("kind", "field"), covering(SOUND, FIELDS))
def test_sound_nodes_pass(kind, field, snfc_testbed):
    result = snfc_testbed.run(*masked_pair(field), nodes=SOUND[kind])
    snfc_testbed.assert_secure(result)
    assert result.secure and result.audit.nodes == ["s1", "s2", "v1", "t"]
    assert result.audit.variants == (["v1"] if "relay" in kind else [])
    assert result.audit.restarted == ["s1", "s2"] and not result.restarts


def test_a_departure_is_counted_and_placed_exactly():
    sent = {}

    def pad(r, p, m, n):
        wrong = np.where((n >= 4321) & (n % 7 == 0), (p + 1) % 65521, p)
        sent.update(zip(n.tolist(), zip(p.tolist(), wrong.tolist(), strict=True), strict=True))
        return wrong

    result = snfc.run(*PAIR, relays={"v1": relay(pad)})
    found = result.audit.departures[1]
    numbers = range(4326, 10_000, 7)
    assert (found.edge, found.generations, found.first) == ("e6", len(numbers), 4326)
    assert (found.expected, found.actual) == sent[4326] and result.audit.generations == 10_000
    assert "on e5 in 811 of 10,000 generations, first in generation 4,326" in result.verdict
    with pytest.raises(AssertionError, match="v1 did not apply the code on e6"):
        snfc.testing.assert_secure(result)


def test_a_leaking_variant_is_told_what_it_reveals():
    result = snfc.run(*PAIR, nodes={"v1": relay(RELAY_BUGS["a message as the pad"][1])})
    assert result.audit.leaks[0].startswith("v1 applies another linear map")
    assert (
        "e5 reveals s1 + 2*s2" in result.verdict or "e6 reveals the message of s2" in result.verdict
    )
    snfc.testing.assert_leaks(result)


def test_a_variant_that_changes_its_map_is_a_departure():
    switching = relay(lambda r, p, m, n: np.where(n < 9999, r.field.add(p, m), m))
    result = snfc.run(*PAIR, nodes={"v1": switching})
    assert not result.ok and not result.audit.variants and result.audit.departures


WIDE = (
    snfc.networks.tree(1, 1, 3),
    snfc.Code(
        field=65521,
        message_symbols=1,
        key_symbols={"s1": 1},
        edges={"e1": "m + k", "e2": "k", "e3": "2*k", "e4": "e1", "e5": "e2", "e6": "0"},
    ),
)


@pytest.mark.parametrize(
    ("third", "expected"),
    [
        (lambda f, m, k: f.add(m, k), "variant"),
        (lambda f, m, k: 0 * k, "variant"),
        (lambda f, m, k: m, "leak"),
        (lambda f, m, k: f.mul(m, m), "departure"),
        (lambda f, m, k: np.roll(k, 1), "departure"),
    ],
)
def test_a_source_that_sends_something_else_on_a_spare_edge(third, expected):
    class Odd(snfc.Source):
        def encode(self, messages, received):
            sent = dict(super().encode(messages, received))
            return sent | {"e3": third(self.field, messages, sent["e2"])}

    result = snfc.run(*WIDE, nodes={"s1": Odd}, taps="all" if expected == "variant" else None)
    assert decodes(result) and result.secure == {"variant": True, "leak": False}.get(expected)
    assert result.ok == (expected == "variant") == (not result.audit.departures)


class Adapter(snfc.Source):
    def keys(self, generations):
        from seeded_library import GENERATOR

        return GENERATOR.integers(0, self.field.order, (1, generations))


def test_a_seed_in_a_library_is_found_however_often_it_was_used_here(tmp_path, monkeypatch):
    (tmp_path / "seeded_library.py").write_text(
        "import numpy\nGENERATOR = numpy.random.default_rng(1)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for _ in range(2):
        assert snfc.run(*PAIR, nodes={"s1": Adapter}).audit.causes == {"s1": "restart"}


def test_keys_made_of_a_counter_and_the_message():
    def keys(s, k, m, n):
        return [
            zlib.crc32(hashlib.md5(b"%d %d" % pair).digest()) for pair in zip(n, m, strict=True)
        ]

    assert snfc.run(*masked_pair(256), nodes={"s1": source(keys)}).audit.causes == {"s1": "restart"}


def test_tiny_blocks_shorten_no_test():
    fixed = source(SOURCE_BUGS["a fixed seed"][1])
    result = snfc.run(*masked_pair(2), nodes={"s1": fixed}, block=1, generations=60)
    assert result.audit.causes == {"s1": "restart"} and result.audit.generations > 80_000


def test_a_variant_may_repair_a_code():
    problem, sound = PAIR
    leaking = snfc.Code(
        **sound.to_data() | {"edges": MASKS | {"e5": "e1 - e2 + e3 - e4", "e6": "0"}}
    )

    class Subtracting(snfc.Sink):
        def decode(self, received):
            return self.field.sub(received["e5"], received["e6"])

    nodes = {"v1": relay(lambda r, p, m, n: p), "t": Subtracting}
    result = snfc.run(problem, leaking, nodes=nodes, taps="all")
    assert result.ok and result.secure and result.audit.variants == ["v1", "t"]


def test_a_block_that_a_restart_replaces_is_audited_too():
    calls = itertools.count()

    class Slipping(snfc.Relay):
        def encode(self, received):
            sent = super().encode(received)
            return sent if next(calls) else dict.fromkeys(sent, 0 * received["e1"])

    links = [{"edges": ["e5", "e6"], "delay_ms": 1500}]  # so the first block is lost with the sink
    faults = snfc.Faults(links=links, events=[{"at": 0, "kill": "t", "seconds": 0.5}])
    options = {"block": 1000, "generations": 2000, "nodes": {"v1": Slipping}, "faults": faults}
    result = snfc.run(snfc.networks.line(3, 2), **options)
    assert decodes(result) and result.audit.departures[0].generations > 990


def test_a_node_that_breaks_the_decoding_is_named():
    class Careless(snfc.Sink):
        def decode(self, received):
            return received["e5"]

    result = snfc.run(*PAIR, nodes={"t": Careless})
    assert result.decoded.wrong and [(d.node, d.edge) for d in result.audit.departures] == [
        ("t", None)
    ]


@pytest.mark.parametrize("case", ["ring", "tree", "branch-keyed", "branch-full-rate"])
def test_our_own_nodes_pass_on_the_papers_codes(case):
    result = snfc.run(case, case, audit="all", generations=1000)
    assert result.ok and result.secure and not result.audit.variants
    assert len(result.audit.nodes) == len(result.problem.network.nodes)


def test_the_audit_holds_under_loss_and_restarts():
    faults = snfc.Faults(
        links=[{"edges": "all", "loss": 0.05, "corrupt": 0.05, "duplicate": 0.1}],
        events=[{"at": 0.3, "kill": "s1"}, {"at": 0.6, "kill": "broker"}],
    )
    result = snfc.run(*PAIR, audit="all", faults=faults)
    assert result.ok and result.secure and result.restarts == {"s1": 1, "broker": 1}


def test_what_is_audited():
    assert snfc.run(*PAIR, generations=100).audit is None
    result = snfc.run(*PAIR, generations=100, audit="t, v1")
    assert (result.audit.nodes, result.audit.generations) == (["v1", "t"], 100)
    assert "Audit of 100 generations: v1, t applied the code." in result.verdict
    with pytest.raises(snfc.InputError, match="unknown node 'v2'"):
        snfc.run(*PAIR, audit=["v2"])


def test_too_short_an_audit_clears_nothing():
    result = snfc.run(*PAIR, generations=2, nodes={"v1": snfc.Relay})
    assert result.secure is None and "too little traffic for the audit" in result.verdict


def test_an_audit_changes_no_seeded_message(tmp_path):
    for name, audit in ("plain", None), ("audited", "all"):
        assert snfc.run(*PAIR, seed=5, audit=audit, output=tmp_path / f"{name}.npy").ok
    assert (tmp_path / "plain.npy").read_bytes() == (tmp_path / "audited.npy").read_bytes()


@pytest.mark.parametrize(
    "nodes",
    [
        {"s2": source(SOURCE_BUGS["a fixed seed"][1])},
        {"v1": relay(RELAY_BUGS["each pad twice"][1])},
        {"v1": relay(RELAY_BUGS["no pad"][1])},
    ],
)
def test_real_rows_wait_for_the_audit(nodes):
    result = snfc.run(*PAIR, nodes=nodes, inputs=np.ones((500, 2), int))
    assert (result.exit_code, result.withheld) == (1, 500)


def test_a_departure_among_real_rows_stops_them_and_shows_none():
    late = relay(lambda r, p, m, n: np.where(n < 20_000, p, m))
    result = snfc.run(*PAIR, nodes={"v1": late}, inputs=np.full((90_000, 2), 12345), block=1000)
    assert result.withheld > 50_000 and result.audit.departures[0].actual is None
    assert "12345" not in str(result.audit) + result.verdict


def test_a_variant_must_hide_all_real_inputs():
    problem, code = PAIR
    revealing = {"v1": relay(lambda r, p, m, n: m)}  # the sum stays hidden from any one edge
    assert snfc.run(problem.replace(secret="sum"), code, nodes=revealing).secure
    result = snfc.run(
        problem.replace(secret="sum"), code, nodes=revealing, inputs=np.ones((9, 2), int)
    )
    assert result.withheld == 9 and result.audit.leaks


def test_a_leak_in_the_traffic_of_a_wiretap_set_is_not_secure_but_one_beyond_them_is():
    assert snfc.run(*PAIR, faults=snfc.Faults(keys={"s1": "zero"})).secure is False
    result = snfc.run(*PAIR, taps=["e1,e2"])
    assert result.taps[0].leaks and result.secure is True


def test_the_verdict_says_what_it_rests_on(tmp_path):
    code, result = cli_json("run", "ring", "--code", "ring", "--audit", "all", "--tap", "all")
    assert code == 0 and result["basis"]["sets_measured"] == result["basis"]["sets"] == 12
    assert {"nodes", "generations", "departures", "alarms"} <= result["audit"].keys()
    first = cli("run", "ring", "--code", "ring").stdout.splitlines()[0]
    assert "leaked nothing (e" in first and "The algebra clears every wiretap set (12)" in first


def test_no_speed_is_given_where_the_time_includes_tests_of_keys():
    for audited, timed in ("s1", False), ("v1", True):
        shown = cli("run", "ring", "--code", "ring", "--audit", audited, check=True).stdout
        assert ("MB/s" in shown, "time includes the audit's tests" in shown) == (timed, not timed)


def test_part_of_the_wiretap_sets_is_unknown_and_not_ok():
    count = 70
    edges = {f"e{i}": [[0, *(pow(i, j, 65521) for j in range(8))]] for i in range(1, count)}
    edges[f"e{count}"] = [[1, *(pow(count, j, 65521) for j in range(8))]]
    problem = snfc.networks.line(1, count, wiretap=7)
    result = snfc.run(
        problem, snfc.Code(field=65521, key_symbols={"s1": 8}, edges=edges), taps="all"
    )
    assert decodes(result) and (result.ok, result.secure, result.exit_code) == (False, None, 1)
    assert result.basis.sets == math.comb(count, 7)
    assert result.verdict.startswith("Unknown: only") and result.judgement.outcome == "unknown"
