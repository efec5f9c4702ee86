"""`snfc run --live`, in a browser and by plain requests to its own server."""

import collections
import contextlib
import http.client
import json
import re
import socket
from urllib.parse import urlsplit

import pytest

from snfc._pictures.server import LARGEST_BODY
from snfc.coding import _generators as generators
from support import SNFC, cli, spawn

pytestmark = pytest.mark.xdist_group("live-page")  # each process would start a browser and a run
PATIENCE = 60_000  # milliseconds


@contextlib.contextmanager
def live_run(*arguments):
    """The process, and the address that it printed."""
    with spawn(*SNFC, "run", *arguments, "--live", "--json") as run:
        try:
            found = next(filter(None, (re.search(r"http://\S+", line) for line in run.stderr)))
            yield run, found[0]
        finally:
            run.terminate()
            said = run.stderr.read()
            print(f"The run ended with {run.wait()}: {said}")  # shown if the test fails
            assert "Traceback" not in said


def visit(page, url):
    """Chromium drops what it is about to send whenever another test's container gets an address."""
    page.set_default_timeout(PATIENCE)
    try:
        page.goto(url)
    except Exception as error:
        if "ERR_NETWORK_CHANGED" not in str(error):
            raise
        page.goto(url)


def test_one_edge_too_many_shows_the_secret(page, tmp_path):
    generators.line(1, 3, field=5, wiretap=2).save(tmp_path / "line.yaml")
    with live_run(tmp_path / "line.yaml") as (run, url):
        visit(page, url)
        assert page.inner_text("h1") == "Nothing is tapped"
        page.wait_for_selector(".edge.flowing")

        page.click("[data-id=e1] text")
        page.focus("[data-id=e2]")
        page.keyboard.press("Enter")
        page.wait_for_selector(".tap.good:has-text('Eavesdropper on e1, e2')")
        assert page.inner_text("h1") == "Secure"

        page.click("[data-id=e3] text")
        page.wait_for_selector(".tap.bad .figures > :nth-child(2) dd:text-is('1')")  # measured
        assert page.inner_text("h1") == "The secret leaks"
        assert page.locator(".tap dd").all_inner_texts() == ["1", "1", "100%", "20%"]
        assert "beyond what the code must withstand" in page.inner_text(".tap")
        on_diagonal, dots = re.findall(r"\d+", page.get_attribute(".scatter", "aria-label"))
        assert on_diagonal == dots != "0"
        assert page.locator(".edge[data-tone=bad][aria-pressed=true]").count() == 3

        page.click("#untap")
        page.wait_for_selector("h1:text-is('Nothing is tapped')")
        page.click("[data-id=e2] text")
        page.wait_for_selector(".verdict.good")
        assert page.errors == [] and all(asked.startswith(url) for asked in page.requests_made)

        page.click("#stop")
        result = json.loads(run.stdout.read())
        assert result["taps"][0]["edges"] == ["e2"] and result["decoded"]["correct"] > 0
        page.wait_for_selector(".ended .verdict.plain")  # it does not go on saying "Secure"


def test_a_presenter_breaks_a_sources_keys_and_sees_it_caught(page, tmp_path):
    generators.tree(1, 2, 2, field=5).save(tmp_path / "tree.yaml")
    with live_run(tmp_path / "tree.yaml") as (run, url):
        visit(page, url)
        page.wait_for_selector(".audit.good")
        page.select_option("#source", "s2")
        page.select_option("#fault", "zero")
        page.wait_for_selector("h1:text-is('An alarm was raised')")
        assert page.inner_text(".audit.bad p >> nth=0").startswith("s2 ")
        blamed = page.locator("#viewport .node[data-tone=bad]")
        assert blamed.get_attribute("data-name") == "s2" and page.errors == []
        page.select_option("#fault", "")  # what has leaked stays leaked
        page.click("#stop")
        result = json.loads(run.stdout.read())
        assert (run.wait(), list(result["audit"]["causes"])) == (1, ["s2"])


def test_the_page_outlasts_requests_that_the_browser_drops(page):
    asked = collections.Counter()

    def drop_every_other(route):
        asked[route.request.url] += 1
        route.abort() if asked[route.request.url] % 2 else route.continue_()

    with live_run("ring", "--code", "ring") as (run, url):
        visit(page, url)
        page.wait_for_selector(".audit.good")
        page.route(f"{url}*", drop_every_other)
        page.select_option("#fault", "zero")
        page.wait_for_selector("h1:text-is('An alarm was raised'), .ended")
        assert page.inner_text("h1") == "An alarm was raised"
        page.click("[data-id=e2] text")
        page.wait_for_selector(".tap:has-text('Eavesdropper on e2')")
        assert page.inner_text("#notice") == ""
        page.click("#stop")
        page.wait_for_selector(".ended .verdict.plain")
        assert json.loads(run.stdout.read())["taps"][0]["edges"] == ["e2"]
    assert all(asked[url + path] >= 2 for path in ("state", "keys", "tap", "stop"))


@pytest.fixture(scope="module")
def address():
    with live_run("ring", "--code", "ring", "--tap", "e1") as (_, url):
        yield urlsplit(url)


@pytest.fixture
def ask(address):
    def request(method, path, body=None, **changes):
        """As the page would ask, but for the changed headers; None leaves one out."""
        headers = {"Origin": f"http://{address.netloc}"} | changes
        headers = {key.replace("_", "-"): value for key, value in headers.items() if value}
        path = path if path.startswith("/") else address.path + path
        with contextlib.closing(http.client.HTTPConnection(address.netloc)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers

    return request


def test_the_page_is_on_loopback_with_a_strict_policy(address, ask):
    status, _, headers = ask("GET", "", Origin=None)
    assert status == 200 and address.hostname == "127.0.0.1" and len(address.path) >= 24
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "Access-Control-Allow-Origin" not in headers


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/", {}, 403),
        ("GET", "/wrong-token/state", {}, 403),
        ("POST", "/wrong-token/stop", {}, 403),
        ("GET", "state", {"Host": "other.example"}, 403),
        ("POST", "tap", {"Host": "other.example", "Origin": "http://other.example"}, 403),
        ("GET", "state", {"Origin": "http://other.example"}, 403),
        ("POST", "tap", {"Origin": "http://other.example"}, 403),
        ("POST", "tap", {"Origin": "null"}, 403),
        ("POST", "tap", {"Origin": None}, 403),
        ("GET", "stop", {}, 405),
        ("GET", "tap", {}, 405),
        ("PUT", "tap", {}, 501),
        ("GET", "../page.py", {}, 404),
        ("POST", "tap", {"Content_Length": str(LARGEST_BODY + 1)}, 413),
        ("POST", "tap", {"Content_Length": "-1"}, 411),
    ],
)
def test_a_stray_request_changes_nothing(ask, method, path, headers, status):
    body = '{"edges": []}' if method == "POST" else None
    assert ask(method, path, body, **headers)[0] == status
    assert json.loads(ask("GET", "state")[1])["edges"][0]["tone"]  # e1 is still tapped


@pytest.mark.parametrize("body", [b"", b"\xff", b"[]", b'{"edges": "e1"}', b"[" * 5000])
def test_a_malformed_tap_is_explained(ask, body):
    status, text, _ = ask("POST", "tap", body)
    assert status == 400 and "expected JSON" in text


def test_an_unknown_edge_is_named(ask):
    status, text, _ = ask("POST", "tap", '{"edges": ["e99"]}')
    assert status == 400 and "unknown edge 'e99'" in text


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = cli("run", "ring", "--code", "ring", "--live", "--port", port)
    assert done.returncode == 2 and f"port {port}" in done.stderr


TWO_CLUSTERS = """
field: 101
sources: [u1, u2, u3]
sink: t
edges: [{from: u1, to: v}, {from: u2, to: v}, {from: u3, to: t}, {from: v, to: t}]
target: sum
secret: identity
shared_keys: dealer
curious: [{nodes: [v], any: 1, of: [u1, u2]}]
"""
PADS = """
field: 101
dealt_symbols: 2
dealt: {u1: d1, u2: d2, u3: -d1 - d2}
edges: {e1: m + z, e2: m + z, e3: m + z, e4: e1 + e2}
"""


def test_a_presenter_corrupts_nodes_frees_them_and_breaks_the_dealers_keys(page, tmp_path):
    (tmp_path / "problem.yaml").write_text(TWO_CLUSTERS)
    (tmp_path / "code.yaml").write_text(PADS)

    def spy(title, tone, measured):
        page.wait_for_function(
            """([title, tone, measured]) => {
              const card = document.querySelector(`.tap.${tone}`);
              return card?.querySelector("h2").textContent === title
                && card.querySelectorAll(".figures dd")[1].textContent === measured;
            }""",
            arg=[title, tone, str(measured)],
        )
        return page.inner_text(".tap")

    def pressed():
        found = page.locator("#viewport [aria-pressed=true]")
        return sorted(found.evaluate_all("all => all.map(({ dataset: d }) => d.id ?? d.name)"))

    files = tmp_path / "problem.yaml", "--code", tmp_path / "code.yaml"
    with live_run(*files, "--spy", "v,u1") as (run, url):
        visit(page, url)
        assert "The problem lists this coalition" in spy("Spy of v with u1", "good", 0)
        assert page.inner_text("h1") == "Secure" and pressed() == ["u1", "v"]

        page.click("[data-name=u3]")
        card = spy("Spy of v with u1, u3", "bad", 1)
        assert "does not list" in card and page.inner_text("h1") == "The secret leaks"
        assert page.locator(".tap dd").all_inner_texts()[:3] == ["1", "1", "100%"]
        assert page.inner_text(".knowledge dd >> nth=-1") == "the message of u2"

        page.focus("[data-name=u3]")
        page.keyboard.press("Enter")
        page.click("[data-id=e3] text")
        assert "but not with a tap on e3" in spy("Spy of v with u1, tapping e3", "bad", 1)
        page.click("[data-name=u3]")  # e3 is its own edge now, and is tapped again afterwards
        spy("Spy of v with u1, u3", "bad", 1)
        page.reload()
        page.wait_for_selector("[data-id=e3][aria-pressed=true]")
        for node in "u3", "u1", "v":
            page.click(f"[data-name={node}]")
        spy("Eavesdropper on e3", "good", 0)
        assert pressed() == ["e3"] and not page.locator("[data-spy], [data-heard]").count()

        page.click("[data-name=dealer]")  # it is trusted, and no switch
        page.click("[data-name=v]")
        spy("Spy of v, tapping e3", "bad", 1)
        page.click("#untap")
        page.wait_for_selector("h1:text-is('Nothing is tapped')")
        assert pressed() == []

        page.click("[data-name=v]")
        spy("Spy of v", "good", 0)
        page.select_option("#source", "dealer")
        page.select_option("#fault", "zero")
        page.wait_for_selector("[data-name=dealer][data-tone=bad]")
        page.wait_for_selector(".verdict.bad")
        page.wait_for_selector(".spy.bad")
        assert page.errors == [] and page.inner_text("#notice") == ""
        page.click("#stop")
        result = json.loads(run.stdout.read())
        assert (run.wait(), list(result["audit"]["causes"])) == (1, ["dealer"])
        assert result["taps"][0]["nodes"] == ["v"]


@pytest.mark.parametrize("node", ["nobody", "dealer"])
def test_only_a_node_can_be_corrupted(ask, node):
    status, text, _ = ask("POST", "tap", json.dumps({"edges": [], "nodes": [node]}))
    assert status == 400 and f"unknown node {node!r}" in text
    assert json.loads(ask("GET", "state")[1])["edges"][0]["tapped"]
