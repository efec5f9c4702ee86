"""The report, as a command and in a browser."""

import re
import statistics

import pytest

import snfc
from snfc._catalog import load_problem
from snfc._pictures.report import write_report
from snfc.coding import _generators as generators
from snfc.coding._model.code import Code
from snfc.coding._model.layout import Layout
from support import cli
from support.gallery import RELAY_BUGS, masked_pair, relay

pytestmark = pytest.mark.xdist_group("reports")  # each process would start a browser
OVERLAPS = """() => {
  const labels = [...document.querySelectorAll(".network text")];
  const boxes = labels.map((label) => label.getBoundingClientRect());
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return labels.filter((label, i) => {
    const frame = label.previousSibling.getBoundingClientRect();
    const inside = frame.left <= boxes[i].left && boxes[i].right <= frame.right;
    return !inside || boxes[i].height < 10 || boxes.slice(0, i).some((box) => meet(box, boxes[i]));
  }).map((label) => label.textContent);
}"""


def on_problem(result, problem):
    """The result's figures on another network, whose edges all carry sums and are all tapped."""
    network, layout = problem.network, Layout(problem, 1, 1, [0] * len(problem.sources))
    rows = {edge.id: [[1] * layout.local_width(edge.tail)] for edge in network.edges}
    texts = {"findings": problem.sources[:2], "guessed": problem.sources[0]}
    tap = result.taps[0].model_copy(update={"edges": list(rows)} | texts)
    code = Code(field=problem.field, edges=rows)
    changes = {"problem": problem, "code": code, "taps": [tap], "notes": problem.sources[:2]}
    return result.model_copy(update=changes)


@pytest.fixture
def show(page, tmp_path):
    def open_report(result):
        write_report(result, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())

    return open_report


def test_a_saved_result_gives_the_same_report_as_the_run(ring_files, tmp_path):
    cli("report", ring_files / "result.json", "-o", tmp_path / "r.html", fresh=True, check=True)
    assert (tmp_path / "r.html").read_bytes() == (ring_files / "report.html").read_bytes()


def test_the_command_refuses_what_is_no_result_and_keeps_its_input(ring_files, tmp_path):
    load_problem("ring").save(tmp_path / "ring.json")
    done = cli("report", tmp_path / "ring.json")
    assert done.returncode == 2 and "Is this a result" in done.stderr
    assert not (tmp_path / "ring.html").exists()
    saved = ring_files / "result.json"
    before = saved.read_bytes()
    assert cli("report", saved, "-o", saved).returncode == 2 and saved.read_bytes() == before


def test_it_loads_offline_and_shows_a_leak_as_a_line_and_secrecy_as_noise(page, ring_files):
    page.context.set_offline(True)
    page.goto(address := (ring_files / "report.html").as_uri())
    assert page.inner_text("main").split("\n")[:2] == ["!", "The secret leaks"]
    correlations = []
    for path in page.locator(".scatter path").all():
        dots = re.findall(r"M([\d.]+),([\d.]+)", path.get_attribute("d"))
        across, down = ([float(value) for value in axis] for axis in zip(*dots, strict=True))
        correlations.append(-statistics.correlation(across, down))
    assert correlations == [pytest.approx(1, abs=0.001), pytest.approx(0, abs=0.25)]
    assert page.locator(".tap.bad dd").all_inner_texts() == ["1", "1", "100%", "20%"]
    assert page.requests_made == [address] and page.errors == []


def test_taps_and_the_cut_are_marked(page, show, ring_result):
    show(ring_result)

    def ids(selector):
        return page.locator(selector).evaluate_all("edges => edges.map((edge) => edge.dataset.id)")

    assert (ids("[data-tone=bad]"), ids("[data-tone=good]")) == (["e5"], ["e1"])
    assert ids(".edge:has(.cut)") == ["e1", "e2"]


def test_the_pointer_and_the_keyboard_both_show_an_edge(page, show, ring_result):
    show(ring_result)
    page.hover("[data-id=e9] text")
    shown = page.inner_text("#inspector")
    for text in "v1 → t", "e9 = e1 + e7", "e9 = s1.m1 - 2*s1.k1 + s4.m1", "10,000 bytes":
        assert text in shown
    page.focus("[data-id=e4]")
    page.keyboard.press("Tab")
    assert page.inner_text("#edge-sends") == "e5 = 2*m1"


def test_it_follows_the_dark_scheme(page, show, ring_result):
    show(ring_result)
    for scheme, light in ("light", True), ("dark", False):
        page.emulate_media(color_scheme=scheme)
        paper = page.evaluate("getComputedStyle(document.body).backgroundColor")
        ink = page.evaluate("getComputedStyle(document.querySelector('.source text')).fill")
        assert [int(re.search(r"\d+", c)[0]) > 128 for c in (paper, ink)] == [light, not light]


@pytest.mark.parametrize(
    "problem",
    [load_problem("ring"), generators.tree(4, 4, 3), generators.layered(4, 12, 8, 2)],
    ids=["ring", "tree", "hundred-nodes"],
)
def test_labels_are_legible_and_apart(page, show, ring_result, problem):
    show(on_problem(ring_result, problem))
    network = problem.network
    assert page.locator(".network text").count() == len(network.nodes) + len(network.edges)
    assert page.evaluate(OVERLAPS) == []


def test_a_wide_network_scrolls_by_its_overview_or_is_fitted(page, show, ring_result):
    show(on_problem(ring_result, generators.line(40, 2)))
    hidden = "(view) => view.scrollWidth - view.clientWidth - view.scrollLeft"
    assert page.locator("#viewport").evaluate(hidden) > 1000
    box = page.locator("#overview").bounding_box()
    page.click("#overview", position={"x": box["width"] - 5, "y": box["height"] / 2})
    assert page.locator("#viewport").evaluate(hidden) <= 1
    page.click("[data-zoom=fit]")
    assert not page.is_visible("#overview") and page.errors == []


def test_a_network_too_large_to_draw_leaves_the_rest(page, show, ring_result, monkeypatch):
    monkeypatch.setattr("snfc._pictures.layers._MOST_SEGMENTS", 5)
    show(ring_result)
    assert "too large to draw" in page.inner_text("main")
    assert page.locator(".tap").count() == 2 and page.errors == []


def test_names_stay_text(page, show, ring_result, hostile):
    show(on_problem(ring_result, hostile))
    for edge in hostile.network.edges[::2]:
        page.locator(".edge").nth(hostile.network.edge_index[edge.id]).focus()
        assert page.inner_text("#edge-name") == f"{edge.id}: {edge.tail} → {edge.head}"
    assert hostile.sources[0] in page.inner_text(".verdict")
    assert page.locator("script").count() == 1 and page.locator("img").count() == 0
    assert page.evaluate(OVERLAPS) == [] and page.errors == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_departing_node_is_shown(page, tmp_path):
    nodes = {"v1": relay(RELAY_BUGS["each pad twice"][1])}
    snfc.run(*masked_pair(256), nodes=nodes, audit="t").save(tmp_path / "result.yaml")
    snfc.write_report(snfc.RunResult.load(tmp_path / "result.yaml"), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("h1") == "A node departs from the code"
    assert "v1 did not apply the code on e5" in page.inner_text(".audit.bad")
    nodes = page.locator("#viewport .node[data-tone]").all()
    tones = {node.get_attribute("data-name"): node.get_attribute("data-tone") for node in nodes}
    assert tones == {"v1": "bad", "t": "good"} and page.errors == []
