"""A wider problem as one of the paper's model, whose codes serve for both.

Shared keys and key nodes go unused, and curious relays count as taps on all that they hear.
"""

from snfc.coding._design.wider.trial import Sketch
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

_MOST_SETS = 20_000


def reduced(problem: Problem) -> Problem | None:
    """None unless there is one sink, each holder has one message, and only relays are curious."""
    network, wiretaps, entries = problem.network, problem.wiretaps, problem.coalitions
    curious = {node for entry in entries for node in entry.fixed + entry.pool}
    if len(network.sinks) > 1 or len(network.holders) < len(network.sources):
        return None
    if network.sink in network.holders or not curious <= set(network.relays):
        return None
    wiretap: int | list[list[str]] = wiretaps.size
    if entries or wiretaps.listed is not None:
        if wiretaps.total + sum(entry.total for entry in entries) > _MOST_SETS:
            return None
        heard = (
            [edge for node in nodes for edge in network.incoming[node]]
            for entry in entries
            for nodes in entry.each()
        )
        wiretap = [network.ids(edges) for edges in (*wiretaps.views(), *heard) if edges]
    return problem.replace(
        **dict.fromkeys(["held_by", "key_nodes", "shared_keys", "curious"]),
        sources=list(network.holders),
        sink=network.sink,
        target=problem.target_matrix.tolist(),
        secret=problem.secret_matrix.tolist(),
        wiretap=wiretap or 0,
    )


def restored(problem: Problem, simple: Problem, code: Code) -> Sketch:
    """A code for the `simple` problem as one for `problem`."""
    linear = bind(simple, code)
    keys = [*linear.key_symbols, *[0] * len(problem.network.key_nodes)]
    shape = linear.message_symbols, linear.edge_symbols
    return Sketch(problem, problem.gf, shape, keys, linear.local)
