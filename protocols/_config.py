"""All that one worker knows of a run."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pydantic
from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from snfc.coding._algebra.field import Array
from snfc.coding._algebra.fields import finite_field
from snfc.coding._errors import InputError
from snfc.coding._files.document import Document, Model
from snfc.formats._tables.numbers import Encoding
from snfc.protocols import _topics as topics
from snfc.protocols._delivery import MAX_WINDOW
from snfc.protocols._frames import FrameFormat
from snfc.protocols._impairment import Impairment
from snfc.protocols._topics import Access, Channel, Position

KeyFault = Literal["zero", "constant", "reused", "biased"]
Role = Literal["source", "relay", "sink", "eavesdropper", "dealer"]
RunId = Annotated[str, pydantic.Field(pattern=r"^[0-9a-f]{16}$")]
_Count = Annotated[int, pydantic.Field(ge=0, lt=2**32)]
_Number = Annotated[int, pydantic.Field(ge=1, lt=2**32)]
_Position = Annotated[Position, pydantic.Field(ge=1, lt=2**32)]
_Seconds = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]
_field = cache(finite_field)  # it tests the order for being a prime power


class _Growing(Model):
    """A worker refuses a key that it does not know, so the `later` ones are written only if set."""

    later: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _as_needed(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: v for key, v in serialize(self).items() if key not in self.later or v}


class BrokerAddress(_Growing):
    """`ca` holds PEM certificates to trust in place of the system's.

    `certificate` and `key` are the client's own, as PEM text. With a `websocket` path, such as
    "/mqtt", the connection is a WebSocket.
    """

    later = "certificate", "key", "websocket"

    host: str
    port: Annotated[int, pydantic.Field(ge=1, le=65535)]
    tls: bool = False
    ca: str | None = pydantic.Field(None, repr=False)
    username: str | None = None
    password: str | None = pydantic.Field(None, repr=False)
    certificate: str | None = pydantic.Field(None, repr=False)
    key: str | None = pydantic.Field(None, repr=False)
    websocket: str | None = pydantic.Field(None, repr=False, pattern=r"^/[!-~]*$")

    @property
    def url(self) -> str:
        """For messages and results, so without a path's query, which may hold a token."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket else "mqtt") + "s" * self.tls
        return f"{scheme}://{host}:{self.port}{(self.websocket or '').partition('?')[0]}"


class Line(NamedTuple):
    """A connection beside the main one, and the topics that travel on it."""

    broker: BrokerAddress
    topics: list[str]


def listening_lines(run: str, brokers: Mapping[Position, BrokerAddress]) -> list[Line]:
    """Whoever only listens to edges needs one connection for each address."""
    topics: dict[BrokerAddress, list[str]] = {}
    for edge, broker in brokers.items():
        topics.setdefault(broker, []).append(Channel("edge", edge).data(run))
    return list(itertools.starmap(Line, topics.items()))


class Timing(Model):
    """`patience` is how long a worker may stay silent; a worker gives the others three times that.

    Before first contact, `join_timeout` applies instead.
    """

    window: Annotated[int, pydantic.Field(ge=2, le=MAX_WINDOW)]
    resend_after: _Seconds
    heartbeat: _Seconds
    patience: _Seconds
    join_timeout: _Seconds


class Port(_Growing):
    """One end of an edge. With `both_ways`, it applies the edge's faults to what arrives too.

    With a `broker`, the edge has a connection of its own there, and is nowhere else.
    """

    later = "both_ways", "broker"

    edge: _Position
    id: str
    impairment: Impairment | None = None
    both_ways: bool = False
    broker: BrokerAddress | None = None


class Deal(Model):
    """What the dealer sends one worker: `matrix` times its keys number `symbols`, from 0."""

    worker: _Number
    symbols: list[_Count]
    matrix: list[list[int]]


class Share(Model):
    """One worker's dealt `rows`, which those who listen count as further `edges`."""

    worker: _Number
    rows: _Number
    edges: list[_Position]


class Overheard(NamedTuple):
    """A channel that someone listens to: the `rows` of its frames, and the `edges` they make."""

    channel: Channel
    rows: int
    edges: list[Position]

    def split(self, symbols: Array, height: int) -> list[Array]:
        """A frame's symbols for each of the edges. Zeros fill the last."""
        if self.rows == height:
            return [symbols]
        padded = np.pad(symbols, ((0, -self.rows % height), (0, 0)))
        return np.split(padded, len(self.edges))


def overheard(edges: Iterable[Position], shares: list[Share], height: int) -> list[Overheard]:
    """The channels on which these edges and shares travel."""
    keys = {
        e: Overheard(Channel("key", s.worker), s.rows, s.edges) for s in shares for e in s.edges
    }
    found = (keys.get(edge) or Overheard(Channel("edge", edge), height, [edge]) for edge in edges)
    return list({each.channel: each for each in found}.values())


class Wiretap(_Growing):
    """An eavesdropper's brief: the public problem and code, its edges, and the sets to attack.

    A spy has one of the `coalitions` for each set, and some of its edges may be `shares`.
    `brokers` has those edges within its reach that are not on the main broker. One that `waits`
    hears nothing until a command gives it a tap.
    """

    later = "coalitions", "shares", "brokers", "waits"

    problem: dict[str, Any]
    code: dict[str, Any]
    edges: list[_Position]
    sets: list[list[_Position]]
    coalitions: list[list[str]] = pydantic.Field(default_factory=list)
    shares: list[Share] = pydantic.Field(default_factory=list)
    brokers: dict[Position, BrokerAddress] = pydantic.Field(default_factory=dict)
    waits: bool = False


class WorkerConfig(Document, _Growing):
    """`matrix` has the rows of each outgoing edge in turn, `decoder` those of the sink's output.

    Both run over a node's messages, its keys, its `dealt_rows`, then the symbols of each incoming
    edge. `sources` names the messages, unless there is one and it has the node's name.
    """

    later = "sources", "dealt_rows", "deals"

    run: RunId
    number: _Number
    name: str
    role: Role
    broker: BrokerAddress
    timing: Timing
    field: int
    polynomial: int | None = None
    edge_symbols: _Number
    block_generations: _Number
    incoming: list[Port] = pydantic.Field(default_factory=list)
    outgoing: list[Port] = pydantic.Field(default_factory=list)
    message_symbols: _Count = 0
    sources: list[str] = pydantic.Field(default_factory=list)
    key_symbols: _Count = 0
    dealt_rows: _Count = 0
    deals: list[Deal] = pydantic.Field(default_factory=list)
    matrix: list[list[int]] = pydantic.Field(default_factory=list)
    decoder: list[list[int]] = pydantic.Field(default_factory=list)
    own_inputs: Encoding | None = None
    key_seed: str | None = pydantic.Field(None, repr=False)
    key_fault: KeyFault | None = None
    fault_seed: int = 0
    wiretap: Wiretap | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        order = self.frame_format.field.order
        held = self.message_symbols + self.key_symbols + self.dealt_rows
        width = held + len(self.incoming) * self.edge_symbols
        if len(self.matrix) != len(self.outgoing) * self.edge_symbols:
            raise InputError("it needs edge_symbols rows for each outgoing edge", ("matrix",))
        matrices = [("matrix", self.matrix, width), ("decoder", self.decoder, width)]
        matrices += [("deals", deal.matrix, len(deal.symbols)) for deal in self.deals]
        for key, rows, needed in matrices:
            if any(len(row) != needed or not all(0 <= x < order for x in row) for row in rows):
                raise InputError(f"each row needs {needed} elements of the field", (key,))
        if any(symbol >= self.key_symbols for deal in self.deals for symbol in deal.symbols):
            raise InputError(f"there are only {self.key_symbols} symbols to deal", ("deals",))
        if (self.role == "eavesdropper") != (self.wiretap is not None):
            raise InputError("an eavesdropper has this key, and no other worker", ("wiretap",))
        return self

    @property
    def frame_format(self) -> FrameFormat:
        field = _field(self.field, self.polynomial)
        return FrameFormat(self.run, field, self.edge_symbols, self.block_generations)

    @property
    def input(self) -> Channel | None:
        fed = is_fed(self.role, bool(self.message_symbols), bool(self.incoming))
        return Channel("input", self.number) if fed else None

    @property
    def key(self) -> Channel | None:
        return Channel("key", self.number) if self.dealt_rows else None

    @property
    def output(self) -> Channel | None:
        return Channel("output", self.number) if self.role in ("sink", "eavesdropper") else None

    def lines(self) -> list[Line]:
        ends = ((port.broker, Channel("edge", port.edge)) for port in self.incoming + self.outgoing)
        own = [Line(at, [edge.data(self.run), edge.acks(self.run)]) for at, edge in ends if at]
        return own + listening_lines(self.run, self.wiretap.brokers if self.wiretap else {})

    def readdressed(self, change: Callable[[BrokerAddress], BrokerAddress]) -> Self:
        """A copy with each broker's address changed."""

        def moved(ports: list[Port]) -> list[Port]:
            return [p.model_copy(update={"broker": p.broker and change(p.broker)}) for p in ports]

        update: dict[str, Any] = {
            "incoming": moved(self.incoming),
            "outgoing": moved(self.outgoing),
        }
        if self.wiretap:
            brokers = {edge: change(broker) for edge, broker in self.wiretap.brokers.items()}
            update["wiretap"] = self.wiretap.model_copy(update={"brokers": brokers})
        return self.model_copy(update=update | {"broker": change(self.broker)})

    def overheard(self, tapped: list[Position]) -> list[Overheard]:
        return overheard(tapped, self.wiretap.shares if self.wiretap else [], self.edge_symbols)

    def access(self, tapped: list[Position] | None = None) -> Access:
        """This worker's topics; `tapped` replaces the edges that an eavesdropper started with."""
        if tapped is None:
            tapped = self.wiretap.edges if self.wiretap else []
        run = self.run
        inward = [*filter(None, [self.input, self.key])]
        inward += [Channel("edge", p.edge) for p in self.incoming]
        outward = [*filter(None, [self.output]), *(Channel("edge", p.edge) for p in self.outgoing)]
        outward += [Channel("key", deal.worker) for deal in self.deals]
        read = [c.data(run) for c in inward] + [c.acks(run) for c in outward]
        write = [c.data(run) for c in outward] + [c.acks(run) for c in inward]
        read += [each.channel.data(run) for each in self.overheard(tapped)]
        return Access(
            [topics.control(run, self.number), *read], [topics.status(run, self.number), *write]
        )


def is_fed(role: Role, messages: bool, incoming: bool) -> bool:
    """The orchestrator feeds the sources, and any node that nothing else would set going."""
    return role == "source" or messages or (role != "eavesdropper" and not incoming)
