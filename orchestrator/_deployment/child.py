"""A child process that ends when we do, because its standard input closes."""

import asyncio
import contextlib
import os
import signal
import subprocess
import tempfile

from snfc.coding._errors import DeploymentError

_WITHHELD = "SNFC_PASSWORD", "SNFC_EDGE_PASSWORD"
_LAST_BYTES = 4096


class Child:
    """In a process group of its own: Ctrl-C reaches only the orchestrator, which ends it."""

    def __init__(self, command: list[str]) -> None:
        environment = {key: value for key, value in os.environ.items() if key not in _WITHHELD}
        try:
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=hasattr(os, "setsid"),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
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
        if status is None:
            return None
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - _LAST_BYTES))
        words = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        if status < 0:
            names = {each.value: each.name for each in signal.Signals}
            return f"its process was ended by {names.get(-status, f'signal {-status}')}"
        return words or "its process ended" + (f" with status {status}" if status else "")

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
