"""Helpers that several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
PAPER = CASES / "paper"
EXPECTED = yaml.safe_load((PAPER / "expected.yaml").read_text())
SNFC = [sys.executable, "-m", "snfc"]


def cli(*arguments, **options):
    """Run the command as a user does. It must never end in a traceback."""
    done = subprocess.run([*SNFC, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_json(*arguments, **options):
    """The exit code and the JSON object of a command."""
    done = cli(*arguments, "--json", **options)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)
