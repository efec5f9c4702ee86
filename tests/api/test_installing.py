"""The package as users get it: from a wheel and from git, outside the checkout."""

import json
import os
import subprocess
import sys
import sysconfig

import pytest

from support import ROOT


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_ring(origin, tmp_path):
    def call(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, cwd=tmp_path, **options)

    call("git", "clone", ROOT, "clone")
    package = f"git+{(tmp_path / 'clone').as_uri()}"
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "-o", ".", "clone")
        (package,) = tmp_path.glob("*-py3-none-any.whl")
    call(sys.executable, "-m", "venv", "--without-pip", "venv")
    python = tmp_path / "venv" / "bin" / "python"
    # The dependencies are borrowed, so that the test needs no network; their .pth files are not.
    (site,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "-I", package)
    where = call(python, "-c", "import snfc.nodes; print(snfc.nodes.__file__)", text=True).stdout
    assert where.startswith(str(site))
    options = ["--backend", "processes", "--broker", "embedded"] if origin == "wheel" else []
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [python.with_name("snfc"), "run", "ring", "--json", "--report", "r.html", *options]
    assert json.loads(call(*command, env=environment).stdout)["ok"]
    assert "<svg" in (tmp_path / "r.html").read_text()
