"""The packets of a pcap or pcapng file, read once from front to back.

dpkt knows the headers. Its own readers are not used: they seek, believe any length, pass over a
cut in silence, and take every interface to be like the first.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from dpkt import UnpackError, pcap, pcapng

from snfc.coding._errors import InputError

_LONGEST = 1 << 24  # of a record; Wireshark refuses longer ones too
_SLACK = 64  # bytes of a record that a packet's stated length may leave out
_SECTION = b"\n\r\r\n"
_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_VERSION_2_4 = b"\x00\x02\x00\x04", b"\x02\x00\x04\x00"
_PACKET_BLOCKS = {
    (">", pcapng.PCAPNG_BT_EPB): pcapng.EnhancedPacketBlock,
    ("<", pcapng.PCAPNG_BT_EPB): pcapng.EnhancedPacketBlockLE,
    (">", pcapng.PCAPNG_BT_PB): pcapng.PacketBlock,
    ("<", pcapng.PCAPNG_BT_PB): pcapng.PacketBlockLE,
}


class Packet(NamedTuple):
    """It is `snapped` if it was longer on the wire."""

    link_type: int
    data: bytes
    snapped: bool


class Truncated(Exception):
    """The file ends within a record."""


class Damaged(Exception):
    """A record makes no sense, so the next one cannot be found."""


class _Bytes(io.RawIOBase):
    """`first`, and then the rest of a stream that may be a pipe."""

    def __init__(self, first: bytes, file: BinaryIO | gzip.GzipFile) -> None:
        self._first, self._read = first, getattr(file, "read1", file.read)

    def read(self, size: int = -1) -> bytes:
        """Less than `size` only at the end."""
        if not 0 <= size <= _LONGEST:
            raise Damaged
        data, self._first = self._first[:size], self._first[size:]
        try:
            while len(data) < size and (more := self._read(size - len(data))):
                data += more
        except EOFError:  # of a compressed file
            if not data:
                raise Truncated from None
        except (gzip.BadGzipFile, zlib.error):
            raise Damaged from None
        return data

    def exactly(self, size: int) -> bytes:
        if len(data := self.read(size)) < size:
            raise Truncated
        return data


def read_packets(file: BinaryIO) -> Iterator[Packet]:
    """Raises InputError if it is no capture; Truncated or Damaged after all that can be read."""
    source: BinaryIO | gzip.GzipFile = file
    magic = _Bytes(b"", source).read(4)
    if magic.startswith(b"\x1f\x8b"):  # as Wireshark offers to save it
        source = gzip.GzipFile(fileobj=_Bytes(magic, file), mode="rb")
        magic = _Bytes(b"", source).read(4)
    if magic == _SECTION:
        return _pcapng(_Bytes(magic, source))
    if int.from_bytes(magic) in pcap.MAGIC_TO_PKT_HDR:
        return _pcap(_Bytes(magic, source))
    if not magic:
        raise InputError("it is empty, so nothing was captured")
    if magic.startswith((b"\xff\xfe", b"\xef\xbb\xbf")):
        raise InputError("it was saved as text, as by PowerShell's > or |; capture with -w FILE")
    raise InputError("it is no pcap or pcapng capture; tcpdump and tshark write one with -w")


def _pcap(file: _Bytes) -> Iterator[Packet]:
    record_type, link_type = None, 0
    while start := file.read(8):
        start += file.exactly(8 - len(start))
        announced = pcap.MAGIC_TO_PKT_HDR.get(int.from_bytes(start[:4]))
        # Files that were joined by `cat` have further headers.
        if announced and (not record_type or start[4:] in _VERSION_2_4):
            little = issubclass(announced, pcap.LEPktHdr | pcap.LEPktModHdr)
            header = (pcap.LEFileHdr if little else pcap.FileHdr)(start + file.exactly(16))
            record_type, link_type = announced, header.linktype & 0xFFFF
            continue
        assert record_type
        record = record_type(start + file.exactly(record_type.__hdr_len__ - 8))
        if record.caplen > record.len + _SLACK or record.tv_usec >= 10**9:
            raise Damaged
        data = file.read(record.caplen)
        yield Packet(link_type, data, record.caplen < record.len)
        if len(data) < record.caplen:
            raise Truncated


def _pcapng(file: _Bytes) -> Iterator[Packet]:
    order = "<"
    link_types: list[int] = []
    while block := file.read(12):
        block += file.exactly(12 - len(block))
        if block.startswith(_SECTION):
            if block[8:] not in _ORDERS:
                raise Damaged
            order, link_types = _ORDERS[block[8:]], []
        kind, length = struct.unpack_from(f"{order}II", block)
        block += file.read(length - 12)
        whole = len(block) == length
        if whole and block[-4:] != block[4:8]:
            raise Damaged
        try:
            if kind == pcapng.PCAPNG_BT_IDB:
                link_types += struct.unpack_from(f"{order}H", block, 8)
            elif kind == pcapng.PCAPNG_BT_SPB:
                (size,) = struct.unpack_from(f"{order}I", block, 8)
                yield Packet(link_types[0], block[12 : length - 4][:size], length - 16 < size)
            elif block_type := _PACKET_BLOCKS.get((order, kind)):
                record = block_type()
                record.unpack_hdr(block)
                rest = block[record.__hdr_len__ - 4 : length - 4]
                snapped = record.caplen < record.pkt_len
                yield Packet(link_types[record.iface_id], rest[: record.caplen], snapped)
                if not whole and len(rest) > record.caplen + _SLACK:
                    raise Damaged  # more likely a wrong length, which swallowed other packets
        except (IndexError, UnpackError, struct.error):
            raise (Damaged if whole else Truncated) from None
        if not whole:
            raise Truncated
