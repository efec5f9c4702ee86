"""Nodes of a user's, for the tests that put them on each backend."""

import shutil
import subprocess
import textwrap

import pytest

import snfc
from support import ROOT
from support.containers import EXAMPLE, PROBLEM

PAIR = PROBLEM, EXAMPLE / "code.yaml"  # e1 = m + k and e2 = k from s1; v adds e1 and e3


def write(folder, **modules):
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(text))


def write_zero_keys(folder):
    """A source that is seen to leak, and that needs two modules and a table beside it."""
    (folder / "factor.txt").write_text("0")
    write(
        folder,
        early="import pathlib\nFACTOR = (pathlib.Path(__file__).parent / 'factor.txt').read_text()",
        late="def scale(keys, factor): return keys * int(factor)",
        mine="""
            import early, snfc
            print("imported")

            class Zero(snfc.Source):
                def keys(self, generations):
                    import late
                    print("drawing")
                    return late.scale(super().keys(generations), early.FACTOR)
            """,
    )
    return f"{folder / 'mine.py'}:Zero"


def build_relay(folder):
    libraries = "-lmosquitto", "-lcjson", "-lz"
    headers = "#include <mosquitto.h>\n#include <cjson/cJSON.h>\n#include <zlib.h>"
    probe = {"input": headers, "text": True, "capture_output": True}
    if not shutil.which("cc") or subprocess.run(["cc", "-E", "-"], **probe).returncode:
        pytest.skip("a C compiler, libmosquitto-dev, libcjson-dev or zlib1g-dev is missing")
    source = ROOT / "examples" / "relay.c"
    subprocess.run(["cc", "-O2", "-Wall", "-o", folder / "relay", source, *libraries], check=True)
    return folder / "relay"


def run_pair(faults=None, **options):
    options = {"generations": 1000, "taps": ["e1"], "timeout": 200} | options
    return snfc.run(*PAIR, faults=faults and snfc.Faults(**faults), **options)
