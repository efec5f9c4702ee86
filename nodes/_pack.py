"""Several workers on one event loop, each with its own configuration, connection and keys."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from snfc.coding._errors import DeploymentError
from snfc.nodes._serve import make_worker, serve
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
    """Serve one run with built-in workers. Raises DeploymentError for the first that fails."""
    members = {config.number: config for config in configs}
    pack, orders = Pack(), orders or asyncio.Queue()

    async def start(number: int) -> None:
        async def work() -> None:
            await serve(make_worker(members[number]))

        await pack.start(number, work)

    try:
        for number in members:
            await start(number)
        while not pack.failures and not (pack.ended and all(n in pack for n in members)):
            try:
                ((verb, number),) = (await asyncio.wait_for(orders.get(), 0.2)).items()
            except TimeoutError:
                continue
            await pack.kill(number)
            if verb == "start":
                await start(number)
    finally:
        await pack.close()
    for number, cause in pack.failures.items():
        raise DeploymentError(f"{members[number].name}: {cause}")
