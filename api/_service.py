"""What the services of a Compose folder run: `python -m snfc._service ROLE ARGUMENT...`.

All of them end just after the orchestrator, and never before it. So a plain `up` comes to an end,
and `up --exit-code-from`, which stops everything at the first exit, gets the verdict. To notice
that end, each holds a connection to the orchestrator on which nothing is ever said.
"""

import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from snfc.coding._errors import SnfcError

ORCHESTRATOR = "orchestrator"  # the name that `snfc compose` gives the service, and so its host
_PORT = 7000
_JOIN_SECONDS = 900
_GRACE_SECONDS = 2  # for Compose to see the orchestrator's exit first
_LEAST_SECONDS = 5  # an orchestrator that fails at once must still be found


def _orchestrate(*arguments: str) -> None:
    from snfc._cli.main import main

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with socket.create_server(("", _PORT), backlog=socket.SOMAXCONN):
        began = time.monotonic()
        sys.argv = ["snfc", "orchestrate", *arguments]
        try:
            main()
        finally:
            time.sleep(max(0, began + _LEAST_SECONDS - time.monotonic()))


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


def _serve(role: str, secret: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    threading.Thread(target=_end_with_orchestrator, daemon=True).start()
    if role == "broker":
        from snfc.orchestrator._containers.broker import start

        sys.exit(start(Path(secret).read_text()).wait() or 1)
    from snfc.nodes._process import work
    from snfc.protocols._config import WorkerConfig

    try:
        work(WorkerConfig.load(secret), linger=True)
    except SnfcError as error:
        print(error, file=sys.stderr)
        threading.Event().wait()  # the orchestrator will fail the run, and say why


if __name__ == "__main__":
    if sys.argv[1] == ORCHESTRATOR:
        _orchestrate(*sys.argv[2:])
    else:
        _serve(*sys.argv[1:])
