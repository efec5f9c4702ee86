"""The attack on captures that are written from the frames of runs in memory."""

import io
import json
import random
import re
import struct
import zlib
from functools import cache

import numpy as np
import pytest
from websockets.frames import Frame, Opcode

import snfc
from snfc._cli.main import main
from snfc.formats._tables.inputs import open_column
from snfc.orchestrator._control import releases
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from support import packets
from support.in_memory import pair
from support.recording import Recording, mutated
from support.wider import dealer_code, summation

NUMBERS = np.random.default_rng(0).integers(-9000, 9000, (1001, 2)) / 100
EDGES = [f"e{n}" for n in range(1, 7)]


@cache
def plain():
    return Recording(*pair(), generations=400)


def block_of(message):
    return int.from_bytes(message[1][24:32], "little")


def epoch_of(message):
    return int.from_bytes(message[1][16:20], "little")


def table(path):
    heading, *lines = path.read_text().splitlines()
    return heading, [[float(cell) for cell in line.split(",")] for line in lines]


def refusal(attack, *arguments, **options):
    with pytest.raises(snfc.InputError) as raised:
        attack(*arguments, **options)
    return str(raised.value)


@pytest.mark.parametrize("edge", EDGES)
def test_one_edge_yields_nothing(edge, tmp_path):
    found = plain().attack(edge, output=tmp_path / "out.csv")
    assert (found.edges, found.generations, found.predicted, found.measured) == ([edge], 400, 0, 0)
    assert found.ok and found.taps[0].attack_success < 0.05 and not [*tmp_path.iterdir()]
    assert plain().attack(edge, result=None).measured is None


@pytest.mark.parametrize(
    ("edges", "revealed"),
    [
        ("e1 e2", ["s1"]),
        ("e5 e6", ["s1 + s2"]),
        ("e1 e3", []),
        ("e2 e3 e6", ["s2"]),
        (" ".join(EDGES), ["s1", "s2"]),
    ],
)
def test_sets_of_edges(edges, revealed):
    for result in plain().result, None:
        found = plain().attack(*edges.split(), result=result)
        assert (found.revealed, found.predicted) == (revealed, len(revealed))
        assert found.measured == (result and len(revealed)) and found.generations == 400
        assert found.leaks == bool(revealed) == found.exit_code and not found.alarms


@pytest.mark.parametrize("seed", [None, 4])
@pytest.mark.parametrize("width", [1, 3])
def test_real_rows_come_back_once_each_despite_restarts_and_cuts(width, seed, tmp_path):
    def cut(coordinator):  # differently in each epoch
        return 1500 if coordinator.reached < 0 else 19 if coordinator.endpoint.epoch < 3 else 75

    run = Recording(*pair(width), inputs=NUMBERS, seed=seed, cut=cut, restarts=[-5000, 100])
    assert run.result.ok and len({*map(epoch_of, run.messages("e2"))}) == 3
    assert len({*map(block_of, run.messages("e2"))}) < len(run.messages("e2"))
    run.result.save(saved := tmp_path / ("result.yaml" if seed else "result.json"))
    assert snfc.RunResult.load(saved) == run.result
    found = run.attack(*EDGES, result=saved, output=tmp_path / "out.csv")
    assert table(tmp_path / "out.csv") == ("s1,s2", NUMBERS.tolist())
    assert found.measured == found.predicted == 2 * width and found.taps[0].attack_success == 1
    assert found.generations == run.result.generations and found.rows == [(1, 1001)]
    assert not found.alarms and not found.notes


def test_rows_that_stay_on_their_hosts(tmp_path):
    def own(plan):
        for name, column in zip(plan.problem.sources, NUMBERS.T, strict=True):
            np.savetxt(tmp_path / name, column, "%.2f")
        return {
            s: open_column(tmp_path / s, s, plan.problem.gf, plan.own_inputs) for s in ("s1", "s2")
        }

    run = Recording(*pair(2), own=own, precision=2, block=100, restarts=[200])
    found = run.attack("e3", "e4", output=tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy").tolist() == NUMBERS[:, 1:].tolist() and found.measured == 2
    found = run.attack("e3", "input/1", result=None)
    assert found.ok and not found.inputs and "none of the real ones" in found.notes[0]


def test_missing_blocks_are_named_and_no_row_is_misplaced(tmp_path):
    run = Recording(*pair(), inputs=NUMBERS, taps=[], block=100)
    lost = run.messages("e2")[-4]
    found = run.attack("e1", "e2", keep=lambda m: m != lost, output=tmp_path / "out.csv")
    assert found.rows == [(1, 700), (801, 1001)] and "1 to 700, 801 to 1,001" in found.notes[-1]
    assert table(tmp_path / "out.csv")[1] == np.delete(NUMBERS[:, :1], range(700, 800), 0).tolist()
    # Other edges make up for it.
    assert run.attack(*EDGES, keep=lambda m: m != lost, output=tmp_path / "out.csv").rows == [
        (1, 1001)
    ]
    late = run.attack("e1", keep=lambda m: block_of(m) >= block_of(lost))
    assert late.ok and late.measured is None and "Too few" in late.notes[-1]


def test_a_record_of_blocks_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(releases, "MOST_SPANS", 1)
    found = Recording(*pair(), generations=250, block=100).attack(
        "e1", "e2", output=tmp_path / "out.csv"
    )
    assert (
        found.rows == [(1, 200)] and "1 block of which the result has no record" in found.notes[0]
    )


@pytest.mark.parametrize(
    ("target", "inputs", "edges", "heading", "values", "note"),
    [
        ("sum", [[200, 10], [3, 40]], "e1 e2", "s1", [200, 3], ""),
        ("sum", [[-100, 110], [3, 104]], "e1 e2", "s1", [-100, 3], ""),
        ("sum", [[100, 100], [3, 4]], "e5 e6", "s1 + s2", [200, 7], ""),
        ("2*s1 + 2*s2", [[1, 2], [-3, -4]], "e5 e6", "2*s1 + 2*s2", [6, -14], ""),
        ("sum", [[300, -290], [301, -291]], "e1 e2", "s1", [49, 50], "up to a multiple of 251"),
    ],
)
def test_values_are_read_as_they_were_meant(target, inputs, edges, heading, values, note, tmp_path):
    run = Recording(*pair(field=251, target=target), inputs=inputs)
    found = run.attack(*edges.split(), output=tmp_path / "out.csv")
    assert table(tmp_path / "out.csv") == (heading, [[value] for value in values])
    assert note in str(found.notes) and bool(note) == bool(found.notes)


def test_a_part_of_each_message(tmp_path):
    problem, code = pair(2, wiretap=0)
    code = code.model_copy(update={"edges": code.edges | {"e2": [[0, 0, 0, 0], [0, 0, 0, 1]]}})
    run = Recording(problem, code, generations=100)
    found = run.attack("e1", "e2", output=tmp_path / "out.csv")
    assert found.revealed == ["s1[2]"] and found.measured == 1
    truth = run.attack("e1", "e2").taps[0].points
    assert table(tmp_path / "out.csv")[1] == [[value] for value, _ in truth]


def test_epochs_and_runs_are_never_combined(tmp_path):
    run = Recording(*pair(), generations=2000, block=100, restarts=[500])
    apart = [m for n in (1, 2) for m in run.messages(f"e{n}") if epoch_of(m) == n]
    assert len({*map(block_of, apart)}) < len(apart)
    found = snfc.eavesdrop(*pair(), packets.capture_of(apart), result=run.result)
    assert found.ok and found.edges == ["e1", "e2"] and found.measured == 0
    assert "If one were, e1, e2 together reveal" in found.notes[0]
    # Without the result too, each generation is in the table once.
    run.attack("e1", "e2", output=tmp_path / "with.csv")
    assert run.attack("e1", "e2", result=None, output=tmp_path / "out.csv").generations == 2000
    assert table(tmp_path / "out.csv") == table(tmp_path / "with.csv")

    def both(ours, **options):
        capture = packets.capture_of(run.messages(*ours) + plain().messages("e2"))
        return snfc.eavesdrop(*pair(), capture, **options)

    assert both(["e1"]).ok and plain().result.run in both(["e1"]).notes[-1]
    assert both(["e3", "e4"]).run == run.result.run and both(["e3", "e4"]).leaks
    assert both(["e3", "e4"], run=plain().result.run).edges == ["e2"]
    assert both(["e3", "e4"], result=plain().result).ok
    assert "nothing of that run" in refusal(run.attack, "e1", result=plain().result)


def test_prepared_files_that_are_used_twice():
    again = Recording(*pair(), plan=plain().plan)  # with the same epochs, and other keys
    capture = packets.capture_of(plain().messages("e1") + again.messages("e1"))
    found = snfc.eavesdrop(*pair(), capture)
    assert found.exit_code == 1 and "several versions" in found.alarms[0]
    later = [(topic, patched(data, 16, "<I", 10**6)) for topic, data in again.messages("e2")]
    found = snfc.eavesdrop(*pair(), packets.capture_of(plain().messages("e1") + later))
    assert found.ok and len(found.edges) == 1 and "another use" in found.notes[-1]
    words = refusal(snfc.eavesdrop, *pair(), packets.capture_of(later), result=plain().result)
    assert "different uses" in words


def patched(frame, offset, form, value):
    body = bytearray(frame[:-4])
    struct.pack_into(form, body, offset, value)
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("given", "edges", "words"),
    [
        (pair(field=251), "e1", "their symbols have 2 bytes"),
        (pair(field=257), "e1", "not in GF(257)"),
        (pair(2), "e1", "they carry 1 symbol a generation"),
        (pair(rows={"e6": [0, 1, 0, 2]}), "e2 e4 e6", "not related as the code says"),
        ((snfc.networks.line(1, 2, field=65521), None), "e1 e5", "edge number 5"),
    ],
)
def test_a_code_that_does_not_fit_gets_no_verdict(given, edges, words):
    problem, code = given[0], given[1] or snfc.construct(given[0]).code
    heard = plain().messages(*edges.split())
    assert words in refusal(snfc.eavesdrop, problem, code, packets.capture_of(heard))
    other = refusal(snfc.eavesdrop, problem, code, packets.capture_of(heard), result=plain().result)
    assert "a run on another problem" in other or "a run of another code" in other


def test_traffic_that_is_less_safe_than_the_code_says(tmp_path):
    small = Recording(*pair(field=5), generations=400)
    capture = packets.capture_of(small.messages("e1"))
    assert "are biased" in refusal(snfc.eavesdrop, *pair(field=251), capture)
    for fault in "zero", "reused":
        faults = snfc.Faults(keys={"s1": fault})
        plan = plain().plan.model_copy(update={"faults": faults})
        broken = Recording(*pair(), plan=plan)
        found = broken.attack("e1")
        assert (found.predicted, found.measured, found.leaks) == (0, 1, True)
        assert "--result measures" in refusal(broken.attack, "e2", result=None)
    wrong = [(t, patched(data, 40, "<H", 7)) for t, data in plain().messages("e2")]
    capture = packets.capture_of(plain().messages("e1") + wrong)
    found = snfc.eavesdrop(*pair(), capture, result=plain().result, output=tmp_path / "out.csv")
    assert "do not give the test messages back" in found.alarms[0] and not [*tmp_path.iterdir()]


def test_what_was_not_heard_is_never_cleared():
    def attack(*files):
        return snfc.eavesdrop(*pair(), [*map(io.BytesIO, files)])

    one, two = (
        packets.ethernet(packets.segments(packets.stream_of(plain().messages(e)), port=port))
        for e, port in (("e1", 5000), ("e2", 5001))
    )
    assert "no edge was heard in 0 packets" in refusal(attack, packets.pcap([]))
    assert "no edge was heard" in refusal(plain().attack, "status/1", "ack/edge/1", result=None)
    tls = packets.ethernet(packets.segments(b"\x16\x03\x01\x02\x00" + bytes(512), server=8883))
    assert "10.0.0.1:8883 use TLS" in refusal(attack, packets.pcap(tls))
    assert attack(packets.pcap(tls + one)).tls == ["10.0.0.1:8883"]
    assert "no frame of e1 was heard whole" in refusal(attack, packets.pcap(one, snap=200))
    words = refusal(attack, packets.pcap(one), packets.pcap(two, snap=200))
    assert "e1, e2 together reveal" in words and "snap length" in words
    assert "not all could be read" in refusal(attack, packets.pcap(one) + b"\xee" * 99)
    found = attack(packets.pcap(one + two)[:-50])
    assert found.leaks and found.cut_short and found.generations == 300


def test_what_no_code_protects():
    found = plain().attack("e3", "input/1")
    assert (found.predicted, found.leaks, found.inputs) == (0, True, ["s1"])
    assert plain().attack("input/2").findings == ["the inputs in the capture reveal s2"]
    assert "outputs in the capture reveal s1 + s2" in plain().attack("e1", "output/4").verdict
    assert "reveal the message of s1" in plain().attack("e2", "output/5").alarms[0]
    topic, frame = plain().messages("e2")[0]
    dealt = [*plain().messages("e1"), (topic.replace("edge/2", "key/1"), frame)]
    found = snfc.eavesdrop(*pair(), packets.capture_of(dealt))
    assert found.dealt_keys == ["s1"] and not found.ok and "dealt keys of s1" in found.notes[0]
    summed = Recording(*pair(secret="sum"), generations=100)
    assert summed.attack("e3", "input/1").ok and not summed.attack("e3", "e4", "input/1").ok
    assert "without a key" in summed.attack("e3", "e4").notes[0]


def test_dealt_keys_matter_where_they_unlock_an_edge():
    problem = summation(3, 1)
    run = Recording(problem, dealer_code(problem), generations=200, spies=["u1"], taps=[])
    assert run.attack("e1", "e2").ok and run.attack("e1", "e2", "e3").revealed == ["u1 + u2 + u3"]
    for number, status in (1, 1), (2, 0):
        found = run.attack("e1", f"key/{number}")
        assert (found.dealt_keys, found.exit_code) == ([f"u{number}"], status), found.verdict
    assert run.attack("e1", "input/5").ok  # the dealer is only told when to deal
    assert "the share of u1" in run.attack("e2", "output/6").notes[0]


def test_a_result_confirms_who_was_dealt_what():
    problem = summation(3, 1)
    code = dealer_code(problem)
    edges = code.edges | {"e1": "m + z1"}
    generous = code.model_copy(update={"dealt": code.dealt | {"u1": "d1; d2"}, "edges": edges})
    run = Recording(problem, generous, generations=100, taps=[])
    assert "reveal the message of u2" in run.attack("e2", "key/1").alarms[0]
    run.code = code
    assert "another code" in refusal(run.attack, "e2", "key/1")


def test_fixed_test_messages_are_not_taken_for_rows_that_stay_on_their_hosts(tmp_path):
    (tmp_path / "rows").write_text("1\n2\n")
    problem, code = pair()
    plan = make_plan(problem, code, RunOptions(own_inputs=True, audit="s1", taps=[]))
    plan = plan.model_copy(update={"stretches": {"fixed-0": 1}})
    own = {s: open_column(tmp_path / "rows", s, problem.gf, plan.own_inputs) for s in ("s1", "s2")}
    found = Recording(problem, code, plan=plan, own=lambda _: own).attack("e3", "input/1")
    assert found.ok and not found.inputs and "none of the real ones" in found.notes[0]


def test_messages_that_share_a_node(tmp_path):
    edges = [{"from": "s", "to": "t", "count": 3}]
    keys = {"held_by": {"a": "s", "b": "s"}, "target": "identity", "secret": "identity"}
    problem = snfc.Problem(
        field=65521, sources=["a", "b"], sink="t", edges=edges, wiretap=1, **keys
    )
    rows = {"e1": [[1, 0, 1]], "e2": [[0, 1, 1]], "e3": [[0, 0, 1]]}
    run = Recording(
        problem, snfc.Code(field=65521, key_symbols={"s": 1}, edges=rows), inputs=NUMBERS
    )
    assert run.attack("e2", "e3", output=tmp_path / "out.csv").measured == 1
    assert table(tmp_path / "out.csv") == ("b", NUMBERS[:, 1:].tolist())
    assert run.attack("input/1").findings == ["the inputs in the capture reveal a, b"]


def test_a_result_holds_nothing_of_the_real_rows():
    first, second = (
        Recording(*pair(), inputs=rows, seed=1).result.timeline
        for rows in (NUMBERS, -NUMBERS[::-1])
    )
    assert first == second and first.test_seed is None


def test_an_earlier_result(tmp_path):
    data = plain().result.to_data()
    del data["timeline"]
    old = snfc.RunResult(**data)
    assert old.to_data() == data
    found = plain().attack("e1", "e2", result=old)
    assert found.leaks and found.measured is None and "earlier snfc" in found.notes[-1]
    assert "earlier snfc" in refusal(plain().attack, "e1", result=old, output=tmp_path / "out.csv")


def test_a_node_that_speaks_mqtt_5():
    stream = b"".join(
        packets.publish(*m, qos=1, properties=b"\2\1\0") for m in plain().messages("e1", "e2")
    )
    capture = io.BytesIO(packets.pcap(packets.ethernet(packets.segments(stream))))
    assert snfc.eavesdrop(*pair(), capture).generations == 400


def fuzz(seeds, folder):
    """A damaged capture gives an InputError, or a part of the truth."""
    run = Recording(*pair(), generations=40)
    run.attack("e1", "e2", output=folder / "out.csv")
    truth = table(folder / "out.csv")[1]
    heard = run.messages("e1", "e2")
    bare = packets.stream_of(heard)
    web = b"".join(Frame(Opcode.BINARY, packets.publish(*m)).serialize(mask=False) for m in heard)

    def wrapped(stream, link=packets.ETHERNET, version=4):
        return [
            packets.on_link(packets.in_ip(s, version), link) for s in packets.segments(stream, 150)
        ]

    def forged(seed):  # with a right checksum
        index = seed % len(heard)
        topic, frame = heard[index]
        frame = patched(mutated(frame[:40], seed).ljust(40) + frame[40:], 0, "4s", b"SNFC")
        topic = topic.replace(
            "edge", random.Random(seed).choice(["edge", "edge", "input", "output"])
        )
        return packets.stream_of([*heard[:index], (topic, frame), *heard[index + 1 :]])

    files = [
        packets.pcap(wrapped(bare)),
        packets.pcapng(
            [(0, each) for each in wrapped(web, packets.COOKED_2, 6)], [packets.COOKED_2]
        ),
    ]
    verdicts = 0
    for seed in seeds:
        kind = seed % 5
        if kind < 2:
            data = mutated(files[kind], seed)
        else:
            data = packets.pcap(
                wrapped(forged(seed) if kind == 4 else mutated([bare, web][kind - 2], seed))
            )
        (folder / "out.csv").unlink(missing_ok=True)
        try:
            found = snfc.eavesdrop(
                *pair(), io.BytesIO(data), result=run.result, output=folder / "out.csv"
            )
        except snfc.InputError:
            continue
        verdicts += 1
        if found.rows and kind < 4:
            expected = [row for first, last in found.rows for row in truth[first - 1 : last]]
            assert table(folder / "out.csv")[1] == expected, seed
    return verdicts


def test_damaged_captures(tmp_path):
    assert 50 < fuzz(range(100), tmp_path) < 100


def test_the_command(tmp_path, monkeypatch, capsys):
    def command(line, status, stdin=b""):
        monkeypatch.setattr("sys.argv", ["snfc", "eavesdrop", "problem.yaml", *line.split()])
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed
        return printed.out + printed.err

    monkeypatch.chdir(tmp_path)
    run = Recording(*pair(), inputs=[[123.45, 1], [-67.89, 2]])
    run.problem.save("problem.yaml"), run.code.save("code.yaml"), run.result.save("result.json")
    (tmp_path / "one.pcap").write_bytes(packets.capture_of(run.messages("e1")).read())
    two = packets.capture_of(run.messages("e2"), port=5000).read()
    files = "--result result.json --output out.csv --report out.html"
    printed = command(f"one.pcap - {files} --json", 1, two)
    keys = "edges", "generations", "predicted", "measured", "leaks"
    assert [json.loads(printed)[key] for key in keys] == [["e1", "e2"], 2, 1, 1, True]
    page = (tmp_path / "out.html").read_text()
    assert "The secret leaks" in page and re.findall(r'data-id="(e.)" data-tone="bad"', page) == [
        "e1",
        "e2",
    ]
    assert "123.45" not in page + printed + (tmp_path / "result.json").read_text()
    assert "no edge was heard" in command(f"- {files}", 2, packets.pcap([]))
    assert (tmp_path / "out.csv").read_text() == "s1\n123.45\n-67.89\n"
    assert "kept as" in command(f"one.pcap {files}", 0) and not (tmp_path / "out.csv").exists()
    assert [path.name for path in tmp_path.glob("*earlier*")] == ["out.csv.earlier-1"]
    assert "No leak in this capture" in (tmp_path / "out.html").read_text()
    assert "by the algebra." in command("one.pcap --code code.yaml --report out.html", 0)
    assert "not measured" in (tmp_path / "out.html").read_text()
    assert "--code" in command("one.pcap", 2)
    assert "an input too" in command("one.pcap --code code.yaml --report one.pcap", 2)
    assert "absent.pcap: no such file" in command("absent.pcap --code code.yaml", 2)
