import pytest

from snfc._catalog import load_code, load_problem, packaged
from snfc.coding._checks.verify import verify
from snfc.coding._model.binding import bind
from support import EXPECTED, PAPER, ROOT, cli, cli_json

NAMES = [file.removesuffix(".yaml") for file in EXPECTED["problems"]]


def test_the_list_gives_descriptions_and_says_which_have_a_code():
    status, result = cli_json("examples")
    entries = {entry["name"]: entry for entry in result["examples"]}
    assert status == 0
    assert set(NAMES) <= set(entries)
    assert (entries["ring"]["code"], entries["two-source"]["code"]) == (True, False)
    table = cli("examples").stdout
    assert all(entry["description"] in table for entry in entries.values())


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_the_papers_problem(name):
    assert load_problem(name).replace(description=None) == load_problem(PAPER / f"{name}.yaml")


@pytest.mark.parametrize("name", packaged(".code.yaml"))
def test_a_packaged_code_holds(name):
    assert verify(bind(load_problem(name), load_code(name))).ok


def test_a_name_prints_the_file():
    assert cli("examples", "ring").stdout == (ROOT / "examples/ring.yaml").read_text()
    status, code = cli_json("examples", "ring", "--code")
    assert (status, code) == (0, load_code("ring").to_data())


def test_copies_work_and_never_replace_an_edited_file(tmp_path):
    folder = tmp_path / "new" / "folder"
    assert cli("examples", "tree", "-o", folder).returncode == 0
    assert verify(bind(load_problem(folder / "tree.yaml"), load_code(folder / "tree.code.yaml"))).ok
    (folder / "tree.yaml").write_text("mine")
    done = cli("examples", "-o", folder)
    assert (done.returncode, (folder / "tree.yaml").read_text()) == (2, "mine")
    assert "tree.yaml: it exists and differs" in done.stderr
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["rings"], "did you mean 'ring'"), (["two-source", "--code"], "no code is packaged")],
)
def test_what_is_not_packaged_is_refused(arguments, message):
    done = cli("examples", *arguments)
    assert done.returncode == 2
    assert message in done.stderr
