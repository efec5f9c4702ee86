"""Standard output and error that note a failed write, and never raise.

Typer and Rich both turn a closed pipe into exit code 1, and Python turns a failed last flush into
120. So no failure may reach them. A command then also writes its files and cleans up as usual.
"""

import contextlib
import io
import os
import sys
import time
from collections.abc import Iterator
from typing import Any, TextIO


class Outlet(io.RawIOBase):
    """Passes bytes on to a stream until that fails, and drops them from then on."""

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
