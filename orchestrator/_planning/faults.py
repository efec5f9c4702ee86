"""The faults file: what to break during a run."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, WithJsonSchema, model_validator

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.document import Document, Integer, Model, Name, blamed_on
from snfc.coding._model.network import EdgeIndex, Network
from snfc.protocols._config import KeyFault
from snfc.protocols._impairment import Impairment, Share

BROKER = "broker"


def _to_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


_NAME = {"type": ["string", "integer"]}
Edges = Annotated[
    list[Name],
    BeforeValidator(_to_list),
    WithJsonSchema({"anyOf": [_NAME, {"type": "array", "items": _NAME}]}),
]


class LinkFault(Impairment):
    """Impairs `edges`: ids, or "all". Where entries overlap, each key's last value holds."""

    edges: Edges


class Event(Model):
    """Happens once the share `at` of the run is decoded.

    `kill` ends a node or a broker without warning, and starts it again after `seconds` unless
    `restart` is false. `freeze` halts a node for `seconds`, or for good. `down` makes edges lose
    everything for `seconds`, or for good.
    """

    at: Share
    kill: Name | None = None
    freeze: Name | None = None
    down: Edges | None = None
    seconds: Annotated[float, pydantic.Field(ge=0, le=3600)] | None = None
    restart: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.kill, self.freeze, self.down].count(None) != 2:
            raise ValueError("an event needs exactly one of 'kill', 'freeze' and 'down'")
        return self


class Faults(Document):
    """Bad links, crashes and broken key sources, with the keys of a faults file as arguments.

    >>> Faults(links=[{"edges": "all", "loss": 0.1}], keys={"s1": "zero"}).links[0].loss
    0.1
    """

    seed: Annotated[Integer, pydantic.Field(ge=0)] | None = None
    links: list[LinkFault] = pydantic.Field(default_factory=list)
    events: list[Event] = pydantic.Field(default_factory=list)
    keys: dict[Name, KeyFault] = pydantic.Field(default_factory=dict)

    @property
    def longest_outage(self) -> float:
        """The seconds of the longest event that ends."""
        return max((event.seconds or 0 for event in self.events), default=0)

    def to_data(self) -> dict[str, Any]:
        given = self._checked().model_dump(mode="json", exclude_unset=True, exclude_none=True)
        return {"format": self.format} | given


def edge_indices(
    network: Network, ids: list[str], place: tuple[str | int, ...] = ()
) -> list[EdgeIndex]:
    if ids == ["all"] and "all" not in network.edge_index:
        return list(network.edge_index.values())
    return list(network.indices(ids, place))


def impairments(faults: Faults, network: Network) -> dict[EdgeIndex, Impairment]:
    """What the file's `links` come to on each edge that they name."""
    merged: dict[EdgeIndex, dict[str, Any]] = {}
    with blamed_on(faults):
        for position, link in enumerate(faults.links):
            given = link.model_dump(exclude_unset=True, exclude={"edges"})
            for edge in edge_indices(network, link.edges, ("links", position, "edges")):
                merged[edge] = merged.get(edge, {}) | given
    return {edge: Impairment(**values) for edge, values in merged.items()}


def check_names(faults: Faults, network: Network, dealer: list[str], brokers: list[str]) -> None:
    """Raise InputError where the events or keys name something that the run lacks.

    `dealer` and `brokers` are the names of what it has besides the nodes and the main broker.
    """
    action: Literal["kill", "freeze"]
    with blamed_on(faults):
        for position, event in enumerate(faults.events):
            edge_indices(network, event.down or [], ("events", position, "down"))
            for action in "kill", "freeze":
                known = [*network.nodes, *dealer, *([BROKER, *brokers] if action == "kill" else [])]
                name, place = getattr(event, action), ("events", position, action)
                if name and name not in known and name.startswith(f"{BROKER}:") and not brokers:
                    raise InputError("nodes have brokers only with --edge-brokers per-node", place)
                if name is not None and name not in known:
                    raise InputError(unknown("node", name, known), place)
                if known.count(name) > 1:
                    raise InputError(f"a node is named {name!r} too; rename it", place)
        for source in faults.keys:
            if source not in (drawing := [*network.key_holders, *dealer]):
                raise InputError(unknown("source", source, drawing), ("keys", source))
