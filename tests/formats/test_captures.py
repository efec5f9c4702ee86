"""From capture files to MQTT messages, whatever happened to the packets on the way."""

import gzip
import io
import random
import tracemalloc

import dpkt
import pytest
from websockets.frames import Frame, Opcode

import snfc
from snfc.formats._captures.reading import Reading
from support import packets as p

_random = random.Random(1)
SIZES = [0, 60, 90, 91, 200, 3000, 17_000, 5, 700, 2500, 40]
MESSAGES = [(f"snfc/run/edge/{n}", _random.randbytes(size)) for n, size in enumerate(SIZES)]
STREAM = p.stream_of(MESSAGES)
PACKETS = p.ethernet(p.segments(STREAM))


def read(*files):
    """The whole messages, and the reading."""
    reading = Reading()
    found = list(reading.publishes(map(io.BytesIO, files), b"snfc/"))
    return [(m.topic.decode(errors="replace"), m.payload) for m in found if m.whole], reading


def untouched(missing, packets=None):
    """The messages of whose packets no byte is in `missing`."""
    kept, at = [], 0
    for message, data in zip(MESSAGES, packets or (p.publish(*m) for m in MESSAGES), strict=True):
        kept += [message] * missing.isdisjoint(range(at, at + len(data)))
        at += len(data)
    return kept


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize(
    ("link", "vlans"),
    [(link, tags) for link in (p.ETHERNET, p.COOKED, p.COOKED_2) for tags in (0, 1, 2)]
    + [(p.RAW, 0), (p.LOOPBACK, 0)],
)
def test_every_link(link, vlans, version):
    segments = p.segments(STREAM[:2], first=998) + p.segments(STREAM[2:])  # the first is padded
    packets = [p.on_link(p.in_ip(each, version), link, vlans) for each in segments]
    found, reading = read(p.pcap(packets, link))
    assert found == MESSAGES and not reading.notes and reading.packets == len(packets)


def test_every_kind_of_file():
    half = len(PACKETS) // 2
    mixed = [(n % 2, packet[14 * (n % 2) :]) for n, packet in enumerate(PACKETS)]
    tunnelled = [dpkt.udp.UDP(dport=4789, data=bytes(8) + packet) for packet in PACKETS]
    for files in [
        [p.pcap(PACKETS, order=">")],
        [p.pcap(PACKETS, magic=0xA1B23C4D)],
        [gzip.compress(p.pcap(PACKETS))],
        [p.pcap(PACKETS[:half]) + p.pcap([each[14:] for each in PACKETS[half:]], p.RAW)],
        [p.pcapng(mixed, (p.ETHERNET, p.RAW), ">")],
        [p.pcapng(mixed[::2]) + p.pcapng([(0, each) for _, each in mixed[1::2]], (p.RAW,), ">")],
        [p.pcap(PACKETS[half - 2 :]), p.pcapng([(0, each) for each in PACKETS[:half]])],
        [p.pcap(p.on_link(p.in_ip(each, protocol=17)) for each in tunnelled)],
    ]:
        found, reading = read(*files)
        assert found == MESSAGES and not reading.notes


@pytest.mark.parametrize("seed", range(12))
def test_segments_that_are_split_repeated_reordered_and_missing(seed):
    rng = random.Random(seed)
    first = rng.choice([7, 2**32 - 5000, 2**31 - 5000])  # the numbers may wrap around
    sizes = rng.randrange(30, 900), rng.randrange(30, 3000)
    kept = [
        s
        for size in sizes
        for s in p.segments(STREAM, size, first=first)
        if rng.random() > seed / 100
    ]
    opening = dpkt.tcp.TCP(sport=40000, dport=1883, seq=first - 1, flags=dpkt.tcp.TH_SYN)
    others = p.segments(rng.randbytes(5000), port=40001)
    packets = [*p.ethernet([*kept, opening, opening, *others]), b"", rng.randbytes(99)]
    rng.shuffle(packets)
    missing = set(range(len(STREAM)))
    for segment in kept:
        start = (segment.seq - first) % 2**32
        missing.difference_update(range(start, start + len(segment.data)))
    found, reading = read(p.pcap(packets[::2]), p.pcap(packets[1::2]))
    assert found == untouched(missing)
    assert ("missing" in str(reading.notes)) == bool(missing - {0, len(STREAM) - 1})


def test_a_capture_may_begin_in_mid_stream():
    stream = p.stream_of(MESSAGES[:5])
    for start in range(0, 200, 3):
        found, _ = read(p.pcap(p.ethernet(p.segments(stream[start:], 1 + start % 50))))
        assert found == [m for m in untouched(set(range(start))) if m in MESSAGES[:5]]


def test_a_port_that_is_used_again_begins_another_stream():
    packets = []
    for first, messages in (1000, MESSAGES[:6]), (1500, MESSAGES[6:]):
        opening = dpkt.tcp.TCP(sport=40000, dport=1883, seq=first - 1, flags=dpkt.tcp.TH_SYN)
        packets += p.ethernet([opening, *p.segments(p.stream_of(messages), first=first)])
    assert read(p.pcap(packets))[0] == MESSAGES


def test_only_publishes_count():
    filters = b"".join(b"\0\x0fsnfc/run/edge/%d\0" % n for n in range(7))
    subscribe = b"\x82" + bytes([2 + len(filters)]) + b"\0\1" + filters
    nested = "snfc/run/edge/1", p.publish(*MESSAGES[1])
    stream = subscribe + p.publish("else", b"snfc/") + p.publish(*nested, qos=1)
    assert read(p.pcap(p.ethernet(p.segments(stream))))[0] == [nested]


@pytest.mark.parametrize("mask", [True, False])
def test_a_websocket(mask):
    def frame(data, opcode=Opcode.BINARY, fin=True):
        return Frame(opcode, data, fin).serialize(mask=mask)

    def heard(stream, size, lost=()):
        kept = [s for n, s in enumerate(p.segments(stream, size)) if n not in lost]
        return read(p.pcap(p.ethernet(kept)))[0]

    greeting = b"GET /mqtt HTTP/1.1" if mask else b"HTTP/1.1 101 Switching Protocols"
    chopped = greeting + b"\r\nUpgrade: WebSocket\r\n\r\n" + frame(b"\xc0\0", fin=False)
    for at in range(0, len(STREAM), 333):
        chopped += frame(STREAM[at : at + 333], Opcode.CONT, False) + frame(b"hi", Opcode.PING)
    assert heard(chopped, 37) == heard(chopped, 5000) == MESSAGES
    frames = [frame(p.publish(*message)) for message in MESSAGES]
    for size in 41, 1000:  # with no handshake, and holes
        lost = {0, 9000 // size}
        missing = {at for n in lost for at in range(n * size, n * size + size)}
        assert heard(b"".join(frames), size, lost) == untouched(missing, frames)


def test_what_cannot_be_read_is_said():
    whole = p.pcap(PACKETS)
    found, reading = read(whole[:-10])
    assert found == MESSAGES[:-1] and reading.cut_short and "ends within" in reading.notes[0]
    assert read(gzip.compress(whole)[:-999])[1].cut_short
    found, reading = read(p.pcapng([(0, PACKETS[0])])[:-20])
    assert found == MESSAGES[:5] and reading.cut_short
    found, reading = read(p.pcap(PACKETS, snap=500))
    assert MESSAGES[1] in found and MESSAGES[5] not in found
    assert reading.cut_short and "snap length" in reading.notes[0]
    found, reading = read(p.pcap(PACKETS[:1]) + b"\xee" * 16 + whole[24:])
    assert found == MESSAGES[:5] and reading.damaged and not reading.cut_short
    assert "link type 127" in read(p.pcap(PACKETS, 127))[1].notes[0]
    assert "IPsec" in read(p.pcap([p.on_link(p.in_ip(bytes(40), protocol=50))]))[1].notes[0]
    tls = p.segments(b"\x17\x03\x03\x00\x20" + bytes(32), server=8883)
    assert read(p.pcap(PACKETS + p.ethernet(tls)))[1].tls == ["10.0.0.1:8883"]
    for junk, words in (b"", "empty"), (b"12:00 IP a > b", "with -w"), (b"\xff\xfe\xd4\0", "text"):
        with pytest.raises(snfc.InputError, match=words):
            read(junk)


def test_memory_does_not_grow_with_the_capture(tmp_path):
    stream = p.publish("snfc/run/edge/1", bytes(100_000)) * 200
    (tmp_path / "long.pcap").write_bytes(p.pcap(p.ethernet(p.segments(stream, 60_000)[::-1])))
    tracemalloc.start()
    try:
        count = sum(each.whole for each in Reading().publishes([tmp_path / "long.pcap"], b"snfc/"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 200 and peak < len(stream) / 10


def test_a_pipe_that_gives_a_little_at_a_time():
    class Trickle(io.BytesIO):
        def read1(self, size):
            return self.read(min(size, 7))

    found = Reading().publishes([Trickle(p.pcap(PACKETS))], b"snfc/")
    assert [each.payload for each in found] == [payload for _, payload in MESSAGES]
