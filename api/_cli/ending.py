"""How a command ends. Exit code 1 is kept for the answer "no", so nothing else may lead to it.

This module imports no other package, so that it can report one that fails to load.
"""

import contextlib
import errno
import io
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from snfc.coding._errors import DeploymentError, InputError, NoCodeError, SnfcError

_UNEXPECTED, _INTERRUPTED, _CLOSED_PIPE = 4, 130, 141
_PATH_ERRORS = {errno.EACCES, errno.ELOOP, errno.ENAMETOOLONG, errno.ENOSPC, errno.EROFS}


def exit_code_of(command: Callable[[], int]) -> int:
    """Run a command that returns its exit code, and report whatever else becomes of it."""
    with guarded_streams() as output:
        try:
            code = command()
            output.text.flush()
        except BaseException as error:
            code = _report(error, output)
        closed_pipe = isinstance(output.failure, ConnectionError)
        if output.failure and not closed_pipe:
            cause = (output.failure.strerror or str(output.failure)).lower()
            print(f"snfc: cannot write to standard output: {cause}", file=sys.stderr)
        if output.failure and code in (0, 1):  # the answer did not arrive
            return _CLOSED_PIPE if closed_pipe else InputError.exit_code
        return code


def _report(error: BaseException, output: "Outlet") -> int:
    if os.environ.get("SNFC_DEBUG", "0") not in ("", "0"):
        import traceback

        traceback.print_exception(error)
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED
    if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code > 128:
        return error.code  # from a signal's handler
    if isinstance(error, InputError) and isinstance(error.__context__, BrokenPipeError):
        return _CLOSED_PIPE  # as with -o /dev/stdout
    if isinstance(error, OSError) and error.filename and error.errno in _PATH_ERRORS:
        error = InputError(os.strerror(error.errno).lower(), file=str(error.filename))
    message = str(error) if isinstance(error, SnfcError) else _unexpected(error)
    print(f"snfc: {message}", file=sys.stderr)
    output.text.flush()
    if "--json" in sys.argv and not output.used:  # there is never a second object
        print(json.dumps({"ok": False, "error": message}, indent=2), file=output.text, flush=True)
    if isinstance(error, NoCodeError | InputError | DeploymentError):
        return error.exit_code
    return _UNEXPECTED


def _unexpected(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    detail = " ".join(str(error).split())[:200]
    what = f"unexpected {type(error).__name__}{': ' if detail else ''}{detail}".rstrip(".")
    blame = "This is a bug in snfc"
    if isinstance(error, MemoryError):
        what, blame = "out of memory", "Unless the machine is short of it, this is a bug in snfc"
    elif isinstance(error, ImportError):
        blame += " or a broken installation"
    return f"{what}. {blame}; run again with SNFC_DEBUG=1 for the traceback."


class Outlet(io.RawIOBase):
    """Passes bytes on to a stream until that fails, and drops them from then on.

    Typer and Rich both turn a closed pipe into exit code 1, and Python turns a failed last flush
    into 120. So no failure may reach them. A command then also writes its files and cleans up as
    usual.
    """

    def __init__(self, stream: TextIO) -> None:
        self.failure: OSError | None = None
        self.used = False
        buffer = getattr(stream, "buffer", None)
        self._raw: Any = getattr(buffer, "raw", buffer)
        self.text = self._stream = stream  # kept, or it would close `_raw`
        if isinstance(stream, io.TextIOWrapper):
            stream.flush()
            self.text = io.TextIOWrapper(
                io.BufferedWriter(self),
                stream.encoding,
                "backslashreplace",  # a name must not crash a narrow terminal
                line_buffering=True,
            )

    def write(self, data: Any) -> int:
        self.used = True
        while not self.failure:
            try:
                if (count := self._raw.write(data)) is not None:
                    return int(count)
                time.sleep(0.01)  # a pipe that does not block is full
            except OSError as error:
                self.failure = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def isatty(self) -> bool:
        return bool(self._raw.isatty())


@contextlib.contextmanager
def guarded_streams() -> Iterator[Outlet]:
    """Gives the outlet of standard output. Remarks that standard error cannot take are dropped."""
    _fill_closed_descriptors()
    output = Outlet(sys.stdout or _reopened(1))
    remarks = Outlet(sys.stderr or _reopened(2))
    with contextlib.redirect_stdout(output.text), contextlib.redirect_stderr(remarks.text):
        try:
            yield output
        finally:
            output.text.flush()
            remarks.text.flush()


def _fill_closed_descriptors() -> None:
    """Or the next file or socket would get the number, and with it whatever is printed."""
    for descriptor, mode in enumerate([os.O_RDONLY, os.O_RDONLY, os.O_WRONLY]):  # 1 stays unusable
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)  # it gets the lowest free number


def _reopened(descriptor: int) -> TextIO:
    return open(descriptor, "w", encoding="utf-8", closefd=False)
