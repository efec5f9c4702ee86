"""What the benchmarks share."""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiomqtt
import psutil

import snfc
from snfc._api import block_on
from snfc.orchestrator._deployment.brokers.private import start_open_broker

Row = tuple[str, str]  # what, measured
SNFC = [sys.executable, "-m", "snfc"]
_FEW_FILES = ("sh", "-c", 'ulimit -Sn 1024 && exec "$@"', "sh")


@contextlib.contextmanager
def broker(kind: str) -> Iterator[snfc.BrokerAddress]:
    started = block_on(start_open_broker(kind))
    try:
        yield started.address
    finally:
        started.close()


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def bare_client(address: snfc.BrokerAddress) -> aiomqtt.Client:
    return aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


@dataclass(frozen=True)
class Watched:
    """A finished command. `memory` is resident MB, sampled, with every child process included.

    `shares` has each process's role, processor seconds and peak of MB, as last sampled.
    """

    result: dict[str, Any]
    seconds: float
    memory: list[float]
    shares: list[tuple[str, float, float]]

    @property
    def peak(self) -> float:
        return max(self.memory)

    @property
    def largest_worker(self) -> float:
        return max(mb for role, _, mb in self.shares if role == "workers")

    def share(self, role: str) -> tuple[float, float]:
        """The processor seconds and MB of "orchestrator", "workers" or "broker"."""
        _, seconds, mb = zip(*(each for each in self.shares if each[0] == role), strict=True)
        return sum(seconds), sum(mb)


def watch(
    *arguments: object,
    prefix: tuple[str, ...] = (),
    sampled: bool = True,
    proportional: bool = False,
) -> Watched:
    """Run `snfc ... --json`, which must succeed. Sampling memory takes time from a busy run.

    In `proportional` memory, processes divide the pages that they share.
    """

    def size(process: psutil.Process) -> float:
        return (process.memory_full_info().pss if proportional else process.memory_info().rss) / 1e6

    def role(member: psutil.Process) -> str:
        if member == process:
            return "orchestrator"
        if member.name() == "mosquitto":
            return "broker"
        return "workers" if "snfc.nodes._process" in member.cmdline() else "other"

    memory, shares = [], {}
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = psutil.Popen([*prefix, *SNFC, *map(str, arguments), "--json"], stdout=output)
        if not sampled:
            process.wait()
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = {p: size(p) for p in [process, *process.children(True)]}
                memory.append(sum(family.values()))
                for member, mb in family.items():
                    if mb:  # it has not ended
                        peak = max(mb, shares[member][2] if member in shares else 0)
                        shares[member] = role(member), sum(member.cpu_times()[:2]), peak
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        seconds = time.perf_counter() - began
        output.seek(0)
        result = json.load(output)
    if not result["ok"]:
        raise subprocess.SubprocessError(f"the run failed: {str(result)[:2000]}")
    return Watched(result, seconds, memory, list(shares.values()))


def run_of(problem: snfc.Problem, *options: object, **how: bool) -> Watched:
    """`snfc run` on the problem's file, under the usual soft limit on open files."""
    with scratch() as folder:
        problem.save(folder / "problem.yaml")
        return watch("run", folder / "problem.yaml", *options, prefix=_FEW_FILES, **how)
