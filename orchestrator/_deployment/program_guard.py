"""Runs a user's program while its own standard input stays open: `program_guard.py COMMAND...`.

The first line of that input is the worker's configuration, which the program gets as a private
file. Each later line names a signal for it. However the orchestrator ends, even by SIGKILL, the
pipe closes; the program is then killed with all that it started, and the file removed. The guard
ends as the program did. It is run as a script, and imports nothing of snfc so as to start at once.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

_UNREAD = bytearray()


def _supervise(command: list[str]) -> int:
    grouped = hasattr(os, "killpg")
    program = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=grouped)

    def send(name: str) -> None:
        with contextlib.suppress(OSError):
            if grouped:
                os.killpg(program.pid, signal.Signals[name])
            else:
                program.kill()

    def follow_orchestrator() -> None:
        while line := _read_line():
            send(line.decode().strip())
        send("SIGKILL")

    signal.signal(signal.SIGTERM, lambda *_: send("SIGKILL"))
    threading.Thread(target=follow_orchestrator, daemon=True).start()
    status = program.wait()
    send("SIGKILL")
    return status


def _read_line() -> bytes:
    """Not from `sys.stdin`, whose lock a thread must not hold when Python ends."""
    while b"\n" not in _UNREAD:
        if not (data := os.read(0, 1 << 16)):
            return b""
        _UNREAD.extend(data)
    line = bytes(_UNREAD[: _UNREAD.index(b"\n") + 1])
    del _UNREAD[: len(line)]
    return line


def main() -> None:
    configuration = _read_line() or sys.exit()
    with tempfile.TemporaryDirectory(prefix="snfc-node-") as folder:
        file = Path(folder, "worker.json")
        file.touch(0o600)
        file.write_bytes(configuration)
        try:
            status = _supervise([*sys.argv[1:], str(file)])
        except OSError as error:
            sys.exit(f"cannot start {sys.argv[1]}: {error.strerror}")
    if status < 0:
        with contextlib.suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    sys.exit(status)


if __name__ == "__main__":
    main()
