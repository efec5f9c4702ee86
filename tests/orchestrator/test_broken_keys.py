from collections import Counter
from math import comb

import numpy as np
import pytest

import snfc
from snfc.coding._checks import statistics
from snfc.coding._checks.attack import Attacks
from snfc.coding._model.binding import bind
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.protocols._frames import Capture
from support.gallery import masked_pair
from support.sweeps import covering

SIGNS = {
    "zero": "zero or constant",
    "constant": "zero or constant",
    "reused": "repeat from block to block",
    "biased": "are biased",
}


@pytest.mark.parametrize("taps", [None, "all"])
@pytest.mark.parametrize(("fault", "field"), covering(SIGNS, [5, 256]))
def test_broken_keys_are_caught(fault, field, taps):
    result = snfc.run(
        *masked_pair(field), taps=taps, faults=snfc.Faults(keys={"s1": fault}), seed=1
    )
    tap = result.taps[0]
    assert result.exit_code == 1 and result.decoded.correct == result.generations
    assert (tap.edges, tap.predicted, tap.leaks) == (["e1"], 0, True)
    assert tap.measured == (fault != "biased")
    assert SIGNS[fault] in tap.alarms[0] and "drawn by s1" in tap.alarms[0]
    assert not any(other.leaks or other.alarms for other in result.taps if other.edges[0] > "e2")


@pytest.mark.parametrize("fault", SIGNS)
def test_broken_keys_are_caught_with_constant_inputs(fault):
    faults = snfc.Faults(keys={"s1": fault})
    result = snfc.run(*masked_pair(5), inputs=np.ones((20, 2), int), faults=faults, seed=1)
    assert result.taps[0].leaks and SIGNS[fault] in result.taps[0].alarms[0]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("zero", "constant"), ("constant", "constant"), ("reused", "repeat"), ("biased", "bias")],
)
def test_a_broken_key_that_no_tap_can_see_is_found_by_the_audit(fault, cause):
    result = snfc.run(*masked_pair(5), taps=["e1"], faults=snfc.Faults(keys={"s2": fault}))
    assert (result.exit_code, result.audit.causes) == (1, {"s2": cause})
    assert not result.taps[0].leaks and not result.taps[0].alarms


def judged_tap(code, rng, blocks):
    edges = list(range(len(code.local)))
    tap_judge = TapJudge(
        code, EavesdropperPlan(edges=edges, sets=[[e] for e in edges], every_set=True), 1
    )
    attacks = Attacks(code, [(edge,) for edge in edges])
    for number in range(blocks):
        inputs = code.field.random(rng, code.dimension, 500)
        symbols = code.field.matmul(code.vectors_of(edges), inputs)[:, None]
        capture = Capture(number, edges, symbols, attacks.guess(dict(enumerate(symbols))))
        tap_judge.add(capture, list(inputs[code.message_columns.ravel()]), True)
    return tap_judge


@pytest.mark.parametrize("field", [2, 5, 256, 65521])
def test_honest_traffic_raises_no_alarm(field):
    code = bind(*masked_pair(field))
    for seed in range(50):
        taps = judged_tap(code, np.random.default_rng(seed), 4).taps(Counter())
        assert [(tap.measured, tap.leaks, tap.alarms) for tap in taps] == [(0, False, [])] * 6


def test_two_versions_of_a_block_are_measured_together():
    code, rng = bind(*masked_pair(5)), np.random.default_rng(0)
    messages, keys = code.field.random(rng, 2, 200), code.field.random(rng, 2, 200)
    masked = code.field.add(messages[0], keys)
    for second, leak in (masked[1], 0), (keys[0], 1):  # a fresh key, or the old key by itself
        tap_judge = judged_tap(code, rng, 2)
        tap_judge.compare(
            Capture(0, [1, 1], np.array([[masked[0]], [second]]), keys[:0]), [*messages]
        )
        assert tap_judge.taps(Counter())[0].measured == leak


@pytest.mark.parametrize(("trials", "chance"), [(30, 0.5), (200, 0.2), (500, 1 / 256)])
def test_the_surprise_never_overstates_the_exact_binomial_tail(trials, chance):
    exact = [comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)]
    bits = statistics.surprise_bits(np.arange(trials + 1), trials, np.array(chance))
    for hits in range(trials + 1):
        tail = sum(exact[hits:]) if hits >= trials * chance else sum(exact[: hits + 1])
        assert tail <= 2 ** -bits[hits] * (1 + 1e-9) + 1e-300
    assert bits[-1] == pytest.approx(-trials * np.log2(chance))
