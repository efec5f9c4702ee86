import shutil

import pytest

from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.result import RunResult
from support import cli

HOSTILE = [
    "</script><script>window.ran = 1</script>",
    "<img src=x onerror='window.ran = 1'>",
    "a\"b'c&amp;",
    "\\input{x}%$#_^~",
    "ends in \\",
    "Łódź α 東京",
    "W" * 150,
]


@pytest.fixture(scope="session")
def hostile():
    """A problem whose names would be markup or commands if they were not escaped."""
    edges = [{"id": name, "from": name, "to": "</svg>", "count": 2} for name in HOSTILE]
    return Problem(
        description="</title><script>window.ran = 1</script>\x00",
        field=7,
        sources=HOSTILE,
        sink="</svg>",
        edges=edges,
        target="sum",
        secret="identity",
        wiretap=1,
    )


@pytest.fixture(scope="session")
def ring_files(tmp_path_factory):
    """The folder of a real run's result.json and report.html: e5 leaks, and e1 does not."""
    folder = tmp_path_factory.mktemp("ring")
    options = "--tap e5 --tap e1 --seed 1 --result result.json --report report.html"
    done = cli("run", "ring-all-secret", "--code", "ring", *options.split(), cwd=folder)
    assert done.returncode == 1, done.stderr
    return folder


@pytest.fixture(scope="session")
def ring_result(ring_files):
    return RunResult.load(ring_files / "result.json")


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, so it must be gone before other modules' tests."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--no-sandbox"])


@pytest.fixture
def page(browser):
    """A tab that notes its `errors` and `requests_made`."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.errors, page.requests_made = [], []

    def note(message):
        if "ERR_NETWORK_CHANGED" not in message.text:  # the doing of another test's containers
            page.errors.append(message.text)

    page.on("console", note)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.requests_made.append(request.url))
    yield page
    print("The page ended with", page.locator("h1, #notice").all_inner_texts(), page.errors)
    page.close()
