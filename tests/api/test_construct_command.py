"""`snfc construct` and `snfc generate`."""

import io
import sys
import time
from fractions import Fraction

import pytest

from snfc._cli import searching
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from support import PAPER, cli, cli_json


def test_a_generated_problem_gets_a_code_that_verifies(tmp_path):
    problem, code = tmp_path / "problem.yaml", tmp_path / "code.json"
    options = ["--field", "2^8", "--target", "s1 + s2; s3 + 2*s4", "--secret", "[[1, 1, 0, 0]]"]
    assert cli("generate", "tree", 2, 2, 3, "-o", problem, *options, "--wiretap", 2).returncode == 0
    assert Problem.load(problem).target_matrix.tolist() == [[1, 1, 0, 0], [0, 0, 1, 2]]
    status, result = cli_json("construct", problem, "-o", code)
    assert status == 0
    assert [result[key] for key in ("rate", "upper", "optimal", "method")] == [
        "1",
        "1",
        True,
        "tree",
    ]
    assert cli("verify", problem, "--code", code).returncode == 0


def test_what_is_printed_without_an_output_file_is_a_file(tmp_path):
    problem, code = tmp_path / "problem.yaml", tmp_path / "code.yaml"
    problem.write_text(cli("generate", "butterfly", "--wiretap", "[[e1], [e5, e9]]").stdout)
    assert Problem.load(problem).wiretap_sets == ((0,), (4, 8))
    code.write_text(cli("construct", problem).stdout)
    assert "the capacity" in code.read_text()
    assert cli("verify", problem, "--code", code).returncode == 0


def test_a_rate_below_the_bound_is_not_called_optimal(tmp_path):
    done = cli("construct", "ring", "--method", "transform", "-o", tmp_path / "code.yaml")
    assert "Rate 1, and no code exceeds 2." in done.stdout
    assert Code.load(tmp_path / "code.yaml").rate == 1


def test_no_positive_rate_names_the_edges_and_writes_nothing(tmp_path):
    done = cli("construct", PAPER / "two-source.yaml", "-o", tmp_path / "code.yaml")
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "e4, e7" in done.stderr


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_progress_bar(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(searching, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with searching.search_bar(7) as report:
        report(Fraction(4, 3), Fraction(2))
        for _ in range(600 if terminal else 3):
            if "Rate 4/3, upper bound 2" not in screen.getvalue():
                time.sleep(0.1)
    shown = screen.getvalue()
    assert "Rate 4/3, upper bound 2" in shown and "of 7 s" in shown if terminal else not shown


def test_the_problem_is_not_overwritten(tmp_path):
    problem = tmp_path / "ring.yaml"
    problem.write_text(text := (PAPER / "ring.yaml").read_text())
    assert cli("construct", problem, "-o", problem).returncode == 2
    assert problem.read_text() == text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["construct", "ring", "--method", "tree"], "needs a (U, V, α)-tree"),
        (["construct", "ring", "-o", "no/such/folder/code.yaml"], "folder does not exist"),
        (["generate", "tre"], "did you mean 'tree'"),
        (["generate", "tree", 2], "takes BRANCHES SOURCES_PER_BRANCH PARALLEL"),
        (["generate", "line", 2, 2, "--secret", "[[1"], "secret: not valid YAML"),
    ],
)
def test_bad_usage_is_explained(arguments, cause):
    done = cli(*arguments)
    assert done.returncode == 2
    assert cause in done.stderr
