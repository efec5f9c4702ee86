"""The class that users extend to put a relay of their own under test."""

from collections.abc import Mapping, Sequence

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._galois import plain
from snfc.protocols._config import WorkerConfig


class Relay:
    """A relay's arithmetic. The testbed does its networking.

    Override `encode`, and pass the class to a run as `relays={"v1": MyRelay}`. `incoming` and
    `outgoing` are edge ids, and `matrix` holds the code's rows for the outgoing edges in turn, over
    the symbols of the incoming ones. `field` offers `order`, `add`, `sub`, `mul` and `matmul`.
    """

    def __init__(
        self, name: str, field: Field, incoming: list[str], outgoing: list[str], matrix: Array
    ) -> None:
        self.name, self.field, self.matrix = name, field, matrix
        self.incoming, self.outgoing = incoming, outgoing

    def encode(self, received: Mapping[str, Array]) -> Mapping[str, Array]:
        """One block's symbols for each outgoing edge, from those of each incoming edge.

        Every array is shaped (edge_symbols, generations). By default this applies `matrix`.
        """
        received = plain(received, self.field)
        symbols = self.field.matmul(self.matrix, np.vstack([received[e] for e in self.incoming]))
        return dict(zip(self.outgoing, np.split(symbols, len(self.outgoing)), strict=True))


class RelayEncoder:
    """A user's Relay in the place of a node's matrix, with its answers checked."""

    def __init__(self, relay: type[Relay], config: WorkerConfig, matrix: Array) -> None:
        self._field, self._height = config.frame_format.field, config.edge_symbols
        self._incoming = [port.id for port in config.incoming]
        self._outgoing = [port.id for port in config.outgoing]
        self._relay = relay(config.name, self._field, [*self._incoming], [*self._outgoing], matrix)

    def __call__(self, rows: Sequence[Array]) -> Array:
        blocks = np.split(np.array(rows), len(self._incoming))
        answer = self._relay.encode(dict(zip(self._incoming, blocks, strict=True)))
        shape = self._height, len(rows[0])
        sent = []
        for edge in self._outgoing:
            if edge not in answer:
                raise ValueError(f"encode() gave nothing for {edge}")
            symbols = np.atleast_2d(plain(answer[edge], self._field, (edge,)))
            if symbols.shape != shape or symbols.dtype.kind not in "iu":
                found = f"{symbols.dtype} {symbols.shape}"
                raise ValueError(f"encode() gave {found} for {edge}, not integers shaped {shape}")
            if symbols.min() < 0 or int(symbols.max()) >= self._field.order:
                raise ValueError(f"encode() gave symbols outside {self._field} for {edge}")
            sent.append(symbols.astype(self._field.dtype))
        return np.vstack(sent)
