"""The slower tests of keys: patterns in a sample of consecutive generations.

Every test is one or more looks, which `Looks` charges to the risk, and holds to the same rule: it
speaks only of an event that a bound shows to be rare for uniform, independent keys. Whatever it
does after that only names the cause, and needs no rigour.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.statistics import look_bits, rank_margin, surprise_bits

TWISTER_KEYS = 41_000  # twice the 19,937 bits of the Mersenne Twister's state, and a margin
_LAGS = 64
_ORDER = 12  # the longest recurrence over the field that is looked for
_SHORT_BITS = 1_400  # enough for a recurrence of one bit with about 650 terms
_KNOWN_ROWS = 32  # the known rows that one sample compares; the next sample takes the next ones
_SAMPLED_KEY_ROWS = 256  # a sample may be too short to show a relation among more
WIDEST = 1_024  # rows that are reduced together; more would hold up a run for many seconds
_DELAYS = 3  # keys are compared with what was known in their generation and the two before
_FEEDBACKS = ((1, 2), (3, 31), (5, 17), (7, 10), (24, 55), (34, 55), (37, 100), (273, 607))
# Bits that sum to zero in the Mersenne Twister's 32-bit outputs, as a mask for each lag. They are
# the shortest such relations among all bits, the top 12 and the low 16, found by elimination.
_WHOLE_WORDS = {0: 0x400012, 396: 1, 623: 1}
_TOP_BITS = {0: 0x20000000, 792: 0x8100000, 1246: 0x8100000}
_LOW_BITS = {0: 0x9000, 396: 0x4802, 623: 0x4802, 792: 1, 1246: 1}


class Rank(IntEnum):
    """Kinds of finding. An earlier one explains the later ones, or matters more."""

    CONSTANT = auto()
    RECURRENCE = auto()  # a counter also has a period
    DEPENDENCE = auto()  # a hash of the message is also biased
    ROWS = auto()
    REUSE = auto()  # a short period is also biased, and shows again after a restart
    FIXED_CONSTANT = auto()
    POOL = auto()
    BIAS = auto()  # two nodes with one bias also agree too often
    SHARED = auto()
    HINT = auto()  # what a bias alone could produce
    FIXED = auto()  # anything else on fixed messages
    RESTART = auto()
    TWISTER = auto()


class Finding(NamedTuple):
    rank: Rank
    cause: str
    text: str  # follows the node's name


class Looks:
    """Any number of looks that are wrong with probability at most `risk` in all."""

    def __init__(self, risk: float) -> None:
        self._bits, self._count = -math.log2(risk), 0

    def bar(self, events: int = 1) -> float:
        """Take a look at this many events: each must have probability below 2^-bar."""
        self._count += 1
        return self._bits + look_bits(self._count) + math.log2(max(1, events))

    def outlier(
        self, hits: Array, trials: Array | int, chance: Array | float, among: int = 1
    ) -> tuple[int, ...] | None:
        """The index of the binomial count that is furthest out, if it is too far on either side.

        Each count may be the most extreme of `among`.
        """
        bar = self.bar(2 * hits.size * among)
        mean = np.multiply(trials, chance)
        # Chi-square is at least the divergence, so that most looks need no logarithm.
        suspect = np.square(hits - mean) > bar * math.log(2) * mean * (1 - chance)
        if not suspect.any():
            return None
        count, size, share = (a[suspect] for a in np.broadcast_arrays(hits, trials, chance))
        bits = size * surprise_bits(count / size, 1, share)
        if bits.max() <= bar:
            return None
        return tuple(np.argwhere(suspect)[bits.argmax()].tolist())


def count(events: Array) -> Array:
    """How many are true along the last axis."""
    total: Array = np.bitwise_count(np.packbits(events, axis=-1)).sum(axis=-1, dtype=np.int64)
    return total


def exceeds(hits: float, control: float) -> bool:
    """Whether a count is clearly above one that a mere bias would raise just as much."""
    return hits - control > 6 * math.sqrt(hits + control)


def evidence(hits: float, trials: float, chance: float) -> str:
    return f"{int(hits):,} times in {int(trials):,} where {trials * chance:,.1f} are expected"


def in_row(row: int, rows: int) -> str:
    return f" in key row {row + 1}" if rows > 1 else ""


def bit_chance(order: int, bit: int) -> float:
    """The share of the elements in which a bit is set."""
    cycles, rest = divmod(order, 2 << bit)
    return ((cycles << bit) + max(0, rest - (1 << bit))) / order


def pack(bits: Array) -> int:
    """The number with these binary digits, the most significant first."""
    return int.from_bytes(np.packbits(bits).tobytes()) >> (-len(bits) % 8)


def linear_complexity(bits: int, length: int) -> int | None:
    """The order of the shortest recurrence of `length` packed bits, if at most half of `length`.

    This is Berlekamp-Massey in the form of Euclid's algorithm on x^length and the sequence. The
    divisor with a remainder of lower degree than its cofactor ends it.
    """
    a, b, order, dropped = 1 << length, bits, 0, 0
    while b and b.bit_length() + dropped > order:
        if order > dropped + 1024:  # digits below the cofactor's degree decide nothing any more
            a, b, dropped = a >> 512, b >> 512, dropped + 512
        size, before = b.bit_length(), a.bit_length()
        order += before - size
        if 2 * order > length:
            return None
        while (shift := a.bit_length() - size) >= 0:
            a ^= b << shift
        a, b = b, a
    return order


def short_recurrence(bits: int, length: int, looks: Looks, skew: float) -> int | None:
    """The linear complexity of a bit, if chance cannot explain how low it is.

    At most 4^L sequences have complexity L or less, and none is likelier than skew^length.
    """
    longest = (-length * math.log2(skew) - looks.bar()) / 2
    if longest < 1:
        return None
    order = linear_complexity(bits, length)
    return order if order is not None and order <= longest else None


def _period(stream: Array) -> int | None:
    """The distance at which the second half of a stream occurs earlier too."""
    data, half = stream.tobytes(), len(stream) // 2 * stream.itemsize
    found = data.rfind(data[half:], 0, len(data) - stream.itemsize)
    return (half - found) // stream.itemsize if found >= 0 else None


def _sluggish(values: Array, rows: int = 1) -> bool:
    """Whether most values equal the one before: that satisfies recurrences, but is no generator."""
    same = max(np.count_nonzero(values[lag:] == values[:-lag]) for lag in (1, rows))
    return bool(same > 0.75 * (len(values) - rows))


class WideRelations:
    """Linear relations at a node with more rows than a Sample compares, in its first generations.

    A pad of pairwise keys runs over all the node's dealt rows, so no part of them would show it.
    """

    def __init__(self, field: Field, rows: int, known: int, looks: Looks) -> None:
        self._field, self._rows, self._known = field, rows, known
        self._parts: list[Array] = []
        wide = (known > _KNOWN_ROWS or rows > _SAMPLED_KEY_ROWS) and rows + known <= WIDEST
        self._wanted = 1 + known + rows + rank_margin(field.order, looks.bar()) if wide else 0

    def add(self, keys: Array, known: Array) -> Iterator[Finding]:
        if not self._wanted or len(known) != self._known:
            return
        size = min(self._wanted, keys.shape[1])
        ones = np.ones((1, size), self._field.dtype)
        self._parts.append(np.vstack([ones, known[:, :size], keys[:, :size]]))
        self._wanted -= size
        if not self._wanted:
            matrix, self._parts = np.hstack(self._parts), []
            yield from _relations(self._field, matrix, self._rows)


def _relations(field: Field, matrix: Array, rows: int) -> Iterator[Finding]:
    """`matrix` has a row of ones, what the node knew, and last its `rows` of keys."""
    before = len(matrix) - rows
    fresh = sum(index >= before for index in linalg.independent_rows(field, matrix))
    if fresh == rows:
        return
    kernel = linalg.left_kernel(field, np.vstack([matrix[:1], matrix[before:]]))
    if fresh < rows - len(kernel):
        text = "draws keys that are a linear function of its messages, dealt keys or incoming "
        yield Finding(Rank.DEPENDENCE, "messages", text + "symbols: data used as a key?")
    for relation in kernel[:, 1:]:
        if len(related := np.flatnonzero(relation) + 1) > 1:
            text = f"has key rows {related[0]} and {related[-1]} equal or linearly related"
            yield Finding(Rank.ROWS, "repeat", text + ": one draw used for several rows?")


class Sample:
    """Consecutive generations of one node.

    `streams` are as many keys in the orders in which one generator may have made them. Tests that
    cannot afford every row take others at each `turn`.
    """

    def __init__(
        self,
        field: Field,
        keys: Array,
        known: Array,
        streams: Sequence[Array],
        looks: Looks,
        turn: int,
    ) -> None:
        self._field, self._keys, self._looks = field, keys, looks
        self._order, self._bits = field.order, (field.order - 1).bit_length()
        self._rows, self._length = keys.shape
        self._known_rows = np.roll(np.arange(len(known)), -turn * _KNOWN_ROWS)[:_KNOWN_ROWS]
        self._known = known[self._known_rows]
        self._turn = turn
        self._streams = [*streams, keys[turn % self._rows]] if self._rows > 1 else [*streams]

    def findings(self) -> Iterator[Finding]:
        periods = [_period(stream) for stream in self._streams]
        shortest = min(filter(None, periods), default=None)
        for stream, period in zip(self._streams, periods, strict=True):
            yield from self._periodic(stream, period)
            yield from self._lags(stream)
            yield from self._echoes(stream)
            yield from self._recurrences(stream, shortest)
            yield from self._feedback(stream, shortest)
            yield from self._stretched(stream)
            yield from self._twister(stream)
            yield from self._tuples(stream)
        for row in range(self._rows):
            yield from self._values(row)
        yield from self._relations()
        if len(self._known) and self._length > 2 * _DELAYS:
            yield from self._copies()
            yield from self._shared_bits()
            yield from self._functions()

    def _periodic(self, stream: Array, period: int | None) -> Iterator[Finding]:
        rare = len(stream) // 2 * math.log2(self._order) > self._looks.bar(len(stream))
        if rare and period and not _sluggish(stream):
            text = f"repeats its keys with period {period:,}: a buffer or a seed used again?"
            yield Finding(Rank.REUSE, "repeat", text)

    def _lags(self, stream: Array) -> Iterator[Finding]:
        """Equal keys at each small distance."""
        lags = min(_LAGS, len(stream) // 2)
        if not lags:
            return
        trials = len(stream) - lags
        later = np.lib.stride_tricks.sliding_window_view(stream[1:], trials)
        equal = later == stream[:trials]
        hits = count(equal)
        if not (found := self._looks.outlier(hits, trials, 1 / self._order)):
            return
        lag = found[0]
        if hits[lag] < trials / self._order:
            text = f"avoids equal keys at lag {lag + 1}, "
            text += f"{evidence(hits[lag], trials, 1 / self._order)}: a shuffle?"
            yield Finding(Rank.HINT, "bias", text)
            return
        # A stretch that is stuck on one value is no reuse, and a bias raises all lags alike.
        values, counts = np.unique(stream, return_counts=True)
        others = stream[:trials] != values[counts.argmax()]
        rest = count(equal & others)
        clear = exceeds(rest[lag], max(rest.min(), np.count_nonzero(others) / self._order))
        text = f"uses keys again at lag {lag + 1}, {evidence(hits[lag], trials, 1 / self._order)}"
        yield Finding(Rank.REUSE if clear else Rank.HINT, "repeat", text + ": each key used twice?")

    def _echoes(self, stream: Array) -> Iterator[Finding]:
        """Correlation of the low bit at every lag up to half the sample, by Azuma's bound."""
        size = min(len(stream), 1 << 14)
        half, chance = size // 2, bit_chance(self._order, 0)
        if half < 2:
            return
        centred = (stream[:size] & 1) - chance
        spectrum = np.fft.rfft(centred, 1 << 14) * np.fft.rfft(centred[:half], 1 << 14).conj()
        sums = np.abs(np.fft.irfft(spectrum)[1 : half + 1])
        # Given the keys before it, a term has mean zero and a range of at most 1 - chance.
        bits = 2 * sums.max() ** 2 / (half * (1 - chance) ** 2) / math.log(2)
        if bits > self._looks.bar(2 * half):
            text = f"draws keys that echo those {sums.argmax() + 1:,} before: old keys used again?"
            yield Finding(Rank.HINT, "repeat", text)

    def _recurrences(self, stream: Array, period: int | None) -> Iterator[Finding]:
        """Short linear recurrences, over the field and in single bits.

        Every periodic sequence has one as long as its period, so only a shorter one is a cause.
        """
        longest = period // 2 if period else len(stream)
        width = _ORDER + 1 + rank_margin(self._order, self._looks.bar())
        if len(head := stream[: width + _ORDER]) == width + _ORDER:
            lagged = np.lib.stride_tricks.sliding_window_view(head, width)
            order = linalg.rank(self._field, lagged)
            if order <= min(_ORDER, longest) and not _sluggish(head, self._rows):
                text = f"draws keys that follow a linear recurrence of order {order}: "
                yield Finding(Rank.RECURRENCE, "linear", text + "a counter or an LCG?")
        head = stream[:_SHORT_BITS]
        for bit in sorted({0, self._bits - 1, self._turn % self._bits}):
            plane, chance = (head >> bit) & 1, bit_chance(self._order, bit)
            terms = short_recurrence(pack(plane), len(head), self._looks, max(chance, 1 - chance))
            # One bit of a very short period has a shorter recurrence by chance.
            if terms and 8 <= longest >= terms and not _sluggish(plane):
                text = f"draws keys whose bit {bit} follows a linear recurrence of order {terms}: "
                text += "a counter, an LCG, an LFSR, xorshift or C's rand()?"
                yield Finding(Rank.RECURRENCE, "linear", text)

    def _stretched(self, stream: Array) -> Iterator[Finding]:
        """A relation within every 2, 3, 4, 6 or 12 keys, which need not hold between them."""
        height = 13 + rank_margin(self._order, self._looks.bar())
        if len(stream) >= 12 * height:
            dozens = stream[: 12 * height].reshape(height, 12).T
            matrix = np.vstack([dozens, np.ones((1, height), stream.dtype)])
            if (rank := linalg.rank(self._field, matrix)) <= 12:
                text = f"has only {rank - 1} independent keys in every 12: "
                yield Finding(Rank.HINT, "linear", text + "one draw stretched into several keys?")

    def _feedback(self, stream: Array, period: int | None) -> Iterator[Finding]:
        """Keys that are often the sum or difference of two earlier ones, as integers modulo q."""
        stream = stream[:4096].astype(np.uint64)
        order = np.uint64(self._order)

        def matches(near: int, far: int, zeros: bool = True) -> Array:
            new, a, b = stream[far:], stream[far - near : -near], stream[:-far]
            sums = [(a + b, new), (new + a, b), (new + b, a)]
            found = np.array([(x == y) | (x == y + order) for x, y in sums])
            return count(found if zeros else found & (a != 0) & (b != 0) & (new != 0))

        pairs = [pair for pair in _FEEDBACKS if 2 * pair[1] < len(stream)]
        if not pairs:
            return
        hits = np.array([matches(*pair) for pair in pairs])
        trials = len(stream) - np.array(pairs)[:, 1:]
        if found := self._looks.outlier(hits, trials, 1 / self._order):
            near, far = pairs[found[0]]
            own, *controls = (
                matches(near + d, far + 2 * d, self._order < 5)[found[1]] for d in range(3)
            )
            if not period and exceeds(own, 1.25 * max(controls)) and not _sluggish(stream):
                text = f"draws keys that are the sum or difference of those {near} and {far} before"
                yield Finding(Rank.RECURRENCE, "linear", text + ": C's rand() or its like?")

    def _twister(self, stream: Array) -> Iterator[Finding]:
        """The Mersenne Twister's own relations, which survive a few rejected draws."""
        bits, relations = self._bits, []
        if 12 <= bits <= 32:
            relations.append([(lag, mask >> (32 - bits)) for lag, mask in _TOP_BITS.items()])
        if bits >= 16:
            relations.append(list(_LOW_BITS.items()))
        if bits in (8, 16):  # each output cut into several keys
            pieces = range(32 // bits)
            relations.append(
                [
                    (lag * len(pieces) + piece, part)
                    for lag, mask in _WHOLE_WORDS.items()
                    for piece in pieces
                    if (part := (mask >> bits * piece) % 2**bits)
                ]
            )
        chance = 2 ** (bits - 1) / self._order  # at most, of either parity of the last key
        for relation in relations:
            trials = len(stream) - relation[-1][0]
            if trials < 1:
                continue
            total = np.bitwise_xor.reduce([stream[at : at + trials] & m for at, m in relation])
            hits = np.maximum(count(np.bitwise_count(total)[None] & 1 == 0), trials * chance)
            if self._looks.outlier(hits, trials, chance):
                text = "draws keys that obey a relation of the Mersenne Twister, "
                text += f"{evidence(hits[0], trials, 0.5)}: random or np.random.RandomState?"
                yield Finding(Rank.TWISTER, "linear", text)

    def _too_few(self, distinct: int, size: int, cells: int) -> bool:
        """Whether `size` uniform draws from `cells` values would hardly give so few distinct ones.

        Draw i repeats an earlier one with probability at most i / cells, which gives a binomial
        bound. Where the draws outnumber the cells, a union over the sets of values is better.
        """
        chance, bits = size / (2 * cells), 0.0
        if size - distinct > size * chance:
            bits = float(surprise_bits(np.array(size - distinct), size, np.array(chance)))
        if cells <= 1 << 16:
            sets = math.lgamma(cells + 1) - math.lgamma(distinct + 1)
            sets -= math.lgamma(cells - distinct + 1)
            bits = max(bits, size * math.log2(cells / distinct) - sets / math.log(2))
        return bits > self._looks.bar(2)

    def _tuples(self, stream: Array) -> Iterator[Finding]:
        """Runs of a few keys that occur too often, or too few different ones."""
        stream = stream[: 1 << 14]
        for width in sorted({2, math.ceil(8 / self._bits), math.ceil(24 / self._bits)} - {1}):
            size, cells = len(stream) // width, self._order**width
            if size < 2 or cells >= 2**63:
                continue
            weights = self._order ** np.arange(width)
            words = stream[: size * width].reshape(size, width).astype(np.int64) @ weights
            words.sort()
            distinct = 1 + np.count_nonzero(words[1:] != words[:-1])
            few = self._too_few(int(distinct), size, cells)
            if cells <= 1 << 10:
                few |= bool(self._looks.outlier(np.bincount(words, None, cells), size, 1 / cells))
            if few:
                text = f"draws some runs of {width} keys too often ({distinct:,} different ones in "
                text += f"{size:,}): a key made from the one before, or a small pool?"
                yield Finding(Rank.HINT, "repeat", text)

    def _values(self, row: int) -> Iterator[Finding]:
        """Too many of one value, or too few different ones."""
        size, order, where = self._length, self._order, in_row(row, self._rows)
        ordered = np.sort(self._keys[row], kind="stable" if order <= 256 else None)
        starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
        values, counts = ordered[starts], np.diff(starts, append=size)
        most = counts.max(keepdims=True)
        if self._looks.outlier(most, size, 1 / order, among=order):
            text = f"draws {values[counts.argmax()]}{where} {evidence(most[0], size, 1 / order)}"
            yield Finding(Rank.BIAS, "bias", text + ": a default value, or a small range?")
        if not self._too_few(len(values), size, order):
            return
        # The values that come back are spread over the field if they are from a pool.
        again, repeats = values[counts > 1], size - len(values)
        spread = (int(again[-1]) - int(again[0]) + 1) / order
        shares = np.array([bit_chance(order, bit) for bit in range(self._bits)])
        planes = [self._planes(some[None], range(self._bits)) for some in (again, values)]
        skew = np.max([surprise_bits(count(p), p.shape[1], shares) for p in planes], axis=0)
        ranges = np.bincount((again / order * 4).astype(int).clip(max=3), minlength=4)
        patterned = (
            (len(again) - 1) * math.log2(spread) < -12
            or skew.sum() > 1.5 * self._bits + 12
            or max(skew.max(), surprise_bits(ranges, len(again), np.array(0.25)).max()) > 14
        )
        text = f"draws only {len(values):,} different values{where} in {size:,} keys: "
        if patterned or order < 16 or 2 * len(values) > order or 2 * most[0] > repeats + 2:
            yield Finding(Rank.BIAS, "bias", text + "a small range, or too few random bits?")
        else:
            yield Finding(Rank.POOL, "repeat", text + "a small pool of keys?")

    def _relations(self) -> Iterator[Finding]:
        """Linear relations among the key rows, or between them and what the node knew."""
        height = 1 + _DELAYS * len(self._known) + self._rows
        width = height + rank_margin(self._order, self._looks.bar())
        if self._length < width + _DELAYS:
            return
        ones, keys = np.ones((1, width), self._field.dtype), self._keys[:, -width:]
        known = [self._known[:, -width - d : self._length - d] for d in range(_DELAYS)]
        yield from _relations(self._field, np.vstack([ones, *known, keys]), self._rows)

    def _name(self, index: int, delay: int) -> str:
        when = f" of {delay} generation{'s' * (delay > 1)} before" if delay else ""
        return f"row {self._known_rows[index] + 1} of its messages and incoming symbols{when}"

    def _copies(self) -> Iterator[Finding]:
        """Keys that are too often, or too seldom, equal to something known."""
        for delay in range(_DELAYS):
            trials = self._length - delay
            keys, known = self._keys[:, delay:], self._known[:, :trials]
            hits = np.array([count(known == row) for row in keys])
            if found := self._looks.outlier(hits, trials, 1 / self._order):
                row, index = found
                control = int(count(keys[row] == np.roll(known[index], trials // 2)))
                clear = exceeds(hits[found], control) or exceeds(control, hits[found])
                text = f"has a key equal to {self._name(index, delay)} "
                text += f"{evidence(hits[found], trials, 1 / self._order)}: data used as a key?"
                yield Finding(Rank.DEPENDENCE if clear else Rank.HINT, "messages", text)

    def _planes(self, rows: Array, bits: Sequence[int]) -> Array:
        """These bits of each row, as rows."""
        shifts = np.array(bits, rows.dtype)[:, None]
        planes: Array = (rows[:, None] >> shifts).astype(np.uint8) & 1
        return planes.reshape(-1, rows.shape[1])

    def _shared_bits(self) -> Iterator[Finding]:
        """Bits of the keys, counted where a known bit is set and where it is clear.

        With many rows, these are the lowest bit, the highest, and a few that take turns.
        """
        pairs = self._rows * len(self._known)
        most = max(4, math.isqrt((1 << 13) // pairs))
        between = range(self._turn * (most - 2), (self._turn + 1) * (most - 2))
        bits = sorted({0, self._bits - 1, *(1 + b % max(1, self._bits - 1) for b in between)})
        bits = bits[: self._bits]
        size = min(self._length, max(512, (1 << 21) // (pairs * len(bits) ** 2)))
        keys = self._planes(self._keys[:, :size], bits).astype(np.float32)
        known = self._planes(self._known[:, :size], bits).astype(np.float32)
        chance = np.array([bit_chance(self._order, bit) for bit in bits] * self._rows)
        for delay in range(_DELAYS):
            late, early = keys[:, delay:], known[:, : size - delay]
            both, ones = (late @ early.T).astype(float), early.sum(axis=1, dtype=float)
            hits = np.array([both, late.sum(axis=1)[:, None] - both])
            trials = np.array([ones, size - delay - ones])[:, None]
            if found := self._looks.outlier(hits, trials, chance[:, None]):
                _, key, other = found
                (a, b), (m, n) = hits[:, key, other], trials[:, 0, other]
                share = (a + b) / (m + n)
                if (a * n - b * m) ** 2 > 49 * share * (1 - share) * m * n * (m + n):
                    text = f"draws keys whose bit {bits[key % len(bits)]} follows bit "
                    text += f"{bits[other % len(bits)]} of {self._name(other // len(bits), delay)}"
                    yield Finding(Rank.DEPENDENCE, "messages", text + ": data mixed into a key?")

    def _functions(self) -> Iterator[Finding]:
        """Equal keys in generations in which a known row has equal values."""
        chosen = np.roll(np.arange(len(self._known)), -4 * self._turn)[:4]
        for index in chosen.tolist() if self._order <= 1 << 20 else []:
            for delay in range(2):
                known, keys = self._known[index, : self._length - delay], self._keys[:, delay:]
                order = np.argsort(known, kind="stable")
                same = np.diff(known[order]) == 0
                ordered, trials = keys.take(order, axis=1), int(np.count_nonzero(same))
                hits = count((ordered[:, 1:] == ordered[:, :-1]) & same)
                if found := self._looks.outlier(hits, trials, 1 / self._order):
                    moved = np.roll(keys[found], len(known) // 2)[order]
                    control = np.count_nonzero((moved[1:] == moved[:-1]) & same)
                    if exceeds(hits[found], 1.25 * control):
                        text = f"draws the same key whenever {self._name(index, delay)} is the "
                        text += f"same, {evidence(hits[found], trials, 1 / self._order)}: "
                        yield Finding(Rank.DEPENDENCE, "messages", text + "a hash of the message?")
