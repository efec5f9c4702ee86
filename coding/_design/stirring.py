"""Making a decodable wiring as random as it can be and stay decodable.

A sparse wiring has room for more signals, but its edges show simple functions, which are often
secrets. Most such leaks go away once everything that may be mixed in is mixed in.
"""

from collections import defaultdict

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._design.wiring import Frame, Wiring, offered_in, unconnected


def stirred_backward(wiring: Wiring) -> Wiring:
    """Each symbol's back vector changes by what all sources that reach it can make up for.

    That spreads their keys, and makes new ones on the symbols that were not in use.
    """
    frame, math, network = wiring.frame, wiring.frame.math, wiring.frame.job.network
    reach = [wiring.rows[frame.leaving[s], frame.width :].any(axis=0) for s in network.sources]
    users = [tuple(column.nonzero()[0].tolist()) for column in np.array(reach).T]
    rows = unconnected(frame)
    for node in reversed(network.nodes):
        offered, entering = offered_in(frame, rows, node), frame.entering[node]
        weights, alike = wiring.weights(node, entering), defaultdict(list)
        for place, symbol in enumerate(entering.tolist()):
            alike[users[symbol]].append(place)
        effects = offered[:, : frame.width]
        astray = {user: wiring.senders[user].astray(effects) for user in set().union(*alike)}
        for group, places in alike.items():
            harm = np.hstack([effects[:, :0], *(astray[user] for user in group)])
            weights[places] = math.minus(weights[places], _harmless(frame, harm, len(places)))
        rows[entering] += math.times(weights, offered)
        frame.job.charge(frame.field, 1 + len(alike), 0.1 * weights.size * frame.count)
    return Wiring(frame, rows)


def stirred_forward(wiring: Wiring) -> Wiring:
    """Each node adds to its outputs those functions of its inputs that the sink knows anyway.

    The sink then hears the same in another basis. That lets one source's symbols mask another's.
    """
    frame, math, job = wiring.frame, wiring.frame.math, wiring.frame.job
    signals = np.vstack([sender.signals for sender in wiring.senders])
    heard, weights = frame.entering[job.sink], {}
    output = math.times(signals[:, heard], wiring.weights(job.sink, heard))
    unheard = math.cancelling(signals[:, heard], signals)
    stirred = signals.copy()
    for node in job.network.nodes:
        entering, leaving = frame.entering[node], frame.leaving[node]
        if not (entering.size and leaving.size):
            continue
        job.charge(frame.field, 2)
        before = wiring.weights(node, entering)
        weights[node] = math.minus(before, _harmless(frame, unheard[:, entering].T, len(leaving)).T)
        lost = math.minus(
            math.times(signals[:, entering], before),
            math.times(stirred[:, entering], weights[node]),
        )
        stirred[:, leaving] = math.minus(signals[:, leaving], lost)
    solved, pivots = math.eliminate(np.hstack([stirred[:, heard], output]), len(heard))
    weights[job.sink] = np.zeros((len(heard), frame.width), math.dtype)
    weights[job.sink][pivots[pivots >= 0]] = solved[pivots >= 0, len(heard) :]
    return Wiring.of(frame, weights)


def _harmless(frame: Frame, harm: Array, count: int) -> Array:
    """Random combinations of the rows of `harm` that add up to zero."""
    math = frame.math
    basis = math.cancelling(harm, np.eye(len(harm), dtype=math.dtype))
    return math.times(frame.field.random(frame.rng, count, len(basis)).astype(math.dtype), basis)
