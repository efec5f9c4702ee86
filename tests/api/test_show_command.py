import pytest

from snfc._catalog import load_code, load_problem
from snfc.coding import _generators as generators
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from support import cli, cli_json


def test_the_equations_read_back_as_the_packaged_code(tmp_path):
    done = cli("show", "ring")
    assert "packaged" in done.stderr and "# Secret: s1 + s3 + s4; s2 + s3" in done.stdout
    (tmp_path / "code.yaml").write_text(done.stdout)
    codes = Code.load(tmp_path / "code.yaml"), load_code("ring")
    shown, packaged = (bind(load_problem("ring"), code).to_code() for code in codes)
    assert shown == packaged


def test_without_a_code_one_is_designed(tmp_path):
    generators.line(2, 3).save(problem := tmp_path / "line.yaml")
    assert "Designing" in cli("show", problem, "-o", tmp_path / "code.yaml").stderr
    status, verdict = cli_json("verify", problem, "--code", tmp_path / "code.yaml")
    assert (status, verdict["rate"]) == (0, "2")


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        (["a.SVG"], "<svg"),
        (["a.dot"], "digraph"),
        (["a.tex"], "\\documentclass"),
        (["a.svg", "--format", "dot"], "digraph"),
    ],
)
def test_the_format_follows_the_extension_unless_it_is_given(tmp_path, arguments, start):
    done = cli("show", "ring", "-o", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    assert (tmp_path / arguments[0]).read_text(encoding="utf-8").startswith(start)


def test_where_no_code_exists_a_drawing_is_bare_and_equations_are_refused(tmp_path):
    generators.line(1, 1, wiretap=1).save(problem := tmp_path / "line.yaml")
    drawn = cli("show", problem, "--format", "dot")
    assert drawn.returncode == 0 and "bare network" in drawn.stderr.splitlines()[-1]
    assert drawn.stdout == cli("show", problem, "--format", "dot", "--no-code").stdout
    refused = cli("show", problem)
    assert (refused.returncode, refused.stdout) == (1, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "a.png"], "give --format"),
        (["--format", "png"], "unknown format"),
        (["--code", "ring", "--no-code"], "contradict"),
        (["--code", "tree"], "has 4 coefficients but needs 2"),
        (["-o", "missing/a.svg"], "folder does not exist"),
        (["-o", "ring.yaml"], "an input too"),
    ],
)
def test_bad_usage_is_explained_and_writes_nothing(tmp_path, arguments, message):
    load_problem("ring").save(problem := tmp_path / "ring.yaml")
    before = problem.read_bytes()
    done = cli("show", "ring.yaml", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
    assert list(tmp_path.iterdir()) == [problem] and problem.read_bytes() == before
