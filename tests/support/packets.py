"""Captures written from scratch: MQTT packets, WebSocket frames, TCP segments, links and files."""

import io
import socket
import struct

import dpkt

ETHERNET, COOKED, COOKED_2, RAW, LOOPBACK = 1, 113, 276, 101, 0


def publish(topic, payload, *, qos=0, properties=b""):
    body = len(topic).to_bytes(2) + topic.encode() + b"\0\7" * bool(qos) + properties + payload
    length, rest = b"", len(body)
    while rest > 127:
        length, rest = length + bytes([rest & 127 | 128]), rest >> 7
    return bytes([0x30 | qos << 1]) + length + bytes([rest]) + body


def stream_of(messages):
    return b"".join(publish(*message) for message in messages)


def segments(data, size=1400, *, port=40000, first=1000, server=1883):
    """`data` as one direction of a connection, whose sequence numbers begin at `first`."""
    ends = {"sport": port, "dport": server, "flags": dpkt.tcp.TH_ACK}
    return [
        dpkt.tcp.TCP(seq=(first + at) % 2**32, data=data[at : at + size], **ends)
        for at in range(0, len(data), size)
    ]


def in_ip(inner, version=4, protocol=6):
    inner = bytes(inner)
    if version == 4:
        ends = {"src": socket.inet_aton("10.0.0.2"), "dst": socket.inet_aton("10.0.0.1")}
        return bytes(dpkt.ip.IP(p=protocol, data=inner, **ends))
    ends = {"src": bytes(15) + b"\2", "dst": bytes(15) + b"\1"}
    return bytes(dpkt.ip6.IP6(nxt=protocol, plen=len(inner), data=inner, **ends))


def on_link(ip, link=ETHERNET, vlans=0):
    kinds = b"\x81\x00\x00\x05" * vlans + (b"\x08\x00" if ip[0] >> 4 == 4 else b"\x86\xdd")
    return {
        ETHERNET: (bytes(12) + kinds + ip).ljust(60, b"\0"),
        COOKED: bytes(14) + kinds + ip,
        COOKED_2: kinds[:2] + bytes(18) + kinds[2:] + ip,
        RAW: ip,
        LOOPBACK: b"\2\0\0\0" + ip,
    }[link]


def ethernet(tcp_segments):
    return [on_link(in_ip(segment)) for segment in tcp_segments]


def pcap(packets, link=ETHERNET, *, snap=1 << 18, order="<", magic=0xA1B2C3D4):
    header = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, snap, link)
    records = (struct.pack(f"{order}4I", 1, 0, len(p[:snap]), len(p)) + p[:snap] for p in packets)
    return header + b"".join(records)


def pcapng(packets, links=(ETHERNET,), order="<"):
    """`packets` are pairs of an interface's number and the data."""

    def block(kind, form, *values, data=b""):
        body = struct.pack(order + form, *values) + data + bytes(-len(data) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)]
    blocks += [block(1, "HHI", link, 0, 0) for link in links]
    blocks += [block(6, "5I", at, 0, 0, len(p), len(p), data=p) for at, p in packets]
    return b"".join(blocks)


def capture_of(messages, **options):
    """An open file in which one connection carries these pairs of a topic and a payload."""
    return io.BytesIO(pcap(ethernet(segments(stream_of(messages), **options))))
