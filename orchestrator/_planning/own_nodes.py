"""The user's nodes in a run: which they are, and whether each fits its place."""

from snfc.coding._errors import InputError, unknown
from snfc.coding._model.network import Network
from snfc.coding._model.problem import Problem
from snfc.nodes._roles import ROLES
from snfc.orchestrator._planning.options import RunOptions


def check_nodes(problem: Problem, options: RunOptions) -> None:
    """Raise InputError unless each of the user's nodes can take its place in the network."""
    roles = _roles(problem.network)
    for name in options.relays:
        if roles.get(name) != "relay":
            raise InputError(unknown("relay", name, [v for v in roles if roles[v] == "relay"]))
    for name, own in {**options.relays, **options.nodes}.items():
        if name not in roles:
            raise InputError(unknown("node", name, roles))
        base = ROLES[roles[name]]
        if not (isinstance(own, type) and issubclass(own, base)):
            raise InputError(
                f"{name} is a {roles[name]}, so it takes a subclass of snfc.{base.__name__}"
            )


def _roles(network: Network) -> dict[str, str]:
    """The nodes that compute something."""
    relays = [v for v in network.nodes if network.incoming[v] and network.outgoing[v]]
    sources = dict.fromkeys(network.sources, "source")
    return dict.fromkeys(relays, "relay") | sources | {network.sink: "sink"}
