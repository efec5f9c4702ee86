"""`snfc import`, as a user runs it."""

import pytest

from snfc.coding._model.problem import Problem
from support import cli, cli_json

LINKS = 'no 1\n1 01\n01 "Zürich, HB"\n"Zürich, HB" no\nno 1\nno no\n01 leaf\nx y\n'


@pytest.fixture
def topology(tmp_path):
    path = tmp_path / "links.txt"
    path.write_text(LINKS, encoding="utf-8")
    return path


def test_the_picked_problem_has_a_code(topology, tmp_path):
    done = cli("import", topology, "-o", tmp_path / "p.yaml")
    assert done.returncode == 0
    for text in ("Sink (picked)", "3 -> ", "from a node to itself", "not connected", "leaf"):
        assert text in done.stdout
    code, built = cli_json("construct", tmp_path / "p.yaml", "-o", tmp_path / "c.yaml")
    assert code == 0
    assert built["rate"] != "0"


def test_flags_reach_the_problem(topology, tmp_path):
    code, report = cli_json(
        *("import", topology, "-o", tmp_path / "p.json", "--sink", "1"),
        *("--sources", "Zürich, HB,no", "--field", "2^8", "--wiretap", "0"),
        *("--target", "no", "--target", "2*no + `Zürich, HB`", "--secret", "[[1, 3]]"),
    )
    problem = Problem.load(tmp_path / "p.json")
    assert (code, report["nodes"], report["edges"], report["min_cut"]) == (0, 4, 5, 2)
    assert report["cuts"]["no"] == {"before": 3, "after": 2}
    assert (problem.sources, problem.sink) == (["Zürich, HB", "no"], "1")
    assert (problem.gf.order, problem.wiretap) == (256, 0)
    assert problem.target_matrix.tolist() == [[0, 1], [1, 2]]
    assert problem.secret_matrix.tolist() == [[1, 3]]


@pytest.mark.parametrize("flags", [("--sink", "nowhere"), ("--field", "6"), ("--format", "gml")])
def test_bad_input_writes_nothing(flags, topology, tmp_path):
    assert cli("import", topology, "-o", tmp_path / "p.yaml", *flags).returncode == 2
    assert list(tmp_path.iterdir()) == [topology]


def test_the_topology_is_never_overwritten(topology):
    assert cli("import", topology, "-o", topology).returncode == 2
    assert topology.read_text(encoding="utf-8") == LINKS
