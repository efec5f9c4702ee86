"""What a node computes from a block: by the code's matrix, or by a class of the user's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from snfc.coding._algebra.field import Array, Encoder
from snfc.coding._galois import plain
from snfc.nodes._keys import KeyBreaker, KeySource
from snfc.nodes._roles import Relay, Role, Sink, Source
from snfc.protocols._config import WorkerConfig


class Operands(NamedTuple):
    """One block at a node. `messages` and `dealt` may have no rows; `received` goes by edge."""

    epoch: int
    block: int
    messages: Array
    dealt: Array
    received: list[Array]

    @property
    def generations(self) -> int:
        return int(self.messages.shape[1])


class Arithmetic(Protocol):
    def __call__(self, operands: Operands) -> Array:
        """The rows of each outgoing edge in turn, then a sink's output; or the dealer's."""


class BuiltinArithmetic:
    """One matrix over the messages, the keys and what was received."""

    def __init__(self, config: WorkerConfig, breaker: KeyBreaker) -> None:
        self._field = field = config.frame_format.field
        self._keys = KeySource(config, field, breaker) if config.key_symbols else None
        self._matrix = np.array(config.matrix + config.decoder, field.dtype)
        self._encode = field.encoder(self._matrix) if self._matrix.size else None
        if config.deals:
            self._encode = _dealing(config)

    def __call__(self, operands: Operands) -> Array:
        if not self._encode:
            return self._field.zeros(len(self._matrix), operands.generations)
        rows = [*operands.messages]
        if self._keys:
            rows += [*self._keys.draw(operands.epoch, operands.block, operands.generations)]
        for symbols in operands.dealt, *operands.received:
            rows += [*symbols]
        return self._encode(rows)


class OwnArithmetic:
    """An instance of the user's class. It gets arrays of its own, and its answers are checked."""

    def __init__(self, own: type[Role], config: WorkerConfig, breaker: KeyBreaker) -> None:
        self._config, self._breaker = config, breaker
        self._field = field = config.frame_format.field
        self._drawn = False
        self._deal = _dealing(config) if config.deals else None
        matrix, decoder = (np.array(rows, field.dtype) for rows in (config.matrix, config.decoder))
        incoming, outgoing = ([p.id for p in ends] for ends in (config.incoming, config.outgoing))
        common = config.name, field, incoming, outgoing
        self._node: Role
        if issubclass(own, Source):
            self._node = source = own(*common, matrix, config.key_symbols)
            # On the instance, so that whoever calls `self.keys` gets them checked, and broken.
            self._own_keys, vars(source)["keys"] = source.keys, self._keys
        elif issubclass(own, Sink):
            self._node = own(*common, decoder, matrix)
        else:
            self._node = own(*common, matrix)

    def __call__(self, operands: Operands) -> Array:
        node, config, generations = self._node, self._config, operands.generations
        if self._deal:
            return self._deal([*self._keys(generations)])
        if config.dealt_rows:
            node.dealt = operands.dealt.copy()
        answer: Mapping[str, Array] = {}
        if isinstance(node, Source) and config.outgoing:
            answer = self._encode_source(node, operands)
        elif isinstance(node, Relay | Sink) and config.outgoing:
            answer = node.encode(self._received(operands))
        rows = []
        for port in config.outgoing:
            if isinstance(answer, np.ndarray) or not hasattr(answer, "__contains__"):
                raise ValueError(f"encode() gave {type(answer).__name__}, not arrays by edge id")
            if port.id not in answer:
                raise ValueError(f"encode() gave nothing for {port.id}")
            shape = config.edge_symbols, generations
            rows.append(self._checked(answer[port.id], shape, "encode", f" for {port.id}"))
        if isinstance(node, Sink):
            target = node.decode(self._received(operands))
            rows.append(self._checked(target, (len(config.decoder), generations), "decode"))
        return np.vstack(rows) if rows else self._field.zeros(0, generations)

    def _received(self, operands: Operands) -> dict[str, Array]:
        pairs = zip(self._config.incoming, operands.received, strict=True)
        return {port.id: symbols.copy() for port, symbols in pairs}

    def _encode_source(self, source: Source, operands: Operands) -> Mapping[str, Array]:
        answer = source.encode(operands.messages.copy(), self._received(operands))
        if self._breaker.fault and self._config.key_symbols and not self._drawn:
            raise ValueError("encode() does not call self.keys(), so its keys cannot be broken")
        return answer

    def _keys(self, generations: int) -> Array:
        def draw(count: int) -> Array:
            return self._checked(self._own_keys(count), (self._config.key_symbols, count), "keys")

        self._drawn = True
        return np.array(self._breaker.draw(draw, generations))

    def _checked(self, given: Any, shape: tuple[int, int], method: str, where: str = "") -> Array:
        symbols: Array = np.atleast_2d(plain(given, self._field, (f"{method}(){where}",)))
        if symbols.shape != shape or symbols.dtype.kind not in "iu":
            found = f"{symbols.dtype} {symbols.shape}"
            if symbols.dtype == object and not isinstance(given, np.ndarray):
                found = type(given).__name__
            raise ValueError(f"{method}() gave {found}{where}, not integers shaped {shape}")
        if symbols.size and (symbols.min() < 0 or int(symbols.max()) >= self._field.order):
            raise ValueError(f"{method}() gave symbols outside {self._field}{where}")
        return symbols.astype(self._field.dtype)


def _dealing(config: WorkerConfig) -> Encoder:
    """From the dealer's keys to the rows of each worker in turn, which use few of them each."""
    field = config.frame_format.field
    deals = [(d.symbols, field.encoder(np.array(d.matrix, field.dtype))) for d in config.deals]

    def deal(keys: Sequence[Array]) -> Array:
        return np.vstack([encode([keys[i] for i in symbols]) for symbols, encode in deals])

    return deal
