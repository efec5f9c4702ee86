"""Orders of the nodes for the orientation to start from. Each ends at the sink."""

from collections.abc import Sequence

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.formats._topologies.routes import Arcs, distances

_STEPS = 300


def starting_orders(arcs: Arcs, sources: Sequence[int], sink: int) -> list[list[int]]:
    """In the first, every node has a link to a later one, so no source is cut off."""
    far_first = list(reversed(distances(arcs.parents, [sink])))
    voltage = _voltages(arcs, sources, sink)
    downhill = [*sorted(far_first[:-1], key=lambda node: -voltage[node]), sink]
    sources_first = sorted(downhill, key=set(sources).__contains__, reverse=True)
    return [far_first, downhill, sources_first]


def _voltages(arcs: Arcs, sources: Sequence[int], sink: int) -> list[float]:
    """With links as resistors, a unit of current from each source, and the sink grounded.

    Current spreads over all paths, so few links that run downhill are wasted. The equations are
    solved by conjugate gradients.
    """
    count = len(arcs.capacity)
    links = [(u, v, n) for u, heads in enumerate(arcs.capacity) for v, n in heads.items()]
    tails, heads, conductance = np.array(links).T

    def outflow(voltage: Array) -> Array:
        current = conductance * (voltage[tails] - voltage[heads])
        net = np.bincount(tails, current, count) - np.bincount(heads, current, count)
        net[sink] = 0
        return net

    voltage, missing = np.zeros((2, count))
    missing[list(sources)] = 1
    direction = missing
    for _ in range(_STEPS):
        if (error := (missing**2).sum()) < 1e-20:
            break
        response = outflow(direction)
        step = error / (direction * response).sum()
        voltage, missing = voltage + step * direction, missing - step * response
        direction = missing + (missing**2).sum() / error * direction
    return list(voltage.round(8))  # so that rounding errors break no ties
