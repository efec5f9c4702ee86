"""Several workers on one event loop, each with its own configuration, connection and keys."""

import asyncio
import sys
from collections.abc import Callable, Coroutine, Iterable
from functools import partial
from typing import Any

from snfc.coding._errors import DeploymentError
from snfc.nodes._serve import failed_worker, make_worker, serve
from snfc.protocols._config import WorkerConfig

_BURST, _PAUSE_SECONDS = 32, 0.05  # a broker's queue of new connections is short


class Pack:
    """Workers go by number. One that is killed loses its state and its connection."""

    def __init__(self) -> None:
        self.failures: dict[int, str] = {}  # why each that has ended by itself did so
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._started = 0

    def __contains__(self, number: int) -> bool:
        return number in self._tasks

    @property
    def ended(self) -> bool:
        return all(task.done() for task in self._tasks.values())

    async def start(self, number: int, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        async def life() -> None:
            try:
                await work()
            except Exception as error:
                self.failures[number] = str(error) or type(error).__name__

        self._tasks[number] = asyncio.create_task(life())
        self._started += 1
        if self._started % _BURST == 0:
            await asyncio.sleep(_PAUSE_SECONDS)

    async def kill(self, *numbers: int) -> None:
        tasks = [self._tasks.pop(number) for number in numbers if number in self._tasks]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def close(self) -> None:
        await self.kill(*self._tasks)


Order = dict[str, int]
"""{"kill": number} or {"start": number}."""


async def serve_pack(
    configs: Iterable[WorkerConfig], orders: "asyncio.Queue[Order] | None" = None
) -> None:
    """Serve one run with built-in workers.

    Whoever gives `orders` watches this process, and so the first worker that fails ends it with a
    DeploymentError. Otherwise the others go on, so that the orchestrator misses just that one.
    """
    members = {config.number: config for config in configs}
    pack, queue = Pack(), orders or asyncio.Queue()

    async def work(config: WorkerConfig) -> None:
        try:
            await serve(make_worker(config))
        except Exception as error:
            if orders:
                raise
            cause = str(error) or type(error).__name__
            print(f"{config.name}: {cause}", file=sys.stderr)
            if not isinstance(error, DeploymentError):  # so it can still reach the orchestrator
                await serve(failed_worker(config, cause))

    try:
        for number, config in members.items():
            await pack.start(number, partial(work, config))
        while not (pack.ended and all(n in pack for n in members)):
            if orders and pack.failures:
                break
            try:
                order = await asyncio.wait_for(queue.get(), 0.2)
            except TimeoutError:
                continue
            # A container that is restarted twice in a row may get its first line again.
            if number := order.get("kill") or order.get("start", 0):
                await pack.kill(number)
            if "start" in order:
                await pack.start(number, partial(work, members[number]))
    finally:
        await pack.close()
    for number, cause in pack.failures.items() if orders else ():
        raise DeploymentError(f"{members[number].name}: {cause}")
