"""SVG, DOT, LaTeX and text, read back by other programs where they are installed."""

import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from snfc._catalog import load_code, load_problem
from snfc._pictures.draw import draw
from snfc._pictures.tex import tex_name
from snfc.coding import _generators as generators
from snfc.coding._design.construct import construct
from snfc.coding._errors import InputError
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def hostile_code(hostile):
    return construct(hostile).code


def test_svg_labels_edges_with_short_equations_and_otherwise_with_ids():
    def texts(*arguments):
        return {text.text for text in ElementTree.fromstring(draw(*arguments)).iter(f"{SVG}text")}

    assert {"s1", "t", "e1 = m1 - 2*k1"} <= texts(load_problem("ring"), load_code("ring"))
    assert {"s1", "t", "e1"} <= texts(load_problem("ring"))
    line = generators.line(1, 1, field=5)
    assert "e1" in texts(line, Code(field=5, edge_symbols=2, edges={"e1": ["m1", "2*m1"]}))


def test_names_stay_text_in_svg(hostile, hostile_code):
    root = ElementTree.fromstring(draw(hostile, hostile_code))
    kinds = {element.tag.removeprefix(SVG) for element in root.iter()}
    assert kinds == {"svg", "g", "rect", "path", "text", "title"}
    titles = {title.text for title in root.iter(f"{SVG}title")}
    assert {f"{name} (source)" for name in hostile.sources} <= titles


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_the_names_as_they_are(hostile, hostile_code):
    source = draw(hostile, hostile_code, "dot").encode()
    graph = json.loads(subprocess.check_output(["dot", "-Tjson"], input=source))
    shown = {step.get("text") for node in graph["objects"] for step in node["_ldraw_"]}
    assert shown - {None} == set(hostile.network.nodes)
    assert len(graph["edges"]) == len(hostile.network.edges)


def test_names_run_no_command_in_latex(hostile, hostile_code):
    document = draw(hostile, hostile_code, "tex")
    assert document.isascii() and "\\input" not in document and "%" not in document
    assert tex_name("\\input{x}") == (
        r"\text{\texttt{\char92}input\texttt{\char123}x\texttt{\char125}}"
    )
    assert tex_name("Łódź λ 東") == r"\text{\L{}\'{o}d\'{z} \ensuremath{\lambda} [U+6771]}"


def test_latex_holds_the_picture_and_each_matrix():
    document = draw(load_problem("ring"), load_code("ring"), "tex")
    assert document.count(r"\draw[->]") == 12
    matrices = re.findall(r"\{array\}\{r+\}(.*?)\\end", document, re.DOTALL)
    rows = [[list(map(int, row.split("&"))) for row in text.split("\\\\")] for text in matrices]
    assert rows[:3] == [[[1, 1, 1, 1]], [[1, 0, 1, 1], [0, 1, 1, 0]], [[1, -2], [0, 1]]]
    assert len(rows) == 2 + 8 + 1  # the two functions, the sending nodes and the decoder


def test_latex_writes_a_matrix_too_wide_for_the_page_as_equations():
    document = draw(generators.tree(5, 8, 1), format="tex")
    assert "$g_{40} = s_{40}$" in document and r"\begin{array}" not in document


def test_latex_gives_no_decoder_where_there_is_none():
    code = Code(field=5, edges={"e1": "0"})
    assert "cannot compute" in draw(generators.line(1, 1, field=5), code, "tex")


def test_text_reads_back_whatever_the_names(hostile, hostile_code, tmp_path):
    path = tmp_path / "code.yaml"
    path.write_text(draw(hostile, hostile_code, "text"), encoding="utf-8")
    assert bind(hostile, Code.load(path)).to_code() == bind(hostile, hostile_code).to_code()


def test_an_unknown_format_is_refused():
    with pytest.raises(InputError, match="unknown format 'png'"):
        draw(load_problem("ring"), format="png")
