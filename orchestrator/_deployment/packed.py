"""Workers that share processes or containers: `--processes` and `--containers`."""

from collections import Counter
from collections.abc import Collection

from snfc.nodes._pack import Order
from snfc.orchestrator._deployment.interface import Workers
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.packing import spread
from snfc.orchestrator._planning.plan import Plan


class Hosts(Workers):
    """A backend that can also start a pack, which then goes by the number of its first worker."""

    async def start_pack(self, numbers: list[int]) -> None:
        raise NotImplementedError

    async def order(self, first: int, order: Order) -> None:
        raise NotImplementedError


def packed(hosts: Hosts, plan: Plan, options: RunOptions) -> Workers:
    """The user's nodes stay by themselves, where they can neither read nor hold up any other."""
    if not options.packs:
        return hosts
    own = {plan.node_numbers[name] for name in options.own_nodes}
    return _Packed(hosts, spread(plan, options.packs, plan.workers.keys() - own))


class _Packed(Workers):
    """A worker in a pack is killed and frozen as a task is, so that the others there go on."""

    def __init__(self, hosts: Hosts, packs: list[list[int]]) -> None:
        self.name, self._hosts = hosts.name, hosts
        self._packs = {number: pack for pack in packs if len(pack) > 1 for number in pack}
        self.packed = self._packs.keys()
        self._begun: set[int] = set()  # packs
        self._killed: set[int] = set()

    async def start(self, number: int) -> None:
        if not (pack := self._packs.get(number)):
            await self._hosts.start(number)
        elif pack[0] not in self._begun:
            self._begun.add(pack[0])
            await self._hosts.start_pack(pack)
        elif number in self._killed:
            self._killed.remove(number)
            await self._hosts.order(pack[0], {"start": number})

    async def kill(self, number: int) -> None:
        if pack := self._packs.get(number):
            self._killed.add(number)
            await self._hosts.order(pack[0], {"kill": number})
        else:
            await self._hosts.kill(number)

    async def freeze(self, number: int, frozen: bool) -> None:
        if number in self._packs:
            await (self.kill(number) if frozen else self.start(number))
        else:
            await self._hosts.freeze(number, frozen)

    def failures(self) -> dict[int, str]:
        found = self._hosts.failures().items()
        return {number: cause for first, cause in found for number in self._with(first)}

    def away(self) -> list[int]:
        return [number for first in self._hosts.away() for number in self._with(first)]

    def restarts(self) -> Counter[int]:
        found = self._hosts.restarts().items()
        return Counter({number: count for first, count in found for number in self._with(first)})

    def _with(self, first: int) -> Collection[int]:
        return self._packs.get(first, [first])
