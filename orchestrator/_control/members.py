"""The orchestrator's side of the control messages: who is there, and in which epoch. No I/O."""

from collections import Counter
from dataclasses import dataclass, field

from snfc.protocols._config import KeyFault
from snfc.protocols._control import EdgeCounts, Status
from snfc.protocols._topics import Position

_REMEMBERED = 8  # sessions of one worker


@dataclass
class Acquaintance:
    """One session of a worker, by three revisions."""

    met: int  # the orchestrator's, when it first heard this session
    brought: int  # the session's own at that time: not 0 if it has served another orchestrator
    obeyed: int = 0


@dataclass
class Member:
    """`wanted` is the revision that the worker has to confirm, in the session that spoke last."""

    name: str
    status: Status | None = None
    wanted: int = 1
    down: list[Position] = field(default_factory=list)
    tap: list[Position] | None = None
    spy: list[str] | None = None
    key_fault: KeyFault | None = None
    foreign: bool = False  # whether, in any life, its arithmetic was not ours
    heard: int = 0  # statuses so far
    commanded_at: float = 0
    lives: dict[str, Status] = field(default_factory=dict)  # the last status of each
    sessions: dict[str, Acquaintance] = field(default_factory=dict)  # the last to speak is last

    def hear(self, status: Status, revision: int) -> Acquaintance:
        """Take in a status; `revision` is the highest that has been given out."""
        self.status = self.lives[status.life] = status
        self.heard += 1
        self.foreign |= not status.builtin
        known = self.sessions.pop(status.session, None)
        session = known or Acquaintance(max(revision, status.revision), status.revision)
        session.obeyed = max(session.obeyed, status.revision)
        self.sessions[status.session] = session
        if len(self.sessions) > _REMEMBERED:
            del self.sessions[next(iter(self.sessions))]
        return session

    @property
    def running_twice(self) -> bool:
        """Whether two sessions have each obeyed a command that was made after both were heard.

        That proves them alive together. Mere alternation does not: the last status of a dead
        session may arrive after the first of its successor.
        """
        *others, last = self.sessions.values()
        return any(min(last.obeyed, each.obeyed) > max(last.met, each.met) for each in others)

    def heard_counts(self) -> Counter[str]:
        return sum((Counter(status.heard) for status in self.lives.values()), Counter())


def edge_totals(members: list[Member]) -> dict[Position, Counter[str]]:
    """Each edge's EdgeCounts over all lives. A killed worker's end with its last heartbeat."""
    totals: dict[Position, Counter[str]] = {}
    for member in members:
        for status in member.lives.values():
            for edge, counts in status.edges.items():
                values = {name: getattr(counts, name) for name in EdgeCounts.model_fields}
                totals.setdefault(edge, Counter()).update(values)
    return totals


def rejected_totals(members: list[Member]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for member in members:
        for status in member.lives.values():
            totals.update(status.rejected)
    return totals
