"""Each worker's configuration and account."""

import hashlib
import secrets
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._planning.faults import edge_indices, impairments
from snfc.orchestrator._planning.plan import Plan, role_of
from snfc.protocols._config import BrokerAddress, Deal, Port, Wiretap, WorkerConfig
from snfc.protocols._topics import Access, Position, position_of

ORCHESTRATOR = 0  # its number among the workers


class Account(NamedTuple):
    """A user of a broker, and all that it may do there."""

    username: str
    password: str
    access: Access


class Roster:
    """Everyone has an account of their own, unless all are to share the credentials in `broker`.

    `accounts` always holds the separate ones: they are what would isolate the workers. The
    faults on the edges of the user's `programs` are left to the nodes at their other ends.
    """

    def __init__(
        self,
        plan: Plan,
        broker: BrokerAddress,
        *,
        shared: bool = False,
        programs: Collection[str] = (),
    ) -> None:
        self._run, self._shared = plan.run, shared
        self._own_access = plan.orchestrator_access()
        self._passwords = {n: secrets.token_urlsafe(24) for n in (ORCHESTRATOR, *plan.workers)}
        self.workers = {
            number: WorkerConfig(number=number, broker=self.address(number, broker), **config)
            for number, config in enumerate(_configurations(plan, programs), 1)
        }

    def address(self, number: int, broker: BrokerAddress) -> BrokerAddress:
        """`broker` with the credentials of one worker, or of the ORCHESTRATOR."""
        if self._shared:
            return broker
        login = {"username": self._username(number), "password": self._passwords[number]}
        return broker.model_copy(update=login)

    def accounts(self, tapped: Mapping[int, list[Position]] | None = None) -> list[Account]:
        """`tapped` gives, by worker, the positions of edges tapped in place of the planned ones."""
        access = {n: config.access((tapped or {}).get(n)) for n, config in self.workers.items()}
        access[ORCHESTRATOR] = self._own_access
        return [Account(self._username(n), self._passwords[n], access[n]) for n in sorted(access)]

    def _username(self, number: int) -> str:
        return f"snfc-{self._run}-{number}"


def derive(secret: object, *labels: object) -> bytes:
    """32 bytes that depend on a secret and its use, and give nothing else away."""
    return hashlib.sha256(repr((secret, *labels)).encode()).digest()


def _configurations(plan: Plan, programs: Collection[str]) -> list[dict[str, Any]]:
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
        if node in programs:
            return Port(edge=position_of(index), id=edge.id)
        alone = index in faulty and (edge.tail in programs or edge.head in programs)
        return Port(
            edge=position_of(index), id=edge.id, impairment=links.get(index), both_ways=alone
        )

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
        wiretap = Wiretap(**public, edges=edges, sets=sets, coalitions=coalitions, shares=shares)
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
