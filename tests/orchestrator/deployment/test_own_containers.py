"""A class and an image of the user's, under the Docker backend and in a Compose folder."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import uuid

import pytest
from docker.errors import NotFound

import snfc
from snfc.orchestrator._deployment.containers.context import base_image
from support import cli
from support.containers import (
    PACKED,
    SECURE,
    assert_hardened,
    built_image,
    compose_command,
    docker_run,
    engine,
    finish,
    require_docker,
    running,
)
from support.live import wait_for
from support.own_nodes import build_relay, run_pair, write_zero_keys

pytestmark = pytest.mark.xdist_group("docker")


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The relay in C with this machine's libraries, started by a CMD."""
    require_docker()
    folder, name = tmp_path_factory.mktemp("image"), f"relay-test-{uuid.uuid4().hex[:8]}"
    for library in re.findall(r"(/\S+) \(", subprocess.getoutput(f"ldd {build_relay(folder)}")):
        shutil.copy(library, folder)
    for file in folder.iterdir():
        file.chmod(0o755)
    loader = f"/relay/{next(folder.glob('ld-*')).name}"
    command = json.dumps([loader, "--library-path", "/relay", "/relay/relay"])
    (folder / "Dockerfile").write_text(f"FROM {base_image()}\nCOPY . /relay\nCMD {command}\n")
    said = list(engine().build(str(folder), tag=name, rm=True, decode=True))
    assert not any("error" in event for event in said), said
    yield name
    engine().remove_image(name, force=True)


def test_in_docker_with_faults(image, tmp_path):
    events = [{"at": 0.3, "kill": "v"}, {"at": 0.6, "freeze": "v", "seconds": 0.2}]
    snfc.Faults(events=events).save(tmp_path / "faults.yaml")
    nodes = f"--node=v=image:{image}", f"--node=s1={write_zero_keys(tmp_path)}"
    options = "--tap=e1", "--faults=faults.yaml", "--block=100", "--audit=s2", *PACKED
    with docker_run(tmp_path, *SECURE, *nodes, *options) as process:

        def relay():
            assert process.poll() is None, process.stderr.read()
            for each in running(process.pid):
                with contextlib.suppress(NotFound):  # the faults may just have killed it
                    if each["Image"] == image:
                        about = engine().inspect_container(each)
                        return about, b"".join(engine().get_archive(each, about["Args"][-1])[0])
            return None

        container, archive = wait_for(relay, 200)
        code, output, _ = finish(process)
    result = json.loads(output)
    assert (code, result["decoded"]["correct"], result["taps"][0]["measured"]) == (1, 10_000, 1)
    assert result["restarts"]["v"] >= 1
    assert "s2" in result["audit"]["nodes"]  # which was started again in its pack
    assert "s1" in str(result["audit"]["alarms"]) and "s2" not in str(result["audit"]["alarms"])
    assert_hardened(container)
    assert re.search(rb'"password": "(.+?)"', archive)[1].decode() not in json.dumps(container)
    (volume,) = (mount["Name"] for mount in container["Mounts"] if mount["Type"] == "volume")
    assert not engine().volumes({"name": volume})["Volumes"]


def test_in_a_compose_folder(image, tmp_path):
    mine, folder = tmp_path / "mine", tmp_path / image
    mine.mkdir()
    (mine / "unrelated.txt").write_text("private")
    nodes = f"--node=v=image:{image}", f"--node=s1={write_zero_keys(mine)}"
    assert cli("compose", *SECURE, *nodes, *PACKED, "--tap=e1", "-o", folder).returncode == 0
    shutil.rmtree(mine)
    shipped = json.loads((folder / "secrets" / "class-1.json").read_text())["files"]
    assert sorted(shipped) == ["early.py", "factor.txt", "late.py", "mine.py"]
    ours = {"SNFC_IMAGE": built_image()}
    where = {"cwd": folder, "env": os.environ | ours, "capture_output": True, "text": True}
    try:
        up = [*compose_command(), "up", "--exit-code-from", "orchestrator"]
        done = subprocess.run(up, timeout=250, **where)
    finally:
        subprocess.run([*compose_command(), "down"], **where)
    assert done.returncode == 1, done.stdout + done.stderr
    result = json.loads((folder / "results" / "result.json").read_text())
    assert (result["decoded"]["correct"], result["taps"][0]["measured"]) == (10_000, 1)


def test_a_missing_image_is_refused(tmp_path):
    require_docker()
    with pytest.raises(snfc.InputError, match="has no image snfc-test-absent"):
        run_pair(nodes={"v": "image:snfc-test-absent"}, backend="docker")
    done = cli("compose", *SECURE, "--node=v=image:snfc-test-absent", "-o", tmp_path / "run")
    assert done.returncode == 2 and not (tmp_path / "run").exists()
