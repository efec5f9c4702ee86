"""The faults of a node's edges. No I/O: time is an argument.

Each end of an edge impairs what it publishes. A user's program need not, so our end of an edge to
one also impairs what arrives.
"""

import math
from collections import Counter

from snfc.protocols._config import Port, WorkerConfig
from snfc.protocols._impairment import Link
from snfc.protocols._topics import Channel, Position


def link(config: WorkerConfig, port: Port, direction: str) -> Link | None:
    seed = f"{config.fault_seed}/{port.edge}/{direction}"
    return Link(port.impairment, seed) if port.impairment else None


class Arrivals:
    """Frames go in through `hold` and come out of `due`. Edges that are `down` lose their data."""

    def __init__(self, config: WorkerConfig) -> None:
        self.down: list[Position] = []
        self._lost: Counter[int] = Counter()
        self._edges: dict[str, Position] = {}  # by the topic of their data
        self._links: dict[str, Link] = {}
        for port in config.incoming + config.outgoing:
            if port.both_ways:
                channel, inward = Channel("edge", port.edge), port in config.incoming
                topic = channel.data(config.run) if inward else channel.acks(config.run)
                if inward:
                    self._edges[topic] = port.edge
                if impaired := link(config, port, "data" if inward else "ack"):
                    self._links[topic] = impaired

    @property
    def deadline(self) -> float:
        return min((each.deadline for each in self._links.values()), default=math.inf)

    def hold(self, topic: str, data: bytes, now: float) -> bool:
        """False if no fault concerns this frame, which the caller then keeps."""
        if self._edges.get(topic) in self.down:
            self._lost[self._edges[topic]] += 1
        elif topic in self._links:
            self._links[topic].submit(data, now)
        else:
            return False
        return True

    def due(self, now: float) -> list[tuple[str, bytes]]:
        return [(topic, data) for topic, each in self._links.items() for data in each.due(now)]

    def dropped(self, edge: int) -> int:
        """The frames of an incoming edge that were lost here."""
        links = [each for topic, each in self._links.items() if self._edges.get(topic) == edge]
        return self._lost[edge] + sum(each.dropped for each in links)
