"""Every command that needs no Docker, once. `.ci/versions` runs this at both ends of the declared
versions, so it imports nothing that a user's installation lacks, apart from pytest."""

import contextlib
import functools
import json
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest

import snfc
import support
from snfc._cli.main import _COMMANDS
from snfc.protocols._frames import FrameFormat, Kind
from support import SNFC
from support.live import BROKERS, needs_mosquitto, open_mosquitto, wait_for
from support.packets import capture_of

# Other tests fork a process that has imported everything, so only these show a missing import.
cli = functools.partial(support.cli, fresh=True)
cli_json = functools.partial(support.cli_json, fresh=True)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def answer(line, code=0):
    status, data = cli_json(*line.split())
    assert status == code, data
    return data


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_no_command_is_left_out():
    tried = set(re.findall(r'(?:answer\(f?|cli\(|SNFC, )"(\w+)', Path(__file__).read_text()))
    assert set(_COMMANDS) - tried == {"clean"}


def test_the_commands_on_files(tmp_path):
    assert "ring.yaml" in " ".join(answer("examples -o copies")["files"])
    assert answer("generate tree 2 2 3 --field 256 -o tree.yaml")["edges"] == 18
    assert answer("bounds tree.yaml")["upper"] == "2"
    assert answer("construct tree -o code.yaml")["optimal"]  # by the linear program
    assert answer("verify tree --code code.yaml")["secure"]
    assert answer("verify copies/ring-all-secret.yaml --code ring", 1)["secure"] is False
    assert "unknown" in answer("verify absent", 2)["error"]
    assert "<svg" in cli("show", "ring", "--format", "svg").stdout
    assert "taps" in answer("schema result")["properties"]
    (tmp_path / "net.edges").write_text("a b\nb c\nc d\nd a\na c\nb d\n")
    assert answer("import net.edges -o net.yaml")["nodes"] == 4
    answer("compose ring --code ring -o stack")
    assert list(tmp_path.glob("stack/*compose.y*ml"))


def test_a_capture_is_attacked(tmp_path):
    frames = FrameFormat("0" * 16, snfc.load_problem("ring").gf, 1, 1)
    frame = frames.pack(Kind.SYMBOLS, (1, 5, 0), (1, 1), b"\1")
    (tmp_path / "e5.pcap").write_bytes(capture_of([(f"snfc/{frames.run}/edge/5", frame)]).read())
    assert answer("eavesdrop ring-all-secret --code ring e5.pcap", 1)["revealed"] == ["s3"]


@pytest.mark.parametrize("broker", BROKERS)
def test_a_run_on_real_numbers_and_its_report(broker, tmp_path):
    (tmp_path / "in.csv").write_text("s1,s2\n1.5,-2\n10,0.25\n")
    (tmp_path / "faults.yaml").write_text("links: [{edges: all, duplicate: 0.2}]")
    answer("generate tree 1 2 2 -o sum.yaml")
    files = "--inputs in.csv --output out.csv --faults faults.yaml --result result.yaml"
    assert answer(f"run sum.yaml --backend processes --broker {broker} {files}")["ok"]
    assert [float(cell) for cell in (tmp_path / "out.csv").read_text().splitlines()[1:]] == [
        -0.5,
        10.25,
    ]
    assert cli("report", "result.yaml").returncode == 0
    assert "<svg" in (tmp_path / "result.html").read_text()


@pytest.mark.parametrize("broker", BROKERS)
def test_a_live_run_shows_a_leak(broker):
    line = f"ring-all-secret --code ring --tap e5 --live --json --broker {broker}".split()
    with started(*SNFC, "run", *line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        url = next(found[0] for text in run.stderr if (found := re.search(r"http://\S+", text)))
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        wait_for(lambda: b"The secret leaks" in direct.open(f"{url}state").read())
        run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate()[0])
    assert run.returncode == 1 and result["taps"][0]["leaks"] and not result["failure"]


@needs_mosquitto
def test_a_prepared_run(tmp_path):
    answer("generate line 1 2 -o line.yaml")
    with open_mosquitto(tmp_path) as port, contextlib.ExitStack() as stack:
        files = answer(f"prepare line.yaml -o run --broker mqtt://127.0.0.1:{port}")["workers"]
        workers = [stack.enter_context(started(*SNFC, "node", file)) for file in files.values()]
        assert answer("orchestrate run --timeout 120")["decoded"]["correct"] == 10_000
        assert [worker.wait() for worker in workers] == [0] * len(workers)
