"""What `--result` and `--report` hold when a later run gives no verdict."""

import json
import os
import signal
import subprocess

import pytest

import snfc
from snfc.orchestrator._deployment.brokers.private import free_address
from support import SNFC, cli
from support.containers import LEAKING, PROBLEM, SECURE, background
from support.live import wait_for

FILES = ("--result", "result.json", "--report", "report.html")
EARLIER = {"result.json": "earlier result", "report.html": "earlier report"}
ASIDE = {f"{name}.earlier-1": text for name, text in EARLIER.items()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    for name, text in EARLIER.items():
        (tmp_path / "out" / name).write_text(text)
    return tmp_path / "out"


def held_names(folder):
    return {path.name for path in folder.iterdir()}


def held(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_run_that_is_stopped_leaves_them_aside(number, folder):
    with background(*SNFC, "run", *SECURE, "--live", *FILES, cwd=folder) as run:
        assert any("Live at" in line for line in run.stderr)
        run.send_signal(number)
        run.wait()
    assert held(folder) == ASIDE


def test_an_orchestrator_that_is_killed_leaves_them_aside(folder, tmp_path):
    url = free_address().url
    assert cli("prepare", *SECURE, "--broker", url, "-o", tmp_path / "run").returncode == 0
    with background(*SNFC, "orchestrate", tmp_path / "run", *FILES, cwd=folder) as run:
        wait_for(lambda: run.poll() is not None or held_names(folder) == set(ASIDE), 20)
        run.kill()
    assert held(folder) == ASIDE


def test_a_failed_deployment_leaves_them_aside_and_overwrites_none(folder, tmp_path):
    (folder / "result.json.earlier-1").write_text("older still")
    nowhere = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none.sock"}
    done = cli("run", *SECURE, "--backend", "docker", *FILES, cwd=folder, env=nowhere)
    assert done.returncode == 3
    assert held(folder) == ASIDE | {
        "result.json.earlier-1": "older still",
        "result.json.earlier-2": "earlier result",
    }
    assert "result.json.earlier-2" in done.stderr


def test_a_mistyped_port_costs_no_result(folder):
    assert cli("run", *SECURE, "--broker", free_address().url, *FILES, cwd=folder).returncode == 3
    assert json.loads(held(folder)["result.json"])["failure"]
    assert held(folder).items() >= ASIDE.items()


def test_a_problem_without_a_code_leaves_them_aside(folder, tmp_path):
    snfc.load_problem(PROBLEM).replace(wiretap=3).save(tmp_path / "hopeless.yaml")
    assert cli("run", tmp_path / "hopeless.yaml", *FILES, cwd=folder).returncode == 1
    assert held(folder) == ASIDE


@pytest.mark.parametrize(
    "mistake",
    [
        ("--generatoins", 5),
        ("--tap", "e99"),
        ("--inputs", "absent.csv"),
        ("--broker", "mosquito"),
        ("--backend", "docker", "--broker", "embedded"),
    ],
)
def test_a_mistake_leaves_them_in_place(mistake, folder):
    assert cli("run", *SECURE, *FILES, *mistake, cwd=folder).returncode == 2
    assert held(folder) == EARLIER


def test_a_verdict_replaces_them_even_through_a_link(folder):
    (folder / "result.json").rename(folder / "real.json")
    (folder / "result.json").symlink_to("real.json")
    assert cli("run", *LEAKING, *FILES, cwd=folder).returncode == 1
    assert held_names(folder) == {*EARLIER, "real.json"}
    assert json.loads(held(folder)["real.json"])["ok"] is False


def test_standard_output_in_a_file_is_no_earlier_result(tmp_path):
    with (tmp_path / "out.html").open("w") as out:
        command = [*SNFC, "run", *SECURE, "--report", "/dev/stdout"]
        subprocess.run(command, stdout=out, check=True)
    assert held_names(tmp_path) == {"out.html"}
    assert "<svg" in held(tmp_path)["out.html"]
