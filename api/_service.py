"""What the services of a Compose folder run: `python -m snfc._service ROLE ARGUMENT...`.

The orchestrator's service starts first, and at once moves an earlier run's files out of the way.

All the others end just after it, and never before it. So a plain `up` comes to an end, and
`up --exit-code-from`, which stops everything at the first exit, gets the verdict. To notice that
end, each holds a connection to the orchestrator on which nothing is ever said.
"""

import contextlib
import itertools
import json
import os
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from snfc.coding._errors import DeploymentError, SnfcError, listing
from snfc.orchestrator._deployment.containers import open_files, parts

ORCHESTRATOR = "orchestrator"  # the name that `snfc compose` gives the service, and so its host
_OTHERS = "SNFC_OTHER_SERVICES"  # the variable in which it says how many more there are
_PORT = 7000
_JOIN_SECONDS = 900
_ARRIVAL_SECONDS = 30  # between one service's start and the next one's
_SWARM_SECONDS = 300  # well within the time that a worker gives the orchestrator
_PROBES, _PROBE_SECONDS = 64, 4
_GRACE_SECONDS = 2  # for Compose to see the orchestrator's exit first
_LEAST_SECONDS = 5  # an orchestrator that fails at once must still be found
_UNEXPECTED = 4  # Python would exit with 1, which means that the answer is no
_NO_VXLAN = "The hosts must let each other reach UDP port 4789"
_NO_ESP = (
    "Overlay encryption is probably unavailable: it needs ESP (IP protocol 50) in each host's "
    "kernel and on the network between them. To do without it, write the folder with "
    "`snfc compose --no-encryption`"
)


def _orchestrate(file: str, *arguments: str) -> None:
    trouble = None
    try:
        _set_aside(arguments)
    except OSError as error:
        trouble = DeploymentError(f"cannot move the earlier run's files aside: {error}")
    # Only now: until it has a handler, a container's first process ignores the signal.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("", _PORT), backlog=socket.SOMAXCONN))
        began = time.monotonic()
        lines: list[socket.socket] = []  # they close as we end
        _await_others(server, lines, _ARRIVAL_SECONDS)
        stack.callback(lambda: time.sleep(max(0, began + _LEAST_SECONDS - time.monotonic())))
        if trouble:
            raise trouble
        if "{" not in os.environ.get("SNFC_TASK", "{"):  # a template that only Swarm fills in
            obstacle = _await_swarm(lambda: _await_others(server, lines, _PROBE_SECONDS))
            file = _copy(file, _for_swarm(parts.joined(file), obstacle))
        elif not Path(file).exists():
            file = _copy(file, parts.joined(file))
        from snfc._cli.main import main

        sys.argv = ["snfc", "orchestrate", file, *arguments]
        main()


def _set_aside(arguments: tuple[str, ...]) -> None:
    """Move the files that this run will write into a new folder beside them, the result first."""
    given = dict(itertools.pairwise(arguments))
    paths = [Path(given[flag]) for flag in ("--result", "--report", "--output") if flag in given]
    if files := [path for path in paths if path.exists()]:
        names = (files[0].with_name(f"earlier-{n}") for n in itertools.count(1))
        folder = next(name for name in names if not os.path.lexists(name))
        folder.mkdir()
        folder.chmod(0o777)  # or the host's user, who is not its owner, could not empty it
        for file in files:
            file.rename(folder / file.name)
        print(f"The earlier run's files are now in {folder.name}.", file=sys.stderr)


def _await_others(server: socket.socket, lines: list[socket.socket], silence: float) -> bool:
    """Wait while services keep arriving. So the time that Compose takes over them is not the run's,
    and none misses the orchestrator's end. Returns whether all came; the run names the others."""
    server.settimeout(silence)
    with contextlib.suppress(OSError):
        while len(lines) < int(os.environ.get(_OTHERS, 0)):
            lines.append(server.accept()[0])
        return True
    return False


def _await_swarm(arrived: Callable[[], bool]) -> str | None:
    """Wait for hosts that are still fetching the image. Returns what is wrong with the overlay.

    A swarm tells its hosts where a service runs by another way than that of its packets. So one
    that has an address, but twice does not even refuse a connection, is behind a broken overlay.
    """
    file = os.environ.get("SNFC_SERVICES_FILE")
    services = (parts.joined(file).decode() if file else os.environ["SNFC_SERVICES"]).split()
    give_up, suspects, told = time.monotonic() + _SWARM_SECONDS, set[str](), list[str]()
    while time.monotonic() < give_up:
        complete = arrived()
        with ThreadPoolExecutor(_PROBES) as threads:
            answers = dict(zip(services, threads.map(_answers, services), strict=True))
        silent = [name for name in services if answers[name] is False]
        if suspects.intersection(silent):
            cause = _NO_ESP if os.environ["SNFC_ENCRYPTED"] else _NO_VXLAN
            return f"the swarm has started {listing(silent)}, but no packet gets there. {cause}"
        if complete and not silent:
            break
        suspects = set(silent)
        if (absent := [name for name in services if answers[name] is None]) and absent != told:
            print(f"Waiting for {listing(told := absent)}; see `docker stack ps`.", file=sys.stderr)
    return None


def _answers(service: str) -> bool | None:
    """None if it has no address, and so is not running."""
    try:
        socket.create_connection((service, _PORT), _PROBE_SECONDS).close()
    except socket.gaierror:
        return None
    except OSError as error:
        return isinstance(error, ConnectionError)
    return True


def _for_swarm(content: bytes, obstacle: str | None) -> bytes:
    """The orchestrator's file. An overlay is no interface of any host."""
    prepared = json.loads(content) | {"obstacle": obstacle}
    for link in prepared["links"].values():
        link["interface"] = None
    return json.dumps(prepared, separators=(",", ":"), ensure_ascii=False).encode()


def _copy(file: str, content: bytes) -> str:
    copy = Path(tempfile.mkdtemp(), Path(file).name)
    copy.write_bytes(content)
    return str(copy)


def _end_with_orchestrator() -> None:
    give_up = time.monotonic() + _JOIN_SECONDS
    while time.monotonic() < give_up:
        try:
            line = socket.create_connection((ORCHESTRATOR, _PORT), timeout=2)
        except OSError:
            time.sleep(0.5)
            continue
        line.settimeout(None)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # its host may vanish
        line.setsockopt(socket.SOL_TCP, socket.TCP_KEEPIDLE, 60)
        try:
            line.recv(1)
        finally:
            time.sleep(_GRACE_SECONDS)
            os._exit(0)
    print("the orchestrator never started", file=sys.stderr)
    os._exit(0)  # a failure would have us started again


def _serve(role: str, secret: str, parcel: str | None = None) -> None:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    threading.Thread(target=_end_with_orchestrator, daemon=True).start()
    if role == "broker":
        from snfc.orchestrator._deployment.containers.broker import start

        status = start(parts.joined(secret).decode()).wait()
        raise DeploymentError(f"Mosquitto ended with status {status}")
    try:
        _work_as_pack(secret) if role == "pack" else _work(secret, parcel)
    except SnfcError as error:
        print(error, file=sys.stderr)
    threading.Event().wait()  # after a failure too: the orchestrator will fail the run, and say why


def _work(secret: str, parcel: str | None) -> None:
    from snfc.nodes._loading import Parcel
    from snfc.nodes._process import work
    from snfc.protocols._config import WorkerConfig

    own = Parcel.model_validate_json(parts.joined(parcel)) if parcel else None
    if Path(secret).exists():
        config = WorkerConfig.load(secret)
    else:
        config = WorkerConfig(**json.loads(parts.joined(secret)))
    work(config, own=own, linger=True)


def _work_as_pack(secret: str) -> None:
    import asyncio

    from snfc.nodes._pack import serve_pack
    from snfc.protocols._config import WorkerConfig

    configs = [WorkerConfig(**each) for each in json.loads(parts.joined(secret))]
    open_files.allow(sum(1 + len(config.lines()) for config in configs))
    print(f"This service holds {listing(config.name for config in configs)}.", file=sys.stderr)
    asyncio.run(serve_pack(configs))


def main() -> None:
    try:
        open_files.allow()
        if sys.argv[1] == ORCHESTRATOR:
            _orchestrate(*sys.argv[2:])
        else:
            _serve(*sys.argv[1:])
    except SnfcError as error:
        print(f"snfc: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except Exception:
        try:
            traceback.print_exc()
        finally:
            sys.exit(_UNEXPECTED)


if __name__ == "__main__":
    main()
