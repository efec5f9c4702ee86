"""Bugs in sources and relays that all decode perfectly, and sound nodes that look unusual.

They fit `masked_pair`: each source sends m + k and k, and the relay adds up each kind.
"""

import os
import random

import numpy as np

import snfc

MASKS = {"e1": "m + k", "e2": "k", "e3": "m + k", "e4": "k", "e5": "e1 + e3", "e6": "e2 + e4"}


def masked_pair(field):
    code = snfc.Code(field=field, key_symbols={"s1": 1, "s2": 1}, edges=MASKS)
    return snfc.networks.tree(1, 2, 2, field=field), code


def uniform(node, count):
    return np.random.default_rng().integers(0, node.field.order, count)


def relay(choose):
    """A relay that pads the sum with `choose(self, the right pad, s2's message, generations)`."""

    class Padding(snfc.Relay):
        done = 0

        def encode(self, received):
            f, (e1, e2, e3, e4) = self.field, (received[edge][0] for edge in self.incoming)
            pad, numbers = f.add(e2, e4), self.done + np.arange(len(e1))
            self.done += len(e1)
            total = f.sub(f.add(e1, e3), pad)
            chosen = np.asarray(choose(self, pad, f.sub(e3, e4), numbers)).astype(e1.dtype)
            return {"e5": f.add(total, chosen), "e6": chosen}

    return Padding


def source(choose):
    """A source whose keys are `choose(self, sound keys, its message, generations)`."""

    class Keying(snfc.Source):
        done = 0

        def encode(self, messages, received):
            self.message = messages[0].astype(np.int64)
            return super().encode(messages, received)

        def keys(self, generations):
            numbers, sound = self.done + np.arange(generations), uniform(self, generations)
            self.done += generations
            return np.asarray(choose(self, sound, self.message, numbers))[None] % self.field.order

    return Keying


def kept(node, make):
    """Something that a node makes once in each life."""
    if "kept" not in vars(node):
        node.kept = make()
    return node.kept


def drawn(generator):
    """A source that draws from a NumPy generator, made once in each life."""
    return source(lambda s, k, m, n: kept(s, generator).integers(0, s.field.order, len(k)))


def hashed(values):
    return (values.astype(np.uint64) + np.uint64(7)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(
        33
    )


def congruential(node, count):
    state, keys = kept(node, lambda: [int(uniform(node, 1)[0])]), []
    for _ in range(count):
        state[0] = (state[0] * 1103515245 + 12345) % 2**31
        keys.append(state[0])
    return keys


def fibonacci(node, count):
    keys = kept(node, lambda: uniform(node, 17).tolist())
    for _ in range(count):
        keys.append((keys[-5] + keys[-17]) % node.field.order)
    return keys[-count:]


def in_step():
    """Two sources that draw the same keys as each other, and new ones in each life."""
    seeds = {name: iter(range(1, 9)) for name in ("s1", "s2")}
    entropy = random.getrandbits(64)

    def keys(s, k, m, n):
        generator = kept(s, lambda: np.random.default_rng([entropy, next(seeds[s.name])]))
        return generator.integers(0, s.field.order, len(k))

    return dict.fromkeys(seeds, source(keys))


RELAY_BUGS = {
    "a message as the pad, but for the first of each block": (
        "departure", lambda r, p, m, n: np.where(n == n[0], p, m)),
    "a message as the pad in every other generation": (
        "departure", lambda r, p, m, n: np.where(n % 2, m, p)),
    "a message as the pad, one generation late": ("departure", lambda r, p, m, n: np.roll(m, 1)),
    "a message cubed as the pad": (
        "departure", lambda r, p, m, n: r.field.mul(m, r.field.mul(m, m))),
    "one bit of a message in the pad": (
        "departure", lambda r, p, m, n: np.minimum(p >> 1 << 1 | m & 1, r.field.order - 1)),
    "each pad twice": ("departure", lambda r, p, m, n: p[(n - n[0]) // 2 * 2]),
    "one wrong pad in the whole run": (
        "departure", lambda r, p, m, n: np.where(n == 7777, p == 0, p)),
    "no pad after 9,000 generations": ("departure", lambda r, p, m, n: p * (n < 9000)),
    "no pad in the first 500 generations": ("departure", lambda r, p, m, n: p * (n >= 500)),
    "a constant pad": ("departure", lambda r, p, m, n: np.ones_like(p)),
    "no pad": ("leak", lambda r, p, m, n: 0 * p),
    "a message as the pad": ("leak", lambda r, p, m, n: m),
}  # fmt: skip

SOURCE_BUGS = {
    "zero keys": ("constant", lambda s, k, m, n: 0 * k),
    "one key for good": ("constant", lambda s, k, m, n: 0 * k + kept(s, lambda: k[0])),
    "half the range": ("bias", lambda s, k, m, n: k % (s.field.order // 2 + 1)),
    "an even key": ("bias", lambda s, k, m, n: k & ~1),
    "no key in one generation of twenty": ("bias", lambda s, k, m, n: k * (n % 20 > 0)),
    "each key twice": ("repeat", lambda s, k, m, n: k[(n - n[0]) // 2 * 2]),
    "a pad of 10,007 keys, over and over": (
        "repeat", lambda s, k, m, n: kept(s, lambda: uniform(s, 10_007))[n % 10_007]),
    "seeded anew for each block": ("repeat", lambda s, k, m, n: np.random.default_rng(
        kept(s, lambda: random.getrandbits(64))).integers(0, s.field.order, len(k))),
    "a fixed seed": ("restart", lambda s, k, m, n: kept(
        s, lambda: np.random.default_rng(42)).integers(0, s.field.order, len(k))),
    "the message as the key": ("messages", lambda s, k, m, n: m),
    "a hash of the message": ("messages", lambda s, k, m, n: hashed(m)),
    "the message before as the key": ("messages", lambda s, k, m, n: np.roll(m, 1)),
    "the message as the key in one generation of twenty": (
        "messages", lambda s, k, m, n: np.where(n % 20, k, m)),
    "a counter": ("linear", lambda s, k, m, n: n + kept(s, lambda: k[0])),
    "a lagged Fibonacci generator": ("linear", lambda s, k, m, n: fibonacci(s, len(k))),
}  # fmt: skip

SOUND = {
    "os.urandom": {"s1": source(
        lambda s, k, m, n: np.frombuffer(os.urandom(8 * len(k)), "u8") % s.field.order)},
    "an unseeded PCG": dict.fromkeys(("s1", "s2"), drawn(np.random.default_rng)),
    "a key plus the message": {"s2": source(lambda s, k, m, n: k + m)},
    "the plain classes": {"s1": snfc.Source, "v1": snfc.Relay, "t": snfc.Sink},
    "a relay that adds a message to the pad": {"v1": relay(lambda r, p, m, n: r.field.add(p, m))},
}  # fmt: skip
