"""Docker engines of the tests' own, in namespaces that are joined only to each other."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import docker
import psutil
import pytest

from snfc.orchestrator._deployment.containers.context import base_image
from support.containers import engine
from support.live import wait_for

# All its files are in memory, and all its processes end with the first.
_BOOT = """
mount -t tmpfs tmpfs /run && mkdir /run/data && mount -t tmpfs tmpfs /run/data
hostname "$1" && ip link set lo up && echo {} >/run/daemon.json
exec dockerd --config-file /run/daemon.json --data-root /run/data --bridge none -H "$2" \
    --cgroup-parent "/$3"
"""


class Host:
    """`prefix` runs a command on its network, and `environment` points a client at its engine."""

    def __init__(self, name, address, stack):
        self.name, self.address = name, address
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for the socket
        self.environment = {"DOCKER_HOST": f"unix://{folder}/docker.sock"}
        self._log, group = folder / "log", f"snfc-test-{uuid.uuid4().hex[:8]}"
        stack.callback(_remove_cgroups, group)
        apart = "unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"
        command = *apart, "sh", "-ec", _BOOT, "sh", name, self.environment["DOCKER_HOST"], group
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        stack.callback(self._end)
        self.prefix = "nsenter", f"--net=/proc/{self.process.pid}/ns/net"

    def connect(self):
        def answers():
            assert self.process.poll() is None, self._log.read_text()
            with contextlib.suppress(docker.errors.DockerException):
                return docker.APIClient(self.environment["DOCKER_HOST"], timeout=120)

        self.api = wait_for(answers)

    def run(self, *command, **options):
        options["env"] = os.environ | self.environment | options.get("env", {})
        done = subprocess.run([*self.prefix, *command], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def _end(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            for first in psutil.Process(self.process.pid).children():
                first.kill()
        self.process.wait(90)


def _remove_cgroups(group):
    for top in *Path("/sys/fs/cgroup").glob(group), *Path("/sys/fs/cgroup").glob(f"*/{group}"):
        for folder, _, _ in os.walk(top, topdown=False):
            with contextlib.suppress(OSError):
                Path(folder).rmdir()


@contextlib.contextmanager
def two_engines(image):
    """`near` and `far`, each with a copy of `image` and with one end of a veth pair, `cable`."""
    tools = "dockerd", "ip", "iptables", "nsenter", "unshare"
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, tools)):
        pytest.skip(f"engines of our own need Linux, root, {', '.join(tools)}")
    with contextlib.ExitStack() as stack:
        hosts = near, far = Host("near", "10.77.0.1", stack), Host("far", "10.77.0.2", stack)
        # With the names of its parts, by which `snfc run` sees that it has nothing to build.
        names = [name for step in engine().history(image) for name in step["Tags"] or []]
        saved = subprocess.check_output(["docker", "save", base_image(), *names])
        for host in hosts:
            host.connect()  # so it has its namespaces by now
            stack.callback(host.api.close)
            assert not any("error" in event for event in host.api.load_image(saved))
        del saved
        near.run(*f"ip link add cable type veth peer name cable netns {far.process.pid}".split())
        for host in hosts:
            host.run("ip", "address", "add", f"{host.address}/24", "dev", "cable")
            host.run("ip", "link", "set", "cable", "up")
        yield hosts
