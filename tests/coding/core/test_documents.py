"""Problem and code files as people really save them."""

import codecs
import json
import unicodedata
from pathlib import Path

import numpy as np
import pytest

from snfc.coding._checks.verify import verify
from snfc.coding._errors import InputError
from snfc.coding._files import syntax
from snfc.coding._files.text import whole_file
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

FORMAT_1 = Path(__file__).parents[2] / "released/files/format1"
PROBLEM = """\
field: 5
sources: [Zürich, Genève]
sink: t
edges:
  - {id: e1, from: Zürich, to: v}
  - {from: Genève, to: v, count: 2}
  - {from: v, to: t}
target: ["Zürich + 2*Genève"]
secret: identity
wiretap: 0
"""
CODE = """\
field: 5
key_symbols: {Genève: 1}
edges:
  e1: [[1]]
  e2: m + k
  e3: k
  e4: e1 + 2*(e2 - e3)
"""
SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, kind=Problem, suffix=".yaml"):
        path = tmp_path / f"file{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return kind.load(path)

    return load


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_encodings_and_line_ends(load, how, suffix):
    clean, read = [load(PROBLEM), load(CODE, Code)], []
    for document, text in zip(clean, [PROBLEM, CODE], strict=True):
        text = syntax.to_json(document.to_data()) if suffix == ".json" else text
        read.append(load(SAVED[how](text), type(document), suffix))
    assert read[0].sources == ["Zürich", "Genève"]
    assert read[0].target_matrix.tolist() == [[1, 2]]
    assert bind(*read).to_code() == bind(*clean).to_code()


@pytest.mark.parametrize(
    "content",
    [
        PROBLEM.replace("Zürich", "Москва").replace("è", "e").encode("cp1251"),
        PROBLEM.replace("Zürich", "北京").encode("gbk"),
        PROBLEM.encode("cp850"),
        PROBLEM.encode().replace("è".encode(), b"\xe8"),
    ],
    ids=["cyrillic", "chinese", "dos", "mixed"],
)
def test_an_unclear_code_page_is_not_guessed(load, content):
    with pytest.raises(InputError, match=r"file.yaml, line 2: byte 0x.* save it as UTF-8"):
        load(content)


def test_names_stay_as_they_are_typed(load):
    names = ["no", "1", "01", "1.0", "null", "on", "1e3", "0x10"]
    edges = "".join(f"  - {{id: {name}, from: {name}, to: yes}}\n" for name in names)
    head = f"field: 5\nsources: [{', '.join(names)}]\nsink: yes\nedges:\n{edges}"
    problem = load(head + "target: sum\nsecret: 01 + no\nwiretap: [[01], [1]]")
    assert problem.sources == list(problem.network.edge_index) == names
    assert problem.secret_matrix.tolist() == [[1, 0, 1, 0, 0, 0, 0, 0]]
    assert problem.wiretap_sets == ((2,), (1,))


def test_anchors_merge_keys_and_nulls(load):
    text = PROBLEM.replace("- {id", "- &first {id").replace(
        "{from: Genève, to: v, count: 2}", "{from: Genève, <<: *first, id: p, count: 2}"
    )
    problem = load(f"---\npolynomial: null\ndescription: ~\n$schema: x\n{text}")
    assert problem.network.edges[1:3] == (("p_1", "Genève", "v"), ("p_2", "Genève", "v"))
    assert (problem.polynomial, problem.description) == (None, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wiretap: 0", "wiretap: 0\nsink: v", "line 11: the key 'sink' appears twice"),
        ("to: t}", "to: t, to: v}", "line 7: the key 'to' appears twice"),
        ("count: 2", "count: ", "line 6: edges, item 2, count: .* found nothing"),
        ("count: 2", "count: 0", "line 6: edges, item 2, count: .* equal to 1"),
        ("wiretap: 0", "wiretap:", "line 10: wiretap: .* found nothing"),
        ("wiretap: 0", "wiretap: -1", "line 10: wiretap: .* negative"),
        ("wiretap: 0", "wiretap: [e1, e2]", "line 10: wiretap: expected sets of edges"),
        ("sink: t", "", "the key 'sink' is missing"),
        ("identity", "[[1, 0.5]]", "line 9: secret: row 1: expected a whole number"),
        ("identity", "[1, 2]", "line 9: secret: a row needs brackets of its own"),
        ("identity", "[]", "line 9: secret: the secret needs at least one row"),
        ("identity", "identiy", "line 9: secret: .* did you mean 'identity'"),
        ("identity", "`Genève`", "line 9: .* backtick in quotes"),
        ("  - {from: v", "\t- {from: v", "line 7: .* spaces, not tabs"),
        ("field: 5", "field:\xa05", "no-break space"),
        ("field: 5", "```yaml\nfield: 5", "line 1: .*remove the ``` lines"),
        ("field: 5", "format: 3\nfield: 5", "line 1: format: .* reads format 1 and 2, not 3"),
        ("{id: e1", "{id: e4", "line 7: edges, item 3: two edges have the id 'e4'"),
        ("Genève]", "Genève, Zürich]", "line 2: sources, item .: .* listed twice"),
        ("Genève]", "Genève, t]", "line 2: sources, item 3: 't' is the sink"),
        ("sink: t", "sink: *t", "line 3: the alias"),
        ("sink: t", "sink: t\n---", "several YAML documents"),
        (PROBLEM, "# nothing", "the file is empty"),
        (PROBLEM, "[1]", "expected keys and values"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_wrong_problem_file_gets_its_line_and_cause(load, old, new, message):
    with pytest.raises(InputError, match=f"file.yaml.*{message}"):
        load(PROBLEM.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n\t"description": "\\ud83d\\ude00",\n\t"field": 5,\n\t"field": 7}', "line 4: .* twice"),
        ('{"field": 5,\n"edges": {"e1": "m", "e1 ": "k"}}', "line 2: edges: .*'e1' appears twice"),
        ('{"field": 5,\n"edges": {"e1": [[null]]}}', "line 2: edges, e1: .* found nothing"),
        ('{"field": 5,\n"edges": {"e1": [[true]]}}', "line 2: edges, e1: .* found True"),
        ('{"field": 5,\n"edges": {"e1": [[1e30]]}}', "line 2: edges, e1: .* whole number"),
        ('{"field": 5, "edges": {},\n"edge_symbols": null}', "line 2: edge_symbols: .* nothing"),
        ('{"field": 5,\n}', "no comma before a closing bracket"),
        ('// a code\n{"field": 5}', "line 1: .* no comments"),
        ('{"field": 5}', "exactly one of 'edges' and 'global_edges'"),
        ("\n", "the file is empty"),
    ],
)
def test_a_wrong_json_code_gets_its_line_and_cause(load, text, message):
    with pytest.raises(InputError, match=f"file.json.*{message}"):
        load(text, Code, ".json")


def test_numpy_values_are_taken_as_numbers(load):
    problem = load(PROBLEM).replace(
        field=np.int64(7), wiretap=np.int8(1), target=np.array([[1, -1]]), secret=[np.ones(2)]
    )
    assert problem == load(json.dumps(problem.to_data()))
    assert (problem.target_matrix.tolist(), problem.secret) == ([[1, 6]], [[1, 1]])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept", "old")]


def test_a_path_that_cannot_be_used_is_named(load, tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "problem.yaml"):
        for use in (load(PROBLEM).save, Problem.load):
            with pytest.raises(InputError) as error:
                use(path)
            assert error.value.file == str(path)


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_files_written_in_format_1_open_whole(suffix):
    """The files in format1/ are never written again: users hold files like them."""
    problem, code = (
        Problem.load(FORMAT_1 / f"problem{suffix}"),
        Code.load(FORMAT_1 / f"code{suffix}"),
    )
    assert problem.to_data() == json.loads((FORMAT_1 / "problem.json").read_bytes())
    assert code.to_data() == json.loads((FORMAT_1 / "code.json").read_bytes())
    assert (problem.gf.order, problem.gf.polynomial) == (256, 0x11B)
    assert list(problem.network.edge_index) == ["01", "e2", "e3", "up_1", "up_2"]
    assert problem.secret_matrix.tolist() == [[1, 0], [0, 83]]
    result = verify(bind(problem, code))
    assert (result.ok, result.rate, result.sets_total) == (True, 1, 3)
