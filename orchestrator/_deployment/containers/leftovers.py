"""The labels on what a run creates, and removing it by them."""

import contextlib
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from docker import APIClient
from docker.errors import APIError, NotFound

from snfc.orchestrator._deployment.containers.engine import THREADS

RUN = "snfc.run"
_OWNER = "snfc.owner"
_CONFLICT = 409
_STARTING_SECONDS = 60
_REMOVAL_SECONDS = 60
IMAGES = SYSTEM, PACKAGES, FINAL = "snfc-system", "snfc-packages", "snfc"


class Remains(NamedTuple):
    """What the engine holds of one run, as it lists them."""

    containers: list[dict[str, Any]]
    networks: list[dict[str, Any]]

    @property
    def alive(self) -> bool:
        """Whether its orchestrator is. Where that process cannot be seen from here, a running
        container stands for it, since containers end with their orchestrator."""
        owner: str = (self.networks or self.containers)[0]["Labels"].get(_OWNER, "")
        place, _, process = owner.partition(" ")
        if place and place == _place():
            return process == _process(process.partition(":")[0])
        born = (datetime.fromisoformat(each["Created"]).timestamp() for each in self.networks)
        starting = any(time.time() - moment < _STARTING_SECONDS for moment in born)
        return starting or any(each["State"] == "running" for each in self.containers)


def labels(run: str) -> dict[str, str]:
    return {RUN: run, _OWNER: f"{_place()} {_process(str(os.getpid()))}"}


def find_runs(api: APIClient, run: str | None = None) -> dict[str, Remains]:
    """All runs by their id, or only the one named."""
    filters = {"label": f"{RUN}={run}" if run else RUN}
    runs: dict[str, Remains] = {}
    for container in api.containers(all=True, filters=filters):
        runs.setdefault(container["Labels"][RUN], Remains([], [])).containers.append(container)
    for network in api.networks(filters=filters):
        runs.setdefault(network["Labels"][RUN], Remains([], [])).networks.append(network)
    return runs


def remove_run(api: APIClient, run: str) -> None:
    for remains in find_runs(api, run).values():
        with ThreadPoolExecutor(THREADS) as threads:
            list(threads.map(lambda each: remove_container(api, each["Id"]), remains.containers))
        for network in remains.networks:
            with contextlib.suppress(NotFound):
                api.remove_network(network["Id"])


def remove_container(api: APIClient, container: str) -> None:
    """Kill it without warning, and return once it is gone, whoever else may be removing it."""

    def removed() -> bool:
        try:
            api.remove_container(container, force=True, v=True)
        except APIError as error:
            if error.status_code == _CONFLICT:
                return False
            if not isinstance(error, NotFound):
                raise
        return True

    if not wait_until(removed, _REMOVAL_SECONDS):
        raise TimeoutError(f"the container {container[:12]} cannot be removed")


def remove_images(api: APIClient) -> list[str]:
    """Remove the images that snfc has built and no container uses. Returns their names."""
    removed = []
    for repository in reversed(IMAGES):
        names = [name for image in api.images(repository) for name in image["RepoTags"] or []]
        for name in names:
            kind, _, tag = name.partition(":")
            if kind == repository and len(tag) == 16 and not tag.strip("0123456789abcdef"):
                with contextlib.suppress(APIError):
                    api.remove_image(name)
                    removed.append(name)
    return removed


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    give_up = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > give_up:
            return False
        time.sleep(0.1)
    return True


def _place() -> str:
    """Names the set of processes that we can see; empty where there is no /proc."""
    if not hasattr(os, "getuid"):
        return ""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').stat().st_ino}/{os.getuid()}"
    except OSError:
        return ""


def _process(pid: str) -> str:
    """A living process with its time of birth, since ids are reused; else empty."""
    try:
        state, *facts = Path("/proc", pid, "stat").read_text().rpartition(")")[2].split()
    except (OSError, ValueError):
        return ""
    return "" if state == "Z" else f"{pid}:{facts[18]}"
