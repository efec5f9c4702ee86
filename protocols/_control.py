"""The control messages, sent as JSON.

Both describe a state, not a change, so any of them may be lost or repeated: a worker repeats its
Status, and the orchestrator answers with the Command until the two agree.
"""

import pydantic
from pydantic import BaseModel, ConfigDict

from snfc.protocols._config import KeyFault
from snfc.protocols._topics import Position


class _Message(BaseModel):
    """Unknown keys are ignored, so that later versions can add some."""

    model_config = ConfigDict(frozen=True)


class EdgeCounts(_Message):
    """Frames on one edge. Its tail counts all but `rejected`, which its head does."""

    sent: int = 0
    resent: int = 0
    dropped: int = 0
    rejected: int = 0


class Status(_Message):
    """From a worker. `session` is new with each connection, `life` with each start.

    `revision` and `epoch` are those of the last Command obeyed. The counts cover the whole life.
    """

    session: str
    life: str = ""
    revision: int = 0
    epoch: int = 0
    stopped: bool = False
    error: str | None = None
    builtin: bool = False  # the arithmetic is snfc's own, with no class of the user's
    accepts_seeds: bool = False
    accepts_tests: bool = (
        False  # among own rows: a source carries them, an eavesdropper keeps to them
    )
    accepts_key_faults: bool = False
    accepts_edge_brokers: bool = False  # said by a worker that has been given some
    cut_off: str | None = None  # the URL of one of them that it cannot reach
    rows: int | None = None  # in a source's own file
    edges: dict[Position, EdgeCounts] = pydantic.Field(default_factory=dict)
    rejected: dict[str, int] = pydantic.Field(default_factory=dict)
    struggling: list[Position] = pydantic.Field(default_factory=list)  # edges that resend in vain
    heard: dict[str, int] = pydantic.Field(default_factory=dict)  # frames, repeated, altered


class Command(_Message):
    """To the worker in `session`: drop other epochs, and work in `epoch` from `first_block`."""

    session: str
    revision: int
    epoch: int
    first_block: int
    stop: bool = False
    down: list[Position] = pydantic.Field(default_factory=list)  # edges that carry nothing
    tap: list[Position] | None = None  # the edges that an eavesdropper is to tap instead
    spy: list[str] | None = None  # the coalition for which it hears them, if not as briefed
    tests: int = 0  # if not 0, an eavesdropper reports only so many generations of each block
    frame_bytes: int | None = None  # larger frames may not get through
    key_fault: KeyFault | None = None  # while set, in place of a source's configured keys
