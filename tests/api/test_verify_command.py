import re

import pytest

from snfc._cli.main import main
from support import EXPECTED, PAPER, cli, cli_json

RING = (PAPER / "ring.yaml").read_text()
RING_CODE = (PAPER / "ring.code.yaml").read_text()


@pytest.mark.parametrize("case", EXPECTED["codes"], ids=lambda c: f"{c['problem']}-{c['code']}")
def test_the_papers_codes_get_their_verdicts(case):
    status, result = cli_json("verify", PAPER / case["problem"], "--code", PAPER / case["code"])
    for key in ("rate", "decodable", "worst_leak", "leaking_sets"):
        assert result[key] == case[key]
    assert result["secure"] == (not case["worst_leak"])
    assert result["ok"] == (case["decodable"] and result["secure"])
    assert result["worst_set"] in (case["leaking_sets"] or [[]])
    assert status == (0 if result["ok"] else 1)


def test_a_leak_is_put_in_words():
    done = cli("verify", "ring-all-secret", "--code", "ring")
    assert done.returncode == 1
    assert "e5 reveals the message of s3" in done.stdout


def test_secrecy_that_rests_on_uniform_inputs_is_pointed_out():
    done = cli("verify", "ring")
    assert done.returncode == 0
    assert "Secrecy rests on uniform, independent inputs" in done.stdout


def test_unchecked_sets_are_counted_and_not_called_secure():
    done = cli("verify", "ring", "--max-sets", 3)
    assert done.returncode == 1
    assert "Secrecy unknown: only 3 of 12 wiretap sets" in done.stdout
    assert "Secure" not in done.stdout


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """Runs the entry point in this process. Gives the message, and the line that it names."""

    def run(problem, code):
        (tmp_path / "problem.yaml").write_text(problem)
        (tmp_path / "code.yaml").write_text(code)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", ["snfc", "verify", "problem.yaml", "--code", "code.yaml"])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code, out) == (2, "")
        file, line, message = re.fullmatch(r"snfc: (\S+), line (\d+): (.*)\n", err).groups()
        return message, (tmp_path / file).read_text().splitlines()[int(line) - 1]

    return run


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("v4, to: t", "v4, to: s3", "edges: .* cycle, which e12 closes: .*v4 -> s3", "edges:"),
        ("sink: t", "sink: T", "sink: unknown node 'T'; did you mean 't'", "sink: T"),
        ("wiretap: 1", "wiretap: [[e1], [x]]", "wiretap, item 2: unknown edge 'x'", "wiretap"),
        ("from: s4, to: v", "from: s4, to: w", "sources, item 4: 's4' has no path", "sources"),
        ("field: 5", "field: 6", "field: 6 is not a prime or a prime power", "field: 6"),
        ("[0, 1, 1, 0]", "[0, 1, 1]", "secret, item 2: .* 3 coefficients but needs 4", "[0, 1, 1]"),
        ("wiretap", "wiretaps", "wiretaps: unknown key .* did you mean 'wiretap'", "wiretaps"),
        ("e3, from", "e3, form", "edges, item 3, form: unknown key .* mean 'from'", "e3, form"),
    ],
)
def test_an_error_in_a_problem_names_file_place_and_cause(refusal, old, new, message, line):
    said, named = refusal(RING.replace(old, new), RING_CODE)
    assert re.match(message, said)
    assert line in named


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("field: 5", "field: 7", r"field: the code is over GF\(7\).* another problem", "field: 7"),
        ("e12:", "e13:", "edges, e13: the problem has no edge 'e13'.* another problem", "e13:"),
        ("s4: 1", "s9: 1", "key_symbols, s9: unknown source 's9'", "s9: 1"),
        ("[2, 0]", "[2, 0, 1]", "edges, e5, item 1: .* needs 2: s3 has 1 message", "[2, 0, 1]"),
        ("edge_symbols: 1", "edge_symbols: 2", "edges, e1: it has 1 row, but", "e1:"),
    ],
)
def test_an_error_in_a_code_names_file_place_and_cause(refusal, old, new, message, line):
    said, named = refusal(RING, RING_CODE.replace(old, new))
    assert re.match(message, said)
    assert line in named


def test_a_global_row_that_its_tail_cannot_compute_is_named(refusal):
    rows = ["s1", "0", "s2", "0", "s3", "0", "s4", "0", "s1 + s4", "s2", "s3 + s1", "s2"]
    code = "field: 5\nglobal_edges:\n" + "".join(f"  e{i}: {r}\n" for i, r in enumerate(rows, 1))
    said, named = refusal(RING, code)
    assert said.startswith("global_edges, e11: v3 cannot compute e11")
    assert named == "  e11: s3 + s1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnig"], "did you mean 'ring'"),
        (["ring", "--code", "gone.yaml"], "gone.yaml: no such file"),
        (["two-source"], "--code"),
    ],
)
def test_a_missing_file_is_an_error_in_json_too(arguments, message):
    status, result = cli_json("verify", *arguments)
    assert (status, result["ok"]) == (2, False)
    assert message in result["error"]
