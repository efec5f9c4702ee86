"""Packages without wheels for some platforms: left out there, and not needed."""

import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from snfc.coding._design.construct import construct
from snfc.coding._errors import NoCodeError
from snfc.coding._model.problem import Problem
from support import CASES, ROOT, cli_json

MODULES = {"python-flint": "flint", "highspy": "highspy", "zlib-ng": "zlib_ng"}
SMALL = [json.loads(line) for line in (CASES / "small-networks.jsonl").read_text().splitlines()]
NEEDS_THE_SOLVER = Problem(**SMALL[136]["problem"])  # for its bound


@pytest.mark.parametrize(
    ("machine", "release", "wanted"),
    [
        ("x86_64", "6.6.31-0-lts", {"highspy", "zlib-ng"}),  # Alpine
        ("aarch64", "6.8.0-1008-aws", {"highspy", "zlib-ng"}),
        ("arm64", "23.5.0", {"highspy", "zlib-ng"}),
        ("AMD64", "10", {"highspy", "zlib-ng"}),
        ("armv6l", "6.6.31+rpt-rpi-v6", set()),
        ("armv7l", "6.6.31+rpt-rpi-v7", set()),
        ("aarch64", "6.6.31+rpt-rpi-v8", set()),  # a 32-bit system on a 64-bit kernel
        ("aarch64", "6.1.21-v8+", set()),
    ],
)
def test_a_platform_is_asked_only_for_what_has_wheels_there(machine, release, wanted):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platform = {"platform_machine": machine, "platform_release": release}
    asked = {
        r.name for r in map(Requirement, declared) if not r.marker or r.marker.evaluate(platform)
    }
    assert asked & set(MODULES) == wanted


@pytest.fixture
def without(tmp_path):
    """Runs a command in which, as in the workers that it starts, those packages fail to load."""
    (hidden := tmp_path / "hidden").mkdir()
    for module in MODULES.values():
        (hidden / f"{module}.py").write_text(f"raise ModuleNotFoundError({module!r})")
    environment = os.environ | {"PYTHONPATH": str(hidden)}

    def answer(line):
        code, data = cli_json(*line.split(), env=environment, cwd=tmp_path)
        assert code == 0, data
        return data

    return answer


def test_a_code_is_bounded_designed_verified_and_run_without_them(without, tmp_path):
    NEEDS_THE_SOLVER.save(tmp_path / "p.yaml")
    alone, full = without("bounds p.yaml"), cli_json("bounds", tmp_path / "p.yaml")[1]
    assert alone["bounds"].pop("shannon")["value"] is None
    del full["bounds"]["shannon"]
    assert (alone.pop("upper"), full.pop("upper")) == ("1", "1/2")
    assert alone == full
    design = without("construct p.yaml -o code.yaml --time-limit 2")
    assert (design["upper"], design["optimal"]) == ("1", False)
    assert "highspy is not installed" in design["notes"][0]
    assert without("verify p.yaml --code code.yaml")["secure"]
    assert without("run p.yaml --code code.yaml --backend processes --broker embedded")["ok"]


def test_the_code_is_the_same_without_flint():
    script = (
        "import sys, snfc; {}"
        "from snfc.coding._algebra import linalg; linalg._FLINT_AFTER = 0;"
        "problem = snfc.networks.tree(2, 2, 6, wiretap=2);"
        "print(snfc.construct(problem, time_limit=60, method='search').code.to_data());"
        "print(bool(sys.modules['flint']))"
    )
    present, absent = (
        subprocess.check_output(
            [sys.executable, "-c", script.format(first)], text=True
        ).splitlines()
        for first in ("", "sys.modules['flint'] = None;")
    )
    assert (present[1], absent[1]) == ("True", "False") and present[0] == absent[0]


def test_the_solver_is_mentioned_only_where_it_may_help(monkeypatch):
    assert construct(NEEDS_THE_SOLVER, time_limit=60).optimal
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(NoCodeError, match=r"does not prove.*highspy is not installed"):
        construct(NEEDS_THE_SOLVER, rate=1, time_limit=0.3)
    assert construct(NEEDS_THE_SOLVER, rate="1/2").notes == ()
