"""The audit takes exactly the frames that an edge's head would."""

from types import SimpleNamespace

import numpy as np
import pytest

from snfc.orchestrator._control.overhearing import Overhearing
from snfc.orchestrator._planning.plan import Block
from snfc.protocols._frames import Kind
from support.in_memory import plan_of


class Heard:
    """The edges of s1, which are 0 and 1, in epoch 2 with block 5 under way."""

    def __init__(self):
        self.plan, self.altered = plan_of(audit="s1"), []
        self.abandoned = []
        witness = SimpleNamespace(
            altered=lambda *found: self.altered.append(found),
            abandoned=lambda block, heard: self.abandoned.append((block.number, list(heard))),
        )
        self.ears = Overhearing(self.plan, witness)
        self.expect(5)

    def expect(self, number, epoch=2):
        self.ears.expect(epoch, Block(number, 0, 2, range(2), tests=1))

    def send(self, edge, value, *, kind=Kind.SYMBOLS, address=None, shape=(1, 3), end=None):
        payload = np.full(shape, value, "<u2").tobytes() if kind == Kind.SYMBOLS else bytes(32)
        data = self.plan.frame_format.pack(kind, address or (2, edge + 1, 5), shape, payload)
        self.ears.receive(list(self.ears.topics)[edge], data[:end])


STRAYS = [
    *({"address": address} for address in [(1, 2, 5), (3, 2, 5), (2, 1, 5), (2, 3, 5), (2, 2, 6)]),
    *({"shape": shape} for shape in [(2, 3), (1, 2), (1, 4)]),
    {"kind": Kind.SEED},
    {"end": -1},
]


@pytest.mark.parametrize("stray", STRAYS, ids=str)
def test_a_stray_frame_neither_fills_a_block_nor_alters_it(stray):
    heard = Heard()
    heard.send(0, 7)
    heard.send(1, 9, **stray)
    assert not heard.ears.is_whole(5)
    heard.send(1, 8)
    heard.send(1, 9, **stray)
    assert heard.ears.is_whole(5) and not heard.altered
    assert {e: s.tolist() for e, s in heard.ears.take(5).items()} == {0: [[7] * 3], 1: [[8] * 3]}


def test_every_other_version_is_told_as_long_as_a_sender_can_hold_the_block():
    heard = Heard()
    for value in 7, 7, 8:
        heard.send(1, value)
    assert heard.altered == [(1, 5)] and heard.ears.take(5)[1].tolist() == [[7] * 3]
    window = heard.plan.timing.window
    for number in range(6, 5 + 4 * window):
        heard.expect(number)
    for value in range(1000, 1600):
        heard.send(1, value)
    assert len(heard.altered) == 601
    heard.expect(5 + 4 * window)
    heard.send(1, 9)
    assert len(heard.altered) == 601 and len(heard.ears._blocks) == 4 * window


def test_nothing_crosses_into_a_new_epoch():
    heard = Heard()
    heard.send(0, 7)
    heard.expect(5, epoch=3)
    heard.send(1, 7, address=(3, 2, 5))
    assert not heard.ears.is_whole(5) and heard.abandoned == [(5, [0])]
    heard.send(0, 8, address=(3, 1, 5))
    assert heard.ears.is_whole(5) and not heard.altered
