"""Each worker's configuration and account."""

import base64
import hashlib
import secrets
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snfc.coding._files.document import Model
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._planning.edge_brokers import by_edge
from snfc.orchestrator._planning.faults import BROKER, edge_indices, impairments
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan, role_of
from snfc.protocols._config import BrokerAddress, Deal, Port, Wiretap, WorkerConfig
from snfc.protocols._topics import Access, Channel, Position, position_of

ORCHESTRATOR = 0  # its number among the workers


class Account(NamedTuple):
    """A user of a broker, and all that it may do there."""

    username: str
    password: str
    access: Access


class EdgeBroker(NamedTuple):
    """Where one edge travels. Its `tail`, its `head` and any `listener` may each have an address.

    `name` is the same for the edges of one broker. The addresses of a `shared` one are taken as
    they are; at others each party logs in with an account of ours.
    """

    name: str
    tail: BrokerAddress
    head: BrokerAddress
    listener: BrokerAddress
    shared: bool = False


class Link(Model):
    """A separate edge as its user finds it: the `broker`, and the URL at which the tail reaches it.

    In containers it has a `network` of its own, which the host sees as `interface`. `isolated` says
    that the broker is known to enforce our rules.
    """

    broker: str
    url: str
    isolated: bool
    network: str | None = None
    interface: str | None = None


class Roster:
    """Everyone has an account of their own, unless all are to share the credentials in `broker`.

    `accounts` always holds the separate ones: they are what would isolate the workers. The
    faults on the edges of the user's `programs` are left to the nodes at their other ends.

    Each end of an edge with a broker in `edges` has a further account, good for that edge alone:
    whoever taps the link sees its password.
    """

    def __init__(
        self,
        plan: Plan,
        broker: BrokerAddress,
        *,
        shared: bool = False,
        programs: Collection[str] = (),
        edges: Mapping[EdgeIndex, EdgeBroker] | None = None,
    ) -> None:
        self._plan, self._shared, self.edges = plan, shared, edges or {}
        self._brokers = {
            name: i for i, name in enumerate(dict.fromkeys(e.name for e in self.edges.values()), 1)
        }
        self._secret = secrets.token_bytes(32)
        self.workers = {
            number: WorkerConfig(number=number, broker=self.address(number, broker), **config)
            for number, config in enumerate(_configurations(plan, programs, self), 1)
        }

    def address(self, number: int, broker: BrokerAddress) -> BrokerAddress:
        """`broker` with the credentials of one worker, or of the ORCHESTRATOR."""
        return broker if self._shared else self._logged_in(broker, str(number))

    def end_address(self, number: int, edge: EdgeIndex) -> BrokerAddress | None:
        """Where the tail or the head of an edge finds it, if that is not the main broker."""
        if not (at := self.edges.get(edge)):
            return None
        sends = self._plan.workers[number] == self._plan.problem.network.edges[edge].tail
        return self._on_edge(at, at.tail if sends else at.head, f"{number}-e{position_of(edge)}")

    def listening(self, number: int, edges: Iterable[EdgeIndex]) -> dict[Position, BrokerAddress]:
        """The same for an eavesdropper, or for the ORCHESTRATOR's audit."""
        found = ((position_of(edge), self.edges[edge]) for edge in edges if edge in self.edges)
        return {e: self._on_edge(at, at.listener, self._listener(number, at)) for e, at in found}

    def audited(self) -> dict[Position, BrokerAddress]:
        return self.listening(ORCHESTRATOR, self._plan.audited_edges)

    def links(self, *, isolated: bool) -> dict[str, Link]:
        """By edge id."""
        edges = self._plan.problem.network.edges
        return {
            edges[edge].id: Link(broker=at.name, url=at.tail.url, isolated=isolated)
            for edge, at in sorted(self.edges.items())
        }

    def accounts(self, tapped: Mapping[int, list[Position]] | None = None) -> list[Account]:
        """Those of all brokers. `tapped` has, by worker, edges in place of the planned ones."""
        return [account for own in self.accounts_by_broker(tapped).values() for account in own]

    def accounts_by_broker(
        self, tapped: Mapping[int, list[Position]] | None = None
    ) -> dict[str, list[Account]]:
        """Each topic is allowed where it travels, and nowhere else. The main broker is BROKER."""
        plan, run = self._plan, self._plan.run
        access = {n: config.access((tapped or {}).get(n)) for n, config in self.workers.items()}
        access[ORCHESTRATOR] = plan.orchestrator_access()
        channels = {edge: Channel("edge", position_of(edge)) for edge in self.edges}
        separate = {t: e for e, c in channels.items() for t in (c.data(run), c.acks(run))}
        users: dict[tuple[str, str], Access] = {}
        for number in sorted(access):
            listens = number == ORCHESTRATOR or number in plan.eavesdropper_numbers
            for side, topics in enumerate(access[number]):
                for topic in topics:
                    user = BROKER, str(number)
                    if (edge := separate.get(topic)) is not None:
                        at, end = self.edges[edge], f"{number}-e{position_of(edge)}"
                        user = at.name, self._listener(number, at) if listens else end
                    users.setdefault(user, Access([], []))[side].append(topic)
        for number in plan.eavesdropper_numbers if plan.live else ():  # its logins outlast a tap
            for at in self.edges.values():
                users.setdefault((at.name, self._listener(number, at)), Access([], []))
        found: dict[str, list[Account]] = {name: [] for name in (BROKER, *self._brokers)}
        for (name, who), allowed in users.items():
            found[name].append(Account(*self._login(who), allowed))
        return found

    def _listener(self, number: int, at: EdgeBroker) -> str:
        return f"{number}-b{self._brokers[at.name]}"

    def _on_edge(self, at: EdgeBroker, broker: BrokerAddress, user: str) -> BrokerAddress:
        return broker if at.shared else self._logged_in(broker, user)

    def _logged_in(self, broker: BrokerAddress, user: str) -> BrokerAddress:
        username, password = self._login(user)
        return broker.model_copy(update={"username": username, "password": password})

    def _login(self, user: str) -> tuple[str, str]:
        password = base64.urlsafe_b64encode(derive(self._secret, "password", user)[:24])
        return f"snfc-{self._plan.run}-{user}", password.decode()


def derive(secret: object, *labels: object) -> bytes:
    """32 bytes that depend on a secret and its use, and give nothing else away."""
    return hashlib.sha256(repr((secret, *labels)).encode()).digest()


def _configurations(plan: Plan, programs: Collection[str], roster: Roster) -> list[dict[str, Any]]:
    code, network = plan.linear, plan.problem.network
    links = impairments(plan.faults, network)
    shared = {
        "run": plan.run,
        "timing": plan.timing,
        "field": code.field.order,
        "polynomial": code.field.polynomial,
        "edge_symbols": code.edge_symbols,
        "block_generations": plan.frame_format.max_generations,
    }
    fault_seed = plan.faults.seed if plan.faults.seed is not None else plan.seed or 0

    outages = [edge_indices(network, event.down or []) for event in plan.faults.events]
    faulty = set(links).union(*outages)

    def port(node: str, index: EdgeIndex) -> Port:
        edge = network.edges[index]
        broker = roster.end_address(plan.node_numbers[node], index)
        end = partial(Port, edge=position_of(index), id=edge.id, broker=broker)
        if node in programs:
            return end()
        alone = index in faulty and (edge.tail in programs or edge.head in programs)
        return end(impairment=links.get(index), both_ways=alone)

    configurations = []
    for node in plan.node_numbers:
        messages, keys = code.own_symbols(node)[0], code.drawn_by(node)
        sources = [network.sources[index] for index in network.messages_at.get(node, ())]
        role = role_of(network, node)
        decoder = code.decoders.get(node)
        seeded = keys and plan.seed is not None
        configurations.append(
            shared
            | {
                "name": node,
                "role": role,
                "incoming": [port(node, edge) for edge in network.incoming.get(node, ())],
                "outgoing": [port(node, edge) for edge in network.outgoing.get(node, ())],
                "message_symbols": messages,
                "sources": sources if sources != [node] else [],
                "key_symbols": keys,
                "dealt_rows": len(code.dealt.get(node, ())),
                "deals": _deals(plan) if role == "dealer" else [],
                "matrix": [] if role == "dealer" else code.node_matrix(node).tolist(),
                "decoder": decoder.matrix.tolist() if decoder else [],
                "own_inputs": plan.own_inputs if messages else None,
                "key_seed": derive(plan.seed, "keys", node).hex() if seeded else None,
                "key_fault": plan.faults.keys.get(node),
                # Derived, since a run's seed also gives its keys.
                "fault_seed": int.from_bytes(derive(fault_seed, "faults", node)[:4]),
            }
        )
    public = {"problem": plan.problem.to_data(), "code": plan.code.to_data()}
    for number, eavesdropper in zip(plan.eavesdropper_numbers, plan.eavesdroppers, strict=True):
        edges, *sets = (
            [position_of(e) for e in each] for each in (eavesdropper.edges, *eavesdropper.sets)
        )
        coalitions = eavesdropper.coalitions
        shares = plan.shares if coalitions or plan.live else []
        wiretap = Wiretap(
            **public,
            edges=edges,
            sets=sets,
            coalitions=coalitions,
            shares=shares,
            brokers=roster.listening(number, plan.within_reach(number)),
            # A spy may be started again when the sources have come to their own rows.
            waits=bool(coalitions and plan.own_inputs),
        )
        own = {"name": plan.workers[number], "role": "eavesdropper", "wiretap": wiretap}
        configurations.append(shared | own)
    return configurations


def _deals(plan: Plan) -> list[Deal]:
    deals = []
    for node, rows in plan.linear.dealt.items():
        used = np.flatnonzero(rows.any(axis=0)).tolist() or [0]
        matrix = rows[:, used].tolist()
        deals.append(Deal(worker=plan.node_numbers[node], symbols=used, matrix=matrix))
    return deals


def given_edges(plan: Plan, options: RunOptions, *, anonymous: bool) -> dict[EdgeIndex, EdgeBroker]:
    """The user's own brokers. Where one names no user, we are `anonymous` or use our accounts."""
    brokers = by_edge(plan.problem.network, options.given_edge_brokers)
    return {
        edge: EdgeBroker(at.url, at, at, at, anonymous or bool(at.username))
        for edge, at in brokers.items()
    }
