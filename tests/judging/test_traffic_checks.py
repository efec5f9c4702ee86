"""The parts from which traffic is judged, against counting and the textbook's formulas."""

import itertools
import math

import numpy as np
import pytest

from snfc.coding._algebra.fields import finite_field
from snfc.coding._checks import statistics
from snfc.coding._checks.attack import Attacks, SparseEncoder, plan_attack
from snfc.coding._checks.conformance import NodeMap
from snfc.coding._checks.keys import TappedKeys
from snfc.coding._checks.samples import Differences, Pool, centred
from snfc.coding._model.binding import bind
from support.in_memory import Q, carried, drawn, pair

F3, F5 = finite_field(3), finite_field(5)


def every(order, rows):
    """All columns of so many rows."""
    return np.array(list(itertools.product(range(order), repeat=rows)), np.uint8).T


@pytest.mark.parametrize("chance", [0.5, 0.1])
def test_surprise_is_chernoffs_bound_and_never_overstates(chance):
    exact = [math.comb(40, k) * chance**k * (1 - chance) ** (40 - k) for k in range(41)]
    for hits, bits in enumerate(statistics.surprise_bits(np.arange(41), 40, np.array(chance))):
        best = math.comb(40, hits) * (hits / 40) ** hits * (1 - hits / 40) ** (40 - hits)
        assert 2**-bits == pytest.approx(exact[hits] / best, rel=1e-9, abs=0)
        assert min(sum(exact[hits:]), sum(exact[: hits + 1])) <= 2**-bits * 1.000001
    assert statistics.surprise_bits(np.arange(2), 1, np.array(0.5)).tolist() == [1, 1]
    assert statistics.surprise_bits(np.array(0), 0, np.array(chance)) == 0


def test_the_risks_add_up_to_one_in_a_million():
    for eavesdroppers, repeats in (1, 1), (3, 7):
        each = 2 ** -statistics.risk_bits(eavesdroppers, repeats)
        assert each * eavesdroppers * repeats * 12 == pytest.approx(1e-6)
    assert statistics.risk_bits(0, 0) == statistics.risk_bits(1, 1)
    assert sum(2 ** -statistics.look_bits(k) for k in range(1, 100)) == pytest.approx(0.99)
    assert [statistics.rank_margin(q, 20) for q in (2, 5, 256, 2**31 - 1)] == [20, 9, 3, 1]


@pytest.mark.parametrize("seed", range(12))
def test_a_node_conforms_exactly_if_some_keys_give_its_outputs(seed):
    known, keyed = drawn(seed, 3, 2, field=3), drawn(seed + 50, 3, seed % 4, field=3)
    traffic = every(3, 5)
    rests = (traffic[2:] - known @ traffic[:2]) % 3
    possible = {tuple(keyed @ keys % 3) for keys in itertools.product(range(3), repeat=seed % 4)}
    sound = np.array([tuple(rest) in possible for rest in rests.T])
    given = NodeMap(F3, known.astype(np.uint8), keyed.astype(np.uint8))
    for found in given, NodeMap.fitted(F3, traffic[:, sound], 2):
        keys, mismatches = found.check(list(traffic))
        assert np.array_equal(sum((m.wrong for m in mismatches), np.zeros(243)) == 0, sound)
        assert 3**found.keys == len(possible)
        rebuilt = (found.known.astype(int) @ traffic[:2] + found.keyed.astype(int) @ keys) % 3
        assert np.array_equal(rebuilt[:, sound], traffic[2:, sound])
        assert all(np.array_equal(m.expected, rebuilt[m.row]) for m in mismatches)


def test_a_pool_keeps_copies_of_the_first_generations():
    pool, block = Pool(5), np.arange(4)
    for part in block, block + 10, block + 20:
        assert pool.full == (part[0] == 20)
        pool.add(part, -part)
        part[:] = 99 if part is not block else part
    assert [a.tolist() for a in pool.arrays()] == [[0, 1, 2, 3, 10], [0, -1, -2, -3, -10]]


def test_differences_are_of_neighbouring_blocks_as_far_as_both_go():
    differences = Differences(F5, 4)
    for block in [1, 2, 3], [2, 0], [4, 4, 4], [0, 1, 2]:
        differences.add(F5.array([block]))
    assert differences.pool.arrays()[0].tolist() == [[1, 3, 2, 4]]
    assert centred(F5, F5.array([[2, 2, 0, 3]])).tolist() == [[0, 3, 1]]


def key_alarms(*blocks, field=Q, edges=(0, 3), caution=(), **problem):
    """The alarms on e1 and e4 for some blocks of keys."""
    code = bind(*pair(blocks[0].shape[1], field, **problem))
    tests = TappedKeys(code, list(edges), 1)
    for number, keys in enumerate(blocks):
        messages = drawn(1000 + number, *keys.shape, field=field)
        symbols = carried(messages, keys, field)[list(edges)].astype(code.field.dtype)
        tests.add(symbols, list(messages.reshape(-1, keys.shape[2]).astype(code.field.dtype)))
    return tests.alarms(*caution)


@pytest.mark.parametrize("field", [2, 5, 17, 37, Q])
def test_sound_keys_raise_no_alarm(field):
    assert not key_alarms(*drawn(0, 2, 2, 2, 10_000, field=field), field=field)


BIASES = {
    "one in a hundred is zero": lambda keys: keys * (np.arange(len(keys)) % 100 > 0),
    "the top sixteenth is missing": lambda keys: keys % (Q - Q // 16),
}


@pytest.mark.parametrize("bias", BIASES)
@pytest.mark.parametrize(("source", "row"), [(0, 0), (1, 1)])
def test_a_bias_in_one_row_is_found_on_its_edge(bias, source, row):
    keys = drawn(0, 2, 2, 1000)
    keys[source, row] = BIASES[bias](keys[source, row])
    words = f"the keys on e{3 * source + 1} (drawn by s{source + 1}) are biased"
    assert key_alarms(keys[..., :500], keys[..., 500:]) == {3 * source: words}
    assert not key_alarms(keys, caution=[100])


def test_keys_that_span_too_little_are_found_as_soon_as_that_is_no_chance():
    keys = drawn(0, 2, 2, 5)  # two rows, one for the mean and two for 25 bits
    keys[1, 1] = (2 * keys[1, 0] + 1) % Q
    assert key_alarms(keys) == {3: "the keys on e4 (drawn by s2) are zero or constant"}
    assert not key_alarms(keys[..., :4])


def test_an_edge_without_keys_raises_no_alarm_about_them():
    keys = drawn(0, 2, 1, 200) * [[[0]], [[1]]]
    assert not key_alarms(keys, rows={"e1": [1, 0]})
    assert list(key_alarms(0 * keys, rows={"e1": [1, 0]})) == [3]


@pytest.mark.parametrize(
    ("edges", "leak", "keyed"),
    [((0,), 0, True), ((0, 2), 0, True), ((1,), 0, True), ((5,), 0, False), ((3, 5), 0, True),
     ((0, 1), 1, False), ((0, 1, 2, 3), 2, False)],
)  # fmt: skip
def test_an_attack_is_always_right_about_a_leak_and_otherwise_by_chance(edges, leak, keyed):
    code = bind(*pair(1, 5, rows={"e6": [0, 0, 0, 0]}))
    messages, keys = every(5, 4).reshape(2, 2, 1, -1)
    heard = carried(messages, keys, 5)
    heard[5] = 0
    attack, guesses = plan_attack(code, edges), Attacks(code, [edges]).guess(dict(enumerate(heard)))
    right = (attack.claim.astype(int) @ messages[:, 0] % 5 == guesses).all(axis=0)
    assert (attack.leak, attack.keyed, len(attack.claim)) == (leak, keyed, leak or 1)
    assert right.mean() == (1 if leak else 1 / 5)
    if 0 in edges:
        assert right[~keys.any(axis=(0, 1))].all()  # it would notice zero keys


def test_a_matrix_of_zeros_gives_zeros():
    assert SparseEncoder(F5, F5.zeros(2, 1))(F5.array([[1, 2]])).tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(("size", "alarm"), [(32, False), (33, True)])
def test_a_bias_is_an_alarm_as_soon_as_it_is_rarer_than_its_share_of_the_risk(size, alarm):
    """One zero is 25.6 or 26.5 bits of surprise. Three counts, on two sides, set a bar of 26.1."""
    keys = np.ones((2, 1, size), int)
    keys[..., 0] = 0
    assert bool(key_alarms(keys, field=2, edges=[1])) == alarm


def test_an_attack_passes_over_an_edge_that_carries_nothing():
    assert plan_attack(bind(*pair(rows={"e1": [0, 0]})), (0, 1)).keyed
