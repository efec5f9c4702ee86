"""The PUBLISH packets in a TCP stream, bare or inside a WebSocket.

A capture may begin anywhere and have holes, so packets are not followed from the start of the
stream. They are found by the beginning of their topic, and the header before it.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_LONGEST = 1 << 21  # of a packet that is believed
_HEADER = re.compile(rb"([\x30-\x3d])([\x80-\xff]{0,3}[\x00-\x7f])\x00(.)", re.DOTALL)
_HEADER_BYTES = 7
_BINARY_FRAME = re.compile(rb"\x82")
_OPENING_BYTES = 48  # enough to tell whether a WebSocket frame begins with such a packet
_HANDSHAKE_BYTES = 1 << 14


class Publish(NamedTuple):
    """Unless it is `whole`, the end of the payload is missing."""

    topic: bytes
    payload: bytes
    whole: bool


class _Header(NamedTuple):
    """Where a packet's topic starts and ends, where its payload starts, and where it ends."""

    topic: int
    topic_end: int
    payload: int
    end: int


def _header(data: bytes | bytearray, start: int, prefix: bytes) -> _Header | None:
    found = _HEADER.match(data, start)
    if not found or not data.startswith(prefix, found.end()):
        return None
    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(found[2]))
    topic_end = found.end() + found[3][0]
    payload = topic_end + (2 if found[1][0] & 0x06 else 0)  # above QoS 0 there is a packet id
    end = found.end(2) + length
    return (
        _Header(found.end(), topic_end, payload, end)
        if payload <= end <= start + _LONGEST
        else None
    )


class _Packets:
    """Finds the packets in bare MQTT."""

    def __init__(self, prefix: bytes) -> None:
        self._prefix, self._buffer = prefix, bytearray()
        self._awaited: _Header | None = None

    @property
    def lacking(self) -> int:
        """The bytes that the packet under way still needs."""
        return self._awaited.end - len(self._buffer) if self._awaited else 0

    def feed(self, data: bytes) -> Iterator[Publish]:
        self._buffer += data
        while header := self._awaited or self._find():
            if header.end > len(self._buffer):
                self._awaited = header
                return
            yield self._take(header)
        del self._buffer[: -_HEADER_BYTES - len(self._prefix)]

    def end(self) -> Iterator[Publish]:
        if self._awaited and self._awaited.topic_end <= len(self._buffer):
            yield self._take(self._awaited)
        self._buffer, self._awaited = bytearray(), None

    def _find(self) -> _Header | None:
        at = -1
        while (at := self._buffer.find(self._prefix, at + 1)) >= 0:
            for start in range(max(0, at - _HEADER_BYTES), at - 3):
                if (header := _header(self._buffer, start, self._prefix)) and header.topic == at:
                    return header
        return None

    def _take(self, header: _Header) -> Publish:
        packet, self._awaited = bytes(self._buffer[: header.end]), None
        del self._buffer[: header.end]
        topic = packet[header.topic : header.topic_end]
        return Publish(topic, packet[header.payload :], len(packet) == header.end)


class _WebFrame(NamedTuple):
    """A WebSocket frame's header, which ends at `start`."""

    start: int
    length: int
    mask: bytes
    is_data: bool


def _web_frame(data: bytes, at: int) -> _WebFrame | None:
    """None if `data` ends within the header."""
    if len(data) < at + 2:
        return None
    length = data[at + 1] & 0x7F
    mask_at = at + 2 + {126: 2, 127: 8}.get(length, 0)
    start = mask_at + (4 if data[at + 1] & 0x80 else 0)
    if length >= 126:
        length = int.from_bytes(data[at + 2 : mask_at])
    frame = _WebFrame(start, length, data[mask_at:start], not data[at] & 0x08)
    return frame if start <= len(data) else None


def _unmasked(data: bytes, mask: bytes) -> bytes:
    if not mask:
        return data
    pad = (mask * (len(data) // 4 + 1))[: len(data)]
    return (int.from_bytes(data) ^ int.from_bytes(pad)).to_bytes(len(data))


class Listener:
    """Finds the packets in one stream whose topics begin with `prefix`.

    It takes the stream for a WebSocket after a handshake, or from a frame that holds such a packet.
    """

    def __init__(self, prefix: bytes) -> None:
        self._prefix, self._packets = prefix, _Packets(prefix)
        self._greeting: bytes | None = b""  # the first bytes, while they may be a handshake
        self._framed = False
        self._held = b""  # in a WebSocket a part of a header, and otherwise the latest bytes
        self._frame = _WebFrame(0, 0, b"", True)  # what is left of the one under way

    def feed(self, data: bytes) -> Iterator[Publish]:
        if self._greeting is not None:
            data = self._greet(data)
        if not self._framed:
            window = self._held + data
            # Within a packet there is nothing to look for.
            at = self._first_frame(window) if self._packets.lacking < len(data) else None
            if at is None:
                self._held = window[-_OPENING_BYTES:]
                yield from self._packets.feed(data)
                return
            yield from self._packets.feed(window[len(self._held) : at])
            self._packets = _Packets(self._prefix)
            self._framed, self._held, data = True, b"", window[at:]
        yield from self._unwrap(data)

    def end(self) -> Iterator[Publish]:
        """The stream has ended, or has a hole here."""
        greeting, self._greeting = self._greeting, None
        yield from self.feed(greeting or b"")
        yield from self._packets.end()
        self._framed, self._held, self._frame = False, b"", self._frame._replace(length=0)

    def _greet(self, data: bytes) -> bytes:
        data, self._greeting = (self._greeting or b"") + data, None
        if any(word.startswith(data[: len(word)]) for word in (b"GET ", b"HTTP/1.1 101")):
            head, blank_line, rest = data.partition(b"\r\n\r\n")
            if blank_line and b"websocket" in head.lower():
                self._framed = True
                return rest
            if not blank_line and len(data) < _HANDSHAKE_BYTES:
                self._greeting = data
                return b""
        return data

    def _first_frame(self, data: bytes) -> int | None:
        for found in _BINARY_FRAME.finditer(data):
            if frame := _web_frame(data, found.start()):
                opening = _unmasked(data[frame.start : frame.start + _OPENING_BYTES], frame.mask)
                header = _header(opening, 0, self._prefix)
                # Without a mask, two chance bytes before a bare packet could pass for a frame.
                if header and (frame.mask or header.end == frame.length):
                    return found.start()
        return None

    def _unwrap(self, data: bytes) -> Iterator[Publish]:
        data, self._held, at = self._held + data, b"", 0
        while at < len(data):
            if length := self._frame.length:
                part, mask = data[at : at + length], self._frame.mask
                if self._frame.is_data:
                    yield from self._packets.feed(_unmasked(part, mask))
                at, turn = at + len(part), len(part) % 4
                mask = mask[turn:] + mask[:turn]
                self._frame = self._frame._replace(length=length - len(part), mask=mask)
            elif data[at] & 0x74:  # no frame begins so: look for the next that does
                yield from self.end()
                yield from self._packets.feed(data[at:])
                return
            elif frame := _web_frame(data, at):
                self._frame, at = frame, frame.start
            else:
                self._held = data[at:]
                return
