"""Exit code 1 is the answer "no". Whatever else befalls a command has another."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import SNFC, cli

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="this is not Linux")
LEAK = "verify ring-all-secret --code ring"
PRINTING = ["--help", "run --help", "--version", "show ring --code ring", "schema code", LEAK]
PRINTING += ["verify ring --code ring --json"]
# Unbuffered output fails at once; buffered output may fail only at the last flush.
BUFFERED = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}


def shell(line, **options):
    command = ["sh", "-c", f'exec "$@" {line}', "sh", *SNFC]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": BUFFERED} | options
    return subprocess.run(command, text=True, **options)


def after(setup, *arguments, **options):
    """The command, in a process that has first run `setup`."""
    script = f"{setup}\nfrom snfc._cli.main import main\nmain()"
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


def raising(error):
    return (
        "import asyncio, typer, snfc.coding._errors as errors\n"
        f"def fail(_): raise {error}\n"
        "import snfc._cli.problems as problems\n"
        "problems.print_json = fail"
    )


GENERATE = "generate", "line", "1", "1", "--json"


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize("line", [*PRINTING, "construct ring -o /dev/stdout"])
def test_a_closed_pipe_gives_141_silently(line, closed_pipe):
    done = shell(line, stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize("line", PRINTING)
def test_a_full_disk_gives_2_and_one_line(line):
    done = shell(f"{line} >/dev/full")
    assert done.returncode == 2
    assert done.stderr == "snfc: cannot write to standard output: no space left on device\n"


@pytest.mark.parametrize("line", ["--version >&-", f"{LEAK} <&- >&-"])
def test_a_closed_standard_output_gives_2(line):
    done = shell(line)
    assert done.returncode == 2
    assert done.stderr == "snfc: cannot write to standard output: bad file descriptor\n"


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short_gives_2(tmp_path, unbuffered):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    script = f"{limit}\nfrom snfc._cli.main import main\nmain()"
    command = [sys.executable, "-B", "-c", script, "show", "ring", "--code", "ring"]
    with (tmp_path / "out").open("w") as file:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, env=environment)
    assert done.returncode == 2 and b"file too large" in done.stderr


def test_a_pipe_that_does_not_block_gets_everything():
    line = "generate", "tree", "40", "40", "2", "--json"
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with (
        subprocess.Popen([*SNFC, *line], stdout=writing) as process,
        os.fdopen(reading, "rb", 0) as end,
    ):
        os.close(writing)
        text = b"".join(iter(lambda: end.read(1), b""))  # slowly, so that the pipe fills
    assert process.returncode == 0 and len(text) > 2**17 and json.loads(text)["sources"] == 1600


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
@pytest.mark.parametrize(("line", "code"), [("ring", 0), ("absent", 2)])
def test_lost_remarks_change_neither_the_code_nor_the_output(line, code, redirection):
    done = shell(f"verify {line} --json {redirection}")
    assert done.returncode == code and json.loads(done.stdout)


def test_nothing_writable_at_all(closed_pipe):
    assert shell("verify ring >/dev/full 2>&1").returncode == 2
    assert shell("verify --no-such-flag 2>/dev/full").returncode == 2
    assert shell("verify ring 2>&1", stdout=closed_pipe).returncode == 141


def test_a_run_into_a_closed_pipe_keeps_its_files(tmp_path, closed_pipe):
    done = shell("run ring --result r.json", stdout=closed_pipe, cwd=tmp_path)
    assert done.returncode == 141 and json.loads((tmp_path / "r.json").read_text())["ok"]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        ("KeyError('x')", "unexpected KeyError: 'x'"),
        ("MemoryError", "out of memory"),
        ("EOFError", "unexpected EOFError"),
        ("BrokenPipeError(32, 'of a socket')", "of a socket"),
        ("SystemExit(1)", "unexpected SystemExit"),
        ("SystemExit('a library gave up')", "a library gave up"),
        ("asyncio.CancelledError", "unexpected CancelledError"),
        ("ExceptionGroup('', [ValueError('a\\nb'), errors.NoCodeError()])", "ValueError: a b"),
    ],
)
def test_an_unexpected_exception_gives_4_and_says_how_to_see_more(error, words):
    done = after(raising(error), *GENERATE)
    message = json.loads(done.stdout)["error"]
    assert done.returncode == 4 and done.stderr.endswith(f"snfc: {message}\n")
    assert words in message and "bug" in message and "SNFC_DEBUG=1" in message
    assert "Traceback" not in done.stderr


def test_the_traceback_is_shown_on_request():
    done = after(raising("KeyError"), *GENERATE, env=os.environ | {"SNFC_DEBUG": "1"})
    assert done.returncode == 4 and "Traceback" in done.stderr and "in fail" in done.stderr


@pytest.mark.parametrize(
    ("error", "code"),
    [
        ("errors.NoCodeError('none')", 1),
        ("errors.SnfcError('of no kind')", 4),
        ("ExceptionGroup('', [errors.DeploymentError('lost')])", 3),
        ("typer.Abort", 130),
        ("BaseExceptionGroup('', [KeyboardInterrupt()])", 130),
        ("SystemExit(143)", 143),
    ],
)
def test_other_endings_keep_their_codes(error, code):
    done = after(raising(error), *GENERATE)
    assert done.returncode == code and "Traceback" not in done.stderr


@pytest.mark.parametrize("module", ["typer", "snfc._cli.codes", "numpy"])
def test_a_module_that_fails_to_load_gives_4(module):
    done = after(f"import sys; sys.modules[{module!r}] = None", "verify", "ring", "--json")
    assert done.returncode == 4 and module in json.loads(done.stdout)["error"]


def test_ctrl_c_gives_130(tmp_path):
    os.mkfifo(fifo := tmp_path / "problem.yaml")
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "from snfc._cli.main import main; main()"
    command = [sys.executable, "-c", script, "bounds", fifo]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, fifo.open("w"):
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130


def test_an_error_after_the_result_adds_no_second_object():
    done = cli("run", "ring", "--result", "/dev/full", "--json")
    assert done.returncode == 2 and "no space" in done.stderr and json.loads(done.stdout)["taps"]


def test_an_impossible_file_name_is_bad_input():
    done = cli("construct", "ring", "-o", "x" * 5000)
    assert done.returncode == 2 and done.stderr.endswith("file name too long\n")


@pytest.mark.parametrize("command", ["verify", "run", "show"])
def test_an_empty_name_does_not_stand_for_another_code(command):
    done = cli(command, "ring", "--code", "")
    assert (done.returncode, done.stdout) == (2, "") and "--code is empty" in done.stderr
