"""The report on spies, sinks and dealt keys."""

import re
from html import unescape

import pytest

import snfc
from snfc._pictures.headlines import edge_tones, live_headline, run_headline, spy_tones
from snfc._pictures.page import build_page
from snfc.coding._bounds.result import Bound
from support.wider import case, dealer_code, links, summation

MISFITS = """() => [...document.querySelectorAll("#viewport .node text")].filter((label) => {
  const text = label.getBoundingClientRect();
  const box = label.parentNode.querySelector("rect").getBoundingClientRect();
  return text.left < box.left || text.right > box.right || text.top < box.top
    || text.bottom > box.bottom;
}).length"""


@pytest.fixture(scope="module")
def spied():
    """A listed coalition, one that is too large, and one that holds every message."""
    spies = ["v1,u3", "v1,u3,u4", "u1,u2,u3,u4"]
    problem, code = case("hierarchy U=2 V=2 T=1")
    result = snfc.run(problem, code, spies=spies, audit="dealer", seed=1, generations=500)
    assert [",".join(tap.nodes) for tap in result.taps] == spies
    return result


@pytest.fixture
def only(spied):
    """The run with just one of its spies, and with changes to that spy and to the run."""

    def keep(index, tap=None, **run):
        taps = [spied.taps[index].model_copy(update=tap)]
        return spied.model_copy(update={"ok": True, "taps": taps} | run)

    return keep


def rows(result):
    """The page's terms with their definitions."""
    html = build_page(result, live=False).html
    return {k: unescape(v) for k, v in re.findall(r"<dt>([^<]*)</dt><dd>([^<]*)</dd>", html)}


def test_a_report_sets_what_spies_may_know_against_what_they_learnt(page, spied, tmp_path):
    spied.save(tmp_path / "result.json")
    snfc.write_report(snfc.RunResult.load(tmp_path / "result.json"), tmp_path / "report.html")
    page.set_viewport_size({"width": 400, "height": 800})
    page.goto(address := (tmp_path / "report.html").as_uri())
    assert page.inner_text("h1") == "The secret leaks"
    assert page.locator(".spy .badge").all_inner_texts() == ["No leak", "Leak", "Nothing to learn"]
    listed, larger, _ = page.locator(".spy").all()
    assert listed.locator(".knowledge dd").all_inner_texts() == [
        "e1, e2, e3, e5; the dealt keys of u3",
        "the message of u3",
        "nothing more",
    ]
    assert "The problem lists this coalition." in listed.inner_text()
    assert larger.locator(".figures dd").all_inner_texts()[:3] == ["1", "1", "100%"]
    assert larger.locator(".knowledge dd").all_inner_texts()[1:] == [
        "the messages of u3, u4",
        "u1 + u2",
    ]
    assert "does not list this coalition" in larger.inner_text()

    def names(selector):
        found = page.locator(f"#viewport {selector}")
        return sorted(found.evaluate_all("all => all.map((node) => node.dataset.name)"))

    assert names("[data-spy=bad]") == ["u3", "u4", "v1"]
    assert names(".node[data-tone=good]") == names(".node:not(.curious)") == ["dealer"]
    page.focus("[data-name=u1]")
    assert re.fullmatch(r"m1, .* u1\nz1 = .*d3, from the dealer", page.inner_text("#node-holds"))
    assert not page.is_visible("#edge-traffic")
    page.focus("[data-id=e1]")
    assert "*d1" in page.inner_text("#edge-carries") and not page.is_visible("#node-holds")
    assert page.evaluate(MISFITS) == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.requests_made == [address] and page.errors == []


def test_the_problem_says_who_is_curious_and_who_is_trusted(only, spied):
    found = rows(only(0))
    assert found["Curious"] == "each of v1, v2, t with any 1 of the 4 sources"
    assert (found["Trusted"], found["Wiretap"]) == ("the dealer", "no edge")
    assert found["By the algebra"] == "no listed coalition leaks"
    fewer = spied.problem.replace(curious=[{"nodes": ["v1", "u1", "u2", "u3"]}])
    assert set(rows(only(0, problem=fewer))["Trusted"].split(", ")) == {
        "the dealer",
        "u4",
        "v2",
        "t",
    }


def test_a_quiet_spy_clears_none_of_its_own_edges(only):
    assert run_headline(only(0))[:2] == live_headline(only(0))[:2] == ("good", "Secure")
    assert edge_tones(only(0)) == {}
    wider = only(0, {"edges": ["e1", "e2", "e3", "e5", "e6"]})
    assert edge_tones(wider) == {"e6": "good"}
    assert "but not with a tap on e6" in build_page(wider, live=False).html


@pytest.mark.parametrize(
    ("changes", "tone", "learnt"),
    [
        ({"tap": {"measured": None}}, "unsure", "unknown"),
        ({"tap": {"missed_blocks": 1}}, "unsure", "unknown"),
        ({"tap": {"alarms": ["keys repeat"]}}, "bad", "unknown"),
        ({"tap": {"leaks": True, "measured": 1}}, "bad", "more than the code predicts"),
        ({"failure": "lost v1"}, "bad", "unknown"),
    ],
)
def test_no_doubt_about_a_spy_looks_secure(only, changes, tone, learnt):
    result = only(0, **changes)
    assert run_headline(result).tone == live_headline(result).tone == tone
    assert rows(result)["Learnt"] == learnt and "good" not in spy_tones(result).values()


def test_a_spy_that_is_given_the_secret_proves_nothing_and_hides_no_doubt(only):
    assert live_headline(only(2))[:2] == ("plain", "Nothing to learn")
    assert rows(only(2))["Guessed right"] == rows(only(2))["By chance"] == "–"
    for index in 0, 2:
        assert live_headline(only(index, secure=False))[:2] == (
            "unsure",
            "The code leaks elsewhere",
        )


def test_a_report_does_without_a_bound(only, monkeypatch):
    nothing = Bound(value=None, exact=False, witness=None)
    monkeypatch.setattr("snfc.coding._bounds.compute.best_bound", lambda *_, **__: nothing)
    html = build_page(only(0, bound=None), live=False).html
    assert "No upper bound is known" in html and "no secure code is faster" not in html


def test_a_dealer_that_departs_is_blamed_in_the_picture(only, spied):
    departure = {"node": "dealer", "edge": "the share of u1", "generations": 1, "first": 0}
    audit = type(spied.audit)(**spied.audit.model_dump() | {"departures": [departure]})
    html = build_page(only(0, audit=audit, ok=False), live=False).html
    assert "departs on the share of u1" in html
    assert re.search(r'data-name="dealer"[^>]*data-tone="bad"', html)


def test_sinks_have_their_own_targets_and_no_secret_is_made_up():
    problem = snfc.Problem(
        field=5,
        sources=["x", "y"],
        held_by={"x": "s", "y": "s"},
        sinks={"a": "x; y", "b": "x + y"},
        edges=links("s>a s>a a>b"),
    )
    code = snfc.Code(field=5, edges={"e1": "x", "e2": "y", "e3": "e1 + e2"})
    result = snfc.run(problem, code, generations=50)
    found = rows(result)
    assert run_headline(result).tone == "plain"
    assert (found["Target"], found["Messages"]) == ("x, y at a; x + y at b", "x, y at s")
    assert found["Secret"].startswith("none") and found["By the algebra"].startswith("nothing to")


def test_the_words_stay_short_with_200_users(only):
    problem = summation(200, 20)
    nodes, edges = ["t", *problem.sources[:20]], list(problem.network.edge_index)
    found = rows(
        only(0, {"nodes": nodes, "edges": edges}, problem=problem, code=dealer_code(problem))
    )
    assert found["May know"].endswith("and 14 more; the target of t (the sum)")
    assert max(map(len, found.values())) < 100


def test_the_names_of_spies_stay_text(page, only, hostile, tmp_path):
    names = hostile.sources
    problem = hostile.replace(shared_keys=[names], curious=[{"any": 1, "of": names}])
    code = snfc.Code(field=7, dealt_symbols=1, dealt=dict.fromkeys(names, "d1"), edges={})
    spy = {"nodes": names[:2], "edges": list(problem.network.edge_index)}
    result = only(0, spy, problem=problem, code=code, audit=None, bound=None)
    snfc.write_report(result, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert f"the messages of {names[0]}, {names[1]}" in page.inner_text(".knowledge")
    page.locator("#viewport [data-spy]").first.focus()
    assert names[2] in page.inner_text("#node-holds")
    assert page.locator("script").count() == 1 and page.locator("img").count() == 0
    assert page.evaluate(MISFITS) == 0 and page.errors == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
