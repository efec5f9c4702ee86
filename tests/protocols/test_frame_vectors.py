"""The published test vectors, against our frames and against the page on the protocol alone."""

import json
import struct
import zlib

import numpy as np
import pytest

from snfc.coding._algebra.fields import finite_field
from snfc.protocols._frames import BadFrame, FrameFormat, Kind
from support import ROOT

VECTORS = json.loads((ROOT / "examples" / "frames.json").read_text())
HEADER = "kind", "epoch", "channel", "block", "generations", "rows"


def each(key):
    return pytest.mark.parametrize("vector", VECTORS[key], ids=lambda vector: vector["name"])


def format_of(vector):
    field = finite_field(vector["field"], None)
    return FrameFormat(vector["run"], field, vector["edge_symbols"], vector["block_generations"])


def test_every_kind_and_symbol_size_has_a_vector():
    assert {vector["kind"] for vector in VECTORS["frames"]} == set(Kind)
    assert {vector["symbol_bytes"] for vector in VECTORS["frames"]} == {1, 2, 4, 8}


@each("frames")
def test_the_bytes_follow_from_the_documented_layout(vector):
    def symbols(nested):
        flat = np.ravel(nested).tolist()
        return struct.pack(f"<{len(flat)}{' BH I   Q'[vector['symbol_bytes']]}", *flat)

    content = vector["content"]
    match vector["kind"]:
        case 1:
            payload = symbols(content["symbols"])
        case 2:
            payload = struct.pack("<Q", sum(1 << b - vector["block"] for b in content["arrived"]))
        case 3:
            payload = bytes.fromhex(content["seed"])
        case 4:
            payload = struct.pack("<Q", content["first_row"])
        case 5:
            count, _, length = np.shape(content["samples"])
            numbers = content["captured"], count, length, *content["edges"]
            payload = struct.pack(f"<QII{count}I", *numbers)
            payload += symbols(content["samples"]) + symbols(content["guesses"])
        case 6:
            payload = struct.pack("<QI", content["first_row"], len(content["tests"][0]))
            payload += symbols(content["tests"])
    body = b"SNFC" + struct.pack("<BBH", 1, vector["kind"], vector["symbol_bytes"])
    body += bytes.fromhex(vector["run"]) + struct.pack("<IIQII", *map(vector.get, HEADER[1:]))
    body += payload
    assert (body + struct.pack("<I", zlib.crc32(body))).hex() == vector["hex"]


@each("frames")
def test_we_read_and_write_them(vector):
    frames, content = format_of(vector), vector["content"]
    frame = frames.parse(bytes.fromhex(vector["hex"]))
    assert [getattr(frame, key) for key in HEADER] == [vector[key] for key in HEADER]
    address, shape = (frame.epoch, frame.channel, frame.block), (frame.rows, frame.generations)
    assert frames.pack(frame.kind, address, shape, frame.payload).hex() == vector["hex"]
    if frame.kind == Kind.SYMBOLS:
        assert frames.symbols(frame).tolist() == content["symbols"]
    elif frame.kind == Kind.CAPTURE:
        block, edges, samples, guesses, _ = frames.capture(frame)
        assert [block, edges, samples.tolist(), guesses.tolist()] == list(content.values())
    elif frame.kind == Kind.OWN_TESTED:
        row, tests = frames.tested(frame)
        assert [row, tests.tolist()] == list(content.values())


@each("refused")
def test_we_refuse_the_bad_ones_for_the_given_reason(vector):
    with pytest.raises(BadFrame, match=f"^{vector['reason']}$"):
        format_of(vector).parse(bytes.fromhex(vector["hex"]))
