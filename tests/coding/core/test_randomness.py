"""Broken key generators are told apart, and sound ones pass."""

import itertools
import math
import random
import tracemalloc
import zlib

import galois
import numpy as np
import pytest

from snfc.coding._algebra.fields import finite_field
from snfc.coding._checks import key_patterns
from snfc.coding._checks.randomness import KeyTests

M31, P63 = 2**31 - 1, 2**63 - 25
FIELDS = (2, 5, 9, 256, 65521, 2**16, M31, P63)
BINARY, WIDE, LARGE = (2, 256, 2**16), FIELDS[3:], (M31, P63)
TYPICAL = (("random", 50_000), ("fixed-0", 12_000), ("fixed-1", 12_000), ("restart", 4_000))
GALLERY = {}


class Node:
    """One start of a source. A bug is a function of it and the block's messages."""

    def __init__(self, field, rows, seed):
        self.field, self.q, self.rows, self.seed = field, field.order, rows, seed
        self.rng, self.at, self.kept = np.random.default_rng(seed), 0, None

    def fresh(self, m):
        return self.field.random(self.rng, self.rows, m.shape[1])

    def keep(self, make):
        if self.kept is None:
            self.kept = make()
        return self.kept

    def take(self, m, make, by_rows=True):
        """The next values of an iterator, modulo q, in either layout."""
        values = [v % self.q for v in itertools.islice(self.keep(make), self.rows * m.shape[1])]
        values = np.array(values, self.field.dtype)
        return values.reshape(self.rows, -1) if by_rows else values.reshape(-1, self.rows).T

    def cycle(self, m, period, lead=0):
        table = self.keep(lambda: self.field.random(self.rng, self.rows, lead + period))
        at = self.at + np.arange(m.shape[1])
        return table[:, np.where(at < lead, at, lead + (at - lead) % period)]

    def seeded(self, m, seed, skip=0):
        def make():
            rng = np.random.default_rng(seed)
            return iter(self.field.random(rng, 100_000 * self.rows + skip)[skip:].tolist())

        return self.take(m, make)

    def sometimes(self, m, share, value):
        return np.where(self.rng.random(m.shape[1]) < share, value, self.fresh(m))

    def during(self, m, first, length, value):
        at = self.at + np.arange(m.shape[1])
        return np.where((at >= first) & (at < first + length), value, self.fresh(m))


def run(order, bugs, rows=1, plan=TYPICAL, blocks=(700, 4096, 1, 2500), **options):
    """The alarms of a run in which each source has one of `bugs`."""
    field, seed = finite_field(order), options.get("seed", 0)
    rng, names = np.random.default_rng([seed, 99]), [f"s{i + 1}" for i in range(len(bugs))]
    tests = KeyTests(field, dict.fromkeys(names, rows), options.get("risk", 4e-7))
    nodes = [Node(field, rows, 1000 * seed + i + 1) for i in range(len(bugs))]
    lengths, raised = itertools.cycle(blocks), set()
    for stretch, left in plan:
        if stretch == "restart":
            nodes, stretch = [Node(field, rows, n.seed + 500) for n in nodes], "random"
            lengths = itertools.cycle([length + 3 for length in blocks])
            for name in names:
                tests.restart(name)
        held = field.random(rng, len(bugs), rows, 1) * field.dtype.type(stretch != "fixed-0")
        while left:
            size = min(left, next(lengths))
            keys, known, incoming = {}, {}, field.random(rng, 1, size)
            for name, node, bug, value in zip(names, nodes, bugs, held, strict=True):
                m = field.random(rng, rows, size) if stretch == "random" else value.repeat(size, 1)
                node.incoming, node.others = incoming, keys
                keys[name] = np.broadcast_to(bug(node, m), m.shape).astype(field.dtype)
                known[name], incoming = np.vstack([m, incoming]), field.add(m, keys[name])[:1]
                node.at += size
            tests.add(keys, known, stretch)
            left -= size
            if options.get("watch"):
                assert raised <= (raised := {alarm.node for alarm in tests.alarms()})
    tests.flush()
    return tests.alarms()


def causes(alarms):
    assert all(alarm.text.startswith(f"{alarm.node} ") and "?" in alarm.text for alarm in alarms)
    return {alarm.node: alarm.cause for alarm in alarms}


def iterate(step, state, shift=0):
    while True:
        state = step(state)
        yield state >> shift


def xorshift(x):
    x ^= x << 13 & 0xFFFFFFFF
    x ^= x >> 17
    return x ^ x << 5 & 0xFFFFFFFF


def c_rand(seed):
    state = np.random.default_rng(seed).integers(0, 2**32, 31).tolist()
    while True:
        state = [*state[1:], (state[0] + state[-3]) % 2**32]
        yield state[-1] >> 1


def calls(function, *arguments):
    return (function(*arguments) for _ in itertools.count())


def hashed(s, m):
    x = (m.astype(np.uint64) + 12) * 0x9E3779B97F4A7C15
    x = (x ^ x >> 31) * 0xBF58476D1CE4E5B9
    return (x ^ x >> 29) % s.q


def previous(s, m):
    joined = np.hstack([s.keep(lambda: s.fresh(m)[:, :1]), m])
    s.kept = joined[:, -1:]
    return joined[:, :-1]


def reseeded(s, m, seed):
    return s.field.random(np.random.default_rng(seed), *m.shape)


def with_column(keys, column, value):
    keys[:, column] = value
    return keys


def stretched(s, m):
    keys = s.fresh(m)
    derived = s.field.mul(np.roll(keys, 1, 1), s.field.array([[12345]]))
    return np.where(np.arange(m.shape[1]) % 2, derived, keys)


def twister(s, m, dtype):
    return s.keep(lambda: np.random.RandomState(s.seed)).randint(0, s.q, m.shape, dtype)


def bug(cause, name, function, fields=FIELDS):
    GALLERY[name] = cause, function, fields


bug("constant", "zero", lambda s, m: 0)
bug("constant", "drawn once", lambda s, m: s.cycle(m, 1))
bug("constant", "nearly zero", lambda s, m: s.sometimes(m, 0.99, 0))
bug("constant", "one row", lambda s, m: np.vstack([s.fresh(m)[1:], np.ones_like(m[:1])]))
bug("bias", "two values", lambda s, m: s.fresh(m) % 2, FIELDS[1:])
bug("bias", "a byte", lambda s, m: s.fresh(m) % 256, FIELDS[4:])
bug("bias", "lower half", lambda s, m: s.fresh(m) // 2, FIELDS[1:])
bug("bias", "even", lambda s, m: s.fresh(m) >> 1 << 1, FIELDS[1:])
bug("bias", "skewed bit", lambda s, m: s.sometimes(m, 0.1, s.fresh(m) >> 1 << 1))
bug("bias", "never zero", lambda s, m: s.rng.integers(1, s.q, m.shape), (5, 9, 256))
bug("bias", "often zero", lambda s, m: s.sometimes(m, 0.3, 0))
bug("bias", "one value", lambda s, m: s.sometimes(m, 0.01, 77), WIDE)
bug("bias", "float32", lambda s, m: s.rng.random(m.shape, "f4") * np.float32(s.q), LARGE)
bug("bias", "triangular", lambda s, m: s.fresh(m) // 2 + s.fresh(m) // 2, WIDE)
bug("bias", "stuck briefly", lambda s, m: s.during(m, 30_000, 150, 1), FIELDS[1:])
bug("bias", "stuck a while", lambda s, m: s.during(m, 30_000, 5_000, 0))
bug("bias", "small briefly", lambda s, m: s.during(m, 30_000, 300, s.fresh(m) % 16), WIDE)
bug("bias", "last is zero", lambda s, m: with_column(s.fresh(m), -1, 0), WIDE)
bug("bias", "first is fixed", lambda s, m: with_column(s.fresh(m), 0, 99), WIDE)
bug("repeat", "used twice", lambda s, m: s.fresh(m).repeat(2, 1)[:, : m.shape[1]])
bug("repeat", "used 20 times", lambda s, m: s.fresh(m).repeat(20, 1)[:, : m.shape[1]])
bug("repeat", "lag 37", lambda s, m: np.where(s.fresh(m) % 2, k := s.fresh(m), np.roll(k, 37, 1)))
bug("repeat", "period 7", lambda s, m: s.cycle(m, 7), FIELDS[1:])
bug("repeat", "period 100", lambda s, m: s.cycle(m, 100))
bug("repeat", "period 9,999", lambda s, m: s.cycle(m, 9_999))
bug("repeat", "period 55,000", lambda s, m: s.cycle(m, 55_000))
bug("repeat", "late period", lambda s, m: s.cycle(m, 20_000, lead=15_000))
bug("repeat", "seeded in each call", lambda s, m: reseeded(s, m, 5))
bug("repeat", "seeded by the clock", lambda s, m: reseeded(s, m, [s.seed, s.at // 9_000]))
bug("repeat", "pool of 30", lambda s, m: s.rng.choice(reseeded(s, np.eye(30), 1)[0], m.shape), WIDE)
bug("repeat", "pool", lambda s, m: s.rng.choice(reseeded(s, np.eye(70), 1).flat, m.shape), WIDE[1:])
bug("restart", "fixed seed", lambda s, m: s.seeded(m, 42))
bug("messages", "the message", lambda s, m: m)
bug("messages", "affine", lambda s, m: s.field.add(s.field.neg(m), np.ones_like(m)))
bug("messages", "incoming", lambda s, m: s.field.add(s.incoming, m))
bug("messages", "hash", hashed, FIELDS[1:])
bug("messages", "previous", previous)
bug("messages", "hash of previous", lambda s, m: hashed(s, previous(s, m)), FIELDS[1:])
bug("messages", "one bit", lambda s, m: (s.fresh(m) >> 1 << 1 | m & 1).clip(max=s.q - 1), WIDE)
bug("messages", "message in 1%", lambda s, m: s.sometimes(m, 0.01, m), WIDE)
bug("messages", "message first", lambda s, m: with_column(s.fresh(m), 0, m[:, 0]), WIDE)
bug("messages", "seeded by them", lambda s, m: reseeded(s, m, zlib.crc32(m[:, :99].tobytes())))
bug("messages", "zero unmasked", lambda s, m: s.fresh(m) * (m != 0))
bug("linear", "counter", lambda s, m: s.take(m, itertools.count), FIELDS[1:])
bug(
    "linear",
    "LCG modulo q",
    lambda s, m: s.take(m, lambda: iterate(lambda x: (75 * x + 74) % s.q, 1), by_rows=False),
    WIDE,
)
bug(
    "linear",
    "LCG modulo 2^31",
    lambda s, m: s.take(m, lambda: iterate(lambda x: (1103515245 * x + 12345) % 2**31, 1)),
    (256, 2**16, M31),
)
bug("linear", "every other key derived", stretched, LARGE)
bug("linear", "xorshift", lambda s, m: s.take(m, lambda: iterate(xorshift, s.seed)), BINARY)
bug("linear", "C's rand", lambda s, m: s.take(m, lambda: c_rand(s.seed)), FIELDS[:-1])
bug(
    "linear",
    "randrange",
    lambda s, m: s.take(m, lambda: calls(random.Random(s.seed).randrange, s.q), by_rows=False),
    (65521, *LARGE),
)
bug("linear", "randint", lambda s, m: twister(s, m, np.int64), (2, *WIDE))
bug("linear", "randint with a dtype", lambda s, m: twister(s, m, s.field.dtype), WIDE)


@pytest.mark.parametrize("name", GALLERY)
def test_each_bug_is_given_its_cause(name):
    cause, function, fields = GALLERY[name]
    turn = list(GALLERY).index(name)
    order, rows = fields[turn % len(fields)], 3 if turn % 3 == 0 else 1
    alarms = run(order, [function], rows, watch=turn % 5 == 0)
    assert causes(alarms) == {"s1": cause}, (order, rows, alarms)


@pytest.mark.parametrize("order", FIELDS)
def test_sound_keys_pass_even_with_the_message_added(order):
    bugs = [Node.fresh, lambda s, m: s.field.add(s.fresh(m), m)]
    assert run(order, bugs, 1 + (order == 256), (*TYPICAL, ("real", 9_000))) == []


def test_false_alarms_stay_within_a_large_risk():
    plan = (("random", 1_500), ("fixed-0", 300), ("restart", 300))
    runs = [run(FIELDS[n % 8], [Node.fresh] * 2, 1, plan, risk=0.05, seed=n) for n in range(40)]
    assert sum(map(bool, runs)) <= 2


@pytest.mark.parametrize("order", [2, 256, M31])
def test_equal_key_rows_are_a_repeat(order):
    (alarm,) = run(order, [lambda s, m: s.fresh(m)[[0, 1, 0]]], 3, [("random", 500)])
    assert alarm.cause == "repeat"
    assert "key rows 1 and 3" in alarm.text


@pytest.mark.parametrize("order", [2, 9, 256, P63])
@pytest.mark.parametrize(
    "second",
    [
        lambda s, m: s.seeded(m, 1),
        lambda s, m: s.seeded(m, 1, skip=3),
        lambda s, m: s.seeded(m, 1, skip=17_000),
        lambda s, m: s.field.sub(np.ones_like(m), s.others["s1"]),
        lambda s, m: s.sometimes(m, 0.5, s.others["s1"]),
    ],
    ids=["same", "offset", "far offset", "affine", "half"],
)
def test_shared_keys_name_both_nodes(order, second):
    plan = (("random", 20_000), ("fixed-0", 1_000), ("restart", 1_000))
    alarms = run(order, [lambda s, m: s.seeded(m, 1), second, Node.fresh], plan=plan)
    assert causes(alarms) == {"s1": "shared", "s2": "shared"}
    assert "s2" in alarms[0].text


def test_keys_that_sum_to_zero_are_shared():
    bugs = [Node.fresh, Node.fresh, lambda s, m: s.field.add(*s.others.values()), Node.fresh]
    alarms = run(5, bugs, plan=[("random", 300)])
    assert causes(alarms) == dict.fromkeys(["s1", "s2", "s3"], "shared")


def test_related_keys_are_found_among_many_sources():
    bugs = [Node.fresh] * 139 + [lambda s, m: s.field.neg(s.others["s1"])]
    assert causes(run(65521, bugs, plan=[("random", 40)])) == {"s1": "shared", "s140": "shared"}


def test_a_sender_is_not_blamed_for_a_node_that_copies_its_symbols():
    assert causes(run(256, [Node.fresh, lambda s, m: s.incoming])) == {"s2": "messages"}


@pytest.mark.parametrize("name", ["fixed seed", "seeded in each call", "counter", "previous"])
@pytest.mark.parametrize("rows", [1, 2])
def test_tiny_blocks(name, rows):
    cause, function, _ = GALLERY[name]
    plan = (("random", 900), ("restart", 300))
    alarms = run(256, [function, Node.fresh], rows, plan, (2, 9, 5), watch=True)
    assert causes(alarms) == {"s1": cause}


@pytest.mark.parametrize(
    ("order", "function", "cause"),
    [
        (256, lambda s, m: s.during(m, 5_000_000, 200, s.fresh(m) % 16), "bias"),
        (256, lambda s, m: s.during(m, 5_000_000, 200, m), "messages"),
        (256, lambda s, m: s.cycle(m, 1_500_001, lead=2_000_000), "repeat"),
        (5, lambda s, m: s.rng.integers(0, 256, m.shape) % 5, "bias"),
        (65521, lambda s, m: s.rng.integers(0, 2**16, m.shape) % s.q, "bias"),
        (65521, lambda s, m: s.rng.integers(1, s.q, m.shape), "bias"),
    ],
    ids=["brief", "brief copy", "period", "byte % 5", "word % q", "never zero"],
)
def test_what_only_a_long_run_shows(order, function, cause):
    alarms = run(order, [function], plan=[("random", 6_000_000)], blocks=[300_000])
    assert causes(alarms) == {"s1": cause}


def test_a_late_period_is_found_in_several_rows():
    bugs = [lambda s, m: s.cycle(m, 400_001, lead=1_600_000)]
    alarms = run(256, bugs, 3, plan=[("random", 2_700_000)], blocks=[100_000, 7_001])
    assert causes(alarms) == {"s1": "repeat"}


def test_memory_is_flat():
    field, rng = finite_field(256), np.random.default_rng(1)
    tests, held = KeyTests(field, {"s": 1}, 1e-6), []
    tracemalloc.start()
    try:
        for _ in range(10):
            tests.add({"s": field.random(rng, 1, 1 << 21)}, {"s": field.zeros(0, 1 << 21)}, "real")
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[3] < 50_000
    assert tests.alarms() == []


def test_linear_complexity_agrees_with_galois():
    rng = np.random.default_rng(3)
    for order in range(1, 30):
        taps, bits = np.append(1, rng.integers(0, 2, order - 1)), [1] * order
        while len(bits) < 75:
            bits.append(int(taps @ bits[-order:]) % 2)
        expected = galois.berlekamp_massey(galois.GF2(bits)).degree
        assert key_patterns.linear_complexity(key_patterns.pack(np.array(bits)), 75) == expected


@pytest.mark.parametrize("order", [1_023, 1_600, 2_990])
def test_long_recurrences_are_measured_exactly(order):
    """1 / f has the complexity of f's degree, and a late wrong bit raises that beyond half."""
    divisor, rest, bits = 1 << order | random.Random(order).getrandbits(order) | 1, 1, 0
    for _ in range(6_000):
        rest <<= 1
        bits = bits << 1 | rest >> order
        rest = min(rest, rest ^ divisor)
    assert key_patterns.linear_complexity(bits, 6_000) == order
    assert key_patterns.linear_complexity(bits ^ 1, 6_000) is None


def test_linear_complexity_has_its_known_distribution():
    found = [key_patterns.linear_complexity(bits, 11) for bits in range(2**11)]
    assert [found.count(order) for order in range(6)] == [1, 2, 8, 32, 128, 512]


@pytest.mark.parametrize("chance", [0.5, 0.2, 1 / 256])
def test_looks_spend_no_more_than_their_risk(chance):
    """By the exact binomial probability of every count at which a look would speak."""
    spent = 0
    for hits in range(301):
        looks = key_patterns.Looks(0.05)
        spoke = sum(bool(looks.outlier(np.array([hits]), 300, chance)) for _ in range(30))
        spent += spoke * math.comb(300, hits) * chance**hits * (1 - chance) ** (300 - hits)
    assert 0.001 < spent <= 0.05


def test_bad_blocks_are_refused():
    field = finite_field(5)
    tests, good = KeyTests(field, {"s": 2, "keyless": 0}, 1e-6), {"s": field.zeros(2, 4)}
    with pytest.raises(ValueError, match="no stretch"):
        tests.add(good, good, "fixed")
    with pytest.raises(ValueError, match="needs 2 rows"):
        tests.add({"s": field.zeros(1, 4)}, good, "real")
    with pytest.raises(ValueError, match="uint8"):
        tests.add({"s": np.zeros((2, 4), int)}, good, "real")
    with pytest.raises(ValueError, match="not among"):
        tests.restart("t")
    with pytest.raises(ValueError, match="risk"):
        KeyTests(field, {}, 0)
