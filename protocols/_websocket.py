"""A WebSocket that paho can use as its socket.

paho has one of its own, but that masks byte by byte in Python, and loses a packet whenever the
kernel takes only a part of it.
"""

import contextlib
import socket
import ssl

from websockets.client import ClientProtocol
from websockets.frames import DATA_OPCODES, Frame
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from snfc.protocols._config import BrokerAddress
from snfc.protocols._connecting import HANG_UP, NO_WEBSOCKET

_READ_BYTES = 1 << 18
_MESSAGE_BYTES = 1 << 26  # a broker may put many packets into one message


class WebSocket:
    """Opening one blocks, for as long as the time-out of `line` allows."""

    def __init__(self, line: socket.socket, broker: BrokerAddress) -> None:
        self._line = line
        self.close, self.fileno = line.close, line.fileno
        self.setblocking, self.setsockopt = line.setblocking, line.setsockopt
        path, _, query = (broker.websocket or "").partition("?")
        self._protocol = ClientProtocol(
            WebSocketURI(broker.tls, broker.host, broker.port, path, query),
            subprotocols=[Subprotocol("mqtt")],
            max_size=_MESSAGE_BYTES,
        )
        self._received, self._unsent = bytearray(), bytearray()
        self._taken = 0  # the length of a packet of which something is still unsent
        try:
            self._open()
        except BaseException:
            line.close()
            raise

    def recv(self, size: int) -> bytes:
        while not self._received:
            if self._protocol.state is not State.OPEN or not self._read():
                return b""
            # The answer to a ping. If it must wait, it goes with the next heartbeat.
            with contextlib.suppress(BlockingIOError, ssl.SSLWantWriteError, ssl.SSLWantReadError):
                self._flush()
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def send(self, data: bytes) -> int:
        """Take all of `data`, or raise BlockingIOError, after which paho offers the same again."""
        if not self._taken:
            if self._protocol.state is not State.OPEN:
                raise ConnectionResetError(HANG_UP)
            self._protocol.send_binary(data)
            self._taken = len(data)
        self._flush()
        taken, self._taken = self._taken, 0
        return taken

    def pending(self) -> int:
        """The bytes that can be read, though the kernel has none."""
        decrypted = self._line.pending() if isinstance(self._line, ssl.SSLSocket) else 0
        return len(self._received) + decrypted

    def _open(self) -> None:
        protocol = self._protocol
        self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        protocol.send_request(protocol.connect())
        self._flush()
        while protocol.state is State.CONNECTING and not protocol.handshake_exc:
            if not self._read():
                raise ConnectionResetError(HANG_UP)
        if response := getattr(protocol.handshake_exc, "response", None):
            raise ConnectionRefusedError(f"{NO_WEBSOCKET}: it answers HTTP {response.status_code}")
        if protocol.handshake_exc:
            raise ConnectionRefusedError(f"the handshake failed: {protocol.handshake_exc}")

    def _read(self) -> bool:
        if data := self._line.recv(_READ_BYTES):
            self._protocol.receive_data(data)
        elif self._protocol.state is State.CONNECTING:
            self._protocol.receive_eof()  # which may be what ends the body of a refusal
            return hasattr(self._protocol.handshake_exc, "response")
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode in DATA_OPCODES:
                self._received += event.data
        return bool(data)

    def _flush(self) -> None:
        self._unsent += b"".join(self._protocol.data_to_send())
        while self._unsent:
            del self._unsent[: self._line.send(self._unsent)]
