"""What a run needs of the place where it runs."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from snfc.coding._errors import InputError
from snfc.orchestrator._deployment.roster import Account, Roster
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress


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
    """A running broker, and workers ready to be started. `roster` is None if they are external."""

    broker: Broker
    workers: Workers
    address: BrokerAddress  # with the orchestrator's credentials
    roster: Roster | None = None

    def excused(self, plan: Plan) -> list[int]:
        """The workers that cannot be heard now, because they or the broker are away."""
        return list(plan.workers) if self.broker.away() else self.workers.away()

    def restarts(self, plan: Plan) -> Counter[str]:
        """The restarts by name, besides those that the faults call for."""
        workers = {plan.workers[number]: n for number, n in self.workers.restarts().items()}
        return Counter(workers) + Counter({BROKER: self.broker.restarts()})
