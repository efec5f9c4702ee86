"""The command in a process of its own, forked from one that has done the imports already.

Those take most of a short command's time. The fork has its own pipes, folder, environment, signals
and exit code. It shares its hash seed with the others, and cannot show what is imported when.
So test_smoke.py starts each command in a new interpreter, and `pytest --thorough` all of them.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

enabled = False  # conftest.py decides
_starting = threading.Lock()
_IMPORTED = """
    _cli.codes _cli.deploying _cli.help _cli.pictures _cli.problems _cli.run _cli.schema
    _cli.terminal_run _pictures.report coding._bounds.compute coding._design.construct
    formats._tables.inputs nodes._process orchestrator._judging.audit
    orchestrator._deployment.containers.backend orchestrator._deployment.containers.compose
"""


def _interpreter_settings(environment):
    return {key: value for key, value in environment.items() if key.startswith("PYTHON")}


_SETTINGS = _interpreter_settings(os.environ)


def can_fork(cwd=None, env=os.environ, **others):
    """Whether a fork is as good as what `subprocess.Popen` would make of these options."""
    return enabled and not others and _interpreter_settings(env) == _SETTINGS


class Fork:
    """What tests use of a `subprocess.Popen` of the command with two pipes of text."""

    def __init__(self, arguments, cwd=None, env=os.environ):
        self.returncode = None
        (out, their_out), (errors, their_errors) = os.pipe(), os.pipe()
        self.stdout, self.stderr = os.fdopen(out), os.fdopen(errors)
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, _starting:
            socket.send_fds(_server(), [b"."], [theirs.fileno(), their_out, their_errors])
        os.close(their_out)
        os.close(their_errors)
        folder = os.path.realpath(cwd or ".")
        self._line.send(json.dumps([arguments, folder, dict(env)]).encode())
        self.pid = int(self._line.recv(32))

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._line], [], [], timeout)[0]:
            self.returncode = int(self._line.recv(32))
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired("snfc", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)  # it is not reaped before we hang up, so the id is its own

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def communicate(self, timeout=None):
        with ThreadPoolExecutor(2) as pool:
            texts = [pool.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            try:
                self.wait(timeout)
            finally:
                self.kill()
        return tuple(text.result() for text in texts)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._line, self.stdout, self.stderr:
            self.kill()
            self.wait()


@functools.cache
def _server():
    """A socket to a server that ends when we do."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    with theirs:
        server = subprocess.Popen(
            [sys.executable, "-P", __file__, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # so that `sys.stdout` is made as for the forks' pipes
            stderr=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            env=environment | _SETTINGS,
        )
    assert ours.recv(1), server.communicate()[1].decode()
    atexit.register(lambda: (ours.close(), server.wait()))
    return ours


def _serve(requests):
    """Returns only in a fork that is to be the command, with what `_become` needs."""
    for name in _IMPORTED.split():
        importlib.import_module(f"snfc.{name}")
    models = [importlib.import_module("snfc.coding._files.document").Model]
    for model in models:
        model.model_rebuild(raise_errors=False)
        models += model.__subclasses__()
    gc.freeze()
    requests.send(b".")
    watchers = set()
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if not (watcher := os.fork()):
            requests.close()
            return _watch(*descriptors)
        for each in descriptors:
            os.close(each)
        watchers = {pid for pid in watchers | {watcher} if not os.waitpid(pid, os.WNOHANG)[0]}
    sys.exit()


def _watch(descriptor, *pipes):
    """Fork the command, and report its id and its end. Returns only in the command."""
    with socket.socket(fileno=descriptor) as line:
        request = json.loads(line.recv(1 << 20))
        if not (pid := os.fork()):
            return *request, pipes
        try:
            for pipe in pipes:
                os.close(pipe)
            line.send(b"%d" % pid)
            end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
            line.send(b"%d" % (end.si_status if end.si_code == os.CLD_EXITED else -end.si_status))
            line.recv(1)
            os.waitpid(pid, 0)
        finally:
            os._exit(0)


def _become(arguments, folder, environment, pipes):
    for number, pipe in enumerate(pipes, 1):
        os.dup2(pipe, number)
        os.close(pipe)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    importlib.import_module("tempfile").tempdir = None
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()  # Python does so for its own generator
    sys.path.insert(0, folder)
    sys.argv[1:] = arguments
    runpy.run_module("snfc", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _become(*_serve(socket.socket(fileno=int(sys.argv[1]))))
