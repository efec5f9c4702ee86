"""The folder of `snfc compose`, under Docker Compose and as a Swarm stack."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import yaml

import snfc
from snfc.orchestrator._deployment.brokers.private import free_address
from snfc.orchestrator._deployment.containers import compose as folders
from snfc.orchestrator._deployment.containers import parts
from snfc.orchestrator._planning.options import RunOptions
from support import cli
from support.containers import (
    EXAMPLE,
    LEAKING,
    PACKED,
    SECURE,
    WORKERS,
    assert_hardened,
    background,
    built_image,
    compose_command,
    engine,
    require_docker,
)
from support.live import wait_for
from support.sweeps import thorough

# One queue for all that use the machine's engine: leaving a swarm disturbs other containers.
pytestmark = pytest.mark.xdist_group("docker")


def shell(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=280, **options)


def result_in(folder):
    return json.loads((folder / "results" / "result.json").read_text())


@pytest.fixture
def name():
    require_docker()
    return f"snfc-test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def image(name):
    """The image of `snfc run`, by its id, so that no engine asks a registry for it."""
    return {"SNFC_IMAGE": built_image()}


def test_the_example_builds_its_image_and_exits_with_the_verdict(name, tmp_path):
    compose_command()
    example = shutil.copytree(EXAMPLE, tmp_path / "e", ignore=shutil.ignore_patterns("generated"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {"PATH": path, "COMPOSE_PROJECT_NAME": name, "SNFC_IMAGE": name}
    try:
        done = shell(example / "up", env=os.environ | environment, umask=0o077)
    finally:
        shell("docker", "rmi", "--no-prune", name)
    assert done.returncode == 0, done.stdout + done.stderr
    (folder,) = (example / "generated").iterdir()
    result = result_in(folder)
    assert (result["ok"], result["isolated"], result["backend"]) == (True, True, "compose")
    assert result["decoded"]["correct"] == 10_000
    assert "<svg" in (folder / "results" / "report.html").read_text()
    assert not engine().containers(all=True, filters={"name": name})
    assert not engine().networks(filters={"name": name})


@contextlib.contextmanager
def project(folder, image):
    def compose(*arguments):
        return shell(*compose_command(), *arguments, cwd=folder, env=os.environ | image)

    try:
        yield compose
    finally:
        compose("down")


@pytest.fixture
def as_if_large(monkeypatch):
    """Writes a small folder as a large one is written, with every file in parts."""
    monkeypatch.setattr(parts, "SECRET_BYTES", 200)
    monkeypatch.setattr(folders, "_VARIABLE_BYTES", 0)
    monkeypatch.setattr(folders, "_OVERLAY_SERVICES", 0)

    def write(folder, example, containers):
        given = snfc.load_problem(example[0]), snfc.load_code(example[2])
        options = RunOptions(backend="external", containers=containers)
        folders.write_compose(folder, *given, options, folders.Stack({}, encrypted=True))
        assert not list(folder.glob("secrets/*.json"))
        return folder

    return write


def test_a_leak_is_exit_code_1(name, image, as_if_large, tmp_path):
    folder = as_if_large(tmp_path / name, LEAKING, 1)
    with project(folder, image) as compose:
        done = compose(*folders.UP.split()[2:])
    assert done.returncode == 1, done.stdout + done.stderr
    assert [(tap["edges"], tap["measured"]) for tap in result_in(folder)["taps"]] == [(["e1"], 1)]


def test_a_moved_folder_computes_its_inputs_and_a_plain_up_ends(name, image, tmp_path):
    table = tmp_path / "in.csv"
    table.write_text("s1,s2\n1,2\n30,-4\n0,55\n")
    assert cli("compose", *SECURE, "--inputs", table, "-o", tmp_path / "first").returncode == 0
    folder = shutil.copytree(tmp_path / "first", tmp_path / "else where" / name)
    shutil.rmtree(tmp_path / "first")
    table.unlink()
    with project(folder, image) as compose:
        done = compose("up")
        listed = engine().containers(all=True, filters={"name": name})
        containers = [engine().inspect_container(each) for each in listed]
    assert [each["State"]["ExitCode"] for each in containers] == [0] * (WORKERS + 2), done.stdout
    assert (folder / "results" / "output.csv").read_text().splitlines()[1:] == ["3", "26", "55"]

    visible = json.dumps(containers) + done.stdout + (folder / "docker-compose.yml").read_text()
    for file in (folder / "secrets").glob("worker-*"):
        assert json.loads(file.read_text())["broker"]["password"] not in visible
    for container in containers:
        assert_hardened(container)
        mounted = [mount["Destination"] for mount in container["Mounts"]]
        assert sum(path.startswith("/run/secrets") for path in mounted) == 1


EARLIER = {"result.json": '{"ok": true}', "report.html": "Secure", "output.csv": "s1 + s2\n3\n"}


def used_folder(folder, *options):
    """A folder whose results are those of an earlier run."""
    table = folder.with_name("in.csv")
    table.write_text("s1,s2\n1,2\n")
    cli("compose", *SECURE, *PACKED, "--inputs", table, *options, "-o", folder, check=True)
    for name, text in EARLIER.items():
        (folder / "results" / name).write_text(text)
    return folder


def results(folder):
    files = filter(Path.is_file, (folder / "results").rglob("[!.]*"))
    return {file.relative_to(folder / "results").as_posix(): file.read_text() for file in files}


def aside(number):
    return {f"earlier-{number}/{name}": text for name, text in EARLIER.items()}


@pytest.mark.parametrize("stop", [thorough("ctrl-c"), "kill"])
def test_a_stopped_up_leaves_no_earlier_verdict(stop, name, image, tmp_path):
    (tmp_path / "faults.json").write_text('{"links": [{"edges": "all", "loss": 0.9}]}')
    folder = used_folder(tmp_path / name, "--faults", tmp_path / "faults.json", "--block", 1)
    up = (*compose_command(), "up", "--exit-code-from", "orchestrator")
    with (
        project(folder, image) as compose,
        background(*up, cwd=folder, env=os.environ | image) as p,
    ):
        assert any("Attaching" in line for line in p.stdout)
        wait_for(lambda: not (folder / "results" / "output.csv").exists())  # the last to move
        p.send_signal(signal.SIGINT) if stop == "ctrl-c" else compose("kill")
        p.communicate(timeout=200)
    assert results(folder) == aside(1)


def test_no_service_runs_beside_an_earlier_verdict(name, image, tmp_path):
    folder = used_folder(tmp_path / name)
    (folder / "results" / "earlier-1").mkdir()
    (folder / "results" / "earlier-1" / "result.json").write_text("older still")
    with project(folder, image) as compose:
        assert compose("up", "-d", "broker").returncode == 0
        compose("stop")
    assert results(folder) == aside(2) | {"earlier-1/result.json": "older still"}
    assert (folder / "results" / "earlier-2").stat().st_mode & 0o777 == 0o777


@pytest.mark.parametrize("broken", ["inputs", "results"])
def test_an_orchestrator_that_fails_before_the_run_ends_a_plain_up(broken, name, image, tmp_path):
    folder = used_folder(tmp_path / name)
    if broken == "inputs":
        (folder / "secrets" / "inputs.csv").write_text("s1,s2\n1,two\n")
    else:
        (folder / "results").chmod(0o755)
    with project(folder, image) as compose:
        done = compose("up")
        (listed,) = engine().containers(all=True, filters={"name": f"{name}.orchestrator"})
        code = engine().inspect_container(listed)["State"]["ExitCode"]
    if broken == "inputs":
        assert (code, results(folder)) == (2, aside(1))
    else:
        assert (code, results(folder)) == (3, EARLIER)
        assert "cannot move the earlier run's files aside" in done.stdout


def test_a_service_that_crashes_does_not_exit_with_1(name, image):
    command = (image["SNFC_IMAGE"], "snfc._service", "broker", "/absent.json")
    done = shell("docker", "run", "--rm", "--network=none", *command)
    assert done.returncode == 4
    assert "absent.json" in done.stderr


@pytest.fixture
def swarm(name):
    if engine().info()["Swarm"]["LocalNodeState"] != "inactive":
        pytest.skip("this engine is in a swarm already, which is not the test's to use")
    had_bridge = engine().networks(names=["docker_gwbridge"])
    address = f"127.0.0.1:{free_address().port}"
    engine().init_swarm(advertise_addr=address, listen_addr=address, data_path_addr="127.0.0.1")
    try:
        yield
    finally:
        shell("docker", "stack", "rm", name)
        try:
            wait_for(lambda: not engine().containers(all=True, filters={"name": name}))
        finally:
            engine().leave_swarm(force=True)
        if not had_bridge:
            shell("docker", "network", "rm", "docker_gwbridge")


def test_the_folder_deploys_as_a_swarm_stack(name, image, swarm, as_if_large, tmp_path):
    folder = as_if_large(tmp_path / name, SECURE, 3)  # two packs, and a worker by itself
    deploy = (
        "docker",
        "stack",
        "deploy",
        "--resolve-image=never",
        "-c",
        "docker-compose.yml",
        name,
    )
    done = shell(*deploy, cwd=folder, env=os.environ | image)
    assert done.returncode == 0, done.stderr

    def ended():
        states = [task["Status"] for task in engine().tasks()]
        assert not [state for state in states if state["State"] in ("failed", "rejected")]
        return [state["State"] for state in states] == ["complete"] * 5

    wait_for(ended, 240)
    assert result_in(folder)["ok"]
    assert result_in(folder)["decoded"]["correct"] == 10_000
    tasks = engine().tasks()
    secrets = [each["SecretName"] for t in tasks for each in t["Spec"]["ContainerSpec"]["Secrets"]]
    assert len(secrets) == len(set(secrets)) == len(list(folder.glob("secrets/*")))
    for task in tasks:
        container = task["Status"]["ContainerStatus"]["ContainerID"]
        assert_hardened(engine().inspect_container(container))


def test_the_folder_is_private_and_needs_no_engine_to_write(tmp_path):
    problem = tmp_path / "odd.yaml"
    edges = [{"from": "$HOME", "to": "broker"}, {"from": "$home", "to": "broker"}]
    edges.append({"from": "broker", "to": "工厂"})
    shape = {"field": 5, "sources": ["$HOME", "$home"], "sink": "工厂", "edges": edges}
    problem.write_text(json.dumps(shape | {"target": "sum", "secret": "identity", "wiretap": 0}))
    folder = tmp_path / "new" / "folder"
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none.sock"}
    done = cli("compose", problem, "-o", folder, env=environment)
    assert done.returncode == 0, done.stderr
    assert [each.stat().st_mode & 0o777 for each in (folder, folder / "secrets")] == [0o700] * 2
    text = (folder / "docker-compose.yml").read_text()
    assert str(tmp_path) not in text
    names = {"broker", "w1-home", "w2-home", "w3-broker", "w4", "orchestrator"}
    assert set(yaml.safe_load(text)["services"]) == names


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "mine").write_text("kept")
    before = tmp_path.stat().st_mode
    for target, cause in (tmp_path, "not empty"), (tmp_path / "mine", "not a directory"):
        done = cli("compose", *SECURE, "-o", target)
        assert done.returncode == 2
        assert cause in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
    assert tmp_path.stat().st_mode == before
