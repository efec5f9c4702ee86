"""The classes that users extend to put a node of their own under test."""

import os
from collections.abc import Mapping

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._galois import plain


class Role:
    """What a source, a relay and a sink all know.

    At a node that gets shared keys, `dealt` holds its rows for the present block. In a matrix they
    stand just before the incoming edges.
    """

    dealt: Array | None = None

    def __init__(
        self, name: str, field: Field, incoming: list[str], outgoing: list[str], matrix: Array
    ) -> None:
        self.name, self.field, self.matrix = name, field, matrix
        self.incoming, self.outgoing = incoming, outgoing


class Source(Role):
    """A source's arithmetic. The testbed does its networking.

    Override `keys` or `encode`, and pass the class to a run as `nodes={"s1": MySource}`. `incoming`
    and `outgoing` are edge ids, and `matrix` holds the code's rows for the outgoing edges in turn,
    over the messages, `key_symbols` keys and the symbols of the incoming edges. `field` offers
    `order`, `add`, `sub`, `mul` and `matmul`. Every array is shaped (symbols, generations).
    """

    def __init__(
        self,
        name: str,
        field: Field,
        incoming: list[str],
        outgoing: list[str],
        matrix: Array,
        key_symbols: int,
    ) -> None:
        super().__init__(name, field, incoming, outgoing, matrix)
        self.key_symbols = key_symbols

    def keys(self, generations: int) -> Array:
        """One block's keys, in `key_symbols` rows. By default from the system's generator."""
        return self.field.uniform(os.urandom, self.key_symbols, generations).copy()

    def encode(self, messages: Array, received: Mapping[str, Array]) -> Mapping[str, Array]:
        """One block's symbols for each outgoing edge.

        By default this applies `matrix` to the messages, `self.keys(...)` and what was received.
        """
        keys = [self.keys(messages.shape[1])] if self.key_symbols else []
        own = plain([messages, *keys], self.field)
        return _by_edge(self, self.matrix, [*own, *_in_order(self, received)])


class Relay(Role):
    """A relay's arithmetic. The testbed does its networking.

    Override `encode`, and pass the class to a run as `nodes={"v1": MyRelay}`. `incoming` and
    `outgoing` are edge ids, and `matrix` holds the code's rows for the outgoing edges in turn, over
    the symbols of the incoming ones. `field` offers `order`, `add`, `sub`, `mul` and `matmul`.
    """

    def encode(self, received: Mapping[str, Array]) -> Mapping[str, Array]:
        """One block's symbols for each outgoing edge, from those of each incoming edge.

        Every array is shaped (edge_symbols, generations). By default this applies `matrix`.
        """
        return _by_edge(self, self.matrix, _in_order(self, received))


class Sink(Role):
    """A sink's arithmetic. The testbed does its networking.

    Override `decode`, and pass the class to a run as `nodes={"t": MySink}`. `matrix` is the
    decoder, over the symbols of the `incoming` edges. If the sink has `outgoing` edges, `relaying`
    holds their rows. Every array is shaped (symbols, generations).
    """

    def __init__(
        self,
        name: str,
        field: Field,
        incoming: list[str],
        outgoing: list[str],
        matrix: Array,
        relaying: Array,
    ) -> None:
        super().__init__(name, field, incoming, outgoing, matrix)
        self.relaying = relaying

    def decode(self, received: Mapping[str, Array]) -> Array:
        """One block's target, with a row for each row of `matrix`, which by default it applies."""
        return self.field.matmul(self.matrix, np.vstack(_in_order(self, received)))

    def encode(self, received: Mapping[str, Array]) -> Mapping[str, Array]:
        """One block's symbols for each outgoing edge, if any. By default it applies `relaying`."""
        return _by_edge(self, self.relaying, _in_order(self, received))


ROLES: dict[str, type[Role]] = {"source": Source, "relay": Relay, "sink": Sink, "dealer": Source}


def _in_order(node: Role, received: Mapping[str, Array]) -> list[Array]:
    dealt = [] if node.dealt is None else [plain(node.dealt, node.field, ("dealt",))]
    return [*dealt, *(plain(received[edge], node.field, (edge,)) for edge in node.incoming)]


def _by_edge(node: Role, matrix: Array, inputs: list[Array]) -> dict[str, Array]:
    symbols = node.field.matmul(matrix, np.vstack(inputs))
    return dict(zip(node.outgoing, np.split(symbols, len(node.outgoing)), strict=True))
