"""Topic names. They hold numbers only, never a name that a user chose."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, NewType

from snfc.coding._model.network import EdgeIndex

Position = NewType("Position", int)
"""An edge's place in the problem, from 1: its name in topics, frames and control messages."""


def position_of(edge: EdgeIndex) -> Position:
    return Position(edge + 1)


def index_of(edge: Position) -> EdgeIndex:
    return EdgeIndex(edge - 1)


class Channel(NamedTuple):
    """A one-way stream of frames.

    An `edge` is numbered by its Position. An `input` (from the orchestrator), an `output` (to it)
    and a `key` (from the dealer) are numbered by their worker.
    """

    kind: Literal["edge", "input", "output", "key"]
    number: int | Literal["+"]

    def data(self, run: str) -> str:
        return f"snfc/{run}/{self.kind}/{self.number}"

    def acks(self, run: str) -> str:
        return f"snfc/{run}/ack/{self.kind}/{self.number}"


def control(run: str, worker: int | Literal["+"]) -> str:
    return f"snfc/{run}/control/{worker}"


def status(run: str, worker: int | Literal["+"]) -> str:
    return f"snfc/{run}/status/{worker}"


class Access(NamedTuple):
    """The topics that one party subscribes to and publishes on: all that a broker need allow it."""

    read: list[str]
    write: list[str]


def orchestrator_access(run: str, audited: Iterable[Channel] = ()) -> Access:
    """The orchestrator hears no edge or key but the `audited` ones. Taps are the eavesdroppers'."""
    edges = [channel.data(run) for channel in audited]
    inputs, outputs = Channel("input", "+"), Channel("output", "+")
    return Access(
        [status(run, "+"), outputs.data(run), inputs.acks(run), *edges],
        [control(run, "+"), inputs.data(run), outputs.acks(run)],
    )
