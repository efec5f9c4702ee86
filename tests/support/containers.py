"""Helpers for the tests that deploy in containers and on other hosts."""

import contextlib
import functools
import os
import shutil
import subprocess

import docker
import pytest

from snfc.orchestrator._deployment.containers.context import base_image
from snfc.orchestrator._deployment.containers.image import Builder
from support import ROOT, SNFC, spawn

EXAMPLE = ROOT / "docker" / "example"
PROBLEM = EXAMPLE / "problem.yaml"  # two sources, a relay and a sink: few containers to start
SECURE = (PROBLEM, "--code", EXAMPLE / "code.yaml")
LEAKING = (PROBLEM, "--code", EXAMPLE / "leaking-code.yaml")
WORKERS = 5  # with the eavesdropper
PACKED = "--containers", 1  # for tests that are not about the workers: each container takes a while


@functools.cache
def engine():
    return docker.from_env(timeout=120).api


def require_docker():
    """Tests pull nothing, so the base image must be here."""
    try:
        engine().inspect_image(base_image())
    except docker.errors.ImageNotFound:
        pytest.skip(f"no image {base_image()}: pull it, or see docker/make-base-image")
    except docker.errors.DockerException:
        pytest.skip("no Docker engine answers")
    built_image()


@functools.cache
def built_image():
    """The id of the image of `snfc run`. One process builds it while the others wait."""
    fcntl = pytest.importorskip("fcntl")
    with PROBLEM.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return engine().inspect_image(Builder({}, print).build())["Id"]


@functools.cache
def compose_command():
    if not subprocess.run(["docker", "compose", "version"], capture_output=True).returncode:
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    return pytest.skip("Docker Compose is not installed")


def started_by(pid):
    """The containers and the networks of the orchestrator with this process id."""
    filters = {"label": "snfc.owner"}
    listed = engine().containers(all=True, filters=filters), engine().networks(filters=filters)
    return tuple([x for x in each if f" {pid}:" in x["Labels"]["snfc.owner"]] for each in listed)


def running(pid):
    return [each for each in started_by(pid)[0] if each["State"] == "running"]


@contextlib.contextmanager
def background(*command, **options):
    """A process that does not outlive the block, and gets the chance to clean up."""
    with spawn(*command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(90)
            except subprocess.TimeoutExpired:
                process.kill()


def docker_run(scratch, *arguments, **environment):
    """`snfc run --backend docker` in the background, with `scratch` for its temporary files."""
    environment = os.environ | {"TMPDIR": str(scratch)} | environment
    command = (*SNFC, "run", *arguments, "--backend", "docker", "--json")
    return background(*command, env=environment, cwd=scratch)


def finish(process):
    """The exit code, output and errors of a command, which must not end in a traceback."""
    output, errors = process.communicate(timeout=280)
    assert "Traceback" not in errors, errors
    return process.returncode, output, errors


def assert_hardened(container):
    """`container` is what `docker inspect` says."""
    limits = container["HostConfig"]
    assert container["Config"]["User"] == "65534:65534"
    assert limits["ReadonlyRootfs"] and not limits["Privileged"]
    assert limits["CapDrop"] == ["ALL"] and not limits["CapAdd"]
    bindings = [each for ports in (limits["PortBindings"] or {}).values() for each in ports]
    assert all(each["HostIp"] == "127.0.0.1" for each in bindings)
