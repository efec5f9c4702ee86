"""The Docker engine, called off the event loop.

A call to the engine cannot be taken back: a container may appear after the task that asked for it
was cancelled. So `settle` waits for every call under way before anything is cleaned up.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import docker
from docker.errors import APIError, DockerException

from snfc.coding._errors import DeploymentError

T = TypeVar("T")

THREADS = 8
_CALL_SECONDS = 120


def connect() -> docker.APIClient:
    """The engine that the `docker` command would use."""
    try:
        return docker.from_env(timeout=_CALL_SECONDS, max_pool_size=2 * THREADS).api
    except (DockerException, OSError, ImportError, ValueError) as error:
        hint = "is Docker installed and running, and DOCKER_HOST right?"
        if "Permission" in str(error):
            hint = "this user may not use its socket"
        raise DeploymentError(f"no Docker engine answers: {hint} ({error})") from None


@contextlib.contextmanager
def engine_errors() -> Iterator[None]:
    try:
        yield
    except APIError as error:
        raise DeploymentError(f"Docker refused: {error.explanation or error}") from None
    except (DockerException, OSError) as error:
        raise DeploymentError(f"Docker failed: {error}") from None


class Engine:
    def __init__(self, api: docker.APIClient) -> None:
        self.api = api
        self._threads = ThreadPoolExecutor(THREADS)

    async def call(self, action: Callable[[], T]) -> T:
        with engine_errors():
            return await asyncio.wrap_future(self._threads.submit(action))

    async def settle(self, last: Callable[[], object]) -> None:
        """Let the calls under way end, then make a last one. Cancelling does not cut this short."""

        def finish() -> None:
            self._threads.shutdown(cancel_futures=True)
            with contextlib.closing(self.api), engine_errors():
                last()

        finishing = asyncio.get_running_loop().run_in_executor(None, finish)
        cancelled = None
        while not finishing.done():
            try:
                await asyncio.wait([finishing])
            except asyncio.CancelledError as error:
                cancelled = error
        finishing.result()
        if cancelled:
            raise cancelled
