"""The binary frames: a 40-byte header, a payload, and the CRC-32 of both.

`FrameFormat.parse` takes any bytes at all. It returns a frame whose payload has exactly the size
that its header states and holds only field elements, or raises BadFrame.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.protocols._topics import Position

try:  # the same checksum, quicker, where it has a wheel
    from zlib_ng.zlib_ng import crc32
except ImportError:
    from zlib import crc32  # type: ignore[assignment, unused-ignore]

VERSION = 1
MAX_FRAME_BYTES = 1_000_000  # below the packet limits of common brokers
SEED_BYTES = 32

_SAMPLE_GENERATIONS = 2048
_SAMPLE_BYTES = 400_000
_AHEAD_BYTES = 1 << 19
_MAGIC = b"SNFC"
_HEADER = struct.Struct("<4sBBH8sIIQII")
_CHECKSUM = struct.Struct("<I")
_CAPTURE = struct.Struct("<QII")
_TESTED = struct.Struct("<QI")
OVERHEAD = _HEADER.size + _CHECKSUM.size


class Kind(IntEnum):
    SYMBOLS = 1  # `rows` rows of `generations` symbols each
    ACK = 2  # `block` is the first one missing; the payload's bit i says that block + i arrived
    SEED = 3  # a source expands the payload into its messages
    OWN = 4  # a source reads its own file, from the row in the payload
    CAPTURE = 5  # an eavesdropper's samples, then `rows` rows of guesses
    OWN_TESTED = 6  # as OWN, after the test generations in the payload


_FIXED_SIZES = {Kind.ACK: 8, Kind.SEED: SEED_BYTES, Kind.OWN: 8}
_KINDS = {int(kind): kind for kind in Kind}


Outgoing = tuple[Kind, tuple[int, ...], tuple[bytes | memoryview, ...]]
"""A frame's kind, its shape (rows, generations) and the parts of its payload."""


class BadFrame(Exception):
    """Its argument is the reason under which the frame is counted."""


class Frame(NamedTuple):
    kind: Kind
    epoch: int
    channel: int
    block: int
    generations: int
    rows: int
    payload: memoryview


class Header(NamedTuple):
    """What bytes claim to be, whichever run and field they belong to."""

    version: int
    kind: int
    width: int
    rows: int


class Capture(NamedTuple):
    """What an eavesdropper reports of one block.

    `samples` is shaped (edges, edge_symbols, first generations). A capture without guesses holds
    every different version heard of a block that was sent more than once, so edges may repeat.
    Where the guesses do not fit in its frame, their first rows go `ahead` in SYMBOLS frames.
    """

    block: int
    edges: list[Position]
    samples: Array
    guesses: Array
    ahead: tuple[Array, ...] = ()


@dataclass(frozen=True)
class FrameFormat:
    """What all frames of one run share. `run` is 16 hexadecimal digits."""

    run: str
    field: Field
    edge_symbols: int
    max_generations: int

    def pack(
        self,
        kind: Kind,
        address: tuple[int, int, int],
        shape: tuple[int, ...],
        *payload: bytes | memoryview,
    ) -> bytes:
        """`address` is (epoch, channel, block) and `shape` is (rows, generations)."""
        width, run = self.field.dtype.itemsize, bytes.fromhex(self.run)
        header = _HEADER.pack(_MAGIC, VERSION, kind, width, run, *address, shape[1], shape[0])
        checksum = crc32(header)
        for part in payload:
            checksum = crc32(part, checksum)
        return b"".join((header, *payload, _CHECKSUM.pack(checksum)))

    def parse(self, data: bytes) -> Frame:
        if len(data) < OVERHEAD:
            raise BadFrame("truncated")
        if len(data) > MAX_FRAME_BYTES:
            raise BadFrame("oversized")
        magic, version, number, width, run, *address, generations, rows = _HEADER.unpack_from(data)
        if magic != _MAGIC:
            raise BadFrame("malformed")
        if version != VERSION:
            raise BadFrame("other_version")
        body = memoryview(data)[: -_CHECKSUM.size]
        payload, kind = body[_HEADER.size :], _KINDS.get(number)
        if kind is None or width != self.field.dtype.itemsize:
            raise BadFrame("malformed")
        size, symbols_start = self._sizes(kind, rows, generations, payload)
        if len(payload) != size:
            raise BadFrame("truncated" if len(payload) < size else "oversized")
        if crc32(body) != _CHECKSUM.unpack_from(data, len(body))[0]:
            raise BadFrame("checksum")
        if run.hex() != self.run:
            raise BadFrame("other_run")
        if generations > self.max_generations:
            raise BadFrame("oversized")
        if kind != Kind.ACK and not generations:
            raise BadFrame("malformed")
        if symbols_start < size and not self.field.contains(self._words(payload[symbols_start:])):
            raise BadFrame("outside_field")
        epoch, channel, block = address
        return Frame(kind, epoch, channel, block, generations, rows, payload)

    def symbols(self, frame: Frame) -> Array:
        """The read-only content of a SYMBOLS frame, shaped (rows, generations)."""
        return self._words(frame.payload).reshape(frame.rows, frame.generations)

    def capture(self, frame: Frame) -> Capture:
        block, count, length = _CAPTURE.unpack_from(frame.payload)
        edges = np.frombuffer(frame.payload, "<u4", count, _CAPTURE.size).tolist()
        words = self._words(frame.payload[_CAPTURE.size + 4 * count :])
        split = count * self.edge_symbols * length
        samples = words[:split].reshape(count, self.edge_symbols, length)
        return Capture(block, edges, samples, words[split:].reshape(frame.rows, frame.generations))

    def tested(self, frame: Frame) -> tuple[int, Array]:
        """The first row of an OWN_TESTED frame, and its test messages."""
        row, count = _TESTED.unpack_from(frame.payload)
        return row, self._words(frame.payload[_TESTED.size :]).reshape(frame.rows, count)

    def _words(self, data: memoryview) -> Array:
        return np.frombuffer(data, self.field.dtype)

    def _sizes(
        self, kind: Kind, rows: int, generations: int, payload: memoryview
    ) -> tuple[int, int]:
        """The size that a payload must have, and where its field elements start."""
        if kind in _FIXED_SIZES:
            return _FIXED_SIZES[kind], _FIXED_SIZES[kind]
        start, symbols = 0, rows * generations
        if kind == Kind.OWN_TESTED:
            if len(payload) < _TESTED.size:
                raise BadFrame("truncated")
            count = _TESTED.unpack_from(payload)[1]
            if count >= generations:
                raise BadFrame("malformed")
            start, symbols = _TESTED.size, rows * count
        elif kind == Kind.CAPTURE:
            if len(payload) < _CAPTURE.size:
                raise BadFrame("truncated")
            _, count, length = _CAPTURE.unpack_from(payload)
            start = _CAPTURE.size + 4 * count
            symbols += count * self.edge_symbols * length
        return start + symbols * self.field.dtype.itemsize, start


def read_header(data: bytes) -> Header | None:
    """None unless `data` begins as a frame does."""
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        return None
    _, version, kind, width, *_, rows = _HEADER.unpack_from(data)
    return Header(version, kind, width, rows)


def is_intact(data: bytes) -> bool:
    """Whether `data` ends with the checksum of the rest."""
    return data[-_CHECKSUM.size :] == _CHECKSUM.pack(crc32(data[: -_CHECKSUM.size]))


def symbol_bytes(symbols: Array) -> memoryview:
    return np.ascontiguousarray(symbols).reshape(-1).view(np.uint8).data


def sample_length(frames: FrameFormat, edges: int) -> int:
    """How many generations from the start of a block a capture of so many edges holds."""
    generation_bytes = max(1, edges) * frames.edge_symbols * frames.field.dtype.itemsize
    return max(1, min(_SAMPLE_GENERATIONS, _SAMPLE_BYTES // generation_bytes))


def capture_payload(capture: Capture) -> tuple[bytes | memoryview, ...]:
    header = _CAPTURE.pack(capture.block, len(capture.edges), capture.samples.shape[2])
    edges = np.array(capture.edges, "<u4").tobytes()
    return header, edges, symbol_bytes(capture.samples), symbol_bytes(capture.guesses)


def capture_frames(capture: Capture) -> Iterator[Outgoing]:
    guesses = capture.guesses
    size = capture_overhead(len(capture.edges)) + capture.samples.nbytes + guesses.nbytes
    if size > MAX_FRAME_BYTES and len(guesses):
        step = max(1, _AHEAD_BYTES // guesses[0].nbytes)
        for first in range(0, len(guesses) - 1, step):
            rows = guesses[:-1][first : first + step]
            yield Kind.SYMBOLS, rows.shape, (symbol_bytes(rows),)
        capture = capture._replace(guesses=guesses[-1:])
    yield Kind.CAPTURE, capture.guesses.shape, capture_payload(capture)


def capture_overhead(edges: int) -> int:
    """The bytes of a capture's frame that are no symbols."""
    return OVERHEAD + _CAPTURE.size + 4 * edges


def tested_payload(first_row: int, tests: Array) -> bytes:
    return _TESTED.pack(first_row, tests.shape[1]) + symbol_bytes(tests)


def expand_seed(field: Field, seed: bytes | memoryview, rows: int, generations: int) -> Array:
    """The uniform symbols that a seed stands for: test messages, or the keys of a seeded run."""
    generator = np.random.SFC64(np.frombuffer(seed, "<u4"))

    def random_bytes(count: int) -> memoryview:
        words: Array = generator.random_raw(-(-count // 8))
        return symbol_bytes(words.astype("<u8", copy=False))[:count]

    return field.uniform(random_bytes, rows, generations)
