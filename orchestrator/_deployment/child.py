"""A child process that ends when we do, because its standard input closes."""

import asyncio
import contextlib
import os
import select
import signal
import socket
import subprocess
import tempfile
import threading
from typing import IO, Any

from snfc.coding._errors import DeploymentError

_WITHHELD = "SNFC_PASSWORD", "SNFC_EDGE_PASSWORD"
_LAST_BYTES = 4096
_ANSWER_SECONDS = 120  # of a template, which may have its imports still to do


class Child:
    """In a process group apart from ours: Ctrl-C reaches only the orchestrator, which ends it.

    It runs a command, or is forked from a template; the latter blocks until that has answered.
    One that `may_freeze` stays in our session: if we die while it is stopped, and so cannot see its
    input close, the system then hangs it up.
    """

    def __init__(self, origin: "list[str] | Template", *, may_freeze: bool = False) -> None:
        self.process: subprocess.Popen[bytes] | _Fork
        try:
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115
            if isinstance(origin, Template):
                self.process = _Fork(origin, self._errors)
            else:
                self.process = _spawn(origin, subprocess.PIPE, self._errors, may_freeze)
        except OSError as error:
            raise DeploymentError(f"cannot start a process: {error}") from None

    async def tell(self, data: bytes) -> None:
        """Write to its standard input. If it has died, `failure` will say so."""

        def write() -> None:
            assert self.process.stdin
            with contextlib.suppress(OSError, ValueError):
                self.process.stdin.write(data)
                self.process.stdin.flush()

        await asyncio.to_thread(write)

    def failure(self) -> str | None:
        """Its last words or its exit status, once it has ended."""
        status = self.process.poll()
        return None if status is None else _cause(status, self._errors)

    def end(self, *, kill: bool) -> None:
        """Close its input and wait until it is gone. Kill it if asked, or if it lingers."""
        if kill:
            self.process.kill()
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._errors.close()


class Template:
    """The process of `snfc.nodes._template`. Its forks end with it."""

    def __init__(self, command: list[str]) -> None:
        self._asking = threading.Lock()
        try:
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115
            self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            with theirs:
                self._process = _spawn(command, theirs, self._errors)
        except OSError as error:
            raise DeploymentError(f"cannot start a process: {error}") from None
        self._line.settimeout(_ANSWER_SECONDS)

    def ask(self, pid: int, *files: int) -> int:
        """Raises OSError if it has ended."""
        with self._asking, contextlib.suppress(ConnectionError):
            socket.send_fds(self._line, [b"%d" % pid], files, socket.MSG_NOSIGNAL)
            if answer := self._line.recv(32):
                return int(answer)
        self._process.wait()
        raise OSError(f"lost the template of the workers: {self.failure()}")

    def failure(self) -> str | None:
        status = self._process.poll()
        return None if status is None else _cause(status, self._errors)

    def close(self) -> None:
        """Its forks are in its process group, so none is missed, whatever became of it."""
        with contextlib.suppress(OSError):
            self._line.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        if self._process.returncode != 0:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._line.close()
        self._errors.close()


class _Fork:
    """What Child uses of a Popen. Its pid is not given out again before we ask for its status."""

    def __init__(self, template: Template, errors: IO[bytes]) -> None:
        theirs, ours = os.pipe()
        self.stdin = os.fdopen(ours, "wb")
        self._template = template
        self._status: int | None = None
        self._pipe = select.poll()
        self._pipe.register(ours, 0)  # it reports that the other end has closed
        try:
            self._pid = template.ask(0, theirs, errors.fileno())
        except OSError:
            self.stdin.close()
            raise
        finally:
            os.close(theirs)

    def poll(self) -> int | None:
        return self.wait() if self._status is not None or self._pipe.poll(0) else None

    def wait(self, _seconds: float = 0) -> int:
        """For one that has been killed, or is ending."""
        if self._status is None:
            self._status = 0  # if the template is gone, and cannot say
            with contextlib.suppress(OSError):
                self._status = self._template.ask(self._pid)
        return self._status

    def send_signal(self, number: int) -> None:
        if self._status is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def _spawn(
    command: list[str], given: Any, errors: IO[bytes], in_session: bool = False
) -> subprocess.Popen[bytes]:
    posix = hasattr(os, "setsid")
    environment = {key: value for key, value in os.environ.items() if key not in _WITHHELD}
    return subprocess.Popen(
        command,
        stdin=given,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=posix and not in_session,
        process_group=0 if posix and in_session else None,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _cause(status: int, errors: IO[bytes]) -> str:
    errors.seek(max(0, errors.seek(0, os.SEEK_END) - _LAST_BYTES))
    words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    if status < 0:
        names = {each.value: each.name for each in signal.Signals}
        return f"its process was ended by {names.get(-status, f'signal {-status}')}"
    return words or "its process ended" + (f" with status {status}" if status else "")
