"""`snfc show` for several sinks, held messages, shared keys and curious nodes."""

import itertools
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from snfc import Code, Problem, draw
from snfc._pictures.drawing import lay_out
from snfc._pictures.formulas import edge_labels
from snfc._pictures.roles import Roles, describe_curious, describe_wiretap
from snfc.coding._model.binding import bind
from support.wider import CODED, case, circle, dealer_code, graph_code, links, summation, tiny_case

SVG = "{http://www.w3.org/2000/svg}"
# s holds two messages, t relays and holds one, k only draws keys, and the sinks want other things.
MIXED = Problem(
    field=7,
    sources=["x", "y", "u"],
    held_by={"x": "s", "y": "s", "u": "t"},
    sinks={"t": "x + u", "w": "x + 2*y"},
    key_nodes=["k"],
    shared_keys=[["s", "w"]],
    edges=[*links("k>s k>t s>t t>w"), {"id": "up", "from": "s", "to": "t", "count": 2}],
    secret="y",
    wiretap={"any": 1, "of": ["up", "e1"]},
    curious=[{"nodes": ["t"]}],
)
MIXED_CODE = Code(
    field=7,
    key_symbols={"k": 1},
    dealt_symbols=1,
    dealt={"s": "d1", "w": "d1"},
    edges={"e1": "k1", "e2": "k1", "e3": "x + e1", "up_1": "x + 2*y + 3*z1", "e4": "up_1"},
)


def boxes(*given):
    """For each node of the SVG, its classes and the lines below its name."""
    groups = ElementTree.fromstring(draw(*given)).iterfind(".//*[@data-name]")
    return {
        group.get("data-name"): (
            group.get("class").removeprefix("node "),
            [text.text for text in group.iter(f"{SVG}text")][1:],
        )
        for group in groups
    }


def matrices(document):
    found = re.findall(r"\{array\}\{r+\}(.*?)\\end", document, re.DOTALL)
    return [[list(map(int, row.split("&"))) for row in text.split("\\\\")] for text in found]


def test_a_box_says_what_its_node_holds_and_wants():
    assert boxes(MIXED, MIXED_CODE) == {
        "k": ("keys", ["draws 1 key"]),
        "s": ("source", ["holds x, y", "z1 shared with w"]),
        "t": ("sink curious", ["holds u", "wants x + u"]),
        "w": ("sink", ["z1 shared with s", "wants x + 2*y"]),
    }
    assert boxes(MIXED)["s"] == ("source", ["holds x, y", "keys with w"])


def test_a_dealer_is_drawn_only_where_one_deals():
    problem = summation(3, 1)
    found = boxes(problem, dealer_code(problem))
    assert found["dealer"] == ("dealer", ["deals d1, d2"])
    assert found["u3"] == ("source curious", ["z1 = -d1 - d2"])
    assert "dealer" in boxes(problem)
    assert "dealer" not in boxes(problem, Code(field=problem.field, edges={"e1": "m"}))
    pairwise = summation(7, 1, shared_keys="pairwise")
    found = boxes(pairwise, graph_code(pairwise, circle(7, 2)))
    assert "dealer" not in found and found["u1"][1] == ["keys with u2, u3, u6, u7"]


@pytest.mark.parametrize("form", ["text", "svg", "dot", "tex"])
def test_every_format_says_who_is_curious_and_who_shares_keys(form):
    text = draw(summation(5, 2), format=form)
    assert "t with any 2 of the 5 sources" in text and "from a dealer" in text


def test_who_may_listen_in_words():
    assert describe_wiretap(MIXED) == "any 1 of e1, up_1, up_2"
    assert describe_wiretap(MIXED.replace(wiretap=[["up"], ["e2"]])) == "{up_1, up_2}, {e2}"
    hierarchy, _ = case("hierarchy U=3 V=2 T=2")
    assert describe_curious(hierarchy) == "each of v1, v2, v3, t with any 2 of the 6 sources"
    entries = [
        {"nodes": ["t"]},
        {"nodes": ["k", "s"]},
        {"nodes": ["w"], "any": 1, "of": ["k", "s"]},
    ]
    assert describe_curious(MIXED.replace(curious=entries)) == "t; k, s; w with any 1 of k, s"


def test_text_has_each_sinks_target_and_says_whose_message_is_which():
    assert draw(MIXED, MIXED_CODE, "text").splitlines()[:9] == [
        "# Target of t: x + u",
        "# Target of w: x + 2*y",
        "# Secret: y",
        "# Wiretap: any 1 of e1, up_1, up_2",
        "# Curious: t",
        "# Shared keys: within {s, w}",
        "# Key nodes: k",
        "# At s: m1, the message of x; m2, the message of y",
        "# At t: m1, the message of u",
    ]


def test_no_secret_is_made_up():
    problem = Problem(field=5, sources=["s"], sinks=["a", "b"], edges=links("s>a s>b"), target="s")
    assert "# Secret: none" in draw(problem, format="text") and "Secret: none" in draw(problem)
    assert "{Secret}" not in draw(problem, format="tex")


def test_latex_has_each_sinks_matrices_and_the_dealt_rows():
    document = draw(MIXED, MIXED_CODE, "tex")
    found = matrices(document)
    assert found[:3] == [[[1, 0, 1]], [[1, 2, 0]], [[0, 1, 0]]]
    assert [[1, 0, 0, 1], [1, 2, 3, 0], [0, 0, 0, 0]] in found  # s, over m1, m2, z1 and e1
    assert found[-4:] == [[[1]], [[1]], [[1, -1, 1, 0, 0]], [[-3, 1]]]
    last = document[document.rindex("At $w$") :]
    assert re.findall(r"\w_\{\d\}", last) == ["f_{2}", "z_{1}", "e_{4}"]
    deaf = Code(**MIXED_CODE.to_data() | {"edges": {"e3": "x"}})
    decoders = draw(MIXED, deaf, "tex").split("{Decoder}")[1].split(r"\par At ")[1:]
    assert ["cannot compute" in part for part in decoders] == [False, True]


@pytest.mark.parametrize("which", [*CODED[::3], *range(20)])
def test_any_case_is_drawn_without_overlap_and_reads_back(which, tmp_path):
    problem, code = case(which) if which in CODED else tiny_case(which)
    network, linear = problem.network, bind(problem, code)
    drawing = lay_out(network, edge_labels(network, linear), Roles(problem, linear, run=True).notes)
    assert set(drawing.nodes) == {*network.nodes, *[network.dealer] * bool(code.dealt)}
    drawn = [*drawing.nodes.values(), *(wire.label for wire in drawing.wires)]
    for a, b in itertools.combinations(drawn, 2):
        assert (
            min(
                a.x + a.width - b.x, b.x + b.width - a.x, a.y + a.height - b.y, b.y + b.height - a.y
            )
            <= 0
        )
    for box in drawn:
        assert 0 <= box.x <= drawing.width - box.width and 0 <= box.y <= drawing.height - box.height
        assert all(box.y + 6 < y < box.y + box.height - 6 for _, y in box.lines)
    curious = {node for entry in problem.coalitions for each in entry.each() for node in each}
    assert {name for name, box in boxes(problem, code).items() if "curious" in box[0]} == curious
    assert draw(problem, code, "tex").count(r"\path[curious]") == len(curious)
    assert draw(problem, code, "dot").count('dashed"') == len(curious)
    (path := tmp_path / "code.yaml").write_text(draw(problem, code, "text"))
    assert bind(problem, Code.load(path)).to_code() == linear.to_code()


@pytest.fixture(scope="module")
def hostile_case(hostile):
    """The names stand in notes and captions too."""
    names = hostile.sources
    problem = hostile.replace(
        wiretap={"any": 1, "of": names},
        shared_keys=[[name, "</svg>"] for name in names],
        curious=[{"nodes": names[:2], "any": 1, "of": names[2:]}],
    )
    count = len(names)
    dealt = {name: f"d{i + 1}" for i, name in enumerate(names)}
    dealt["</svg>"] = list(dealt.values())
    edges = {f"{name}_1": "m1 + z1" for name in names}
    return problem, Code(field=7, dealt_symbols=count, dealt=dealt, edges=edges)


def test_names_stay_text_in_notes_and_captions(hostile_case, tmp_path):
    problem, code = hostile_case
    root = ElementTree.fromstring(draw(problem, code))
    kinds = {element.tag.removeprefix(SVG) for element in root.iter()}
    assert kinds == {"svg", "g", "rect", "path", "text", "title"}
    assert boxes(problem, code)[problem.sources[0]][1] == ["z1 shared with </svg>"]
    document = draw(problem, code, "tex")
    assert document.isascii() and "\\input" not in document and "%" not in document
    (path := tmp_path / "code.yaml").write_text(draw(problem, code, "text"), encoding="utf-8")
    assert bind(problem, Code.load(path)).to_code() == bind(problem, code).to_code()


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_the_notes_under_the_names(hostile_case):
    source = draw(*hostile_case, "dot").encode()
    graph = json.loads(subprocess.check_output(["dot", "-Tjson"], input=source))
    shown = [[step["text"] for step in v["_ldraw_"] if "text" in step] for v in graph["objects"]]
    assert all([name, "z1 shared with </svg>"] in shown for name in hostile_case[0].sources)
