"""What all workers share: saying how they are, and obeying the orchestrator. No I/O.

A worker is idle until a Command names its present session. It takes a new session with every
connection, so whatever it lost in between, it never goes on in an epoch that it was in before.
"""

import math
import secrets
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from snfc.coding._errors import DeploymentError
from snfc.protocols import _topics as topics
from snfc.protocols._config import WorkerConfig
from snfc.protocols._control import Command, Status
from snfc.protocols._endpoint import Endpoint

_JOINED = "has joined the run, and waits for the other workers"


class Worker:
    """`log` is told what the worker is waiting for, whenever that changes."""

    def __init__(self, config: WorkerConfig) -> None:
        self.config = config
        self.endpoint = Endpoint(config.frame_format, config.timing)
        self.field = self.endpoint.frames.field
        self.outbox = self.endpoint.outbox
        self.subscriptions = config.access().read
        self.finished = False
        self.error: str | None = None
        self.lines = config.lines()
        self.cut_off: str | None = None
        self.log: Callable[[str], None] = lambda _text: None
        self._doing = ""
        self._control = topics.control(config.run, config.number)
        self._life = secrets.token_hex(8)
        self._session = ""
        self._revision = 0
        self._next_status = math.inf
        self._silence_left = config.timing.join_timeout

    @property
    def deadline(self) -> float:
        return min(self._next_status, self.endpoint.deadline)

    def connected(self, now: float) -> None:
        self._session, self._revision = secrets.token_hex(8), 0
        self.endpoint.begin(0, 0)
        self._announce(f"is connected to {self.config.broker.url}, and waits for the orchestrator")
        self._report(now)

    def receive(self, topic: str, data: bytes, now: float) -> None:
        if topic == self._control:
            self._obey(data, now)
        elif not self.error:
            if self._revision:
                self._announce("is at work")
            self.take(topic, data, now)

    def tick(self, now: float) -> None:
        self.endpoint.tick(now)
        if now >= self._next_status:
            # Counted in heartbeats, so that a pause of our own is not held against the other side.
            self._silence_left -= self.config.timing.heartbeat
            if self._silence_left < 0:
                raise DeploymentError(
                    "the orchestrator does not answer: it is not running with this run's files, or "
                    f"the broker's access rules deny topics under snfc/{self.config.run}/"
                )
            self._report(now)

    def take(self, topic: str, data: bytes, now: float) -> None:
        """Handle a frame."""
        raise NotImplementedError

    def apply(self, command: Command, new_epoch: bool) -> bool:
        """Follow the parts of a command that concern this role; False to leave it unconfirmed."""
        raise NotImplementedError

    def details(self) -> dict[str, Any]:
        """This role's part of the Status."""
        raise NotImplementedError

    def fail(self, cause: str, now: float) -> None:
        """Stop working, and tell the orchestrator why."""
        self.error = self.error or cause
        if self._session:
            self._report(now)

    def _obey(self, data: bytes, now: float) -> None:
        try:
            command = Command.model_validate_json(data)
        except ValidationError:
            self.endpoint.rejected["malformed"] += 1
            return
        if command.session != self._session:
            return
        self._silence_left = 3 * self.config.timing.patience
        if command.revision <= self._revision or (self.cut_off and not command.stop):
            return
        new_epoch = command.epoch != self.endpoint.epoch
        if new_epoch:
            self.endpoint.begin(command.epoch, command.first_block)
        self.finished = command.stop
        if command.stop or self.apply(command, new_epoch):
            if command.stop or not self._revision:
                self._announce("has been told to stop" if command.stop else _JOINED)
            self._revision = command.revision
            self._report(now)

    def _announce(self, doing: str) -> None:
        if doing != self._doing:
            self._doing = doing
            self.log(f"{self.config.name} {doing}.")

    def _report(self, now: float) -> None:
        status = Status(
            session=self._session,
            life=self._life,
            revision=self._revision,
            epoch=self.endpoint.epoch,
            stopped=self.finished,
            error=self.error,
            accepts_edge_brokers=bool(self.lines),
            cut_off=self.cut_off,
            rejected=self.endpoint.rejected,
            **self.details(),
        )
        topic = topics.status(self.config.run, self.config.number)
        self.outbox.append((topic, status.model_dump_json(exclude_defaults=True).encode()))
        self._next_status = now + self.config.timing.heartbeat
