"""Workers as tasks on the orchestrator's event loop, each with its own connection."""

import asyncio
from collections.abc import Mapping

from snfc.nodes._relay import Relay
from snfc.nodes._serve import make_worker, serve
from snfc.orchestrator._deployment import Workers
from snfc.orchestrator._roster import Roster


class Tasks(Workers):
    """A killed task loses its state and its connection. So does a frozen one."""

    name = "tasks"

    def __init__(self, roster: Roster, relays: Mapping[str, type[Relay]]) -> None:
        self._roster, self._relays = roster, relays
        self._tasks: dict[int, asyncio.Task[None]] = {}

    async def start(self, number: int) -> None:
        config = self._roster.workers[number]
        relay = self._relays.get(config.name) if config.role == "relay" else None

        async def work() -> None:
            await serve(make_worker(config, relay=relay))

        self._tasks[number] = asyncio.create_task(work())
        if number % 32 == 0:  # a broker's queue of new connections is short
            await asyncio.sleep(0.05)

    async def kill(self, number: int) -> None:
        task = self._tasks.pop(number)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    async def freeze(self, number: int, frozen: bool) -> None:
        await (self.kill(number) if frozen else self.start(number))

    def failures(self) -> dict[int, str]:
        ended = {n: task.exception() for n, task in self._tasks.items() if task.done()}
        return {n: str(error) or type(error).__name__ for n, error in ended.items() if error}

    async def close(self) -> None:
        await asyncio.gather(*map(self.kill, list(self._tasks)))
