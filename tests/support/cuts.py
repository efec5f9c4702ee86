"""Cuts as the bounds' searches find them, for tests that compare them with others."""

from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.cuts import cut_bounds
from snfc.coding._bounds.graph import Graph
from snfc.coding._model.flow import Flow, union


def four_bounds(problem, time_limit=float("inf")):
    """The bounds about cuts, checked, without the time that the others take."""
    found = cut_bounds(problem, time_limit)
    assert not any(b.witness and flaws(problem, kind, b.witness) for kind, b in found.items())
    return found


def min_cut(network, sources):
    """The indices of the fewest edges that cut all of `sources` off from the sink."""
    graph = Graph(network, network.sink)
    inside = union(1 << graph.index[source] for source in sources)
    cut = Flow(graph, inside, 1 << graph.sink, graph.sizes).nearest_cut()
    return sorted(graph.edges_of(cut.arcs))
