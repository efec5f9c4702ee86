"""Helpers that several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import yaml

from support import forking

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
PAPER = CASES / "paper"
EXPECTED = yaml.safe_load((PAPER / "expected.yaml").read_text())
SNFC = [sys.executable, "-m", "snfc"]


def spawn(*command, fresh=False, **options):
    """A process with two pipes of text. Unless it must be `fresh`, our command is forked."""
    words = [*map(str, command)]
    if words[: len(SNFC)] == SNFC and not fresh and forking.can_fork(**options):
        return forking.Fork(words[len(SNFC) :], **options)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(words, **pipes | options)


def cli(*arguments, check=False, timeout=None, input=None, **options):
    """Run the command as a user does. It must never end in a traceback."""
    fed = {} if input is None else {"input": input}
    options |= {"stdin": subprocess.PIPE} if fed else {}
    with spawn(*SNFC, *arguments, **options) as process:
        try:
            said = process.communicate(timeout=timeout, **fed)
        finally:
            process.kill()
    done = subprocess.CompletedProcess([*SNFC, *arguments], process.returncode, *said)
    assert not (check and done.returncode), done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_json(*arguments, **options):
    """The exit code and the JSON object of a command."""
    done = cli(*arguments, "--json", **options)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)
