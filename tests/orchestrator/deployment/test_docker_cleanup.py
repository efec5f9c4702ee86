"""However a run in containers ends, nothing of it remains. Success is in test_docker_backend.py."""

import json
import os
import signal
import uuid

import pytest

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._deployment.containers import context
from snfc.orchestrator._deployment.containers.image import Builder
from support import cli_json
from support.containers import (
    SECURE,
    docker_run,
    engine,
    finish,
    require_docker,
    running,
    started_by,
)
from support.live import wait_for
from support.sweeps import thorough

pytestmark = pytest.mark.xdist_group("docker")
ENDLESS = (*SECURE, "--generations", 10**12, "--patience", 60, "--containers", 2)
CONTAINERS = 3  # with the broker


@pytest.fixture(autouse=True)
def _docker():
    require_docker()


def reach(process, moment):
    def reached():
        assert process.poll() is None, process.stderr.read()
        containers, networks = started_by(process.pid)
        if moment == "running":
            return len(running(process.pid)) == CONTAINERS
        return networks and len(containers) >= {"network": 0, "broker": 1, "workers": 2}[moment]

    wait_for(reached, 280)
    return started_by(process.pid)[1][0]["Labels"]["snfc.run"]


@pytest.mark.parametrize(
    ("number", "moment"),
    [
        (signal.SIGTERM, "network"),
        thorough(signal.SIGINT, "broker"),
        (signal.SIGTERM, "workers"),
        (signal.SIGINT, "running"),
    ],
)
def test_nothing_remains_after_a_signal_or_several(number, moment, tmp_path):
    with docker_run(tmp_path, *ENDLESS) as process:
        reach(process, moment)
        wait_for(lambda: process.send_signal(number) or process.poll() is not None)
        code, _, errors = finish(process)
    assert code in (128 + number, -number)  # the last signal may hit an interpreter that is exiting
    assert "interrupted" in errors
    assert started_by(process.pid) == ([], [])
    assert not list(tmp_path.iterdir())


def test_a_dead_container_is_named_and_nothing_remains(tmp_path):
    with docker_run(tmp_path, *ENDLESS) as process:
        run = reach(process, "running")
        engine().kill(f"snfc-{run}-w2-s2-and-1")
        code, output, _ = finish(process)
    assert code == 3
    assert json.loads(output)["failure"] == "lost s2, t: its container ended with status 137"
    assert started_by(process.pid) == ([], [])


def test_clean_spares_a_living_run_and_removes_a_killed_one(tmp_path):
    with docker_run(tmp_path, *ENDLESS) as process:
        run = reach(process, "running")
        assert run in cli_json("clean")[1]["alive"]
        assert len(running(process.pid)) == CONTAINERS
        process.kill()
        wait_for(lambda: not running(process.pid))  # they end by themselves
        assert all(started_by(process.pid))
        code, cleaned = cli_json("clean")
    assert code == 0
    assert run in cleaned["removed"]
    assert started_by(process.pid) == ([], [])


@pytest.fixture
def base_with(monkeypatch):
    """Makes a base image whose python3 is a shell script."""
    name = f"snfc-test-{uuid.uuid4().hex}"

    def make(script):
        program = "/usr/local/bin/python3"
        write = f"rm -f {program}; printf '#!/bin/sh\\n%s\\n' '{script}' >{program}"
        container = engine().create_container(
            context.base_image(), entrypoint=["sh", "-c", f"{write}; chmod +x {program}"], user="0"
        )
        engine().start(container)
        engine().wait(container)
        image = engine().commit(container, name, conf={"Entrypoint": []})["Id"]
        engine().remove_container(container)
        monkeypatch.setenv("SNFC_BASE_IMAGE", name)
        return lambda: engine().containers(all=True, filters={"ancestor": image})

    yield make
    for step in engine().images(filters={"dangling": True}):
        if step["ParentId"] == engine().inspect_image(name)["Id"]:
            engine().remove_image(step["Id"])
    engine().remove_image(name)


def test_nothing_remains_after_a_signal_during_the_build(base_with, tmp_path):
    building = base_with("sleep 600")
    with docker_run(tmp_path, *SECURE) as process:
        wait_for(lambda: any(each["State"] == "running" for each in building()))
        process.terminate()
        assert finish(process)[0] == 128 + signal.SIGTERM
    assert not building()


def test_a_failed_build_says_why_and_leaves_nothing(base_with):
    building = base_with('case "$2" in *version_info*) echo too old >&2; exit 1;; esac')
    with pytest.raises(DeploymentError, match=f"{os.environ['SNFC_BASE_IMAGE']}:\n(?s:.*)too old"):
        Builder({}, print).build()
    assert not building()
