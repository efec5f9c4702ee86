"""All that one worker knows of a run."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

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
RunId = Annotated[str, pydantic.Field(pattern=r"^[0-9a-f]{16}$")]
_Count = Annotated[int, pydantic.Field(ge=0, lt=2**32)]
_Number = Annotated[int, pydantic.Field(ge=1, lt=2**32)]
_Position = Annotated[Position, pydantic.Field(ge=1, lt=2**32)]
_Seconds = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]


class BrokerAddress(Model):
    """`ca` holds PEM certificates to trust in place of the system's.

    `certificate` and `key` are the client's own, as PEM text. With a `websocket` path, such as
    "/mqtt", the connection is a WebSocket.
    """

    host: str
    port: Annotated[int, pydantic.Field(ge=1, le=65535)]
    tls: bool = False
    ca: str | None = pydantic.Field(None, repr=False)
    username: str | None = None
    password: str | None = pydantic.Field(None, repr=False)
    certificate: str | None = pydantic.Field(None, repr=False)
    key: str | None = pydantic.Field(None, repr=False)
    websocket: str | None = pydantic.Field(None, repr=False, pattern=r"^/[!-~]*$")

    @model_serializer(mode="wrap")
    def _as_needed(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A worker refuses a key that it does not know, so these are written only if set."""
        later = ("certificate", "key", "websocket")
        return {key: v for key, v in serialize(self).items() if key not in later or v}

    @property
    def url(self) -> str:
        """For messages and results, so without a path's query, which may hold a token."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket else "mqtt") + "s" * self.tls
        return f"{scheme}://{host}:{self.port}{(self.websocket or '').partition('?')[0]}"


class Timing(Model):
    """`patience` is how long a worker may stay silent; a worker gives the others three times that.

    Before first contact, `join_timeout` applies instead.
    """

    window: Annotated[int, pydantic.Field(ge=2, le=MAX_WINDOW)]
    resend_after: _Seconds
    heartbeat: _Seconds
    patience: _Seconds
    join_timeout: _Seconds


class Port(Model):
    """One end of an edge. With `both_ways`, it applies the edge's faults to what arrives too."""

    edge: _Position
    id: str
    impairment: Impairment | None = None
    both_ways: bool = False

    @model_serializer(mode="wrap")
    def _as_needed(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A worker refuses a key that it does not know, so this one is written only if set."""
        return {key: v for key, v in serialize(self).items() if key != "both_ways" or v}


class Wiretap(Model):
    """An eavesdropper's brief: the public problem and code, its edges, and the sets to attack."""

    problem: dict[str, Any]
    code: dict[str, Any]
    edges: list[_Position]
    sets: list[list[_Position]]


class WorkerConfig(Document):
    """`matrix` has the rows of each outgoing edge in turn, `decoder` those of the sink's output.

    Both run over a node's messages, its keys, then the symbols of each incoming edge.
    """

    run: RunId
    number: _Number
    name: str
    role: Literal["source", "relay", "sink", "eavesdropper"]
    broker: BrokerAddress
    timing: Timing
    field: int
    polynomial: int | None = None
    edge_symbols: _Number
    block_generations: _Number
    incoming: list[Port] = pydantic.Field(default_factory=list)
    outgoing: list[Port] = pydantic.Field(default_factory=list)
    message_symbols: _Count = 0
    key_symbols: _Count = 0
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
        width = self.message_symbols + self.key_symbols + len(self.incoming) * self.edge_symbols
        if len(self.matrix) != len(self.outgoing) * self.edge_symbols:
            raise InputError("it needs edge_symbols rows for each outgoing edge", ("matrix",))
        for key, rows in ("matrix", self.matrix), ("decoder", self.decoder):
            if any(len(row) != width or not all(0 <= x < order for x in row) for row in rows):
                raise InputError(f"each row needs {width} elements of the field", (key,))
        if (self.role == "eavesdropper") != (self.wiretap is not None):
            raise InputError("an eavesdropper has this key, and no other worker", ("wiretap",))
        return self

    @property
    def frame_format(self) -> FrameFormat:
        field = finite_field(self.field, self.polynomial)
        return FrameFormat(self.run, field, self.edge_symbols, self.block_generations)

    @property
    def input(self) -> Channel | None:
        """Sources are fed by the orchestrator, as is a relay that nothing else would set going."""
        fed = self.role == "source" or (self.role == "relay" and not self.incoming)
        return Channel("input", self.number) if fed else None

    @property
    def output(self) -> Channel | None:
        return Channel("output", self.number) if self.role in ("sink", "eavesdropper") else None

    def access(self, tapped: list[Position] | None = None) -> Access:
        """This worker's topics; `tapped` replaces the edges that an eavesdropper started with."""
        if tapped is None:
            tapped = self.wiretap.edges if self.wiretap else []
        run = self.run
        inward = [*filter(None, [self.input]), *(Channel("edge", p.edge) for p in self.incoming)]
        outward = [*filter(None, [self.output]), *(Channel("edge", p.edge) for p in self.outgoing)]
        read = [c.data(run) for c in inward] + [c.acks(run) for c in outward]
        write = [c.data(run) for c in outward] + [c.acks(run) for c in inward]
        read += [Channel("edge", edge).data(run) for edge in tapped]
        return Access(
            [topics.control(run, self.number), *read], [topics.status(run, self.number), *write]
        )
