import json
from fractions import Fraction

import pytest

from snfc.coding._model.problem import Problem
from support import CASES, PAPER, cli, cli_json
from support.wider import case


def test_json_has_the_bounds_and_their_witnesses():
    code, result = cli_json("bounds", PAPER / "two-source.yaml")
    assert (code, result["upper"]) == (0, "0")
    found = {kind: (bound["value"], bound["exact"]) for kind, bound in result["bounds"].items()}
    assert found == {
        "cut_set": ("1", True),
        "pair": ("1", True),
        "triple": ("0", True),
        "separation": ("0", True),
        "hybrid": (None, True),
        "shannon": ("0", True),
    }
    witness = result["bounds"]["triple"]["witness"]
    assert (witness["partition"], witness["blocking"]) == ([["e7"]], ["e4"])
    assert witness["edges"] == witness["wiretap"] == ["e4", "e7"]


def test_each_value_is_explained_in_words():
    text = " ".join(cli("bounds", "branch-keyed").stdout.split())
    assert "Pair bound (Theorem 5): 1/2 Removing" in text
    assert text.count("must carry") == 4
    assert "The eavesdropper can tap" in text
    assert text.endswith("No secure code has a rate above 1/2.")


def test_a_bound_with_nothing_valid_is_null(tmp_path):
    path = tmp_path / "problem.yaml"
    Problem.load(PAPER / "two-source.yaml").replace(target=[[1, 0]], secret=[[0, 1]]).save(path)
    _, result = cli_json("bounds", path)
    pair = result["bounds"]["pair"]
    assert "says nothing" in pair.pop("note")
    assert pair == {"value": None, "exact": True, "witness": None}
    assert "Pair bound (Theorem 5): none\n" in cli("bounds", path).stdout


def test_a_proof_is_printed_where_no_cut_does_as_well(tmp_path):
    gap = json.loads((CASES / "known-gaps.jsonl").read_text().splitlines()[4])
    Problem(**gap["problem"]).save(path := tmp_path / "problem.yaml")
    text = cli("bounds", path, "--time-limit", "inf").stdout
    assert "Shannon bound: 1/2\n" in text
    assert "add up to 2R ≤ 1" in text
    assert "1 ×  H(e6) ≤ 1  (capacity of e6)\n" in text
    assert "(secret from a tap on e1)" in text


def test_shared_keys_are_bounded_and_rule_out_three_bounds(tmp_path):
    case("summation K=3 T=0")[0].save(path := tmp_path / "problem.yaml")
    text = " ".join(cli("bounds", path, "--time-limit", 60).stdout.split())
    assert text.count("none It assumes that no keys are shared") == 3
    assert "Dealt keys: at least 2 for each message symbol, at rate 1" in text


def test_with_no_time_the_bound_is_valid_but_not_exact():
    code, result = cli_json("bounds", "ring", "--time-limit", 0)
    assert code == 0
    assert Fraction(result["upper"]) >= 2
    assert not any(bound["exact"] for bound in result["bounds"].values())
    text = cli("bounds", "ring", "--time-limit", 0).stdout
    assert "(not exact)" in text
    assert "--time-limit" in text


@pytest.mark.parametrize("arguments", [["missing.yaml"], ["ring", "--time-limit", "nan"]])
def test_bad_input_exits_with_2(arguments):
    done = cli("bounds", *arguments)
    assert done.returncode == 2
    assert done.stderr
