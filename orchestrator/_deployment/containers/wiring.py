"""The networks of `--edge-brokers per-node`, and who is on each.

An edge's *wire* joins its tail to the broker of its head, and no one else, so it carries that edge
once. The head, and whoever listens to its edges, meet that broker on a further wire, the node's
*inbox*. No edge touches the network of the main broker.

Docker's own pools end near 30 networks, so wires take small subnets from the reserved 240.0.0.0/4,
at a place that the run's id chooses. The host gets no address on a wire, and so no route to it.
"""

import ipaddress
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from snfc.coding._errors import InputError
from snfc.coding._model.network import EdgeIndex, Network
from snfc.orchestrator._deployment.containers import broker
from snfc.orchestrator._deployment.containers.layout import broker_container
from snfc.orchestrator._deployment.roster import EdgeBroker, Link
from snfc.orchestrator._planning.edge_brokers import broker_name
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import BrokerAddress
from snfc.protocols._topics import position_of

_RANGE = ipaddress.IPv4Network("244.0.0.0/6")  # Ubuntu's fan networks use 240 and from 250 on
_LONGEST_INTERFACE = 15
_SPARE_ADDRESSES = 8  # a swarm takes one for each host, and a new one for each restart


class Wire(NamedTuple):
    """A Docker network, which the host sees as `interface`. Its broker is called `host` there."""

    network: str
    interface: str
    subnet: str
    host: str

    @property
    def options(self) -> dict[str, str]:
        """For the bridge driver. A swarm's overlay driver ignores them."""
        prefix = "com.docker.network.bridge"
        return {f"{prefix}.name": self.interface, f"{prefix}.inhibit_ipv4": "true"}


class NodeBroker(NamedTuple):
    """The `container` that receives for the worker with this `number`, and its `wires`."""

    number: int
    container: str
    wires: list[Wire]


def edge_brokers(network: Network, domain: str = "") -> dict[EdgeIndex, EdgeBroker]:
    """A broker has another name on each wire, so that each connection has one way to go.

    None is its service's name, which Compose answers on every wire: a pack may be on several.
    """

    def at(host: str) -> BrokerAddress:
        return BrokerAddress(host=host + domain, port=broker.PORT)

    found = {}
    for number, node in enumerate(network.nodes, 1):
        inbox = at(f"inbox-{number}")
        for edge in network.incoming[node]:
            found[edge] = EdgeBroker(
                broker_name(node), at(f"edge-{position_of(edge)}"), inbox, inbox
            )
    return found


class Wiring:
    """`brokers` go by name, and `workers` has the wires of each by its number.

    `edges` is what `edge_brokers` gave, or empty for a run without wires.
    """

    def __init__(self, plan: Plan, edges: Mapping[EdgeIndex, EdgeBroker]) -> None:
        self.wires: list[Wire] = []
        self.brokers: dict[str, NodeBroker] = {}
        self.workers: defaultdict[int, list[Wire]] = defaultdict(list)
        self._run, self._by_id = plan.run, {}
        self._bits = (2 + len(plan.eavesdroppers) + _SPARE_ADDRESSES).bit_length()
        self._free = int(plan.run, 16) << self._bits
        for index, at in sorted(edges.items()):
            edge = plan.problem.network.edges[index]
            if at.name not in self.brokers:
                head = plan.node_numbers[edge.head]
                inbox = self._add(f"w{head}", at.head.host)
                self.brokers[at.name] = NodeBroker(head, broker_container(head, edge.head), [inbox])
                self.workers[head].append(inbox)
            wire = self._by_id[edge.id] = self._add(f"e{position_of(index)}", at.tail.host)
            self.brokers[at.name].wires.append(wire)
            self.workers[plan.node_numbers[edge.tail]].append(wire)
        for number in plan.eavesdropper_numbers if edges else ():
            names = dict.fromkeys(edges[index].name for index in plan.within_reach(number))
            self.workers[number] = [self.brokers[name].wires[0] for name in names]

    def located(self, links: Mapping[str, Link]) -> dict[str, Link]:
        """The same links, each with its network and interface."""
        return dict(links) | {
            edge: links[edge].model_copy(update={"network": w.network, "interface": w.interface})
            for edge, w in self._by_id.items()
        }

    def subnet(self, addresses: int) -> str:
        """A further one, of at least this size, that overlaps no other."""
        bits = (addresses - 1).bit_length()
        start = -(-self._free >> bits) << bits
        self._free = start + (1 << bits)
        return f"{_RANGE[start % _RANGE.num_addresses]}/{32 - bits}"

    def _add(self, name: str, host: str) -> Wire:
        interface = f"snfc-{self._run[:4]}-{name}"
        if len(interface) > _LONGEST_INTERFACE:
            raise InputError("containers take 9,999 separate edges at most", ("--edge-brokers",))
        subnet = self.subnet(1 << self._bits)
        self.wires.append(Wire(f"snfc-{self._run}-{name}", interface, subnet, host))
        return self.wires[-1]
