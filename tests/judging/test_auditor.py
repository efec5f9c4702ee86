"""The audit, fed with traffic that is computed by hand."""

import numpy as np
import pytest

import snfc
from snfc.coding._checks.randomness import KeyTests
from snfc.orchestrator._judging.audit import Auditor
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Block
from snfc.orchestrator._planning.planner import make_plan
from support.in_memory import Q, carried, drawn, pair, plan_of


class Audited:
    def __init__(self, nodes, width=1, plan=None):
        self.auditor = Auditor(plan or plan_of(width, audit=nodes))
        self.width, self.blocks = width, 0

    def add(self, bug=None, *, size=40, keys=None, real=False, stretch=None):
        """`bug(edges, messages)` changes the edges, which have the sink's output after them."""
        self.blocks += 1
        messages, sound = drawn(self.blocks, 2, 2, self.width, size)
        messages *= stretch != "fixed-0"
        edges = carried(messages, sound if keys is None else keys)
        self.edges = edges = np.array([*edges, messages.sum(axis=0) % Q])
        if bug:
            bug(edges, messages)
        *heard, decoded = (edges % Q).astype(np.uint16)
        block = Block(self.blocks, 0, size, range(size), stretch)
        rows = list(messages.reshape(-1, size).astype(np.uint16))
        self.auditor.add(block, rows, dict(enumerate(heard)), decoded, real=real)
        return self

    def report(self, decodes=True):
        return self.auditor.report(decodes=decodes, final=True)


def off_by_one(*places):
    def bug(edges, messages):
        for place in places:
            edges[place] += 1

    return bug


def padded(edges, messages):
    edges[4:6] += messages[1]


def unpadded(edges, messages):
    edges[4:6] -= edges[5].copy()


@pytest.mark.parametrize("width", [1, 2])
def test_sound_nodes_pass(width):
    audit = Audited("all", width).add().add().report()
    assert (audit.nodes, audit.keys) == (["s1", "s2", "v1", "t"], ["s1", "s2"])
    assert audit.generations == 80
    assert not any([audit.departures, audit.alarms, audit.leaks, audit.variants, audit.restarted])


def test_a_relay_is_cleared_only_by_more_generations_than_it_has_symbols():
    audited = Audited("v1").add(size=9)  # 6 symbols, and 4 more for 50 bits
    assert not audited.auditor.decided
    assert audited.add(size=1).auditor.decided and audited.auditor.algebra.secure is True


@pytest.mark.parametrize(
    ("node", "edge", "name"), [("s2", 2, "e3"), ("v1", 4, "e5"), ("v1", 5, "e6"), ("t", 6, None)]
)
def test_each_wrong_symbol_is_counted_and_the_first_is_shown(node, edge, name):
    audited = Audited(node, 2).add().add(off_by_one((edge, 1, 3), (edge, 0, 9), (edge, 1, 9)))
    sent = audited.edges[edge, 1, 3]
    (found,) = audited.add(off_by_one((edge, 0, 0))).report().departures
    assert (found.node, found.edge, found.generations, found.first) == (node, name, 3, 43)
    assert (found.actual, found.expected) == (sent, sent - 1)


def test_each_edge_has_its_own_departures_and_real_symbols_are_not_shown():
    audited = Audited("v1").add().add(off_by_one((4, 0, 5), (5, 0, 6), (5, 0, 7)), real=True)
    found = [
        (d.edge, d.first, d.generations, d.expected, d.actual) for d in audited.report().departures
    ]
    assert found == [("e5", 45, 1, None, None), ("e6", 46, 2, None, None)]


@pytest.mark.parametrize("width", [1, 2])
def test_a_sound_variant_passes_while_it_decodes_and_keeps_to_its_map(width):
    audited = Audited("v1", width).add(padded, size=7).add(padded).add(padded)
    audit = audited.report()
    assert (audit.variants, audit.departures, audit.leaks) == (["v1"], [], [])
    assert audited.auditor.algebra == (True, None, {4, 5})
    assert audited.report(decodes=False).departures
    audit = audited.add().add(padded).report()
    assert audit.departures and not audit.variants


@pytest.mark.parametrize("width", [1, 2])
def test_a_variant_that_leaks(width):
    audited = Audited("v1", width).add(unpadded)
    audit = audited.report()
    assert audit.leaks[0].startswith("v1 applies another linear map than the code's, so e5 reveals")
    assert audit.departures and not audit.variants and audited.auditor.algebra.secure is False


def test_a_source_that_leaves_out_its_key_leaks():
    def bare(edges, messages):
        edges[0], edges[1] = messages[0], 2 * messages[0]

    audited = Audited("s1", 2).add(bare)
    assert "reveals the message of s1" in audited.report().leaks[0]


def test_a_variant_source_has_its_keys_tested():
    def doubled(edges, messages):
        edges[0] += edges[1]

    audited = Audited("s1", 2).add(doubled).add(doubled)
    assert (audited.report().variants, audited.report().alarms) == (["s1"], [])
    audited.add(doubled, size=400, keys=np.zeros((2, 2, 400), int))
    assert list(audited.report().causes) == ["s1"]


def test_a_relay_with_keys_of_its_own_is_no_variant():
    def noisy(edges, messages):
        edges[4:6] += drawn(99, 40)

    audit = Audited("v1").add(noisy).report()
    assert len(audit.departures) == 2 and not audit.variants


def test_a_leak_of_the_code_is_not_blamed_on_a_variant_nor_cleared_by_it():
    plan = make_plan(*pair(wiretap=[["e1", "e2"], ["e5"]]), RunOptions(audit="v1"))
    audited = Audited("v1", plan=plan)
    assert audited.auditor.algebra.secure is False
    assert audited.add(padded).auditor.algebra[:2] == (False, None)


@pytest.mark.parametrize("real", [False, True])
def test_with_real_inputs_a_variant_must_hide_more_than_the_secret(real):
    plan = make_plan(*pair(secret=[[1, 0]]), RunOptions(audit="v1"))
    audited = Audited("v1", plan=plan.model_copy(update={"hides_all": real}))
    assert audited.add(unpadded).auditor.algebra.secure is not real


@pytest.mark.parametrize("size", [2, 200])
def test_the_keys_of_every_block_are_tested(size):
    audited = Audited("s2")
    for _ in range(200 // size):
        audited.add(size=size, keys=np.ones((2, 1, size), int))
    audit = audited.report()
    assert audit.causes == {"s2": "constant"} and audit.alarms[0].startswith("s2")


def test_an_alarm_among_real_rows_shows_no_value():
    audited = Audited("s1").add()
    for _ in range(2):
        audited.add(size=200, keys=np.ones((2, 1, 200), int), real=True)
        (alarm,) = audited.report().alarms
        assert alarm.startswith("the keys of s1 failed a test among the real rows (")
    earlier = Audited("s1").add(size=200, keys=np.ones((2, 1, 200), int))
    told = earlier.report().alarms
    assert earlier.add(real=True).report().alarms == told


@pytest.mark.parametrize("same", [False, True])
def test_keys_that_come_again_in_a_second_life(same):
    audited = Audited("s1").add(size=300, stretch="random")
    audited.add(size=300, keys=drawn(98, 2, 1, 300), stretch="second")
    assert not audited.report().restarted
    audit = audited.add(size=300, keys=drawn(99 - same, 2, 1, 300), stretch="third").report()
    assert (audit.restarted, audit.causes) == (["s1"], {"s1": "restart"} if same else {})


def test_an_altered_resend_is_an_alarm_about_its_audited_sender():
    audited = Audited("v1").add()
    for edge, block in (0, 1), (4, 2), (4, 3):
        audited.auditor.altered(edge, block)
    audit = audited.report()
    assert audit.alarms == ["v1 sent block 2 on e5 again with other symbols"]
    assert audit.causes == {"v1": "resend"}


def test_the_key_tests_are_told_what_the_messages_are_and_get_their_share_of_the_risk(monkeypatch):
    told = []

    class Watched(KeyTests):
        def __init__(self, field, rows, risk):
            super().__init__(field, rows, risk)
            assert risk * 12 == pytest.approx(1e-6)

        def add(self, keys, known, stretch):
            super().add(keys, known, stretch)
            told.append((stretch, keys["s2"].tolist(), known["s2"].tolist()))

    monkeypatch.setattr("snfc.orchestrator._judging.audit.KeyTests", Watched)
    audited, expected = Audited("s2"), []
    for stretch, word in ("tests", "random"), ("fixed-0", "fixed-0"), (None, "real"):
        masked, keys = audited.add(size=5, stretch=stretch, real=not stretch).edges[2:4]
        expected.append((word, keys.tolist(), ((masked - keys) % Q).tolist()))
    assert told == expected


def test_the_final_report_examines_the_last_keys():
    audited = Audited("s1").add(size=3000)
    for _ in range(5):
        assert not audited.auditor.report(decodes=True).alarms
    assert audited.add(size=40, keys=np.ones((2, 1, 40), int)).report().alarms


def test_a_sink_that_passes_symbols_on_is_audited_on_both():
    problem, code = pair()
    edges = [*problem.to_data()["edges"], {"id": "e7", "from": "t", "to": "log"}]
    code = snfc.Code(**code.to_data() | {"edges": code.edges | {"e7": [[0, 1]]}})
    auditor = Auditor(make_plan(problem.replace(edges=edges), code, RunOptions(audit="t")))
    zeros = np.zeros((1, 20), np.uint16)
    heard = dict.fromkeys(range(7), zeros)
    auditor.add(Block(0, 0, 20, range(20)), [*zeros] * 2, heard, zeros + 1, real=False)
    assert [(each.node, each.edge) for each in auditor.report(decodes=False).departures] == [
        ("t", None)
    ]
    for relayed, edges in (1, [None]), (2, [None, "e7"]):  # in a block that never settles
        auditor.abandoned([*zeros] * 2, heard | {5: zeros + 1, 6: zeros + relayed}, real=False)
        found = auditor.report(decodes=False).departures
        assert [(each.edge, each.generations) for each in found] == [(e, 20) for e in edges]


def test_the_widest_node_decides_how_much_traffic_is_enough():
    assert not Audited("s1,v1").add(size=9).auditor.decided


def test_a_second_life_begins_once(monkeypatch):
    restarts = []
    monkeypatch.setattr(KeyTests, "restart", lambda _, node: restarts.append(node))
    audited = Audited("s1").add(stretch="random").add(stretch="fixed-0")
    audited.add(stretch="second").add(stretch="second")
    assert restarts == ["s1"]
    audited.add(stretch="third").add().add()
    assert restarts == ["s1"] * 3


@pytest.mark.parametrize("early", [True, False])
def test_an_abandoned_block_is_checked_and_makes_no_variant(early):
    audited = Audited("v1").add(size=2 if early else 40)
    messages = list(np.zeros((2, 5), np.uint16))
    heard = {edge: np.full((1, 5), edge == 4, np.uint16) for edge in range(6)}
    audited.auditor.abandoned(messages, {0: heard[0]}, real=False)
    audited.auditor.abandoned(messages, heard, real=False)
    audit = audited.add().report()
    assert [(each.edge, each.generations) for each in audit.departures] == [("e5", 5)]
    assert not audit.variants


@pytest.mark.parametrize("related", [False, True])
def test_a_relation_among_more_key_rows_than_a_sample_is_long(related):
    field, keys = plan_of().problem.gf, drawn(1, 600, 640).astype(np.uint16)
    if related:
        keys[-1] = field.add(keys[0], keys[300])
    tests = KeyTests(field, {"dealer": 600}, 1e-7)
    for block in np.split(keys, 2, axis=1):
        tests.add({"dealer": block}, {"dealer": block[:0]}, "random")
        tests.restart("dealer")  # so that no sample has more than one block
    assert ["rows 1 and 600" in alarm.text for alarm in tests.alarms()] == [True] * related
