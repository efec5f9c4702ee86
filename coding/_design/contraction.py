"""The part of a network that a design has to decide.

Edges on no path from a source to the sink carry nothing. A chain of relays with one edge in and one
out passes its symbols on unchanged, so to the sink and to a tap it is a single edge.
"""

from collections.abc import Container

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._design.draft import Draft
from snfc.coding._model.network import EdgeIndex, Network
from snfc.coding._model.problem import EdgeEntry, Problem


def edges_from(network: Network, sources: list[str], idle: Container[int] = ()) -> list[EdgeIndex]:
    """The edges on a path from one of `sources` to the sink that avoids the `idle` ones."""
    fed, useful = set(sources), set(network.sinks)
    for node in network.nodes:
        if node in fed:
            fed.update(network.edges[e].head for e in network.outgoing[node] if e not in idle)
    for node in reversed(network.nodes):
        if node in useful:
            useful.update(network.edges[e].tail for e in network.incoming[node] if e not in idle)
    return [
        EdgeIndex(i)
        for i, edge in enumerate(network.edges)
        if edge.tail in fed and edge.head in useful and i not in idle
    ]


class Contraction:
    """`problem` has one edge for each chain of the whole problem, and the same capacity.

    With `idle` edges, it is the problem without those.
    """

    def __init__(self, whole: Problem, idle: Container[int] = ()) -> None:
        self._whole, network = whole, whole.network
        live = set(edges_from(network, whole.sources, idle))
        self._next: dict[EdgeIndex, EdgeIndex] = {}
        for node in set(network.nodes) - set(network.sources):
            entering = live.intersection(network.incoming[node])
            leaving = live.intersection(network.outgoing[node])
            if len(entering) == len(leaving) == 1:
                self._next[entering.pop()] = leaving.pop()
        self._chains = [[edge] for edge in sorted(live - set(self._next.values()))]
        for chain in self._chains:
            while chain[-1] in self._next:
                chain.append(self._next[chain[-1]])
        self.problem = whole if len(self._chains) == len(network.edges) else self._contracted()

    def expanded(self, draft: Draft) -> Draft:
        """A draft for `problem` as one for the whole problem."""
        if self.problem is self._whole:
            return draft
        network, field, symbols = self._whole.network, draft.field, draft.edge_symbols
        passing = {network.edges[edge].head: edge for edge in self._next}

        def places(edges: list[EdgeIndex], among: list[EdgeIndex]) -> Array:
            positions = np.searchsorted(among, edges)
            return (positions[:, None] * symbols + np.arange(symbols)).ravel()

        own, relayed = {}, {}
        for node in [*draft.network.nodes, *passing]:
            outgoing, incoming = network.outgoing[node], network.incoming[node]
            relayed[node] = field.zeros(len(outgoing) * symbols, len(incoming) * symbols)
            if node in passing:
                firsts, lasts = [self._next[passing[node]]], [passing[node]]
                matrix = field.eye(symbols)
            else:
                firsts = [self._chains[edge][0] for edge in draft.network.outgoing[node]]
                lasts = [self._chains[edge][-1] for edge in draft.network.incoming[node]]
                matrix = draft.node_matrix(node)[:, sum(draft.own_symbols(node)) :]
            rows = places(firsts, outgoing)
            relayed[node][np.ix_(rows, places(lasts, incoming))] = matrix
            if node in draft.own:
                own[node] = field.zeros(len(outgoing) * symbols, draft.own[node].shape[1])
                own[node][rows] = draft.own[node]
        return Draft(self._whole, field, draft.message_symbols, symbols, own, relayed)

    def _contracted(self) -> Problem:
        edges, listed = self._whole.network.edges, self._whole.wiretap_sets
        entries = [
            EdgeEntry(tail=edges[chain[0]].tail, head=edges[chain[-1]].head)
            for chain in self._chains
        ]
        if listed is None:
            return self._whole.replace(edges=entries)
        names = {edge: f"e{i}" for i, chain in enumerate(self._chains, 1) for edge in chain}
        sets = [[names[edge] for edge in tapped if edge in names] for tapped in listed]
        return self._whole.replace(edges=entries, wiretap=sets)
