"""The orchestrator's side of the control messages: who is there, and in which epoch. No I/O."""

from collections import Counter
from dataclasses import dataclass, field

from snfc.protocols._control import Command, EdgeCounts, Status


@dataclass
class Member:
    """`wanted` is the revision that the worker has to confirm."""

    name: str
    status: Status | None = None
    wanted: int = 1
    down: list[int] = field(default_factory=list)
    tap: list[int] | None = None
    heard: int = 0  # statuses so far
    commanded_at: float = 0
    lives: dict[str, Status] = field(default_factory=dict)  # the last status of each

    def command(self, epoch: int, first_block: int, stop: bool) -> Command:
        assert self.status
        return Command(
            session=self.status.session,
            revision=self.wanted,
            epoch=epoch,
            first_block=first_block,
            stop=stop,
            down=self.down,
            tap=self.tap,
        )

    def heard_counts(self) -> Counter[str]:
        return sum((Counter(status.heard) for status in self.lives.values()), Counter())


def edge_totals(members: list[Member]) -> dict[int, Counter[str]]:
    """Each edge's EdgeCounts over all lives. A killed worker's end with its last heartbeat."""
    totals: dict[int, Counter[str]] = {}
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
