"""Workers as operating-system processes. Their configuration travels on a pipe, never in a file."""

import json
import signal
import sys

from snfc.orchestrator._child import Child
from snfc.orchestrator._deployment import Workers
from snfc.orchestrator._roster import Roster


class Processes(Workers):
    name = "processes"

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._children: dict[int, Child] = {}

    async def start(self, number: int) -> None:
        child = self._children[number] = Child([sys.executable, "-P", "-m", "snfc.nodes._process"])
        await child.tell(json.dumps(self._roster.workers[number].to_data()).encode() + b"\n")

    async def kill(self, number: int) -> None:
        self._children.pop(number).end(kill=True)

    async def freeze(self, number: int, frozen: bool) -> None:
        # By name, since a system may lack them; such a run is refused before it starts.
        self._children[number].process.send_signal(
            signal.Signals["SIGSTOP" if frozen else "SIGCONT"]
        )

    def failures(self) -> dict[int, str]:
        return {n: cause for n, child in self._children.items() if (cause := child.failure())}

    async def close(self) -> None:
        for child in self._children.values():
            child.process.kill()
        for number in list(self._children):
            await self.kill(number)
