"""The manual's commands, run as printed. CI itself runs the README's two installing lines."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT
from support.containers import require_docker
from support.live import needs_mosquitto

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder, skip="pip install"):
    """Write a page's named files and run its commands and programs. Gives how many were run."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    commands = []
    for kind, name, text in re.findall(r"```(\w+) ?(.*?)\n(.*?)```", page.read_text(), re.S):
        if name := name or "".join(re.findall(r"\A# (\S+\.yaml)\n", text)):
            (folder / name).write_text(text)
        elif kind == "python":
            commands.append([sys.executable, "-c", text])
        elif kind == "sh":
            commands += [
                ["sh", "-c", line] for line in text.splitlines() if not re.search(skip, line)
            ]
    for command in commands:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        status, words = (re.findall(r"# exits with (\d)(?:: (.*))?", command[-1]) or [(0, "")])[0]
        assert done.returncode == int(status) and words in done.stdout, (command, done.stderr)
    return len(commands)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/wider-model.md"])
def test_a_page_runs_as_printed(page, tmp_path):
    assert follow(ROOT / page, tmp_path) >= 2


def test_the_tutorial_without_docker(tmp_path):
    assert follow(ROOT / "docs" / "tutorial.md", tmp_path, skip="--backend docker|cable") >= 10
    assert (tmp_path / "totals.csv").read_text().split()[-2:] == ["59", "62"]


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("tcpdump") or os.geteuid(), reason="tcpdump cannot capture")
def test_the_tutorials_cables(tmp_path):
    assert follow(ROOT / "docs" / "tutorial.md", tmp_path, skip="^(?!.*(construct|cable))") == 5
    assert (tmp_path / "cables.csv").read_text().split() == ["north", "12", "15"]


@pytest.mark.xdist_group("docker")
def test_the_tutorials_container_run(tmp_path):
    require_docker()
    assert follow(ROOT / "docs" / "tutorial.md", tmp_path, skip="^(?!.*(construct|docker))") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
