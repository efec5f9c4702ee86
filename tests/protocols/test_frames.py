import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snfc.coding._algebra.fields import finite_field
from snfc.protocols._config import Timing
from snfc.protocols._endpoint import Endpoint
from snfc.protocols._frames import BadFrame, Capture, FrameFormat, Kind, capture_payload
from snfc.protocols._topics import Channel

RUN = "00112233aabbccdd"
FRAMES = FrameFormat(RUN, finite_field(1297), 2, 100)


def by_the_manual(
    payload=b"\1\0\2\0\3\0\4\0\5\0\6\0",
    version=1,
    kind=1,
    run=RUN,
    epoch=1,
    channel=7,
    shape=(3, 2),
):
    """A frame laid out as the protocol page says, without our packer."""
    header = b"SNFC" + bytes([version, kind, 2, 0]) + bytes.fromhex(run)
    body = header + struct.pack("<IIQII", epoch, channel, 0, *shape) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_layout_is_the_documented_one():
    symbols = np.array([[1, 2, 3], [4, 5, 6]], "<u2")
    assert FRAMES.pack(Kind.SYMBOLS, (1, 7, 0), (2, 3), symbols.tobytes()) == by_the_manual()
    assert FRAMES.symbols(FRAMES.parse(by_the_manual())).tolist() == symbols.tolist()


def test_a_capture_reads_back():
    samples, guesses = np.arange(12, dtype="<u2").reshape(2, 2, 3), np.ones((1, 5), "<u2")
    payload = capture_payload(Capture(9, [3, 4], samples, guesses))
    back = FRAMES.capture(FRAMES.parse(FRAMES.pack(Kind.CAPTURE, (1, 1, 0), (1, 5), *payload)))
    assert (back.block, back.edges) == (9, [3, 4])
    assert np.array_equal(back.samples, samples) and np.array_equal(back.guesses, guesses)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "truncated"),
        (by_the_manual()[:-3], "truncated"),
        (by_the_manual() + b"\0", "oversized"),
        (by_the_manual(bytes(404), shape=(101, 2)), "oversized"),
        (by_the_manual(bytes(2_000_000), shape=(500_000, 2)), "oversized"),
        (by_the_manual(version=2), "other_version"),
        (by_the_manual(run="ff" * 8), "other_run"),
        (by_the_manual(epoch=2), "other_epoch"),
        (by_the_manual(channel=8), "malformed"),
        (by_the_manual(kind=9), "malformed"),
        (by_the_manual(shape=(6, 1)), "malformed"),
        (by_the_manual(b"", shape=(0, 2)), "malformed"),
        (by_the_manual(struct.pack("<6H", 0, 0, 0, 0, 0, 1297)), "outside_field"),
        (by_the_manual()[:45] + b"\1" + by_the_manual()[46:], "checksum"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_frames_are_counted_and_dropped(data, reason):
    timing = Timing(window=4, resend_after=1, heartbeat=1, patience=1, join_timeout=1)
    endpoint = Endpoint(FRAMES, timing)
    inlet = endpoint.inlet(Channel("edge", 7), (Kind.SYMBOLS,), 2)
    endpoint.begin(1, 0)
    endpoint.receive(f"snfc/{RUN}/edge/7", data, 0)
    assert endpoint.rejected == {reason: 1} and not inlet.receiver.ready
    endpoint.receive(f"snfc/{RUN}/edge/7", by_the_manual(), 0)
    assert inlet.receiver.ready


def test_every_single_changed_byte_is_noticed():
    good = by_the_manual()
    for position in range(len(good)):
        for flip in range(1, 256):
            damaged = good[:position] + bytes([good[position] ^ flip]) + good[position + 1 :]
            with pytest.raises(BadFrame):
                FRAMES.parse(damaged)


SIZES = st.integers(0, 4) | st.sampled_from([100, 101, 2**16, 2**31, 2**32 - 1])


@st.composite
def near_frames(draw):
    """Frames with a right checksum, and often a right length, so that fuzzing gets past both."""
    kind, shape = draw(st.integers(0, 6)), (draw(SIZES), draw(SIZES))
    count, length = draw(SIZES), draw(SIZES)
    head = struct.pack("<QII", 0, count, length) if kind == 5 else b""
    fitting = 2 * shape[0] * shape[1] + (4 * count * (1 + length) if kind == 5 else 0)
    size = draw(st.sampled_from([min(fitting, 2000), 8, 32, 0]))
    filler = draw(st.sampled_from([b"\0", b"\1", b"\xff"])) * size
    return by_the_manual(head + filler, kind=kind, shape=shape)[: draw(st.none() | SIZES)]


@settings(max_examples=1500)
@given(st.binary(max_size=80) | near_frames())
def test_the_parser_gives_a_usable_frame_or_refuses(data):
    try:
        frame = FRAMES.parse(data)
    except BadFrame:
        return
    assert frame.generations <= 100
    if frame.kind == Kind.SYMBOLS:
        assert FRAMES.symbols(frame).max(initial=0) < 1297
    elif frame.kind == Kind.CAPTURE:
        capture = FRAMES.capture(frame)
        assert max(capture.samples.max(initial=0), capture.guesses.max(initial=0)) < 1297
