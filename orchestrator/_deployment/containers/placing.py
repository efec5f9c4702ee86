"""Which workers of a Compose folder share a service, and on which host of a swarm each runs."""

import re
from collections.abc import Collection, Mapping

from snfc.coding._errors import InputError, listing, unknown
from snfc.orchestrator._deployment.containers import broker
from snfc.orchestrator._deployment.containers.layout import container_name
from snfc.orchestrator._deployment.containers.wiring import Wiring
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.packing import spread_apart
from snfc.orchestrator._planning.plan import Plan

Services = dict[str, list[int]]
"""The workers of each service, by its name."""


def check_places(plan: Plan, places: Mapping[str, str]) -> None:
    names = dict.fromkeys([BROKER, *plan.workers.values()])
    for name, host in places.items():
        if name not in names:
            raise InputError(unknown("node", name, list(names)), ("--place",))
        if not re.fullmatch(r"\w[\w.-]*", host, re.ASCII):
            cause = f"{host!r} is not a host name, as `docker node ls` shows them"
            raise InputError(cause, ("--place",))


def worker_services(
    plan: Plan, count: int | None, own: Collection[int], places: Mapping[str, str]
) -> Services:
    """`count` services over all hosts, beside one for each of the user's `own` nodes."""
    packs = [[number] for number in plan.workers if not count or number in own]
    if count:
        by_host: dict[str | None, list[int]] = {}
        for number, name in plan.workers.items():
            if number not in own:
                by_host.setdefault(_host(places, name), []).append(number)
        if count < len(by_host):
            hosts = listing(host or "the orchestrator's" for host in by_host)
            raise InputError(
                f"it counts those of all hosts together, and the workers are on {len(by_host)} "
                f"({hosts}); give at least {len(by_host)}",
                ("--containers",),
            )
        packs += spread_apart(plan, count, list(by_host.values()))
    return {container_name(plan.workers, pack): pack for pack in sorted(packs)}


def constraints(
    plan: Plan, workers: Services, wiring: Wiring, places: Mapping[str, str]
) -> dict[str, str] | None:
    """The constraint of each placed service, or None if Swarm may put them all where it likes."""
    if not places and not wiring.brokers:
        return None
    led = {service: numbers[0] for service, numbers in workers.items()}
    led |= {own.container: own.number for own in wiring.brokers.values()}
    hosts = {service: _host(places, plan.workers[number]) for service, number in led.items()}
    if BROKER not in plan.node_numbers:
        hosts[broker.HOST] = _host(places, BROKER)
    return {service: f"node.hostname=={host}" for service, host in hosts.items() if host}


def _host(places: Mapping[str, str], name: str) -> str | None:
    """Swarm ignores the case of a host's name."""
    return places[name].lower() if name in places else None
