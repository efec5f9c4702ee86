"""One party on several brokers: each `Line` has a connection of its own, beside the main one.

- A topic of a line travels on that line or not at all.
- While a line is down the party is `cut_off`, and begins nothing. It stays on the main connection,
  to say why.
- A line that comes back counts as a new connection of the party, and so ends the epoch. Those who
  only listen would otherwise miss the frames that the edge's two ends repeat to each other.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from snfc.coding._errors import DeploymentError
from snfc.protocols._config import BrokerAddress, Line
from snfc.protocols._transport import Machine, Transport

_HEAD_START = 2.0  # seconds for the lines, so that the party can obey its first command


class Party(Machine, Protocol):
    cut_off: str | None  # the URL of a broker that it needs and cannot reach


class Switchboard:
    """A Transport for a party with `lines`. `on_loss` is told of one that is lost for good.

    Without that, the loss raises DeploymentError as that of the main broker does.
    """

    def __init__(
        self,
        party: Party,
        broker: BrokerAddress,
        lines: Sequence[Line],
        first_patience: float,
        patience: float,
        log: Callable[[str], None] = lambda _text: None,
        on_loss: Callable[[str, float], None] | None = None,
    ) -> None:
        self.party, self.topics = party, party.subscriptions
        self._broker, self._lines, self._log, self._on_loss = broker, lines, log, on_loss
        self._first_patience, self._patience = first_patience, patience
        self._main = self._end(broker, [])
        self._routes: dict[str, _End | None] = {}
        self._down: dict[_End, None] = {}
        self._due: set[_End] = set()
        self._broken = False

    @property
    def online(self) -> bool:
        return self._main.transport.online

    @property
    def reached(self) -> bool:
        return self._main.transport.reached

    def flush(self) -> None:
        self._main.transport.flush()

    async def run(self) -> None:
        """Return when the party has finished. New subscriptions take new connections."""
        while not self.party.finished:
            await self._serve()
            self._first_patience = self._patience

    def dispatch(self, origin: "_End") -> None:
        """Hand what the party has to say to the connections, after `origin` has let it act."""
        idle = not self._due
        for topic, data in self.party.outbox:
            end = self._routes.get(topic, self._main)
            if end and end.transport.online:
                end.outbox.append((topic, data))
                self._due.add(end)
        self.party.outbox.clear()
        self._due.add(self._main)  # it keeps the party's timer
        self._due.discard(origin)
        if idle and self._due:
            asyncio.get_running_loop().call_soon(self._publish)

    def joined(self, end: "_End", now: float) -> None:
        self._down.pop(end, None)
        self._note_state()
        if end is self._main or (self._broken and not self._down and self.online):
            self._broken = self._broken and bool(self._down)
            self.party.connected(now)

    def left(self, end: "_End") -> None:
        if end is not self._main:
            self._down[end], self._broken = None, True
            self._note_state()

    def _note_state(self) -> None:
        self.party.cut_off = next((end.broker.url for end in self._down), None)

    def _publish(self) -> None:
        due, self._due = self._due, set()
        for end in due:
            end.transport.flush()

    def _end(self, broker: BrokerAddress, topics: list[str]) -> "_End":
        return _End(self, broker, topics, (self._first_patience, self._patience), self._log)

    async def _serve(self) -> None:
        self.topics = self.party.subscriptions
        wanted, self._routes, self._down = set(self.topics), {}, {}
        for line in self._lines:
            read = [topic for topic in line.topics if topic in wanted]
            end = self._end(line.broker, read) if read else None
            self._routes |= dict.fromkeys(line.topics, end)
            self._down |= {end: None} if end else {}
        self._main = self._end(self._broker, [t for t in self.topics if t not in self._routes])
        self._main.timed = True
        self._note_state()
        tasks = [asyncio.create_task(self._keep(end)) for end in self._down]
        try:
            loop = asyncio.get_running_loop()
            latest = loop.time() + (0 if self._broken else _HEAD_START)
            while self._down and loop.time() < latest and not any(t.done() for t in tasks):
                await asyncio.sleep(0.01)
            tasks.append(main := asyncio.create_task(self._main.transport.run()))
            pending = set(tasks)
            while main in pending:
                done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep(self, end: "_End") -> None:
        try:
            await end.transport.run()
        except DeploymentError as error:
            if not self._on_loss:
                raise
            self._on_loss(str(error), asyncio.get_running_loop().time())
            self.dispatch(end)


class _End:
    """The party as one connection sees it. The main one is `timed`, and alone ends by itself."""

    def __init__(
        self,
        board: Switchboard,
        broker: BrokerAddress,
        subscriptions: list[str],
        patience: tuple[float, float],
        log: Callable[[str], None],
    ) -> None:
        self.broker, self.subscriptions, self.timed = broker, subscriptions, False
        self.outbox: list[tuple[str, bytes]] = []
        self.transport = Transport(self, broker, *patience, log, lambda: board.left(self))
        self._board, self._party = board, board.party

    @property
    def deadline(self) -> float:
        return self._party.deadline if self.timed else math.inf

    @property
    def finished(self) -> bool:
        party = self._party
        return self.timed and (party.finished or party.subscriptions is not self._board.topics)

    def connected(self, now: float) -> None:
        self._board.joined(self, now)
        self._board.dispatch(self)

    def receive(self, topic: str, data: bytes, now: float) -> None:
        self._party.receive(topic, data, now)
        self._board.dispatch(self)

    def tick(self, now: float) -> None:
        if self.timed:
            self._party.tick(now)
            self._board.dispatch(self)


def connect(
    party: Party,
    broker: BrokerAddress,
    lines: Sequence[Line],
    first_patience: float,
    patience: float,
    log: Callable[[str], None],
    on_loss: Callable[[str, float], None] | None = None,
) -> Transport | Switchboard:
    """With no lines, nothing stands between the party and its one connection."""
    if not lines:
        return Transport(party, broker, first_patience, patience, log)
    return Switchboard(party, broker, lines, first_patience, patience, log, on_loss)
