"""Keys are the system's random bytes and nothing else, unless a seed or a fault says otherwise."""

import os

import numpy as np
import pytest

import snfc
from snfc.nodes._keys import KeyBreaker, KeySource
from snfc.orchestrator._deployment.roster import Roster
from support.in_memory import MemoryRun, plan_of


def source(seed=None, fault=None, number=1, field=256):
    plan = plan_of(2, field, seed=seed, block=50)
    config = Roster(plan, snfc.BrokerAddress(host="memory", port=1)).workers[number]
    config = config.model_copy(update={"key_fault": fault})
    breaker = KeyBreaker(config)
    return KeySource(config, plan.problem.gf, breaker), breaker


@pytest.mark.parametrize("lengths", [[20, 20], [40_000, 40_000, 39_000, 2, 20, 40_000, 41_000]])
def test_keys_are_bytes_of_the_system_that_are_used_once(monkeypatch, lengths):
    given, system = set(), os.urandom

    def urandom(count):
        given.add(data := system(count))
        return data

    keys, _ = source()
    monkeypatch.setattr(os, "urandom", urandom)
    for length in lengths:
        block = keys.draw(1, 0, length)
        assert block.shape == (2, length) and block.tobytes() in given
        given.remove(block.tobytes())


@pytest.mark.parametrize("nodes", [{}, {"s1": snfc.Source}])
def test_two_runs_with_the_same_public_values_have_different_keys(nodes):
    heard = []

    def listen(reader, topic, data):
        if reader == "eavesdropper 1" and "edge" in topic:
            heard.append(data)
        return [data]

    for _ in range(2):
        MemoryRun(plan_of(seed=None, generations=40, taps="e2"), nodes=nodes, tamper=listen).play()
    assert len({data[-24:-4] for data in heard}) == len(heard) == 8


def test_seeded_keys_depend_on_the_seed_the_source_the_epoch_and_the_block():
    cases = [
        (0, 1, 1, 11),
        (1, 1, 1, 11),
        (0, 2, 1, 11),
        (0, 1, 2, 11),
        (0, 1, 1, 2),
        (0, 1, 11, 1),
    ]
    keys = [source(s, number=n)[0].draw(e, b, 20).tobytes() for s, n, e, b in cases * 2]
    assert len(set(keys)) == len(cases) and keys[: len(cases)] == keys[len(cases) :]


def test_zero_keys():
    assert np.array_equal(source(1, "zero")[0].draw(1, 0, 9), np.zeros((2, 9)))


def test_reused_keys_are_those_of_the_first_block():
    (keys, breaker), sound = source(1, "reused"), source(1)[0].draw(1, 0, 50)
    for block, length in enumerate([10, 50, 30]):
        breaker.override(None)
        assert np.array_equal(keys.draw(1, block, length), sound[:, :length])
    assert keys.draw(1, 3, 60).shape == (2, 60)


def test_constant_keys_are_not_zero():
    for seed in range(4):
        keys, _ = source(seed, "constant", field=2)
        assert np.array_equal([keys.draw(1, block, 9) for block in (0, 1)], np.ones((2, 2, 9)))


def test_biased_keys_are_zero_one_time_in_ten():
    keys, _ = source(1, "biased", field=65521)
    first, second = (keys.draw(1, block, 5000) for block in (0, 1))
    assert np.mean(first == 0) == pytest.approx(0.1, abs=0.01)
    assert np.mean((first == 0) & (second == 0)) < 0.02
    assert np.array_equal(first[first > 0], source(1, field=65521)[0].draw(1, 0, 5000)[first > 0])


def test_a_fault_can_be_switched_on_and_off():
    (keys, breaker), sound = source(1), source(1)[0]
    for block, fault in enumerate(["reused", None, "zero", "reused", None]):
        breaker.override(fault)
        assert np.array_equal(keys.draw(1, block, 50), sound.draw(1, block, 50) * (fault != "zero"))
