"""The choices that shape a run."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike
from snfc.nodes._roles import Relay, Role
from snfc.orchestrator._planning.broker_url import PRIVATE, parse_broker, uses_tls, with_identity
from snfc.orchestrator._planning.edge_brokers import PER_NODE, EdgeBrokers, read_edge_brokers
from snfc.orchestrator._planning.faults import Faults
from snfc.protocols._config import BrokerAddress

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import Inputs

BACKENDS = ("tasks", "processes", "docker")
EXEC, IMAGE = "exec:", "image:"  # how a node is given that is a program of its own


def _silent(_text: str) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of `snfc run`, which the reference on running explains."""

    generations: int | None = None
    taps: str | Sequence[str | Sequence[str]] | None = None
    spies: str | Sequence[str | Sequence[str]] | None = None
    backend: str = ""  # tasks, unless one of the next two implies another
    processes: int | None = None
    containers: int | None = None
    broker: str | BrokerAddress = "auto"
    edge_brokers: EdgeBrokers | None = None
    ca_file: PathLike | None = None
    cert_file: PathLike | None = None
    key_file: PathLike | None = None
    seed: int | None = None
    faults: Faults | PathLike | None = None
    inputs: "Inputs | None" = None
    output: PathLike | None = None
    precision: int | None = None
    modular: bool = False
    decimal_mark: str | None = None
    sheet: str | None = None
    assume_uniform: bool = False
    timeout: float | None = None
    patience: float | None = None
    block: int | None = None
    relays: Mapping[str, type[Relay]] = field(default_factory=dict)
    nodes: Mapping[str, type[Role] | str] = field(default_factory=dict)
    audit: str | Sequence[str] | None = None
    live: bool = False
    own_inputs: bool = False
    log: Callable[[str], None] = _silent

    def __post_init__(self) -> None:
        if self.processes and self.containers:
            raise InputError("give either --processes or --containers")
        implied = "processes" if self.processes else "docker" if self.containers else "tasks"
        vars(self)["backend"] = self.backend or implied
        if self.backend not in (*BACKENDS, "external"):
            raise InputError(unknown("backend", self.backend, BACKENDS))
        for name, backends in ("processes", ["processes"]), ("containers", ["docker", "external"]):
            if (count := getattr(self, name)) is None:
                continue
            if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
                raise InputError(f"--{name} must be a whole number above 0, not {count!r}")
            if self.backend not in backends:
                raise InputError(f"--{name} is for --backend {backends[0]}, not {self.backend}")
        for name in "generations", "block", "timeout", "patience":
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"--{name} must be a positive number, not {value}")
        if self.seed is not None and self.seed < 0:
            raise InputError(f"--seed must not be negative, but is {self.seed}")
        if self.real_inputs and self.generations:
            raise InputError("--generations cannot be given with inputs, whose rows set the length")
        if self.own_inputs and self.inputs is not None:
            raise InputError("give either --inputs or --own-inputs")
        if self.real_inputs and self.live:
            raise InputError("--live shows guesses beside the truth, so it takes no --inputs")
        if not self.real_inputs and (self.precision is not None or self.modular):
            raise InputError("--precision and --modular describe --inputs, which is not given")
        if self.inputs is None and (self.decimal_mark or self.sheet):
            where = "; with --own-inputs, give them to `snfc node`" if self.own_inputs else ""
            raise InputError(f"--decimal-mark and --sheet describe --inputs{where}")
        plain = self.broker in PRIVATE and not any(b.tls for b in self.given_edge_brokers.values())
        if plain and self.ca_file:
            raise InputError("a CA file is for an mqtts:// broker, not one that snfc starts")
        if plain and (self.cert_file or self.key_file):
            raise InputError("a client certificate is for a broker's URL, not one that snfc starts")
        if not isinstance(self.nodes, Mapping):
            raise InputError('nodes= takes a mapping, as in {"s1": MySource}')
        if twice := self.relays.keys() & self.nodes.keys():
            raise InputError(f"{min(twice)} is in both relays= and nodes=")

    @property
    def packs(self) -> int | None:
        """The processes or containers that snfc's own workers share, if they do."""
        return self.processes or self.containers

    @property
    def per_node(self) -> bool:
        return self.edge_brokers == PER_NODE

    @cached_property
    def given_edge_brokers(self) -> dict[str, BrokerAddress]:
        """The user's own, by edge id."""
        if self.edge_brokers is None or self.per_node:
            return {}
        return read_edge_brokers(self.edge_brokers, (self.ca_file, self.cert_file, self.key_file))

    def main_broker(self) -> BrokerAddress:
        """The one at a URL. The files for TLS may be meant for the edges' brokers alone."""
        given, files = self.broker, (self.ca_file, self.cert_file, self.key_file)
        if not uses_tls(given) and any(map(uses_tls, self.given_edge_brokers.values())):
            files = None, None, None
        return (
            parse_broker(given, *files)
            if isinstance(given, str)
            else with_identity(given, *files[1:])
        )

    @property
    def own_nodes(self) -> list[str]:
        """The names of all the user's nodes."""
        return [*self.relays, *self.nodes]

    @property
    def programs(self) -> list[str]:
        """Those of them that are programs or images, which run nothing of snfc's."""
        texts = {name: own for name, own in self.nodes.items() if isinstance(own, str)}
        return [name for name, text in texts.items() if text.startswith((EXEC, IMAGE))]

    @property
    def real_inputs(self) -> bool:
        return self.inputs is not None or self.own_inputs
