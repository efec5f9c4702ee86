"""Users' tables through a live run."""

import numpy as np
import pytest

import snfc
from snfc.orchestrator._deployment.prepared import prepare, write_prepared
from snfc.orchestrator._launch import stage_prepared
from snfc.orchestrator._planning.options import RunOptions
from support import cli, cli_json
from support.sweeps import covering

ROOMY = snfc.load_problem("ring").replace(field="2^31-1")


def test_a_table_comes_out_exactly(tmp_path):
    problem = snfc.networks.tree(1, 3, 3, field="2^31-1", target=["s1 + s2 + s3", "s1 - 2*s3"])
    problem.save(tmp_path / "p.yaml")
    (tmp_path / "in.csv").write_text("S3;s1;s2\n1,5;-2,25;10\n0;0;0\n\n-0,01;100;3\n")
    status, result = cli_json(
        "run", "p.yaml", "--inputs", "in.csv", "--output", "o.csv", cwd=tmp_path
    )
    assert status == 0 and result["taps"][0]["measured"] == 0
    lines = ["s1 + s2 + s3,s1 - 2*s3", "9.25,-5.25", "0.00,0.00", "102.99,100.02"]
    assert (tmp_path / "o.csv").read_text().splitlines() == lines
    assert any("2 decimals" in note for note in result["notes"])


@pytest.mark.parametrize(("rows", "backend"), covering([1, 100_001, 7], ["tasks", "processes"]))
def test_any_number_of_rows_at_a_rate_above_one(rows, backend):
    inputs = np.random.default_rng(rows).integers(-1000, 1000, (rows, 2))
    result = snfc.run(snfc.networks.tree(1, 2, 4), inputs=inputs, backend=backend)
    assert result.ok and result.rate == 3 and result.generations == -(-rows // 3)
    assert np.array_equal(result.outputs[:, 0], inputs.sum(axis=1))


def test_a_sum_that_could_wrap_is_refused_beforehand(tmp_path):
    (tmp_path / "in.csv").write_text("s1,s2,s3,s4\n4,4,4,3\n")
    done = cli("run", "ring", "--inputs", "in.csv", "--output", "o.csv", cwd=tmp_path)
    assert done.returncode == 2 and "65521" in done.stderr and not (tmp_path / "o.csv").exists()
    assert snfc.run("ring", inputs=tmp_path / "in.csv", modular=True, output=tmp_path / "o.csv").ok
    assert (tmp_path / "o.csv").read_text().split()[-1] == "0"


def test_a_code_that_is_safe_for_uniform_inputs_is_refused_for_real_ones():
    assert snfc.verify("ring", "ring").ok
    inputs = np.zeros((10, 4), int)
    with pytest.raises(snfc.InputError, match=r"e5 reveals the message of s3.*--assume-uniform"):
        snfc.run("ring", "ring", inputs=inputs)
    result = snfc.run("ring", "ring", inputs=inputs, assume_uniform=True)
    assert result.ok and any("as assumed" in note for note in result.notes)


def test_a_designed_code_hides_all_messages():
    result = snfc.run(ROOMY, inputs=np.ones((10, 4), int))
    assert result.rate == 1 and snfc.verify(ROOMY.replace(secret="identity"), result.code).ok
    assert result.bound is None  # the problem's own secret allows rate 2


@pytest.mark.parametrize("column", [np.zeros(3000, int), np.arange(3000) % 7])
def test_constant_or_correlated_inputs_raise_no_false_alarm(column):
    result = snfc.run(ROOMY, inputs=np.tile(column[:, None], 4), taps="all")
    assert result.ok and {tap.measured for tap in result.taps} == {0}


def test_a_wrong_assumption_of_uniformity_shows_in_the_measurement():
    inputs = np.random.default_rng(0).integers(0, 5, (3000, 4))
    inputs[:, 1] = 0  # e5 carries s3, and now the secret s2 + s3 is s3
    result = snfc.run("ring", "ring", inputs=inputs, modular=True, assume_uniform=True, taps=["e5"])
    assert (result.taps[0].predicted, result.taps[0].measured) == (0, 1)
    assert "of the real inputs" in result.verdict


def test_results_hold_none_of_the_users_data():
    result = snfc.run(
        ROOMY.replace(secret="identity"), inputs=np.full((500, 4), 123456789), taps=["e1,e2"]
    )
    assert result.taps[0].leaks and "123456789" not in str(result.to_data())


def test_a_wrong_decoding_leaves_an_earlier_output_as_it_was(tmp_path):
    class Forgetful(snfc.Relay):
        def encode(self, received):
            return {"e9": received["e1"]}

    output = tmp_path / "out.csv"
    output.write_text("earlier")
    result = snfc.run(ROOMY, inputs=np.ones((50, 4), int), output=output, relays={"v1": Forgetful})
    assert result.exit_code == 1 and result.decoded.wrong and result.outputs is None
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_output_may_not_replace_the_inputs(tmp_path):
    (table := tmp_path / "in.csv").write_text("s1,s2,s3,s4\n1,0,0,0\n")
    with pytest.raises(snfc.InputError, match="is an input too"):
        snfc.run("ring", inputs=table, output=table)


def test_the_output_is_whole_across_restarts():
    inputs = np.random.default_rng(1).integers(0, 10**6, (5000, 4))
    faults = snfc.Faults(events=[{"at": 0.3, "kill": "t"}, {"at": 0.6, "kill": "s1"}])
    result = snfc.run(ROOMY, inputs=inputs, faults=faults)
    assert result.restarts == {"t": 1, "s1": 1}
    assert np.array_equal(result.outputs[:, 0], inputs.sum(axis=1))


def test_a_run_says_what_it_read(tmp_path):
    snfc.networks.tree(1, 2, 2).save(tmp_path / "p.yaml")
    (tmp_path / "in.tsv").write_text("day\ts1\ts2\nmon\t1.234\t980\n\ntue\t2.500\t12\n")
    given = "p.yaml", "--inputs", "in.tsv", "--decimal-mark", "comma", "--output", "o.csv"
    done = cli("run", *given, "--report", "r.html", "--result", "r.json", cwd=tmp_path)
    assert (tmp_path / "o.csv").read_text().split()[-2:] == ["2214", "2512"]
    for said in done.stdout, *((tmp_path / name).read_text() for name in ("r.html", "r.json")):
        assert "Read 2 rows" in said and "Lines skipped: 3 (blank)" in said


def test_a_prepared_run_reads_as_it_was_told_to_and_says_what_it_reads_now(tmp_path):
    table = tmp_path / "in.csv"
    table.write_text("s1,s2\n1.234,1\n")
    problem, options = snfc.networks.tree(1, 2, 2), RunOptions(inputs=table, decimal_mark=",")
    broker = snfc.BrokerAddress(host="127.0.0.1", port=1)
    write_prepared(tmp_path / "run", *prepare(problem, None, options, broker))
    table.write_text("day,s1,s2\nmon,1.234,1\n")
    with stage_prepared(tmp_path / "run", None, None, print) as staged:
        [said] = [note for note in staged.plan.notes if note.startswith("Read")]
        assert "ignored: 'day'" in said and staged.table.read(0, 1).tolist() == [[1234], [1]]
