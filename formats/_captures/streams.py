"""From packets to TCP streams.

All segments go to disk, and come back in the order of their sequence numbers. So it does not
matter how they were split, repeated or reordered, nor in which file they were.
"""

import ipaddress
import sqlite3
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import dpkt

SCHEMA = """
CREATE TABLE segments (stream INTEGER, offset INTEGER, data BLOB);
CREATE INDEX in_order ON segments (stream, offset);
CREATE TABLE streams (stream INTEGER PRIMARY KEY, address BLOB, port INTEGER);
"""
_REMEMBERED = 20_000  # streams; one that is forgotten goes on as a new one
_VXLAN_PORTS = 4789, 8472  # of Docker's overlay networks, and Linux's default
_DEEPEST = 12  # headers, one within the other


def _raw(data: bytes) -> Any:
    return (dpkt.ip6.IP6 if data[0] >> 4 == 6 else dpkt.ip.IP)(data)


def _cooked(header: Any) -> Any:
    """dpkt looks for VLAN tags only behind an Ethernet header."""
    if not isinstance(header.data, bytes):
        return header
    return dpkt.ethernet.Ethernet(bytes(12) + header.ethtype.to_bytes(2) + header.data)


LINK_TYPES: dict[int, Callable[[bytes], Any]] = {
    1: dpkt.ethernet.Ethernet,
    113: lambda data: _cooked(dpkt.sll.SLL(data)),
    276: lambda data: _cooked(dpkt.sll2.SLL2(data)),
    **dict.fromkeys((0, 108), lambda data: _raw(data[4:])),  # loopback on BSD, macOS and Windows
    **dict.fromkeys((12, 14, 101, 228, 229), _raw),
}


class Piece(NamedTuple):
    """Bytes of a stream. If they come `after_gap`, something is missing before them."""

    data: bytes
    after_gap: bool


@dataclass(slots=True)
class _Stream:
    number: int
    offset: int  # of its latest segment: a sequence number that does not wrap around
    opened_at: int | None = None  # the sequence number of its SYN


class Streams:
    """A stream is one direction of one connection. `database` has the SCHEMA."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.encrypted = 0  # packets of IPsec
        self._database = database
        self._recent: OrderedDict[tuple[bytes, int, bytes, int], _Stream] = OrderedDict()

    def add(self, link_type: int, data: bytes) -> None:
        ip, tcp = self._dissect(link_type, data)
        if tcp is None or tcp.flags & dpkt.tcp.TH_RST:
            return
        opening = bool(tcp.flags & dpkt.tcp.TH_SYN)
        if not (tcp.data or opening):
            return
        ends = ip.src, tcp.sport, ip.dst, tcp.dport
        stream = self._recent.pop(ends, None)
        if not stream or (opening and not _may_open(stream, tcp.seq)):
            both = (tcp.sport, ip.src), (tcp.dport, ip.dst)
            # The server's end: the one that answers a SYN, or else the lower port, probably.
            port, address = both[not tcp.flags & dpkt.tcp.TH_ACK] if opening else min(both)
            row = self._database.execute("INSERT INTO streams VALUES (NULL, ?, ?)", (address, port))
            stream = _Stream(row.lastrowid or 0, tcp.seq)
        self._recent[ends] = stream
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        if opening:
            stream.opened_at = tcp.seq
        stream.offset += _distance(stream.offset, tcp.seq + opening)
        if tcp.data:
            values = stream.number, stream.offset, tcp.data
            self._database.execute("INSERT INTO segments VALUES (?, ?, ?)", values)

    def __iter__(self) -> Iterator[tuple[int, Iterator[Piece]]]:
        """Each stream's number, and its bytes in order, each once."""
        rows = self._database.execute("SELECT * FROM segments ORDER BY stream, offset")
        for number, segments in groupby(rows, lambda row: row[0]):
            yield number, _pieces(segments)

    def server(self, number: int) -> str:
        query = "SELECT address, port FROM streams WHERE stream = ?"
        packed, port = self._database.execute(query, (number,)).fetchone()
        address = ipaddress.ip_address(packed)
        return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"

    def _dissect(self, link_type: int, data: bytes) -> tuple[Any, Any]:
        """The innermost IP header and the TCP segment in it, if there is one."""
        ip = None
        # Other people's packets may hold anything, and dpkt then raises anything.
        try:
            layer = LINK_TYPES[link_type](data)
            for _ in range(_DEEPEST):
                if isinstance(layer, dpkt.tcp.TCP) and ip is not None:
                    return ip, layer
                if isinstance(layer, bytes | dpkt.icmp.ICMP | dpkt.icmp6.ICMP6):
                    break
                if isinstance(layer, dpkt.ip.IP | dpkt.ip6.IP6):
                    ip = layer
                    self.encrypted += getattr(ip, "p", dpkt.ip.IP_PROTO_ESP) == dpkt.ip.IP_PROTO_ESP
                tunnel = isinstance(layer, dpkt.udp.UDP) and layer.dport in _VXLAN_PORTS
                layer = dpkt.ethernet.Ethernet(layer.data[8:]) if tunnel else layer.data
        except Exception:
            return None, None
        return None, None


def _distance(offset: int, sequence: int) -> int:
    return (sequence - offset + 2**31) % 2**32 - 2**31


def _may_open(stream: _Stream, sequence: int) -> bool:
    """Whether a SYN is that of this stream, come late or again, and not of a new connection."""
    if stream.opened_at is None:
        return -(2**24) < _distance(stream.offset, sequence) < 0
    return stream.opened_at == sequence


def _pieces(segments: Iterator[tuple[int, int, bytes]]) -> Iterator[Piece]:
    end = None
    for _, offset, data in segments:
        if end is None or offset + len(data) > end:
            start = offset if end is None else end
            yield Piece(data[max(0, start - offset) :], offset > start)
            end = offset + len(data)
