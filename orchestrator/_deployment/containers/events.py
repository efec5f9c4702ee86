"""What the engine reports of a run's containers, as it happens."""

import asyncio
import contextlib
import threading
from collections import defaultdict
from typing import Any

from docker.errors import DockerException

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._deployment.containers import leftovers
from snfc.orchestrator._deployment.containers.engine import Engine

_ACTIONS = ["start", "kill", "die", "stop", "destroy"]


class Events:
    """Each container's actions wait in order until they are asked for."""

    def __init__(self, engine: Engine, run: str) -> None:
        self._engine, self._run = engine, run
        self._queues: defaultdict[str, asyncio.Queue[str | None]] = defaultdict(asyncio.Queue)
        self._stream: Any = None
        self._ended = False

    async def open(self) -> None:
        filters = {"type": "container", "label": f"{leftovers.RUN}={self._run}", "event": _ACTIONS}

        def subscribe() -> None:
            self._stream = self._engine.api.events(filters=filters, decode=True)

        await self._engine.call(subscribe)
        # A stream over SSH cannot be closed, and must not keep the program from ending.
        threading.Thread(target=self._read, args=[asyncio.get_running_loop()], daemon=True).start()

    async def next(self, container: str) -> str:
        queue = self._queues[container]
        if (self._ended and queue.empty()) or not (action := await queue.get()):
            raise DeploymentError("Docker failed: its engine hung up")
        return action

    def close(self) -> None:
        with contextlib.suppress(DockerException, OSError, AttributeError):
            self._stream.close()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        with contextlib.suppress(Exception):  # a broken stream raises what its HTTP library does
            for event in self._stream:
                loop.call_soon_threadsafe(self._post, event["Actor"]["ID"], event["Action"])
        with contextlib.suppress(RuntimeError):  # the loop may have closed
            loop.call_soon_threadsafe(self._end)

    def _post(self, container: str, action: str) -> None:
        self._queues[container].put_nowait(action)

    def _end(self) -> None:
        self._ended = True
        for queue in self._queues.values():
            queue.put_nowait(None)
