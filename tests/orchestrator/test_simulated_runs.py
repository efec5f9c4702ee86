from collections import Counter

import numpy as np
import pytest

from snfc.orchestrator._judging.judge import Judge
from snfc.protocols._endpoint import Endpoint
from snfc.protocols._frames import Kind
from support.simulation import BLOCKS, Simulation


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_no_schedule_gives_a_wrong_missing_or_repeated_output(first):
    for seed in range(first, first + 20):
        assert Simulation(seed).run().mistakes() == [], f"schedule {seed}"


def test_the_simulation_catches_keys_mixed_across_a_restart(monkeypatch):
    admit = Endpoint.admit

    def ignoring_epochs(self, data, channel, kinds, rows):
        if tuple(kinds) == (Kind.SYMBOLS,) and any("/edge/" in topic for topic in self._inlets):
            frame = self.frames.parse(data)
            address, shape = (self.epoch, channel, frame.block), (rows, frame.generations)
            data = self.frames.pack(frame.kind, address, shape, frame.payload)
        return admit(self, data, channel, kinds, rows)

    monkeypatch.setattr(Endpoint, "admit", ignoring_epochs)
    assert any(
        Simulation(seed, loss=0, restarts=6, mishaps=["crash"]).run().mistakes()
        for seed in range(60)
    )


def judged(seed, **options):
    simulation = Simulation(seed, ledger=lambda s: Judge(s.plan, s.truth, None), **options)
    return simulation, simulation.coordinator._ledger


def eavesdropper(simulation):
    number = simulation.plan.eavesdropper_numbers[0]
    return number, simulation.parties[number]


def test_resent_frames_are_heard_and_tell_nothing():
    simulation, judge = judged(1, kind=0, loss=0.3, restarts=0)
    simulation.run()
    heard = Counter(eavesdropper(simulation)[1].details()["heard"])
    (tap,) = judge.tap_judges[0].taps(heard)
    assert heard["frames"] - heard["repeated"] == BLOCKS and heard["repeated"] > 0
    assert (tap.measured, tap.leaks, tap.alarms) == (0, False, [])


def test_an_eavesdropper_that_missed_a_frame_gives_no_clean_result():
    simulation, judge = judged(1, kind=0, loss=0, restarts=0)
    number, worker = eavesdropper(simulation)
    frames = worker.endpoint.frames

    def deafen(reader, topic, data):
        lost = reader == number and "/edge/" in topic and frames.parse(data).block == 15
        return None if lost else data

    simulation.tamper = deafen
    simulation.run()
    (tap,) = judge.tap_judges[0].taps(Counter())
    assert judge.decoded["correct"] == simulation.plan.generations
    assert (tap.missed_blocks, tap.measured) == (1, None)


def test_a_resend_with_other_symbols_raises_an_alarm():
    simulation, judge = judged(1, kind=0, loss=0, restarts=0)
    number, worker = eavesdropper(simulation)
    frames = worker.endpoint.frames

    def add_a_version(reader, topic, data):
        if reader == number and "/edge/" in topic and (frame := frames.parse(data)).block == 3:
            other = np.zeros_like(frames.symbols(frame))
            again = frames.pack(frame.kind, frame[1:4], other.shape, other.tobytes())
            worker.receive(topic, data, simulation.now)
            return again
        return data

    simulation.tamper = add_a_version
    simulation.run()
    (tap,) = judge.tap_judges[0].taps(Counter(worker.details()["heard"]))
    assert "came again with other symbols" in tap.alarms[0]
