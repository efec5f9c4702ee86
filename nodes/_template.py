"""A process that has done a worker's imports, and forks into workers on request. Linux only.

It never holds a configuration, a password or a key: each worker reads its own from a pipe that the
template hands on unread. Nor does it run a class of the user's, whose generators the forks would
share.

Its standard input is a socket. A request with two files, a worker's standard input and error, is
answered with the pid of a fork. A pid alone is answered with that worker's exit status, once it
has one. When the socket closes, the workers are killed.
"""

import contextlib
import gc
import importlib
import os
import signal
import socket
from collections.abc import Callable

from snfc.protocols._config import WorkerConfig
from snfc.protocols._control import Command, Status

_USED_LATER = "concurrent.futures.thread", "encodings.idna", "numpy.random"


def serve_forks(main: Callable[[], None]) -> None:
    for module in _USED_LATER:
        importlib.import_module(module)
    for model in WorkerConfig, Command, Status:
        model.model_rebuild()
    gc.freeze()  # or each fork's collector would write to the shared pages, and so copy them
    line, children = socket.socket(fileno=os.dup(0)), set[int]()
    try:
        while (request := socket.recv_fds(line, 32, 2))[0]:
            text, files = request[:2]
            if not files:
                children.remove(int(text))
                answer = os.waitstatus_to_exitcode(os.waitpid(int(text), 0)[1])
            elif answer := os.fork():
                children.add(answer)
            else:
                line.close()
                _become(main, *files)
            for file in files:
                os.close(file)
            line.send(b"%d" % answer)
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()


def _become(main: Callable[[], None], given: int, errors: int) -> None:
    """It never returns, and skips the interpreter's own end, which would copy every page."""
    status = 4
    try:
        for file, place in (given, 0), (errors, 2):
            os.dup2(file, place)
            os.close(file)
        main()
        status = 0
    except SystemExit as end:
        status = int(end.code or 0)
    finally:
        os._exit(status)
