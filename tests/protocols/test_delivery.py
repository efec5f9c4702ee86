import math
import random

import pytest

from snfc.protocols._delivery import Ack, Receiver, Sender
from snfc.protocols._impairment import Impairment, Link


@pytest.mark.parametrize("seed", range(20))
def test_blocks_arrive_once_and_in_order_within_the_window(seed):
    rng = random.Random(seed)
    window = rng.choice([2, 8, 64])
    sender, receiver = Sender(5, window, 0.1), Receiver(5, window, 0.02)
    frames, acks, taken, now = [], [], [], 0.0
    while len(taken) < 200:
        now += 0.01
        assert now < 2000
        while sender.ready and sender.next_block < 205:
            frames.append(data := str(sender.next_block).encode())
            sender.send(data, now)
        frames += sender.overdue(now)
        if receiver.deadline <= now:
            acks.append(receiver.acknowledgement())
        for queue in frames, acks:
            rng.shuffle(queue)
            queue[:] = [item for item in queue for _ in range(rng.choice([0, 1, 1, 1, 2]))][:300]
        for data in frames[::2]:
            receiver.accept(int(data), data, now)
        for ack in acks[::2]:
            sender.acknowledge(ack, now)
        del frames[::2], acks[::2]
        while receiver.ready and rng.random() < 0.8:  # a slow reader
            taken.append(int(receiver.pop()))
        assert sender.next_block - receiver.next_block <= 2 * window
    assert taken == list(range(5, 205))


def test_only_the_missing_block_is_resent_and_before_its_timeout():
    sender = Sender(0, 8, 10)
    for block in range(3):
        sender.send(bytes([block]), block / 100)
    sender.acknowledge(Ack(missing=1, mask=0b10), 0.1)
    assert sender.overdue(0.2) == [b"\1"]
    sender.acknowledge(Ack(3, 0), 0.3)
    assert sender.deadline == math.inf


def test_an_acknowledgement_of_blocks_never_sent_is_ignored():
    sender = Sender(0, 2, 1)
    sender.send(b"a", 0)
    sender.acknowledge(Ack(9, 0), 0.1)
    assert sender.overdue(1) == [b"a"]


def carried(seed="1", count=2000, **impairment):
    link, frames = Link(Impairment(**impairment), seed), []
    for number in range(count):
        link.submit(b"%05d" % number, number / 1000)
        frames += link.due(number / 1000)
    return link, frames + link.due(1e9)


def test_a_link_does_what_it_is_told():
    sent = carried()[1]
    link, frames = carried(loss=0.2)
    assert link.dropped == 2000 - len(frames) == pytest.approx(400, abs=80)
    assert len(carried(duplicate=0.1)[1]) == pytest.approx(2200, abs=60)
    changed = sum(a != b for a, b in zip(sent, carried(corrupt=0.1)[1], strict=True))
    assert changed == pytest.approx(200, abs=60)
    jittered = carried(delay_ms=5, jitter_ms=4)[1]
    assert jittered != sent and sorted(jittered) == sent


def test_a_link_is_repeatable():
    assert carried("a", loss=0.5)[1] == carried("a", loss=0.5)[1] != carried("b", loss=0.5)[1]


def test_delay_and_rate_add_up():
    link = Link(Impairment(rate_kbps=800, delay_ms=50), "1")
    for _ in range(10):
        link.submit(bytes(10_000), 0)
    assert [len(link.due(now)) for now in (0.14, 0.16, 1.04, 1.06)] == [0, 1, 8, 1]
