"""What a run needs of the place where it runs."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from snfc.coding._errors import InputError
from snfc.orchestrator._deployment.roster import Account, Link, Roster
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress
from snfc.protocols._topics import Position


class Broker:
    """A broker that someone else runs. Subclasses are ours to start, kill and give rules to."""

    slack: float = 0  # seconds past the patience, by which it is back or has a `failure`

    def __init__(self, name: str, address: BrokerAddress, *, isolated: bool = False) -> None:
        self.name = name
        self.address = address  # as the orchestrator reaches it
        self.isolated = isolated

    async def kill(self) -> None:
        """End it without warning."""
        raise InputError(f"the broker {self.name} is not this run's to kill")

    async def restart(self) -> None:
        """Start it again after `kill`, at the same address."""

    async def set_accounts(self, accounts: list[Account]) -> None:
        """Change what the users may do, without dropping their connections."""

    def failure(self) -> str | None:
        """Why it has ended by itself, if it has."""
        return None

    def away(self) -> bool:
        """Whether the user has stopped it, and may yet start it again."""
        return False

    def restarts(self) -> int:
        """How often the user has started it again."""
        return 0


class Workers:
    """Workers that someone else starts. Subclasses are the backends; workers go by number."""

    name = "external"
    separable: Collection[int] = ()  # those for which `start_apart` differs from `start`
    packed: Collection[int] = ()  # those that may still run for a moment after `kill` or `freeze`

    async def start(self, number: int) -> None:
        """Start a worker, for the first time or after `kill`."""

    async def start_apart(self, number: int) -> None:
        """Start a worker so that nothing of its earlier lives is left, as far as that can be."""
        await self.start(number)

    async def kill(self, number: int) -> None:
        """End a worker without warning."""
        raise InputError("workers that were started elsewhere cannot be killed from here")

    async def freeze(self, number: int, frozen: bool) -> None:
        """Halt a worker where it stands, or let it go on."""
        raise InputError("workers that were started elsewhere cannot be frozen from here")

    def failures(self) -> dict[int, str]:
        """Why each worker that has ended by itself did so. It must not block."""
        return {}

    def away(self) -> list[int]:
        """Those that the user has stopped. Each comes back in time, or is among the `failures`."""
        return []

    def restarts(self) -> Counter[int]:
        """How often the user has started each again."""
        return Counter()


@dataclass(frozen=True)
class Deployment:
    """Running brokers, and workers ready to be started. `roster` is None if they are external.

    `edge_brokers` are those that we run beside the main one, by name. `links` says where each
    separate edge can be captured, and `audited` where the orchestrator hears those that it audits.
    An `obstacle` is why the run cannot begin, where that is known beforehand.
    """

    broker: Broker
    workers: Workers
    address: BrokerAddress  # with the orchestrator's credentials
    roster: Roster | None = None
    edge_brokers: Mapping[str, Broker] = field(default_factory=dict)
    links: Mapping[str, Link] = field(default_factory=dict)
    audited: Mapping[Position, BrokerAddress] = field(default_factory=dict)
    obstacle: str | None = None

    @property
    def brokers(self) -> dict[str, Broker]:
        return {BROKER: self.broker, **self.edge_brokers}

    @property
    def open_brokers(self) -> list[str]:
        """Those on which we cannot tell that each worker keeps to its own topics."""
        others = (link.broker for link in self.links.values() if not link.isolated)
        return [*dict.fromkeys([*[self.broker.name] * (not self.broker.isolated), *others])]

    def excused(self, plan: Plan) -> list[int]:
        """The workers that cannot be heard now, because they or the broker are away."""
        away = any(broker.away() for broker in self.brokers.values())
        return list(plan.workers) if away else self.workers.away()

    def restarts(self, plan: Plan) -> Counter[str]:
        """The restarts by name, besides those that the faults call for."""
        workers = {plan.workers[number]: n for number, n in self.workers.restarts().items()}
        return Counter(workers) + Counter({n: b.restarts() for n, b in self.brokers.items()})
