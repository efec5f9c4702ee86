"""Minimum cuts as the bounds' searches find them, for tests that compare them with others."""

from snfc.coding._bounds.graph import Graph
from snfc.coding._model.flow import Flow, union


def min_cut(network, sources):
    """The indices of the fewest edges that cut all of `sources` off from the sink."""
    graph = Graph(network, network.sink)
    inside = union(1 << graph.index[source] for source in sources)
    cut = Flow(graph, inside, 1 << graph.sink, graph.sizes).nearest_cut()
    return sorted(graph.edges_of(cut.arcs))
